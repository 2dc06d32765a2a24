"""The active set: the terms that are not zero, and their small Gram matrix."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, method, scalars
from fridgestat._core.linalg.cholesky import cholesky_delete
from fridgestat._core.linalg.products import add_multiple, aligned, assign, norm
from fridgestat._core.penalty.scaled import ScaledPenalty
from fridgestat._core.penalty.shape import TABLE
from fridgestat._core.penalty.tables import (
    Tables,
    best_size,
    curvature_of,
    update_weights,
)
from fridgestat._types import Bools, Floats, Ints

# Added to the diagonal, because rounding can leave X'X indefinite and the problem
# with no minimum. It moves a score by JITTER · |β|, which is below √JITTER / 2.
JITTER = 1e-13
_LAST_DIGIT = 4e-15

_new_state = scalars(
    n_columns=np.int64, n_factored=np.int64, full=bool, slow_steps=np.int64
)
_fill_row = method("fill_row")


class Active(NamedTuple):
    """The terms in ``tables``, whose columns take the first ``state.n_columns`` places.

    Attributes
    ----------
    member, curvature : (T,) ndarray
        Whether each term is active, and a bound on the loss's curvature within it.
    first : (room + 1,) ndarray
        The place of the kth active term's first column.
    column, coef, score : (room,) ndarray
        A score is x_j'r.
    slope, imbalance : (room,) ndarray
        The derivative of the term's g in the coefficient, and minus the objective's.
    gram, cholesky : (room, room) ndarray
        The loss's Hessian, and the factor of a recent one of the objective, which
        covers ``state.n_factored`` places and is kept up as terms come and go.
    gaps : (room + 1,) ndarray
        Working space, for the places that are being left.
    """

    state: Any
    tables: Tables
    member: Bools
    curvature: Floats
    first: Ints
    column: Ints
    coef: Floats
    score: Floats
    slope: Floats
    imbalance: Floats
    gram: Floats
    cholesky: Floats
    gaps: Ints

    @classmethod
    def empty(cls, penalty: ScaledPenalty, room: int) -> "Active":
        n_terms = penalty.terms.n_terms
        return cls(
            state=_new_state(),
            tables=Tables.empty(penalty, room),
            member=np.zeros(n_terms, bool),
            curvature=np.ones(n_terms),
            first=np.zeros(room + 1, np.int64),
            column=np.empty(room, np.int64),
            coef=np.empty(room),
            score=np.empty(room),
            slope=np.empty(room),
            imbalance=np.empty(room),
            gram=aligned(room),
            cholesky=aligned(room),
            gaps=np.empty(room + 1, np.int64),
        )


@inner
def empty_out(active: Active) -> None:
    tables = active.tables
    for k in range(tables.state.n_terms):
        active.member[tables.term[k]] = False
    tables.state.n_terms = active.state.n_columns = active.state.n_factored = 0


@inner
def stage(model: Any, active: Active, t: int) -> float:
    """Put term t in the first free places, at zero. Return the length of its score."""
    tables, terms = active.tables, active.tables.penalty.terms
    k, first = tables.state.n_terms, active.state.n_columns
    last = first + terms.first[t + 1] - terms.first[t]
    tables.term[k], active.first[k + 1] = t, last
    for a in range(first, last):
        active.column[a], active.coef[a] = terms.column[terms.first[t] + a - first], 0.0
        _fill_row(model, active, a)
        active.gram[a, a] = max(active.gram[a, a], 0.0) + JITTER
        for b in range(a):
            active.gram[b, a] = active.gram[a, b]
    if not model.exact:
        active.curvature[t] = _largest_curvature(active.gram, first, last)
    return norm(active.score, first, last)


@inner
def _largest_curvature(gram: Floats, first: int, last: int) -> float:
    """Bound a block's eigenvalues, in a way that no change of basis affects."""
    mean, squares = 0.0, 0.0
    for a in range(first, last):
        mean += gram[a, a] / (last - first)
    for a in range(first, last):
        for b in range(first, last):
            squares += (gram[a, b] - mean * (a == b)) ** 2
    return mean + math.sqrt(squares)


@inner
def admit(active: Active) -> int:
    """Make the staged term active, and return its place."""
    tables, k = active.tables, active.tables.state.n_terms
    tables.state.n_terms, active.state.n_columns = k + 1, active.first[k + 1]
    active.member[tables.term[k]] = True
    return k


