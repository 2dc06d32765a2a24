from fridgestat._core.fits cimport Fits
from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.solve.newton cimport NewtonStep
from fridgestat._core.solve.quadratic cimport Quadratic
from fridgestat._core.solve.screen cimport Screen


cdef class Solver(Workspace):
    cdef intp width
    # Of the last fit that was recorded.
    cdef intp size
    cdef double loss_value

    cdef int start_at(self, const double* coef) except -1 nogil
    cdef double log_entry_weight(self) except? -1 nogil
    cdef int minimise(self, double log_lam, double roughness) except -1 nogil
    cdef int record(self, Fits fits, int status) except -1 nogil


cdef class CoordinateDescent(Solver):
    cdef Quadratic model
    cdef NewtonStep newton
    cdef Screen screen
    cdef intp most_steps
    cdef bint slow  # The last step was, so the Hessian is to be factored again.
    cdef intp naive_sweeps  # At this λ.
    cdef intp most_in_gram  # With more sparse columns, the updates turn naive.

    cdef bint should_switch(self) noexcept nogil
    cdef double descend(self, double error) except -1 nogil
    cdef bint would_jump(self, double tolerance) noexcept nogil
    cdef double tolerance(self, double roughness) noexcept nogil
