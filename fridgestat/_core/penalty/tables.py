"""Evaluating the penalty on the terms that are not zero, within the range of a float.

g is divided by a unit c that keeps e_m(g / c) near 1. Then the weights are of order 1
at any TMS, and λ appears only in the strength λ · c^m.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import by_reference, inlined, inner, kernel, scalars
from fridgestat._core.penalty.scaled import MAX_LOG_STRENGTH, ScaledPenalty, knot_at
from fridgestat._core.penalty.shape import curvature, prox, rise, slope, value
from fridgestat._core.penalty.symmetric import difference, leave_one_out, log_elementary
from fridgestat._types import Floats, Ints

# The unit is renewed once e_m(g / c) is this far from 1.
_DRIFT = 1e3

_new_state = scalars(
    n_terms=np.int64,
    log_lam=float,
    knot=float,
    log_unit=float,
    unit=float,
    strength=float,
)


class Tables(NamedTuple):
    """Some terms, in the first ``state.n_terms`` places, and their penalty.

    Attributes
    ----------
    term, size : (room,) ndarray
        Each term, and the length of its coefficients.
    g, weight : (room,) ndarray
        g_k / c, and e_m of that without g_k.
    slope : (room,) ndarray
        The derivative of g_k in the size.
    suffix : (m + 1, room + 1) ndarray
        e_0 to e_m of g_k / c, g_{k+1} / c, ...
    prefix, before, change : (m + 1,), (room,) and (room,) ndarray
        Working space.
    """

    penalty: ScaledPenalty
    state: Any
    term: Ints
    size: Floats
    g: Floats
    weight: Floats
    slope: Floats
    suffix: Floats
    prefix: Floats
    before: Floats
    change: Floats

    @classmethod
    def empty(cls, penalty: ScaledPenalty, room: int) -> "Tables":
        return cls(
            penalty=penalty,
            state=_new_state(),
            term=np.empty(room, np.int64),
            size=np.empty(room),
            g=np.empty(room),
            weight=np.empty(room),
            slope=np.empty(room),
            suffix=np.empty((penalty.tms + 1, room + 1)),
            prefix=np.empty(penalty.tms + 1),
            before=np.empty(room),
            change=np.empty(room),
        )


@inner
def set_lam(tables: Tables, log_lam: float) -> None:
    state = tables.state
    state.log_lam = log_lam
    state.knot = knot_at(tables.penalty, log_lam)
    log_strength = log_lam + tables.penalty.tms * state.log_unit
    state.unit = math.exp(state.log_unit)
    state.strength = math.exp(min(log_strength, MAX_LOG_STRENGTH))


@inlined
def _knot_of(tables: Tables, t: int) -> float:
    return tables.state.knot * tables.penalty.knot_scale[t]


@inlined
def g_of(tables: Tables, k: int) -> float:
    penalty, t = tables.penalty, tables.term[k]
    return penalty.factor[t] * value(penalty.shape, tables.size[k], _knot_of(tables, t))


@inner
def curvature_of(tables: Tables, k: int) -> float:
    """Return the second derivative of g_k in the size."""
    penalty, t = tables.penalty, tables.term[k]
    return penalty.factor[t] * curvature(
        penalty.shape, tables.size[k], _knot_of(tables, t)
    )


@inner
def best_size(
    tables: Tables, t: int, z: float, weight: float, loss_curvature: float
) -> float:
    """Minimise ½ · loss_curvature · (size - z)² + weight · g_t(size)."""
    own_weight = weight * tables.penalty.factor[t] / loss_curvature
    return prox(tables.penalty.shape, z, own_weight, _knot_of(tables, t))


@inner
def _list_positive(tables: Tables) -> int:
    """Put the g that are above zero in ``before``, and count them."""
    count = 0
    for k in range(tables.state.n_terms):
        tables.before[count] = g_of(tables, k)
        count += tables.before[count] > 0.0
    return count


@inner
def log_polynomial(tables: Tables, degree: int) -> float:
    """Return log e_degree(g). At the TMS, this is the weight on every zero."""
    return log_elementary(tables.before, _list_positive(tables), degree, tables.prefix)


@inner
def update_weights(tables: Tables) -> None:
    """Bring the tables up to date with the sizes. The unit is kept while it serves."""
    state, penalty = tables.state, tables.penalty
    count, shape, tms = state.n_terms, penalty.shape, penalty.tms
    for renewed in (False, True):
        inverse = 1.0 / state.unit
        for k in range(count):
            t, size = tables.term[k], tables.size[k]
            factor, knot = penalty.factor[t], _knot_of(tables, t)
            tables.g[k] = factor * value(shape, size, knot) * inverse
            tables.slope[k] = factor * slope(shape, size, knot)
        leave_one_out(tables.g, count, tms, tables.suffix, tables.before, tables.weight)
        if renewed or 1.0 / _DRIFT < tables.suffix[min(tms, count), 0] < _DRIFT:
            return
        degree = min(tms, _list_positive(tables))
        state.log_unit = log_polynomial(tables, degree) / max(degree, 1)
        set_lam(tables, state.log_lam)


@inner
def entry_threshold(tables: Tables) -> float:
    """Return λ · e_m(g), from up-to-date tables."""
    return tables.state.strength * tables.suffix[tables.penalty.tms, 0]


@inner
def penalty_change(tables: Tables) -> float:
    """Return the rise in the penalty if each size grows by its ``change``.

    It is computed from the step, since two penalties may differ by rounding alone.
    """
    state, penalty, change = tables.state, tables.penalty, tables.change
    shape, inverse = penalty.shape, 1.0 / state.unit
    for k in range(state.n_terms):
        t = tables.term[k]
        growth = rise(shape, tables.size[k], change[k], _knot_of(tables, t))
        change[k] = penalty.factor[t] * growth * inverse
    total = difference(
        tables.g, change, state.n_terms, penalty.tms, tables.suffix, tables.before
    )
    return state.strength * state.unit * total


class PenaltyValue(NamedTuple):
    """The penalty at some coefficients."""

    log_weight: float  # log e_m(g)
    log_penalty: float  # log e_{m+1}(g)
    tables: Tables

    def shares(self) -> Floats:
        """Return e_m(g without g_t) / e_m(g) for every term."""
        tables, penalty = self.tables, self.tables.penalty
        if self.log_weight == -math.inf:
            return np.zeros(penalty.terms.n_terms)
        shares = np.ones(penalty.terms.n_terms)
        shares[tables.term] = tables.weight / tables.suffix[penalty.tms, 0]
        return shares


@kernel
def _evaluate(given: Tables, log_lam: float) -> tuple[float, float]:
    tables, tms = by_reference(given), given.penalty.tms
    tables.state.n_terms = len(tables.term)
    set_lam(tables, log_lam)
    update_weights(tables)
    return log_polynomial(tables, tms), log_polynomial(tables, tms + 1)


@kernel
def _penalty_change(tables: Tables) -> float:
    return penalty_change(by_reference(tables))


def change_between(
    penalty: ScaledPenalty, old: Floats, new: Floats, log_lam: float
) -> float:
    """Return the rise in the penalty from some sizes to others."""
    among = np.flatnonzero(old + new)
    tables = evaluate(penalty, old, log_lam, among).tables
    tables.change[:] = (new - old)[among]
    return _penalty_change(tables)


def evaluate(
    penalty: ScaledPenalty, sizes: Floats, log_lam: float, among: Ints | None = None
) -> PenaltyValue:
    """Fill tables from every term's size: for those above zero, or else ``among``."""
    among = sizes.nonzero()[0] if among is None else among
    tables = Tables.empty(penalty, len(among))
    tables.term[:], tables.size[:] = among, sizes[among]
    log_weight, log_penalty = _evaluate(tables, log_lam)
    return PenaltyValue(log_weight, log_penalty, tables)
