"""Sparse columns, which are standardised without being made dense.

Centring takes a multiple of one vector from every column, and so does projecting a
kept column out. Least squares holds those few vectors apart: X = S - V'L. A likelihood
needs none, since its intercept makes up for the centring.
"""

from libc.math cimport sqrt

from fridgestat._core.linalg.blas cimport axpy, clear, copy, dot
from fridgestat._core.memory cimport data_of, float_array, floats_of, ints_of

import numpy as np

from fridgestat._core import control
from fridgestat._core.matrix.base import GramMatrix


cdef class SparseMatrix(Matrix):
    def __init__(self, intp width, intp length):
        super().__init__(width, length)
        self.is_sparse = True

    cdef int use(self, tuple arrays) except -1:
        """Take S from the three arrays of a compressed format."""
        self.arrays = arrays
        self.first, self.entry = ints_of(arrays[0]), floats_of(arrays[2])
        self.row = <int*>data_of(arrays[1], "il", sizeof(int))
        self.entries_per_column = len(arrays[2]) / <double>self.width
        return 0

    cdef double entries_dot(self, intp j, const double* vector) noexcept nogil:
        cdef intp e, start = self.first[j], end = self.first[j + 1]
        cdef double even = 0.0, odd = 0.0  # Two sums need not wait for each other.
        if end - start == self.length:
            return dot(self.entry + start, vector, self.length)
        for e in range(start, end - 1, 2):
            even += self.entry[e] * vector[self.row[e]]
            odd += self.entry[e + 1] * vector[self.row[e + 1]]
        if (end - start) % 2:
            even += self.entry[end - 1] * vector[self.row[end - 1]]
        return even + odd

    cdef void add_entries(
        self, double* vector, intp j, double multiple, const double* weight
    ) noexcept nogil:
        """Add a multiple of column j of S, times any row weights."""
        cdef intp e, start = self.first[j], end = self.first[j + 1]
        if weight != NULL:
            for e in range(start, end):
                vector[self.row[e]] += multiple * self.entry[e] * weight[self.row[e]]
        elif end - start == self.length:
            axpy(vector, multiple, self.entry + start, self.length)
        else:
            for e in range(start, end):
                vector[self.row[e]] += multiple * self.entry[e]

    cdef const double* column_vector(self, intp j, double* scratch) noexcept nogil:
        cdef double one = 1.0
        clear(scratch, self.length)
        self.add_columns(scratch, &j, &one, 1, 1.0)
        return scratch

    cdef void products(
        self, const intp* columns, intp count, const double* vector, double* out
    ) noexcept nogil:
        cdef intp k, v
        cdef double along
        for k in range(count):
            out[k] = self.entries_dot(columns[k], vector)
        for v in range(self.n_shared):
            along = dot(self.shared + v * self.length, vector, self.length)
            for k in range(count):
                out[k] -= self.loading[v * self.width + columns[k]] * along

    cdef void add_columns(
        self, double* vector, const intp* columns, const double* coef, intp count, double sign
    ) noexcept nogil:
        cdef intp k, v
        cdef double along
        for k in range(count):
            self.add_entries(vector, columns[k], sign * coef[k], NULL)
        for v in range(self.n_shared):
            along = 0.0
            for k in range(count):
                along += coef[k] * self.loading[v * self.width + columns[k]]
            axpy(vector, -sign * along, self.shared + v * self.length, self.length)

    cdef double squared_length(self, intp j, const double* weight) noexcept nogil:
        cdef intp e, v
        cdef double total = 0.0
        for e in range(self.first[j], self.first[j + 1]):
            total += self.entry[e] ** 2 * (weight[self.row[e]] if weight else 1.0)
        for v in range(self.n_shared):
            total -= self.loading[v * self.width + j] ** 2
        return total

    cdef int weighted_gram(
        self, const intp* columns, intp count, const double* weight, double* out, intp stride,
        double* scratch
    ) except -1 nogil:
        cdef intp a, b, e, j
        clear(scratch, self.length)
        for a in range(count):
            j = columns[a]
            self.add_entries(scratch, j, 1.0, weight)
            for b in range(a + 1):
                # The shorter column decides the cost, so the intercept's is cheap.
                if self.first[columns[b] + 1] - self.first[columns[b]] == self.length:
                    out[a * stride + b] = 0.0
                    for e in range(self.first[j], self.first[j + 1]):
                        out[a * stride + b] += (
                            scratch[self.row[e]] * self.entry[self.first[columns[b]] + self.row[e]]
                        )
                else:
                    out[a * stride + b] = self.entries_dot(columns[b], scratch)
            for e in range(self.first[j], self.first[j + 1]):
                scratch[self.row[e]] = 0.0
            self.count_work(a * self.entries_per_column)
        return 0

    cdef int subtract(self, const double* vector, const double* loading) except -1 nogil:
        cdef intp v = self.n_shared, n = self.length
        cdef double size = sqrt(dot(vector, vector, n))
        self.floats(&self.shared, (v + 1) * n)
        self.floats(&self.loading, (v + 1) * self.width)
        clear(self.shared + v * n, n)
        clear(self.loading + v * self.width, self.width)
        axpy(self.shared + v * n, 1.0 / size, vector, n)
        axpy(self.loading + v * self.width, size, loading, self.width)
        self.n_shared += 1
        return 0

    cdef double* last_column(self) noexcept nogil:
        return self.entry + self.first[self.width - 1]

    cdef void rescale(self, const double* factor) noexcept nogil:
        cdef intp e, j, v
        for j in range(self.width):
            for e in range(self.first[j], self.first[j + 1]):
                self.entry[e] *= factor[j]
            for v in range(self.n_shared):
                self.loading[v * self.width + j] *= factor[j]

    def parts(self):
        """Return S' as a scipy array, V and L."""
        from scipy import sparse  # Slow to import.

        first, row, entry = self.arrays
        end, k = self.first[self.width], self.n_shared
        return (
            sparse.csr_array((entry[:end], row[:end], first), (self.width, self.length)),
            float_array(self.shared, k * self.length).reshape(k, self.length),
            float_array(self.loading, k * self.width).reshape(k, self.width),
        )

    def _take(self, entries):
        entries = entries.tocsr()
        entries.sort_indices()
        first, row = entries.indptr.astype(np.intp), entries.indices.astype(np.intc)
        self.use((first, row, entries.data))

    def _means(self):
        return float_array(self.mean, self.width) if self.mean else np.zeros(self.width)

    def correlations(self, columns):
        means = self._means()
        return super().correlations(columns) - np.outer(means[columns], means)

    def grams(self, columns):
        entries, _, loading = self.parts()
        entries = entries.multiply(np.sqrt(self.row_shares())).tocsr()
        if not (columns == self.width - 1).any():  # Or the intercept does the centring.
            loading = np.vstack([loading, self._means()])
        grams = [(entries[own] @ entries[own].T).toarray() for own in columns]
        return np.array(grams) - np.einsum("vka,vkb->kab", *[loading[:, columns]] * 2)

    def combine(self, targets, sources, amounts):
        from scipy import sparse

        entries, _, loading = self.parts()
        others = np.setdiff1d(np.arange(self.width), targets)
        to, of = np.broadcast_arrays(targets[:, None, :], sources[:, :, None])
        mix = sparse.csr_array(
            (
                np.append(np.ones(len(others)), amounts),
                (np.append(others, to), np.append(others, of)),
            ),
            shape=(self.width, self.width),
        )
        self._take(mix @ entries)
        loading = np.ascontiguousarray((mix @ loading.T).T)
        copy(self.loading, floats_of(loading), loading.size)
        means = mix @ self._means()
        copy(self.mean, floats_of(means), self.width if self.mean else 0)

    def reweighted(self, weight, response):
        from scipy import sparse

        entries = sparse.vstack([self.parts()[0], sparse.csr_array(response[None])])
        entries = entries.multiply(np.sqrt(weight)).tocsr()
        if self.width < min(self.length, control.MOST_SPARSE_IN_GRAM):
            return GramMatrix((entries @ entries.T).toarray(order="C"))
        cdef SparseMatrix longer = SparseMatrix(self.width + 1, self.length)
        longer._take(entries)
        return longer
