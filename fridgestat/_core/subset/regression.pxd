from fridgestat._core.memory cimport Workspace, intp


cdef class Regression(Workspace):
    cdef intp width, start  # The columns from ``start`` up to ``width`` are kept up.
    # Each column's products with the earlier ones of its term: a row of ``within``,
    # counted from the term's first column if ``packed`` and else from column 0.
    cdef const double* within
    cdef intp within_stride
    cdef bint packed

    cdef intp n_places
    cdef intp* place  # The columns that are in.
    cdef double* basis  # (places, width): the basis' products with every column,
    cdef double* along  # and with y.
    cdef double* distance  # Each column's squared distance from their span.
    cdef double* score  # x'r
    cdef double rss

    # The directions that a departing term gives back: in the basis, and as products.
    cdef intp n_leaving
    cdef double* direction
    cdef double* leaving
    cdef double* leaving_along

    cdef double* multiples
    cdef double* block
    cdef double* part

    cdef int reserve(self, intp width, intp n_places, intp widest) except -1 nogil
    cdef void restart(
        self, intp start, intp width, const double* xy, const double* squares, intp step,
        double total
    ) noexcept nogil
    cdef bint spans(self, intp c) noexcept nogil
    cdef void add_column(self, intp c, const double* products) noexcept nogil
    cdef double leave_out(self, intp first, intp last) noexcept nogil
    cdef double explained(self, intp first, intp last, intp* rank) noexcept nogil
    cdef void coefficients(self, double* out) noexcept nogil
