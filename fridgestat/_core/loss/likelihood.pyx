"""A negative log-likelihood."""

from libc.math cimport INFINITY

from fridgestat._core.linalg.blas cimport clear, copy, copy_ints, dot
from fridgestat._core.matrix.base cimport Matrix
from fridgestat._core.memory cimport float_array, floats_of, int_array, ints_of
from fridgestat._core.status cimport CONVERGED, SEPARATED

from collections import namedtuple

import numpy as np

from fridgestat._core import control
from fridgestat._core.loss.base import LeastSquares, Point
from fridgestat._core.penalty.terms import copies_of

cdef double SOLVED = control.SOLVED
cdef double LEFT_AT_SEPARATION = control.LEFT_AT_SEPARATION
cdef double LEFT_OF_ONE_CLASS = control.LEFT_OF_ONE_CLASS

# ``moving`` says which of the fitted columns had not come to rest.
Maximum = namedtuple("Maximum", "coef loss status eta residual curvature moving")


cdef class Likelihood(Loss):
    """The loss of a response at the linear predictor offset + Xβ.

    The matrix's last column is the intercept's, or zeros.
    """

    def __init__(self, Matrix matrix, terms, Response response, kept, bint intercept):
        super().__init__(matrix, terms)
        self.response, self.fit = response, NewtonFit(matrix, response)
        level = np.arange(matrix.width - matrix.copies * intercept, matrix.width)
        free = np.append(level, copies_of(kept, matrix.copies))
        self.has_intercept, self.n_free = intercept, len(free)
        self.most_values = control.LARGE_MATRIX
        self.ints(&self.free, self.n_free)
        copy_ints(self.free, ints_of(free), self.n_free)

    cdef int refresh(
        self, const intp* rows, const double* share, const double* counts, const double* offset
    ) except -1 nogil:
        """Take the rows that the matrix now has, and fit the free columns.

        ``share`` and ``counts`` are of those rows, and any ``offset`` of the table's.
        """
        cdef intp i, length = self.matrix.length, blocks = max(self.matrix.n_classes, 1)
        cdef intp n = length // blocks
        self.floats(&self.offset, length)
        for i in range(length):
            self.offset[i] = 0.0 if offset == NULL else offset[rows[i]]

        # The unit makes the curvature near 1, whatever the size of the counts.
        self.response.select(rows, n, share, counts, 1.0)
        cdef double level = self.response.link(dot(share, self.response.y, n))
        self.fit.prepare(self.offset, self.n_free, 0.0)
        for i in range(length):
            self.fit.eta[i] = level
        self.fit.evaluate()
        self.unit = 0.0
        for i in range(length):
            self.unit += self.fit.curvature[i]
        self.unit = self.unit / blocks or 1.0
        self.response.select(rows, n, share, counts, self.unit)

        self.separated_loss = LEFT_OF_ONE_CLASS / self.unit
        self.fit.prepare(self.offset, self.n_free, self.separated_loss)
        copy_ints(self.fit.column, self.free, self.n_free)
        clear(self.fit.coef, self.n_free)
        if self.has_intercept:
            self.fit.coef[0] = level - dot(share, self.offset, n)
            self.fit.n_columns = self.matrix.copies
        self.fit.maximise(SOLVED, INFINITY)
        self.null_loss = max(self.fit.loss, 1e-300)
        self.separated_loss = max(LEFT_AT_SEPARATION * self.null_loss, self.separated_loss)
        if self.n_free > self.fit.n_columns:
            self.fit.n_columns, self.fit.separated_loss = self.n_free, self.separated_loss
            self.fit.maximise(SOLVED, INFINITY)
        for i in range(self.n_free):
            self.start[self.free[i]] = self.fit.coef[i]
        self.fit.release()
        return 0

    cdef bint is_large(self) noexcept nogil:
        """Say whether it would take too long to weigh every row of every column."""
        return <double>self.matrix.width * self.matrix.length > self.most_values

    @property
    def free_columns(self):
        return int_array(self.free, self.n_free)

    @property
    def weight(self):
        blocks = max(self.matrix.n_classes, 1)
        return np.tile(float_array(self.response.weight, self.response.n // blocks), blocks)

    def linked_response(self):
        """Return the link of each row's response, or None if it has no such thing."""
        if not self.response.diagonal:
            return None
        y = float_array(self.response.y, self.response.n)
        # A 0 and a 1 move half way to a half, so that their links are finite.
        y += 0.5 * (0.5 - np.minimum(y, 1.0))
        cdef double* mean = floats_of(y)
        cdef intp i
        for i in range(self.response.n):
            mean[i] = self.response.link(mean[i])
        return y

    def maximum(self, columns, start):
        """Fit some columns, and hold the rest still."""
        cdef NewtonFit fit = NewtonFit(self.matrix, self.response)
        cdef intp count = len(columns), n = self.response.n
        cdef int status
        columns = np.ascontiguousarray(columns, np.intp)
        coef, own = start.copy(), start[columns]
        coef[columns] = 0.0
        offset = float_array(self.offset, n) + self.matrix.fitted(coef)
        fit.prepare(floats_of(offset), count, self.separated_loss)
        copy_ints(fit.column, ints_of(columns), count)
        copy(fit.coef, floats_of(own), count)
        fit.n_columns = count
        with nogil:
            status = fit.maximise(SOLVED, INFINITY)
        coef[columns] = own = float_array(fit.coef, count)
        steps = np.abs(float_array(fit.step, count))
        moving = steps > control.SETTLED_STEP * steps.max(initial=0.0)
        return Maximum(
            coef=coef,
            loss=fit.loss,
            status=status,
            eta=float_array(fit.eta, n),
            residual=float_array(fit.residual, n),
            curvature=float_array(fit.curvature, n),
            moving=moving | ((float_array(fit.scale, count) == 0) & (own != 0)),
        )

    def with_free(self, columns):
        """Fit the free columns and some more."""
        return self.maximum(np.append(self.free_columns, columns), self.free_fit)

    def derivatives(self, coef):
        return self.maximum([], coef)

    def at(self, coef, refit_free=False):
        fit = self.maximum(self.free_columns if refit_free else [], coef)
        separated = fit.status == SEPARATED and fit.loss <= self.separated_loss
        return Point(fit.coef, fit.loss, self.matrix.scores(fit.residual), separated)

    def value(self, coef):
        return self.derivatives(coef).loss

    def change(self, old, new):
        """Return the rise in the loss, with the digits that a difference would lose."""
        by_scores = -0.5 * float((new.coef - old.coef) @ (old.scores + new.scores))
        change = new.loss - old.loss
        small = max(abs(change), abs(by_scores)) < control.SMALL_CHANGE
        return by_scores if small else change

    def running_off(self, columns):
        """Fit some columns and the free ones; return those that have no finite fit."""
        fit = self.with_free(copies_of(columns, self.matrix.copies))
        moving = fit.moving[self.n_free :].reshape(-1, self.matrix.copies).any(axis=1)
        return np.sort(columns[moving & (fit.status == SEPARATED)])

    def quadratic_model(self, coef):
        """Return the sum of squares of an IRLS step, and its columns' lengths."""
        fit, weight = self.derivatives(coef), self.weight
        least = control.LEAST_CURVATURE * weight / weight.sum()
        curvature = np.maximum(fit.curvature, least)
        return self.regression(fit.eta + fit.residual / curvature, curvature)

    def regression(self, working, weight):
        """Regress a working response on the columns, less the free ones."""
        offset = float_array(self.offset, self.response.n)
        matrix = self.matrix.reweighted(weight, working - offset)
        return LeastSquares.without(matrix, self.free_columns, self.terms, self.rank_bound)

    def least_loss(self):
        """Return the loss of the fit to every column."""
        fit = self.with_free(self.terms.column)
        return fit.loss if fit.status == CONVERGED else 0.0
