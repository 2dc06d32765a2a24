"""A multinomial model's matrix, X ⊗ Q, which is never formed.

Q is Helmert's K - 1 orthonormal contrasts among K classes. So a column's K coefficients
sum to zero, their length is that of its K - 1 here, and no class has a special part.
Column j · (K - 1) + c is X's jth under contrast c. A vector has a block for each class.

The weights are a `MultinomialResponse`'s curvature. A row's W is then the sum, over the
pairs of classes, of c_k · c_l / Σc · (e_k - e_l)(e_k - e_l)', in which nothing cancels.
"""

from libc.math cimport sqrt

from fridgestat._core.linalg.blas cimport add_product, add_rows, clear, copy
from fridgestat._core.matrix.base cimport DenseMatrix, GramMatrix
from fridgestat._core.matrix.sparse cimport SparseMatrix
from fridgestat._core.memory cimport floats_of

import numpy as np

from fridgestat._limits import require_memory

cdef enum:
    # The sizes of arrays on the stack, since a matrix keeps no scratch.
    MOST_CLASSES = 1024
    VALUES = 2048
    SOURCES = 32
    ROWS = 256
    BLOCKS = 128

LARGEST_N_CLASSES = MOST_CLASSES


cdef struct Block:
    # The part of the Hessian that belongs to two of the base's columns.
    intp left
    intp right
    double* out


