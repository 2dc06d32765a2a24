from libc.math cimport log

from fridgestat._core.memory cimport Workspace, intp


cdef class Response(Workspace):
    cdef object outcomes
    cdef const double* every_y
    # Of the n rows that are selected.
    cdef readonly intp n
    cdef double* y
    cdef double* weight
    cdef readonly double least  # What the rows' losses would be at a perfect fit.
    cdef readonly intp curvature_size
    cdef double no_curvature  # A standardised column's is rounding error up to this.
    cdef bint diagonal  # Whether the Hessian is.
    cdef double lowest, highest  # The range of a mean.

    cdef int select(
        self, const intp* rows, intp n, const double* weight, const double* counts, double unit
    ) except -1 nogil
    cdef double link(self, double mean) noexcept nogil
    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil
    cdef void times_hessian(
        self, double* curvature, const double* vector, double* out
    ) noexcept nogil
    cdef double coupling(self, double* curvature, const double* x) noexcept nogil
    cdef void damp(
        self, const double* curvature, double damping, double least, double* out
    ) noexcept nogil
    cdef double effective_share(self, const double* curvature) noexcept nogil
    cdef bint has_weightless_row(self, const double* curvature) noexcept nogil
    cdef bint means_in_range(
        self, const double* residual, const double* curvature, const double* move
    ) noexcept nogil
    cdef bint all_run_off(self, const double* eta, const double* offset) noexcept nogil
    cdef intp select_held_out(
        self, Response training, const intp* rows, intp n_held, intp n, const double* weight,
        const double* counts
    ) except -1 nogil
    cdef double held_out_loss(
        self, Response training, double* eta, double* residual, double* curvature
    ) noexcept nogil


cdef struct LogSum:
    # Σ weight · log(value). Values of one weight are multiplied, to spare logarithms.
    double total
    double product
    double weight


cdef inline void add_log(LogSum* logs, double weight, double value) noexcept nogil:
    if weight != logs.weight or not 1e-100 < logs.product < 1e100:
        logs.total += logs.weight * log(logs.product)
        logs.product, logs.weight = 1.0, weight
    logs.product *= value


cdef inline double total_of(LogSum* logs) noexcept nogil:
    return logs.total + logs.weight * log(logs.product)
