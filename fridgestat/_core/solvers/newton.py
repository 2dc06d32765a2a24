"""Newton steps on the non-zero coefficients, for where coordinate descent crawls."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner
from fridgestat._core.linalg import (
    add_multiple,
    assign,
    cholesky,
    cholesky_append,
    cholesky_solve,
    clear,
    dot,
    multiply,
)
from fridgestat._core.shapes.base import curvature, rise, slope
from fridgestat._core.solvers.active import FACTORED, SIZE, Active
from fridgestat._core.solvers.tables import Scale, Tables
from fridgestat._core.symmetric import (
    difference,
    fill_suffixes,
    leave_one_out,
    leave_two_out,
)
from fridgestat._types import Floats

_FIRST_SHIFT = 1e-12
_SHIFT_GROWTH = 8.0
_SUFFICIENT_DECREASE = 1e-4
_MAX_RESIZES = 50


class Newton(NamedTuple):
    """The Newton step's working arrays."""

    shift: Floats  # In the present factor, and the last that was not zero.
    step: Floats
    gram_step: Floats
    change: Floats
    gapped: Floats


def new_newton(room: int, tms: int) -> Newton:
    return Newton(
        shift=np.zeros(2),
        step=np.empty(room),
        gram_step=np.empty(room),
        change=np.empty(room),
        gapped=np.empty((tms, room)),
    )


@inner
def _diagonal(active: Active, tables: Tables, scale: Scale, a: int) -> float:
    """Return H_aa = x_a'x_a + λ · g_a'' · e_m(g without g_a)."""
    knot = tables.knot[0] * active.knot_scale[a]
    penalty_curvature = active.factor[a] * curvature(
        tables.shape, abs(active.coef[a]), knot
    )
    return active.gram[a, a] + scale.strength * tables.weight[a] * penalty_curvature


@inner
def factorise(active: Active, tables: Tables, newton: Newton, scale: Scale) -> None:
    """Factor the Hessian, with its eigenvalues shifted until all are positive.

    H_ab = x_a'x_b + λ · g_a' · g_b' · e_{m-1}(g without g_a and g_b)
    """
    size, hessian, shift = active.state[SIZE], active.cholesky, 0.0
    g, times = tables.g, (scale.strength / scale.unit, tables.slope)
    while shift < math.inf:
        for a in range(size):
            assign(hessian[a], active.gram[a], a)
            hessian[a, a] = _diagonal(active, tables, scale, a) + shift
        suffix, prefix, degree = tables.suffix, tables.prefix, tables.tms - 1
        if degree >= 0:
            leave_two_out(
                g, size, degree, suffix, prefix, newton.gapped, times, hessian
            )
        if cholesky(hessian, size):
            break
        if shift > 0.0:
            shift *= _SHIFT_GROWTH
        else:
            shift = max(_FIRST_SHIFT, newton.shift[1] / _SHIFT_GROWTH)
    newton.shift[0] = shift
    if shift > 0.0:
        newton.shift[1] = shift
    active.state[FACTORED] = size


@inner
def extend(active: Active, tables: Tables, newton: Newton, scale: Scale) -> None:
    """Add the new columns' rows of the Hessian to the factor, or else give it up."""
    for a in range(active.state[FACTORED], active.state[SIZE]):
        row, own = active.cholesky[a], tables.g[a]
        clear(row, a + 1)
        if tables.tms > 0:
            tables.g[a] = 0.0
            size, degree = active.state[SIZE], tables.tms - 1
            leave_one_out(tables.g, size, degree, tables.suffix, tables.before, row)
            tables.g[a] = own
        multiple = tables.slope[a] * scale.strength / scale.unit
        for b in range(a):
            row[b] = active.gram[a, b] + multiple * tables.slope[b] * row[b]
        row[a] = _diagonal(active, tables, scale, a) + newton.shift[0]
        if not cholesky_append(active.cholesky, a):
            active.state[FACTORED] = 0
            break
        active.state[FACTORED] += 1
    fill_suffixes(tables.g, active.state[SIZE], tables.tms, tables.suffix)


@inner
def _objective_change(
    active: Active, tables: Tables, newton: Newton, scale: Scale, length: float
) -> float:
    """Compute the change from the step, as two objectives differ by rounding alone."""
    size, inverse = active.state[SIZE], 1.0 / scale.unit
    for a in range(size):
        coef, knot = active.coef[a], tables.knot[0] * active.knot_scale[a]
        outward = math.copysign(length, coef) * newton.step[a]
        growth = rise(tables.shape, abs(coef), outward, knot)
        newton.change[a] = active.factor[a] * growth * inverse
    penalty = difference(
        tables.g, newton.change, size, tables.tms, tables.suffix, tables.before
    )
    loss_curvature = dot(newton.step, newton.gram_step, size)
    loss = length * (
        0.5 * length * loss_curvature - dot(newton.step, active.score, size)
    )
    return loss + scale.strength * scale.unit * penalty


@inner
def _step_length(
    active: Active, tables: Tables, newton: Newton, scale: Scale, limit: float
) -> float:
    """Return a length up to ``limit`` that lowers the objective, or 0."""
    descent = dot(newton.step, tables.imbalance, active.state[SIZE])
    length, best, lowest = min(1.0, limit), 0.0, 0.0
    for _ in range(_MAX_RESIZES):
        change = _objective_change(active, tables, newton, scale, length)
        if change < min(lowest, -_SUFFICIENT_DECREASE * length * descent):
            best, lowest = length, change
            # Only a shifted Hessian makes the full step too short.
            if newton.shift[0] == 0.0 or length < 1.0 or length == limit:
                break
            length = min(2.0 * length, limit)
        elif best > 0.0:
            break
        else:
            length *= 0.5
    return best


@inner
def newton_step(active: Active, tables: Tables, newton: Newton, scale: Scale) -> bool:
    """Step with the present factor, stopping where a coefficient reaches zero."""
    size, step = active.state[SIZE], newton.step
    assign(step, tables.imbalance, size)
    cholesky_solve(active.cholesky, step, size)
    fastest, first_zero = 0.0, 0  # The share of itself by which a coefficient shrinks.
    kinked = slope(tables.shape, 0.0, 1.0) > 0.0
    multiply(active.gram, step, size, newton.gram_step)
    for a in range(size if kinked else 0):
        coef = active.coef[a]
        if math.copysign(1.0, -coef) * step[a] > fastest * abs(coef):
            fastest, first_zero = -step[a] / coef, a
    limit = 1.0 / fastest if fastest > 0.0 else math.inf
    length = _step_length(active, tables, newton, scale, limit)
    if length == 0.0:
        return False
    add_multiple(active.coef, length, step, size)
    add_multiple(active.score, -length, newton.gram_step, size)
    if length == limit:
        active.coef[first_zero] = 0.0
    return True
