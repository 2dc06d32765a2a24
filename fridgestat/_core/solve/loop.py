"""The one loop over λ, and what it asks of a solver."""

import math
import sys
from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, method
from fridgestat._core.fits import Fits
from fridgestat._core.penalty.scaled import ScaledPenalty
from fridgestat._core.problem import Loss
from fridgestat._core.status import CRAMPED
from fridgestat._types import Floats, Ints

SolverName = Literal["cd", "irl", "irr"]

_LEAST_FALL = math.log(0.99)
# The loop returns after about this many operations, so that Ctrl-C is heard.
_WORK_PER_CALL = 2e8


class Points(NamedTuple):
    """A path being filled in. A NaN log λ is to be found from its target threshold."""

    log_targets: Floats
    log_lams: Floats
    coef: Fits
    status: Ints

    @classmethod
    def empty(cls, log_lams: Floats, width: int) -> "Points":
        count = len(log_lams)
        fits, status = Fits.empty(count, width), np.zeros(count, np.int64)
        return cls(np.empty(count), log_lams, fits, status)

    def part(self, places: slice) -> "Points":
        targets, log_lams, coef, status = self
        return Points(
            targets[places], log_lams[places], coef.part(places), status[places]
        )


class Limits(NamedTuple):
    """Where a walk stops: before a λ that is too small, or after any other limit."""

    log_lam: float = -math.inf
    loss: float = -math.inf
    size: int = sys.maxsize  # The number of non-zero coefficients.
    stop: int = sys.maxsize  # The first point that is not to be filled.
    rough: bool = False  # Whether fits may stop at a few digits.


NO_LIMITS = Limits()

_log_entry_weight = method("log_entry_weight")
_minimise = method("minimise")
_record = method("record")


@inner
def fill_points(
    solver: Any, points: Points, first: int, limits: Limits, pass_cost: int
) -> tuple[int, bool]:
    """Solve at each λ from the last answer. Return how far it got, and if that is all.

    This is compiled for coordinate descent, and runs as Python for the other solvers.
    """
    log_lams, work = points.log_lams, 0.0
    count = min(len(log_lams), limits.stop)
    for k in range(first, count):
        if work > _WORK_PER_CALL:
            return k, False
        if math.isnan(log_lams[k]):
            aim = points.log_targets[k] - _log_entry_weight(solver)
            log_lam = min(aim, log_lams[k - 1] + _LEAST_FALL)
            if log_lam < limits.log_lam:
                return k, True
            log_lams[k] = log_lam
        points.status[k] = _minimise(solver, log_lams[k], limits.rough)
        size, loss = _record(solver, points.coef, k)
        if points.status[k] == CRAMPED:
            return k, False
        if size >= limits.size or loss < limits.loss:
            return k + 1, True
        work += pass_cost + float(size) ** 3
    return max(count, first), True


class Solver(ABC):
    """A way to minimise one objective. Every λ here is in the kernels' units."""

    def __init__(self, loss: Loss, penalty: ScaledPenalty) -> None:
        self.loss, self.penalty = loss, penalty

    @abstractmethod
    def start_at(self, coef: Floats) -> None:
        """Go on from these coefficients, and not from the last answer."""

    @abstractmethod
    def _advance(self, points: Points, first: int, limits: Limits) -> tuple[int, bool]:
        """Call `fill_points` once."""

    def fill(self, points: Points, first: int, limits: Limits = NO_LIMITS) -> int:
        """Fill points from ``first`` on with warm starts; return how many are."""
        done = False
        while not done:
            first, done = self._advance(points, first, limits)
        return first

    def solve(self, log_lam: float) -> tuple[Floats, int]:
        """Descend to a stationary point; return it and how that ended."""
        points = Points.empty(np.array([log_lam]), self.loss.matrix.width)
        self.fill(points, 0)
        return points.coef.get(0), int(points.status[0])
