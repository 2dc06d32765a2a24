"""A good subset quickly: forward selection, best single swaps, and a tabu search."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner, kernel
from fridgestat._core.linalg import COLLINEAR, add_multiple, assign, clear
from fridgestat._core.problem import NEGLIGIBLE, Problem, gram_entries
from fridgestat._core.reference import by_reference
from fridgestat._types import Bools, Floats, Ints

# Gains in the RSS that are this close, relatively, are a tie.
_TIE = 1e-10
_NONE = -1
# A tabu search makes size² swaps, up to this many.
_MOST_SWAPS = 200
# The number of swaps for which a column that has left stays out.
_TENURE = 10


class Subset(NamedTuple):
    """Independent columns and their least-squares fit, with the TSS as the unit."""

    members: Ints
    coef: Floats
    rss: float
    lead: float  # The least rise in the RSS from a single swap.


class _Work(NamedTuple):
    every: Ints
    members: Ints
    frozen: Bools  # The columns that may neither enter nor leave.
    cached: Ints  # The column whose products each row of ``gram`` holds.
    gram: Floats
    basis: Floats  # Products of the orthonormalised members with every column.
    along: Floats  # Products of the same with y.
    distance: Floats  # Each column's squared distance from the members' span.
    score: Floats  # x_j'r
    coef: Floats
    direction: Floats
    leaving: Floats


@inner
def _include(problem: Problem, work: _Work, a: int) -> None:
    """Orthogonalise member a against the earlier ones, and project it out."""
    j, p, row = work.members[a], len(work.score), work.basis[a]
    if work.cached[a] != j:
        gram_entries(problem, j, work.every, p, work.gram[a])
        work.cached[a] = j
    inverse = 1.0 / math.sqrt(max(work.distance[j], COLLINEAR))
    clear(row, p)
    add_multiple(row, inverse, work.gram[a], p)
    for b in range(a):
        add_multiple(row, -inverse * work.basis[b, j], work.basis[b], p)
    row[j] = 1.0 / inverse
    work.along[a] = work.score[j] * inverse
    add_multiple(work.score, -work.along[a], row, p)
    for i in range(p):
        work.distance[i] -= row[i] * row[i]
    work.distance[j] = 0.0


@inner
def _best_entrant(work: _Work, leaving_score: float) -> tuple[int, float]:
    """Find the column that gains most, the earlier of a tie.

    ``work.leaving`` is the direction that a departing member gives back.
    """
    best, best_gain, least = _NONE, 0.0, 0.0
    for j in range(len(work.score)):
        distance = work.distance[j] + work.leaving[j] ** 2
        score = work.score[j] + work.leaving[j] * leaving_score
        if score * score <= least * distance:
            continue
        if distance > COLLINEAR and abs(score) > NEGLIGIBLE and not work.frozen[j]:
            best, best_gain = j, score * score / distance
            least = best_gain * (1.0 + _TIE)
    return best, best_gain


@inner
def _remove(work: _Work, a: int, size: int) -> float:
    """Find the direction that only member a spans, and return y's part along it."""
    unit, p = work.direction, len(work.score)
    length = part = 0.0
    clear(work.leaving, p)
    # Column a of the inverse Cholesky factor, by forward substitution.
    for b in range(a, size):
        total = 1.0 if b == a else 0.0
        for c in range(a, b):
            total -= work.basis[c, work.members[b]] * unit[c]
        unit[b] = total / work.basis[b, work.members[b]]
        length += unit[b] ** 2
        part += unit[b] * work.along[b]
    work.coef[a] = part
    length = math.sqrt(length)
    for b in range(a, size):
        add_multiple(work.leaving, unit[b] / length, work.basis[b], p)
    return part / length


