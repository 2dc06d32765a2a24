"""The residual sum of squares."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.matrix.base import Matrix
from fridgestat._types import Floats, Ints

# Far above the rounding in X'X, so that it always has a Cholesky factor.
_RIDGE = 1e-9


class Point(NamedTuple):
    """Some coefficients, with the loss and every column's score x_j'r there."""

    coef: Floats
    loss: float
    scores: Floats
    separated: bool = False


class LeastSquares(NamedTuple):
    """½‖y - Xβ‖², where y is one of the matrix's columns and has length 1 (or 0).

    Any unpenalised columns have been projected out.

    Attributes
    ----------
    y, xy : ndarray
        As a vector of the matrix, and its product with each column.
    rank_bound : int
        No set of the columns has a higher rank.
    """

    matrix: Matrix
    y: Floats
    xy: Floats
    rank_bound: int
    null_loss: float = 0.5

    @classmethod
    def of(cls, matrix: Matrix, rank_bound: int, response: int = -1) -> "LeastSquares":
        (y,) = matrix.column(response % matrix.width, np.empty(matrix.length))
        return cls(matrix, y, matrix.scores(y), int(rank_bound))

    @property
    def free_fit(self) -> Floats:
        return np.zeros(len(self.xy))

    def at(self, coef: Floats, refit_free: bool = False) -> Point:
        scores = self.xy - self.matrix.scores(self.matrix.fitted(coef))
        return Point(coef, 0.5 * (1.0 - float(coef @ (self.xy + scores))), scores)

    def change(self, old: Point, new: Point) -> float:
        """Return the rise in the loss, with the digits that a difference would lose."""
        return -0.5 * float((new.coef - old.coef) @ (old.scores + new.scores))

    def quadratic_model(self, coef: Floats) -> tuple["LeastSquares", Floats]:
        """Return the sum of squares nearest to the loss, and its columns' lengths."""
        return self, np.ones(self.matrix.width)

    def least_loss(self, columns: Ints) -> float:
        """Return the loss of the fit to some columns, to a few digits."""
        from scipy.linalg import cho_factor, cho_solve  # Slow to import.

        gram, xy = self.matrix.gram(columns, columns), self.xy[columns]
        gram.flat[:: len(xy) + 1] += _RIDGE
        factor = cho_factor(gram.T, overwrite_a=True, check_finite=False)
        explained = float(xy @ cho_solve(factor, xy, check_finite=False))
        return 0.5 * max(1.0 - explained, 0.0)
