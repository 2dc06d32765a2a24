"""The noise, measured together with the signal that a fit has missed.

The fit's own residuals hide both what it overfitted and what it left out.
"""

from dataclasses import replace

import numpy as np

from fridgestat._core import Problem
from fridgestat._inference.covariance import Noise, clusters
from fridgestat._inference.cross_fit import cross_fit
from fridgestat._inference.linearised import Linearised
from fridgestat._parallel import Runner
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Stream
from fridgestat._types import CovType, Floats

_LEAST_SHARE = 1e-300


def held_out_noise(
    problem: Problem,
    model: Linearised,
    record: FitRecord,
    leverage: Floats,
    cov_type: CovType,
    stream: Stream,
    runner: Runner,
) -> Noise:
    """Take residuals from held-out fits. ``leverage`` is each row's in the fit."""
    sample = problem.sample
    groups = clusters(sample, cov_type)
    counts = problem.counts[problem.rows]
    if sample.family.survival:
        residual = _martingale_errors(problem, record, stream, runner)
    elif sample.family.categorical:
        folds, units = cross_fit(problem, record, stream, runner), counts
        errors = sample.family.observed(sample.y[folds.rows]) - sample.family.mean(
            folds.eta
        )
        errors = np.column_stack([folds.row_means(own, problem) for own in errors.T])
        residual = model.weighted(errors)
    elif sample.trials is not None and cov_type == "nonrobust":
        units = sample.trials[problem.rows]
        residual = _trial_errors(problem, record, stream, runner) / np.sqrt(
            model.variance
        )
    else:
        units = counts
        residual = model.weighted(held_out_errors(problem, record, stream, runner))
    scale = float(residual @ residual) / problem.n_obs
    if sample.family.survival:
        outcomes = problem.outcomes
        scale = max(
            float(outcomes.weight @ residual**2 / (outcomes.weight @ outcomes.y)), 1.0
        )
    elif not sample.family.least_squares:
        # Missed signal adds most to the variance of the rows that count for most.
        left = np.maximum(1 - leverage / units, 0.0)
        share = (
            problem.weights[problem.rows] * model.information * left**2 + _LEAST_SHARE
        )
        squares = residual**2
        if sample.family.categorical:
            squares = np.sum(errors**2, axis=1) / model.information
            squares *= problem.outcomes.weight
        scale = float(np.average(squares / counts, weights=share))
        scale = scale if sample.family.free_dispersion else max(scale, 1.0)
    return Noise(
        residual=residual,
        leverage=model.leverage(np.empty((0, len(residual)))) / counts,
        counts=counts,
        scale=scale,
        df_resid=max(problem.n_obs - sample.intercept, 1),
        groups=groups,
        held_out=True,
        strata=model.strata,
    )


def held_out_errors(
    problem: Problem, record: FitRecord, stream: Stream, runner: Runner
) -> Floats:
    """Return y - μ for each row in use: the root mean square over its individuals."""
    folds = cross_fit(problem, record, stream, runner)
    sample = problem.sample
    errors = sample.y[folds.rows] - sample.family.mean(folds.eta)
    sizes = np.sqrt(folds.row_means(errors**2, problem))
    return np.copysign(sizes, folds.row_means(errors, problem))


def _martingale_errors(
    problem: Problem, record: FitRecord, stream: Stream, runner: Runner
) -> Floats:
    """Return the residuals at the held-out linear predictors, on one baseline."""
    folds = cross_fit(problem, record, stream, runner)
    eta = folds.row_means(folds.eta, problem)
    return problem.sample.family.errors(problem.outcomes, eta)


def _trial_errors(
    problem: Problem, record: FitRecord, stream: Stream, runner: Runner
) -> Floats:
    """Hold out single trials, by parting each row into its successes and failures."""
    y = problem.sample.y[problem.rows]
    rows = np.tile(problem.rows, 2)
    counts = np.ceil(problem.weights[rows] * np.append(y, 1 - y) * (1 - 1e-9))
    single = replace(problem.sample.take(rows), weights=None, frequencies=counts)
    single = single.with_response(np.repeat([1.0, 0.0], len(y)))
    record = replace(record, recipe=record.recipe.on_rows(rows))
    squares = np.zeros(len(rows))
    squares[counts > 0] = (
        held_out_errors(Problem(single, counts), record, stream, runner) ** 2
    )
    return np.sqrt(
        np.average(squares.reshape(2, -1), axis=0, weights=counts.reshape(2, -1))
    )
