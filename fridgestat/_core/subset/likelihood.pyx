"""Scoring subsets by their own likelihood.

Score tests only put candidates in order. Every comparison is an exact fit, which is
given up as soon as a bound shows that it cannot win. Each column beyond a term's first
adds a charge to the loss.
"""

from libc.math cimport INFINITY, ceil, fabs, pow

from fridgestat._core.linalg.blas cimport clear, copy, dot
from fridgestat._core.loss.likelihood cimport Likelihood
from fridgestat._core.loss.newton cimport NewtonFit
from fridgestat._core.memory cimport intp
from fridgestat._core.penalty.terms cimport width_of
from fridgestat._core.status cimport CONVERGED, RULED_OUT, STALLED
from fridgestat._core.subset.branch_bound cimport BranchAndBound, choose_count
from fridgestat._core.subset.local cimport NONE, LocalSearch, may_enter
from fridgestat._core.subset.score_tests cimport ScoreTests

from fridgestat._core import control

cdef double NEGLIGIBLE = control.NEGLIGIBLE, SOLVED = control.SOLVED
cdef double SAME_LOSS = control.SAME_LOSS, SAME_TEST = control.SAME_TEST
cdef double FEW_ROWS = control.FEW_ROWS, PROMISING_SWAP = control.PROMISING_SWAP
cdef double QUICK_CONTENTION = control.QUICK_CONTENTION
cdef intp SHORT_LIST = control.SHORT_LIST, QUICK_LIST = control.QUICK_SHORT_LIST
cdef intp MOST_TESTED = control.MOST_TESTED
cdef double ROUGH_BASE = control.ROUGH_BASE, WORTH_A_BOUND = control.WORTH_A_BOUND


