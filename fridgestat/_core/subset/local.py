"""A good subset quickly: forward selection, best single swaps, and a tabu search."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import by_reference, inlined, kernel, method
from fridgestat._core.linalg.cholesky import NEGLIGIBLE
from fridgestat._core.subset.scorer import NONE, Scorer, Subset
from fridgestat._types import Bools, Ints

# Gains that are this close, relatively, are a tie.
TIE = 1e-10
# A tabu search makes size² swaps, up to this many.
_MOST_SWAPS = 200
# The number of swaps for which a term that has left stays out.
_TENURE = 10

# Fit the first `size` members, of which `known` are fitted already; give the criterion.
_fit = method("fit")
# Leave out one member for the moment; give the rise in the criterion.
_leave_out = method("leave_out")
# Give the term that lowers the criterion most, the earlier of a tie, and that gain.
_best_entrant = method("best_entrant")


class Members(NamedTuple):
    """The subset being tried.

    Attributes
    ----------
    term : (size,) ndarray
    inside, frozen : (T,) ndarray
        Whether each term is a member, and whether it may neither enter nor leave.
    """

    term: Ints
    inside: Bools
    frozen: Bools


@inlined
def may_enter(members: Members, t: int) -> bool:
    return not (members.inside[t] or members.frozen[t])


@kernel
def _improve(
    arrays: Any, given: Members, size: int, forced: bool
) -> tuple[int, float, float, int, int]:
    """Fit the first ``size`` members, add others while there is room, and try swaps.

    Returns their number, criterion and lead, and the best swap's place and entrant.
    Only a ``forced`` swap may raise the criterion.
    """
    scorer, members = by_reference(arrays), by_reference(given)
    for t in range(len(members.inside)):
        members.inside[t] = False
    for t in members.term[:size]:
        members.inside[t] = True
    known, criterion = 0, math.inf
    while True:
        criterion = _fit(scorer, members, known, size)
        entrant = (
            _best_entrant(scorer, members)[0] if size < len(members.term) else NONE
        )
        if entrant == NONE:
            break
        members.term[size], members.inside[entrant] = entrant, True
        known, size = size, size + 1
    place, entrant, most, lead = NONE, NONE, 0.0, 1.0
    for a in range(size):
        if members.frozen[members.term[a]]:
            continue
        rise = _leave_out(scorer, members, size, a)
        t, gain = _best_entrant(scorer, members)
        if forced and t != NONE and rise - gain < lead - NEGLIGIBLE:
            place, entrant = a, t
        lead = min(lead, rise - gain)
        if forced or t == NONE or gain <= rise - TIE * abs(rise):
            continue
        if gain > rise + TIE * abs(rise):
            if gain - rise > most * (1.0 + TIE):
                place, entrant, most = a, t, gain - rise
        elif t < members.term[a] and place == NONE:
            place, entrant = a, t
    return size, criterion, lead, place, entrant


class LocalSearch:
    """Searches with one scorer for subsets of ``size`` terms."""

    def __init__(self, scorer: Scorer, size: int, quick: bool = False) -> None:
        self._scorer, self._swaps = scorer, scorer.swaps(size, quick)
        self._members = Members(
            term=np.empty(size, np.int64),
            inside=np.empty(scorer.terms.n_terms, bool),
            frozen=np.zeros(scorer.terms.n_terms, bool),
        )

    def climb(self, start: Ints | None = None) -> Subset:
        """Grow a subset to its size, then swap while that helps.

        Fewer terms come back only if no other could lower the loss.
        """
        size, seen = 0 if start is None else len(start), set()
        if start is not None:
            self._members.term[:size] = start
        while True:
            size, criterion, lead, place, entrant = _improve(
                self._swaps, self._members, size, False
            )
            members = self._members.term[:size]
            key = frozenset(members.tolist())
            # Among almost collinear columns, rounding can lead swaps in a circle.
            if place == NONE or key in seen:
                return self._scorer.subset(self._swaps, members.copy(), criterion, lead)
            seen.add(key)
            members[place] = entrant

    def escape(self, best: Subset) -> Subset:
        """Seek a better optimum, from this one and from the terms closest to y."""
        frozen = self._members.frozen
        frozen[:] = True
        frozen[
            np.argsort(-self._scorer.closeness(), kind="stable")[
                : len(self._members.term)
            ]
        ] = False
        closest = self.climb().members
        frozen[:] = False
        starts = [best.members]
        if set(other := self.climb(closest).members) != set(best.members):
            starts.append(other)
        for start in starts:
            found = self.climb(self._tabu_search(start))
            if found.criterion < best.criterion - self._scorer.tie:
                best = found
        return best

    def _tabu_search(self, start: Ints) -> Ints:
        """Make the best swap that undoes no recent one, even uphill."""
        frozen, size = self._members.frozen, len(start)
        members, best, least = self._members.term[:size], start, math.inf
        members[:] = start
        thaws = np.zeros(len(frozen), np.int64)
        for step in range(1, min(size * size, _MOST_SWAPS) + 1):
            filled, criterion, _, place, entrant = _improve(
                self._swaps, self._members, size, True
            )
            if criterion < least - self._scorer.tie:
                best, least = members.copy(), criterion
            if place == NONE or filled > size:
                break
            thaws[members[place]], thaws[entrant] = step + _TENURE, step + 1
            np.greater(thaws, step, out=frozen)
            members[place] = entrant
        frozen[:] = False
        return best
