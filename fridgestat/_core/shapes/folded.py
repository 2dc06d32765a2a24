"""SCAD and MCP: g(β) = p_τ(|β|) / τ, which starts as |β| and then levels off."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from fridgestat._core.shapes.base import Penalty, Shape


class Clipped(NamedTuple):
    """Slope 1 up to ``linear_until`` knots, falling evenly to 0 at ``gamma`` knots."""

    linear_until: float
    gamma: float

    def value(self, t: float, knot: float) -> float:
        t = min(t, self.gamma * knot)
        past = max(t - self.linear_until * knot, 0.0)
        return t - 0.5 * past * past / ((self.gamma - self.linear_until) * knot)

    def slope(self, t: float, knot: float) -> float:
        return min(
            max((self.gamma - t / knot) / (self.gamma - self.linear_until), 0.0), 1.0
        )

    def curvature(self, t: float, knot: float) -> float:
        if self.linear_until * knot <= t < self.gamma * knot:
            return -1.0 / ((self.gamma - self.linear_until) * knot)
        return 0.0

    def entry(self, weight: float, knot: float) -> float:
        # Under a heavy weight, the jump to the level part comes first.
        return min(weight, math.sqrt(weight * (self.gamma + self.linear_until) * knot))

    def minimiser(self, z: float, weight: float, knot: float) -> float:
        start, end = self.linear_until * knot, self.gamma * knot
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


@dataclass(frozen=True)
class _Folded(Penalty):
    bounded = True
    _linear_until: ClassVar[float]
    gamma: float
    knot: float | None = None

    def __post_init__(self) -> None:
        self._check("gamma", self._linear_until + 1)
        if self.knot is not None:
            self._check("knot", 0)

    def shape(self, tms: int) -> Shape:
        return Clipped(self._linear_until, self.gamma)

    def knot_for(self, tms: int, unit: float, universal: float) -> float | None:
        if self.knot is None and tms > 0:
            return max(universal, 1e-12 * unit)
        return self.knot


@dataclass(frozen=True)
class SCAD(_Folded):
    """The smoothly clipped absolute deviation, divided by its knot.

    Parameters
    ----------
    gamma : float, default 3.7
        The penalty is level from ``gamma`` knots on. It must be above 2.
    knot : float, optional
        Where the slope starts to fall, on the standardised coefficients' scale. By
        default λ at TMS 0, and otherwise ``sigma * sqrt(2 * log(p) / n)``, with
        ``sigma`` the root mean square of the extreme fit's residuals.
    """

    name = "scad"
    _linear_until = 1.0
    gamma: float = 3.7


@dataclass(frozen=True)
class MCP(_Folded):
    """The minimax concave penalty, divided by its knot.

    Parameters
    ----------
    gamma : float, default 3
        The penalty is level from ``gamma`` knots on. It must be above 1.
    knot : float, optional
        As for `SCAD`, except that the slope falls from zero on.
    """

    name = "mcp"
    _linear_until = 0.0
    gamma: float = 3.0
