"""g as the kernels see it. Here t is |β|, or a term's length, in the knot's units.

The form is a value and not a type, so that one compiled kernel serves every g.
"""

import math
from typing import NamedTuple

from fridgestat._core.compile.jit import inlined, inner

ABSOLUTE = 0  # t
SQUARE = 1  # t², where a t below the knot becomes zero.
CLIPPED = 2  # Slope 1 up to `linear_until` knots, falling evenly to 0 at `gamma` knots.
ROOT = 3  # t^power


class Shape(NamedTuple):
    form: int
    linear_until: float = 0.0
    gamma: float = 0.0
    power: float = 1.0

    @property
    def smooth(self) -> bool:
        """Whether g is flat at zero, so that every column is in the model."""
        return self.form == SQUARE

    @property
    def concave(self) -> bool:
        """Whether a coefficient can jump, so that its column's curvature matters."""
        return self.form in (CLIPPED, ROOT)


@inlined
def value(shape: Shape, t: float, knot: float) -> float:
    if shape.form == ABSOLUTE:
        return t
    if shape.form == SQUARE:
        return t * t
    if shape.form == ROOT:
        return abs(t) ** shape.power
    t = min(t, shape.gamma * knot)
    past = max(t - shape.linear_until * knot, 0.0)
    return t - 0.5 * past * past / ((shape.gamma - shape.linear_until) * knot)


@inlined
def slope(shape: Shape, t: float, knot: float) -> float:
    if shape.form == ABSOLUTE:
        return 1.0
    if shape.form == SQUARE:
        return 2.0 * t
    if shape.form == ROOT:
        return shape.power * abs(t) ** (shape.power - 1.0) if t else math.inf
    falling = (shape.gamma - t / knot) / (shape.gamma - shape.linear_until)
    return min(max(falling, 0.0), 1.0)


@inner
def curvature(shape: Shape, t: float, knot: float) -> float:
    if shape.form == SQUARE:
        return 2.0
    if shape.form == ROOT:
        return shape.power * (shape.power - 1.0) * abs(t) ** (shape.power - 2.0)
    if shape.form == CLIPPED and shape.linear_until * knot <= t < shape.gamma * knot:
        return -1.0 / ((shape.gamma - shape.linear_until) * knot)
    return 0.0


@inner
def entry(shape: Shape, weight: float, knot: float) -> float:
    """Return the z above which `prox` is not zero."""
    if shape.form == ABSOLUTE:
        return weight
    if shape.form == SQUARE:
        return knot * (1.0 + 2.0 * weight)
    if (
        shape.form == CLIPPED
    ):  # Under a heavy weight, the jump to the level comes first.
        return min(
            weight, math.sqrt(weight * (shape.gamma + shape.linear_until) * knot)
        )
    q = shape.power
    landing = (2.0 * weight * (1.0 - q)) ** (1.0 / (2.0 - q))
    return landing * (2.0 - q) / (2.0 - 2.0 * q)


@inner
def prox(shape: Shape, z: float, weight: float, knot: float) -> float:
    """Return the global minimiser of ½(t - z)² + weight · g(t), for z ≥ 0."""
    if z <= entry(shape, weight, knot):
        return 0.0
    if shape.form == ABSOLUTE:
        return z - weight
    if shape.form == SQUARE:
        return z / (1.0 + 2.0 * weight)
    if shape.form == CLIPPED:
        return _clipped_prox(z, weight, shape.linear_until * knot, shape.gamma * knot)
    return _root_prox(z, weight, shape.power)


@inner
def _clipped_prox(z: float, weight: float, start: float, end: float) -> float:
    if weight < end - start:  # The problem is convex.
        if z - weight <= start:
            return z - weight
        if z >= end:
            return z
        return (z * (end - start) - weight * end) / (end - start - weight)
    near, far = min(max(z - weight, 0.0), start), max(z, end)
    cost_near = 0.5 * (near - z) ** 2 + weight * near
    cost_far = 0.5 * (far - z) ** 2 + 0.5 * weight * (start + end)
    return near if near > 0.0 and cost_near <= cost_far else far


@inner
def _root_prox(z: float, weight: float, q: float) -> float:
    # The derivative is convex, so from z Newton's method falls to its last root.
    t = z
    for _ in range(100):
        penalty_slope = weight * q * t ** (q - 1.0)
        step = (t - z + penalty_slope) / (1.0 + (q - 1.0) * penalty_slope / t)
        t -= step
        if step <= 1e-15 * t:
            break
    return t


@inlined
def rise(shape: Shape, t: float, change: float, knot: float) -> float:
    """Return g(t + change) - g(t), with no cancellation where g is nearly quadratic."""
    if shape.form == ABSOLUTE:
        return change
    first, second = slope(shape, t, knot), curvature(shape, t, knot)
    if abs(slope(shape, t + change, knot) - first - second * change) < 1e-10 * first:
        return change * (first + 0.5 * second * change)
    return value(shape, t + change, knot) - value(shape, t, knot)
