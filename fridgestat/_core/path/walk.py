"""Paths in the data's units, and the ways to reach a given λ."""

import math
import sys
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from fridgestat._core import control
from fridgestat._core.fits import Fits
from fridgestat._core.path.walker import Walker
from fridgestat._core.problem import Problem
from fridgestat._core.solve.coordinates import Coordinates
from fridgestat._core.status import CONVERGED, SEPARATED
from fridgestat._core.subset.extreme import Extreme, unpenalised_fit
from fridgestat._types import Floats, Ints

SolverName = Literal["cd", "irl", "irr"]


class Path(NamedTuple):
    """A fit for each log λ."""

    log_lams: Floats
    fits: Fits

    def part(self, places: slice | Ints) -> "Path":
        return Path(self.log_lams[places], self.fits.part(places))


class Horizon(NamedTuple):
    """Where a walk pauses: at so many non-zero coefficients, or so many points."""

    size: int = sys.maxsize
    points: int = sys.maxsize


NO_HORIZON = Horizon()


class Walk(ABC):
    """A way to reach each λ, which decides among the stationary points there."""

    # Whether the grid goes down from the extreme fit, so that it can pause.
    descends = False

    def __init__(
        self,
        problem: Problem,
        tms: int,
        extreme: Extreme,
        solver: SolverName,
        coarse: bool = False,
    ) -> None:
        self.problem, self.tms, self.extreme = problem, tms, extreme
        self.coarse = coarse  # Whether the path is only a sketch, with rough fits.
        self._walker = Walker(problem, tms, solver, coarse)
        self._walker.start(extreme.coef, extreme.status, extreme.final)
        self.penalty = self._walker.penalty
        self._offset = self.penalty.log_lam_offset

    @property
    def stride(self) -> int:
        """How many points of the usual grid one step spans."""
        return control.COARSE_STRIDE if self.coarse else 1

    @property
    def log_lam_max(self) -> float:
        return self._walker.log_max - self._offset

    @abstractmethod
    def automatic(self, horizon: Horizon = NO_HORIZON, *, depth: int = 1) -> Path:
        """Walk the grid that the data choose, or one ``depth`` times as long."""

    @abstractmethod
    def _warm_starts(self, wanted: Floats) -> tuple[Path, Ints]:
        """Return some fits, and for each wanted λ the one to start it from.

        Both are in the solver's units.
        """

    def at(self, log_lams: Floats) -> Path:
        """Fit each λ in a way that does not depend on the others asked for."""
        wanted, fits = log_lams + self._offset, Fits(len(self.extreme.coef))
        starts, places = self._warm_starts(wanted)
        status = starts.fits.status
        for log_lam, place in zip(wanted.tolist(), places.tolist(), strict=True):
            start = starts.fits.get(place)
            if self._answers(starts.log_lams[place], log_lam):
                fits.append(start, status[place])
            elif log_lam == -math.inf:
                fits.append(*unpenalised_fit(self.problem))
            else:
                fits.append(*self._walker.solve(log_lam, start))
        return Path(log_lams, fits)

    def along(self, log_lams: Floats) -> Path:
        """Follow another sample's automatic grid, as a fold does the full data's."""
        return self.at(log_lams)

    def holds(self, path: Path, k: int) -> bool:
        """Say whether a path's kth fit is stationary, also in the data's units."""
        problem, terms = self.problem, self.problem.terms
        if path.fits.status[k] != CONVERGED:
            return False
        if problem.sample.intercept or not problem.sample.family.least_squares:
            return True
        # Uncentred columns far from zero are nearly collinear, and their scores huge.
        _, sd, _, scale = problem.scaling
        point = problem.loss.at(path.fits.get(k))
        log_lam, ones = path.log_lams[k] + self._offset, np.ones(terms.n_terms)
        here = Coordinates.at(point, terms, self.penalty, log_lam, ones)
        excess = np.where(
            here.size > 0,
            terms.norms(here.imbalance),
            terms.norms(point.scores) - here.slope,
        )
        varies = (sd[terms.leading] > 0) & (terms.widths == 1)
        gaps = excess[varies] * scale[terms.leading][varies] / sd[terms.leading][varies]
        gap = gaps.max(initial=0.0) * problem.unit
        return bool(gap < control.STATIONARY * sd[-1] or not sd[-1])

    def _answers(self, start: float, wanted: float) -> bool:
        return wanted - control.SAME_LOG_LAM <= start <= wanted + control.SAME_LOG_LAM


class Descending(Walk):
    """Down from the extreme fit. A given λ starts from the last point above it."""

    descends = True

    def automatic(self, horizon: Horizon = NO_HORIZON, *, depth: int = 1) -> Path:
        problem, walker, least = self.problem, self._walker, -math.inf
        binary = problem.sample.family.has_classes
        if binary or problem.n_penalised > problem.spare_rows:
            # However deep the grid, classes that are all but separated end it.
            share = control.SATURATED ** (1 if binary else 2 * depth - 1)
            least = share * walker.start_loss
        log_lams = walker.walk(
            depth, loss=least, size=horizon.size, count=horizon.points
        )
        if self.extreme.final:
            log_lams[0] = math.inf
        # An ordinary ridge has no λ_max, and separated classes have no fit.
        first, last = int(walker.log_max == math.inf), len(log_lams)
        status = walker.points.status
        while last > first + 1 and status[last - 1] == SEPARATED:
            last -= 1
        return Path(log_lams - self._offset, walker.points).part(slice(first, last))

    def _warm_starts(self, wanted: Floats) -> tuple[Path, Ints]:
        same = control.SAME_LOG_LAM
        lowest = wanted[wanted > -math.inf].min(initial=math.inf)
        log_lams = self._walker.walk(control.MAX_DEPTH, log_lam=lowest - same)
        above = np.searchsorted(-log_lams, -wanted + same, side="right") - 1
        return Path(log_lams, self._walker.points), np.maximum(above, 0)

    def _answers(self, start: float, wanted: float) -> bool:
        return start <= wanted + control.SAME_LOG_LAM
