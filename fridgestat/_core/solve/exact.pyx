"""Least squares as the descent sees it: a quadratic model that is the loss itself."""

from fridgestat._core.linalg.blas cimport clear, copy, dot, gemv
from fridgestat._core.loss.base cimport LeastSquares
from fridgestat._core.matrix.sparse cimport SparseMatrix
from fridgestat._core.memory cimport intp
from fridgestat._core.solve.quadratic cimport Quadratic


cdef class SumOfSquares(Quadratic):
    cdef const double* xy

    cdef int begin(self, const double* coef, intp count) except -1 nogil:
        self.exact, self.xy = True, (<LeastSquares>self.loss).xy
        self.floats(&self.residual, self.matrix.length)
        if self.matrix.is_sparse:
            self.loadings = (<SparseMatrix>self.matrix).loading
            self.n_carried = (<SparseMatrix>self.matrix).n_shared
            self.column_step, self.carried_step = 1, self.matrix.width
            self.floats(&self.carried, self.n_carried)
        self.load(self.order, count, coef)
        return self.rebuild()

    cdef int rebuild(self) except -1 nogil:
        self.n_factored = 0
        self.reserve(self.n_columns)
        if self.covariance:
            self.fill_places(-1, 0, self.n_columns)
        return self.refresh()

    cdef int refresh(self) except -1 nogil:
        cdef intp a, size = self.n_columns
        if not self.covariance:
            self.true_residual()
            self.matrix.products(self.column, size, self.residual, self.score)
            return 0
        gemv(self.score, self.gram, size, size, self.stride, self.coef)
        for a in range(size):
            self.score[a] = self.xy[self.column[a]] - self.score[a]
        self.stale = False
        return 0

    cdef int fill_places(self, intp t, intp first, intp last) except -1 nogil:
        cdef const double* vector
        cdef double* row
        cdef intp a
        if not self.covariance:
            self.naive_scores(first, last)
            return 0
        for a in range(first, last):
            row = self.gram + a * self.stride
            vector = self.matrix.column_vector(self.column[a], self.residual)
            self.matrix.products(self.column, a + 1, vector, row)
            self.score[a] = self.xy[self.column[a]] - dot(row, self.coef, a)
            self.finish_rows(a, a + 1)
            self.count_work(a * self.matrix.entries_per_column)
        return 0

    cdef const double* true_residual(self) noexcept nogil:
        copy(self.residual, (<LeastSquares>self.loss).y, self.matrix.length)
        self.matrix.add_columns(self.residual, self.column, self.coef, self.n_columns, -1)
        clear(self.carried, self.n_carried)
        return self.residual

    cdef double loss_value(self) noexcept nogil:
        cdef double left = 1.0
        cdef intp a
        for a in range(self.n_columns):
            left -= self.coef[a] * (self.xy[self.column[a]] + self.score[a])
        return 0.5 * left
