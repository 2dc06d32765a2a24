"""What the path asks of a solver, whatever the loss."""

import math
import sys
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from fridgestat._core.fits import Fits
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
    coef: Fits
    status: Ints

    @classmethod
    def empty(cls, log_lams: Floats, width: int) -> "Points":
        count = len(log_lams)
        return cls(
            np.empty(count), log_lams, Fits(count, width), np.zeros(count, np.int64)
        )

    def part(self, places: slice) -> "Points":
        targets, log_lams, coef, status = self
        return Points(
            targets[places], log_lams[places], coef.part(places), status[places]
        )


class Limits(NamedTuple):
    """Where a walk stops: before a λ that is too small, or after any other limit."""

    log_lam: float = -math.inf
    misfit: float = -math.inf
    size: int = sys.maxsize  # The number of non-zero coefficients.
    stop: int = sys.maxsize  # The first point that is not to be filled.
    rough: bool = False  # Whether a likelihood's fits may stop at a few digits.


NO_LIMITS = Limits()


class PenaltyWeights(NamedTuple):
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
    def penalty_weights(self, coef: Floats, log_lam: float = 0.0) -> PenaltyWeights:
        """Measure the penalty. λ matters only where it is also the knot."""

    @abstractmethod
    def log_threshold(self, coef: Floats, usual_factors: bool = False) -> float:
        """Return the log of the largest entry threshold at which a zero would move.

        With ``usual_factors``, no penalty factor counts as less than their median.
        """

    @abstractmethod
    def misfit(self, coef: Floats) -> float:
        """Return the deviance, as a share of the empty model's."""

    def fill(
        self, points: Points, first: int, coef: Floats, limits: Limits = NO_LIMITS
    ) -> int:
        """Fill points from ``first`` on with warm starts; return how many are."""
        count = min(len(points.log_lams), limits.stop)
        for k in range(first, count):
            if math.isnan(points.log_lams[k]):
                aim = points.log_targets[k] - self.penalty_weights(coef).log_weight
                log_lam = min(aim, points.log_lams[k - 1] + LEAST_FALL)
                if log_lam < limits.log_lam:
                    return k
                points.log_lams[k] = log_lam
            coef, points.status[k] = self.solve(coef, points.log_lams[k])
            points.coef[k] = coef
            saturated = limits.misfit > 0 and self.misfit(coef) < limits.misfit
            if saturated or np.count_nonzero(coef) >= limits.size:
                return k + 1
        return count
