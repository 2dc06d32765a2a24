from fridgestat._core.family.response cimport Response
from fridgestat._core.linalg.line_search cimport LineSearch
from fridgestat._core.matrix.base cimport Matrix
from fridgestat._core.matrix.contrasts cimport Part
from fridgestat._core.memory cimport intp


cdef class NewtonFit(LineSearch):
    cdef Matrix matrix
    cdef Response response
    cdef const double* offset
    cdef double separated_loss  # Below this, the classes may be separated.
    cdef bint diagonal  # Whether only the Hessian's diagonal is used.

    cdef intp n_columns, capacity
    cdef intp* column
    cdef double* coef
    cdef double loss
    cdef double* eta
    cdef double* residual  # Minus the loss's gradient in eta,
    cdef double* curvature  # and its Hessian W, in the response's own form.
    cdef double* factor  # The Cholesky factor L of X'WX, with the columns times scale.
    cdef double* scale
    cdef intp n_spanned  # The columns that earlier ones span.
    cdef double* part  # L⁻¹X'r, whose squares sum to Newton's decrement.
    cdef double* step  # Newton's,
    cdef double* move  # and what it adds to eta.
    cdef double taken, trial_loss  # Of the step, in the line search.
    cdef double* scratch
    cdef double nodes  # The work so far, as a subset search counts it.

    cdef int prepare(
        self, const double* offset, intp capacity, double separated_loss
    ) except -1 nogil
    cdef int evaluate(self) except -1 nogil
    cdef int move_to_coef(self) except -1 nogil
    cdef void weigh_column(self, intp j, double* out) noexcept nogil
    cdef double column_curvature(self, intp j) noexcept nogil
    cdef int hessian(
        self, const intp* columns, intp count, double* out, intp stride
    ) except -1 nogil
    cdef int hessian_blocks(
        self, const intp* rows, intp n_rows, const intp* columns, intp count, Part part,
        double* out, intp stride
    ) except -1 nogil
    cdef double factor_row(self, intp a) noexcept nogil
    cdef double factorise(self) except -1 nogil
    cdef void solve_step(self) noexcept nogil
    cdef void find_move(self) noexcept nogil
    cdef bint rules_out(self, double decrement, double bar) noexcept nogil
    cdef bint has_lost_a_column(self) noexcept nogil
    cdef bint is_separated(self) noexcept nogil
    cdef int maximise(self, double precision, double bar) except -1 nogil
