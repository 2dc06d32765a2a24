from fridgestat._core.memory cimport Workspace, intp


cdef class Polynomials(Workspace):
    cdef intp size, degree
    cdef double* g
    cdef double* suffix  # (degree + 1, size + 1): e_k of g_j, g_{j+1}, ...
    cdef double* weight  # e_degree(g without g_j)
    cdef double* prefix  # e_0 to e_degree of the values that a sweep has passed.
    cdef double* before
    cdef double* gapped

    cdef int reserve(self, intp size) except -1 nogil
    cdef double leave_one_out(self, intp size) noexcept nogil
    cdef int leave_two_out(
        self, const intp* first, const double* slope, double common, intp from_row, double* out,
        intp stride
    ) except -1 nogil
    cdef double difference(self, const double* change) noexcept nogil


cdef double log_elementary(const double* g, intp size, intp degree, double* ratio) noexcept nogil


cdef inline void reset(double* polynomial, intp degree) noexcept nogil:
    """Make it the polynomial of the empty set."""
    cdef intp k
    for k in range(degree + 1):
        polynomial[k] = k == 0


cdef inline void add_value(double* polynomial, intp degree, double value) noexcept nogil:
    """Add a value to the set: e_k ← e_k + g · e_{k-1}."""
    cdef intp k
    for k in range(degree, 0, -1):
        polynomial[k] += value * polynomial[k - 1]


cdef inline double suffix_at(Polynomials sums, intp degree, intp j) noexcept nogil:
    return sums.suffix[degree * (sums.size + 1) + j]


cdef inline double join(Polynomials sums, intp start) noexcept nogil:
    """Return e_degree of the prefix's set and the values from ``start`` on."""
    cdef double total = 0.0
    cdef intp k
    for k in range(sums.degree + 1):
        total += sums.prefix[k] * suffix_at(sums, sums.degree - k, start)
    return total
