"""What the penalty takes from a problem's own rows: its units, its knot, its pilot."""

import math

import numpy as np

from fridgestat._core.loss.likelihood import LEAST_CURVATURE, Likelihood
from fridgestat._core.penalty.choices import Penalty, Ridge, Units
from fridgestat._core.penalty.scaled import ScaledPenalty
from fridgestat._core.problem import Problem
from fridgestat._core.solve.reweighted import ReweightedRidge
from fridgestat._types import Floats

# The ridges that GCV compares, as multiples of the mean eigenvalue.
_GCV_GRID = np.geomspace(1e-6, 1e4, 401)


def scaled_penalty(problem: Problem, tms: int, extreme: Floats) -> ScaledPenalty:
    """Put the objective's penalty in the kernels' units, given the extreme fit."""
    objective, terms = problem.sample.objective, problem.terms
    choice, unit = objective.penalty, problem.transform.unit
    factor = 1.0 if objective.factors is None else objective.factors[terms.leading]
    universal = _universal(problem, extreme) if choice.has_knot else math.nan
    if power := choice.pilot_power():
        pilot = terms.norms(ridge_fit(problem, _gcv_weight(problem)))
        pilot *= problem.transform.penalty_scale[terms.leading]
        factor = (
            factor / np.maximum(pilot, 1e-12 * pilot.max(initial=0.0) or 1.0) ** power
        )
    knot = choice.knot_for(tms, Units(unit, _response_sd(problem), universal))
    return _scaled(problem, choice, tms, factor, knot)


def _response_sd(problem: Problem) -> float:
    if not problem.sample.family.least_squares:
        return 1.0
    return problem.transform.scaling.unit  # As in glmnet, about 0 with no intercept.


def _scaled(
    problem: Problem,
    choice: Penalty,
    tms: int,
    factor: Floats | float,
    knot: float | None,
) -> ScaledPenalty:
    """``knot`` is in the units of β, or None if it is λ."""
    terms = problem.terms
    unit = problem.transform.unit
    degree = choice.degree(tms)
    scale = problem.transform.penalty_scale[terms.leading]
    log_g_unit = (degree - choice.pilot_power()) * math.log(unit)
    log_g_unit += math.log(choice.multiple(_response_sd(problem)))
    log_lam_offset = (tms + 1) * log_g_unit - math.log(problem.loss_unit)
    return ScaledPenalty(
        terms=terms,
        shape=choice.shape(tms),
        tms=tms,
        factor=factor * np.sqrt(terms.widths) * scale**degree,
        knot_scale=1.0 / scale,
        knot=0.0 if knot is None else knot / unit,
        knot_per_lam=math.exp(-log_lam_offset) / unit if knot is None else 0.0,
        bounded=choice.bounded,
        log_g_unit=log_g_unit,
        log_lam_offset=log_lam_offset,
    )


def ridge_fit(problem: Problem, lam: float) -> Floats:
    """Fit an ordinary ridge, at a λ in the kernels' units."""
    solver = ReweightedRidge(
        problem.loss, _scaled(problem, Ridge(), tms=0, factor=1.0, knot=0.0)
    )
    solver.start_at(problem.loss.free_fit)
    return solver.solve(math.log(lam))[0]


def _universal(problem: Problem, coef: Floats) -> float:
    """Return σ̂ · √(2 log p / n), with σ̂ the root mean square of y - ŷ."""
    weights = problem.weights[problem.rows]
    n = problem.counts[problem.rows].sum()
    variance = np.average(problem.squared_scores(coef), weights=weights)
    if problem.sample.trials is not None:
        n = max(n, weights.sum())
    return math.sqrt(2 * variance * math.log(max(problem.terms.n_terms, 1)) / n)


def _gcv_weight(problem: Problem) -> float:
    """Return the ridge's λ that has the least generalised cross-validation score.

    A likelihood is taken as its quadratic model at the fit of the free columns.
    """
    loss, columns = problem.loss, problem.terms.column
    model, lengths = loss.quadratic_model(loss.free_fit)
    total = 1.0
    if isinstance(loss, Likelihood) and lengths[-1] > 0:
        squares = problem.squared_scores(loss.free_fit)
        variance = loss.curvature(loss.free_fit) / loss.response.weight
        variance = np.maximum(variance, LEAST_CURVATURE * problem.loss_unit)
        total = float(loss.response.weight @ (squares / variance)) / lengths[-1] ** 2
    scale = (
        problem.transform.penalty_scale[columns]
        / np.where(lengths > 0, lengths, 1.0)[columns]
    )
    values, products = model.matrix.spectrum(columns, scale)
    real = values > 1e-13 * values.max(initial=0.0)
    if not real.any():
        return 1.0
    values, explained = values[real], products[real] / values[real]
    ridges = _GCV_GRID * values.mean()
    left = ridges[:, None] / (values + ridges[:, None])
    rss = max(total - explained.sum(), 0.0) + left**2 @ explained
    freedom = max(problem.spare_rows - len(values), 0) + left.sum(axis=1)
    return float(ridges[np.argmin(rss / freedom**2)]) / 2
