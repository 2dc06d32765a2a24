"""The Gaussian family, whose loss is half the squared error."""

from typing import Any

import numpy as np

from fridgestat._core.family.base import Family


class Gaussian(Family):
    name = "gaussian"
    link = "identity"
    least_squares = True
    metrics = ("mse", "mae", "r2", "calibration_slope")

    def mean(self, eta: Any) -> Any:
        return eta

    def variance(self, mu: Any) -> Any:
        return np.ones_like(mu)

    def firth_term(self, mu: Any) -> Any:
        return np.zeros_like(mu)

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        return np.square(y - eta)

    def least_loss(self, y: Any) -> Any:
        return 0.0 * y

    def runs_off(self, y: Any, eta: Any) -> Any:
        return np.zeros_like(y, bool)
