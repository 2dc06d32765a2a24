"""The losses. Their methods take numbers in a kernel, and arrays in Python."""

from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.jit import method

_MAX_EXPONENT = 300.0
_EDGE = 1e-7
# As in cv.glmnet, a held-out probability is kept within 1e-5 of 0 and 1.
_MAX_LOGIT = float(np.log(1e5 - 1))


def _x_log_x(x: Any) -> Any:
    return x * np.log(np.where(x > 0, x, 1.0))


class Gaussian(NamedTuple):
    unused: float = 0.0  # numba has no type for an empty named tuple.

    def mean(self, eta: Any) -> Any:
        return eta

    def variance(self, mu: Any) -> Any:
        return np.ones_like(mu)

    def variance_slope(self, mu: Any) -> Any:
        """Return the variance's derivative in the mean."""
        return np.zeros_like(mu)

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        return np.square(y - eta)

    def least_loss(self, y: Any) -> Any:
        """Return the loss of a perfect fit, which the deviance leaves out."""
        return 0.0 * y


class Binomial(NamedTuple):
    unused: float = 0.0

    def level(self, mu: float) -> float:
        """Return the eta of a mean, kept finite at the edge of the range."""
        mu = min(max(mu, _EDGE), 1.0 - _EDGE)
        return float(np.log(mu / (1.0 - mu)))

    def mean(self, eta: Any) -> Any:
        return 1.0 / (1.0 + np.exp(np.minimum(-eta, _MAX_EXPONENT)))

    def variance(self, mu: Any) -> Any:
        return mu * (1.0 - mu)

    def variance_slope(self, mu: Any) -> Any:
        return 1.0 - 2.0 * mu

    def loss_change(self, y: Any, mu: Any, step: Any) -> Any:
        """Return the rise in the loss when eta moves, with no cancellation."""
        growth = mu * np.expm1(np.minimum(step, _MAX_EXPONENT))
        return np.log1p(np.maximum(growth, -1.0 + 1e-16)) - y * step

    def runs_off(self, y: Any, eta: Any) -> Any:
        """Say whether scaling eta up without end would lower the loss to zero."""
        return ((y == 1.0) & (eta > 0.0)) | ((y == 0.0) & (eta < 0.0))

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        eta = np.clip(eta, -_MAX_LOGIT, _MAX_LOGIT) if held_out else eta
        return 2.0 * (np.logaddexp(0.0, eta) - y * eta - self.least_loss(y))

    def least_loss(self, y: Any) -> Any:
        return -_x_log_x(y) - _x_log_x(1.0 - y)


class Poisson(NamedTuple):
    unused: float = 0.0

    def level(self, mu: float) -> float:
        return float(np.log(mu or _EDGE))

    def mean(self, eta: Any) -> Any:
        return np.exp(np.minimum(eta, _MAX_EXPONENT))

    def variance(self, mu: Any) -> Any:
        return mu

    def variance_slope(self, mu: Any) -> Any:
        return np.ones_like(mu)

    def loss_change(self, y: Any, mu: Any, step: Any) -> Any:
        return mu * np.expm1(np.minimum(step, _MAX_EXPONENT)) - y * step

    def runs_off(self, y: Any, eta: Any) -> Any:
        return (y == 0.0) & (eta < 0.0)

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        return 2.0 * (_x_log_x(y) - y * eta - y + self.mean(eta))

    def least_loss(self, y: Any) -> Any:
        from scipy.special import gammaln  # Slow to import.

        return y - _x_log_x(y) + gammaln(y + 1.0)


FAMILIES: dict[str, Any] = {
    "gaussian": Gaussian(),
    "binomial": Binomial(),
    "poisson": Poisson(),
}

mean = method("mean")
variance = method("variance")
loss_change = method("loss_change")
runs_off = method("runs_off")
