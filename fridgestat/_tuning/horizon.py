"""Sparing the dense end of a path, where it cannot hold the least error.

Most of a path's time goes on its fits with the most columns. So the sparse start
is cross-validated first, and the rest only if there is any doubt.
"""

import math

import numpy as np

from fridgestat._core import Horizon, Path, Problem, Walk, control
from fridgestat._tuning.cv import CrossValidation, CVCurve


def _is_tall(problem: Problem) -> bool:
    rows = min(problem.spare_rows, len(problem.rows))
    coefficients = problem.n_penalised * problem.terms.copies
    return coefficients <= min((1 - control.SPARE_ROWS) * rows, control.MOST_TALL)


def horizons(walk: Walk) -> list[Horizon]:
    """Return where to pause and look at the error, if that could save much."""
    problem = walk.problem
    if not walk.descends or walk.penalty.shape.smooth:
        return []
    if _is_tall(problem):
        size = max(
            control.FIRST_LOOK, int(control.FIRST_LOOK_SHARE * problem.n_penalised)
        )
        return [Horizon(size=size)] if problem.n_penalised >= 2 * size else []
    if (most := min(problem.n_obs, problem.n_penalised)) > control.MANY_ROWS:
        doublings = range(int(math.log2(most / control.FIRST_WIDE_SIZE)))
        return [Horizon(size=control.FIRST_WIDE_SIZE * 2**k) for k in doublings]
    return [
        Horizon(points=k // walk.stride)
        for k in control.WIDE_LOOKS
        if problem.n_obs >= control.LEAST_ROWS
    ]


def reaches(problem: Problem, curve: CVCurve, horizon: Horizon) -> bool:
    """Say whether a path paused at the horizon, and did not end by itself."""
    size = curve.n_selected[-1] - len(problem.sample.kept)
    return bool(size >= horizon.size or len(curve.mean) >= horizon.points)


def has_turned(
    walk: Walk, path: Path, curve: CVCurve, validation: CrossValidation
) -> bool:
    """Say whether the error has clearly risen, with no signal left to lower it."""
    problem = walk.problem
    best, sizes = int(np.argmin(curve.mean)), curve.n_selected
    rises, errors = validation.mean_and_se(walk.tms, less=best)
    rise, se = rises[-1], errors[-1]
    clear, growth = rise > control.RISE_IN_SE * se, sizes[-1] / max(sizes[best], 1)
    if not _is_tall(problem):
        if min(problem.n_obs, problem.n_penalised) > control.MANY_ROWS:
            return bool(clear and growth >= control.GROWTH_PAST_BEST)
        # Among a few correlated columns, the error can rise before the signal enters.
        filled = sizes[-1] * problem.terms.copies >= control.SPARE_ROWS * problem.n_obs
        past = (len(sizes) - 1 - best) * walk.stride >= control.POINTS_PAST_BEST
        return bool(filled and past and rise > control.WIDE_RISE_IN_SE * se)
    if not clear or growth < 2 or curve.metric is not None:
        return False
    # The fit to every column measures the noise, to which a fit of s columns adds
    # about s / n. Columns that matter only together would show as a gap above that.
    n = problem.spare_rows
    p = problem.n_penalised
    least = problem.least_deviance()
    dispersion = problem.terms.copies * n / (n - p)
    if (family := problem.sample.family).pooled:
        # Its held-out deviance has another origin, which the path's start shows.
        gain = problem.deviance(walk.extreme.coef) - least
        least = curve.mean[0] - gain * problem.n_obs / problem.n_trials
    elif family.free_dispersion:
        dispersion *= problem.noise_level(least, path.fits.get(best))
    doubt = 2 * math.sqrt(2 * p / (n * (n - p)))
    return bool(curve.mean[best] < least + dispersion * ((p + sizes[-1]) / n + doubt))
