from fridgestat._core.linalg.line_search cimport LineSearch
from fridgestat._core.memory cimport intp
from fridgestat._core.penalty.scaled cimport ActivePenalty
from fridgestat._core.solve.quadratic cimport Quadratic


cdef class NewtonStep(LineSearch):
    cdef Quadratic model
    cdef ActivePenalty active
    # What is on the diagonal of the factored Hessian, and the last that was not zero.
    cdef double shift, last_shift
    cdef double* step
    cdef double* gram_step
    cdef double loss_slope, loss_curvature  # Along the step.

    cdef int fill_hessian(self, intp from_row) except -1 nogil
    cdef int factor_hessian(self) except -1 nogil
    cdef int extend_factor(self) except -1 nogil
    cdef double first_kink(self, intp* place) noexcept nogil
    cdef bint take(self) except -1 nogil
