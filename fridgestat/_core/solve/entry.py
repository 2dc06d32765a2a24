"""Letting zero terms in: one threshold λ · e_m(g) checks them all."""

from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inlined, inner, method, scalars
from fridgestat._core.linalg.cholesky import NEGLIGIBLE
from fridgestat._core.linalg.products import assign, norm
from fridgestat._core.matrix.base import drift, products
from fridgestat._core.penalty.scaled import entry_score
from fridgestat._core.penalty.symmetric import include
from fridgestat._core.penalty.tables import entry_threshold, g_of
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.solve.active import Active, admit, stage, update
from fridgestat._types import Floats, Ints

# Terms with a score above this share of the threshold are checked most often.
_WATCHED_SHARE = 0.85
# A score seldom moves by more than this share of its bound. A rough fit of many
# terms relies on that, much as on a strong rule, and may let one in a λ or two late.
_ROUGH_DRIFT, _MANY_TERMS = 0.25, 100
_FIRST_BATCH = 4

_new_state = scalars(n_watched=np.int64)
_fill_residual = method("fill_residual")


class Screen(NamedTuple):
    """The terms whose scores are near the threshold.

    Attributes
    ----------
    watched, score : (T,) ndarray
        Those terms, in the first ``state.n_watched`` places, and their scores' lengths.
    column, column_score : (C,) ndarray
        The same by columns.
    bound : (T,) ndarray
        On every term's score, for the residuals in ``anchor``.
    residual, anchor : ndarray
        Vectors of the matrix.
    """

    state: Any
    watched: Ints
    score: Floats
    column: Ints
    column_score: Floats
    bound: Floats
    residual: Floats
    anchor: Floats

    @classmethod
    def empty(cls, terms: Terms, length: int) -> "Screen":
        return cls(
            state=_new_state(),
            watched=np.empty(terms.n_terms, np.int64),
            score=np.empty(terms.n_terms),
            column=np.empty(len(terms.column), np.int64),
            column_score=np.empty(len(terms.column)),
            bound=np.zeros(terms.n_terms),
            residual=np.empty(length),
            anchor=np.zeros(length),
        )


@inlined
def _bar(active: Active, threshold: float, t: int) -> float:
    tables = active.tables
    return entry_score(
        tables.penalty, t, threshold, tables.state.knot, active.curvature
    )


@inner
def _watch(
    model: Any, active: Active, screen: Screen, threshold: float, rough: bool
) -> None:
    """List the zeros that may be near the threshold, with no pass over the columns."""
    shrink, distance = drift(model.matrix, screen.anchor, screen.residual)
    assign(screen.anchor, screen.residual, len(screen.anchor))
    if rough and len(screen.bound) > _MANY_TERMS:
        distance *= _ROUGH_DRIFT
    bound, watched, member, count = screen.bound, screen.watched, active.member, 0
    for t in range(len(bound)):
        bound[t], watched[count] = shrink * bound[t] + distance, t
        far = bound[t] <= _WATCHED_SHARE * _bar(active, threshold, t)
        count += not (far | member[t])
    screen.state.n_watched = count


@inner
def _rescore(model: Any, active: Active, screen: Screen) -> None:
    terms, n_watched = active.tables.penalty.terms, screen.state.n_watched
    watched, column, first, count = screen.watched, screen.column, terms.first, 0
    for k in range(n_watched):
        for c in range(first[watched[k]], first[watched[k] + 1]):
            column[count] = terms.column[c]
            count += 1
    products(model.matrix, column, count, screen.residual, screen.column_score)
    count = 0
    for k in range(n_watched):
        last = count + first[watched[k] + 1] - first[watched[k]]
        screen.score[k] = norm(screen.column_score, count, last)
        count = last


@inner
def _tighten(active: Active, screen: Screen, threshold: float) -> None:
    """Make the new scores the bounds, and stop watching the terms that are far off."""
    watched, score, bound, kept = screen.watched, screen.score, screen.bound, 0
    for k in range(screen.state.n_watched):
        t, own = watched[k], score[k]
        bound[t], watched[kept], score[kept] = own, t, own
        kept += own > _WATCHED_SHARE * _bar(active, threshold, t)
    screen.state.n_watched = kept


@inner
def _worst(active: Active, screen: Screen, threshold: float, margin: float) -> int:
    """Find the place of the worst violator, the earlier of a tie, or -1."""
    worst = -1
    for k in range(screen.state.n_watched):
        t = screen.watched[k]
        excess = screen.score[k] - _bar(active, threshold, t)
        if excess > margin and not active.member[t]:
            worst, margin = k, excess + NEGLIGIBLE
    return worst


@inner
def let_in(
    model: Any,
    active: Active,
    screen: Screen,
    margin: float,
    everything: bool,
    rough: bool,
) -> bool:
    """Update the zeros that are over the threshold by ``margin``; say if any were.

    It looks at the watched terms, or at ``everything``. The worst goes first, so that
    the data decide the order and not the columns' places.
    """
    tables, first = active.tables, active.tables.penalty.terms.first
    tms, threshold = tables.penalty.tms, entry_threshold(tables)
    if tables.state.n_terms == len(active.member):
        return False
    _fill_residual(model, active, screen.residual)
    if everything:
        _watch(model, active, screen, threshold, rough)
    _rescore(model, active, screen)
    if everything:
        _tighten(active, screen, threshold)
    for degree in range(tms + 1):
        tables.prefix[degree] = tables.suffix[degree, 0]
    violated = False
    for _ in range(_FIRST_BATCH + tables.state.n_terms // 4):
        place = _worst(active, screen, threshold, margin)
        if place < 0:
            break
        t, screen.score[place] = screen.watched[place], 0.0
        if active.state.n_columns + first[t + 1] - first[t] > len(active.coef):
            active.state.full = True
            return True
        if stage(model, active, t) - _bar(active, threshold, t) > 0.5 * margin:
            violated, k = True, admit(active)
            update(active, k, threshold, 0, active.state.n_columns)
            include(tables.prefix, g_of(tables, k) / tables.state.unit, tms)
            threshold = tables.state.strength * tables.prefix[tms]
    return violated
