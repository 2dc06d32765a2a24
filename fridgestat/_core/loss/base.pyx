"""A matrix and a response together, and the simplest of those: least squares."""

from fridgestat._core.linalg.blas cimport clear, copy
from fridgestat._core.matrix.base cimport Projection
from fridgestat._core.memory cimport float_array, ints_of
from fridgestat._core.penalty.terms cimport index_of

from collections import namedtuple

import numpy as np

from fridgestat._core import control

# Some coefficients, with the loss and every column's score x'r there.
Point = namedtuple("Point", "coef loss scores separated")


cdef class Loss(Workspace):
    def __init__(self, Matrix matrix, terms):
        self.matrix = matrix
        self.use_terms(terms)
        self.floats(&self.start, matrix.width)
        clear(self.start, matrix.width)

    def use_terms(self, terms):
        """Each of their columns stands for all its copies in the matrix."""
        self.terms = terms.repeated(self.matrix.copies)
        self.index = index_of(self.terms)

    @property
    def free_fit(self):
        return float_array(self.start, self.matrix.width)


cdef class LeastSquares(Loss):
    """½‖y - Xβ‖², where y is one of the matrix's columns and has length 1 (or 0).

    Any unpenalised columns have been projected out.
    """

    def __init__(self, Matrix matrix, terms):
        super().__init__(matrix, terms)
        self.response, self.null_loss = matrix.width - 1, 0.5

    @staticmethod
    def of(Matrix matrix, terms, intp rank_bound, intp response=-1):
        """Regress a column of a matrix that is ready, by default its last."""
        cdef LeastSquares loss = LeastSquares(matrix, terms)
        loss.rank_bound, loss.response = rank_bound, range(matrix.width)[response]
        loss.refresh()
        return loss

    @staticmethod
    def without(Matrix matrix, free, terms, intp rank_bound):
        """Project some columns out first. Also return the lengths that this leaves."""
        cdef Projection projection = Projection()
        projection.apply(matrix, ints_of(free), len(free), NULL)
        lengths = float_array(projection.length, matrix.width)
        return LeastSquares.of(matrix, terms, rank_bound), lengths

    cdef int refresh(self) except -1 nogil:
        """Read the response again, after the matrix has changed."""
        self.floats(&self.y, self.matrix.length)
        self.floats(&self.xy, self.matrix.width)
        copy(self.y, self.matrix.column_vector(self.response, self.y), self.matrix.length)
        self.matrix.products(self.matrix.every, self.matrix.width, self.y, self.xy)
        return 0

    @property
    def null_scores(self):
        return float_array(self.xy, self.matrix.width)

    def at(self, coef, refit_free=False):
        xy = self.null_scores
        scores = xy - self.matrix.scores(self.matrix.fitted(coef))
        return Point(coef, 0.5 * (1.0 - float(coef @ (xy + scores))), scores, False)

    def value(self, coef):
        return self.at(coef).loss

    def change(self, old, new):
        """Return the rise in the loss, with the digits that a difference would lose."""
        return -0.5 * float((new.coef - old.coef) @ (old.scores + new.scores))

    def quadratic_model(self, coef):
        """Return the sum of squares nearest to the loss, and its columns' lengths."""
        return self, np.ones(self.matrix.width)

    def least_loss(self):
        """Return the loss of the fit to every column, to a few digits."""
        from scipy.linalg import cho_factor, cho_solve

        columns = self.terms.column
        gram, xy = self.matrix.grams(columns[None])[0], self.null_scores[columns]
        gram.flat[:: len(xy) + 1] += control.STABLE_RIDGE
        factor = cho_factor(gram.T, overwrite_a=True, check_finite=False)
        explained = float(xy @ cho_solve(factor, xy, check_finite=False))
        return 0.5 * max(1.0 - explained, 0.0)
