"""Freeing a likelihood's clear effects from the penalty, before they are debiased."""

import math

import numpy as np

from fridgestat._core import effects, has_dispersion
from fridgestat._inference.linearised import Linearised
from fridgestat._types import Floats, Ints

_MAX_ITERATIONS = 20
_LONGEST_MOVE = 2.0  # Of any row's linear predictor, in one iteration.
_SPANNED = 1e-8
_SETTLED = 1e-8  # In standard errors.


def relaxed(model: Linearised) -> Linearised:
    """Refit a likelihood's clear effects without the penalty, and hold the rest still.

    One Newton step could not undo their shrinkage, which distorts every row's
    variance. Refitting the doubtful ones too would overfit. The fit is returned as it
    is if the refit has no maximum.
    """
    problem = model.problem
    if problem.sample.family.least_squares:
        return model
    clear = _clear_effects(model)
    if not 0 < len(clear) <= model.most_unpenalised:
        return model
    places = problem.sample.places(np.append([-1] * model.intercept, clear).astype(int))
    current = model
    for _ in range(_MAX_ITERATIONS):
        span, step = current.span(clear), np.zeros(len(model.params))
        if np.linalg.norm(current.basis(span) @ current.residual) <= _SETTLED:
            return current
        step[places] = current.least_squares(span, clear, places) @ current.residual
        if np.isnan(step).any():
            break
        moved = problem.sample.linear(problem.rows, (current.params + step)[None])[:, 0]
        step /= max(np.abs(moved - current.eta).max() / _LONGEST_MOVE, 1.0)
        current = type(model)(problem, current.params + step)
    return model


def _clear_effects(model: Linearised) -> Ints:
    """Find the columns with a χ² that no column of noise would reach."""
    sample = model.problem.sample
    p, count = sample.n_columns, sample.family.n_predictors
    selected = np.flatnonzero(effects(model.params, p))
    bar, span = (
        (math.sqrt(2 * math.log(p)) + math.sqrt(count)) ** 2,
        model.span(selected),
    )
    places = sample.places(selected).reshape(count, -1).T.ravel()
    influence = model.least_squares(span, selected, places)
    estimates = (model.params[places] + influence @ model.residual) * model.units[
        places
    ]
    # Overdispersed counts would make every column look clear.
    df = max(model.problem.n_obs - len(selected), 1)
    residual = model.residual - (span.basis @ model.residual) @ span.basis
    if has_dispersion(sample):
        least = 0.0 if model.family.free_dispersion else 1.0
        bar *= max(float(residual @ residual) / df, least)
    roots = np.nan_to_num(influence) * model.units[places, None]
    clear = selected[_chi2(np.nan_to_num(estimates), _grams(roots, count)) > bar]
    # A heavy penalty can also leave a clear effect out, as its score test shows.
    left = _grams(model.columns, count) - _grams(model.columns @ span.basis.T, count)
    missed = _chi2(model.columns @ residual, left) > bar
    return np.union1d(clear, np.flatnonzero(missed))


def _grams(vectors: Floats, count: int) -> Floats:
    """Return the products within each column's ``count`` vectors."""
    own = vectors.reshape(len(vectors) // count, count, vectors.shape[1])
    return own @ own.swapaxes(1, 2)


def _chi2(values: Floats, covariances: Floats) -> Floats:
    variances, directions = np.linalg.eigh(covariances)
    parts = np.einsum("jk,jkl->jl", values.reshape(variances.shape), directions)
    return np.sum(parts**2 / np.where(variances > _SPANNED, variances, np.inf), axis=1)
