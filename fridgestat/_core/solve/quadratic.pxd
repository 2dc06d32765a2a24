from fridgestat._core.fits cimport Fits
from fridgestat._core.loss.base cimport Loss
from fridgestat._core.matrix.base cimport Matrix
from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.scaled cimport ActivePenalty
from fridgestat._core.penalty.terms cimport TermIndex


cdef class Quadratic(Workspace):
    cdef Loss loss
    cdef Matrix matrix
    cdef const TermIndex* terms
    cdef bint exact  # Whether it is the loss itself.
    cdef ActivePenalty active  # The active terms, in the order of a sweep.

    # Of every term: whether it is active, and a bound on the curvature within it.
    cdef char* member
    cdef double* curvature
    cdef intp* order

    # The kth active term has the places from first[k], and each place a column.
    cdef intp n_columns, capacity
    cdef intp* first
    cdef intp* column
    cdef double* coef
    cdef double* score  # x'r
    cdef double* slope  # The derivative of the term's g in the coefficient.
    cdef double* imbalance  # Minus that of the objective.
    cdef intp* gaps

    # For covariance updates: the Hessian, and the factor of a recent one of the
    # objective, which covers n_factored places and is kept up as terms come and go.
    cdef bint covariance
    cdef intp stride, n_factored
    cdef double* gram
    cdef double* factor

    # For naive updates, a score is s'residual - loading'carried, for the entries s.
    cdef intp few_sparse  # Up to this many columns, they are not worth having.
    cdef bint stale  # Whether ``score`` has fallen behind.
    cdef double* residual
    cdef const double* row_weight
    cdef intp n_carried, column_step, carried_step
    cdef double* carried
    cdef const double* loadings

    cdef int start(self, const double* coef) except -1 nogil
    cdef int begin(self, const double* coef, intp count) except -1 nogil
    cdef int rebuild(self) except -1 nogil
    cdef int refresh(self) except -1 nogil
    cdef int fill_places(self, intp t, intp first, intp last) except -1 nogil
    cdef const double* true_residual(self) noexcept nogil
    cdef double follow(self, double error, double hoped, double roughness) except -1 nogil
    cdef bint separated(self) noexcept nogil
    cdef double loss_value(self) noexcept nogil
    cdef int write(self, Fits fits) except -1 nogil
    cdef bint allows_naive(self) noexcept nogil

    cdef int reserve(self, intp n_columns) except -1 nogil
    cdef int place(self, intp t) except -1 nogil
    cdef intp admit(self) noexcept nogil
    cdef int load(self, const intp* terms, intp count, const double* coef) except -1 nogil
    cdef void finish_rows(self, intp first, intp last) noexcept nogil
    cdef double stage(self, intp t) except -1 nogil
    cdef void naive_scores(self, intp first, intp last) noexcept nogil
    cdef void set_coef(self, intp a, double coef) noexcept nogil
    cdef void move_term(self, intp first, intp last) noexcept nogil
    cdef double aim(self, intp k) noexcept nogil
    cdef void update(self, intp k, double weight) noexcept nogil
    cdef void sweep(self) noexcept nogil
    cdef double violation(self) noexcept nogil
    cdef void drop_zeros(self) noexcept nogil
    cdef void close_gaps(self, intp n_gaps) noexcept nogil
