from fridgestat._core.memory cimport Workspace, intp


cdef class Fits(Workspace):
    cdef readonly intp width, count
    # Fit k has the values from first[k] to first[k + 1], in their columns.
    cdef intp* first
    cdef intp* column
    cdef double* value
    cdef intp n_values, capacity
    cdef intp* ending  # Each one's status.

    cdef int add_values(self, const intp* columns, const double* values, intp count) except -1 nogil
    cdef int finish(self, int status) except -1 nogil
    cdef int add(self, const double* coef, int status) except -1 nogil
    cdef int add_copy(self, Fits other, intp k) except -1 nogil
    cdef void write(self, intp k, double* coef) noexcept nogil
    cdef bint repeats(self, intp k) noexcept nogil
    cdef void empty(self) noexcept nogil
