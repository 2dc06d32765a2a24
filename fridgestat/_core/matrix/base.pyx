"""The standardised columns, as the solver and the subset search use them."""

from libc.math cimport sqrt

from fridgestat._core.linalg.blas cimport (
    SHORT,
    add_gram,
    add_mixed_rows,
    add_product,
    add_rows,
    axpy,
    clear,
    copy,
    dot,
    gemm,
    gemv,
    subtract_outer,
)
from fridgestat._core.memory cimport float_array, floats_of, ints_of
from fridgestat._core.penalty.terms cimport width_of

import numpy as np

from fridgestat._core import control

cdef double COLLINEAR = control.COLLINEAR
cdef intp BLOCK_ROWS = control.BLOCK_ROWS

cdef enum:
    GATHERED = 4096  # The values that are copied to the stack,
    MOST_GATHERED = 32  # from at most so many columns.


cdef class Matrix(Workspace):
    """Some columns, or only their products X'X.

    A *vector* v is held in the same way: as itself, or as X'v. So other code need not
    know which it is. No method keeps any scratch, and threads can share a matrix.
    """

    def __init__(self, intp width, intp length):
        cdef intp j
        self.width, self.length, self.entries_per_column = width, length, length
        self.copies, self.gram_cost = 1, 0.5
        self.ints(&self.every, width)
        for j in range(width):
            self.every[j] = j

    cdef const double* column_vector(self, intp j, double* scratch) noexcept nogil:
        """Return a column as a vector, which is in ``scratch`` if it is not stored."""
        return NULL

    cdef void products(
        self, const intp* columns, intp count, const double* vector, double* out
    ) noexcept nogil:
        """Multiply some columns by a vector. ``out`` has a place for each of them."""

    cdef void cross_products(
        self, const intp* columns, intp count, const double* vectors, intp n_vectors, double* out
    ) noexcept nogil:
        """Do that for each of several vectors, which gets a row of ``out``."""
        cdef intp v
        for v in range(n_vectors):
            self.products(columns, count, vectors + v * self.length, out + v * count)

    cdef void add_columns(
        self, double* vector, const intp* columns, const double* coef, intp count, double sign
    ) noexcept nogil:
        """Add a multiple of each of some columns, or subtract it if ``sign`` is -1."""

    cdef void add_mixtures(
        self, double* vectors, intp n_vectors, const intp* columns, const double* coef, intp count,
        double sign
    ) noexcept nogil:
        """Do that for each of several vectors, which has a row of ``coef``."""
        cdef intp v
        for v in range(n_vectors):
            self.add_columns(vectors + v * self.length, columns, coef + v * count, count, sign)

    cdef double squared_length(self, intp j, const double* weight) noexcept nogil:
        """Return x'Wx for a diagonal W, or x'x if ``weight`` is NULL."""
        return 0.0

    cdef const double* centred(self, const double* residual, double* scratch) noexcept nogil:
        """Centre a residual, which has the effect of centring any columns that are not."""
        cdef double total = 0.0
        cdef intp i
        if self.mean == NULL:
            return residual
        for i in range(self.length):
            total += residual[i]
        copy(scratch, residual, self.length)
        axpy(scratch, -total, self.share, self.length)
        return scratch

    cdef intp gram_scratch(self, intp count) noexcept nogil:
        """Return how much scratch `weighted_gram` needs."""
        return self.length

    cdef int weighted_gram(
        self, const intp* columns, intp count, const double* weight, double* out, intp stride,
        double* scratch
    ) except -1 nogil:
        """Fill the lower triangle of X'WX on some columns, for a diagonal W."""
        return 0

    cdef int subtract(self, const double* vector, const double* loading) except -1 nogil:
        """Take from each column its projection on a vector: its loading times that."""
        return 0

    cdef double* last_column(self) noexcept nogil:
        """Return the values of the last column, which has every row."""
        return NULL

    cdef void rescale(self, const double* factor) noexcept nogil:
        """Multiply each column by its factor."""

    def column(self, intp j):
        scratch = np.empty(self.length)
        return float_array(self.column_vector(j, floats_of(scratch)), self.length)

    def fitted(self, coef):
        """Return the vector Xβ, reading only the columns in use."""
        used, vector = coef.nonzero()[0], np.zeros(self.length)
        values = coef[used]
        cdef double* out = floats_of(vector)
        self.add_columns(out, ints_of(used), floats_of(values), len(used), 1.0)
        return vector

    def scores(self, vector):
        """Return every column's product with a vector."""
        out = np.empty(self.width)
        self.products(self.every, self.width, floats_of(vector), floats_of(out))
        return out

    def row_shares(self):
        """Return the row weights under which each column has length 1."""
        if self.share == NULL:
            return np.ones(self.length)
        return float_array(self.share, self.length)

    def correlations(self, columns):
        """Return some columns' products with all under those weights, a row each."""
        share = self.row_shares()
        return np.array([self.scores(share * self.column(j)) for j in columns])


