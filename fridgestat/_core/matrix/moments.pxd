from fridgestat._core.matrix.base cimport GramMatrix
from fridgestat._core.matrix.table cimport Scaling, Scratch, Table
from fridgestat._core.memory cimport Workspace, intp


cdef class Moments(Workspace):
    cdef Table table
    cdef intp width
    cdef double weight
    cdef double* origin
    cdef double* first  # The weighted sums of the rows' deviations from the origin.
    cdef double* second  # The lower triangle of those of their products.

    cdef int gather(
        self, const intp* rows, intp n, const double* weight, const double* origin, Scratch scratch
    ) except -1 nogil
    cdef bint standardise(
        self, Moments less, GramMatrix matrix, Scaling* scaling, Scratch scratch
    ) except -1 nogil
    cdef int mean_squares(
        self, const intp* columns, intp count, const double* intercepts, const double* slopes,
        intp n_fits, double* out, Scratch scratch
    ) except -1 nogil
