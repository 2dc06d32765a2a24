"""The path: from the extreme fit at λ_max downwards, with warm starts."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fridgestat._core import descent
from fridgestat._core.active import (
    FACTORED,
    SIZE,
    SLOW_STEPS,
    admit,
    residual_sum,
    stage,
)
from fridgestat._core.descent import Solver, new_solver, solve
from fridgestat._core.entry import rescore
from fridgestat._core.jit import kernel
from fridgestat._core.least_squares import least_squares
from fridgestat._core.penalty import log_entry_weight
from fridgestat._core.problem import NEGLIGIBLE, Problem
from fridgestat._core.sample import Standardized
from fridgestat._types import Bools, Floats, Ints

_POINTS = 100
_LAST_TARGET_TALL = 1e-4
_LAST_TARGET_WIDE = 1e-2
_LEAST_FALL = math.log(0.99)
# A wide fit is saturated once its RSS is this share of the extreme fit's.
_SATURATED = 1e-3
# To reach a small given λ the path may go on, to this many points in all.
_MAX_POINTS = 500
# λs whose logarithms are this close differ by rounding.
_SAME = 1e-11
# The kernel returns after about this many operations, so that Ctrl-C is heard.
_WORK_PER_CALL = 2e8


@dataclass(frozen=True)
class Path:
    """Fits on the standardised scale, a row for each log λ in the data's units."""

    log_lams: Floats
    coef: Floats
    converged: Bools


class _Points(NamedTuple):
    """A path being filled in. A NaN log λ is to be found from its target."""

    log_targets: Floats
    log_lams: Floats
    coef: Floats
    converged: Bools


def _part(points: _Points, places: slice) -> _Points:
    return _Points._make(array[places] for array in points)


@kernel
def _load(
    problem: Problem, solver: Solver, support: Ints, coef: Floats
) -> tuple[float, float]:
    """Set the coefficients; return the largest zero's |x_j'r| / v_j, and log e_m."""
    active, screen = solver.active, solver.screen
    active.state[SIZE] = active.state[FACTORED] = active.state[SLOW_STEPS] = 0
    solver.newton.shift[1] = 0.0
    for j in support:
        stage(problem, active, j)
        admit(active, coef[j])
    rescore(problem, active, screen, len(coef) > 0)
    largest = 0.0
    for j in range(len(coef)):
        if abs(screen.score[j]) > NEGLIGIBLE:
            largest = max(largest, abs(screen.score[j]) / problem.factor[j])
    return largest, log_entry_weight(active, solver.tables, solver.tables.tms)


@kernel
def _advance(
    problem: Problem,
    solver: Solver,
    points: _Points,
    k: int,
    least_log_lam: float,
    least_rss: float,
    max_steps: int,
) -> tuple[int, bool]:
    """Fill points from the kth on; return the number filled, and if that is all."""
    active, tables = solver.active, solver.tables
    work = 0.0
    while k < len(points.log_lams):
        if work > _WORK_PER_CALL:
            return k, False
        if math.isnan(points.log_lams[k]):
            aim = points.log_targets[k] - log_entry_weight(active, tables, tables.tms)
            log_lam = min(aim, points.log_lams[k - 1] + _LEAST_FALL)
            if log_lam < least_log_lam:
                break
            points.log_lams[k] = log_lam
        points.converged[k] = solve(problem, solver, points.log_lams[k], max_steps)
        size = active.state[SIZE]
        for a in range(size):
            points.coef[k, active.column[a]] = active.coef[a]
        k += 1
        work += problem.matrix.size + float(size) ** 3
        if residual_sum(problem, active) < least_rss:
            break
    return k, True


