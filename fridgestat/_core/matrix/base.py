"""The standardised columns, as the solver and the search use them."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.compile.jit import kernel, method
from fridgestat._core.linalg.products import add_rows, multiply_rows
from fridgestat._types import Floats, Ints

# The n × n form of a ridge divides by its weights, and a free coefficient's is zero.
_LEAST_RIDGE = 1e-8
_NO_BOUND = 1e100


class Matrix(NamedTuple):
    """Some columns, or only their products if there are more rows than columns.

    A *vector* v is then held in the same way: as itself, or as X'v. So other code need
    not know which it is, and one compiled kernel serves both.

    Attributes
    ----------
    values : (columns, n) or (columns, columns) ndarray
        Each column, as a vector.
    is_gram : bool
    metric : (n,) ndarray
        The inverse of the row weights under which each column has length 1.
    """

    values: Floats
    is_gram: bool
    metric: Floats

    @classmethod
    def of_gram(cls, gram: Floats) -> "Matrix":
        return cls(gram, is_gram=True, metric=np.empty(0))

    @classmethod
    def of_columns(cls, columns: Floats, share: Floats | None = None) -> "Matrix":
        metric = np.ones(columns.shape[1]) if share is None else 1.0 / share
        return cls(columns, is_gram=False, metric=metric)

    # Kernels call these four.

    def column(self, j: int) -> tuple[Floats]:
        """Return a column as a vector. A kernel cannot return a bare array."""
        return (self.values[j],)

    def products(self, columns: Ints, count: int, vector: Floats, out: Floats) -> None:
        """Set ``out`` to the products of the first ``count`` columns with a vector."""
        if self.is_gram:
            for k in range(count):
                out[k] = vector[columns[k]]
        else:
            multiply_rows(self.values, columns, count, vector, out)

    def add_columns(
        self, vector: Floats, columns: Ints, coef: Floats, count: int, sign: float
    ) -> None:
        add_rows(vector, self.values, columns, coef, count, sign)

    def drift(self, old: Floats, new: Floats) -> tuple[float, float]:
        """Return a and d, such that any term's new score is at most a · the old + d.

        If new = α · old + rest and X'X = I, then ‖X'new‖ ≤ |α| · ‖X'old‖ + ‖rest‖.
        """
        if self.is_gram:  # Looking a score up is as quick as bounding it.
            return 0.0, _NO_BOUND
        metric, cross, squares, rest = self.metric, 0.0, 1e-300, 0.0
        for i in range(len(new)):
            cross += metric[i] * old[i] * new[i]
            squares += metric[i] * old[i] * old[i]
        alpha = cross / squares
        for i in range(len(new)):
            rest += metric[i] * (new[i] - alpha * old[i]) ** 2
        return abs(alpha), math.sqrt(rest)

    @property
    def width(self) -> int:
        return len(self.values)

    @property
    def length(self) -> int:
        """The length of a vector."""
        return self.values.shape[1]

    @property
    def product_cost(self) -> int:
        """The multiplications that one column's product with another takes."""
        return 0 if self.is_gram else self.length

    def fitted(self, coef: Floats) -> Floats:
        """Return the vector Xβ, reading only the columns in use."""
        vector, used = np.zeros(self.length), coef.nonzero()[0]
        _add_columns(self, vector, used, coef[used])
        return vector

    def scores(self, vector: Floats) -> Floats:
        return vector if self.is_gram else self.values @ vector

    def gram(self, rows: Ints, columns: Ints | None = None) -> Floats:
        """Return the products of some columns with others, or with all."""
        some = self.values.take(rows, axis=0)
        if self.is_gram:
            return some if columns is None else some.take(columns, axis=1)
        if columns is None:
            return some @ self.values.T
        return some @ (some if columns is rows else self.values[columns]).T

    def weighted_grams(self, columns: Ints) -> Floats:
        """Return the weighted products within each row of ``columns``."""
        if self.is_gram:
            return self.values[columns[:, :, None], columns[:, None, :]]
        some = self.values[columns]
        some /= np.sqrt(self.metric)
        return some @ some.transpose(0, 2, 1)

    def combine(self, targets: Ints, sources: Ints, amounts: Floats) -> None:
        """Make each row of target columns its row of sources times a matrix."""
        mix = amounts.transpose(0, 2, 1)
        self.values[targets] = mix @ self.values[sources]
        if self.is_gram:
            self.values.T[targets] = mix @ self.values.T[sources]

    def squared_lengths(self) -> Floats:
        if self.is_gram:
            return self.values.diagonal().copy()
        return np.einsum("ji,ji->j", self.values, self.values)

    def subtract_fits(self, columns: Ints, loading: Floats) -> None:
        """Take from every column its least-squares fit to some, in place."""
        values = self.values
        values -= loading.T @ values[columns]

    def rescale(self, factor: Floats) -> None:
        values = self.values
        values *= factor[:, None]
        if self.is_gram:
            values *= factor

    def reweighted(self, weight: Floats, response: Floats) -> "Matrix":
        """Return a copy under new row weights, with a response as one more column."""
        columns = np.vstack([self.values, response])
        columns *= np.sqrt(weight)
        if self.length > self.width:
            return Matrix.of_gram(columns @ columns.T)
        return Matrix.of_columns(columns)

    def solve_ridge(self, columns: Ints, ridge: Floats, scores: Floats) -> Floats:
        """Return (X'X + D)⁻¹ · scores on some columns, for D = diag(ridge)."""
        if len(columns) <= self.length:
            gram = self.gram(columns, columns)
            gram[np.diag_indices(len(columns))] += ridge
            return np.asarray(np.linalg.solve(gram, scores), float)
        # (X'X + D)⁻¹ = D⁻¹ - D⁻¹X'(I + XD⁻¹X')⁻¹XD⁻¹, which is n × n.
        root = np.maximum(ridge, _LEAST_RIDGE) ** -0.5
        rows = self.values[columns]
        rows *= root[:, None]
        scaled, small = root * scores, rows.T @ rows + np.eye(self.length)
        return root * (scaled - rows @ np.linalg.solve(small, scaled @ rows))

    def spectrum(self, columns: Ints, scale: Floats) -> tuple[Floats, Floats]:
        """Return the eigenvalues of X'X, for some columns divided by ``scale``.

        Also returns the squares of X'y along its eigenvectors, for the last column y.
        """
        if self.is_gram:
            gram = self.gram(columns, columns) / scale / scale[:, None]
            values, vectors = np.linalg.eigh(gram)
            return values, ((self.values[-1, columns] / scale) @ vectors) ** 2
        rows = self.values[columns]
        rows /= scale[:, None]
        values, vectors = np.linalg.eigh(rows.T @ rows)
        return values, values * (self.values[-1] @ vectors) ** 2


column_of = method("column", inline=True)
products = method("products")
add_columns = method("add_columns")
drift = method("drift")


@kernel
def _add_columns(matrix: Matrix, vector: Floats, columns: Ints, coef: Floats) -> None:
    add_columns(matrix, vector, columns, coef, len(columns), 1.0)
