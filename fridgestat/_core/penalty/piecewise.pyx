"""A g that is a table of polynomials.

A table has a row for each piece, in order. The first starts at 0, and the last is a
line that goes on for ever. A row is where the piece starts, a centre, a stretch, and
the coefficients of a polynomial in (t - centre) · stretch, from the power 0 up.
"""

from libc.math cimport INFINITY, fabs

from fridgestat._core.memory cimport floats_of, intp
from fridgestat._core.penalty.shape cimport Derivatives, Shape

import numpy as np

from fridgestat._core import control

cdef int MOST_ITERATIONS = control.MOST_SCALAR_ITERATIONS
cdef double LAST_DIGIT = control.LAST_DIGIT


cdef struct Piece:
    double left
    double centre
    double stretch
    double[9] powers


cdef struct Jump:
    # From this weight on, a zero jumps to about this landing.
    double weight
    double landing


LEFT, CENTRE, STRETCH, POWERS, DEGREE = 0, 1, 2, 3, 8


cdef intp row_of(const void* rows, intp count, size_t size, double x) noexcept nogil:
    """Find the last row whose first value is at or below x."""
    cdef intp middle, low = 0, high = count
    while high - low > 1:
        middle = (low + high) // 2
        if (<double*>(<char*>rows + middle * size))[0] <= x:
            low = middle
        else:
            high = middle
    return low


cdef Derivatives interpolate(const Piece* pieces, intp count, double t) noexcept nogil:
    cdef const Piece* piece = pieces + row_of(pieces, count, sizeof(Piece), t)
    cdef double u = (t - piece.centre) * piece.stretch
    cdef double value = 0.0, slope = 0.0, half_curvature = 0.0
    cdef int power
    for power in range(8, -1, -1):
        half_curvature = half_curvature * u + slope
        slope = slope * u + value
        value = value * u + piece.powers[power]
    return Derivatives(value, slope * piece.stretch, 2 * half_curvature * piece.stretch**2)


def look_up(table, double t):
    """Return the table's value and its two derivatives."""
    table = np.ascontiguousarray(table)
    cdef Derivatives g = interpolate(<Piece*>floats_of(table), len(table), t)
    return g.value, g.slope, g.curvature


cdef class Tabulated(Shape):
    """knot · G(t / knot) for a table of G. A t below ``cutoff`` knots becomes zero."""

    cdef tuple arrays
    cdef const Piece* pieces
    cdef const Jump* jumps
    cdef intp n_pieces, n_jumps
    cdef double cutoff

    def __init__(self, table, jumps, smooth, concave, cutoff, grid_depth):
        self.arrays = np.ascontiguousarray(table), np.ascontiguousarray(jumps)
        self.pieces, self.n_pieces = <Piece*>floats_of(self.arrays[0]), len(table)
        self.jumps, self.n_jumps = <Jump*>floats_of(self.arrays[1]), len(jumps)
        self.smooth, self.concave, self.kinked = smooth, concave, True
        self.cutoff, self.grid_depth = cutoff, grid_depth

    cdef Derivatives table_at(self, double t) noexcept nogil:
        return interpolate(self.pieces, self.n_pieces, t)

    cdef Derivatives at(self, double t, double knot) noexcept nogil:
        cdef Derivatives g = self.table_at(t / knot)
        return Derivatives(knot * g.value, g.slope, g.curvature / knot)

    cdef double entry(self, double weight, double knot) noexcept nogil:
        """Return the least of t / 2 + weight · g(t) / t."""
        if self.smooth and not self.cutoff:
            return 0.0
        if self.smooth:
            return self.cutoff * knot + weight * self.table_at(self.cutoff).slope
        weight /= knot
        cdef intp k = row_of(self.jumps, self.n_jumps, sizeof(Jump), weight)
        cdef double fall, second, step, t = self.jumps[k].landing
        cdef double least = weight * self.pieces[0].powers[1] * self.pieces[0].stretch
        cdef Derivatives g
        for _ in range(6 if t else 0):  # A few of Newton's steps polish the landing.
            g = self.table_at(t)
            least = min(least, 0.5 * t + weight * g.value / t)
            fall = (g.slope - g.value / t) / t  # Of g(t) / t.
            second = weight * (g.curvature - 2.0 * fall) / t
            step = (0.5 + weight * fall) / second
            if not (second > 0.0 and 1e-9 * t < fabs(step) < 0.5 * t):
                break
            t -= step
        return knot * least

    cdef double shrink(self, double z, double weight, double knot) noexcept nogil:
        """Go down from z piece by piece, while ½(t - z)² alone leaves any hope."""
        z, weight = z / knot, weight / knot
        cdef double low, width, t, cost, best = 0.0, least = INFINITY, high = z
        cdef bint falls_at_low, rises_at_high
        cdef intp k, quarter
        for k in range(row_of(self.pieces, self.n_pieces, sizeof(Piece), z), -1, -1):
            if 0.5 * (z - high) ** 2 >= least or (best > 0.0 and not self.concave):
                break
            width = high - self.pieces[k].left
            for quarter in range(3, -1, -1):
                low = self.pieces[k].left + 0.25 * quarter * width
                falls_at_low = low - z + weight * self.table_at(low).slope < 0.0
                rises_at_high = high - z + weight * self.table_at(high).slope >= 0.0
                if falls_at_low and (rises_at_high or high == z):
                    t = self.root(z, weight, low, high)
                    cost = 0.5 * (t - z) ** 2 + weight * self.table_at(t).value
                    if cost < least:
                        best, least = t, cost
                high = low
        return knot * best

    cdef double root(self, double z, double weight, double low, double high) noexcept nogil:
        """Solve t - z + weight · G'(t) = 0 by Newton's method, or else by bisection."""
        cdef double gap, step, t = high
        cdef Derivatives g
        for _ in range(MOST_ITERATIONS):
            g = self.table_at(t)
            gap = t - z + weight * g.slope
            if gap < 0.0:
                low = t
            else:
                high = t
            step = gap / (1.0 + weight * g.curvature)
            if min(fabs(step), high - low) <= LAST_DIGIT * t:
                break
            t = t - step if low < t - step < high else 0.5 * (low + high)
        return t
