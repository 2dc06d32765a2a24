"""The choices of g, as users name them."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from fridgestat._core import control
from fridgestat._core.penalty.shape import Clipped, Elastic, Root, Shape, Square


class Units(NamedTuple):
    """Some sizes of β, in the response's units, that a knot may depend on."""

    unit: float  # The solver's own.
    response_sd: float  # 1 for a likelihood.
    universal: float  # σ̂ · √(2 log p / n)


@dataclass(frozen=True)
class Penalty:
    """A choice of g with its settings. The defaults here are the Lasso's."""

    name: ClassVar[str]
    # Whether g levels off, so that it cannot hold separated classes back.
    bounded: ClassVar[bool] = False
    has_knot: ClassVar[bool] = False  # One that a user can set.
    adapts: ClassVar[bool] = True  # Whether it takes anything from the rows.

    def shape(self, tms: int) -> Shape:
        return Shape()

    def degree(self, tms: int) -> float:
        """Return the q for which g(cβ) = c^q · g(β), if the knot is scaled too."""
        return 1.0

    def multiple(self, response_sd: float) -> float:
        """Return g over its shape."""
        return 1.0

    def steep_at_zero(self, tms: int) -> bool:
        """Say whether the slope there is infinite."""
        return False

    def pilot_power(self) -> float:
        """Return the power of the ridge estimate that divides g."""
        return 0.0

    def knot_for(self, tms: int, units: Units) -> float | None:
        """Return the knot in the units of β, or None if it is λ."""
        return 0.0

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


@dataclass(frozen=True)
class Lasso(Penalty):
    name = "lasso"
    adapts = False


@dataclass(frozen=True)
class Adaptive(Lasso):
    """The adaptive penalty, ``g(b) = |b| / |b_ridge| ** gamma``.

    The ridge pilot is tuned by generalised cross-validation, and is fitted again in
    each fold and resample.

    Parameters
    ----------
    gamma : float, default 1
        The power of the pilot.
    """

    name = "adaptive"
    adapts = True
    gamma: float = 1.0

    def __post_init__(self) -> None:
        self._check("gamma", 0, 10)

    def pilot_power(self) -> float:
        return self.gamma


@dataclass(frozen=True)
class Ridge(Penalty):
    name = "ridge"

    def shape(self, tms: int) -> Shape:
        return Square()

    def degree(self, tms: int) -> float:
        return 2.0

    def knot_for(self, tms: int, units: Units) -> float:
        return control.RIDGE_CUTOFF * units.unit if tms else 0.0


@dataclass(frozen=True)
class _Folded(Penalty):
    bounded = has_knot = True
    _linear_until: ClassVar[float]
    gamma: float
    knot: float | None = None

    def __post_init__(self) -> None:
        self._check("gamma", self._linear_until + 1)
        if self.knot is not None:
            self._check("knot", 0)

    def shape(self, tms: int) -> Shape:
        return Clipped(linear_until=self._linear_until, gamma=self.gamma)

    def knot_for(self, tms: int, units: Units) -> float | None:
        if self.knot is None and tms > 0:
            return max(units.universal, 1e-12 * units.unit)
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


@dataclass(frozen=True)
class Geometric(Penalty):
    """g(β) = |β|^(1/(m+1)), which makes each product a geometric mean."""

    name = "geometric"

    def shape(self, tms: int) -> Shape:
        if tms == 0:
            return Shape()
        return Root(power=self.degree(tms))

    def steep_at_zero(self, tms: int) -> bool:
        return tms > 0

    def degree(self, tms: int) -> float:
        return 1.0 / (tms + 1)


@dataclass(frozen=True)
class ElasticNet(Penalty):
    """The elastic net, ``g(b) = a * |b| + (1 - a) * b**2 / (2 * s)``.

    ``s`` is the response's SD for a Gaussian fit, and else 1. At TMS 0 this is glmnet's
    penalty for ``alpha = a``.

    Parameters
    ----------
    l1_ratio : float, default 0.5
        The share ``a``, from 0 for a ridge to 1 for the Lasso.
    """

    name = "elastic_net"
    l1_ratio: float = 0.5

    def __post_init__(self) -> None:
        given: Any = self.l1_ratio
        real = isinstance(given, numbers.Real) and not isinstance(given, bool)
        if not (real and 0 <= given <= 1):
            raise ValueError(
                f"ElasticNet's l1_ratio must be a number from 0 to 1, but is {given!r}."
            )
        object.__setattr__(self, "l1_ratio", float(given))

    def shape(self, tms: int) -> Shape:
        if self.l1_ratio == 0:
            return Ridge().shape(tms)
        return Elastic(self.l1_ratio)

    def degree(self, tms: int) -> float:
        return 1.0 if self.l1_ratio else 2.0

    def multiple(self, response_sd: float) -> float:
        return 1.0 if self.l1_ratio else 0.5 / response_sd

    def knot_for(self, tms: int, units: Units) -> float:
        return units.response_sd if self.l1_ratio else Ridge().knot_for(tms, units)


PENALTIES: dict[str, type[Penalty]] = {
    choice.name: choice
    for choice in (Lasso, Ridge, Adaptive, SCAD, MCP, Geometric, ElasticNet)
}
