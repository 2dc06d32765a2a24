from fridgestat._core.family.response cimport Response
from fridgestat._core.loss.base cimport Loss
from fridgestat._core.loss.newton cimport NewtonFit
from fridgestat._core.memory cimport intp


cdef class Likelihood(Loss):
    cdef Response response
    cdef NewtonFit fit
    cdef double* offset
    cdef intp n_free
    cdef intp* free  # The unpenalised columns, with any intercept's first.
    cdef bint has_intercept
    cdef readonly double unit  # The loss here is the mean loss over this.
    cdef double separated_loss, most_values

    cdef int refresh(
        self, const intp* rows, const double* share, const double* counts, const double* offset
    ) except -1 nogil
    cdef bint is_large(self) noexcept nogil
