from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.scaled cimport ActivePenalty
from fridgestat._core.solve.quadratic cimport Quadratic


cdef class Screen(Workspace):
    cdef Quadratic model
    cdef ActivePenalty active
    cdef double threshold
    # The zeros whose scores are near the threshold, and those scores' lengths.
    cdef intp n_watched
    cdef intp* watched
    cdef double* score
    cdef intp* column  # The same by columns.
    cdef double* column_score
    cdef intp* violator  # Places among the watched.
    # A bound on every term's score, for the residuals of the last look at them all.
    cdef double* bound
    cdef double* last_residual
    cdef double* scaled_residual
    cdef double* row_scale  # What makes a residual's length bound every score.

    cdef int restart(self) except -1 nogil
    cdef void watch(self, const double* residual, bint rough) noexcept nogil
    cdef int rescore(self, const double* residual) except -1 nogil
    cdef void tighten(self) noexcept nogil
    cdef bint let_in(self, double margin, bint everything, bint rough) except -1 nogil