cdef class Contrasts(Matrix):
    def __init__(self, Matrix base, order):
        cdef intp c, n_classes = len(order)
        if not 2 <= n_classes <= MOST_CLASSES:
            raise ValueError(f"There must be 2 to {MOST_CLASSES} classes, not {n_classes}.")
        super().__init__(base.width * (n_classes - 1), base.length * n_classes)
        self.base, self.n_classes, self.copies = base, n_classes, n_classes - 1
        self.gram_cost = 0.5 if base.is_sparse else 0.125
        self.floats(&self.helmert, self.copies)
        for c in range(self.copies):
            self.helmert[c] = 1.0 / sqrt((c + 1.0) * (c + 2.0))
        self.ints(&self.order, n_classes)
        for c in range(n_classes):
            self.order[c] = order[c]

    cdef int refresh(self) except -1 nogil:
        """Follow the base, which has been filled with other rows."""
        cdef intp k, n = self.base.length
        self.length = n * self.n_classes
        self.entries_per_column = self.base.entries_per_column
        self.floats(&self.shares, self.length)
        for k in range(self.n_classes):
            copy(self.shares + k * n, self.base.share, n)
        self.share = self.shares
        return 0

    cdef void to_contrasts(self, const double* by_class, intp step, double* out) noexcept nogil:
        """Multiply by Q'. The classes' values are ``step`` apart."""
        cdef double earlier = 0.0
        cdef intp c
        for c in range(self.copies):
            earlier += by_class[self.order[c] * step]
            out[c] = self.helmert[c] * ((c + 1) * by_class[self.order[c + 1] * step] - earlier)

    cdef void to_classes(self, const double* contrasts, double* out, intp step) noexcept nogil:
        """Multiply by Q."""
        cdef double own, later = 0.0
        cdef intp c
        for c in range(self.copies - 1, -1, -1):
            own = self.helmert[c] * contrasts[c]
            out[self.order[c + 1] * step] = (c + 1) * own - later
            later += own
        out[self.order[0] * step] = -later

    cdef void products(
        self, const intp* columns, intp count, const double* vector, double* out
    ) noexcept nogil:
        cdef intp[SOURCES] sources
        cdef double[VALUES] by_class
        cdef double[MOST_CLASSES] own
        cdef intp b, first, size, a = 0
        while a < count:
            size = list_sources(self, columns + a, count - a, sources)
            self.base.cross_products(sources, size, vector, self.n_classes, by_class)
            for b in range(size):
                self.to_contrasts(by_class + b, size, own)
                first = sources[b] * self.copies
                while a < count and first <= columns[a] < first + self.copies:
                    out[a], a = own[columns[a] - first], a + 1

    cdef void add_columns(
        self, double* vector, const intp* columns, const double* coef, intp count, double sign
    ) noexcept nogil:
        cdef intp[SOURCES] sources
        cdef double[VALUES] by_class
        cdef double[MOST_CLASSES] own
        cdef intp b, first, size, a = 0
        while a < count:
            size = list_sources(self, columns + a, count - a, sources)
            for b in range(size):
                clear(own, self.copies)
                first = sources[b] * self.copies
                while a < count and first <= columns[a] < first + self.copies:
                    own[columns[a] - first], a = coef[a], a + 1
                self.to_classes(own, by_class + b, size)
            self.base.add_mixtures(vector, self.n_classes, sources, by_class, size, sign)

    cdef void add_weighted(
        self, double* vector, intp column, const double* coef, const double* weight
    ) noexcept nogil:
        """Add W times a mixture of a column and the other contrasts that follow it."""
        cdef double[MOST_CLASSES] move
        cdef double[ROWS] mean
        cdef intp e, i, k, size, start, n = self.base.length, j = column // self.copies
        cdef const double* inverse = weight + self.length
        cdef const double* x
        cdef const intp* first
        cdef double own
        self.to_classes(coef, move, 1)
        if self.base.is_sparse:
            x, first = (<SparseMatrix>self.base).entry, (<SparseMatrix>self.base).first
            for e in range(first[j], first[j + 1]):
                i, own = (<SparseMatrix>self.base).row[e], 0.0
                for k in range(self.n_classes):
                    own += weight[k * n + i] * move[k]
                own *= inverse[i]
                for k in range(self.n_classes):
                    vector[k * n + i] += x[e] * weight[k * n + i] * (move[k] - own)
            return
        for start in range(0, n, 256):
            size, x = min(256, n - start), self.base.column_vector(j, NULL) + start
            clear(mean, size)
            add_rows(mean, 1.0, weight + start, self.n_classes, size, n, move)
            for i in range(size):
                mean[i] *= inverse[start + i]
            for k in range(self.n_classes):
                own, e = move[k], k * n + start
                for i in range(size):
                    vector[e + i] += x[i] * weight[e + i] * (own - mean[i])

    cdef const double* centred(self, const double* residual, double* scratch) noexcept nogil:
        cdef intp k, n = self.base.length
        if self.base.mean == NULL:
            return residual
        for k in range(self.n_classes):
            self.base.centred(residual + k * n, scratch + k * n)
        return scratch

    cdef intp gram_scratch(self, intp count) noexcept nogil:
        cdef intp pairs = pairs_of(self)
        return (BLOCKS + pairs) * ROWS + BLOCKS * pairs + 2 * self.n_classes * self.n_classes

    cdef int weighted_gram(
        self, const intp* columns, intp count, const double* weight, double* out, intp stride,
        double* scratch
    ) except -1 nogil:
        return self.fill_blocks(columns, count, columns, count, LOWER, weight, out, stride, scratch)

    cdef int fill_blocks(
        self, const intp* left, intp n_left, const intp* right, intp n_right, Part part,
        const double* weight, double* out, intp stride, double* scratch
    ) except -1 nogil:
        """Fill in part of X'WX, for some columns against others.

        Each list has all of a column's contrasts together.
        """
        cdef Block[BLOCKS] blocks
        cdef intp a, b, start, end, count = 0, m = self.copies
        for a in range(n_left // m):
            start = a if part == DIAGONAL else 0
            end = n_right // m if part == WHOLE else a + 1
            for b in range(start, end):
                blocks[count].left, blocks[count].right = left[a * m] // m, right[b * m] // m
                blocks[count].out, count = out + (a * stride + b - start) * m, count + 1
                if count == BLOCKS:
                    count = finish(self, blocks, count, weight, stride, scratch)
        return finish(self, blocks, count, weight, stride, scratch)

    def grams(self, columns):
        sources, contrast = np.divmod(columns, self.copies)
        return self.base.grams(sources) * (contrast[:, :, None] == contrast[:, None, :])

    def reweighted(self, weight, response):
        cdef intp width = self.width
        curvature = weight.reshape(self.n_classes, -1)
        response = response.reshape(curvature.shape)
        chances = curvature / curvature.sum(axis=0)
        response = response - np.sum(chances * response, axis=0)
        require_memory(
            3 * width * min(width, self.length),
            f"Reweighting {width:,} coefficients",
            'Use solver="cd", and another penalty than the adaptive.',
        )
        if self.length <= width:
            basis = self.basis.T[:, :, None]
            roots = np.sqrt(curvature) * (basis - np.sum(basis * chances, axis=1, keepdims=True))
            columns = np.empty((width + 1, *curvature.shape))
            for j in range(self.base.width):
                columns[j * self.copies : (j + 1) * self.copies] = roots * self.base.column(j)
            columns[width] = np.sqrt(curvature) * response
            return DenseMatrix(columns.reshape(width + 1, -1))
        gram, scratch = np.zeros((width + 1, width + 1)), np.empty(self.gram_scratch(width))
        weight = np.append(weight, 1 / curvature.sum(axis=0))
        self.weighted_gram(
            self.every, width, floats_of(weight), floats_of(gram), width + 1, floats_of(scratch)
        )
        gram[width, :width] = self.scores((curvature * response).ravel())
        gram[width, width] = np.sum(curvature * response**2)
        return GramMatrix(np.where(np.tri(width + 1, dtype=bool), gram, gram.T))

    @property
    def basis(self):
        """Q, with a row for each class."""
        out, unit = np.empty((self.n_classes, self.copies)), np.eye(self.copies)
        cdef intp c
        for c in range(self.copies):
            self.to_classes(floats_of(unit) + c * self.copies, floats_of(out) + c, self.copies)
        return out


cdef inline intp pairs_of(Contrasts matrix) noexcept nogil:
    return matrix.n_classes * matrix.copies // 2


cdef intp list_sources(Contrasts matrix, const intp* columns, intp count, intp* out) noexcept nogil:
    """List the base's columns behind the first of some, as many as the stack holds."""
    cdef intp first, a = 0, size = 0
    while a < count and size < min(<intp>SOURCES, VALUES // matrix.n_classes):
        out[size] = columns[a] // matrix.copies
        first, size = out[size] * matrix.copies, size + 1
        while a < count and first <= columns[a] < first + matrix.copies:
            a += 1
    return size


cdef int finish(
    Contrasts matrix, const Block* blocks, intp count, const double* weight, intp stride,
    double* scratch
) except -1 nogil:
    """Find Σ x_a · x_b · c_k · c_l / Σc for each block and pair of classes, and write it."""
    cdef intp b, pairs = pairs_of(matrix)
    cdef double* sums = scratch + 2 * matrix.n_classes * matrix.n_classes
    clear(sums, count * pairs)
    if matrix.base.is_sparse:
        for b in range(count):
            sparse_sums(matrix, blocks[b].left, blocks[b].right, weight, sums + b * pairs)
    elif count:
        dense_sums(matrix, blocks, count, weight, sums)
    for b in range(count):
        write_block(matrix, sums + b * pairs, blocks[b].out, stride, scratch)
    return matrix.count_work(count * pairs * matrix.entries_per_column / 5.0)


cdef void dense_sums(
    Contrasts matrix, const Block* blocks, intp count, const double* weight, double* sums
) noexcept nogil:
    cdef intp b, k, other, size, n = matrix.base.length, pairs = pairs_of(matrix), start = 0
    cdef double* pair_weights = sums + count * pairs
    cdef double* products = pair_weights + pairs * ROWS
    cdef const double* data = (<DenseMatrix>matrix.base).data
    cdef const double* c
    cdef double* row
    cdef double[ROWS] chance
    while start < n:
        size, row, c = min(<intp>ROWS, n - start), pair_weights, weight + start
        for k in range(1, matrix.n_classes):
            multiply(chance, c + k * n, c + matrix.length, size)
            for other in range(k):
                multiply(row, chance, c + other * n, size)
                row += size
        for b in range(count):
            c = data + start
            multiply(products + b * size, c + blocks[b].left * n, c + blocks[b].right * n, size)
        add_product(sums, products, count, size, pair_weights, pairs, size)
        start += size


cdef inline void multiply(double* out, const double* x, const double* y, intp n) noexcept nogil:
    cdef intp i
    for i in range(n):
        out[i] = x[i] * y[i]


cdef void sparse_sums(
    Contrasts matrix, intp j, intp h, const double* weight, double* sums
) noexcept nogil:
    """Go down the shorter of two columns, and look for its rows in the other."""
    cdef const intp* first = (<SparseMatrix>matrix.base).first
    cdef const int* row = (<SparseMatrix>matrix.base).row
    cdef const double* entry = (<SparseMatrix>matrix.base).entry
    cdef intp e, f, i, k, other, n = matrix.base.length
    cdef double[MOST_CLASSES] c
    cdef double product
    cdef double* pair
    if first[j + 1] - first[j] > first[h + 1] - first[h]:
        j, h = h, j
    f = first[h]
    for e in range(first[j], first[j + 1]):
        i = row[e]
        if first[h + 1] - first[h] == n:
            f = first[h] + i
        while f < first[h + 1] - 1 and row[f] < i:
            f += 1
        if row[f] != i:
            continue
        product, pair = entry[e] * entry[f] * weight[matrix.length + i], sums
        for k in range(matrix.n_classes):
            c[k] = weight[k * n + i]
            for other in range(k):
                pair[other] += product * c[k] * c[other]
            pair += k


cdef void write_block(
    Contrasts matrix, const double* pair, double* out, intp stride, double* scratch
) noexcept nogil:
    """Turn two columns' sums for each pair of classes into their block of the Hessian."""
    cdef intp k, other, size = matrix.n_classes, m = matrix.copies
    cdef double* half = scratch + size * size
    for k in range(size):
        scratch[k * size + k] = 0.0
        for other in range(k):
            scratch[k * size + other] = scratch[other * size + k] = -pair[other]
            scratch[k * size + k] += pair[other]
            scratch[other * size + other] += pair[other]
        pair += k
    for k in range(size):
        matrix.to_contrasts(scratch + k * size, 1, half + k * m)
    for k in range(m):
        matrix.to_contrasts(half + k, m, out + k * stride)
