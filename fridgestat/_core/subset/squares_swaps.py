"""Adding and dropping terms under least squares, from their products alone."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, scalars
from fridgestat._core.linalg.cholesky import COLLINEAR, NEGLIGIBLE, regress_on_row
from fridgestat._core.linalg.products import add_multiple, assign, clear, dot
from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.matrix.base import Matrix, column_of, products
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.subset.local import TIE, Members, may_enter
from fridgestat._core.subset.scorer import NONE
from fridgestat._types import Floats, Ints

_new_state = scalars(
    rss=float,
    left_rss=float,
    multiple=float,
    own_multiple=float,
    n_places=np.int64,
    n_leaving=np.int64,
)


class SquaresSwaps(NamedTuple):
    """A subset's fit, as an orthonormal basis. Here the C columns are the terms' own.

    Attributes
    ----------
    within : (C, widest) ndarray
        Each column's products with those of its term.
    first, place : (size + 1,) and (room,) ndarray
        Member a has the places from ``first[a]``, and each place holds a column.
    gram, cached : (room, C) and (room,) ndarray
        Some columns' products with all, and which columns those are.
    basis, along : (room, C) and (room,) ndarray
        The products of the basis with every column, and with y.
    distance, score : (C,) ndarray
        Each column's squared distance from the members' span, and its x_j'r.
    coef : (room,) ndarray
    direction, leaving, leaving_along : (widest, room), (widest, C) and (widest,)
        The ``state.n_leaving`` directions that a departing member gives back: in the
        basis, and as products with every column and with y.
    block, part : (widest, widest) and (widest,) ndarray
        Working space for one term.
    growth : (widest,) ndarray
        What a term of 1, 2, ... columns multiplies the criterion by. The members, less
        any that is leaving, multiply their ``left_rss`` by ``state.multiple``.
    """

    state: Any
    matrix: Matrix
    terms: Terms
    xy: Floats
    within: Floats
    first: Ints
    place: Ints
    gram: Floats
    cached: Ints
    basis: Floats
    along: Floats
    distance: Floats
    score: Floats
    coef: Floats
    direction: Floats
    leaving: Floats
    leaving_along: Floats
    block: Floats
    part: Floats
    growth: Floats
    scratch: Floats  # Room for a sparse column.

    @classmethod
    def of(
        cls, loss: LeastSquares, terms: Terms, size: int, charge: float
    ) -> "SquaresSwaps":
        width = len(terms.column)
        room = terms.most_columns(size)
        widest = max(terms.most_columns(1), 1)
        within = np.ones((width, widest))
        if not terms.single:
            within[:, 0] = loss.matrix.squared_lengths()[terms.column]
        for t in np.flatnonzero(terms.widths > 1):
            first, last = terms.first[t : t + 2]
            own = terms.column[first:last]
            within[first:last, : last - first] = loss.matrix.gram(own, own)
        return cls(
            state=_new_state(),
            matrix=loss.matrix,
            terms=terms,
            xy=loss.xy[terms.column],
            within=within,
            first=np.zeros(size + 1, np.int64),
            place=np.empty(room, np.int64),
            gram=np.empty((room, width)),
            cached=np.full(room, NONE),
            basis=np.empty((room, width)),
            along=np.empty(room),
            distance=np.empty(width),
            score=np.empty(width),
            coef=np.empty(room),
            direction=np.empty((widest, room)),
            leaving=np.empty((widest, width)),
            leaving_along=np.empty(widest),
            block=np.empty((widest, widest)),
            part=np.empty(widest),
            growth=np.exp(charge * np.arange(widest)),
            scratch=np.empty(loss.matrix.length),
        )

    def fit(self, members: Members, known: int, size: int) -> float:
        state, first, terms = self.state, self.first, self.terms
        if known == 0:
            assign(self.score, self.xy, len(self.xy))
            for t in range(len(terms.first) - 1):
                for c in range(terms.first[t], terms.first[t + 1]):
                    self.distance[c] = self.within[c, c - terms.first[t]]
            state.rss, state.n_places = 1.0, 0
        for a in range(known, size):
            t = members.term[a]
            first[a + 1] = first[a] + terms.first[t + 1] - terms.first[t]
            for b in range(first[a], first[a + 1]):
                _include(self, b, terms.first[t] + b - first[a])
        for b in range(first[size] - 1, -1, -1):
            total = self.along[b]
            for later in range(b + 1, first[size]):
                total -= self.basis[b, self.place[later]] * self.coef[later]
            pivot = self.basis[b, self.place[b]]
            self.coef[b] = total / pivot if pivot > 0.0 else 0.0
        state.n_leaving, state.left_rss, self.leaving_along[0] = 0, state.rss, 0.0
        clear(self.leaving[0], len(self.xy))
        state.own_multiple = 1.0
        for a in range(size):
            state.own_multiple *= self.growth[first[a + 1] - first[a] - 1]
        state.multiple = state.own_multiple
        return state.rss * state.multiple

    def leave_out(self, members: Members, size: int, a: int) -> float:
        """Find the directions that only member a spans, and y's part along them."""
        basis = self.basis
        count = self.first[size]
        width = len(self.xy)
        rise = 0.0
        self.state.n_leaving = self.first[a + 1] - self.first[a]
        for k in range(self.state.n_leaving):
            own, unit = self.first[a] + k, self.direction[k]
            clear(unit, count)
            # A column of the inverse Cholesky factor, by forward substitution.
            for b in range(own, count):
                total = 1.0 if b == own else 0.0
                for c in range(own, b):
                    total -= basis[c, self.place[b]] * unit[c]
                pivot = basis[b, self.place[b]]
                unit[b] = total / pivot if pivot > 0.0 else 0.0
            for i in range(k):
                earlier = self.direction[i]
                add_multiple(unit, -dot(unit, earlier, count), earlier, count)
            inverse = 1.0 / max(math.sqrt(dot(unit, unit, count)), 1e-300)
            clear(self.leaving[k], width)
            for b in range(self.first[a], count):
                unit[b] *= inverse
                add_multiple(self.leaving[k], unit[b], basis[b], width)
            self.leaving_along[k] = dot(unit, self.along, count)
            rise += self.leaving_along[k] ** 2
        state, growth = self.state, self.growth[self.state.n_leaving - 1]
        state.left_rss, state.multiple = state.rss + rise, state.own_multiple / growth
        return state.multiple * (rise - state.rss * (growth - 1.0))

    def best_entrant(self, members: Members) -> tuple[int, float]:
        first, leaving, along = self.terms.first, self.leaving[0], self.leaving_along[0]
        distances, scores, simple = self.distance, self.score, self.state.n_leaving <= 1
        best, best_gain, least = NONE, 0.0, -math.inf
        for t in range(len(first) - 1):
            c, width = first[t], first[t + 1] - first[t]
            if simple and width == 1:
                distance = distances[c] + leaving[c] ** 2
                score = scores[c] + leaving[c] * along
                if distance > 0.0 and score * score <= least * distance:
                    continue
                useful = distance > COLLINEAR and abs(score) > NEGLIGIBLE
                explained = score * score / distance if useful else 0.0
            elif may_enter(members, t):
                explained = _explained(self, c, c + width)
            else:
                continue
            growth = self.growth[width - 1]
            gain = explained * growth - self.state.left_rss * (growth - 1.0)
            wanted = explained > 0.0 or self.terms.is_margin[t]
            if gain > least and wanted and may_enter(members, t):
                best, best_gain, least = t, gain, gain + TIE * abs(gain)
        return best, best_gain * self.state.multiple


