"""What a penalty takes from a problem's own rows: its knot, and its pilot."""

import math

import numpy as np

from fridgestat._core import control
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.matrix.ridge import spectrum
from fridgestat._core.penalty.choices import Ridge, Units
from fridgestat._core.penalty.scaled import ScaledPenalty
from fridgestat._core.problem import Problem
from fridgestat._core.sample import Sample
from fridgestat._core.solve.reweighted import ReweightedRidge
from fridgestat._types import Floats


def own_factors(sample: Sample) -> Floats:
    """Return each penalised term's factor."""
    factors, terms = sample.objective.factors, sample.terms
    return np.ones(terms.n_terms) if factors is None else factors[terms.leading]


def adapt_penalty(penalty: ScaledPenalty, problem: Problem, extreme: Floats) -> None:
    choice, terms = problem.sample.objective.penalty, problem.terms
    factors = own_factors(problem.sample)
    if power := choice.pilot_power():
        pilot = terms.norms(ridge_fit(problem, _gcv_weight(problem)))
        pilot *= problem.penalty_scale[terms.once.leading]
        factors /= np.maximum(pilot, 1e-12 * pilot.max(initial=0.0) or 1.0) ** power
    # As in glmnet, the response's SD is about 0 if there is no intercept.
    response_sd = 1.0 if isinstance(problem.loss, Likelihood) else problem.scaling.unit
    universal = _universal(problem, extreme) if choice.has_knot else math.nan
    knot = choice.knot_for(penalty.tms, Units(problem.unit, response_sd, universal))
    penalty.adapt(
        factors,
        knot=math.nan if knot is None else knot,
        multiple=choice.multiple(response_sd),
    )


def ridge_fit(problem: Problem, lam: float) -> Floats:
    """Fit an ordinary ridge, at a λ in the solver's units."""
    ridge = ScaledPenalty(Ridge(), tms=0, factors=np.ones(problem.terms.n_terms))
    ridge.rescale_to(problem)
    solver = ReweightedRidge(problem.loss, ridge)
    solver.start_at(problem.loss.free_fit)
    solver.minimise(math.log(lam), roughness=0.0)
    return solver.point.coef


def _universal(problem: Problem, coef: Floats) -> float:
    """Return σ̂ · √(2 log p / n), with σ̂ the root mean square of y - ŷ."""
    weights, n = problem.weights[problem.rows], problem.counts[problem.rows].sum()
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
    copies = problem.terms.copies
    if isinstance(loss, Likelihood) and lengths[-1] > 0 and not loss.matrix.n_classes:
        squares = problem.squared_scores(loss.free_fit)
        variance = loss.derivatives(loss.free_fit).curvature / loss.weight
        variance = np.maximum(variance, control.LEAST_CURVATURE * problem.loss_unit)
        total = float(loss.weight @ (squares / variance)) / lengths[-1] ** 2
    scale = (
        problem.penalty_scale[columns // copies]
        / np.where(lengths > 0, lengths, 1.0)[columns]
    )
    values, products = spectrum(model.matrix, columns, scale)
    real = values > control.ROUNDING * values.max(initial=0.0)
    if not real.any():
        return 1.0
    values, explained = values[real], products[real] / values[real]
    ridges = np.geomspace(*control.GCV_RIDGES) * values.mean()
    left = ridges[:, None] / (values + ridges[:, None])
    rss = max(total - explained.sum(), 0.0) + left**2 @ explained
    freedom = max(problem.spare_rows * copies - len(values), 0) + left.sum(axis=1)
    return float(ridges[np.argmin(rss / freedom**2)]) / 2