cdef class DenseMatrix(Matrix):
    def __init__(self, columns):
        """Take over an array that has a row for each column."""
        super().__init__(columns.shape[0], columns.shape[1])
        self.storage, self.data = columns, floats_of(columns)

    cdef const double* column_vector(self, intp j, double* scratch) noexcept nogil:
        return self.data + j * self.length

    cdef void products(
        self, const intp* columns, intp count, const double* vector, double* out
    ) noexcept nogil:
        cdef intp run, k = 0, n = self.length
        while k < count:
            run = neighbours(columns + k, count - k)
            gemv(out + k, self.data + columns[k] * n, run, n, n, vector)
            k += run

    cdef void cross_products(
        self, const intp* columns, intp count, const double* vectors, intp n_vectors, double* out
    ) noexcept nogil:
        cdef intp v, run, k = 0, n = self.length
        cdef const double* x
        cdef double[GATHERED] some
        if n_vectors > 2 and neighbours(columns, count) < count <= MOST_GATHERED:
            clear(out, n_vectors * count)
            while k < n:
                run = gather(self, columns, count, k, some)
                add_product(out, vectors + k, n_vectors, n, some, count, run)
                k += run
            return
        while k < count and n_vectors:
            run, x = neighbours(columns + k, count - k), self.data + columns[k] * n
            if run >= 4:
                gemm(out + k, count, vectors, n_vectors, x, run, n)
                k += run
                continue
            for v in range(n_vectors):
                out[v * count + k] = dot(vectors + v * n, x, n)
            k += 1

    cdef void add_columns(
        self, double* vector, const intp* columns, const double* coef, intp count, double sign
    ) noexcept nogil:
        cdef intp run, k = 0, n = self.length
        while k < count:
            run = neighbours(columns + k, count - k)
            add_rows(vector, sign, self.data + columns[k] * n, run, n, n, coef + k)
            k += run

    cdef void add_mixtures(
        self, double* vectors, intp n_vectors, const intp* columns, const double* coef, intp count,
        double sign
    ) noexcept nogil:
        cdef double[GATHERED] some
        cdef intp size, start = 0, n = self.length
        if not 0 < count <= MOST_GATHERED:
            Matrix.add_mixtures(self, vectors, n_vectors, columns, coef, count, sign)
            return
        while start < n:
            size = gather(self, columns, count, start, some)
            add_mixed_rows(vectors + start, n, n_vectors, sign, coef, some, count, size)
            start += size

    cdef double squared_length(self, intp j, const double* weight) noexcept nogil:
        cdef const double* x = self.data + j * self.length
        cdef double[256] weighted
        cdef double total = 0.0
        cdef intp i, start, size
        if weight == NULL:
            return dot(x, x, self.length)
        for start in range(0, self.length, 256):
            size = min(256, self.length - start)
            for i in range(size):
                weighted[i] = weight[start + i] * x[start + i]
            total += dot(weighted, x + start, size)
        return total

    cdef intp gram_scratch(self, intp count) noexcept nogil:
        return max(count + 1, 4) * min(BLOCK_ROWS, self.length)

    cdef int weighted_gram(
        self, const intp* columns, intp count, const double* weight, double* out, intp stride,
        double* scratch
    ) except -1 nogil:
        cdef intp a, b, i, size, start = 0
        cdef const double* x
        cdef double* root = scratch + count * min(BLOCK_ROWS, self.length)
        for a in range(count):
            clear(out + a * stride, a + 1)
        while start < self.length and count <= SHORT:  # Too few for a matrix product.
            size = min(4 * BLOCK_ROWS, self.length - start)
            for a in range(count):
                x = self.data + columns[a] * self.length + start
                for i in range(size):
                    scratch[i] = weight[start + i] * x[i]
                for b in range(a + 1):
                    x = self.data + columns[b] * self.length + start
                    out[a * stride + b] += dot(scratch, x, size)
            start += size
        while start < self.length:
            size = min(BLOCK_ROWS, self.length - start)
            for i in range(size):
                root[i] = sqrt(weight[start + i])
            for a in range(count):
                x = self.data + columns[a] * self.length + start
                for i in range(size):
                    scratch[a * size + i] = root[i] * x[i]
            add_gram(out, stride, scratch, count, size, by_rows=True)
            self.count_work(size * count * (1 + count / 20.0))
            start += size
        return 0

    cdef int subtract(self, const double* vector, const double* loading) except -1 nogil:
        subtract_outer(self.data, loading, self.width, vector, self.length)
        return 0

    cdef double* last_column(self) noexcept nogil:
        return self.data + (self.width - 1) * self.length

    cdef void rescale(self, const double* factor) noexcept nogil:
        cdef intp i, j, n = self.length
        for j in range(self.width):
            for i in range(n):
                self.data[j * n + i] *= factor[j]

    @property
    def values(self):
        """Each column as a vector. This is a view, and not a copy."""
        return self.storage.ravel()[: self.width * self.length].reshape(self.width, -1)

    def grams(self, columns):
        """Return the correlations within each row of ``columns``."""
        some = self.values[columns] * np.sqrt(self.row_shares())
        return some @ some.transpose(0, 2, 1)

    def combine(self, targets, sources, amounts):
        """Make each row of target columns its row of sources times a matrix."""
        values, mix = self.values, amounts.transpose(0, 2, 1)
        values[targets] = mix @ values[sources]
        if self.is_gram:
            values.T[targets] = mix @ values.T[sources]

    def reweighted(self, weight, response):
        """Return a copy under new row weights, with a response as one more column."""
        columns, root = np.empty((self.width + 1, self.length)), np.sqrt(weight)
        np.multiply(self.values, root, out=columns[: self.width])
        columns[self.width] = response * root
        if self.length > self.width:
            return GramMatrix(columns @ columns.T)
        return DenseMatrix(columns)


