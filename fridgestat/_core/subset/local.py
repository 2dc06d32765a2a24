"""A good subset quickly: forward selection, best single swaps, and a tabu search."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import by_reference, inner, kernel, method, scalars
from fridgestat._core.linalg.cholesky import NEGLIGIBLE
from fridgestat._core.penalty.terms import Terms, width_of
from fridgestat._core.subset.scorer import NONE, Scorer, Subset
from fridgestat._types import Bools, Ints

# Gains that are this close, relatively, are a tie.
TIE = 1e-10
# A tabu search makes size² swaps, up to this many.
_MOST_SWAPS = 200
# The number of swaps for which a term that has left stays out.
_TENURE = 10

_new_state = scalars(leaving=np.int64, room=np.int64)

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
    state
        ``leaving`` is the member that is being swapped or NONE, and ``room`` the most
        columns that an entrant may have.
    """

    term: Ints
    inside: Bools
    frozen: Bools
    terms: Terms
    state: Any
    most_columns: int


@inner
def may_enter(members: Members, t: int) -> bool:
    terms, state = members.terms, members.state
    if members.inside[t] or members.frozen[t] or width_of(terms, t) > state.room:
        return False
    for k in range(terms.first_margin[t], terms.first_margin[t + 1]):
        if not members.inside[terms.margin[k]] or terms.margin[k] == state.leaving:
            return False
    return True


@inner
def _open_place(members: Members, size: int, leaving: int) -> bool:
    """Get ready for an entrant. False if another member needs the one that leaves."""
    terms, state = members.terms, members.state
    # Each place that stays open after this one needs a column.
    state.leaving = leaving
    state.room = members.most_columns - max(len(members.term) - size - 1, 0)
    for t in members.term[:size]:
        state.room -= width_of(terms, t) * (t != leaving)
        for k in range(terms.first_margin[t], terms.first_margin[t + 1]):
            if terms.margin[k] == leaving:
                return False
    return True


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
        _open_place(members, size, NONE)
        entrant = (
            _best_entrant(scorer, members)[0] if size < len(members.term) else NONE
        )
        if entrant == NONE:
            break
        members.term[size], members.inside[entrant] = entrant, True
        known, size = size, size + 1
    place, entrant, most, lead = NONE, NONE, 0.0, 1.0
    for a in range(size):
        if members.frozen[members.term[a]] or not _open_place(
            members, size, members.term[a]
        ):
            continue
        rise = _leave_out(scorer, members, size, a)
        t, gain = _best_entrant(scorer, members)
        if forced and t != NONE and rise - gain < lead - NEGLIGIBLE:
            place, entrant = a, t
        lead = min(lead, rise - gain if t != NONE else abs(rise))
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
            terms=scorer.terms,
            state=_new_state(),
            most_columns=scorer.most_columns,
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

    def climb_from_closest(self) -> Subset:
        """Start from the terms that are closest to y, each with its margins."""
        frozen = self._members.frozen
        terms = self._scorer.terms
        size = len(self._members.term)
        chosen: set[int] = set()
        for t in np.argsort(-self._scorer.closeness(), kind="stable").tolist():
            if len(grown := chosen | {t, *terms.margins_of(t).tolist()}) <= size:
                chosen = grown
            if len(chosen) == size:
                break
        frozen[:], frozen[list(chosen)] = True, False
        closest = self.climb().members
        frozen[:] = False
        return self.climb(closest)

    def escape(self, best: Subset) -> Subset:
        """Seek a better optimum by tabu searches, from this and the closest terms."""
        starts = [best.members]
        if set(other := self.climb_from_closest().members) != set(best.members):
            starts.append(other)
        for start in starts:
            found = self.climb(self._tabu_search(start))
            best = self._scorer.better(best, found)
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
