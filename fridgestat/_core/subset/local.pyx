"""A good subset quickly: forward selection, and then the best single swaps."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from fridgestat._core.linalg.blas cimport copy, copy_ints
from fridgestat._core.memory cimport data_of, float_array, int_array, ints_of

import numpy as np

from fridgestat._core import control

cdef double TIE = control.SAME_GAIN, NEGLIGIBLE = control.NEGLIGIBLE
cdef double ROUGH_SWAP_WORK = control.ROUGH_SWAP_WORK


cdef class Subset(Workspace):
    """Some terms and their unpenalised fit."""

    def __init__(self, intp width):
        self.width = width
        self.floats(&self.fit, width)

    cdef int take(self, Subset other) except -1 nogil:
        self.ints(&self.term, other.size)
        copy_ints(self.term, other.term, other.size)
        copy(self.fit, other.fit, self.width)
        self.size, self.criterion, self.lead = other.size, other.criterion, other.lead
        self.status, self.final, self.fragile = other.status, other.final, other.fragile
        return 0

    def copy(self):
        cdef Subset same = Subset(self.width)
        same.take(self)
        return same

    @property
    def members(self):
        return int_array(self.term, self.size)

    @property
    def coef(self):
        return float_array(self.fit, self.width)


cdef class LocalSearch(Workspace):
    """Searches for subsets of ``size`` terms, with at most ``most_columns`` in all."""

    def __init__(self, Loss loss, double charge, intp most_columns):
        self.loss, self.terms = loss, &loss.index
        self.charge, self.most_columns = charge, most_columns
        self.found = Subset(loss.matrix.width)
        self.flags(&self.inside, self.terms.count)
        self.flags(&self.frozen, self.terms.count)
        memset(self.frozen, 0, self.terms.count)

    # What each kind of loss gives.

    cdef int restart(self) except -1 nogil:
        """Forget all about the rows, which have changed."""
        self.n_forward = 0
        return 0

    cdef int prepare(self, intp size, bint quick) except -1 nogil:
        if quick != self.quick or self.terms.widest > self.terms.copies:
            self.n_forward = 0
        self.size, self.quick = size, quick
        self.ints(&self.forward, size)
        return self.found.ints(&self.found.term, size)

    cdef double fit(self, intp known, intp size) except? -1 nogil:
        """Fit the first members, ``known`` of which are; return the criterion."""
        return 0.0

    cdef bint worth_swapping(self, intp a) except -1 nogil:
        """Say whether some term might take member a's place. They are asked in order."""
        return True

    cdef double leave_out(self, intp a) except? -1 nogil:
        """Do without a member for the moment, and return the rise in the criterion."""
        return 0.0

    cdef double best_entrant(self, intp* entrant) except? -1 nogil:
        """Find the term that gains most, the earlier of a tie, and return that gain."""
        return 0.0

    # The search.

    cdef intp most_in(self, intp count) noexcept nogil:
        """Bound the columns of so many terms."""
        return min(count * self.terms.widest, self.terms.n_columns)

    cdef bint open_place(self, intp leaving) noexcept nogil:
        """Get ready for an entrant. False if another member needs the one that leaves."""
        cdef intp a, k, t
        self.leaving = leaving
        # Each place that stays open after this one needs a column.
        self.widest_entrant = self.most_columns - max(self.size - self.found.size - 1, 0)
        for a in range(self.found.size):
            t = self.found.term[a]
            self.widest_entrant -= width_of(self.terms, t) * (t != leaving)
            for k in range(self.terms.first_margin[t], self.terms.first_margin[t + 1]):
                if self.terms.margin[k] == leaving:
                    return False
        return True

    cdef int improve(self, bint forced, bint from_nothing) except -1 nogil:
        """Fit the members, add others up to the size, and find the best swap.

        Only a ``forced`` swap may raise the criterion.
        """
        cdef intp* member = self.found.term
        cdef intp a, t = NONE, known = 0
        memset(self.inside, 0, self.terms.count)
        for a in range(self.found.size):
            self.inside[member[a]] = True
        while True:
            self.found.criterion = self.fit(known, self.found.size)
            if self.found.size == self.size:
                break
            self.open_place(NONE)
            self.best_entrant(&t)
            if t == NONE:
                break
            known = self.found.size
            member[known], self.inside[t], self.found.size = t, True, known + 1
            if from_nothing:
                self.forward[known], self.n_forward = t, known + 1

        cdef double rise, gain, most = 0.0, lead = 1.0
        self.place = self.entrant = NONE
        for a in range(self.found.size):
            if self.rough and self.swap_work > ROUGH_SWAP_WORK:
                lead = 0.0
                break
            if not self.worth_swapping(a) or self.frozen[member[a]]:
                continue
            if not self.open_place(member[a]):
                continue
            rise = self.leave_out(a)
            gain = self.best_entrant(&t)
            if forced and t != NONE and rise - gain < lead - NEGLIGIBLE:
                self.place, self.entrant = a, t
            lead = min(lead, rise - gain if t != NONE else fabs(rise))
            if forced or t == NONE or gain <= rise - TIE * fabs(rise):
                continue
            if gain > rise + TIE * fabs(rise):
                if gain - rise > most * (1.0 + TIE):
                    self.place, self.entrant, most = a, t, gain - rise
            elif t < member[a] and self.place == NONE:
                self.place, self.entrant = a, t
        self.found.lead = lead
        return 0

    cdef int climb_from(self, const intp* start, intp count) except -1 nogil:
        """Grow a subset to its size, then swap while that helps.

        Fewer terms are found only if no other could lower the loss.
        """
        cdef bint from_nothing = start == NULL
        cdef double least = INFINITY
        cdef intp idle = 0
        if from_nothing:
            start, count = self.forward, min(self.n_forward, self.size)
        copy_ints(self.found.term, start, count)
        self.found.size, self.swap_work = count, 0.0
        while True:
            self.improve(forced=False, from_nothing=from_nothing)
            # Among almost collinear columns, rounding can lead swaps in a circle.
            idle = 0 if self.found.criterion < least else idle + 1
            if self.place == NONE or idle > self.size:
                return 0
            least, from_nothing = min(least, self.found.criterion), False
            self.found.term[self.place] = self.entrant

    def of_size(self, intp size):
        """Get ready for a thorough search from Python, and return the search."""
        self.restart()
        self.prepare(size, quick=False)
        return self

    def freeze(self, frozen):
        """Let some terms neither enter nor leave."""
        memcpy(self.frozen, data_of(frozen, "?", 1), min(self.terms.count, len(frozen)))

    def climb(self, start=()):
        members = np.append(np.array(start, np.intp)[: self.size], NONE)
        cdef const intp* first = ints_of(members)
        cdef intp count = len(members) - 1
        with nogil:
            self.climb_from(first, count)
        return self.found.copy()

    def best_swap(self, members):
        """Return some members' criterion, and the best swap's place and entrant.

        It may be uphill. The place is -1 if there is none, or if they are too few.
        """
        self.found.size = min(len(members), self.size)
        copy_ints(self.found.term, ints_of(members), self.found.size)
        with nogil:
            self.improve(forced=True, from_nothing=False)
        place = self.place if self.found.size == len(members) else NONE
        return self.found.criterion, place, self.entrant
