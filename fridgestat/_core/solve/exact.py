"""Least squares as the descent sees it: a quadratic model that is the loss itself.

A likelihood's model, in proximal.py, has the same fields and methods.
"""

from typing import NamedTuple

import numpy as np

from fridgestat._core.fits import Fits, store
from fridgestat._core.linalg.products import assign, dot, multiply
from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.matrix.base import Matrix, add_columns, column_of, products
from fridgestat._core.solve.active import Active, load
from fridgestat._types import Floats, Ints


class ExactModel(NamedTuple):
    matrix: Matrix
    y: Floats
    xy: Floats
    scratch: Floats  # Room for a sparse column.
    exact: bool = True

    @classmethod
    def of(cls, loss: LeastSquares) -> "ExactModel":
        return cls(loss.matrix, loss.y, loss.xy, np.empty(len(loss.y)))

    def start(self, active: Active, terms: Ints, coef: Floats) -> None:
        """Begin from some coefficients, with their terms in the order of a sweep."""
        load(self, active, terms, len(terms), coef)

    def separated(self) -> bool:
        return False

    def refresh(self, active: Active) -> None:
        """Rid the scores of the rounding that updates pile up."""
        size = active.state.n_columns
        multiply(active.gram, active.coef, size, active.score)
        for a in range(size):
            active.score[a] = self.xy[active.column[a]] - active.score[a]

    def fill_row(self, active: Active, a: int) -> None:
        """Fill in a new place's products with those up to it, and its score."""
        j, row = active.column[a], active.gram[a]
        (column,) = column_of(self.matrix, j, self.scratch)
        products(self.matrix, active.column, a + 1, column, row)
        active.score[a] = self.xy[j] - dot(row, active.coef, a)

    def times_gram(
        self, columns: Ints, change: Floats, move: Floats, first: int, out: Floats
    ) -> None:
        """Multiply the Gram matrix by a change, for the places from ``first`` on.

        The change is in the leading places, and ``move`` is their columns times it.
        """
        products(self.matrix, columns[first:], len(out), move, out)

    def fill_residual(self, active: Active, out: Floats) -> None:
        assign(out, self.y, len(out))
        add_columns(
            self.matrix, out, active.column, active.coef, active.state.n_columns, -1.0
        )

    def follow(self, active: Active, error: float, hoped: float, rough: bool) -> float:
        """Catch up with the active set. Return the violation in the true objective."""
        return error

    def write(self, active: Active, fits: Fits, k: int) -> float:
        """Store the fit as the kth, and return its loss."""
        store(fits, k, active.column, active.coef, active.state.n_columns)
        left = 1.0
        for a in range(active.state.n_columns):
            left -= active.coef[a] * (self.xy[active.column[a]] + active.score[a])
        return 0.5 * left
