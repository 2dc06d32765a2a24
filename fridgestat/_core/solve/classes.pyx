"""The expansion of a multinomial likelihood, whose columns come and move in blocks."""

from fridgestat._core.linalg.blas cimport axpy, copy, copy_ints, dot
from fridgestat._core.matrix.contrasts cimport WHOLE, Contrasts
from fridgestat._core.memory cimport intp
from fridgestat._core.solve.proximal cimport Expansion, largest_eigenvalue
from fridgestat._core.solve.quadratic cimport Quadratic

from fridgestat._core import control

cdef double JITTER = control.JITTER


cdef class ClassExpansion(Expansion):
    """Its Gram matrix grows with the square of the classes, so naive updates serve too."""

    cdef double* rows  # Of the Hessian, for one term.

    def __init__(self, loss, penalty):
        super().__init__(loss, penalty)
        if not (<Contrasts>self.matrix).base.is_sparse:
            self.few_sparse = min(control.FEW_CONTRASTS, len(self.response.outcomes.y))

    cdef bint allows_naive(self) noexcept nogil:
        return self.matrix.copies > 1

    cdef int weigh_free_columns(self) except -1 nogil:
        return 0

    cdef int fill_hessian(self, intp t, intp first, intp last) except -1 nogil:
        cdef intp a, b, k = self.k, size = last - first, start = 0 if self.covariance else first
        cdef intp count = k + last - start
        cdef double* row
        cdef const double* other
        self.ints(&self.both, count)
        self.floats(&self.rows, size * count)
        copy_ints(self.both, self.free.column, k)
        copy_ints(self.both + k, self.column + start, last - start)
        self.free.hessian_blocks(
            self.column + first, size, self.both, count, WHOLE, self.rows, count
        )
        for a in range(first, last):
            row = self.rows + (a - first) * count
            copy(self.loading + self.column[a] * k, row, k)
            if self.covariance:
                copy(self.gram + a * self.stride, row + k, a + 1)
            self.project_free_out(a)
        if self.covariance:
            self.bound_curvature(t, first, last)
            return 0
        for a in range(size):
            row = self.loading + self.column[first + a] * k
            for b in range(size):
                other = self.loading + self.column[first + b] * k
                self.rows[a * count + k + b] -= dot(row, other, k)
        self.curvature[t] = max(largest_eigenvalue(self.rows + k, size, count), 0.0) + JITTER
        return 0

    cdef void naive_scores(self, intp first, intp last) noexcept nogil:
        cdef intp a
        self.matrix.products(self.column + first, last - first, self.residual, self.score + first)
        for a in range(first, last):
            self.score[a] -= dot(self.loading + self.column[a] * self.k, self.carried, self.k)

    cdef void move_term(self, intp first, intp last) noexcept nogil:
        cdef double* fall = self.imbalance  # Which a sweep has no use for.
        cdef intp a
        if self.covariance:
            Quadratic.move_term(self, first, last)
            return
        for a in range(first, last):
            fall[a], self.coef[a] = self.coef[a] - self.slope[a], self.slope[a]
            axpy(self.carried, fall[a], self.loading + self.column[a] * self.k, self.k)
        while first < last:
            (<Contrasts>self.matrix).add_weighted(
                self.residual, self.column[first], fall + first, self.row_weight
            )
            first += self.matrix.copies
        self.stale = True
