"""g(β) = β²."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fridgestat._core.shapes.base import Penalty, Shape

# With a TMS above 0, a coefficient below this many sd(y) becomes zero.
_CUTOFF = 1e-8
# X'X has no eigenvalue above p, so this weight times p shrinks a fit a hundredfold.
_FIRST_TARGET = 50.0


class Square(NamedTuple):
    """The knot is the size below which a coefficient becomes zero."""

    unused: float = 0.0

    def value(self, t: float, knot: float) -> float:
        return t * t

    def slope(self, t: float, knot: float) -> float:
        return 2.0 * t

    def curvature(self, t: float, knot: float) -> float:
        return 2.0

    def entry(self, weight: float, knot: float) -> float:
        return knot * (1.0 + 2.0 * weight)

    def minimiser(self, z: float, weight: float, knot: float) -> float:
        return z / (1.0 + 2.0 * weight)


@dataclass(frozen=True)
class Ridge(Penalty):
    name = "ridge"

    def shape(self, tms: int) -> Shape:
        return Square()

    def degree(self, tms: int) -> float:
        return 2.0

    def knot_for(self, tms: int, unit: float, universal: float) -> float:
        return _CUTOFF * unit if tms else 0.0

    def log_targets(
        self, tms: int, p: int, first: float, fall: float
    ) -> tuple[float, float]:
        # Nothing of note happens for many decades below λ_max.
        first = min(first, math.log(_FIRST_TARGET * p))
        return first, min(first, math.log(0.5)) + fall