cdef class LikelihoodSearch(LocalSearch):
    cdef ScoreTests tests
    cdef NewtonFit newton
    cdef double bar  # Only a criterion below this is of interest.
    cdef double criterion  # The members'.
    cdef bint warm  # Whether the last members' fit is a good start for the next.
    cdef double* entrant_coef
    cdef intp n_listed
    cdef intp* listed  # The terms that are tested,
    cdef double* gain  # and the fall in the criterion that each one's test expects.
    cdef double* score
    cdef char* promising

    def __init__(self, Likelihood loss, double charge, intp most_columns):
        super().__init__(loss, charge, most_columns)
        self.tests = ScoreTests(loss, charge)
        self.newton = self.tests.fit
        self.ints(&self.listed, self.terms.count)
        self.floats(&self.gain, self.terms.count)

    def tree(self):
        return LikelihoodTree(self)

    cdef int prepare(self, intp size, bint quick) except -1 nogil:
        self.tie, self.warm = SAME_LOSS * self.loss.null_loss, False
        self.tests.prepare(self.most_in(size))
        self.floats(&self.entrant_coef, self.newton.capacity)
        self.flags(&self.promising, size)
        return LocalSearch.prepare(self, size, quick)

    cdef void start_from_members(self) noexcept nogil:
        cdef intp a
        for a in range(self.newton.n_columns if self.warm else 0):
            self.newton.coef[a] = self.found.fit[self.newton.column[a]]

    cdef double fit(self, intp known, intp size) except? -1 nogil:
        cdef intp a
        if known == 0:
            self.tests.start_free()
        for a in range(known, size):
            self.tests.append(self.found.term[a])
        if known > 0:
            copy(self.newton.coef, self.entrant_coef, self.newton.n_columns)
        elif size > 0:
            self.start_from_members()
        cdef double precision = SOLVED
        if self.quick and size < self.size:
            precision = ROUGH_BASE * self.loss.null_loss if self.rough else self.tie
        self.found.status = self.newton.maximise(precision, INFINITY)
        self.found.final = self.tests.is_final(self.found.status)
        self.warm = self.found.status == CONVERGED
        clear(self.found.fit, self.found.width)
        for a in range(self.newton.n_columns):
            self.found.fit[self.newton.column[a]] = self.newton.coef[a]
        self.found.fragile = self.newton.response.effective_share(self.newton.curvature) < FEW_ROWS
        self.tests.make_base(size)
        self.criterion, self.bar = self.tests.base_loss + self.tests.base_charge, INFINITY
        return self.tests.base_charge if self.found.final else self.criterion

    cdef bint worth_swapping(self, intp a) except -1 nogil:
        """A quick search refits only where the quadratic model sees some hope."""
        cdef intp b, i, t, width, place = self.tests.loss.n_free
        cdef double rise, gain
        if self.found.final:
            return False
        if not (self.quick and self.warm) or self.found.fragile:
            return True
        if a > 0:
            return self.promising[a]
        self.list_terms(any_outsider=True)
        for b in range(self.found.size):
            width = width_of(self.terms, self.found.term[b])
            rise = 0.5 * self.tests.regression.leave_out(place, place + width)
            rise -= self.charge * (width - 1)
            self.promising[b], place = False, place + width
            for i in range(self.n_listed):
                t = self.listed[i]
                gain = 0.5 * self.tests.statistic(i)
                if gain - self.charge * (width_of(self.terms, t) - 1) >= min(
                    PROMISING_SWAP * rise, rise
                ):
                    self.promising[b] = True
                    break
        return self.promising[0]

    cdef double leave_out(self, intp a) except? -1 nogil:
        cdef intp b
        self.tests.start_free()
        for b in range(self.found.size):
            if b != a:
                self.tests.append(self.found.term[b])
        self.start_from_members()
        self.newton.maximise(self.tie, INFINITY)
        self.tests.make_base(self.found.size - 1)
        self.bar = self.criterion - self.tie
        # That of these few iterations, and of the entrants' that follow.
        self.swap_work += 10.0 * self.loss.matrix.length * (self.newton.n_columns + 20)
        return self.tests.base_loss + self.tests.base_charge - self.criterion

    cdef int list_terms(self, bint any_outsider) except -1 nogil:
        """Test the terms that may enter, or of very many the most likely."""
        cdef intp t, count = 0
        for t in range(self.terms.count):
            self.listed[count] = t
            count += not self.inside[t] if any_outsider else may_enter(self, t)
        if count > MOST_TESTED and self.tests.loss.is_large():
            count = self.keep_largest_scores(count)
        self.n_listed = count
        self.tests.multiply(self.listed, count)
        return self.tests.regress()

    cdef intp keep_largest_scores(self, intp count) except -1 nogil:
        cdef intp i, t, kept = 0
        cdef const double* own
        cdef double bar = 0.0
        self.floats(&self.score, self.terms.n_columns)
        self.loss.matrix.products(
            self.terms.column, self.terms.n_columns, self.newton.residual, self.score
        )
        self.count_work(self.terms.n_columns * self.loss.matrix.entries_per_column)
        for i in range(count):
            t = self.listed[i]
            own = self.score + self.terms.first[t]
            self.gain[i] = dot(own, own, width_of(self.terms, t)) / width_of(self.terms, t)
            bar = max(bar, self.gain[i])
        for _ in range(100):
            bar, kept = 0.9 * bar, 0
            for i in range(count):
                kept += self.gain[i] >= bar
            if kept >= MOST_TESTED:
                break
        kept = 0
        for i in range(count):
            self.listed[kept] = self.listed[i]
            kept += self.gain[i] >= bar
        return kept

    cdef double best_entrant(self, intp* entrant) except? -1 nogil:
        cdef intp i, t, best
        cdef double statistic, gain, charge, bar, least = INFINITY, top = -INFINITY
        entrant[0] = NONE
        if self.found.final:
            return 0.0
        self.list_terms(any_outsider=False)
        for i in range(self.n_listed):
            t, statistic, self.gain[i] = self.listed[i], self.tests.statistic(i), -INFINITY
            if statistic > NEGLIGIBLE**2 or self.terms.is_margin[t]:
                self.gain[i] = 0.5 * statistic - self.charge * (width_of(self.terms, t) - 1)
                top = max(top, self.gain[i])

        for _ in range(QUICK_LIST if self.quick else SHORT_LIST):
            best, gain = NONE, -INFINITY
            if self.quick:
                gain = top - QUICK_CONTENTION * (fabs(top) + self.tie)
            for i in range(self.n_listed):
                if self.gain[i] > gain:
                    best, gain = i, self.gain[i] + SAME_TEST * fabs(self.gain[i])
            if best == NONE:
                break
            t, self.gain[best] = self.listed[best], -INFINITY
            if self.rough and self.leaving == NONE and not self.found.fragile:
                # Going forwards, the test is taken on trust. Swaps come later.
                self.tests.guess(best, self.entrant_coef)
                entrant[0] = t
                return gain
            charge = self.tests.charge_with(t)
            bar = min(self.bar, least - self.tie) - charge
            if self.tests.fit_with(t, 0.01 * self.tie, bar) == RULED_OUT:
                continue
            if self.newton.loss < bar:
                entrant[0], least = t, self.newton.loss + charge
                copy(self.entrant_coef, self.newton.coef, self.newton.n_columns)
        self.newton.n_columns = self.tests.n_base
        if entrant[0] == NONE:
            return 0.0
        return self.tests.base_loss + self.tests.base_charge - least


