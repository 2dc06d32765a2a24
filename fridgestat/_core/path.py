"""The path: from the extreme fit at λ_max downwards, with warm starts."""

import math
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fridgestat._core.data import Data
from fridgestat._core.fits import Fits
from fridgestat._core.search.extreme import Extreme
from fridgestat._core.solvers.engine import (
    CONVERGED,
    SEPARATED,
    Limits,
    Points,
    SolverName,
)
from fridgestat._types import Floats, Ints

POINTS = 100

_LAST_TARGET_TALL = 1e-4
_LAST_TARGET_WIDE = 1e-2
# A fit that could interpolate is saturated at this share of the start's deviance.
_SATURATED = 1e-3
# To reach a small λ the path may go on, to this many times its usual length.
MAX_DEPTH = 5
_MAX_POINTS = MAX_DEPTH * POINTS
# Columns that begin to enter after this point of the grid would hardly be tried.
_LATE = 80
# λs whose logarithms are this close differ by rounding.
SAME = 1e-11


@dataclass(frozen=True)
class Path:
    """Fits and how each ended, a row for each log λ in the data's units."""

    log_lams: Floats
    coef: Fits
    status: Ints


class Walk(ABC):
    """A way to reach each λ, which decides among the stationary points there."""

    def __init__(
        self, data: Data, tms: int, extreme: Extreme, solver: SolverName
    ) -> None:
        self._data, self._extreme = data, extreme
        self.engine = data.engine(data.setting(tms, extreme.coef), solver, extreme.coef)
        self._log_lam_offset = self.engine.setting.log_lam_offset
        # λ_max = t / e_m(g). It is 0 if no zero coefficient could lower the loss.
        self._log_first = self._log_max = -math.inf
        log_weight = self.engine.penalty_weights(extreme.coef).log_weight
        if log_weight > -math.inf and not extreme.final:
            self._log_first = self.engine.log_threshold(extreme.coef)
            self._log_max = self._log_first - log_weight

    @property
    def log_lam_max(self) -> float:
        return self._log_max - self._log_lam_offset

    @abstractmethod
    def automatic(self, *, depth: int = 1) -> Path:
        """Walk the grid that the data choose, or one ``depth`` times as long."""

    @abstractmethod
    def _warm_starts(self, wanted: Floats) -> tuple[Points, Ints]:
        """Return some fits, and for each wanted λ the one to start it from."""

    def at(self, log_lams: Floats) -> Path:
        """Fit each λ in a way that does not depend on the others asked for."""
        points = self._new_points(log_lams + self._log_lam_offset)
        starts, places = self._warm_starts(points.log_lams)
        for k, (log_lam, place) in enumerate(zip(points.log_lams, places, strict=True)):
            if self._answers(starts.log_lams[place], log_lam):
                points.coef[k], points.status[k] = (
                    starts.coef[place],
                    starts.status[place],
                )
            elif log_lam == -math.inf:
                points.coef[k], points.status[k] = self._data.unpenalised()
            else:
                self.engine.fill(points, k, starts.coef[place], Limits(stop=k + 1))
        return Path(log_lams, points.coef, points.status)

    def along(self, log_lams: Floats) -> Path:
        """Follow another sample's automatic grid, as a fold does the full data's."""
        return self.at(log_lams)

    def holds(self, path: Path, k: int) -> bool:
        """Say whether a path's kth fit is stationary."""
        fit = self.engine, path.coef[k], path.log_lams[k]
        return bool(path.status[k] == CONVERGED) and self._data.verify(*fit)

    def _answers(self, start: float, wanted: float) -> bool:
        return wanted - SAME <= start <= wanted + SAME

    def _new_points(self, log_lams: Floats) -> Points:
        return Points.empty(log_lams, len(self._extreme.coef))

    def _path(self, points: Points) -> Path:
        return Path(points.log_lams - self._log_lam_offset, points.coef, points.status)


class Descending(Walk):
    """Down from the extreme fit. A given λ starts from the last point above it."""

    def automatic(self, most: int = sys.maxsize, *, depth: int = 1) -> Path:
        """Walk the grid that the data choose, or until ``most`` columns are in."""
        data, least = self._data, -math.inf
        binary = data.sample.family.successes
        if self._log_max > -math.inf and (binary or data.n_penalised > data.spare_rows):
            # However deep the grid, classes that are all but separated end it.
            share = _SATURATED ** (1 if binary else 2 * depth - 1)
            least = share * self.engine.misfit(self._extreme.coef)
        points = self._descend(depth * POINTS, Limits(misfit=least, size=most))
        if self._extreme.final:
            points.log_lams[0] = math.inf
        # An ordinary ridge has no λ_max, and separated classes have no fit.
        first, last = int(self._log_max == math.inf), len(points.log_lams)
        while last > first + 1 and points.status[last - 1] == SEPARATED:
            last -= 1
        return self._path(points.part(slice(first, last)))

    def along(self, log_lams: Floats) -> Path:
        if len(log_lams) == 1:
            return self.at(log_lams)
        points = self._new_points(log_lams + self._log_lam_offset)
        unmoved = int(np.count_nonzero(points.log_lams >= self._log_max))
        start = self._extreme.coef
        if not unmoved:
            start = self._descend(_MAX_POINTS, Limits(points.log_lams[0])).coef[-1]
        else:
            points.coef[:unmoved] = self._extreme.coef
            points.status[:unmoved] = self._extreme.status
        self.engine.fill(points, unmoved, start, Limits(rough=True))
        return Path(log_lams, points.coef, points.status)

    def _warm_starts(self, wanted: Floats) -> tuple[Points, Ints]:
        lowest = wanted[wanted > -math.inf].min(initial=math.inf)
        spine = self._descend(_MAX_POINTS, Limits(lowest - SAME))
        above = np.searchsorted(-spine.log_lams, -wanted + SAME, side="right") - 1
        return spine, np.maximum(above, 0)

    def _answers(self, start: float, wanted: float) -> bool:
        return start <= wanted + SAME

    def _descend(self, count: int, limits: Limits) -> Points:
        """Walk from λ_max, with entry thresholds that aim to fall geometrically."""
        extreme, targets = self._extreme, np.empty(1)
        if self._log_max > limits.log_lam:
            targets = self._log_targets(count)
        points = self._new_points(np.full(len(targets), np.nan))
        points.log_lams[0], points.coef[0] = self._log_max, extreme.coef
        points.status[0] = extreme.status
        if len(targets) == 1:
            return points
        points.log_targets[:] = targets
        filled = self.engine.fill(points, 1, extreme.coef, limits)
        return points.part(slice(filled))

    def _log_targets(self, count: int) -> Floats:
        setting, p = self.engine.setting, self._data.n_penalised
        wide = p > self._data.n_trials
        fall = math.log(_LAST_TARGET_WIDE if wide else _LAST_TARGET_TALL)
        first, last = setting.penalty.log_targets(setting.tms, p, self._log_first, fall)
        step, bridge = (last - first) / (POINTS - 1), np.empty(0)
        if np.ptp(setting.factors) or not self._data.sample.objective.standardize:
            # A column with a tiny factor enters so early that the grid could end
            # before any other has. So count its points from where those begin.
            usual = self.engine.log_threshold(self._extreme.coef, usual_factors=True)
            if -math.inf < usual < first + _LATE * step:
                steps = math.ceil((usual - first) / step)
                stride = math.ceil(steps / POINTS)
                bridge = first + step * np.arange(0, steps, stride)
                first += step * steps
        return np.append(bridge, first + step * np.arange(count))
