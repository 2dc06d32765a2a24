"""The standardised columns, as the solver and the search use them."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inlined, inner, kernel, method
from fridgestat._core.linalg.products import (
    add_multiple,
    add_rows,
    clear,
    dot,
    multiply_rows,
)
from fridgestat._types import Floats, Ints

# The n × n form of a ridge divides by its weights, and a free coefficient's is zero.
_LEAST_RIDGE = 1e-8
_NO_BOUND = 1e100
_BLOCK_COLUMNS = 1024
_NO_PLACES, _NO_VALUES, _NO_LOADING = (
    np.empty(0, np.int64),
    np.empty(0),
    np.empty((0, 0)),
)


class Matrix(NamedTuple):
    """Some columns, or only their products if there are more rows than columns.

    A *vector* v is then held in the same way: as itself, or as X'v. So other code need
    not know which it is, and one compiled kernel serves both. It serves sparse columns
    too, whose other methods are in sparse.py.

    Attributes
    ----------
    values : (columns, n) or (columns, columns) ndarray
        Each column, as a vector. If they are sparse, a few vectors that they share.
    is_gram : bool
    metric : (n,) ndarray
        The inverse of the row weights under which each column has length 1.
    first, row, entry, loading : ndarray
        Empty, unless the columns are sparse. Column j then has the entries
        ``first[j]:first[j + 1]`` in their rows, less ``loading[j] @ values``. Those
        rows ascend.
    """

    values: Floats
    is_gram: bool
    metric: Floats
    first: Ints = _NO_PLACES
    row: Ints = _NO_PLACES
    entry: Floats = _NO_VALUES
    loading: Floats = _NO_LOADING

    @classmethod
    def of_gram(cls, gram: Floats) -> "Matrix":
        return cls(gram, is_gram=True, metric=np.empty(0))

    @classmethod
    def of_columns(cls, columns: Floats, share: Floats | None = None) -> "Matrix":
        metric = np.ones(columns.shape[1]) if share is None else 1.0 / share
        return cls(columns, is_gram=False, metric=metric)

    # Kernels call these four.

    def column(self, j: int, scratch: Floats) -> tuple[Floats]:
        """Return a column as a vector. A kernel cannot return a bare array."""
        if len(self.first):
            clear(scratch, len(scratch))
            _add_entries(self, scratch, j, 1.0)
            for v in range(len(self.values)):
                add_multiple(scratch, -self.loading[j, v], self.values[v], len(scratch))
            return (scratch,)
        return (self.values[j],)

    def products(self, columns: Ints, count: int, vector: Floats, out: Floats) -> None:
        """Set ``out`` to the products of the first ``count`` columns with a vector."""
        if self.is_gram:
            for k in range(count):
                out[k] = vector[columns[k]]
        elif len(self.first):
            _sparse_products(self, columns, count, vector, out)
        else:
            multiply_rows(self.values, columns, count, vector, out)

    def add_columns(
        self, vector: Floats, columns: Ints, coef: Floats, count: int, sign: float
    ) -> None:
        if not len(self.first):
            add_rows(vector, self.values, columns, coef, count, sign)
            return
        for k in range(count):
            _add_entries(self, vector, columns[k], sign * coef[k])
        for v in range(len(self.values)):
            total = 0.0
            for k in range(count):
                total += coef[k] * self.loading[columns[k], v]
            add_multiple(vector, -sign * total, self.values[v], len(vector))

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

    @property
    def entries_per_column(self) -> int:
        return self.length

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

    def correlations(self, columns: Ints) -> Floats:
        """Return each column's weighted products with some, as a row."""
        vectors = np.array([self.column(j, np.empty(self.length))[0] for j in columns])
        if not self.is_gram:
            vectors /= self.metric
        return self.scores(vectors.T)

    def weighted_grams(self, columns: Ints) -> Floats:
        """Return the weighted products within each row of ``columns``."""
        if self.is_gram:
            return self.values[columns[:, :, None], columns[:, None, :]]
        some = self.values[columns]
        some /= np.sqrt(self.metric)
        return some @ some.transpose(0, 2, 1)

    # These three use the matrix up, and return what it has become.

    def combine(self, targets: Ints, sources: Ints, amounts: Floats) -> "Matrix":
        """Make each row of target columns its row of sources times a matrix."""
        mix = amounts.transpose(0, 2, 1)
        self.values[targets] = mix @ self.values[sources]
        if self.is_gram:
            self.values.T[targets] = mix @ self.values.T[sources]
        return self

    def subtract_fits(self, columns: Ints, loading: Floats) -> "Matrix":
        """Take from every column its least-squares fit to some."""
        values, fitted_to = self.values, self.values[columns]
        # In blocks, since the whole product would be as large as the design.
        for start in range(0, len(values), _BLOCK_COLUMNS):
            block = slice(start, start + _BLOCK_COLUMNS)
            values[block] -= loading.T[block] @ fitted_to
        return self

    def rescale(self, factor: Floats) -> "Matrix":
        values = self.values
        values *= factor[:, None]
        if self.is_gram:
            values *= factor
        return self

    def squared_lengths(self) -> Floats:
        if self.is_gram:
            return self.values.diagonal().copy()
        return np.einsum("ji,ji->j", self.values, self.values)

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
        last = self.width - 1
        if self.is_gram or len(columns) < self.length:
            gram = self.gram(columns, columns) / scale / scale[:, None]
            values, vectors = np.linalg.eigh(gram)
            xy = self.gram(np.array([last]), columns)[0]
            return values, ((xy / scale) @ vectors) ** 2
        values, vectors = np.linalg.eigh(self.row_products(columns, scale))
        (y,) = self.column(last, np.empty(self.length))
        return values, values * (y @ vectors) ** 2

    def row_products(self, columns: Ints, scale: Floats) -> Floats:
        """Return XX', which is n × n, for some columns divided by ``scale``."""
        rows = self.values[columns]
        rows /= scale[:, None]
        return rows.T @ rows


@inner
def _add_entries(matrix: Matrix, vector: Floats, j: int, multiple: float) -> None:
    row, entry = matrix.row, matrix.entry
    first, last = _entries_of(matrix, j)
    if last - first == len(vector):  # A full column, such as the intercept's.
        add_multiple(vector, multiple, entry[first:], len(vector))
        return
    for e in range(first, last):
        vector[np.uint64(row[e])] += multiple * entry[e]


@inlined
def _entries_of(matrix: Matrix, j: int) -> tuple[Any, Any]:
    """Return the places as unsigned numbers, which spare a check for negative ones."""
    return np.uint64(matrix.first[j]), np.uint64(matrix.first[j + 1])


@inner
def _sparse_products(
    matrix: Matrix, columns: Ints, count: int, vector: Floats, out: Floats
) -> None:
    row, entry = matrix.row, matrix.entry
    for k in range(count):
        first, last = _entries_of(matrix, columns[k])
        total = 0.0
        if last - first == len(vector):
            total = dot(entry[first:], vector, len(vector))
        else:
            for e in range(first, last):
                total += entry[e] * vector[np.uint64(row[e])]
        out[k] = total
    for v in range(len(matrix.values)):
        shared = dot(matrix.values[v], vector, len(vector))
        for k in range(count):
            out[k] -= matrix.loading[columns[k], v] * shared


column_of = method("column")
products = method("products")
add_columns = method("add_columns")
drift = method("drift")


@kernel
def _add_columns(matrix: Matrix, vector: Floats, columns: Ints, coef: Floats) -> None:
    add_columns(matrix, vector, columns, coef, len(columns), 1.0)
