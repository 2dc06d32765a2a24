from fridgestat._core.loss.likelihood cimport Likelihood
from fridgestat._core.loss.newton cimport NewtonFit
from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.terms cimport TermIndex
from fridgestat._core.subset.regression cimport Regression


cdef class ScoreTests(Workspace):
    cdef Likelihood loss
    cdef const TermIndex* terms
    cdef NewtonFit fit
    cdef double charge  # For each column that a term has beyond its first.

    cdef intp n_base, base_spanned
    cdef double base_loss, base_decrement, base_charge
    cdef double* base_coef

    # The base's columns and then those of some terms, the ith of which starts at
    # first[i]. Their products under the base's weights are scaled by ``length``.
    cdef Regression regression
    cdef intp n_terms, n_tested
    cdef intp* first
    cdef intp* column
    cdef double* weighted  # (n_base + 1, n): W times the base's, and the residuals.
    cdef double* cross  # (n_base + 1, n_tested)
    cdef double* within
    cdef double* length
    cdef double* working  # The products with IRLS's working response.

    cdef int prepare(self, intp n_columns) except -1 nogil
    cdef void start_free(self) noexcept nogil
    cdef void append(self, intp t) noexcept nogil
    cdef void make_base(self, intp n_terms) noexcept nogil
    cdef void return_to_base(self) noexcept nogil
    cdef double charge_with(self, intp t) noexcept nogil
    cdef int multiply(self, const intp* terms, intp count) except -1 nogil
    cdef int regress(self) except -1 nogil
    cdef double statistic(self, intp i) noexcept nogil
    cdef void guess(self, intp i, double* out) noexcept nogil
    cdef double extend(self, intp i, intp t) noexcept nogil
    cdef int fit_with(self, intp t, double precision, double bar) except -1 nogil
    cdef bint is_final(self, int status) noexcept nogil
