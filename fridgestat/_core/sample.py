"""The rows to fit, and the objective to fit them by.

A fold, a split and a resample are all counts of the rows of one `Sample`.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fridgestat._core.families import FAMILIES
from fridgestat._core.shapes.base import Penalty
from fridgestat._core.shapes.lasso import Lasso
from fridgestat._types import Floats, Ints

# Rows are copied this many at a time, so that tall data need no second table.
BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Objective:
    """The loss and the penalty. A factor of 0 keeps its column in every model."""

    family: str = "gaussian"
    penalty: Penalty = field(default_factory=Lasso)
    factors: Floats | None = None
    standardize: bool = True

    @property
    def kept(self) -> Ints:
        if self.factors is None:
            return np.empty(0, np.int64)
        return np.flatnonzero(self.factors == 0)


@dataclass(frozen=True)
class Sample:
    """The predictors with the response as a last column, and what else a row has."""

    table: Floats
    intercept: bool
    objective: Objective = field(default_factory=Objective)
    weights: Floats | None = None
    offset: Floats | None = None
    groups: Ints | None = None

    @property
    def n_rows(self) -> int:
        return self.table.shape[0]

    @property
    def n_columns(self) -> int:
        return self.table.shape[1] - 1

    @property
    def family(self) -> Any:
        return FAMILIES[self.objective.family]

    @cached_property
    def kept(self) -> Ints:
        return self.objective.kept

    def block(self, rows: Ints) -> Floats:
        """Copy some rows, with a Gaussian offset taken out of the response."""
        block = self.table[rows]
        if self.offset is not None and self.objective.family == "gaussian":
            block[:, -1] -= self.offset[rows]
        return block

    def largest_tms(self, n_rows: int) -> int:
        """Return the largest size that leaves a residual degree of freedom."""
        spare = min(self.n_columns, n_rows - self.intercept - 1)
        return max(spare - len(self.kept), 0)

    def linear(self, rows: Ints, params: Floats) -> Floats:
        """Return the linear predictor on some rows, a column for each row of params."""
        used = np.flatnonzero(params[:, 1:].any(axis=0))
        eta = self.table[rows][:, used] @ params[:, used + 1].T
        eta += params[:, 0]
        if self.offset is not None:
            eta += self.offset[rows, None]
        return eta

    def held_out_deviance(self, weights: Floats, rows: Ints, params: Floats) -> Floats:
        """Return the weighted mean deviance on some rows, for each row of params."""
        total = np.zeros(len(params))
        for start in range(0, len(rows), BLOCK_ROWS):
            chunk = rows[start : start + BLOCK_ROWS]
            y, eta = self.table[chunk, -1:], self.linear(chunk, params)
            total += weights[chunk] @ self.family.deviance(y, eta, held_out=True)
        return total / weights[rows].sum()
