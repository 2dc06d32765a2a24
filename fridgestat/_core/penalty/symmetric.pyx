"""Elementary symmetric polynomials e_k(g), by recursions that never cancel.

A "polynomial" here is the array e_0, e_1, ... of some set of values.
"""

from libc.math cimport INFINITY, log

from fridgestat._core.linalg.blas cimport axpy, clear, copy, dot
from fridgestat._core.memory cimport float_array, floats_of, ints_of

import numpy as np


cdef double log_elementary(const double* g, intp size, intp degree, double* ratio) noexcept nogil:
    """Return log e_degree(g) for positive g, where e_degree itself may overflow.

    It is the usual recursion on r_k = e_k / e_{k-1}, which stays on the scale of g.
    """
    cdef intp j, k
    cdef double total = 0.0
    if degree > size:
        return -INFINITY
    clear(ratio, degree)
    for j in range(size if degree else 0):
        for k in range(min(j, degree - 1), 0, -1):
            ratio[k] = (ratio[k] + g[j]) * (ratio[k - 1] / (ratio[k - 1] + g[j]))
        ratio[0] += g[j]
    for k in range(degree):
        total += log(ratio[k])
    return total


cdef class Polynomials(Workspace):
    """Those of the values in ``g``, up to some degree."""

    def __init__(self, intp degree):
        self.degree = degree
        self.floats(&self.prefix, degree + 1)
        self.reserve(0)

    cdef int reserve(self, intp size) except -1 nogil:
        self.floats(&self.g, size)
        self.floats(&self.weight, size)
        self.floats(&self.before, size)
        return self.floats(&self.suffix, (self.degree + 1) * (size + 1))

    cdef double leave_one_out(self, intp size) noexcept nogil:
        """Fill in the suffixes and weights of the first values; return e_degree."""
        cdef const double* g = self.g
        cdef double* before = self.before  # e_0, then e_1, ... of the values before.
        cdef double* weight = self.weight
        cdef double* row = self.suffix
        cdef double lower, total
        cdef intp j
        self.size = size
        for j in range(size + 1):
            row[j] = 1.0
        for _ in range(self.degree):
            row += size + 1
            total = row[size] = 0.0
            for j in range(size - 1, -1, -1):
                total += g[j] * row[j - size]
                row[j] = total
        for j in range(size):
            before[j], weight[j] = 1.0, row[j + 1]
        for _ in range(self.degree):
            row, total = row - (size + 1), 0.0
            for j in range(size):
                lower, before[j] = before[j], total
                weight[j] += total * row[j + 1]
                total += g[j] * lower
        return suffix_at(self, self.degree, 0)

    cdef int leave_two_out(
        self, const intp* first, const double* slope, double common, intp from_row, double* out,
        intp stride
    ) except -1 nogil:
        """Add common · slope_a · slope_b · e_{degree-1}(g without g_i, g_j) to out_ab.

        Row a belongs to g_i, which has the rows from ``first[i]``, and column b to g_j,
        for j < i. Rows before ``from_row`` are left alone. Column b of ``gapped`` is
        slope_b times the polynomial of g_0 ... g_{i-1} without g_j.
        """
        cdef intp a, i, k, earlier, top = self.degree - 1, width = first[self.size]
        cdef double multiple
        self.floats(&self.gapped, self.degree * width)
        cdef double* gapped = self.gapped
        reset(self.prefix, top)
        for i in range(self.size):
            earlier = first[i]
            for a in range(max(earlier, from_row), first[i + 1]):
                for k in range(top + 1):
                    multiple = common * slope[a] * suffix_at(self, top - k, i + 1)
                    axpy(out + a * stride, multiple, gapped + k * width, earlier)
            for k in range(top, 0, -1):
                axpy(gapped + k * width, self.g[i], gapped + (k - 1) * width, earlier)
            for a in range(earlier, first[i + 1]):
                for k in range(top + 1):
                    gapped[k * width + a] = slope[a] * self.prefix[k]
            add_value(self.prefix, top, self.g[i])
            self.count_work(<double>earlier * self.degree)
        return 0

    cdef double difference(self, const double* change) noexcept nogil:
        """Return e_{degree+1}(g + change) - e_{degree+1}(g).

        Changing one value at a time keeps the digits of a tiny change: each adds its
        change times e_degree of the new values before it and the old ones after it.
        """
        cdef intp j, size = self.size
        cdef const double* row = self.suffix + self.degree * (size + 1)
        cdef double* before = self.before
        cdef double lower, total, result = dot(change, row + 1, size)
        for j in range(size):
            before[j] = 1.0
        for _ in range(self.degree):
            row, total = row - (size + 1), 0.0
            for j in range(size):
                lower, before[j] = before[j], total
                result += change[j] * total * row[j + 1]
                total += (self.g[j] + change[j]) * lower
        return result


cdef Polynomials polynomials_of(g, intp degree):
    cdef Polynomials sums = Polynomials(degree)
    g = np.ascontiguousarray(g, float)
    sums.reserve(len(g))
    copy(sums.g, floats_of(g), len(g))
    sums.leave_one_out(len(g))
    return sums


def elementary(g, intp degree):
    """Return e_degree(g)."""
    cdef Polynomials sums = Polynomials(degree)
    reset(sums.prefix, degree)
    for value in g.tolist():
        add_value(sums.prefix, degree, value)
    return sums.prefix[degree]


def gradient(g, intp tms):
    """Differentiate e_{tms+1}(g)."""
    cdef Polynomials sums = polynomials_of(g, tms)
    return float_array(sums.weight, len(g))


def hessian(g, intp tms):
    lower, first, ones = np.zeros((len(g), len(g))), np.arange(len(g) + 1), np.ones(len(g))
    if tms > 0:
        polynomials_of(g, tms).leave_two_out(
            ints_of(first), floats_of(ones), 1.0, 0, floats_of(lower), len(g)
        )
    return lower + lower.T
