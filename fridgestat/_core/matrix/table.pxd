from fridgestat._core.matrix.base cimport Matrix
from fridgestat._core.memory cimport Workspace, intp


cdef struct Scaling:
    # Of each column, the response last. The matrix has (x - centre) / scale.
    double* mean
    double* sd
    double* centre
    double* scale  # Infinite for a constant column, which so becomes zero.
    intp width
    bint intercept


cdef void set_scale(Scaling* scaling, intp j, double mean, double variance) noexcept nogil


cdef class Table:
    cdef readonly intp n_rows, n_columns
    cdef tuple arrays
    cdef const double* y  # Less any Gaussian offset.

    cdef int standardise(
        self, Matrix matrix, Scaling* scaling, const intp* rows, intp n, const double* share,
        bint weighted, Scratch scratch
    ) except -1 nogil
    cdef void typical_row(self, const intp* rows, intp n, double* out) noexcept nogil
    cdef int add_products(
        self, const intp* rows, intp n, const double* weight, const double* origin, double* first,
        double* second, Scratch scratch
    ) except -1 nogil
    cdef int multiply(
        self, const intp* rows, intp n, const intp* columns, intp count, const double* slopes,
        intp n_fits, double* out, Scratch scratch
    ) except -1 nogil


cdef class Scratch(Workspace):
    cdef double* values
    cdef double* root
    cdef double* loading
    cdef intp* place
    cdef intp* next_place
