"""The Poisson family, for counts and rates."""

import math
from typing import Any

import numpy as np

from fridgestat._core.family.base import EDGE, MAX_EXPONENT, Family, x_log_x
from fridgestat._core.linalg.elementary import exp


class Poisson(Family):
    name = "poisson"
    link = "log"
    response_range = (0, math.inf)
    response_rule = "a count or a rate, and so not negative"
    metrics = ("mse", "mae", "deviance", "calibration_slope")
    ratio = "rate ratio"
    overdispersion_advice = 'family="negative_binomial" models that.'

    def derivatives(self, y: float, eta: float) -> tuple[float, float, float]:
        mu = exp(eta if eta < MAX_EXPONENT else MAX_EXPONENT)
        return mu - y * eta, y - mu, mu

    def least_kernel_loss(self, y: Any) -> Any:
        return y - x_log_x(y)

    def mean(self, eta: Any) -> Any:
        return np.exp(np.minimum(eta, MAX_EXPONENT))

    def link_of(self, mu: Any) -> Any:
        return np.log(np.where(mu > 0, mu, EDGE))

    def variance(self, mu: Any) -> Any:
        return mu

    def firth_term(self, mu: Any) -> Any:
        return np.ones_like(mu)

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        return 2.0 * (x_log_x(y) - y * eta - y + self.mean(eta))

    def least_loss(self, y: Any) -> Any:
        from scipy.special import gammaln  # Slow to import.

        return self.least_kernel_loss(y) + gammaln(y + 1.0)

    def runs_off(self, y: Any, eta: Any) -> Any:
        return (y == 0.0) & (eta < 0.0)

    def can_be_overdispersed(self, y: Any) -> bool:
        return True
