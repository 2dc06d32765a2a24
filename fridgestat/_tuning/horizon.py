"""Sparing the dense end of a path, where it cannot hold the least error.

Most of a path's time goes on its fits with hundreds of columns. So the sparse start
is cross-validated first, and the rest only if there is any doubt.
"""

import math

import numpy as np

from fridgestat._core.path.walk import Descending, Walk
from fridgestat._core.problem import Problem
from fridgestat._tuning.cv import CVCurve, mean_and_se
from fridgestat._types import Floats

_LEAST_HORIZON = 100
_SHARE_OF_COLUMNS = 1 / 3
# The fit to every column must leave this share of the rows to measure the noise.
_SPARE_SHARE = 0.2
_RISE_IN_SE = 2.0


def horizons(problem: Problem, walk: Walk) -> list[int]:
    """Return the size of fit at which to look first, if that could save much."""
    p = problem.n_penalised
    size = max(_LEAST_HORIZON, int(_SHARE_OF_COLUMNS * p))
    sparse = isinstance(walk, Descending) and not walk.penalty.shape.smooth
    tall = p <= (1 - _SPARE_SHARE) * min(problem.spare_rows, len(problem.rows))
    return [size] if sparse and tall and p >= 2 * size else []


def has_turned(problem: Problem, curve: CVCurve, fold_errors: Floats) -> bool:
    """Say whether the error has clearly risen, with no signal left to lower it."""
    best = curve.choose("min")
    rises = fold_errors[:, -1:] - fold_errors[:, best, None]
    rise, se = mean_and_se(rises, np.ones(len(rises)), curve.repeats)
    sizes = curve.n_selected
    if not (rise[0] > _RISE_IN_SE * se[0] and sizes[-1] >= 2 * sizes[best]):
        return False
    # The fit to every column measures the noise, to which a fit of s columns adds
    # about s / n. Columns that matter only together would show as a gap above that.
    n, p, least = problem.spare_rows, problem.n_penalised, problem.least_deviance()
    gaussian = problem.sample.family.least_squares
    dispersion = (least if gaussian else 1.0) * n / (n - p)
    doubt = 2 * math.sqrt(2 * p / (n * (n - p)))
    return bool(curve.mean[best] < least + dispersion * ((p + sizes[-1]) / n + doubt))