@inner
def _include(work: SquaresSwaps, b: int, c: int) -> None:
    """Orthogonalise column c, in place b, against the earlier ones; project it out."""
    width = len(work.xy)
    row = work.basis[b]
    columns = work.terms.column
    work.place[b], work.along[b], work.state.n_places = c, 0.0, b + 1
    clear(row, width)
    if not work.distance[c] > 0.5 * COLLINEAR:
        return
    if work.cached[b] != c:
        (column,) = column_of(work.matrix, columns[c], work.scratch)
        products(work.matrix, columns, width, column, work.gram[b])
        work.cached[b] = c
    inverse = 1.0 / math.sqrt(work.distance[c])
    add_multiple(row, inverse, work.gram[b], width)
    for earlier in range(b):
        add_multiple(row, -inverse * work.basis[earlier, c], work.basis[earlier], width)
    row[c], work.along[b] = 1.0 / inverse, work.score[c] * inverse
    add_multiple(work.score, -work.along[b], row, width)
    distance = work.distance
    for i in range(width):
        distance[i] -= row[i] * row[i]
    distance[c] = 0.0
    work.state.rss -= work.along[b] ** 2


@inner
def _explained(work: SquaresSwaps, first: int, last: int) -> float:
    """Return the fall in the RSS from adding some columns."""
    total, block, part, n_leaving = 0.0, work.block, work.part, work.state.n_leaving
    for i in range(last - first):
        c, row = first + i, block[i]
        assign(row, work.within[c], i + 1)
        part[i] = work.score[c]
        for b in range(work.state.n_places):
            add_multiple(row, -work.basis[b, c], work.basis[b, first:], i + 1)
        for k in range(n_leaving):
            add_multiple(row, work.leaving[k, c], work.leaving[k, first:], i + 1)
            part[i] += work.leaving[k, c] * work.leaving_along[k]
        regress_on_row(block, part, i)
        total += part[i] ** 2
    return total if total > NEGLIGIBLE**2 else 0.0
