"""Freeing a likelihood's clear effects from the penalty, before they are debiased."""

import math

import numpy as np

from fridgestat._core import has_dispersion
from fridgestat._inference.linearised import Linearised, linearise
from fridgestat._types import Ints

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
    places = np.append([0] * model.intercept, clear + 1).astype(np.int64)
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
        current = linearise(problem, current.params + step)
    return model


def _clear_effects(model: Linearised) -> Ints:
    """Find the columns with a z that no column of noise would reach."""
    p, selected = len(model.columns), np.flatnonzero(model.params[1:])
    bar, span = math.sqrt(2 * math.log(p)) + 1, model.span(selected)
    influence = model.least_squares(span, selected, selected + 1)
    estimates = model.params[selected + 1] + influence @ model.residual
    # Overdispersed counts would make every column look clear.
    df = max(model.problem.n_obs - len(selected), 1)
    residual = model.residual - (span.basis @ model.residual) @ span.basis
    if has_dispersion(model.problem.sample):
        least = 0.0 if model.family.free_dispersion else 1.0
        bar *= math.sqrt(max(float(residual @ residual) / df, least))
    clear = selected[np.abs(estimates) > bar * np.hypot.reduce(influence, axis=1)]
    # A heavy penalty can also leave a clear effect out, as its score test shows.
    unexplained = 1 - np.sum((model.columns @ span.basis.T) ** 2, axis=1)
    scores = (model.columns @ residual) ** 2
    missed = (scores > bar**2 * unexplained) & (unexplained > _SPANNED)
    return np.union1d(clear, np.flatnonzero(missed))
