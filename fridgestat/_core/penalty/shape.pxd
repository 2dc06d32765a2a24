cdef struct Derivatives:
    double value
    double slope
    double curvature


cdef class Shape:
    cdef readonly bint linear  # Whether g(t) is t.
    cdef readonly bint smooth  # Whether g is flat at zero, so that no column is out.
    cdef readonly bint concave  # Whether a coefficient can jump.
    cdef readonly bint kinked  # Whether its curvature may be huge.
    cdef readonly double grid_depth  # How far log thresholds fall, beside the Lasso's.

    cdef Derivatives at(self, double t, double knot) noexcept nogil
    cdef double entry(self, double weight, double knot) noexcept nogil
    cdef double shrink(self, double z, double weight, double knot) noexcept nogil
    cdef double prox(self, double z, double weight, double knot) noexcept nogil
    cdef double rise(self, double t, double change, double knot) noexcept nogil
