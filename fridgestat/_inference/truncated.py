"""Inference on the mean of a normal value that is known to lie in certain intervals.

Everything is in standard errors. Tail areas are logarithms, since a limit of a
confidence interval can be thousands of standard errors from the value.
"""

import math

import numpy as np

from fridgestat._types import Floats

# Beyond this distance the tail areas have no digits left.
_FARTHEST = 1e6


def pvalue(value: float, pieces: Floats) -> float:
    """Test a mean of zero, on both sides. ``pieces`` has two ends in each row."""
    from scipy.special import expit  # Slow to import.

    return float(2 * expit(-abs(_log_odds_below(value, pieces, mean=0.0))))


def interval(value: float, pieces: Floats, alpha: float) -> tuple[float, float]:
    """Return the means that a two-sided test at level ``alpha`` would not reject."""
    log_odds = math.log(2 / alpha - 1)
    return _mean_at(log_odds, value, pieces), _mean_at(-log_odds, value, pieces)


def _mean_at(log_odds: float, value: float, pieces: Floats) -> float:
    from scipy.optimize import brentq

    def excess(shift: float) -> float:
        return _log_odds_below(0.0, pieces - value, shift) - log_odds

    # The odds of falling below the value go down as the mean goes up.
    side, near, far = math.copysign(1.0, excess(0.0)), 0.0, 1.0
    while side * excess(side * far) > 0:
        near, far = far, 2 * far
        if far > _FARTHEST:
            return side * math.inf
    return value + float(brentq(excess, side * near, side * far, xtol=1e-12))


def _log_odds_below(value: float, pieces: Floats, mean: float) -> float:
    below = _log_mass(np.minimum(pieces, value) - mean)
    above = _log_mass(np.maximum(pieces, value) - mean)
    return below - above


def _log_mass(pieces: Floats) -> float:
    from scipy.special import log_ndtr

    lower, upper = pieces[pieces[:, 0] < pieces[:, 1]].T
    # Mirror the upper tail into the lower, where small areas keep their digits.
    mirrored = lower > 0
    outer = log_ndtr(np.where(mirrored, -upper, lower))
    inner = log_ndtr(np.where(mirrored, -lower, upper))
    with np.errstate(divide="ignore"):
        masses = inner + np.log(-np.expm1(outer - inner))
    return float(np.logaddexp.reduce(masses))
