"""g as the solvers see it. Here t is |β|, or a term's length, in the knot's units."""

from libc.math cimport INFINITY, fabs, pow, sqrt

from fridgestat._core import control

cdef int MOST_ITERATIONS = control.MOST_SCALAR_ITERATIONS
cdef double LAST_DIGIT = control.LAST_DIGIT


cdef class Shape:
    """A g with its constants. This one is t itself."""

    def __cinit__(self, *args, **options):
        self.linear, self.grid_depth = type(self) is Shape, 1.0

    cdef Derivatives at(self, double t, double knot) noexcept nogil:
        return Derivatives(t, 1.0, 0.0)

    cdef double entry(self, double weight, double knot) noexcept nogil:
        """Return the z above which `prox` is not zero."""
        return weight

    cdef double shrink(self, double z, double weight, double knot) noexcept nogil:
        """Return `prox`, for a z above `entry`."""
        return z - weight

    cdef double prox(self, double z, double weight, double knot) noexcept nogil:
        """Return the global minimiser of ½(t - z)² + weight · g(t), for z ≥ 0."""
        return 0.0 if z <= self.entry(weight, knot) else self.shrink(z, weight, knot)

    cdef double rise(self, double t, double change, double knot) noexcept nogil:
        """Return g(t + change) - g(t), with no cancellation where g is quadratic."""
        cdef Derivatives old = self.at(t, knot), new = self.at(t + change, knot)
        if fabs(new.slope - old.slope - old.curvature * change) < 1e-10 * old.slope:
            return change * (old.slope + 0.5 * old.curvature * change)
        return new.value - old.value

    def derivatives(self, double t, double knot):
        cdef Derivatives g = self.at(t, knot)
        return g.value, g.slope, g.curvature

    def minimiser(self, double z, double weight, double knot):
        return self.prox(z, weight, knot)


cdef class Square(Shape):
    """t², where a t below the knot becomes zero."""

    def __init__(self):
        self.smooth = True

    cdef Derivatives at(self, double t, double knot) noexcept nogil:
        return Derivatives(t * t, 2.0 * t, 2.0)

    cdef double entry(self, double weight, double knot) noexcept nogil:
        return knot * (1.0 + 2.0 * weight)

    cdef double shrink(self, double z, double weight, double knot) noexcept nogil:
        return z / (1.0 + 2.0 * weight)


cdef class Elastic(Shape):
    """l1_ratio · t + (1 - l1_ratio) · t² / (2 · knot)"""

    cdef double l1_ratio

    def __init__(self, double l1_ratio):
        self.l1_ratio = l1_ratio

    cdef Derivatives at(self, double t, double knot) noexcept nogil:
        cdef double l1 = self.l1_ratio, ridge = (1.0 - self.l1_ratio) / knot
        return Derivatives(t * (l1 + 0.5 * ridge * t), l1 + ridge * t, ridge)

    cdef double entry(self, double weight, double knot) noexcept nogil:
        return weight * self.l1_ratio

    cdef double shrink(self, double z, double weight, double knot) noexcept nogil:
        cdef double ridge = weight * (1.0 - self.l1_ratio) / knot
        return (z - weight * self.l1_ratio) / (1.0 + ridge)


cdef class Clipped(Shape):
    """Slope 1 up to ``linear_until`` knots, falling evenly to 0 at ``gamma`` knots."""

    cdef double linear_until, gamma

    def __init__(self, double linear_until, double gamma):
        self.linear_until, self.gamma, self.concave = linear_until, gamma, True

    cdef Derivatives at(self, double t, double knot) noexcept nogil:
        cdef double start = self.linear_until * knot, end = self.gamma * knot
        if t < start:
            return Derivatives(t, 1.0, 0.0)
        if t >= end:
            return Derivatives(0.5 * (start + end), 0.0, 0.0)
        cdef double share = (t - start) / (end - start)
        return Derivatives(t - 0.5 * (t - start) * share, 1 - share, -1 / (end - start))

    cdef double entry(self, double weight, double knot) noexcept nogil:
        # Under a heavy weight, the jump to the level comes first.
        cdef double level = 0.5 * (self.gamma + self.linear_until) * knot
        return min(weight, sqrt(2.0 * weight * level))

    cdef double shrink(self, double z, double weight, double knot) noexcept nogil:
        cdef double start = self.linear_until * knot, end = self.gamma * knot
        if weight < end - start:  # The problem is convex.
            if z - weight <= start:
                return z - weight
            if z >= end:
                return z
            return (z * (end - start) - weight * end) / (end - start - weight)
        cdef double small = min(max(z - weight, 0.0), start), large = max(z, end)
        cdef double cost_small = 0.5 * (small - z) ** 2 + weight * small
        cdef double cost_large = 0.5 * (large - z) ** 2 + 0.5 * weight * (start + end)
        return small if small > 0.0 and cost_small <= cost_large else large


cdef class Root(Shape):
    """t^q, for a power q below 1."""

    cdef double q

    def __init__(self, double power):
        self.q, self.concave = power, True
        # So that the score needed to enter falls as the Lasso's does.
        self.grid_depth = 2.0 - power

    cdef Derivatives at(self, double t, double knot) noexcept nogil:
        if t == 0.0:
            return Derivatives(0.0, INFINITY, -INFINITY)
        cdef double q = self.q, g = pow(fabs(t), self.q)
        return Derivatives(g, q * g / t, q * (q - 1.0) * g / t / t)

    cdef double entry(self, double weight, double knot) noexcept nogil:
        cdef double q = self.q
        cdef double landing = pow(2.0 * weight * (1.0 - q), 1.0 / (2.0 - q))
        return landing * (2.0 - q) / (2.0 - 2.0 * q)

    cdef double shrink(self, double z, double weight, double knot) noexcept nogil:
        # The derivative is convex, so from z Newton's method falls to its last root.
        cdef double slope, step, t = z, q = self.q
        for _ in range(MOST_ITERATIONS):
            slope = weight * q * pow(t, q - 1.0)
            step = (t - z + slope) / (1.0 + (q - 1.0) * slope / t)
            t -= step
            if step <= LAST_DIGIT * t:
                break
        return t
