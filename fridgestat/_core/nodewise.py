"""What is left of each column once the others have explained what they can.

Columns are rows of length 1 here. Each function returns z / z'x for the residual z
of a column x, which is how far each row's error moves that column's coefficient.
"""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.linalg import COLLINEAR
from fridgestat._core.problem import Problem
from fridgestat._core.shapes.lasso import Lasso
from fridgestat._core.solvers.coordinate import CoordinateDescent
from fridgestat._core.solvers.setting import Setting
from fridgestat._types import Bools, Floats, Ints

_FALL = 0.7
# With more columns than rows, a Lasso may use this share of the rank. Beyond it the
# intervals widen and the bias hardly falls.
_SHARE_OF_RANK = 0.6
_IN_NULL_SPACE = 1e-6


class Span(NamedTuple):
    """The singular value decomposition of some columns, cut to their rank."""

    directions: Floats
    values: Floats
    basis: Floats

    @classmethod
    def of(cls, columns: Floats) -> "Span":
        directions, values, basis = np.linalg.svd(columns, full_matrices=False)
        real = values**2 > COLLINEAR
        return cls(directions[:, real], values[real], basis[real])

    @property
    def leverage(self) -> Floats:
        return np.einsum("ki,ki->i", self.basis, self.basis)

    def exact(self, combinations: Floats) -> Floats:
        """Use least squares, for combinations of the coefficients, a row for each."""
        return (combinations @ self.directions / self.values) @ self.basis

    def identifies(self, combinations: Floats) -> Bools:
        lost = combinations - (combinations @ self.directions) @ self.directions.T
        size = np.maximum(np.linalg.norm(combinations, axis=1), 1.0)
        return np.linalg.norm(lost, axis=1) <= _IN_NULL_SPACE * size


class Nodewise:
    """The Lasso of any one column on the others. A factor of 0 is unpenalised."""

    def __init__(self, columns: Floats, factors: Floats, rank: int) -> None:
        self._columns, self._factors, self._rank = columns, factors, rank
        self._tall = columns.shape[1] > len(columns)
        self._matrix = columns @ columns.T if self._tall else columns
        free = np.count_nonzero(factors == 0)
        self._most = math.inf if self._tall else free + _SHARE_OF_RANK * (rank - free)

    def influence(self, j: int, penalty: float) -> tuple[Floats, Ints]:
        """Lower λ until it is ``penalty`` times the length of the residual.

        That bounds the residual's correlation with every other column, and so the
        bias that each can cause. If a few columns span this one, the answer is NaN,
        and they are returned too.
        """
        columns, column = self._columns, self._columns[j]
        engine = self._engine(j)
        factor = engine.problem.factor
        scores = np.abs(engine.problem.xy) / np.where(factor > 0, factor, np.inf)
        lam, coef = max(scores.max(), 1e-3), np.zeros(len(columns))
        while True:
            coef = engine.solve(coef, math.log(lam))[0]
            used = np.flatnonzero(coef)
            residual = column - coef[used] @ columns[used]
            size = residual @ residual
            if size <= COLLINEAR or lam**2 <= max(penalty**2 * size, COLLINEAR**2):
                break
            if len(used) >= self._most:
                break
            lam *= _FALL
        if not self._tall and 0 < len(used) < self._rank:  # Else the null space tells.
            exact = np.linalg.lstsq(columns[used].T, column, rcond=None)[0]
            size = np.sum((column - exact @ columns[used]) ** 2)
            used = used[np.abs(exact) > _IN_NULL_SPACE]
        if size <= COLLINEAR:
            return np.full_like(column, np.nan), used
        return residual / (residual @ column), used[:0]

    def _engine(self, j: int) -> CoordinateDescent:
        y = np.empty(0) if self._tall else self._columns[j]
        xy = self._matrix[j] if self._tall else self._matrix @ y
        problem = Problem.plain(self._tall, self._matrix, y, xy, self._rank)
        problem.factor[:] = self._factors
        problem.factor[j] = np.inf
        return CoordinateDescent(problem, Setting(Lasso(), 0, problem.factor, 0, 1, 1))
