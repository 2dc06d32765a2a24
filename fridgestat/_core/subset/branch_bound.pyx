"""Proving a subset best, by branch and bound.

A level of the tree has some terms chosen, and lists the other candidates, best first.
Its ith branch chooses candidate i and keeps only the later ones, so the fit to
candidate i and all later ones bounds that branch's loss.

Work is counted in *nodes* of a few nanoseconds, and never by a clock, so that the
answer does not depend on the machine.
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from fridgestat._core.linalg.blas cimport copy_ints
from fridgestat._core.memory cimport int_array, ints_of
from fridgestat._core.penalty.terms cimport width_of
from fridgestat._core.status cimport CONVERGED
from fridgestat._core.subset.local cimport NONE

import numpy as np

from fridgestat._core import control

cdef intp LISTED_AT_ONCE = control.LISTED_AT_ONCE


cdef double choose_count(double n, intp k) noexcept nogil:
    """Return the binomial coefficient, or 1e290 if it is larger."""
    cdef double count = 1.0
    cdef intp i
    for i in range(k if k <= n / 2 or k > n else <intp>n - k):
        count = min(count * max(n - i, 0.0) / (i + 1.0), 1e290)
    return count


cdef class BranchAndBound(Workspace):
    """The search for a subset whose criterion is below a given one."""

    def __init__(self, LocalSearch local):
        """The local search has the loss, and the settings of the criterion."""
        self.local, self.loss, self.terms = local, local.loss, local.terms
        self.last_choices = 1

    # What each kind of loss gives.

    cdef double exhaustive_nodes(self, intp size) noexcept nogil:
        """Count the nodes of a search in which no bound ever helps."""
        return 0.0

    cdef double fewest_nodes(self, intp size) noexcept nogil:
        """Count the nodes of a search in which bounds help as much as is likely."""
        return 0.0

    cdef bint needs_no_proof(self, intp size) noexcept nogil:
        """Say whether forward selection is sure to find the best subset."""
        return size == 0

    cdef bint resolves(self, Subset subset) noexcept nogil:
        """Say whether a search that ended at a subset had the digits to prove it."""
        return subset.status == CONVERGED

    cdef int begin(self, const intp* members, intp size, double criterion) except -1 nogil:
        cdef intp t, width = self.terms.count + 1
        self.ints(&self.candidates, size * width)
        self.ints(&self.n_candidates, size)
        self.ints(&self.n_branches, size)
        self.ints(&self.branch, size)
        self.ints(&self.chosen, size)
        self.ints(&self.winner, size)
        self.floats(&self.gain, width)
        self.ints(&self.order, width)
        self.flags(&self.wanted, width)
        memset(self.wanted, 0, width)
        copy_ints(self.winner, members, size)
        for t in range(width):
            self.candidates[t] = t - 1
        self.n_candidates[0], self.n_branches[0], self.branch[0] = width, 1, -1
        self.size, self.level, self.sound, self.n_listed = size, 0, True, 0
        self.bar = criterion - self.local.tie
        return 0

    cdef int choose(self) except -1 nogil:
        """Fit the terms that are chosen down to this level."""
        return 0

    cdef int score_later(self) except -1 nogil:
        """Fill in the later candidates' gains, with -inf for those that add nothing."""
        return 0

    cdef int complete(self) except -1 nogil:
        """Try every way to add the last terms, and `offer` the good ones."""
        return 0

    cdef intp open_level(self) except -1 nogil:
        """Set a new level up, whose candidates had the places ``order`` above.

        Return how many of its last ones cannot beat the bar even together.
        """
        return 0

    # The search.

    cdef intp* terms_at(self, intp level) noexcept nogil:
        return self.candidates + level * (self.terms.count + 1)

    cdef int offer(self, intp a, intp b, double criterion) except -1 nogil:
        """Take a better subset: the chosen terms, and candidates a and (if any) b."""
        self.chosen[self.level] = self.terms_at(self.level)[a]
        if b != NONE:
            self.chosen[self.level + 1] = self.terms_at(self.level)[b]
        if not self.can_be_completed(self.size):
            return 0
        if not self.listing:
            self.bar = criterion - self.local.tie
            copy_ints(self.winner, self.chosen, self.size)
            return 0
        if self.n_listed & (self.n_listed - 1) == 0:
            self.ints(&self.listed, (2 * self.n_listed + 1) * self.size)
        copy_ints(self.listed + self.n_listed * self.size, self.chosen, self.size)
        self.n_listed += 1
        return 0

    cdef intp extra_columns(self, intp count) noexcept nogil:
        cdef intp a, total = 0
        for a in range(count):
            total += width_of(self.terms, self.chosen[a]) - 1
        return total

    cdef bint can_be_completed(self, intp count) noexcept nogil:
        """Say whether the first chosen terms leave places for their margins."""
        cdef intp a, k, t, mark, n_wanted = 0
        cdef intp with_margins = count if self.terms.has_margins else 0
        for mark in range(1, -1, -1):  # Count them, and tidy up.
            for a in range(with_margins):
                t = self.chosen[a]
                n_wanted += mark * (not self.wanted[t])
                self.wanted[t] = <char>mark
                for k in range(self.terms.first_margin[t], self.terms.first_margin[t + 1]):
                    n_wanted += mark * (not self.wanted[self.terms.margin[k]])
                    self.wanted[self.terms.margin[k]] = <char>mark
        if n_wanted > self.size:
            return False
        return self.size + self.extra_columns(count) <= self.local.most_columns

    cdef void sort_candidates(self) noexcept nogil:
        """Make the later candidates the next level's, best first."""
        cdef intp i, place, count = 0, level = self.level
        cdef const intp* above = self.terms_at(level)
        cdef intp* below = self.terms_at(level + 1)
        for i in range(self.branch[level] + 1, self.n_candidates[level]):
            if self.gain[i] > -INFINITY:
                place = count
                while place > 0 and self.gain[self.order[place - 1]] < self.gain[i]:
                    self.order[place] = self.order[place - 1]
                    place -= 1
                self.order[place] = i
                count += 1
        for i in range(count):
            below[i] = above[self.order[i]]
        self.n_candidates[level + 1], self.branch[level + 1] = count, -1

    cdef int explore(self, double budget) except -1 nogil:
        """Take branches in order, until the search is over or the budget is spent."""
        cdef intp level, remaining, hopeless
        cdef double counted = 0.0
        self.nodes = 0.0
        while self.level >= 0 and self.nodes < budget and self.n_listed < LISTED_AT_ONCE:
            self.count_work(3.0 * (self.nodes - counted))
            level, counted = self.level, self.nodes
            self.branch[level] += 1
            if self.branch[level] >= self.n_branches[level] or self.bar < 0.0:
                self.level -= 1
                continue
            if level > 0:
                self.chosen[level - 1] = self.terms_at(level)[self.branch[level]]
            if not self.can_be_completed(level):
                self.nodes += 1.0
                continue
            self.extra, remaining = self.extra_columns(level), self.size - level
            self.choose()
            if remaining == self.last_choices:
                self.complete()
                continue
            self.score_later()
            self.sort_candidates()
            self.level += 1
            hopeless = max(self.open_level(), remaining - 1)
            self.n_branches[level + 1] = self.n_candidates[level + 1] - hopeless
        return 0

    def start(self, members, double criterion):
        """Begin a search for a subset that is better than some members."""
        self.begin(ints_of(members), len(members), criterion)
        return self

    @property
    def best(self):
        return int_array(self.winner, self.size)

    @property
    def finished(self):
        return self.level < 0 and self.sound

    def run(self, double budget):
        """Search until finished or out of nodes, pausing now and then."""
        cdef double portion
        self.level, self.branch[0] = 0, -1
        while self.level >= 0 and budget > 0:
            portion = min(budget, control.NODES_AT_ONCE)
            with nogil:
                self.explore(portion)
            budget -= self.nodes
            yield

    def better_subsets(self, double budget):
        """Yield every subset that beats the given one, in batches of a row for each."""
        self.listing = True
        for _ in self.run(budget):
            yield int_array(self.listed, self.n_listed * self.size).reshape(-1, self.size)
            self.n_listed = 0

    def node_counts(self, intp size):
        """Return the fewest nodes that a proof is likely to take, and the most."""
        if self.needs_no_proof(size):
            return 0, 0
        return int(self.fewest_nodes(size)), int(self.exhaustive_nodes(size))

    def estimate_nodes(self, limit):
        """Estimate the whole search from random descents (Knuth, 1975).

        It gives up as soon as the estimate is sure to be far above ``limit``.
        """
        cdef intp level
        rng = np.random.default_rng(0)
        self.level, self.branch[0] = 0, -1
        self.explore(1.0)
        opened, opening = self.level == 1, round(self.nodes)
        total = spent = probes = 0
        while opened and probes < control.PROBES and spent < control.PROBE_NODES:
            level, paths = 1, 1
            while self.n_branches[level] > 0:
                # Early branches hold most of the subsets, so draw them more often.
                later = self.n_candidates[level] - 1 - np.arange(self.n_branches[level])
                chance = (later / later[0]) ** min(self.size - level, 8)
                chance /= chance.sum()
                branch = int(np.delete(chance.cumsum(), -1).searchsorted(rng.random()))
                paths = paths * round(1024 / chance[branch]) // 1024
                self.level, self.branch[level] = level, branch - 1
                self.explore(1.0)
                total, spent = total + paths * round(self.nodes), spent + self.nodes + 1e4
                if total > limit * control.PROBES:
                    return total // (probes + 1)
                if self.level <= level:
                    break
                level = self.level
            probes += 1
        return opening + total // max(probes, 1)
