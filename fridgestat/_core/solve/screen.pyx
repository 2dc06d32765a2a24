"""Letting zero terms in: one threshold λ · e_m(g) checks them all."""

from libc.math cimport INFINITY, fabs, sqrt

from fridgestat._core.linalg.blas cimport clear, dot, norm
from fridgestat._core.penalty.scaled cimport entry_score
from fridgestat._core.penalty.symmetric cimport add_value, suffix_at
from fridgestat._core.penalty.terms cimport TermIndex, width_of

from fridgestat._core import control

cdef double NEGLIGIBLE = control.NEGLIGIBLE, WATCHED_SHARE = control.WATCHED_SHARE
cdef double ROUGH_DRIFT = control.ROUGH_DRIFT
cdef intp MANY_TERMS = control.MANY_TERMS, FIRST_BATCH = control.FIRST_BATCH


cdef inline double bar(Screen screen, intp t) noexcept nogil:
    """Return what a zero's score must exceed."""
    cdef double weight = screen.threshold * screen.active.penalty.factor[t]
    return entry_score(screen.active.penalty, t, weight, screen.active.knot, screen.model.curvature)


cdef class Screen(Workspace):
    def __init__(self, Quadratic model):
        self.model, self.active = model, model.active

    cdef int restart(self) except -1 nogil:
        cdef const TermIndex* terms = self.model.terms
        cdef const double* share = self.model.matrix.share
        cdef intp i
        self.ints(&self.watched, terms.count + 1)
        self.ints(&self.violator, terms.count + 1)
        self.floats(&self.score, terms.count)
        self.floats(&self.bound, terms.count)
        self.ints(&self.column, terms.n_columns)
        self.floats(&self.column_score, terms.n_columns)
        self.floats(&self.last_residual, self.model.matrix.length)
        clear(self.bound, terms.count)
        clear(self.last_residual, self.model.matrix.length)
        self.floats(&self.scaled_residual, self.model.matrix.length)
        self.floats(&self.row_scale, self.model.matrix.length)
        for i in range(self.model.matrix.length):
            self.row_scale[i] = 1.0 / sqrt(share[i]) if share else 1.0
        self.n_watched = 0
        return 0

    cdef void watch(self, const double* residual, bint rough) noexcept nogil:
        """List the zeros that may be near the threshold, without reading the columns.

        If new = α · old + rest and X'X = I, then ‖X'new‖ ≤ |α| · ‖X'old‖ + ‖rest‖.
        """
        cdef double alpha = 0.0, distance = INFINITY
        cdef double* new = self.scaled_residual
        cdef double* old = self.last_residual
        cdef intp i, t, count = 0, n = self.model.matrix.length
        if not self.model.matrix.is_gram:  # Whose scores need only be looked up.
            for i in range(n):
                new[i] = residual[i] * self.row_scale[i]
            alpha = dot(old, new, n) / (dot(old, old, n) + 1e-300)
            for i in range(n):
                old[i], new[i] = new[i], new[i] - alpha * old[i]
            distance = norm(new, n)
        if rough and self.model.terms.count > MANY_TERMS:
            distance *= ROUGH_DRIFT
        for t in range(self.model.terms.count):
            self.bound[t] = min(fabs(alpha) * self.bound[t] + distance, 1e100)
            self.watched[count] = t
            count += not ((self.bound[t] <= WATCHED_SHARE * bar(self, t)) | self.model.member[t])
        self.n_watched = count

    cdef int rescore(self, const double* residual) except -1 nogil:
        cdef const TermIndex* terms = self.model.terms
        cdef intp c, k, t, count = 0
        for k in range(self.n_watched):
            t = self.watched[k]
            for c in range(terms.first[t], terms.first[t + 1]):
                self.column[count] = terms.column[c]
                count += 1
        self.model.matrix.products(self.column, count, residual, self.column_score)
        c = 0
        for k in range(self.n_watched):
            self.score[k] = norm(self.column_score + c, width_of(terms, self.watched[k]))
            c += width_of(terms, self.watched[k])
        return self.count_work(terms.count + count * self.model.matrix.entries_per_column)

    cdef void tighten(self) noexcept nogil:
        """Make the new scores the bounds, and stop watching the terms that are far."""
        cdef intp k, t, kept = 0
        cdef double score
        for k in range(self.n_watched):
            t, score = self.watched[k], self.score[k]
            self.bound[t], self.watched[kept], self.score[kept] = score, t, score
            kept += score > WATCHED_SHARE * bar(self, t)
        self.n_watched = kept

    cdef bint let_in(self, double margin, bint everything, bint rough) except -1 nogil:
        """Update the zeros that are over the threshold by ``margin``; say if any were.

        It looks at the watched terms, or at ``everything``. The worst goes first, so
        that the data decide the order and not the columns' places.
        """
        if self.active.n_terms == self.model.terms.count:
            return False
        if not (everything or self.n_watched):
            return False
        cdef const double* residual = self.model.true_residual()
        self.threshold = self.active.threshold()
        if everything:
            self.watch(residual, rough)
        self.rescore(residual)
        if everything:
            self.tighten()

        cdef intp k, t, worst, n_violators = 0, tms = self.active.penalty.tms
        for k in range(self.n_watched):
            t, self.violator[n_violators] = self.watched[k], k
            n_violators += self.score[k] - bar(self, t) > margin and not self.model.member[t]
        for k in range(tms + 1):
            self.active.sums.prefix[k] = suffix_at(self.active.sums, k, 0)
        cdef bint violated = False
        for _ in range(FIRST_BATCH + self.active.n_terms // 4):
            worst = worst_violator(self, n_violators, margin)
            if worst < 0:
                break
            t, self.score[worst] = self.watched[worst], 0.0
            if self.model.stage(t) - bar(self, t) > 0.5 * margin:
                violated, k = True, self.model.admit()
                self.model.update(k, self.threshold)
                # Each entrant raises the threshold for the next.
                add_value(self.active.sums.prefix, tms, self.active.g_of(k) / self.active.unit)
                self.threshold = self.active.strength * self.active.sums.prefix[tms]
            self.count_work(n_violators)
        return violated


cdef intp worst_violator(Screen screen, intp count, double margin) noexcept nogil:
    """Return its place among the watched, the earlier of a tie, or -1."""
    cdef intp k, place, worst = -1
    cdef double excess
    for k in range(count):
        place = screen.violator[k]
        excess = screen.score[place] - bar(screen, screen.watched[place])
        if excess > margin:
            worst, margin = place, excess + NEGLIGIBLE
    return worst
