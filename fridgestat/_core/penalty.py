"""The penalty λ · e_{m+1}(g) on the active set, kept within the range of a float.

With g divided by a unit c that makes e_m(g / c) = 1, the weights are of order 1
at any TMS, and λ appears only as the strength λ · c^m.
"""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core import lasso
from fridgestat._core.active import SIZE, Active
from fridgestat._core.jit import inner
from fridgestat._core.symmetric import leave_one_out, log_elementary
from fridgestat._types import Floats

# Finite, so that a strength times a weight of zero is zero.
_MAX_LOG_STRENGTH = 600.0


class Tables(NamedTuple):
    """The penalty's working arrays."""

    tms: int
    g: Floats
    weight: Floats  # e_m(g without g_j)
    imbalance: Floats  # Minus the objective's gradient.
    suffix: Floats
    prefix: Floats
    before: Floats


class Scale(NamedTuple):
    unit: float
    strength: float


def new_tables(room: int, tms: int) -> Tables:
    return Tables(
        tms=tms,
        g=np.empty(room),
        weight=np.empty(room),
        imbalance=np.empty(room),
        suffix=np.empty((tms + 1, room + 1)),
        prefix=np.empty(tms + 1),
        before=np.empty(room),
    )


@inner
def fill_g(active: Active, tables: Tables, unit: float) -> None:
    for a in range(active.state[SIZE]):
        tables.g[a] = active.factor[a] * lasso.value(active.coef[a]) / unit


@inner
def log_entry_weight(active: Active, tables: Tables, degree: int) -> float:
    """Return log e_degree(g). At the TMS, this is the weight on every zero."""
    fill_g(active, tables, 1.0)
    return log_elementary(tables.g, active.state[SIZE], degree, tables.prefix)


@inner
def choose_scale(active: Active, tables: Tables, log_lam: float) -> Scale:
    degree = min(tables.tms, active.state[SIZE])
    log_unit = log_entry_weight(active, tables, degree) / max(degree, 1)
    log_strength = min(log_lam + tables.tms * log_unit, _MAX_LOG_STRENGTH)
    return Scale(math.exp(log_unit), math.exp(log_strength))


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
        pull = scale.strength * tables.weight[a] * active.factor[a]
        tables.imbalance[a] = active.score[a] - pull * lasso.slope(active.coef[a])
        largest = max(largest, abs(tables.imbalance[a]))
    return largest
