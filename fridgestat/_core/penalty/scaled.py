"""The penalty of one problem at one TMS, in the kernels' units."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.compile.jit import by_reference, inlined, inner, kernel
from fridgestat._core.linalg.cholesky import NEGLIGIBLE
from fridgestat._core.penalty.shape import ABSOLUTE, Shape, entry
from fridgestat._core.penalty.terms import Terms
from fridgestat._types import Floats

# Finite, so that a strength times a weight of zero is zero.
MAX_LOG_STRENGTH = 600.0

_BISECTIONS = 70


class ScaledPenalty(NamedTuple):
    """λ · e_{m+1}(g), where term t has g_t = factor_t · g(‖θ_t‖) and m is the TMS.

    Attributes
    ----------
    factor : (T,) ndarray
    knot_scale : (T,) ndarray
        Term t has the knot ``knot_scale[t] · (knot + knot_per_lam · λ)``.
    bounded : bool
        Whether g levels off, so that it cannot hold separated classes back.
    log_g_unit, log_lam_offset : float
        Add the first to log g to reach the data's units, and the second to log λ to
        come from them.
    """

    terms: Terms
    shape: Shape
    tms: int
    factor: Floats
    knot_scale: Floats
    knot: float = 0.0
    knot_per_lam: float = 0.0
    bounded: bool = False
    log_g_unit: float = 0.0
    log_lam_offset: float = 0.0

    @classmethod
    def lasso(cls, terms: Terms, factor: Floats) -> "ScaledPenalty":
        ones = np.ones(len(factor))
        return cls(terms, Shape(ABSOLUTE), tms=0, factor=factor, knot_scale=ones)

    def log_threshold(self, scores: Floats, curvature: Floats) -> float:
        """Return the log of the largest entry threshold at which a zero would move."""
        found = _log_threshold(self, scores, curvature)
        return found if abs(found) < MAX_LOG_STRENGTH - 1 else found * math.inf


@inner
def knot_at(penalty: ScaledPenalty, log_lam: float) -> float:
    return penalty.knot + penalty.knot_per_lam * math.exp(
        min(log_lam, MAX_LOG_STRENGTH)
    )


@inlined
def entry_score(
    penalty: ScaledPenalty, t: int, threshold: float, knot: float, curvature: Floats
) -> float:
    """Return the score that term t must exceed to leave zero."""
    weight = threshold * penalty.factor[t]
    if penalty.shape.form == ABSOLUTE:  # The same, and quicker.
        return weight
    own_knot = knot * penalty.knot_scale[t]
    return curvature[t] * entry(penalty.shape, weight / curvature[t], own_knot)


@kernel
def _log_threshold(given: ScaledPenalty, scores: Floats, curvature: Floats) -> float:
    """Bisect for each term that enters before all the earlier ones."""
    penalty, low = by_reference(given), -MAX_LOG_STRENGTH
    threshold, knot = math.exp(low), knot_at(penalty, low)
    for t in range(len(scores)):
        if scores[t] <= max(
            NEGLIGIBLE, entry_score(penalty, t, threshold, knot, curvature)
        ):
            continue
        high = MAX_LOG_STRENGTH
        for _ in range(_BISECTIONS):
            middle = 0.5 * (low + high)
            trial = math.exp(middle)
            trial_knot = penalty.knot + penalty.knot_per_lam * trial
            if scores[t] > entry_score(penalty, t, trial, trial_knot, curvature):
                low, threshold, knot = middle, trial, trial_knot
            else:
                high = middle
    return low
