"""g as the kernels see it. Here t is |β|, or a term's length, in the knot's units.

The form is a value and not a type, so that one compiled kernel serves every g.
"""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inlined, inner
from fridgestat._core.penalty import piecewise
from fridgestat._types import Floats

ABSOLUTE = 0  # t
SQUARE = 1  # t², where a t below the knot becomes zero.
CLIPPED = 2  # Slope 1 up to `linear_until` knots, falling evenly to 0 at `gamma` knots.
ROOT = 3  # t^power
ELASTIC = 4  # l1_ratio · t + (1 - l1_ratio) · t² / (2 · knot)
TABLE = 5  # knot · G(t / knot), for the `table` and `hull` of piecewise.py.

_NO_TABLE = np.empty((0, 0))


class Shape(NamedTuple):
    """A form with its constants.

    Attributes
    ----------
    smooth : bool
        Whether g is flat at zero, so that every column is in the model.
    concave : bool
        Whether a coefficient can jump, so that its column's curvature matters.
    cutoff : float
        In a table, a t below this many knots becomes zero.
    """

    form: int
    linear_until: float = 0.0
    gamma: float = 0.0
    power: float = 1.0
    l1_ratio: float = 1.0
    table: Floats = _NO_TABLE
    hull: Floats = _NO_TABLE
    cutoff: float = 0.0
    smooth: bool = False
    concave: bool = False

    @property
    def sparse(self) -> bool:
        """Whether a fit has no more columns than their rank."""
        return self.form in (ABSOLUTE, CLIPPED, ROOT)


@inner
def _derivatives(shape: Shape, t: float, knot: float) -> tuple[float, float, float]:
    """Return g(t), its slope and its curvature."""
    if shape.form == SQUARE:
        return t * t, 2.0 * t, 2.0
    if shape.form == ELASTIC:
        bending = (1.0 - shape.l1_ratio) / knot
        return (
            t * (shape.l1_ratio + 0.5 * bending * t),
            shape.l1_ratio + bending * t,
            bending,
        )
    if shape.form == ROOT:
        if t == 0.0:
            return 0.0, math.inf, -math.inf
        g = abs(t) ** shape.power
        return g, shape.power * g / t, shape.power * (shape.power - 1.0) * g / t / t
    if shape.form == TABLE:
        g, first, second = piecewise.look_up(shape.table, t / knot)
        return knot * g, first, second / knot
    start, end = shape.linear_until * knot, shape.gamma * knot
    if t < start:
        return t, 1.0, 0.0
    if t >= end:
        return 0.5 * (start + end), 0.0, 0.0
    share = (t - start) / (end - start)
    return t - 0.5 * (t - start) * share, 1.0 - share, -1.0 / (end - start)


@inlined
def value(shape: Shape, t: float, knot: float) -> float:
    return t if shape.form == ABSOLUTE else _derivatives(shape, t, knot)[0]


@inlined
def slope(shape: Shape, t: float, knot: float) -> float:
    return 1.0 if shape.form == ABSOLUTE else _derivatives(shape, t, knot)[1]


@inlined
def curvature(shape: Shape, t: float, knot: float) -> float:
    return 0.0 if shape.form == ABSOLUTE else _derivatives(shape, t, knot)[2]


@inner
def entry(shape: Shape, weight: float, knot: float) -> float:
    """Return the z above which `prox` is not zero."""
    if shape.form == ABSOLUTE:
        return weight
    if shape.form == SQUARE:
        return knot * (1.0 + 2.0 * weight)
    if shape.form == ELASTIC:
        return weight * shape.l1_ratio
    if shape.form == TABLE:
        least = shape.cutoff * knot
        if shape.smooth:
            return least + (
                weight * _derivatives(shape, least, knot)[1] if least else 0.0
            )
        return knot * piecewise.entry(shape.table, shape.hull, weight / knot)
    if shape.form == CLIPPED:
        # Under a heavy weight, the jump to the level comes first.
        level = 0.5 * (shape.gamma + shape.linear_until) * knot
        return min(weight, math.sqrt(2.0 * weight * level))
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
    if shape.form == ELASTIC:
        ridge = weight * (1.0 - shape.l1_ratio) / knot
        return (z - weight * shape.l1_ratio) / (1.0 + ridge)
    if shape.form == TABLE:
        convex = not shape.concave
        return knot * piecewise.prox(shape.table, z / knot, weight / knot, convex)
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
    old, first, second = _derivatives(shape, t, knot)
    new, new_first, _ = _derivatives(shape, t + change, knot)
    if abs(new_first - first - second * change) < 1e-10 * first:
        return change * (first + 0.5 * second * change)
    return new - old
