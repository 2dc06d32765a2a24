# scipy's BLAS, for matrices that are stored by rows, ``stride`` values apart.

from libc.math cimport fabs, sqrt
from libc.string cimport memmove, memset
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dgemv, dger, dsyrk, idamax

from fridgestat._core.memory cimport intp

cdef enum:
    SHORT = 16  # Up to this length, a loop is done before a call would have begun.


cdef inline void clear(double* out, intp n) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline void copy(double* out, const double* x, intp n) noexcept nogil:
    memmove(out, x, n * sizeof(double))


cdef inline void copy_ints(intp* out, const intp* x, intp n) noexcept nogil:
    memmove(out, x, n * sizeof(intp))


cdef inline double dot(const double* x, const double* y, intp n) noexcept nogil:
    cdef int i, size = <int>n, one = 1
    cdef double total = 0.0
    if n > SHORT:
        return ddot(&size, <double*>x, &one, <double*>y, &one)
    for i in range(size):
        total += x[i] * y[i]
    return total


cdef inline void axpy(double* out, double a, const double* x, intp n) noexcept nogil:
    """out += a · x"""
    cdef int i, size = <int>n, one = 1
    if n > SHORT:
        daxpy(&size, &a, <double*>x, &one, out, &one)
        return
    for i in range(size):
        out[i] += a * x[i]


cdef inline double norm(const double* x, intp n) noexcept nogil:
    return fabs(x[0]) if n == 1 else sqrt(dot(x, x, n))


cdef inline double largest_size(const double* x, intp n) noexcept nogil:
    cdef int size = <int>n, one = 1
    return fabs(x[max(idamax(&size, <double*>x, &one), 1) - 1])


cdef inline void gemv(
    double* out, const double* a, intp n_rows, intp n, intp stride, const double* x
) noexcept nogil:
    """out = A · x, for rows of length n."""
    cdef int i, rows = <int>n_rows, size = <int>n, lda = <int>stride, step = 1
    cdef double one = 1.0, zero = 0.0
    if n <= SHORT or n_rows < 4:
        for i in range(rows):
            out[i] = dot(a + i * stride, x, n)
        return
    dgemv("T", &size, &rows, &one, <double*>a, &lda, <double*>x, &step, &zero, out, &step)


cdef inline void add_rows(
    double* out, double sign, const double* a, intp n_rows, intp n, intp stride, const double* x
) noexcept nogil:
    """out += sign · A' · x, for rows of length n."""
    cdef int i, rows = <int>n_rows, size = <int>n, lda = <int>stride, step = 1
    cdef double one = 1.0
    if n <= SHORT or n_rows < 4:
        for i in range(rows):
            axpy(out, sign * x[i], a + i * stride, n)
        return
    dgemv("N", &size, &rows, &sign, <double*>a, &lda, <double*>x, &step, &one, out, &step)


cdef inline void gemm(
    double* out, intp stride, const double* a, intp a_rows, const double* b, intp b_rows, intp n
) noexcept nogil:
    """out = A · B', for rows of length n that follow each other with no gap."""
    cdef int m = <int>b_rows, k = <int>a_rows, size = <int>n, ldc = <int>stride
    cdef int ld = max(size, 1)
    cdef double one = 1.0, zero = 0.0
    dgemm(
        "T", "N", &m, &k, &size, &one, <double*>b, &ld, <double*>a, &ld, &zero, out, &ldc
    )


cdef inline void add_product(
    double* out, const double* a, intp a_rows, intp a_stride, const double* b, intp b_rows, intp n
) noexcept nogil:
    """out += A · B', for rows of length n. Only A may have gaps between them."""
    cdef int m = <int>b_rows, k = <int>a_rows, size = <int>n, lda = <int>a_stride
    cdef double one = 1.0
    dgemm("T", "N", &m, &k, &size, &one, <double*>b, &size, <double*>a, &lda, &one, out, &m)


cdef inline void add_mixed_rows(
    double* out, intp stride, intp n_rows, double sign, const double* mix, const double* b,
    intp b_rows, intp n
) noexcept nogil:
    """out += sign · mix · B, for rows of length n."""
    cdef int m = <int>n_rows, k = <int>b_rows, size = <int>n, ldc = <int>stride
    cdef double one = 1.0
    dgemm("N", "N", &size, &m, &k, &sign, <double*>b, &size, <double*>mix, &k, &one, out, &ldc)


cdef inline void add_gram(
    double* out, intp stride, const double* a, intp size, intp n, bint by_rows
) noexcept nogil:
    """Add to a lower triangle A · A' for ``size`` rows of length n, or else A' · A."""
    cdef int order = <int>size, k = <int>n, ldc = <int>stride
    cdef double one = 1.0
    if by_rows:
        dsyrk("U", "T", &order, &k, &one, <double*>a, &k, &one, out, &ldc)
    else:
        dsyrk("U", "N", &order, &k, &one, <double*>a, &order, &one, out, &ldc)


cdef inline void subtract_outer(
    double* out, const double* x, intp n_rows, const double* y, intp n
) noexcept nogil:
    """out -= x · y'"""
    cdef int rows = <int>n_rows, size = <int>n, step = 1
    cdef double minus = -1.0
    dger(&size, &rows, &minus, <double*>y, &step, <double*>x, &step, out, &size)


cdef inline void mirror(double* a, intp size, intp stride) noexcept nogil:
    """Copy a lower triangle to the upper one, in strips that stay in the cache."""
    cdef intp i, j, strip
    for strip in range(0, size, 16):
        for j in range(min(strip + 16, size)):
            for i in range(max(strip, j + 1), min(strip + 16, size)):
                a[j * stride + i] = a[i * stride + j]