cdef class LikelihoodTree(BranchAndBound):
    cdef ScoreTests tests
    cdef NewtonFit newton
    cdef double* level_coef  # (size, capacity)
    cdef char* hopeful

    def __init__(self, LikelihoodSearch local):
        super().__init__(local)
        self.tests = ScoreTests(local.loss, local.charge)
        self.newton = self.tests.fit

    cdef bint has_bounds(self) noexcept nogil:
        """A bound is a fit to many columns at once, which needs many more rows."""
        return 2 * self.terms.n_columns < self.loss.matrix.length

    cdef double exhaustive_nodes(self, intp size) noexcept nogil:
        cdef double width = ceil(self.terms.n_columns / max(<double>self.terms.count, 1.0))
        cdef double each = width * (self.tests.loss.n_free + size * width) / 3
        return choose_count(self.terms.count + 3, size) * (self.loss.matrix.length + 150) * each

    cdef double fewest_nodes(self, intp size) noexcept nogil:
        # Bounds seldom save more than a factor of 3 at each level, or 100 in all.
        cdef double saved = min(pow(3.0, max(size - 2, 0)), 100.0)
        return self.exhaustive_nodes(size) / (saved if self.has_bounds() else 1.0)

    cdef int begin(self, const intp* members, intp size, double criterion) except -1 nogil:
        cdef intp most = self.terms.count if self.has_bounds() and size > 1 else size
        self.tests.prepare(self.local.most_in(most))
        self.floats(&self.level_coef, size * self.newton.capacity)
        self.flags(&self.hopeful, self.terms.count + 1)
        return BranchAndBound.begin(self, members, size, criterion)

    cdef void collect_nodes(self) noexcept nogil:
        self.nodes, self.newton.nodes = self.nodes + self.newton.nodes, 0.0

    cdef int choose(self) except -1 nogil:
        cdef intp k, known = 0, level = self.level, stride = self.newton.capacity
        self.tests.start_free()
        for k in range(level):
            known = self.newton.n_columns
            self.tests.append(self.chosen[k])
        if level:
            copy(self.newton.coef, self.level_coef + (level - 1) * stride, known)
        # Tests and bounds hold at any point, so a rough fit will do.
        self.newton.maximise(ROUGH_BASE * self.loss.null_loss, INFINITY)
        self.tests.make_base(level)
        copy(self.level_coef + level * stride, self.newton.coef, self.newton.n_columns)
        k = self.branch[level] + 1
        return self.tests.multiply(self.terms_at(level) + k, self.n_candidates[level] - k)

    cdef int score_later(self) except -1 nogil:
        cdef const intp* term = self.terms_at(self.level)
        cdef intp i, first = self.branch[self.level] + 1
        for i in range(first, self.n_candidates[self.level]):
            self.gain[i] = 0.5 * self.tests.extend(i - first, term[i])
            self.gain[i] -= self.tests.charge_with(term[i])
        return 0

    cdef int complete(self) except -1 nogil:
        cdef const intp* term = self.terms_at(self.level)
        cdef intp i, first = self.branch[self.level] + 1
        cdef double decrement, bar, charge, loss
        cdef int status
        # An exact fit moves from the base, so first do all that can be done from there.
        for i in range(first, self.n_candidates[self.level]):
            self.chosen[self.level] = term[i]
            self.hopeful[i] = self.can_be_completed(self.level + 1)
            if not self.hopeful[i]:
                continue
            decrement = self.tests.extend(i - first, term[i])
            bar = self.bar - self.tests.charge_with(term[i])
            if self.tests.base_loss - decrement > bar:
                self.newton.find_move()
                self.hopeful[i] = not self.newton.rules_out(decrement, bar)
        for i in range(first, self.n_candidates[self.level]):
            charge = self.tests.charge_with(term[i])
            if not self.hopeful[i] or self.bar < charge:
                continue
            status = self.tests.fit_with(term[i], 0.01 * self.local.tie, self.bar - charge)
            self.sound &= status != STALLED
            loss = 0.0 if self.tests.is_final(status) else self.newton.loss
            if status != RULED_OUT and loss + charge < self.bar:
                self.offer(i, NONE, loss + charge)
        self.collect_nodes()
        return 0

    cdef intp open_level(self) except -1 nogil:
        """Bisect for the hopeless tail, since a longer one can only fit better."""
        cdef const intp* term = self.terms_at(self.level)
        cdef intp i, middle, count = self.n_candidates[self.level]
        cdef intp remaining = self.size - self.level + 1, width = self.tests.n_base
        cdef double saved = choose_count(count, remaining) * (width + remaining + 8)
        self.collect_nodes()
        for i in range(count):
            width += width_of(self.terms, term[i])
        if width > self.newton.capacity or saved < WORTH_A_BOUND * width * width:
            return 0
        cdef intp low = remaining - 1, high = count + 1
        cdef double tie = self.local.tie, bar = self.bar - self.tests.base_charge
        cdef int status
        while high - low > 1:
            middle = (low + high) // 2
            self.tests.return_to_base()
            for i in range(count - middle, count):
                self.tests.append(term[i])
            status = self.newton.maximise(tie, bar)
            if status == RULED_OUT or (status == CONVERGED and self.newton.loss > bar + 2 * tie):
                low = middle
            else:
                high = middle
        self.collect_nodes()
        return low
