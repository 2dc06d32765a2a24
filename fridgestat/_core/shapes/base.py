"""What a choice of g has to provide."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from fridgestat._core.jit import inner, method


class Shape(Protocol):
    """g as kernels see it, a named tuple. Here t = |β|, in the knot's units."""

    def value(self, t: float, knot: float) -> float: ...

    def slope(self, t: float, knot: float) -> float: ...

    def curvature(self, t: float, knot: float) -> float: ...

    def entry(self, weight: float, knot: float) -> float:
        """Return the z above which `minimiser` is not zero."""

    def minimiser(self, z: float, weight: float, knot: float) -> float:
        """Return the global minimiser of ½(t - z)² + weight · g(t), above `entry`."""


value = method("value")
slope = method("slope")
curvature = method("curvature")
entry = method("entry")
_minimiser = method("minimiser")


@inner
def update(shape: Shape, target: float, weight: float, knot: float) -> float:
    """Minimise ½(β - target)² + weight · g(β) over one coefficient."""
    if abs(target) <= entry(shape, weight, knot):
        return 0.0
    return math.copysign(_minimiser(shape, abs(target), weight, knot), target)


@inner
def rise(shape: Shape, t: float, change: float, knot: float) -> float:
    """Return g(t + change) - g(t), with no cancellation where g is nearly quadratic."""
    first, second = slope(shape, t, knot), curvature(shape, t, knot)
    if abs(slope(shape, t + change, knot) - first - second * change) < 1e-10 * first:
        return change * (first + 0.5 * second * change)
    return value(shape, t + change, knot) - value(shape, t, knot)


@dataclass(frozen=True)
class Penalty:
    """A choice of g with its settings. The defaults here are the Lasso's."""

    name: ClassVar[str]
    # Whether g levels off, so that it cannot hold separated classes back.
    bounded: ClassVar[bool] = False

    def shape(self, tms: int) -> Shape:
        raise NotImplementedError

    def degree(self, tms: int) -> float:
        """Return the q for which g(cβ) = c^q · g(β), if the knot is scaled too."""
        return 1.0

    def pilot_power(self) -> float:
        """Return the power of the ridge estimate that divides g."""
        return 0.0

    def knot_for(self, tms: int, unit: float, universal: float) -> float | None:
        """Return the knot in the units of β, or None if it is λ.

        ``unit`` is the scale of β, and ``universal`` is σ̂ · √(2 log p / n).
        """
        return 0.0

    def log_targets(
        self, tms: int, p: int, first: float, fall: float
    ) -> tuple[float, float]:
        """Return the path's first and last log entry threshold.

        ``first`` is the one at λ_max, and ``fall`` the change for the Lasso.
        """
        return first, first + fall

    def _check(self, name: str, least: float, most: float = math.inf) -> None:
        given: Any = getattr(self, name)
        real = isinstance(given, numbers.Real) and not isinstance(given, bool)
        if not (real and least < given < most):
            bound = "" if most == math.inf else f" and below {most:g}"
            raise ValueError(
                f"{type(self).__name__}'s {name} must be a number above {least:g}"
                f"{bound}, but is {given!r}."
            )
        object.__setattr__(self, name, float(given))
