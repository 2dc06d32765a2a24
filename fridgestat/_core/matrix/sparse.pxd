from fridgestat._core.matrix.base cimport Matrix
from fridgestat._core.memory cimport intp


cdef class SparseMatrix(Matrix):
    cdef tuple arrays, own_arrays  # Making terms orthonormal changes which are in use.
    # Column j of S has the entries from first[j] to first[j + 1], in their rows.
    cdef intp* first
    cdef int* row
    cdef double* entry
    cdef intp n_shared
    cdef double* shared  # (n_shared, length): V, which is orthonormal.
    cdef double* loading  # (n_shared, width): L

    cdef int use(self, tuple arrays) except -1
    cdef double entries_dot(self, intp j, const double* vector) noexcept nogil
    cdef void add_entries(
        self, double* vector, intp j, double multiple, const double* weight
    ) noexcept nogil
