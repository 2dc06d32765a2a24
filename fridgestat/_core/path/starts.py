"""The starts other than the extreme fit: the paper's ridge, or a given vector."""

import math
from typing import Literal

import numpy as np

from fridgestat._core import control
from fridgestat._core.fits import Fits
from fridgestat._core.path.setting import ridge_fit
from fridgestat._core.path.walk import (
    NO_HORIZON,
    Descending,
    Horizon,
    Path,
    SolverName,
    Walk,
)
from fridgestat._core.problem import Problem
from fridgestat._core.subset.extreme import Extreme
from fridgestat._types import Floats, Ints

# A vector is in data units with the intercept first, NaN if it was not given.
Start = Literal["extreme", "ridge"] | Floats


class Ascending(Walk):
    """Up from a ridge fit, over the paper's grid from 1e-8 to its crude λ_max."""

    def automatic(self, horizon: Horizon = NO_HORIZON, *, depth: int = 1) -> Path:
        """Walk the paper's grid, which can neither pause nor be made deeper."""
        return self.along(self._grid()[::-1])

    def along(self, log_lams: Floats) -> Path:
        ascent = self._ascend(log_lams[::-1] + self._offset)
        return Path(log_lams, ascent.fits.part(slice(None, 0, -1)))

    def _warm_starts(self, wanted: Floats) -> tuple[Path, Ints]:
        grid, same = self._grid() + self._offset, control.SAME_LOG_LAM
        grid = grid[grid <= wanted.max() + same]
        return self._ascend(grid), np.searchsorted(grid, wanted + same, side="right")

    def _ascend(self, log_lams: Floats) -> Path:
        """Return the ridge fit, under a λ of NaN, and then the fit at each λ."""
        ridge = ridge_fit(self.problem, control.LIGHT_RIDGE)
        fits = Fits.of(ridge)
        for k, log_lam in enumerate(log_lams.tolist()):
            fits.append(*self._walker.solve(log_lam, start=None if k else ridge))
        return Path(np.append(np.nan, log_lams), fits)

    def _grid(self) -> Floats:
        """Bound each score by |x_j|'|y - ȳ| / n, and set each |β_j| to 0.001."""
        problem, penalty, scaling = self.problem, self.penalty, self.problem.scaling
        block = problem.sample.block(problem.rows)
        block = np.abs(block - scaling.centre, out=block)
        if problem.sample.family.categorical:
            block[:, -1] = np.sqrt(problem.squared_scores(problem.loss.free_fit))
        weighted = block[:, -1] * problem.weights[problem.rows] / problem.total_weight
        bound = (weighted @ block[:, :-1] / scaling.scale[:-1]).max()
        knot = penalty.knot * problem.unit or 1.0
        g = penalty.shape.derivatives(control.PAPER_EPSILON, knot)[0]
        g *= problem.sample.objective.penalty.multiple(scaling.unit)
        subsets = max(math.comb(max(problem.terms.n_terms - 1, 0), self.tms), 1)
        top = math.log(bound or 1.0) - math.log(subsets) - self.tms * math.log(g)
        first = math.log(control.PAPER_FIRST_LAM)
        return np.linspace(min(first, top + first / 2), top, control.GRID_POINTS)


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

    def automatic(self, horizon: Horizon = NO_HORIZON, *, depth: int = 1) -> Path:
        """Borrow the whole grid of the path from the extreme fit."""
        usual = Descending(self.problem, self.tms, self.extreme, "cd")
        return self.at(usual.automatic(depth=depth).log_lams)

    def _warm_starts(self, wanted: Floats) -> tuple[Path, Ints]:
        start = Fits.of(self.problem.from_params(self._params))
        return Path(np.array([np.nan]), start), np.zeros(len(wanted), np.int64)


def make_walk(
    problem: Problem,
    tms: int,
    extreme: Extreme,
    solver: SolverName,
    start: Start,
    coarse: bool = False,
) -> Walk:
    if extreme.final or (isinstance(start, str) and start == "extreme"):
        return Descending(problem, tms, extreme, solver, coarse)
    if isinstance(start, str):
        return Ascending(problem, tms, extreme, solver)
    return Cold(problem, tms, extreme, solver, start)