class Walk:
    """The ways down from one extreme fit."""

    def __init__(self, data: Standardized, tms: int, start: Floats) -> None:
        self._data, self._start = data, start
        self._solver = new_solver(data.problem, tms)
        self._shift = data.log_lam_shift(tms)
        self._threshold, log_weight = self._load(start)
        # λ_max = t / e_m(g). It is 0 if no zero coefficient could lower the RSS.
        self._log_max = -math.inf
        if self._threshold > 0 and log_weight > -math.inf:
            self._log_max = math.log(self._threshold) - log_weight

    @property
    def log_lam_max(self) -> float:
        return self._log_max - self._shift

    def automatic(self) -> Path:
        """Walk the grid that the data choose, until it ends or the fit saturates."""
        problem, least_rss = self._data.problem, -math.inf
        if problem.rank_bound < len(problem.xy):
            least_rss = _SATURATED * (1.0 - float(problem.xy @ self._start))
        return self._path(self._descend(_POINTS, -math.inf, least_rss))

    def at(self, log_lams: Floats) -> Path:
        """Fit each λ from the automatic path's last point above it.

        So a fit does not depend on which other λs were asked for.
        """
        wanted = log_lams + self._shift
        lowest = wanted[wanted > -math.inf].min(initial=math.inf)
        spine = self._descend(_MAX_POINTS, lowest - _SAME, -math.inf)
        points = self._new_points(wanted)
        for k, log_lam in enumerate(wanted):
            above = max(int(np.sum(spine.log_lams >= log_lam - _SAME)) - 1, 0)
            if spine.log_lams[above] <= log_lam + _SAME:
                points.coef[k] = spine.coef[above]
                points.converged[k] = spine.converged[above]
            elif log_lam == -math.inf:
                points.coef[k] = least_squares(self._data, np.arange(len(self._start)))
            else:
                self._load(spine.coef[above])
                self._fill(_part(points, slice(k, k + 1)), 0)
        return Path(log_lams, points.coef, points.converged)

    def along(self, log_lams: Floats) -> Path:
        """Follow another sample's automatic grid, as a fold does the full data's."""
        if len(log_lams) == 1:
            return self.at(log_lams)
        points = self._new_points(log_lams + self._shift)
        self._descend(_MAX_POINTS, points.log_lams[0], -math.inf)
        unmoved = int(np.count_nonzero(points.log_lams >= self._log_max))
        points.coef[:unmoved] = self._start
        self._fill(points, unmoved)
        return Path(log_lams, points.coef, points.converged)

    def _descend(self, count: int, least_log_lam: float, least_rss: float) -> _Points:
        """Walk from λ_max, with entry thresholds that aim to fall geometrically."""
        if self._log_max <= least_log_lam:
            count = 1
        points = self._new_points(np.full(count, np.nan))
        points.log_lams[0], points.coef[0] = self._log_max, self._start
        self._load(self._start)
        if count == 1:
            return points
        wide = len(self._start) > np.count_nonzero(self._data.weights)
        last = _LAST_TARGET_WIDE if wide else _LAST_TARGET_TALL
        fall = math.log(last) / (_POINTS - 1)
        points.log_targets[:] = math.log(self._threshold) + fall * np.arange(count)
        filled = self._fill(points, 1, least_log_lam, least_rss)
        return _part(points, slice(filled))

    def _load(self, coef: Floats) -> tuple[float, float]:
        # The order of a sweep picks among stationary points, so the data set it.
        support = np.flatnonzero(coef)
        support = support[np.argsort(-np.abs(coef[support]), kind="stable")]
        return _load(self._data.problem, self._solver, support, coef)

    def _fill(
        self,
        points: _Points,
        k: int,
        least_log_lam: float = -math.inf,
        least_rss: float = -math.inf,
    ) -> int:
        limits = least_log_lam, least_rss, descent.MAX_STEPS
        done = False
        while not done:
            k, done = _advance(self._data.problem, self._solver, points, k, *limits)
        return k

    def _new_points(self, log_lams: Floats) -> _Points:
        count = len(log_lams)
        coef = np.zeros((count, len(self._start)))
        return _Points(np.empty(count), log_lams, coef, np.ones(count, bool))

    def _path(self, points: _Points) -> Path:
        return Path(points.log_lams - self._shift, points.coef, points.converged)
