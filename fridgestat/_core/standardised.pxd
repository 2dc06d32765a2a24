from fridgestat._core.fits cimport Fits
from fridgestat._core.loss.base cimport Loss
from fridgestat._core.matrix.base cimport Matrix, Projection
from fridgestat._core.matrix.contrasts cimport Contrasts
from fridgestat._core.matrix.moments cimport Moments
from fridgestat._core.matrix.table cimport Scaling, Scratch, Table
from fridgestat._core.memory cimport Workspace, intp


cdef class Standardised(Workspace):
    cdef readonly object sample
    cdef Table table
    cdef Scratch scratch
    cdef dict arrays  # Those that the pointers here point into.
    # Of the sample's rows. All but the first may be NULL.
    cdef const double* individuals
    cdef const double* row_weight
    cdef const double* offset
    cdef const double* trials
    cdef const double* events
    cdef const intp* stratum  # Of each row, if the strata's intercepts are absorbed.
    cdef intp* stratum_used
    cdef intp n_strata
    cdef const intp* kept
    cdef intp n_kept
    cdef bint has_terms
    cdef bint standardize

    cdef double* count  # How often each row counts,
    cdef double* weight  # and that times its weight.
    cdef intp n  # The rows that have a weight.
    cdef intp* row
    cdef double* share
    cdef double* row_count
    cdef readonly double total_weight
    cdef readonly intp n_absorbed  # The intercepts beyond one.
    cdef readonly intp n_obs  # The distinct individuals, less any intercepts beyond one,
    cdef readonly intp n_trials  # and their binomial trials or their events.

    cdef readonly Matrix matrix
    cdef Contrasts contrasts  # The loss's matrix, if the response has classes.
    cdef readonly Loss loss  # The mean loss over ``loss_unit``.
    cdef readonly double loss_unit
    cdef readonly bint fits_level  # Whether the intercept is a free coefficient.
    cdef Moments moments  # For X'X: of these rows, or of those that are held out.
    cdef readonly bint has_held_out_moments

    # The transform. A slope, or a θ, is a coefficient times its slope_unit. A
    # coefficient times its penalty_scale and the unit is the β that is penalised.
    cdef Scaling scaled
    cdef double* origin  # What was taken from each column,
    cdef double* divisor  # and what it was divided by, or 1 if it was rotated.
    cdef double* slope_unit
    cdef double* column_scale
    cdef readonly double unit, level  # The same of the response.
    cdef public object rotation
    cdef Projection projection

    cdef double* _hold(self, name, values) except? NULL
    cdef int standardise(self, Standardised whole) except -1 nogil
    cdef int find_rows(self) except -1 nogil
    cdef intp count_strata(self) noexcept nogil
    cdef int fill_gram(self, Standardised whole) except -1 nogil
    cdef void fill_transform(self) noexcept nogil
    cdef int make_orthonormal(self) except -1 with gil
    cdef int project_kept_out(self) except -1 nogil


cdef class Params(Workspace):
    cdef intp n_fits, n_columns
    cdef intp n_blocks  # Each fit counts so many times: once for each class, if any.
    cdef intp* column  # Those that some fit uses, in rising order.
    cdef intp* place  # Of each column among them.
    cdef double* intercept
    cdef double* slopes  # (n_fits, n_columns)
    cdef double* by_contrast

    cdef int convert(self, Standardised problem, Fits fits) except -1 nogil
    cdef void write(self, Standardised problem, Fits fits, intp k, double* out) noexcept nogil
    cdef void fill_kept(self, Standardised problem, double* slopes) noexcept nogil
    cdef int rotate(self, rotation) except -1 with gil
