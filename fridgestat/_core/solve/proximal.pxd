from fridgestat._core.family.response cimport Response
from fridgestat._core.loss.likelihood cimport Likelihood
from fridgestat._core.loss.newton cimport NewtonFit
from fridgestat._core.memory cimport intp
from fridgestat._core.penalty.scaled cimport ActivePenalty
from fridgestat._core.solve.quadratic cimport Quadratic


cdef class Expansion(Quadratic):
    cdef Likelihood likelihood
    cdef Response response
    cdef intp k
    # The anchor: its coefficients on every column, its terms, and its columns.
    cdef double* anchor
    cdef ActivePenalty anchor_terms
    cdef intp n_anchored
    cdef intp* anchored
    # The free columns, with the anchor's eta and residuals. Its curvature is the
    # model's, which is ``damping`` times that of some recent fit.
    cdef NewtonFit free
    cdef double* true_curvature
    cdef double damping
    cdef bint moved  # Since that fit.
    cdef intp slow_steps
    cdef double free_violation  # The largest of their scores.
    cdef double* loading  # (width, k): products with the free columns, over the factor.
    cdef double* part_at_zero  # What free.part would be, were every other coefficient 0.
    cdef double* free_coef  # The free coefficients that go with the active set's.
    cdef double* weighted_free  # (k, n): W times each, for naive updates.
    cdef intp* both  # The free columns, and then the active ones.

    cdef int weigh_free_columns(self) except -1 nogil
    cdef int fill_gram(self) except -1 nogil
    cdef int fill_hessian(self, intp t, intp first, intp last) except -1 nogil
    cdef void project_free_out(self, intp a) noexcept nogil
    cdef void bound_curvature(self, intp t, intp first, intp last) noexcept nogil
    cdef void take_scores(self) noexcept nogil
    cdef double aim_free_columns(self) noexcept nogil
    cdef bint step(self) except -1 nogil
    cdef double rounded_to_zero(self) noexcept nogil
    cdef int accept(self) except -1 nogil
    cdef int evaluate(self, const double* free_coef) except -1 nogil


cdef double largest_eigenvalue(const double* block, intp size, intp stride) noexcept nogil
