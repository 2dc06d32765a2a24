"""A penalty at one TMS, in the units that the kernels work in."""

import math
from dataclasses import dataclass

import numpy as np

from fridgestat._core.problem import Problem
from fridgestat._core.shapes.base import Penalty, Shape
from fridgestat._types import Floats


@dataclass(frozen=True)
class Setting:
    """The kernels see β / ``unit``, and the loss divided by ``loss_unit``."""

    penalty: Penalty
    tms: int
    factors: Floats  # v_j, with any pilot estimate.
    knot: float | None = 0.0  # In the units of β; None if it is λ.
    unit: float = 1.0
    loss_unit: float = 1.0

    @property
    def shape(self) -> Shape:
        return self.penalty.shape(self.tms)

    @property
    def smooth(self) -> bool:
        """Whether g is flat at zero, so that every column is in the model."""
        return self.shape.slope(0.0, 1.0) == 0

    @property
    def log_g_unit(self) -> float:
        degree = self.penalty.degree(self.tms) - self.penalty.pilot_power()
        return degree * math.log(self.unit)

    @property
    def log_lam_offset(self) -> float:
        """What turns a log λ in the data's units into the kernels'."""
        return (self.tms + 1) * self.log_g_unit - math.log(self.loss_unit)

    @property
    def knot_line(self) -> tuple[float, float]:
        """The a and b that make the kernels' knot a + b · λ."""
        if self.knot is None:
            return 0.0, math.exp(-self.log_lam_offset) / self.unit
        return self.knot / self.unit, 0.0

    def bind(self, problem: Problem, penalty_scale: Floats) -> Problem:
        """Penalise a problem whose coefficients are β / (unit · penalty_scale)."""
        factor = np.where(self.factors > 0, self.factors, 1.0)
        factor *= penalty_scale ** self.penalty.degree(self.tms)
        return problem._replace(factor=factor, knot_scale=1.0 / penalty_scale)
