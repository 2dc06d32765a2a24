"""Choosing λ by the AIC or the BIC, which count a fit's non-zero coefficients."""

import math

import numpy as np

from fridgestat._core import (
    STALLED,
    Horizon,
    Path,
    Problem,
    Walk,
    control,
    log_likelihood,
    pearson_dispersion,
)
from fridgestat._tuning.cv import CVCurve
from fridgestat._types import Floats
from fridgestat.exceptions import DataError


def by_criterion(
    walk: Walk, rule: str, log_lams: Floats | None
) -> tuple[Path, CVCurve]:
    """Return the fits that the rule may consider, and their criteria."""
    problem, most = walk.problem, math.inf
    if problem.n_trials < control.CRITERION_ROWS_PER_COLUMN * problem.sample.n_columns:
        most = problem.n_trials // control.ROWS_PER_SELECTED
    if log_lams is not None:
        return _within(problem, walk.at(log_lams), rule, most)
    horizon = Horizon() if most == math.inf else Horizon(size=int(most) + 1)
    for depth in range(1, control.MAX_DEPTH + 1):
        path, curve = _within(problem, walk.automatic(horizon, depth=depth), rule, most)
        if not curve.still_falling:
            break
    return path, curve


def stops_at_limit(curve: CVCurve) -> bool:
    """Say whether larger fits were ruled out, and the choice is among the largest."""
    size = curve.n_selected[curve.choose("min")]
    return bool(
        curve.ended_early and size >= control.NEAR_LIMIT * curve.n_selected.max()
    )


def _within(
    problem: Problem, path: Path, rule: str, most: float
) -> tuple[Path, CVCurve]:
    params, columns = problem.sparse_params(path.fits)
    sizes = problem.sizes(path.fits)
    allowed = np.flatnonzero(sizes <= most)
    if not len(allowed):
        raise DataError(
            f"With so many columns, rule={rule!r} considers only fits of at most "
            f"{most:,}, and the smallest here has {sizes.min():,}. Use a smaller TMS "
            'or a larger lam, or rule="min".'
        )
    sample, outcomes = problem.sample, problem.outcomes
    n = (
        outcomes.counts @ outcomes.y
        if sample.family.survival
        else outcomes.counts.sum()
    )
    price, values = 2.0 if rule == "aic" else math.log(n), []
    for k in allowed:
        eta = sample.linear(problem.rows, params[k : k + 1], columns)[:, 0]
        family = sample.family.settled(outcomes, eta)
        deviance = max(family.total_deviance(outcomes, eta), 0.0)
        n_params = sizes[k] + len(family.options) - len(sample.family.options)
        n_params += problem.n_absorbed + (sample.intercept and not family.survival)
        n_params *= family.n_predictors
        free = family.free_dispersion
        dispersion = pearson_dispersion(problem, eta, n_params) if free else None
        misfit = -2 * log_likelihood(problem, family, deviance, dispersion)
        values.append(misfit + price * n_params)
    kept = path.part(allowed)
    return kept, CVCurve(
        log_lams=kept.log_lams,
        mean=np.array(values),
        se=np.full(len(values), np.nan),
        n_selected=sizes[allowed],
        n_folds=0,
        n_unconverged=int(np.count_nonzero(kept.fits.status == STALLED)),
        n_separated=np.zeros(len(values), np.int64),
        ended_early=len(allowed) < len(sizes),
        metric=rule,
    )
