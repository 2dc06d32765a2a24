"""The path: from the extreme fit at λ_max downwards, with warm starts."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fridgestat._core.fits import Fits
from fridgestat._core.path.setting import scaled_penalty
from fridgestat._core.penalty.tables import evaluate
from fridgestat._core.problem import Problem
from fridgestat._core.solve.coordinates import Coordinates
from fridgestat._core.solve.descent import CoordinateDescent
from fridgestat._core.solve.loop import NO_LIMITS, Limits, Points, SolverName
from fridgestat._core.solve.reweighted import make_solver
from fridgestat._core.status import CONVERGED, SEPARATED
from fridgestat._core.subset.extreme import Extreme, unpenalised_fit
from fridgestat._types import Floats, Ints

POINTS = 100
# To reach a small λ the path may go on, to this many times its usual length.
MAX_DEPTH = 5
# λs whose logarithms are this close differ by rounding.
SAME = 1e-11

_LAST_TARGET_TALL = 1e-4
_LAST_TARGET_WIDE = 1e-2
# A fit that could interpolate is saturated at this share of the start's deviance.
_SATURATED = 1e-3
# Terms that begin to enter after this point of the grid would hardly be tried.
_LATE = 80
# With this many columns e_m(g) hardly depends on any one, and nor does a fit on the
# way that led to it. A fold then goes straight on to the first λ that it scores.
_SETTLED_SIZE = 500


class Path(NamedTuple):
    """Fits and how each ended, one for each log λ in the data's units."""

    log_lams: Floats
    coef: Fits
    status: Ints


class Walk(ABC):
    """A way to reach each λ, which decides among the stationary points there."""

    def __init__(
        self, problem: Problem, tms: int, extreme: Extreme, solver: SolverName
    ) -> None:
        self.problem, self.extreme = problem, extreme
        self.penalty = penalty = scaled_penalty(problem, tms, extreme.coef)
        self._solver = make_solver(problem.loss, penalty, solver)
        # λ_max = t / e_m(g). It is 0 if no zero coefficient could lower the loss.
        self._log_first = self._log_max = -math.inf
        sizes = penalty.terms.norms(extreme.coef)
        log_weight = evaluate(penalty, sizes, 0.0).log_weight
        if log_weight > -math.inf and not extreme.final:
            self._start = problem.loss.at(extreme.coef)
            self._scores = penalty.terms.norms(self._start.scores) * (sizes == 0)
            self._curvatures = self._start_curvatures()
            self._log_first = penalty.log_threshold(self._scores, self._curvatures)
            self._log_max = self._log_first - log_weight

    @property
    def log_lam_max(self) -> float:
        return self._log_max - self.penalty.log_lam_offset

    @abstractmethod
    def automatic(self, *, depth: int = 1) -> Path:
        """Walk the grid that the data choose, or one ``depth`` times as long."""

    @abstractmethod
    def _warm_starts(self, wanted: Floats) -> tuple[Points, Ints]:
        """Return some fits, and for each wanted λ the one to start it from."""

    def at(self, log_lams: Floats) -> Path:
        """Fit each λ in a way that does not depend on the others asked for."""
        points = self._new_points(log_lams + self.penalty.log_lam_offset)
        starts, places = self._warm_starts(points.log_lams)
        for k, (log_lam, place) in enumerate(zip(points.log_lams, places, strict=True)):
            if self._answers(starts.log_lams[place], log_lam):
                points.coef.put(k, starts.coef.get(place))
                points.status[k] = starts.status[place]
            elif log_lam == -math.inf:
                coef, points.status[k] = unpenalised_fit(self.problem)
                points.coef.put(k, coef)
            else:
                self._solver.start_at(starts.coef.get(place))
                self._solver.fill(points, k, Limits(stop=k + 1))
        return Path(log_lams, points.coef, points.status)

    def along(self, log_lams: Floats, last: Floats | None = None) -> Path:
        """Follow another sample's automatic grid, as a fold does the full data's.

        If these λs continue earlier ones, ``last`` is the last fit to those.
        """
        return self.at(log_lams)

    def holds(self, path: Path, k: int) -> bool:
        """Say whether a path's kth fit is stationary, also in the data's units."""
        problem, terms = self.problem, self.penalty.terms
        sd, scale = problem.transform.scaling.sd, problem.transform.scaling.scale
        if path.status[k] != CONVERGED:
            return False
        if problem.sample.intercept or not (
            problem.sample.family.least_squares and sd[-1]
        ):
            return True
        # Uncentred columns far from zero are nearly collinear, and their scores huge.
        point = problem.loss.at(path.coef.get(k))
        ones = np.ones(terms.n_terms)
        here = Coordinates.at(
            point, self.penalty, path.log_lams[k] + self.penalty.log_lam_offset, ones
        )
        excess = np.where(
            here.size > 0,
            terms.norms(here.imbalance),
            terms.norms(point.scores) - here.slope,
        )
        varies = (sd[terms.leading] > 0) & (terms.widths == 1)
        gaps = excess[varies] * scale[terms.leading][varies] / sd[terms.leading][varies]
        return bool(gaps.max(initial=0.0) * problem.transform.unit < 1e-6 * sd[-1])

    def _start_curvatures(self) -> Floats:
        if not self.penalty.shape.concave:  # Then they decide nothing.
            return np.ones(self.penalty.terms.n_terms)
        descent = CoordinateDescent(self.problem.loss, self.penalty)
        descent.start_at(self.extreme.coef)
        return descent.curvatures()

    def _answers(self, start: float, wanted: float) -> bool:
        return wanted - SAME <= start <= wanted + SAME

    def _new_points(self, log_lams: Floats) -> Points:
        return Points.empty(log_lams, len(self.extreme.coef))

    def _path(self, points: Points) -> Path:
        return Path(
            points.log_lams - self.penalty.log_lam_offset, points.coef, points.status
        )


