"""A quadratic model of the loss on the active set: the terms that are not zero.

As in glmnet, there are two ways to keep the scores. *Covariance updates* use the active
columns' Gram matrix, which also serves Newton's steps. *Naive updates* keep the
residuals, which costs less for many sparse columns. Both take the same steps.
"""

from libc.math cimport INFINITY, copysign, fabs, isnan
from libc.stdlib cimport qsort

from fridgestat._core.linalg.blas cimport axpy, copy, norm
from fridgestat._core.linalg.cholesky cimport delete_row
from fridgestat._core.matrix.sparse cimport SparseMatrix
from fridgestat._core.penalty.scaled cimport ScaledPenalty
from fridgestat._core.penalty.symmetric cimport add_value, join, reset
from fridgestat._core.penalty.terms cimport term_norm, width_of

from fridgestat._core import control
from fridgestat._limits import require_memory

cdef double JITTER = control.JITTER, LAST_DIGIT = control.LAST_DIGIT


cdef struct Sized:
    double size
    intp term


cdef int larger_first(const void* a, const void* b) noexcept nogil:
    cdef const Sized* left = <const Sized*>a
    cdef const Sized* right = <const Sized*>b
    if left.size != right.size:
        return -1 if left.size > right.size else 1
    return -1 if left.term < right.term else 1


cdef int require_hessian(intp size) except -1 with gil:
    require_memory(
        2 * size * size,
        f"A Hessian for {size:,} non-zero coefficients",
        'Use fewer columns, or solver="irr".',
    )
    return 0


