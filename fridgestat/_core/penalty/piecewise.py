"""A g that is a table of polynomials, as the kernels evaluate it.

A table has a row for each piece, in order. The first starts at 0, the last is a line
that goes on for ever, and the columns are named below.
"""

import math

from fridgestat._core.compile.jit import inner
from fridgestat._types import Floats

# A piece from LEFT on is a polynomial in (t - CENTRE) · STRETCH, from the power 0 up.
LEFT, CENTRE, STRETCH, POWERS = 0, 1, 2, 3
DEGREE = 8

# A hull's row says that from this WEIGHT on, a zero jumps to about this LANDING.
WEIGHT, LANDING = 0, 1

_MAX_ITERATIONS = 100
_POLISHES = 6


@inner
def _row_of(table: Floats, value: float) -> int:
    """Find the last row that starts at or below a value."""
    low, high = 0, len(table)
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, 0] <= value:
            low = middle
        else:
            high = middle
    return low


@inner
def _in_piece(table: Floats, k: int, t: float) -> tuple[float, float, float]:
    stretch = table[k, STRETCH]
    u, value, slope, half_curvature = (t - table[k, CENTRE]) * stretch, 0.0, 0.0, 0.0
    for power in range(DEGREE, -1, -1):
        half_curvature = half_curvature * u + slope
        slope = slope * u + value
        value = value * u + table[k, POWERS + power]
    return value, slope * stretch, 2.0 * half_curvature * stretch * stretch


@inner
def look_up(table: Floats, t: float) -> tuple[float, float, float]:
    """Return g(t) and its two derivatives."""
    return _in_piece(table, _row_of(table, t), t)


@inner
def entry(table: Floats, hull: Floats, weight: float) -> float:
    """Return the least of t / 2 + weight · g(t) / t, which z must exceed to leave 0."""
    least = weight * table[0, POWERS + 1] * table[0, STRETCH]
    t = hull[_row_of(hull, weight), LANDING]
    for _ in range(_POLISHES):
        if t == 0.0:
            break
        value, slope, curvature = look_up(table, t)
        least = min(least, 0.5 * t + weight * value / t)
        fall = (slope - value / t) / t  # Of g(t) / t.
        second = weight * (curvature - 2.0 * fall) / t
        step = (0.5 + weight * fall) / second
        if not (second > 0.0 and 1e-9 * t < abs(step) < 0.5 * t):
            break
        t -= step
    return least


@inner
def prox(table: Floats, z: float, weight: float, convex: bool) -> float:
    """Return the lowest local minimum of ½(t - z)² + weight · g(t) above 0.

    It goes down from z piece by piece, while the first part alone leaves any hope.
    """
    best, least, high = 0.0, math.inf, z
    for k in range(_row_of(table, z), -1, -1):
        if 0.5 * (z - high) ** 2 >= least or (convex and best > 0.0):
            break
        width = high - table[k, LEFT]
        for quarter in range(3, -1, -1):
            low = table[k, LEFT] + 0.25 * quarter * width
            falls_at_low = low - z + weight * look_up(table, low)[1] < 0.0
            rises_at_high = high - z + weight * look_up(table, high)[1] >= 0.0
            if falls_at_low and (rises_at_high or high == z):
                t = _root(table, z, weight, low, high)
                cost = 0.5 * (t - z) ** 2 + weight * look_up(table, t)[0]
                if cost < least:
                    best, least = t, cost
            high = low
    return best


@inner
def _root(table: Floats, z: float, weight: float, low: float, high: float) -> float:
    """Solve t - z + weight · g'(t) = 0 by Newton's method, or else by bisection."""
    t = high
    for _ in range(_MAX_ITERATIONS):
        _, slope, curvature = look_up(table, t)
        gap = t - z + weight * slope
        low, high = (t, high) if gap < 0.0 else (low, t)
        step = gap / (1.0 + weight * curvature)
        if min(abs(step), high - low) <= 1e-15 * t:
            break
        t = t - step if low < t - step < high else 0.5 * (low + high)
    return t
