"""What a family has to provide. Other code asks for its traits, and never its name."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fridgestat._core.family.response import Independent
from fridgestat._types import Floats

MAX_EXPONENT = 300.0
# How near to the edge of its range a mean may start.
EDGE = 1e-7


class _Fields(NamedTuple):
    unused: float = 0.0  # numba has no type for an empty named tuple.


class Family(_Fields):
    """A loss with its canonical link. Here eta is the linear predictor, mu its mean.

    Kernels call `derivatives` on one row. The other methods take arrays, in Python.
    """

    name: ClassVar[str]
    link: ClassVar[str]
    # Whether the loss is the RSS, so that the dispersion is free and X'X is enough.
    least_squares: ClassVar[bool] = False
    # Whether the response is a share of successes: weights are trials, folds are
    # stratified, and two labels will do for it.
    successes: ClassVar[bool] = False
    response_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    response_rule: ClassVar[str] = "a number"
    metrics: ClassVar[tuple[str, ...]]

    def response(self, y: Floats, weight: Floats) -> Independent:
        """Return some rows' response as the kernels see it."""
        lowest, highest = map(float, self.response_range)
        least = float(weight @ self.least_kernel_loss(y))
        return Independent(self, y, weight, least, lowest, highest)

    def derivatives(self, y: float, eta: float) -> tuple[float, float, float]:
        """Return a row's loss less any constant, its y - mu, and its variance."""
        raise NotImplementedError

    def least_kernel_loss(self, y: Any) -> Any:
        """Return the least loss that `derivatives` can give."""
        return self.least_loss(y)

    def mean(self, eta: Any) -> Any:
        raise NotImplementedError

    def link_of(self, mu: Any) -> Any:
        """Return the eta of a mean, kept finite at the edge of the range."""
        raise NotImplementedError

    def variance(self, mu: Any) -> Any:
        raise NotImplementedError

    def variance_slope(self, mu: Any) -> Any:
        """Return the variance's derivative in the mean."""
        raise NotImplementedError

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        raise NotImplementedError

    def least_loss(self, y: Any) -> Any:
        """Return the loss of a perfect fit, which the deviance leaves out."""
        raise NotImplementedError

    def runs_off(self, y: Any, eta: Any) -> Any:
        """Say whether scaling eta up without end would lower the loss to zero."""
        raise NotImplementedError

    def can_be_overdispersed(self, y: Any) -> bool:
        """Say whether these responses could vary more than `variance` allows."""
        return False


def x_log_x(x: Any) -> Any:
    return x * np.log(np.where(x > 0, x, 1.0))
