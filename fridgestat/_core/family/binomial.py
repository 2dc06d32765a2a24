"""The binomial family, for a response of 0 and 1 or a proportion."""

from typing import Any

import numpy as np

from fridgestat._core.family.base import EDGE, MAX_EXPONENT, Family, x_log_x
from fridgestat._core.linalg.elementary import exp, log1p

# As in cv.glmnet, a held-out probability is kept within 1e-5 of 0 and 1.
_MAX_LOGIT = float(np.log(1e5 - 1))


class Binomial(Family):
    name = "binomial"
    link = "logit"
    successes = True
    response_range = (0, 1)
    response_rule = "0 or 1 (or a proportion), True or False, or one of two labels"
    metrics = ("deviance", "auc", "brier", "calibration_slope")
    ratio = "odds ratio"

    def derivatives(self, y: float, eta: float) -> tuple[float, float, float]:
        # From the odds of the less likely outcome, nothing overflows or cancels.
        odds, misses = exp(-abs(eta)), 1.0 - y if eta > 0.0 else y
        likely = 1.0 / (1.0 + odds)
        residual = odds * likely - misses if eta > 0.0 else misses - odds * likely
        return log1p(odds) + misses * abs(eta), residual, odds * likely * likely

    def mean(self, eta: Any) -> Any:
        return 1.0 / (1.0 + np.exp(np.minimum(-eta, MAX_EXPONENT)))

    def link_of(self, mu: Any) -> Any:
        mu = np.clip(mu, EDGE, 1.0 - EDGE)
        return np.log(mu / (1.0 - mu))

    def variance(self, mu: Any) -> Any:
        return mu * (1.0 - mu)

    def firth_term(self, mu: Any) -> Any:
        return 1.0 - 2.0 * mu

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        eta = np.clip(eta, -_MAX_LOGIT, _MAX_LOGIT) if held_out else eta
        cumulant = np.maximum(eta, 0.0) + np.log1p(np.exp(-np.abs(eta)))
        return 2.0 * (cumulant - y * eta - self.least_loss(y))

    def least_loss(self, y: Any) -> Any:
        return -x_log_x(y) - x_log_x(1.0 - y)

    def runs_off(self, y: Any, eta: Any) -> Any:
        return ((y == 1.0) & (eta > 0.0)) | ((y == 0.0) & (eta < 0.0))

    def can_be_overdispersed(self, y: Any) -> bool:
        # The mean of a 0 or a 1 settles its variance.
        return bool((y % 1).any())
