from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.shape cimport Shape
from fridgestat._core.penalty.symmetric cimport Polynomials
from fridgestat._core.penalty.terms cimport TermIndex


cdef class ScaledPenalty(Workspace):
    cdef readonly Shape shape
    cdef readonly intp tms, n_terms
    cdef readonly bint bounded  # Whether g levels off, and so lets classes separate.
    cdef double degree, pilot_power
    # As the user sees them. The knot is NaN if it is λ.
    cdef double* own_factor
    cdef double own_knot, multiple
    # In the solver's units. Term t has the knot knot_scale[t] · (knot + knot_per_lam · λ).
    cdef double* factor
    cdef double* knot_scale
    cdef readonly double knot, knot_per_lam
    # Add the first to log g to reach the data's units, and the second to log λ to leave.
    cdef readonly double log_g_unit, log_lam_offset

    cdef void rescale(
        self, const TermIndex* terms, const double* scale, double unit, double loss_unit
    ) noexcept nogil
    cdef double knot_at(self, double log_lam) noexcept nogil
    cdef double log_threshold(
        self, const double* scores, const double* curvature, double least_factor
    ) noexcept nogil


cdef inline double entry_score(
    ScaledPenalty penalty, intp t, double weight, double knot, const double* curvature
) noexcept nogil:
    """Return the score that term t must exceed to leave zero, if its g has a weight."""
    if penalty.shape.linear:
        return weight
    knot *= penalty.knot_scale[t]
    return curvature[t] * penalty.shape.entry(weight / curvature[t], knot)


cdef class ActivePenalty(Workspace):
    cdef ScaledPenalty penalty
    cdef Polynomials sums  # Of each g / unit.
    cdef intp n_terms
    cdef intp* term
    cdef double* size  # The length of each term's coefficients.
    cdef double* slope  # The derivative of its g in that.
    cdef double* change
    cdef double log_lam, knot, log_unit, unit
    cdef double strength  # λ · unit^m

    cdef int reserve(self, intp n_terms) except -1 nogil
    cdef void restart(self) noexcept nogil
    cdef void set_lam(self, double log_lam) noexcept nogil
    cdef double g_of(self, intp k) noexcept nogil
    cdef double curvature_of(self, intp k) noexcept nogil
    cdef double best_size(self, intp t, double z, double weight, double curvature) noexcept nogil
    cdef intp list_positive(self) noexcept nogil
    cdef double log_polynomial(self, intp degree) noexcept nogil
    cdef double total(self) noexcept nogil
    cdef void update_weights(self) noexcept nogil
    cdef double threshold(self) noexcept nogil
    cdef double rise(self) noexcept nogil
