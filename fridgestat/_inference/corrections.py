"""Undoing a fit's shrinkage where the loss is not quadratic."""

import math

import numpy as np

from fridgestat._inference.linearised import Linearised
from fridgestat._types import Floats

_MAX_ITERATIONS = 20
_LONGEST_MOVE = 2.0  # Of any row's linear predictor, in one iteration.
_SETTLED = 1e-8  # In standard errors.


def relaxed(model: Linearised) -> Linearised:
    """Refit a likelihood's clear effects without the penalty, and hold the rest still.

    Their shrinkage distorts every row's variance. Refitting the doubtful ones too would
    overfit. The fit is returned as it is if the refit has no maximum.
    """
    data, selected = model.data, np.flatnonzero(model.params[1:])
    if data.sample.family.least_squares or not len(selected):
        return model
    influence = model.least_squares(model.span(selected), selected, selected + 1)
    estimates = model.params[selected + 1] + influence @ model.residual
    # No column of noise would reach this z.
    bar = math.sqrt(2 * math.log(data.sample.n_columns)) + 1
    clear = selected[np.abs(estimates) > bar * np.hypot.reduce(influence, axis=1)]
    places, current = (
        np.append([0] * data.sample.intercept, clear + 1).astype(int),
        model,
    )
    if not len(clear):
        return model
    for _ in range(_MAX_ITERATIONS):
        span, step = current.span(clear), np.zeros(len(model.params))
        if np.linalg.norm(current.basis(span) @ current.residual) <= _SETTLED:
            return current
        step[places] = current.least_squares(span, clear, places) @ current.residual
        if np.isnan(step).any():
            break
        moved = data.sample.linear(data.rows, (current.params + step)[None])[:, 0]
        step /= max(np.abs(moved - current.eta).max() / _LONGEST_MOVE, 1.0)
        current = Linearised(data, current.params + step)
    return model


def corrections(
    model: Linearised, influence: Floats, bias: Floats
) -> tuple[Floats, Floats]:
    """Return each coefficient's correction, and its row of A at the corrected fit.

    A r + ``bias`` is one Newton step along a direction of its own for each coefficient.
    From a likelihood's shrunken fit one step falls short, and its curvature is too
    high. So go on along that direction, as targeted maximum likelihood does (van der
    Laan and Rubin 2006).
    """
    data, family = model.data, model.data.sample.family
    if family.least_squares:
        return influence @ model.residual, influence
    weights, se = data.weights[data.rows], np.hypot.reduce(influence, axis=1)
    # A move of 1 along a direction is a move of one standard error.
    directions = influence / se[:, None] / np.sqrt(weights * model.variance)
    longest = _LONGEST_MOVE / np.abs(directions).max(axis=1)
    distance = np.zeros(len(se))
    for _ in range(_MAX_ITERATIONS):
        mu = family.mean(model.eta + distance[:, None] * directions)
        score = (directions * (model.y - mu)) @ weights + bias / se
        information = np.maximum(
            (directions**2 * family.variance(mu)) @ weights, _SETTLED
        )
        step = np.clip(score / information, -longest, longest)
        distance += step
        if not (np.abs(step) > _SETTLED).any():
            break
    return distance * se, influence / np.sqrt(information)[:, None]
