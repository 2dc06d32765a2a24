"""The starts other than the extreme fit: the paper's ridge, or a given vector."""

import math
from typing import Literal

import numpy as np

from fridgestat._core.path.setting import ridge_fit
from fridgestat._core.path.walk import POINTS, SAME, Descending, Path, Walk
from fridgestat._core.penalty.shape import value
from fridgestat._core.problem import Problem
from fridgestat._core.solve.loop import Points, SolverName
from fridgestat._core.subset.extreme import Extreme
from fridgestat._types import Floats, Ints

# A vector is in data units with the intercept first, NaN if it was not given.
Start = Literal["extreme", "ridge"] | Floats

_LIGHT_RIDGE = 1e-3
_LOG_FIRST = math.log(1e-8)
_EPSILON = 1e-3


class Ascending(Walk):
    """Up from a ridge fit, over the paper's grid from 1e-8 to its crude λ_max."""

    def automatic(self, *, depth: int = 1) -> Path:
        """Walk the paper's grid, which cannot be made deeper."""
        points = self._ascend(self._grid() + self.penalty.log_lam_offset)
        return self._path(points.part(slice(None, 0, -1)))

    def along(self, log_lams: Floats, last: Floats | None = None) -> Path:
        points = self._ascend(log_lams[::-1] + self.penalty.log_lam_offset).part(
            slice(None, 0, -1)
        )
        return Path(log_lams, points.coef, points.status)

    def _warm_starts(self, wanted: Floats) -> tuple[Points, Ints]:
        grid = self._grid() + self.penalty.log_lam_offset
        grid = grid[grid <= wanted.max() + SAME]
        return self._ascend(grid), np.searchsorted(grid, wanted + SAME, side="right")

    def _ascend(self, log_lams: Floats) -> Points:
        """Return the ridge fit, under a λ of NaN, and then the fit at each λ."""
        points = self._new_points(np.append(np.nan, log_lams))
        ridge = ridge_fit(self.problem, _LIGHT_RIDGE)
        points.coef.put(0, ridge)
        self._solver.start_at(ridge)
        self._solver.fill(points, 1)
        return points

    def _grid(self) -> Floats:
        """Bound each score by |x_j|'|y - ȳ| / n, and set each |β_j| to 0.001."""
        problem, penalty = self.problem, self.penalty
        block = problem.sample.block(problem.rows)
        scaling = problem.transform.scaling
        block = np.abs(block - scaling.centre, out=block)
        weighted = block[:, -1] * problem.weights[problem.rows] / problem.weights.sum()
        bound = (weighted @ block[:, :-1] / scaling.scale[:-1]).max()
        g = value(penalty.shape, _EPSILON, penalty.knot * problem.transform.unit or 1.0)
        g *= problem.sample.objective.penalty.multiple(scaling.unit)
        subsets = max(math.comb(max(penalty.terms.n_terms - 1, 0), penalty.tms), 1)
        top = math.log(bound or 1.0) - math.log(subsets) - penalty.tms * math.log(g)
        return np.linspace(min(_LOG_FIRST, top + _LOG_FIRST / 2), top, POINTS)


class Cold(Walk):
    """Straight from given coefficients to each λ."""

    def __init__(
        self,
        problem: Problem,
        tms: int,
        extreme: Extreme,
        solver: SolverName,
        params: Floats,
    ) -> None:
        super().__init__(problem, tms, extreme, solver)
        self._params = params

    def automatic(self, *, depth: int = 1) -> Path:
        """Borrow the grid of the path from the extreme fit."""
        usual = Descending(self.problem, self.penalty.tms, self.extreme, "cd")
        return self.at(usual.automatic(depth=depth).log_lams)

    def _warm_starts(self, wanted: Floats) -> tuple[Points, Ints]:
        start = self._new_points(np.array([np.nan]))
        start.coef.put(0, self.problem.from_params(self._params))
        return start, np.zeros(len(wanted), np.int64)


def make_walk(
    problem: Problem, tms: int, extreme: Extreme, solver: SolverName, start: Start
) -> Walk:
    if extreme.final or (isinstance(start, str) and start == "extreme"):
        return Descending(problem, tms, extreme, solver)
    if isinstance(start, str):
        return Ascending(problem, tms, extreme, solver)
    return Cold(problem, tms, extreme, solver, start)
