"""Lower Cholesky factors L, stored by rows, that rows can join and leave."""

from libc.math cimport INFINITY, sqrt
from scipy.linalg.cython_blas cimport drot, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from fridgestat._core.linalg.blas cimport SHORT, axpy, clear, copy, dot

from fridgestat._core import control

cdef double LEAST_PIVOT = 0.5 * control.COLLINEAR


cdef bint factorise(double* matrix, intp size, intp stride) noexcept nogil:
    """Overwrite a lower triangle with its factor; False if not positive definite."""
    cdef int j, order = <int>size, lda = <int>stride, failed = 0
    if size <= SHORT:
        for j in range(order):
            if not append_row(matrix, j, stride):
                return False
        return True
    dpotrf("U", &order, matrix, &lda, &failed)
    for j in range(order):
        failed |= not matrix[j * stride + j] ** 2 > LEAST_PIVOT
    return not failed


cdef bint append_row(double* factor, intp size, intp stride) noexcept nogil:
    """Factor one more row, which holds the matrix's own; False if that fails."""
    cdef double* row = factor + size * stride
    solve_forward(factor, size, stride, row)
    cdef double pivot = row[size] - dot(row, row, size)
    row[size] = sqrt(max(pivot, LEAST_PIVOT))
    return pivot > LEAST_PIVOT


cdef bint regress_on_row(double* factor, intp size, intp stride, double* part) noexcept nogil:
    """Append a row, and turn ``part[size]`` from its score into the part it explains.

    A column that the earlier ones span gets an infinite pivot, so that no solution
    uses it, and the answer is False.
    """
    cdef double* row = factor + size * stride
    cdef bint independent = append_row(factor, size, stride)
    if not independent:
        clear(row, size)
        row[size] = INFINITY
    part[size] = (part[size] - dot(row, part, size)) / row[size]
    return independent


cdef void delete_row(double* factor, intp size, intp stride, intp place) noexcept nogil:
    """Remove a row and column of the matrix, and restore the triangle by rotations."""
    cdef intp i
    cdef int below, step = <int>stride
    cdef double length, cos, sin
    cdef double* corner
    for i in range(place, size - 1):
        copy(factor + i * stride, factor + (i + 1) * stride, i + 2)
    for i in range(place, size - 1):
        corner, below = factor + i * stride + i, <int>(size - 1 - i)
        length = sqrt(corner[0] ** 2 + corner[1] ** 2)
        cos, sin = corner[0] / length, corner[1] / length
        drot(&below, corner, &step, corner + 1, &step, &cos, &sin)


cdef void solve_forward(
    const double* factor, intp size, intp stride, double* vector
) noexcept nogil:
    """Overwrite ``vector`` with the solution of L x = vector."""
    cdef int i, order = <int>size, lda = <int>stride, step = 1
    cdef const double* row
    if size > SHORT:
        dtrsv("U", "T", "N", &order, <double*>factor, &lda, vector, &step)
        return
    for i in range(order):
        row = factor + i * stride
        vector[i] = (vector[i] - dot(row, vector, i)) * (1.0 / row[i])


cdef void solve_backward(
    const double* factor, intp size, intp stride, double* vector
) noexcept nogil:
    """Overwrite ``vector`` with the solution of L' x = vector."""
    cdef int i, order = <int>size, lda = <int>stride, step = 1
    cdef const double* row
    if size > SHORT:
        dtrsv("U", "N", "N", &order, <double*>factor, &lda, vector, &step)
        return
    for i in range(order - 1, -1, -1):
        row = factor + i * stride
        vector[i] *= 1.0 / row[i]
        axpy(vector, -vector[i], row, i)