@inner
def set_coef(active: Active, a: int, coef: float, first: int, last: int) -> None:
    """Set a coefficient, and keep up the scores in some places."""
    change = active.coef[a] - coef
    active.coef[a] = coef
    add_multiple(active.score[first:], change, active.gram[a, first:], last - first)


@inner
def aim(active: Active, k: int, weight: float) -> tuple[float, float]:
    """Leave z = θ + score / curvature in ``slope``; return ‖z‖ and the best size."""
    t, first, last = active.tables.term[k], active.first[k], active.first[k + 1]
    for a in range(first, last):
        active.slope[a] = active.coef[a] + active.score[a] / active.curvature[t]
    z = norm(active.slope, first, last)
    return z, best_size(active.tables, t, z, weight, active.curvature[t])


@inner
def update(active: Active, k: int, weight: float, first: int, last: int) -> None:
    """Minimise over the kth term, whose g has ``weight`` in the objective."""
    z, size = aim(active, k, weight)
    active.tables.size[k] = size
    for a in range(active.first[k], active.first[k + 1]):
        coef = active.slope[a] / z * size if size > 0.0 else 0.0
        set_coef(active, a, coef, first, last)


@inner
def violation(active: Active) -> float:
    """Bring the penalty's tables up to date, and return the largest imbalance."""
    tables, largest, total = active.tables, 0.0, 0.0
    first = active.first
    coef = active.coef
    slope = active.slope
    imbalance = active.imbalance
    update_weights(tables)
    for k in range(tables.state.n_terms):
        weight = tables.state.strength * tables.weight[k]
        for a in range(first[k], first[k + 1]):
            slope[a] = tables.slope[k] * (coef[a] / tables.size[k])
            imbalance[a] = active.score[a] - weight * slope[a]
        own = norm(imbalance, first[k], first[k + 1])
        if tables.penalty.shape.form == TABLE:
            # At a rounded kink, the last digit of a size makes this much difference.
            own -= _LAST_DIGIT * tables.size[k] * weight * abs(curvature_of(tables, k))
        largest, total = max(largest, own), total + own
    return math.inf if math.isnan(total) else largest


@inner
def drop_zeros(active: Active) -> None:
    """Remove each term that is zero, keeping the others in their order."""
    tables, first, gaps, state = active.tables, active.first, active.gaps, active.state
    n_kept = n_gaps = end = 0
    for k in range(tables.state.n_terms):
        start, end = end, first[k + 1]
        if tables.size[k] > 0.0:
            tables.term[n_kept], tables.size[n_kept] = tables.term[k], tables.size[k]
            first[n_kept + 1] = end - n_gaps
            n_kept += 1
            continue
        active.member[tables.term[k]] = False
        for a in range(start, end):
            gaps[n_gaps] = a
            n_gaps += 1
    if n_gaps:
        gaps[n_gaps] = state.n_columns
        _close_gaps(active, n_gaps)
        tables.state.n_terms = n_kept
        state.n_columns -= n_gaps


@inner
def _close_gaps(active: Active, n_gaps: int) -> None:
    """Move the other places up, in one pass over the Gram matrix."""
    gaps, gram, state, passed = active.gaps, active.gram, active.state, 0
    for a in range(state.n_columns):
        b = a - passed
        if a == gaps[passed]:
            passed += 1
            if b < state.n_factored:
                cholesky_delete(active.cholesky, b, state.n_factored)
                state.n_factored -= 1
            continue
        if passed:
            active.column[b] = active.column[a]
            active.coef[b], active.score[b] = active.coef[a], active.score[a]
            assign(gram[b], gram[a], gaps[0])
        for g in range(n_gaps):
            start = gaps[g] + 1
            assign(gram[b, start - g - 1 :], gram[a, start:], gaps[g + 1] - start)


@inner
def load(model: Any, active: Active, terms: Ints, count: int, coef: Floats) -> None:
    """Make the active set some terms, in their order, from a value for every column."""
    empty_out(active)
    for t in terms[:count]:
        stage(model, active, t)
        k = admit(active)
        for a in range(active.first[k], active.first[k + 1]):
            set_coef(active, a, coef[active.column[a]], 0, active.state.n_columns)
        active.tables.size[k] = norm(active.coef, active.first[k], active.first[k + 1])
