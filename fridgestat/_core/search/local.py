"""A good subset quickly: forward selection, best single swaps, and restarts."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner, kernel
from fridgestat._core.linalg import COLLINEAR, add_multiple, assign, clear
from fridgestat._core.problem import NEGLIGIBLE, Problem, gram_entries
from fridgestat._core.reference import by_reference
from fridgestat._types import Floats, Ints

# Gains in the RSS that are this close, relatively, are a tie.
_TIE = 1e-10
_NONE = -1


class Subset(NamedTuple):
    """Independent columns and their least-squares fit, with the TSS as the unit."""

    members: Ints
    coef: Floats
    rss: float
    lead: float  # The least rise in the RSS from a single swap.


class _Work(NamedTuple):
    every: Ints
    members: Ints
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
def _best_entrant(work: _Work, leaving_score: float, banned: int) -> tuple[int, float]:
    """Find the column that gains most, the earlier of a tie.

    ``work.leaving`` is the direction that a departing member gives back.
    """
    best, best_gain, least = _NONE, 0.0, 0.0
    for j in range(len(work.score)):
        distance = work.distance[j] + work.leaving[j] ** 2
        score = work.score[j] + work.leaving[j] * leaving_score
        if score * score <= least * distance:
            continue
        if distance > COLLINEAR and abs(score) > NEGLIGIBLE and j != banned:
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
    given: Problem, arrays: _Work, size: int, target: int, banned: int
) -> tuple[int, float, float, int, int]:
    """Fit the members, add to them up to ``target``, and find the best swap.

    Returns their number, RSS and lead, and the swap's place and entrant.
    """
    problem, work, p = by_reference(given), by_reference(arrays), len(given.xy)
    assign(work.score, problem.xy, p)
    clear(work.leaving, p)
    for j in range(p):
        work.distance[j] = 1.0
    rss = 1.0
    for a in range(target):
        if a == size:
            work.members[a] = _best_entrant(work, 0.0, banned)[0]
            if work.members[a] == _NONE:
                break
            size += 1
        _include(problem, work, a)
        rss -= work.along[a] ** 2
    place, entrant, most, lead = _NONE, _NONE, 0.0, 1.0
    for a in range(size):
        part = _remove(work, a, size)
        loss = part * part
        work.leaving[work.members[a]] = 0.0  # So that it cannot replace itself.
        j, gain = _best_entrant(work, part, banned)
        lead = min(lead, loss - gain)
        if gain <= loss * (1.0 - _TIE):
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

    def climb(self, start: Ints, target: int, banned: int = _NONE) -> Subset:
        """Grow ``start`` to ``target`` columns, then swap while that helps.

        Fewer columns come back only if no other could lower the RSS.
        """
        work, size = self._work, len(start)
        work.members[:size] = start
        seen = set()
        while True:
            size, rss, lead, place, entrant = _improve(
                self._problem, work, size, target, banned
            )
            members = work.members[:size]
            key = frozenset(members.tolist())
            # Among almost collinear columns, rounding can lead swaps in a circle.
            if place == _NONE or key in seen:
                return Subset(members.copy(), work.coef[:size].copy(), rss, lead)
            seen.add(key)
            members[place] = entrant

    def escape(self, best: Subset, restarts: int) -> Subset:
        """Bar each member in turn and climb again, to leave a local optimum."""
        target, tried = len(best.members), set()
        for _ in range(restarts):
            weakest_first = best.members[np.argsort(np.abs(best.coef), kind="stable")]
            untried = [j for j in weakest_first.tolist() if j not in tried]
            if not untried:
                break
            tried.add(untried[0])
            rest = best.members[best.members != untried[0]]
            detour = self.climb(rest, target, banned=untried[0])
            found = self.climb(detour.members, target)
            if found.rss < best.rss - NEGLIGIBLE:
                best, tried = found, set()
        return best
