"""g(β) = |β|^(1/(m+1)), which makes each product in the penalty a geometric mean."""

from dataclasses import dataclass
from typing import NamedTuple

from fridgestat._core.shapes.base import Penalty, Shape
from fridgestat._core.shapes.lasso import Absolute


class Root(NamedTuple):
    power: float

    def value(self, t: float, knot: float) -> float:
        return abs(t) ** self.power

    def slope(self, t: float, knot: float) -> float:
        return self.power * abs(t) ** (self.power - 1.0) if t else float("inf")

    def curvature(self, t: float, knot: float) -> float:
        return self.power * (self.power - 1.0) * abs(t) ** (self.power - 2.0)

    def entry(self, weight: float, knot: float) -> float:
        q = self.power
        landing = (2.0 * weight * (1.0 - q)) ** (1.0 / (2.0 - q))
        return landing * (2.0 - q) / (2.0 - 2.0 * q)

    def minimiser(self, z: float, weight: float, knot: float) -> float:
        # The derivative is convex, so from z Newton's method falls to its last root.
        t, q = z, self.power
        for _ in range(100):
            penalty_slope = weight * q * t ** (q - 1.0)
            step = (t - z + penalty_slope) / (1.0 + (q - 1.0) * penalty_slope / t)
            t -= step
            if step <= 1e-15 * t:
                break
        return t


@dataclass(frozen=True)
class Geometric(Penalty):
    name = "geometric"

    def shape(self, tms: int) -> Shape:
        return Root(self.degree(tms)) if tms else Absolute()

    def degree(self, tms: int) -> float:
        return 1.0 / (tms + 1)

    def log_targets(
        self, tms: int, p: int, first: float, fall: float
    ) -> tuple[float, float]:
        # So that the score needed to enter falls as the Lasso's does.
        return first, first + fall * (2.0 - self.degree(tms))
