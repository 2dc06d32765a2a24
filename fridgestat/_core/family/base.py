"""What a family has to provide. Other code asks for its traits, and never its name."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fridgestat._core.jit import method

MAX_EXPONENT = 300.0
# How near to the edge of its range a mean may start.
EDGE = 1e-7


class _Fields(NamedTuple):
    unused: float = 0.0  # numba has no type for an empty named tuple.


class Family(_Fields):
    """A loss with its canonical link. Here eta is the linear predictor, mu its mean.

    Methods take numbers in a kernel, and arrays in Python.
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

    def loss_change(self, y: Any, mu: Any, step: Any) -> Any:
        """Return the rise in the loss when eta moves, with no cancellation."""
        raise NotImplementedError

    def runs_off(self, y: Any, eta: Any) -> Any:
        """Say whether scaling eta up without end would lower the loss to zero."""
        raise NotImplementedError

    def can_be_overdispersed(self, y: Any) -> bool:
        """Say whether these responses could vary more than `variance` allows."""
        return False


def x_log_x(x: Any) -> Any:
    return x * np.log(np.where(x > 0, x, 1.0))


mean = method("mean")
variance = method("variance")
loss_change = method("loss_change")
runs_off = method("runs_off")
