"""The starts other than the extreme fit: the paper's ridge, or a given vector."""

import math
from typing import Literal

import numpy as np

from fridgestat._core.data import Data
from fridgestat._core.path import POINTS, SAME, Descending, Path, Walk
from fridgestat._core.search.extreme import Extreme
from fridgestat._core.solvers.engine import Points, SolverName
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
        points = self._ascend(self._grid() + self._log_lam_offset)
        return self._path(points.part(slice(None, 0, -1)))

    def along(self, log_lams: Floats) -> Path:
        points = self._ascend(log_lams[::-1] + self._log_lam_offset).part(
            slice(None, 0, -1)
        )
        return Path(log_lams, points.coef, points.status)

    def _warm_starts(self, wanted: Floats) -> tuple[Points, Ints]:
        grid = self._grid() + self._log_lam_offset
        grid = grid[grid <= wanted.max() + SAME]
        return self._ascend(grid), np.searchsorted(grid, wanted + SAME, side="right")

    def _ascend(self, log_lams: Floats) -> Points:
        """Return the ridge fit, under a λ of NaN, and then the fit at each λ."""
        points = self._new_points(np.append(np.nan, log_lams))
        points.coef[0] = self._data.ridge(_LIGHT_RIDGE)
        self.engine.fill(points, 1, points.coef[0])
        return points

    def _grid(self) -> Floats:
        """Bound each score by |x_j|'|y - ȳ| / n, and set each |β_j| to 0.001."""
        data, setting = self._data, self.engine.setting
        block, scaling = data.sample.block(data.rows), data.scaling
        block = np.abs(block - scaling.centre, out=block)
        weighted = block[:, -1] * data.weights[data.rows] / data.weights.sum()
        bound = (weighted @ block[:, :-1] / scaling.scale[:-1]).max()
        g = setting.shape.value(_EPSILON, setting.knot or 1.0)
        subsets = max(math.comb(max(data.n_penalised - 1, 0), setting.tms), 1)
        top = math.log(bound or 1.0) - math.log(subsets) - setting.tms * math.log(g)
        return np.linspace(min(_LOG_FIRST, top + _LOG_FIRST / 2), top, POINTS)


class Cold(Walk):
    """Straight from given coefficients to each λ."""

    params: Floats

    def automatic(self, *, depth: int = 1) -> Path:
        """Borrow the grid of the path from the extreme fit."""
        setting = self.engine.setting
        return self.at(
            Descending(self._data, setting.tms, self._extreme, "cd")
            .automatic(depth=depth)
            .log_lams
        )

    def _warm_starts(self, wanted: Floats) -> tuple[Points, Ints]:
        start = self._new_points(np.array([np.nan]))
        start.coef[0] = self._data.from_params(self.params)
        return start, np.zeros(len(wanted), np.int64)


def make_walk(
    data: Data, tms: int, extreme: Extreme, solver: SolverName, start: Start
) -> Walk:
    if extreme.final or (isinstance(start, str) and start == "extreme"):
        return Descending(data, tms, extreme, solver)
    if isinstance(start, str):
        return Ascending(data, tms, extreme, solver)
    walk = Cold(data, tms, extreme, solver)
    walk.params = start
    return walk
