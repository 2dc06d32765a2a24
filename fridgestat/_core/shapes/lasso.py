"""g(β) = |β|, plain or divided by a pilot estimate."""

from dataclasses import dataclass
from typing import NamedTuple

from fridgestat._core.shapes.base import Penalty, Shape


class Absolute(NamedTuple):
    unused: float = 0.0  # numba has no type for an empty named tuple.

    def value(self, t: float, knot: float) -> float:
        return t

    def slope(self, t: float, knot: float) -> float:
        return 1.0

    def curvature(self, t: float, knot: float) -> float:
        return 0.0

    def entry(self, weight: float, knot: float) -> float:
        return weight

    def minimiser(self, z: float, weight: float, knot: float) -> float:
        return z - weight


@dataclass(frozen=True)
class Lasso(Penalty):
    name = "lasso"

    def shape(self, tms: int) -> Shape:
        return Absolute()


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
    gamma: float = 1.0

    def __post_init__(self) -> None:
        self._check("gamma", 0, 10)

    def pilot_power(self) -> float:
        return self.gamma
