"""The sums and products of weighted rows, which are all that least squares needs."""

from libc.math cimport fabs, sqrt

from fridgestat._core.linalg.blas cimport clear, copy, dot, gemm, mirror
from fridgestat._core.matrix.table cimport set_scale

from fridgestat._core import control

cdef double CANCELLATION = control.CANCELLATION, ROUNDING = control.ROUNDING


cdef class Moments(Workspace):
    def __init__(self, Table table):
        self.table, self.width = table, table.n_columns + 1

    cdef int gather(
        self, const intp* rows, intp n, const double* weight, const double* origin, Scratch scratch
    ) except -1 nogil:
        """Take some rows' moments about an origin, or about their own if it is NULL."""
        cdef intp i, width = self.width
        self.floats(&self.origin, width)
        self.floats(&self.first, width)
        self.floats(&self.second, width * width)
        if origin == NULL:
            self.table.typical_row(rows, n, self.origin)
        else:
            copy(self.origin, origin, width)
        clear(self.first, width)
        clear(self.second, width * width)
        self.weight = 0.0
        for i in range(n):
            self.weight += weight[i]
        return self.table.add_products(
            rows, n, weight, self.origin, self.first, self.second, scratch
        )

    cdef bint standardise(
        self, Moments less, GramMatrix matrix, Scaling* scaling, Scratch scratch
    ) except -1 nogil:
        """Fill X'X from these rows, ``less`` any that are held out.

        The answer is False if that subtraction would lose too many digits.
        """
        cdef intp i, j, width = self.width
        cdef bint subtracts = less is not None
        cdef double weight = self.weight - (less.weight if subtracts else 0.0)
        cdef double square, scatter, before
        cdef double* row
        if weight <= CANCELLATION * self.weight:
            return False
        scratch.floats(&scratch.values, 3 * width)
        cdef double* offset = scratch.values
        cdef double* level = offset + width
        cdef double* inverse = level + width
        for j in range(width):
            square = self.second[j * width + j]
            before = square - self.first[j] ** 2 / self.weight
            offset[j] = (self.first[j] - (less.first[j] if subtracts else 0.0)) / weight
            square -= less.second[j * width + j] if subtracts else 0.0
            scatter = square - offset[j] ** 2 * weight
            if subtracts and scatter < CANCELLATION * before:
                return False
            if scatter < ROUNDING * square:  # A sparse column with one value here.
                scatter = 0.0
            set_scale(scaling, j, self.origin[j] + offset[j], scatter / weight)
            level[j] = scaling.mean[j] - scaling.centre[j]
            inverse[j] = 1.0 / scaling.scale[j]

        cdef double share = 1.0 / weight
        for i in range(width):
            row = matrix.data + i * width
            copy(row, self.second + i * width, i + 1)
            if subtracts:
                for j in range(i + 1):
                    row[j] -= less.second[i * width + j]
            for j in range(i + 1):
                row[j] = row[j] * share - offset[i] * offset[j] + level[i] * level[j]
                row[j] *= inverse[i] * inverse[j]
        mirror(matrix.data, width, width)
        return True

    cdef int mean_squares(
        self, const intp* columns, intp count, const double* intercepts, const double* slopes,
        intp n_fits, double* out, Scratch scratch
    ) except -1 nogil:
        """Find each fit's mean squared error; False if too many digits cancel."""
        cdef intp a, b, k, width = self.width, y = self.width - 1
        cdef const double* beta
        cdef double level, total, mean_error, size
        scratch.floats(&scratch.values, count * (count + n_fits))
        cdef double* gram = scratch.values
        cdef double* products = gram + count * count
        for a in range(count):
            for b in range(a + 1):
                gram[a * count + b] = self.second[columns[a] * width + columns[b]]
        mirror(gram, count, count)
        gemm(products, max(count, 1), slopes, n_fits, gram, count, count)
        for k in range(n_fits):
            beta = slopes + k * count
            level, mean_error = self.origin[y] - intercepts[k], self.first[y]
            total = self.second[y * width + y] + dot(beta, products + k * count, count)
            size = sqrt(self.second[y * width + y])
            for a in range(count):
                level -= beta[a] * self.origin[columns[a]]
                mean_error -= beta[a] * self.first[columns[a]]
                total -= 2.0 * beta[a] * self.second[y * width + columns[a]]
                size += fabs(beta[a]) * sqrt(gram[a * count + a])
            total += level * (2.0 * mean_error + level * self.weight)
            if not total > CANCELLATION * size * size:
                return False
            out[k] = total / self.weight
        return True
