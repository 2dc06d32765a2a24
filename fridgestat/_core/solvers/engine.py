"""What the path asks of a solver, whatever the loss."""

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from fridgestat._core.solvers.setting import Setting
from fridgestat._types import Floats, Ints

SolverName = Literal["cd", "irl", "irr"]

# How a fit ended.
CONVERGED, STALLED, SEPARATED = 0, 1, 2

LEAST_FALL = math.log(0.99)


class Points(NamedTuple):
    """A path being filled in. A NaN log λ is to be found from its target."""

    log_targets: Floats
    log_lams: Floats
    coef: Floats
    status: Ints

    @classmethod
    def empty(cls, log_lams: Floats, width: int) -> "Points":
        count = len(log_lams)
        coef, status = np.zeros((count, width)), np.zeros(count, np.int64)
        return cls(np.empty(count), log_lams, coef, status)

    def part(self, places: slice) -> "Points":
        return Points._make(array[places] for array in self)


class Burden(NamedTuple):
    """The penalty at some coefficients."""

    log_weight: float  # log e_m(g)
    log_penalty: float  # log e_{m+1}(g)
    shares: Floats  # e_m(g without g_j) / e_m(g)


class Engine(ABC):
    """One objective's solver. Every λ here is in the kernels' units."""

    setting: Setting

    @abstractmethod
    def solve(self, coef: Floats, log_lam: float) -> tuple[Floats, int]:
        """Descend from ``coef`` to a stationary point; return it and how that ended."""

    @abstractmethod
    def burden(self, coef: Floats, log_lam: float = 0.0) -> Burden:
        """Measure the penalty. λ matters only where it is also the knot."""

    @abstractmethod
    def log_threshold(self, coef: Floats) -> float:
        """Return the log of the largest entry threshold at which a zero would move."""

    @abstractmethod
    def misfit(self, coef: Floats) -> float:
        """Return the deviance, as a share of the empty model's."""

    def fill(
        self,
        points: Points,
        first: int,
        coef: Floats,
        least_log_lam: float = -math.inf,
        least_misfit: float = -math.inf,
    ) -> int:
        """Fill points from ``first`` on with warm starts; return how many are."""
        for k in range(first, len(points.log_lams)):
            if math.isnan(points.log_lams[k]):
                aim = points.log_targets[k] - self.burden(coef).log_weight
                log_lam = min(aim, points.log_lams[k - 1] + LEAST_FALL)
                if log_lam < least_log_lam:
                    return k
                points.log_lams[k] = log_lam
            coef, points.status[k] = self.solve(coef, points.log_lams[k])
            points.coef[k] = coef
            if least_misfit > 0 and self.misfit(coef) < least_misfit:
                return k + 1
        return len(points.log_lams)