class Descending(Walk):
    """Down from the extreme fit. A given λ starts from the last point above it."""

    def automatic(self, limits: Limits = NO_LIMITS, *, depth: int = 1) -> Path:
        """Walk the grid that the data choose, or its start, as far as some limits."""
        problem, least = self.problem, -math.inf
        binary = problem.sample.family.two_classes
        if self._log_max > -math.inf and (
            binary or problem.n_penalised > problem.spare_rows
        ):
            # However deep the grid, classes that are all but separated end it.
            least = _SATURATED ** (1 if binary else 2 * depth - 1) * self._start.loss
        points = self._descend(depth * POINTS, limits._replace(loss=least))
        if self.extreme.final:
            points.log_lams[0] = math.inf
        # An ordinary ridge has no λ_max, and separated classes have no fit.
        first, last = int(self._log_max == math.inf), len(points.log_lams)
        while last > first + 1 and points.status[last - 1] == SEPARATED:
            last -= 1
        return self._path(points.part(slice(first, last)))

    def along(self, log_lams: Floats, last: Floats | None = None) -> Path:
        if len(log_lams) == 1 and last is None:
            return self.at(log_lams)
        points = self._new_points(log_lams + self.penalty.log_lam_offset)
        unmoved = int(np.count_nonzero(points.log_lams >= self._log_max))
        if unmoved:
            points.coef.put(slice(unmoved), self.extreme.coef)
            points.status[:unmoved] = self.extreme.status
            self._solver.start_at(self.extreme.coef)
        elif last is None:
            lead_in = Limits(points.log_lams[0], size=_SETTLED_SIZE, rough=True)
            self._descend(MAX_DEPTH * POINTS, lead_in)
        else:
            self._solver.start_at(last)
        self._solver.fill(points, unmoved, Limits(rough=True))
        return Path(log_lams, points.coef, points.status)

    def _warm_starts(self, wanted: Floats) -> tuple[Points, Ints]:
        lowest = wanted[wanted > -math.inf].min(initial=math.inf)
        spine = self._descend(MAX_DEPTH * POINTS, Limits(lowest - SAME))
        above = np.searchsorted(-spine.log_lams, -wanted + SAME, side="right") - 1
        return spine, np.maximum(above, 0)

    def _answers(self, start: float, wanted: float) -> bool:
        return start <= wanted + SAME

    def _descend(self, count: int, limits: Limits) -> Points:
        """Walk from λ_max, with entry thresholds that aim to fall geometrically."""
        extreme, moves = self.extreme, self._log_max > limits.log_lam
        targets = self._log_targets(count) if moves else np.empty(1)
        points = self._new_points(np.full(len(targets), np.nan))
        points.log_lams[0], points.status[0] = self._log_max, extreme.status
        points.coef.put(0, extreme.coef)
        if not moves:
            return points
        points.log_targets[:] = targets
        self._solver.start_at(extreme.coef)
        return points.part(slice(self._solver.fill(points, 1, limits)))

    def _log_targets(self, count: int) -> Floats:
        penalty = self.penalty
        objective = self.problem.sample.objective
        p = self.problem.n_penalised
        fall = math.log(
            _LAST_TARGET_WIDE if p > self.problem.n_trials else _LAST_TARGET_TALL
        )
        first, last = objective.penalty.log_targets(
            penalty.tms, p, self._log_first, fall
        )
        step, bridge = (last - first) / (POINTS - 1), np.empty(0)
        if (
            objective.factors is not None
            or objective.penalty.pilot_power()
            or not objective.standardize
        ):
            # A term with a tiny factor enters so early that the grid could end before
            # any other has. So count its points from where those begin.
            usual = np.maximum(penalty.factor, np.median(penalty.factor))
            begin = penalty._replace(factor=usual).log_threshold(
                self._scores, self._curvatures
            )
            if -math.inf < begin < first + _LATE * step:
                steps = math.ceil((begin - first) / step)
                bridge = first + step * np.arange(0, steps, math.ceil(steps / POINTS))
                first += step * steps
        return np.append(bridge, first + step * np.arange(count))
