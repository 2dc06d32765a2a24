"""Reading some weighted rows of the user's numbers, which threads share."""

from libc.math cimport INFINITY, fabs, hypot, sqrt

from fridgestat._core.linalg.blas cimport add_gram, add_rows, clear, copy, dot, gemm
from fridgestat._core.matrix.base cimport DenseMatrix
from fridgestat._core.matrix.sparse cimport SparseMatrix
from fridgestat._core.memory cimport data_of, floats_of, ints_of

import numpy as np

from fridgestat._core import control

cdef double CONSTANT = control.CONSTANT_SPREAD, TINY = control.TINY_SPREAD
cdef intp BLOCK_ROWS = control.BLOCK_ROWS


cdef class Scratch(Workspace):
    """A thread's own working arrays, for a table's methods."""


cdef void set_scale(Scaling* scaling, intp j, double mean, double variance) noexcept nogil:
    cdef double sd = sqrt(max(variance, 0.0))
    cdef bint varies = sd > max(CONSTANT * fabs(mean), TINY)
    scaling.mean[j], scaling.sd[j] = mean, sd if varies else 0.0
    scaling.centre[j] = mean if scaling.intercept else 0.0
    cdef double length = scaling.sd[j]
    if not scaling.intercept:
        length = hypot(length, mean)
    # With no intercept, a constant response is still something to fit.
    if j == scaling.width - 1:
        varies = length > TINY
    scaling.scale[j] = length if varies else INFINITY


cdef void standardise_column(
    double* x, intp n, const double* share, Scaling* scaling, intp j, Scratch scratch
) noexcept nogil:
    """Centre and scale a column that has every row, and multiply it by the roots."""
    cdef double* squares = scratch.values
    cdef const double* root = scratch.root
    cdef intp i
    # Measured from one of its own values, a constant column is exactly zero.
    cdef double origin = x[0]
    for i in range(n):
        x[i] -= origin
    cdef double centre = dot(x, share, n)
    for i in range(n):
        squares[i] = (x[i] - centre) ** 2
    set_scale(scaling, j, origin + centre, dot(squares, share, n))
    cdef double shift = centre if scaling.intercept else -origin
    cdef double inverse = 1.0 / scaling.scale[j]
    for i in range(n):
        x[i] = (x[i] - shift) * root[i] * inverse


cdef class Table:
    """The predictors, with the response as one more column."""

    def new_matrix(self):
        """Return a matrix that is large enough for any of the rows."""
        raise NotImplementedError

    cdef int standardise(
        self, Matrix matrix, Scaling* scaling, const intp* rows, intp n, const double* share,
        bint weighted, Scratch scratch
    ) except -1 nogil:
        """Fill a matrix. If ``weighted``, each row is times the root of its share."""
        cdef intp i
        scratch.floats(&scratch.values, n)
        scratch.floats(&scratch.root, n)
        for i in range(n):
            scratch.root[i] = sqrt(share[i]) if weighted else 1.0
        matrix.length, matrix.share = n, share
        if weighted:
            matrix.share = NULL
        return 0

    cdef void typical_row(self, const intp* rows, intp n, double* out) noexcept nogil:
        """Find an origin near the rows' mean, which is exact for a constant column."""

    cdef int add_products(
        self, const intp* rows, intp n, const double* weight, const double* origin, double* first,
        double* second, Scratch scratch
    ) except -1 nogil:
        """Add up the rows' deviations, and the lower triangle of their products."""
        return 0

    cdef int multiply(
        self, const intp* rows, intp n, const intp* columns, intp count, const double* slopes,
        intp n_fits, double* out, Scratch scratch
    ) except -1 nogil:
        """Multiply some rows by each fit's slopes. A fit gets a row of ``out``."""
        return 0

    def times(self, rows, columns, slopes):
        """Multiply some rows of some columns by each row of ``slopes``."""
        rows = np.ascontiguousarray(rows, np.intp)
        columns = np.ascontiguousarray(columns, np.intp)
        slopes, out = np.ascontiguousarray(slopes, float), np.empty((len(slopes), len(rows)))
        self.multiply(
            ints_of(rows),
            len(rows),
            ints_of(columns),
            len(columns),
            floats_of(slopes),
            len(slopes),
            floats_of(out),
            Scratch(),
        )
        return out