cdef intp gather(
    DenseMatrix matrix, const intp* columns, intp count, intp start, double* out
) noexcept nogil:
    """Put some rows of some columns side by side, for one BLAS call; count the rows."""
    cdef intp k, size = min(GATHERED // count, matrix.length - start)
    for k in range(count):
        copy(out + k * size, matrix.data + columns[k] * matrix.length + start, size)
    return size


cdef inline intp neighbours(const intp* columns, intp count) noexcept nogil:
    """Count the first columns that lie side by side, which BLAS takes in one call."""
    cdef intp run = 1
    while run < count and columns[run] == columns[0] + run:
        run += 1
    return run


cdef class GramMatrix(DenseMatrix):
    """X'X, which is all that least squares needs of more rows than columns."""

    def __init__(self, gram):
        super().__init__(gram)
        self.is_gram = True

    cdef void products(
        self, const intp* columns, intp count, const double* vector, double* out
    ) noexcept nogil:
        cdef intp k
        for k in range(count):
            out[k] = vector[columns[k]]

    cdef void cross_products(
        self, const intp* columns, intp count, const double* vectors, intp n_vectors, double* out
    ) noexcept nogil:
        Matrix.cross_products(self, columns, count, vectors, n_vectors, out)

    cdef double squared_length(self, intp j, const double* weight) noexcept nogil:
        return self.data[j * self.length + j]

    cdef void rescale(self, const double* factor) noexcept nogil:
        cdef intp i, j, n = self.length
        for j in range(n):
            for i in range(n):
                self.data[j * n + i] *= factor[j] * factor[i]

    def grams(self, columns):
        return self.values[columns[:, :, None], columns[:, None, :]]


cdef class Projection(Workspace):
    """Takes the unpenalised columns out of a matrix, so that no solver sees them."""

    cdef int apply(
        self, Matrix matrix, const intp* columns, intp count, const TermIndex* terms
    ) except -1 nogil:
        """Orthogonalise by Gram-Schmidt. Rescale what is left to length 1.

        Any wider ``terms`` keep their scale, or their penalty would change.
        """
        cdef intp j, k, t, width = matrix.width
        cdef double own
        cdef double* loading
        self.ints(&self.independent, count)
        self.floats(&self.loading, count * width)
        self.floats(&self.length, width)
        self.floats(&self.inverse, width)
        self.floats(&self.vector, matrix.length)
        for j in range(width):
            self.length[j] = matrix.squared_length(j, NULL)

        self.rank = 0
        for k in range(count):
            loading = self.loading + self.rank * width
            copy(self.vector, matrix.column_vector(columns[k], self.vector), matrix.length)
            matrix.products(matrix.every, width, self.vector, loading)
            own = loading[columns[k]]
            if not own > COLLINEAR * self.length[columns[k]]:
                continue
            for j in range(width):
                loading[j] /= own
            matrix.subtract(self.vector, loading)
            self.independent[self.rank] = columns[k]
            self.rank += 1
            self.count_work(2.0 * width * matrix.entries_per_column)

        for j in range(width):
            own = matrix.squared_length(j, NULL)
            self.length[j] = sqrt(own) if own > COLLINEAR * self.length[j] else 0.0
        for t in range(terms.count if terms else 0):
            if width_of(terms, t) > 1:
                for k in range(terms.first[t], terms.first[t + 1]):
                    self.length[terms.column[k]] = 1.0
        for j in range(width):
            self.inverse[j] = 1.0 / self.length[j] if self.length[j] > 0.0 else 0.0
        matrix.rescale(self.inverse)
        return 0
