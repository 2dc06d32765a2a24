"""Sparse columns, which are centred and scaled without being made dense.

Centring takes a multiple of one vector from every column, and so does projecting a
kept column out. Those few vectors are held apart: X = S - V'L'.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from fridgestat._core.compile.jit import compiled_as
from fridgestat._core.matrix.base import Matrix
from fridgestat._core.matrix.standardize import Scaling, scaled_columns, scaling_of
from fridgestat._core.sample import Sample
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints

# With more rows than columns, and no more columns than this, X'X is the quicker form.
_MOST_IN_GRAM = 2000


@compiled_as(Matrix)
class SparseMatrix(Matrix):
    @classmethod
    def of(
        cls, entries: Any, shared: Floats, loading: Floats, metric: Floats
    ) -> "SparseMatrix":
        """``entries`` is S', in any of scipy's formats."""
        entries = sparse.csr_array(entries)
        entries.sort_indices()
        return cls(
            values=np.ascontiguousarray(shared),
            is_gram=False,
            metric=metric,
            first=entries.indptr.astype(np.int64, copy=False),
            row=entries.indices.astype(np.int64, copy=False),
            entry=entries.data,
            loading=np.ascontiguousarray(loading),
        )

    @property
    def width(self) -> int:
        return len(self.first) - 1

    @property
    def entries_per_column(self) -> int:
        return len(self.entry) // self.width

    @property
    def entries(self) -> Any:
        shape = self.width, self.length
        return sparse.csr_array((self.entry, self.row, self.first), shape)

    def quickest_form(self) -> Matrix:
        if self.width <= min(self.length, _MOST_IN_GRAM):
            return Matrix.of_gram(self.gram(np.arange(self.width)))
        return self

    def scores(self, vector: Floats) -> Floats:
        return self.entries @ vector - self.loading @ (self.values @ vector)

    def gram(self, rows: Ints, columns: Ints | None = None) -> Floats:
        left = self._some(rows)
        right = self if columns is None else self._some(columns)
        require_memory(
            4 * left.width * right.width,
            f"The products of {left.width:,} columns with {right.width:,}",
            "Use fewer columns.",
        )
        gram = (right.entries @ left.entries.T).toarray(order="F").T
        gram -= (left.entries @ self.values.T) @ right.loading.T
        gram -= left.loading @ right._shared_products().T
        return gram

    def weighted_grams(self, columns: Ints) -> Floats:
        weighted = self._rows_times(self.metric**-0.5)
        return np.array([weighted.gram(own, own) for own in columns])

    def combine(self, targets: Ints, sources: Ints, amounts: Floats) -> Matrix:
        others = np.setdiff1d(np.arange(self.width), targets)
        to, of = np.broadcast_arrays(targets[:, None, :], sources[:, :, None])
        places = np.append(others, to), np.append(others, of)
        mix = sparse.csr_array(
            (np.append(np.ones(len(others)), amounts), places), (self.width, self.width)
        )
        return self.of(mix @ self.entries, self.values, mix @ self.loading, self.metric)

    def subtract_fits(self, columns: Ints, loading: Floats) -> Matrix:
        dense = [self.column(j, np.empty(self.length))[0] for j in columns]
        return self._replace(
            values=np.vstack([self.values, *dense]),
            loading=np.ascontiguousarray(np.hstack([self.loading, loading.T])),
        )

    def rescale(self, factor: Floats) -> "SparseMatrix":
        return self._replace(
            entry=self.entry * np.repeat(factor, np.diff(self.first)),
            loading=self.loading * factor[:, None],
        )

    def squared_lengths(self) -> Floats:
        own = self._replace(entry=self.entry**2).entries @ np.ones(self.length)
        cross = self.entries @ self.values.T + self._shared_products()
        return own - np.einsum("jv,jv->j", self.loading, cross)

    def reweighted(self, weight: Floats, response: Floats) -> Matrix:
        entries = sparse.vstack([self.entries, sparse.csr_array(response[None])])
        loading = np.vstack([self.loading, np.zeros(len(self.values))])
        longer = self.of(entries, self.values, loading, np.ones(self.length))
        return longer._rows_times(np.sqrt(weight)).quickest_form()

    def solve_ridge(self, columns: Ints, ridge: Floats, scores: Floats) -> Floats:
        """Solve to a few digits, by conjugate gradients. The caller iterates anyway."""
        some, root = self._some(columns), (1.0 + ridge) ** -0.5

        def multiply(scaled: Floats) -> Floats:
            coef = root * scaled
            return root * (some.scores(some.fitted(coef)) + ridge * coef)

        operator = LinearOperator((len(columns), len(columns)), multiply, dtype=float)
        return root * cg(operator, root * scores, atol=0.0)[0]

    def row_products(self, columns: Ints, scale: Floats) -> Floats:
        require_memory(
            4 * self.length**2,
            f"The products of {self.length:,} rows with each other",
            "Use another penalty.",
        )
        some = self._some(columns).rescale(1.0 / scale)
        entries, shared = some.entries, self.values
        cross = entries.T @ some.loading
        products = (entries.T @ entries).toarray() - cross @ shared
        return products - shared.T @ (cross.T - some.loading.T @ some.loading @ shared)

    def _some(self, columns: Ints) -> "SparseMatrix":
        loading = self.loading[columns]
        return self.of(self.entries[columns], self.values, loading, self.metric)

    def _rows_times(self, factor: Floats) -> "SparseMatrix":
        return self._replace(
            entry=self.entry * factor[self.row], values=self.values * factor
        )

    def _shared_products(self) -> Floats:
        """Return each column's product with each of the shared vectors."""
        shared = self.values
        return self.entries @ shared.T - self.loading @ (shared @ shared.T)


def scaled_sparse(
    sample: Sample, weights: Floats, level: float | None = None
) -> tuple[SparseMatrix, Scaling]:
    """Do as `scaled_columns` does.

    A likelihood's columns are not weighted, and have ``level`` for the response.
    """
    rows = weights.nonzero()[0]
    share = weights[rows] / weights.sum()
    root = np.sqrt(share) if level is None else np.ones(len(rows))
    part = sample.table[rows] if len(rows) < sample.n_rows else sample.table
    width = part.shape[1]
    column = np.repeat(np.arange(width), np.diff(part.indptr))
    own_share = share[part.indices]

    def column_sums(values: Floats | float) -> Floats:
        return np.bincount(column, own_share * values, width).astype(float)

    filled, mean = column_sums(1.0), column_sums(part.data)
    variance = column_sums((part.data - mean[column]) ** 2) + (1.0 - filled) * mean**2

    # A column that is mostly filled may be far from zero, so it is centred in place.
    full = np.append(np.flatnonzero(filled[:-1] > 0.5), width - 1)
    dense, own = scaled_columns(sample.on_columns(full[:-1]), weights, level is None)
    if level is not None:
        dense[-1] = level
    mean[full], variance[full] = own.mean, own.sd**2
    scaling = scaling_of(mean, variance, sample.intercept)
    inverse = 1.0 / scaling.scale
    inverse[full] = 0.0

    scaled = part.data * root[part.indices] * inverse[column]
    entries = sparse.csr_array((scaled, part.indices, part.indptr), (width, len(rows)))
    placing = sparse.csr_array(
        (np.ones(len(full)), (full, np.arange(len(full)))), (width, len(full))
    )
    matrix = SparseMatrix.of(
        entries + placing @ sparse.csr_array(dense),
        shared=root[None],
        loading=(scaling.centre * inverse)[:, None],
        metric=np.ones(len(rows)) if level is None else 1.0 / share,
    )
    return matrix, scaling