@kernel
def _improve(
    given: Problem, arrays: _Work, size: int, target: int, forced: bool
) -> tuple[int, float, float, int, int]:
    """Fit the members, add to them up to ``target``, and find the best swap.

    Returns their number, RSS and lead, and the swap's place and entrant. Only a
    ``forced`` swap may raise the RSS.
    """
    problem, work, p = by_reference(given), by_reference(arrays), len(given.xy)
    assign(work.score, problem.xy, p)
    clear(work.leaving, p)
    for j in range(p):
        work.distance[j] = 1.0
    rss = 1.0
    for a in range(target):
        if a == size:
            work.members[a] = _best_entrant(work, 0.0)[0]
            if work.members[a] == _NONE:
                break
            size += 1
        _include(problem, work, a)
        rss -= work.along[a] ** 2
    place, entrant, most, lead = _NONE, _NONE, 0.0, 1.0
    for a in range(size):
        part = _remove(work, a, size)
        if work.frozen[work.members[a]]:
            continue
        loss = part * part
        work.leaving[work.members[a]] = 0.0  # So that it cannot replace itself.
        j, gain = _best_entrant(work, part)
        if forced and j != _NONE and loss - gain < lead - NEGLIGIBLE:
            place, entrant = a, j
        lead = min(lead, loss - gain)
        if forced or gain <= loss * (1.0 - _TIE):
            continue
        tied = gain <= loss * (1.0 + _TIE)
        if gain - loss > most * (1.0 + _TIE) and not tied:
            place, entrant, most = a, j, gain - loss
        elif tied and j < work.members[a] and place == _NONE:
            place, entrant = a, j
    return size, rss, lead, place, entrant


class LocalSearch:
    """Searches of one problem for subsets of at most ``room`` columns."""

    def __init__(self, problem: Problem, room: int) -> None:
        p = len(problem.xy)
        self._problem = problem
        self._work = _Work(
            every=np.arange(p),
            members=np.empty(room, np.int64),
            frozen=np.zeros(p, bool),
            cached=np.full(room, _NONE, np.int64),
            gram=np.empty((room, p)),
            basis=np.empty((room, p)),
            along=np.empty(room),
            distance=np.empty(p),
            score=np.empty(p),
            coef=np.empty(room),
            direction=np.empty(room),
            leaving=np.empty(p),
        )

    def climb(self, start: Ints, target: int) -> Subset:
        """Grow ``start`` to ``target`` columns, then swap while that helps.

        Fewer columns come back only if no other could lower the RSS.
        """
        work, size = self._work, len(start)
        work.members[:size] = start
        seen = set()
        while True:
            size, rss, lead, place, entrant = _improve(
                self._problem, work, size, target, False
            )
            members = work.members[:size]
            key = frozenset(members.tolist())
            # Among almost collinear columns, rounding can lead swaps in a circle.
            if place == _NONE or key in seen:
                return Subset(members.copy(), work.coef[:size].copy(), rss, lead)
            seen.add(key)
            members[place] = entrant

    def escape(self, best: Subset) -> Subset:
        """Seek a better optimum, from this and from the columns nearest to y."""
        frozen, target = self._work.frozen, len(best.members)
        frozen[:] = True
        frozen[np.argsort(-np.abs(self._problem.xy), kind="stable")[:target]] = False
        nearest = self.climb(np.empty(0, np.int64), target).members
        frozen[:] = False
        starts = [best.members, self.climb(nearest, target).members]
        for start in starts[: 1 if set(starts[0]) == set(starts[1]) else 2]:
            found = self.climb(self._tabu_search(start), target)
            if found.rss < best.rss - NEGLIGIBLE:
                best = found
        return best

    def _tabu_search(self, start: Ints) -> Ints:
        """Make the best swap that undoes no recent one, even uphill: a tabu search."""
        work, size = self._work, len(start)
        members, best, least = work.members[:size], start, math.inf
        members[:] = start
        thaws = np.zeros(len(work.frozen), np.int64)
        for step in range(1, min(size * size, _MOST_SWAPS) + 1):
            _, rss, _, place, entrant = _improve(self._problem, work, size, size, True)
            if rss < least - NEGLIGIBLE:
                best, least = members.copy(), rss
            if place == _NONE:
                break
            thaws[members[place]], thaws[entrant] = step + _TENURE, step + 1
            np.greater(thaws, step, out=work.frozen)
            members[place] = entrant
        work.frozen[:] = False
        return best
