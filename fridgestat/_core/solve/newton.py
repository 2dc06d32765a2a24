"""Newton steps on the active set, for where coordinate descent crawls."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, scalars
from fridgestat._core.linalg.cholesky import (
    cholesky,
    cholesky_append,
    solve_backward,
    solve_forward,
)
from fridgestat._core.linalg.products import add_multiple, assign, dot, multiply, norm
from fridgestat._core.penalty.symmetric import leave_two_out
from fridgestat._core.penalty.tables import curvature_of, penalty_change, update_weights
from fridgestat._core.solve.active import Active
from fridgestat._types import Floats

_FIRST_SHIFT = 1e-12
_SHIFT_GROWTH = 8.0
_SUFFICIENT_DECREASE = 1e-4
_MAX_RESIZES = 50

_new_state = scalars(shift=float, last_shift=float)


class Newton(NamedTuple):
    """The Newton step's working arrays.

    ``state.shift`` is on the diagonal of the factored Hessian, and ``last_shift`` is
    the last one that was not zero.
    """

    state: Any
    step: Floats
    gram_step: Floats
    trial: Floats
    gapped: Floats

    @classmethod
    def empty(cls, room: int, tms: int) -> "Newton":
        return cls(
            state=_new_state(),
            step=np.empty(room),
            gram_step=np.empty(room),
            trial=np.empty(room),
            gapped=np.empty((tms, room)),
        )


@inner
def _fill_hessian(active: Active, newton: Newton, from_row: int, shift: float) -> None:
    """Write the objective's Hessian over the factor, from one row on.

    Between two terms it gains λ · g_a' · g_b' · e_{m-1}(g without both). Within one,
    of size t and direction u, it gains λ · e_m(g without it) times
    g'' · uu' + g' / t · (I - uu').
    """
    tables, first, hessian = active.tables, active.first, active.cholesky
    strength, tms = tables.state.strength, tables.penalty.tms
    for k in range(tables.state.n_terms):
        if first[k] < from_row:
            continue
        weight, size = strength * tables.weight[k], tables.size[k]
        along = weight * curvature_of(tables, k)
        across = weight * tables.slope[k] / size
        for a in range(first[k], first[k + 1]):
            assign(hessian[a], active.gram[a], a + 1)
            for b in range(first[k], a + 1):
                both = (active.coef[a] / size) * (active.coef[b] / size)
                hessian[a, b] += along * both + across * ((a == b) - both)
            hessian[a, a] += shift
    if tms > 0:
        leave_two_out(
            tables.g,
            tables.state.n_terms,
            tms - 1,
            tables.suffix,
            tables.prefix,
            newton.gapped,
            first,
            active.slope,
            strength / tables.state.unit,
            from_row,
            hessian,
        )


@inner
def factorise(active: Active, newton: Newton, afresh: bool) -> None:
    """Factor the Hessian, with its eigenvalues shifted until all are positive.

    Or else add only the new terms' rows to the factor, and give it up if that fails.
    """
    state, size = newton.state, active.state.n_columns
    from_row = 0 if afresh else active.state.n_factored
    state.shift = 0.0 if afresh else state.shift
    active.state.n_factored = size
    while state.shift < math.inf:
        _fill_hessian(active, newton, from_row, state.shift)
        if not afresh:
            for a in range(from_row, size):
                if not cholesky_append(active.cholesky, a):
                    active.state.n_factored = 0
            return
        if cholesky(active.cholesky, size):
            break
        if state.shift > 0.0:
            state.shift *= _SHIFT_GROWTH
        else:
            state.shift = max(_FIRST_SHIFT, state.last_shift / _SHIFT_GROWTH)
    if state.shift > 0.0:
        state.last_shift = state.shift


@inner
def _objective_change(active: Active, newton: Newton, length: float) -> float:
    tables, first, size = active.tables, active.first, active.state.n_columns
    coef, step, trial = active.coef, newton.step, newton.trial
    for k in range(tables.state.n_terms):
        growth = 0.0  # Of the squared size, with nothing to cancel.
        for a in range(first[k], first[k + 1]):
            trial[a] = coef[a] + length * step[a]
            growth += length * step[a] * (coef[a] + trial[a])
        tables.change[k] = growth / (
            tables.size[k] + norm(trial, first[k], first[k + 1])
        )
    loss_curvature = dot(step, newton.gram_step, size)
    loss = length * (0.5 * length * loss_curvature - dot(step, active.score, size))
    return loss + penalty_change(tables)


@inner
def _step_length(active: Active, newton: Newton, limit: float) -> float:
    """Return a length up to ``limit`` that lowers the objective, or 0."""
    descent = dot(newton.step, active.imbalance, active.state.n_columns)
    length, best, lowest = min(1.0, limit), 0.0, 0.0
    for _ in range(_MAX_RESIZES):
        change = _objective_change(active, newton, length)
        if change < min(lowest, -_SUFFICIENT_DECREASE * length * descent):
            best, lowest = length, change
            # Only a shifted Hessian makes the full step too short.
            if newton.state.shift == 0.0 or length < 1.0 or length == limit:
                break
            length = min(2.0 * length, limit)
        elif best > 0.0:
            break
        else:
            length *= 0.5
    return best


@inner
def _first_to_vanish(active: Active, step: Floats) -> tuple[int, float]:
    """Find the term that a step takes past zero first, and the length at which."""
    tables, first = active.tables, active.first
    place, fastest = 0, 0.0  # The share of itself by which a term shrinks.
    if tables.penalty.shape.smooth:  # It has no kink to stop at.
        return place, math.inf
    for k in range(tables.state.n_terms):
        inward, squared_size = 0.0, tables.size[k] * tables.size[k]
        for a in range(first[k], first[k + 1]):
            inward -= active.coef[a] * step[a]
        if inward > fastest * squared_size:
            place, fastest = k, inward / squared_size
    return place, 1.0 / fastest if fastest > 0.0 else math.inf


@inner
def newton_step(active: Active, newton: Newton) -> bool:
    """Step with the present factor, as far as a kink. False if a sweep is needed."""
    tables = active.tables
    first = active.first
    size = active.state.n_columns
    step = newton.step
    assign(step, active.imbalance, size)
    solve_forward(active.cholesky, step, size)
    solve_backward(active.cholesky, step, size)
    multiply(active.gram, step, size, newton.gram_step)
    place, limit = _first_to_vanish(active, step)
    length = _step_length(active, newton, limit)
    if length == 0.0:
        return False
    add_multiple(active.coef, length, step, size)
    add_multiple(active.score, -length, newton.gram_step, size)
    # A column lands on zero. A wider term only passes by, and a sweep takes it there.
    passes_by = length == limit and first[place + 1] - first[place] > 1
    if length == limit and not passes_by:
        active.coef[first[place]] = 0.0
    for k in range(tables.state.n_terms):
        tables.size[k] = norm(active.coef, first[k], first[k + 1])
    if passes_by:
        update_weights(tables)
    return not passes_by
