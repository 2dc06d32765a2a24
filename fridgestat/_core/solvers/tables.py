"""The penalty λ · e_{m+1}(g) on the active set, kept within the range of a float.

With g divided by a unit c that keeps e_m(g / c) near 1, the weights are of order 1
at any TMS, and λ appears only as the strength λ · c^m.
"""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner
from fridgestat._core.shapes.base import Shape, slope, update, value
from fridgestat._core.solvers.active import SIZE, Active
from fridgestat._core.symmetric import leave_one_out, log_elementary
from fridgestat._types import Floats

# Finite, so that a strength times a weight of zero is zero.
MAX_LOG_STRENGTH = 600.0
_DRIFT = 1e3


class Tables(NamedTuple):
    """The penalty's working arrays."""

    shape: Shape
    tms: int
    knot: Floats  # One value.
    log_unit: Floats  # One value.
    g: Floats
    slope: Floats  # The derivative of g_j in β_j.
    weight: Floats  # e_m(g without g_j)
    imbalance: Floats  # Minus the objective's gradient.
    suffix: Floats
    prefix: Floats
    before: Floats


class Scale(NamedTuple):
    unit: float
    strength: float


def new_tables(shape: Shape, tms: int, room: int) -> Tables:
    return Tables(
        shape=shape,
        tms=tms,
        knot=np.empty(1),
        log_unit=np.zeros(1),
        slope=np.empty(room),
        g=np.empty(room),
        weight=np.empty(room),
        imbalance=np.empty(room),
        suffix=np.empty((tms + 1, room + 1)),
        prefix=np.empty(tms + 1),
        before=np.empty(room),
    )


@inner
def knot_at(line: tuple[float, float], lam: float) -> float:
    return line[0] + line[1] * lam


@inner
def set_knot(tables: Tables, line: tuple[float, float], log_lam: float) -> None:
    tables.knot[0] = knot_at(line, math.exp(min(log_lam, MAX_LOG_STRENGTH)))


@inner
def g_of(active: Active, tables: Tables, a: int) -> float:
    knot = tables.knot[0] * active.knot_scale[a]
    return active.factor[a] * value(tables.shape, abs(active.coef[a]), knot)


@inner
def updated(
    active: Active, tables: Tables, a: int, coef: float, weight: float
) -> float:
    """Return the minimiser for place a, from its value, its score and λ · w."""
    knot, inverse = tables.knot[0] * active.knot_scale[a], 1.0 / active.curvature[a]
    target = coef + active.score[a] * inverse
    return update(tables.shape, target, weight * active.factor[a] * inverse, knot)


@inner
def fill_g(active: Active, tables: Tables, unit: float) -> None:
    inverse = 1.0 / unit
    for a in range(active.state[SIZE]):
        tables.g[a] = g_of(active, tables, a) * inverse


@inner
def log_entry_weight(active: Active, tables: Tables, degree: int) -> float:
    """Return log e_degree(g). At the TMS, this is the weight on every zero."""
    fill_g(active, tables, 1.0)
    return log_elementary(tables.g, active.state[SIZE], degree, tables.prefix)


@inner
def entry_threshold(tables: Tables, scale: Scale) -> float:
    """Return λ · e_m(g), from up-to-date tables."""
    return scale.strength * tables.suffix[tables.tms, 0]


@inner
def violation(active: Active, tables: Tables, scale: Scale) -> float:
    """Bring the tables up to date, and return the largest imbalance."""
    size = active.state[SIZE]
    fill_g(active, tables, scale.unit)
    leave_one_out(
        tables.g, size, tables.tms, tables.suffix, tables.before, tables.weight
    )
    largest = 0.0
    for a in range(size):
        coef, knot = active.coef[a], tables.knot[0] * active.knot_scale[a]
        steepness = active.factor[a] * slope(tables.shape, abs(coef), knot)
        tables.slope[a] = math.copysign(steepness, coef)
        penalty_slope = scale.strength * tables.weight[a] * tables.slope[a]
        tables.imbalance[a] = active.score[a] - penalty_slope
        largest = max(largest, abs(tables.imbalance[a]))
    return largest


@inner
def rescale(active: Active, tables: Tables, log_lam: float) -> tuple[Scale, float]:
    """Return a scale and the `violation`. The last unit is kept while it serves."""
    degree, renewed = min(tables.tms, active.state[SIZE]), False
    while True:
        log_unit = tables.log_unit[0]
        log_strength = min(log_lam + tables.tms * log_unit, MAX_LOG_STRENGTH)
        scale = Scale(math.exp(log_unit), math.exp(log_strength))
        error = violation(active, tables, scale)
        if renewed or 1.0 / _DRIFT < tables.suffix[degree, 0] < _DRIFT:
            return scale, error
        tables.log_unit[0] = log_entry_weight(active, tables, degree) / max(degree, 1)
        renewed = True
