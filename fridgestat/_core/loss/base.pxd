from fridgestat._core.matrix.base cimport Matrix
from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.terms cimport TermIndex


cdef class Loss(Workspace):
    cdef readonly Matrix matrix
    cdef readonly object terms  # The penalised ones.
    cdef TermIndex index
    cdef readonly intp rank_bound  # No set of their columns has a higher rank.
    cdef readonly intp n_obs
    cdef readonly double null_loss  # That of the intercept alone.
    cdef double* start  # The fit to the unpenalised columns alone.


cdef class LeastSquares(Loss):
    cdef intp response
    cdef double* y  # As a vector of the matrix.
    cdef double* xy  # Its product with each column.

    cdef int refresh(self) except -1 nogil
