"""Sparing the dense end of a path, where it cannot hold the least error.

Most of a path's time goes on its fits with the most columns. So the sparse start
is cross-validated first, and the rest only if there is any doubt.
"""

import math

import numpy as np

from fridgestat._core import Descending, Limits, Problem, Walk
from fridgestat._tuning.cv import CrossValidation, CVCurve

# The fit to every column must leave this share of the rows to measure the noise.
_SPARE_SHARE = 0.2
# Then the first look is at this many columns, or this share of them.
_LEAST_SIZE, _SHARE_OF_COLUMNS = 100, 1 / 3
_RISE_IN_SE = 2.0
# Otherwise it is at these points of the grid, if there are enough rows to save much.
_WIDE_LOOKS, _LEAST_ROWS = (40, 65), 50
_WIDE_RISE_IN_SE, _POINTS_PAST_BEST = 1.0, 15
# With many rows those points are already dense, so it is at this size and its doubles.
_MANY_ROWS, _FIRST_SIZE = 1000, 250
_GROWTH_OF_MANY = 1.5
# The fit to more columns than this would itself take too long.
_MOST_TALL = 5000


def _is_tall(problem: Problem) -> bool:
    rows = min(problem.spare_rows, len(problem.rows))
    return problem.n_penalised <= min((1 - _SPARE_SHARE) * rows, _MOST_TALL)


def horizons(problem: Problem, walk: Walk) -> list[Limits]:
    """Return where to pause and look at the error, if that could save much."""
    if not isinstance(walk, Descending) or walk.penalty.shape.smooth:
        return []
    if _is_tall(problem):
        size = max(_LEAST_SIZE, int(_SHARE_OF_COLUMNS * problem.n_penalised))
        return [Limits(size=size)] if problem.n_penalised >= 2 * size else []
    if (most := min(problem.n_obs, problem.n_penalised)) > _MANY_ROWS:
        doublings = range(int(math.log2(most / _FIRST_SIZE)))
        return [Limits(size=_FIRST_SIZE * 2**k) for k in doublings]
    return [Limits(stop=k) for k in _WIDE_LOOKS if problem.n_obs >= _LEAST_ROWS]


def reaches(problem: Problem, curve: CVCurve, horizon: Limits) -> bool:
    """Say whether a path paused at the horizon, and did not end by itself."""
    size = curve.n_selected[-1] - len(problem.sample.kept)
    return bool(size >= horizon.size or len(curve.mean) >= horizon.stop)


def has_turned(walk: Walk, curve: CVCurve, validation: CrossValidation) -> bool:
    """Say whether the error has clearly risen, with no signal left to lower it."""
    problem = walk.problem
    best, sizes = int(np.argmin(curve.mean)), curve.n_selected
    rises, errors = validation.mean_and_se(less=best)
    rise, se = rises[-1], errors[-1]
    clear, growth = rise > _RISE_IN_SE * se, sizes[-1] / max(sizes[best], 1)
    if not _is_tall(problem):
        if min(problem.n_obs, problem.n_penalised) > _MANY_ROWS:
            return bool(clear and growth >= _GROWTH_OF_MANY)
        # Among a few correlated columns, the error can rise before the signal enters.
        filled = sizes[-1] >= _SPARE_SHARE * problem.n_obs
        past = len(sizes) - 1 - best >= _POINTS_PAST_BEST
        return bool(filled and past and rise > _WIDE_RISE_IN_SE * se)
    if not clear or growth < 2 or curve.metric is not None:
        return False
    # The fit to every column measures the noise, to which a fit of s columns adds
    # about s / n. Columns that matter only together would show as a gap above that.
    n = problem.spare_rows
    p = problem.n_penalised
    least = problem.least_deviance()
    gaussian = problem.sample.family.least_squares
    dispersion = (least if gaussian else 1.0) * n / (n - p)
    if problem.sample.family.pooled:
        # Its held-out deviance has another origin, which the path's start shows.
        start = 2 * problem.loss.at(walk.extreme.coef).loss * problem.loss_unit
        least += curve.mean[0] - start
        dispersion *= problem.noise_level(least)
    doubt = 2 * math.sqrt(2 * p / (n * (n - p)))
    return bool(curve.mean[best] < least + dispersion * ((p + sizes[-1]) / n + doubt))
