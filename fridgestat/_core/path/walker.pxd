from fridgestat._core.fits cimport Fits
from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.scaled cimport ScaledPenalty
from fridgestat._core.solve.descent cimport CoordinateDescent, Solver
from fridgestat._core.standardised cimport Standardised


cdef struct Limits:
    # A walk stops before a λ that is too small, or after any other limit.
    double log_lam
    double loss
    intp size  # The number of non-zero coefficients.
    intp count  # The number of points.
    double roughness


cdef class Walker(Workspace):
    cdef Standardised problem
    cdef readonly ScaledPenalty penalty
    cdef CoordinateDescent descent
    cdef Solver solver
    cdef bint adapts  # Whether the penalty takes anything from the rows.
    cdef intp stride  # How many points of the usual grid one step spans.
    cdef double roughness  # Of the fits in `follow`.
    cdef bint uneven  # Whether the terms' factors may differ widely.

    cdef double* extreme
    cdef int extreme_status
    cdef readonly double start_loss
    cdef readonly double log_max  # λ_max, which is 0 if no zero could lower the loss.
    cdef double log_first  # The entry threshold there.
    cdef double* scores  # Of every column there.
    cdef double* entering  # Their length in each term that is zero,
    cdef double* curvature  # and the loss's curvature within it.

    # The targets of the log entry threshold: a bridge, and then even steps.
    cdef double first_target, step, bridge_step, bridge_end
    cdef intp n_bridge
    # The walk so far.
    cdef readonly Fits points
    cdef double* log_lams
    cdef double* losses
    cdef intp* sizes
    cdef bint at_last_point  # Whether the solver is.

    cdef int begin(self, const double* extreme, int status, bint final) except -1 nogil
    cdef int adapt(self) except -1 with gil
    cdef int set_targets(self) except -1 nogil
    cdef int add_point(self, double log_lam) except -1 nogil
    cdef intp descend(self, intp depth, Limits limits) except -1 nogil
    cdef int follow(
        self, const double* log_lams, intp count, const double* last, Fits out
    ) except -1 nogil