cdef class Quadratic(Workspace):
    def __init__(self, Loss loss, ScaledPenalty penalty):
        self.loss, self.matrix, self.terms = loss, loss.matrix, &loss.index
        self.active, self.few_sparse = ActivePenalty(penalty), control.FEW_SPARSE_COLUMNS
        self.flags(&self.member, self.terms.count)
        self.floats(&self.curvature, self.terms.count)

    cdef int start(self, const double* coef) except -1 nogil:
        """Begin from a value for every column, whatever went before."""
        cdef intp t, count = 0
        for t in range(self.terms.count):
            self.member[t], self.curvature[t] = False, 1.0
            count += term_norm(self.terms, t, coef) > 0.0
        # The order of a sweep picks among stationary points, so the data set it.
        self.grow(<void**>&self.order, count, sizeof(Sized))
        cdef Sized* sized = <Sized*>self.order
        count = 0
        for t in range(self.terms.count):
            if term_norm(self.terms, t, coef) > 0.0:
                sized[count] = Sized(size=term_norm(self.terms, t, coef), term=t)
                count += 1
        qsort(sized, count, sizeof(Sized), larger_first)
        for t in range(count):
            self.order[t] = sized[t].term
        self.active.restart()
        self.stale = False
        self.covariance = not (self.allows_naive() and count * self.matrix.copies > self.few_sparse)
        return self.begin(coef, count)

    # What each kind of loss gives.

    cdef int begin(self, const double* coef, intp count) except -1 nogil:
        """Make the first terms of ``order`` the active set."""
        return 0

    cdef int rebuild(self) except -1 nogil:
        """Set the model up again, after a change in the kind of updates."""
        return 0

    cdef int refresh(self) except -1 nogil:
        """Rid the scores of the rounding that updates pile up."""
        return 0

    cdef int fill_places(self, intp t, intp first, intp last) except -1 nogil:
        """Give a new term's places their scores, and any rows of the Gram matrix."""
        return 0

    cdef const double* true_residual(self) noexcept nogil:
        """Return the vector whose products with the columns are the loss's scores."""
        return NULL

    cdef double follow(self, double error, double hoped, double roughness) except -1 nogil:
        """Catch up with the active set. Return the violation in the true objective."""
        return error

    cdef bint separated(self) noexcept nogil:
        return False

    cdef double loss_value(self) noexcept nogil:
        return 0.0

    cdef int write(self, Fits fits) except -1 nogil:
        return fits.add_values(self.column, self.coef, self.n_columns)

    cdef bint allows_naive(self) noexcept nogil:
        return self.matrix.is_sparse

    # The active set.

    cdef int reserve(self, intp n_columns) except -1 nogil:
        cdef intp a, size = n_columns + n_columns // 2 + 16
        if n_columns > self.capacity or self.capacity == 0:
            self.active.reserve(size)
            self.ints(&self.first, size + 1)
            self.ints(&self.gaps, size + 1)
            self.ints(&self.column, size)
            self.floats(&self.coef, size)
            self.floats(&self.score, size)
            self.floats(&self.slope, size)
            self.floats(&self.imbalance, size)
            self.capacity = size
        if n_columns <= self.stride or not self.covariance:
            return 0
        # Rows start on a cache line, and an odd number of those apart.
        size = min(size, self.matrix.width) // 16 * 16 + 24
        if size > 1000:
            require_hessian(size)
        self.floats(&self.gram, size * size)
        self.floats(&self.factor, size * size)
        for a in range(min(self.n_columns, self.stride) - 1, 0, -1):
            copy(self.gram + a * size, self.gram + a * self.stride, self.stride)
            copy(self.factor + a * size, self.factor + a * self.stride, self.stride)
        self.stride = size
        return 0

    cdef int place(self, intp t) except -1 nogil:
        """Put term t in the first free places, at zero."""
        cdef intp c, first = self.n_columns, width = width_of(self.terms, t)
        self.reserve(first + width)
        self.active.term[self.active.n_terms] = t
        self.first[self.active.n_terms + 1] = first + width
        for c in range(width):
            self.column[first + c] = self.terms.column[self.terms.first[t] + c]
            self.coef[first + c] = 0.0
        return 0

    cdef intp admit(self) noexcept nogil:
        """Make that term active, and return its turn in a sweep."""
        cdef intp k = self.active.n_terms
        self.active.n_terms, self.n_columns = k + 1, self.first[k + 1]
        self.member[self.active.term[k]] = True
        return k

    cdef int load(self, const intp* terms, intp count, const double* coef) except -1 nogil:
        """Make the active set some terms, in their order. The scores are not set."""
        cdef intp a, k
        for k in range(self.active.n_terms):
            self.member[self.active.term[k]] = False
        self.active.n_terms = self.n_columns = self.n_factored = 0
        self.reserve(0)
        self.first[0] = 0
        for k in range(count):
            self.place(terms[k])
            self.admit()
            for a in range(self.first[k], self.first[k + 1]):
                self.coef[a] = coef[self.column[a]]
            self.active.size[k] = term_norm(self.terms, terms[k], coef)
        return 0

    cdef void finish_rows(self, intp first, intp last) noexcept nogil:
        """Give the Gram matrix the columns that go with some new rows."""
        cdef intp a, b
        cdef double* row
        for a in range(first, last):
            row = self.gram + a * self.stride
            row[a] = max(row[a], 0.0) + JITTER
            for b in range(a):
                self.gram[b * self.stride + a] = row[b]

    cdef double stage(self, intp t) except -1 nogil:
        """Place a term that may enter, and return the length of its score."""
        cdef intp first = self.n_columns, width = width_of(self.terms, t)
        self.place(t)
        self.fill_places(t, first, first + width)
        self.count_work((1.0 + self.covariance * first) * self.matrix.entries_per_column)
        return norm(self.score + first, width)

    # Coordinate descent.

    cdef void naive_scores(self, intp first, intp last) noexcept nogil:
        cdef const double* loading
        cdef double score
        cdef intp a, f
        for a in range(first, last):
            loading = self.loadings + self.column[a] * self.column_step
            score = (<SparseMatrix>self.matrix).entries_dot(self.column[a], self.residual)
            for f in range(self.n_carried):
                score -= loading[f * self.carried_step] * self.carried[f]
            self.score[a] = score - self.exact * JITTER * self.coef[a]

    cdef void set_coef(self, intp a, double coef) noexcept nogil:
        cdef intp f, j = self.column[a]
        cdef double fall = self.coef[a] - coef
        self.coef[a] = coef
        if self.covariance:
            axpy(self.score, fall, self.gram + a * self.stride, self.n_columns)
            return
        (<SparseMatrix>self.matrix).add_entries(self.residual, j, fall, self.row_weight)
        for f in range(self.n_carried):
            self.carried[f] += (fall * self.loadings[j * self.column_step + f * self.carried_step])
        self.stale = True

    cdef void move_term(self, intp first, intp last) noexcept nogil:
        """Give some places the coefficients that are in ``slope``."""
        cdef intp a
        for a in range(first, last):
            self.set_coef(a, self.slope[a])

    cdef double aim(self, intp k) noexcept nogil:
        """Leave z = θ + score / curvature in ``slope``, and return its length."""
        cdef double inverse = 1.0 / self.curvature[self.active.term[k]]
        cdef intp a, first = self.first[k], last = self.first[k + 1]
        for a in range(first, last):
            self.slope[a] = self.coef[a] + self.score[a] * inverse
        return norm(self.slope + first, last - first)

    cdef void update(self, intp k, double weight) noexcept nogil:
        """Minimise over the kth term, whose g has ``weight`` in the objective."""
        cdef intp a, t = self.active.term[k], first = self.first[k]
        cdef double z = self.aim(k)
        cdef double size = self.active.best_size(t, z, weight, self.curvature[t])
        self.active.size[k] = size
        if self.first[k + 1] == first + 1:
            self.set_coef(first, copysign(size, self.slope[first]))
            return
        for a in range(first, self.first[k + 1]):
            self.slope[a] = self.slope[a] / z * size if size > 0.0 else 0.0
        self.move_term(first, self.first[k + 1])

    cdef void sweep(self) noexcept nogil:
        """Minimise over each active term in turn, at O(m) penalty work for each.

        The suffixes, left by `violation`, hold the old g and the prefix the new.
        """
        cdef intp k, tms = self.active.penalty.tms
        cdef double inverse = 1.0 / self.active.unit
        reset(self.active.sums.prefix, tms)
        for k in range(self.active.n_terms):
            if not self.covariance:
                self.naive_scores(self.first[k], self.first[k + 1])
            self.update(k, self.active.strength * join(self.active.sums, k + 1))
            add_value(self.active.sums.prefix, tms, self.active.g_of(k) * inverse)
        self.drop_zeros()

    cdef double violation(self) noexcept nogil:
        """Bring the penalty's weights up to date, and return the largest imbalance."""
        cdef double weight, own, largest = 0.0, total = 0.0
        cdef const double* size = self.active.size
        cdef intp a, k, first, last
        if self.stale:
            self.naive_scores(0, self.n_columns)
            self.stale = False
        self.active.update_weights()
        for k in range(self.active.n_terms):
            weight = self.active.strength * self.active.sums.weight[k]
            first, last = self.first[k], self.first[k + 1]
            for a in range(first, last):
                self.slope[a] = self.active.slope[k] * (self.coef[a] / size[k])
                self.imbalance[a] = self.score[a] - weight * self.slope[a]
            own = norm(self.imbalance + first, last - first)
            if self.active.penalty.shape.kinked:
                # At a rounded kink, the last digits of a size make this much difference.
                own -= 4 * LAST_DIGIT * size[k] * weight * fabs(self.active.curvature_of(k))
            largest, total = max(largest, own), total + own
        return INFINITY if isnan(total) else largest

    cdef void drop_zeros(self) noexcept nogil:
        """Remove each term that is zero, keeping the others in their order."""
        cdef intp a, k, start, n_kept = 0, n_gaps = 0, end = 0
        for k in range(self.active.n_terms):
            start, end = end, self.first[k + 1]
            if self.active.size[k] > 0.0:
                self.active.term[n_kept] = self.active.term[k]
                self.active.size[n_kept] = self.active.size[k]
                self.first[n_kept + 1] = end - n_gaps
                n_kept += 1
                continue
            self.member[self.active.term[k]] = False
            for a in range(start, end):
                self.gaps[n_gaps] = a
                n_gaps += 1
        if n_gaps:
            self.gaps[n_gaps] = self.n_columns
            self.close_gaps(n_gaps)
            self.active.n_terms, self.n_columns = n_kept, self.n_columns - n_gaps

    cdef void close_gaps(self, intp n_gaps) noexcept nogil:
        """Move the other places up, in one pass over the Gram matrix."""
        cdef const intp* gaps = self.gaps
        cdef double* old
        cdef double* new
        cdef intp a, b, g, passed = 0
        for a in range(self.n_columns):
            b = a - passed
            if a == gaps[passed]:
                passed += 1
                if b < self.n_factored:
                    delete_row(self.factor, self.n_factored, self.stride, b)
                    self.n_factored -= 1
                continue
            self.column[b] = self.column[a]
            self.coef[b], self.score[b] = self.coef[a], self.score[a]
            if not self.covariance:
                continue
            old, new = self.gram + a * self.stride, self.gram + b * self.stride
            if passed:
                copy(new, old, gaps[0])
            for g in range(n_gaps):
                copy(new + gaps[g] - g, old + gaps[g] + 1, gaps[g + 1] - gaps[g] - 1)
