from fridgestat._core.matrix.base cimport Matrix
from fridgestat._core.memory cimport intp


cdef enum Part:
    WHOLE
    LOWER  # The blocks on and below the diagonal.
    DIAGONAL  # Those on it, each at the start of its rows.


cdef class Contrasts(Matrix):
    cdef Matrix base
    cdef double* shares
    cdef double* helmert  # Contrast c is this on the classes up to c, and then its rest.
    cdef intp* order  # The classes, as the contrasts take them.

    cdef int refresh(self) except -1 nogil
    cdef void to_contrasts(self, const double* by_class, intp step, double* out) noexcept nogil
    cdef void to_classes(self, const double* contrasts, double* out, intp step) noexcept nogil
    cdef void add_weighted(
        self, double* vector, intp column, const double* coef, const double* weight
    ) noexcept nogil
    cdef int fill_blocks(
        self, const intp* left, intp n_left, const intp* right, intp n_right, Part part,
        const double* weight, double* out, intp stride, double* scratch
    ) except -1 nogil