cdef class DenseTable(Table):
    cdef const double* data

    def __init__(self, numbers, y):
        """``y`` stands in for the last column of ``numbers``."""
        self.arrays = np.ascontiguousarray(numbers), np.ascontiguousarray(y)
        self.data, self.y = floats_of(self.arrays[0]), floats_of(self.arrays[1])
        self.n_rows, self.n_columns = numbers.shape[0], numbers.shape[1] - 1

    def new_matrix(self):
        return DenseMatrix(np.empty((self.n_columns + 1, self.n_rows)))

    cdef int standardise(
        self, Matrix matrix, Scaling* scaling, const intp* rows, intp n, const double* share,
        bint weighted, Scratch scratch
    ) except -1 nogil:
        Table.standardise(self, matrix, scaling, rows, n, share, weighted, scratch)
        cdef double* out = (<DenseMatrix>matrix).data
        cdef intp i, j, left, right, top, p = self.n_columns
        matrix.entries_per_column = n
        for left in range(0, p, 32):  # In squares that stay in the cache.
            right = min(left + 32, p)
            for top in range(0, n, 32):
                for j in range(left, right):
                    for i in range(top, min(top + 32, n)):
                        out[j * n + i] = self.data[rows[i] * (p + 1) + j]
            for j in range(left, right):
                standardise_column(out + j * n, n, share, scaling, j, scratch)
            scratch.count_work(4.0 * (right - left) * n)
        for i in range(n):
            out[p * n + i] = self.y[rows[i]]
        standardise_column(out + p * n, n, share, scaling, p, scratch)
        return 0

    cdef void typical_row(self, const intp* rows, intp n, double* out) noexcept nogil:
        cdef intp i = 0, j, count = 0, p = self.n_columns
        cdef const double* lead = self.data + rows[0] * (p + 1)
        clear(out, p + 1)
        while i < n:
            for j in range(p):
                out[j] += self.data[rows[i] * (p + 1) + j] - lead[j]
            out[p] += self.y[rows[i]] - self.y[rows[0]]
            i, count = i + max(n // BLOCK_ROWS, 1), count + 1
        for j in range(p):
            out[j] = lead[j] + out[j] / count
        out[p] = self.y[rows[0]] + out[p] / count

    cdef int add_products(
        self, const intp* rows, intp n, const double* weight, const double* origin, double* first,
        double* second, Scratch scratch
    ) except -1 nogil:
        cdef intp i, j, size, start = 0, p = self.n_columns
        cdef const double* row
        cdef double* target
        cdef double root
        scratch.floats(&scratch.values, min(BLOCK_ROWS, n) * (p + 1))
        scratch.floats(&scratch.root, min(BLOCK_ROWS, n))
        while start < n:
            size = min(BLOCK_ROWS, n - start)
            for i in range(size):
                root = scratch.root[i] = sqrt(weight[start + i])
                row = self.data + rows[start + i] * (p + 1)
                target = scratch.values + i * (p + 1)
                for j in range(p):
                    target[j] = (row[j] - origin[j]) * root
                target[p] = (self.y[rows[start + i]] - origin[p]) * root
            add_rows(first, 1.0, scratch.values, size, p + 1, p + 1, scratch.root)
            add_gram(second, p + 1, scratch.values, p + 1, size, by_rows=False)
            scratch.count_work(size * (p + 1.0) * (2 + p / 20.0))
            start += size
        return 0

    cdef int multiply(
        self, const intp* rows, intp n, const intp* columns, intp count, const double* slopes,
        intp n_fits, double* out, Scratch scratch
    ) except -1 nogil:
        cdef intp i, k, size, start = 0
        cdef const double* row
        scratch.floats(&scratch.values, min(BLOCK_ROWS, n) * count)
        while start < n:
            size = min(BLOCK_ROWS, n - start)
            for i in range(size):
                row = self.data + rows[start + i] * (self.n_columns + 1)
                for k in range(count):
                    scratch.values[i * count + k] = row[columns[k]]
            gemm(out + start, n, slopes, n_fits, scratch.values, size, count)
            start += size
        return 0


cdef struct Compressed:
    const intp* first
    const int* index
    const double* value


cdef Compressed compressed(tuple arrays) except *:
    return Compressed(
        first=ints_of(arrays[0]),
        index=<int*>data_of(arrays[1], "il", sizeof(int)),
        value=floats_of(arrays[2]),
    )


def _arrays(numbers):
    numbers.sort_indices()
    index = numbers.indices.astype(np.intc, copy=False)
    return numbers.indptr.astype(np.intp), index, numbers.data


def _filled(numbers):
    """Store every row of a column that is mostly filled, which may be far from zero."""
    from scipy import sparse  # Slow to import.

    n, counts = numbers.shape[0], np.diff(numbers.indptr)
    counts[len(counts) - 1] = 0  # The response is read from elsewhere.
    if not len(full := np.flatnonzero((2 * counts > n) & (counts < n))):
        return numbers
    old = numbers.tocoo()
    rows = np.append(old.row, np.tile(np.arange(n), len(full)))
    columns = np.append(old.col, np.repeat(full, n))
    values = np.append(old.data, np.zeros(n * len(full)))
    return sparse.csc_array((values, (rows, columns)), numbers.shape)


cdef class SparseTable(Table):
    cdef Compressed by_column, by_row

    def __init__(self, numbers, y, bint for_moments):
        """Moments are read row by row, and so need a second copy."""
        self.n_rows, self.n_columns = numbers.shape[0], numbers.shape[1] - 1
        numbers = _filled(numbers)
        columns = _arrays(numbers)
        rows = _arrays(numbers[:, : self.n_columns].tocsr()) if for_moments else columns
        self.arrays = columns, rows, np.ascontiguousarray(y)
        self.by_column, self.by_row = compressed(columns), compressed(rows)
        self.y = floats_of(self.arrays[2])

    def new_matrix(self):
        cdef SparseMatrix matrix = SparseMatrix(self.n_columns + 1, self.n_rows)
        size = self.by_column.first[self.n_columns] + self.n_rows
        first = np.empty(self.n_columns + 2, np.intp)
        matrix.own_arrays = first, np.empty(size, np.intc), np.empty(size)
        matrix.use(matrix.own_arrays)
        return matrix

    cdef int find_places(self, const intp* rows, intp n, Scratch scratch) except -1 nogil:
        """List where each of the table's rows stands in ``rows``, which may be twice."""
        cdef intp i
        scratch.ints(&scratch.place, self.n_rows)
        scratch.ints(&scratch.next_place, n)
        for i in range(self.n_rows):
            scratch.place[i] = -1
        for i in range(n):
            scratch.next_place[i] = scratch.place[rows[i]]
            scratch.place[rows[i]] = i
        return 0

    cdef int standardise(
        self, Matrix matrix, Scaling* scaling, const intp* rows, intp n, const double* share,
        bint weighted, Scratch scratch
    ) except -1 nogil:
        Table.standardise(self, matrix, scaling, rows, n, share, weighted, scratch)
        self.find_places(rows, n, scratch)
        fill_sparse(self, <SparseMatrix>matrix, scaling, rows, share, scratch)
        scratch.count_work(10.0 * self.by_column.first[self.n_columns])
        return 0

    cdef void typical_row(self, const intp* rows, intp n, double* out) noexcept nogil:
        cdef intp i, j
        cdef const double* x
        cdef double shift
        for j in range(self.n_columns + 1):
            out[j], x = 0.0, self.y
            if j < self.n_columns:
                x = self.by_column.value + self.by_column.first[j]
                if self.by_column.first[j + 1] - self.by_column.first[j] < self.n_rows:
                    continue  # Only a column with every row can have another origin.
            shift = 0.0
            for i in range(n):
                shift += x[rows[i]] - x[rows[0]]
            out[j] = x[rows[0]] + shift / n

    cdef int add_products(
        self, const intp* rows, intp n, const double* weight, const double* origin, double* first,
        double* second, Scratch scratch
    ) except -1 nogil:
        cdef intp a, b, i, j, count, p = self.n_columns
        cdef const int* column
        cdef double weighted, response
        scratch.floats(&scratch.values, p)
        cdef double* x = scratch.values
        for i in range(n):
            column = self.by_row.index + self.by_row.first[rows[i]]
            count = self.by_row.first[rows[i] + 1] - self.by_row.first[rows[i]]
            response = self.y[rows[i]] - origin[p]
            for a in range(count):
                j = column[a]
                x[a] = self.by_row.value[self.by_row.first[rows[i]] + a] - origin[j]
                weighted = weight[i] * x[a]
                first[j] += weighted
                second[p * (p + 1) + j] += weighted * response
                for b in range(a + 1):
                    second[j * (p + 1) + column[b]] += weighted * x[b]
            first[p] += weight[i] * response
            second[p * (p + 1) + p] += weight[i] * response * response
            scratch.count_work(10.0 + count * count)
        return 0

    cdef int multiply(
        self, const intp* rows, intp n, const intp* columns, intp count, const double* slopes,
        intp n_fits, double* out, Scratch scratch
    ) except -1 nogil:
        cdef intp c, e, i, k, first_fit
        cdef double value
        self.find_places(rows, n, scratch)
        clear(out, n_fits * n)
        for c in range(count):
            first_fit = 0
            while first_fit < n_fits and slopes[first_fit * count + c] == 0.0:
                first_fit += 1
            for e in range(self.by_column.first[columns[c]], self.by_column.first[columns[c] + 1]):
                i, value = scratch.place[self.by_column.index[e]], self.by_column.value[e]
                while i >= 0:
                    for k in range(first_fit, n_fits):
                        out[k * n + i] += value * slopes[k * count + c]
                    i = scratch.next_place[i]
        return 0


cdef int fill_sparse(
    SparseTable table, SparseMatrix matrix, Scaling* scaling, const intp* rows, const double* share,
    Scratch scratch
) except -1 nogil:
    """A column with every row is centred in place, and the others only scaled."""
    cdef intp e, i, j, start, end = 0, n = matrix.length, p = table.n_columns
    cdef double filled, mean, variance, inverse
    if matrix.arrays is not matrix.own_arrays:
        with gil:
            matrix.use(matrix.own_arrays)
    cdef int* row = matrix.row
    cdef double* entry = matrix.entry
    scratch.floats(&scratch.loading, p + 1)
    for j in range(p + 1):
        start = matrix.first[j] = end
        if j == p:
            for i in range(n):
                row[start + i], entry[start + i] = <int>i, table.y[rows[i]]
            end += n
        else:
            for e in range(table.by_column.first[j], table.by_column.first[j + 1]):
                i = scratch.place[table.by_column.index[e]]
                row[end], entry[end] = <int>i, table.by_column.value[e]
                end += i >= 0
        scratch.loading[j] = 0.0
        if end - start == n:
            standardise_column(entry + start, n, share, scaling, j, scratch)
            continue
        filled = mean = variance = 0.0
        for e in range(start, end):
            filled += share[row[e]]
            mean += share[row[e]] * entry[e]
        for e in range(start, end):
            variance += share[row[e]] * (entry[e] - mean) ** 2
        set_scale(scaling, j, mean, variance + (1.0 - filled) * mean * mean)
        inverse = 1.0 / scaling.scale[j]
        for e in range(start, end):
            entry[e] *= scratch.root[row[e]] * inverse
        scratch.loading[j] = scaling.centre[j] * inverse
    matrix.first[p + 1], matrix.n_shared = end, 0
    if matrix.share != NULL and scaling.intercept:
        matrix.floats(&matrix.mean, p + 1)
        copy(matrix.mean, scratch.loading, p + 1)
    if matrix.share == NULL and scaling.intercept:
        matrix.subtract(scratch.root, scratch.loading)
    return 0


def standardised_columns(Table table, weights, bint intercept, bint weighted):
    """Return a dense table's scaled columns as rows, and their mean, SD, centre and scale."""
    cdef intp width = table.n_columns + 1
    rows, scaling = weights.nonzero()[0], np.empty((4, width))
    share = weights[rows] / weights.sum()
    cdef double* start = floats_of(scaling)
    cdef Scaling scaled = Scaling(
        start, start + width, start + 2 * width, start + 3 * width, width, intercept
    )
    columns = np.empty((width, len(rows)))
    cdef DenseMatrix matrix = DenseMatrix(columns)
    table.standardise(
        matrix, &scaled, ints_of(rows), len(rows), floats_of(share), weighted, Scratch()
    )
    return columns, scaling
