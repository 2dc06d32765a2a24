"""A model's columns: their names, and how to build them from any table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.blocks import Block
from fridgestat._design.context import Context
from fridgestat._design.factors import Factor, values_on
from fridgestat._design.table import Table, as_slice
from fridgestat._design.terms import Variable
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError, FormulaWarning, _warn


@dataclass(frozen=True)
class Design:
    """What a model knows of its data, apart from the rows themselves.

    Below this layer, parameters always have the intercept first, as 0 if there is
    none. `order` puts them as the user sees them.
    """

    formula: str | None
    response: Factor
    blocks: tuple[Block, ...]
    slopes: tuple[str, ...]
    intercept: str | None
    intercept_place: int
    context: Context
    given: tuple[str, ...]  # The columns of ``exog``, or nothing for a formula.
    named: bool  # Whether the user named the columns.
    nobs: int
    n_dropped: int

    @property
    def order(self) -> Ints:
        slopes = np.arange(1, len(self.slopes) + 1)
        if self.intercept is None:
            return slopes
        return np.insert(slopes, self.intercept_place, 0)

    @property
    def names(self) -> list[str]:
        names = list(self.slopes)
        if self.intercept is not None:
            names.insert(self.intercept_place, self.intercept)
        return names

    @property
    def factors(self) -> list[Factor]:
        every = [self.response, *(f for block in self.blocks for f in block.factors)]
        return list({factor.variable: factor for factor in every}.values())

    def matrix(self, table: Table, wanted: Ints, unseen: str) -> Floats:
        """Build some of the columns from new data, which need hold nothing else."""
        widths = np.array([block.width for block in self.blocks])
        owners = np.repeat(np.arange(len(widths)), widths)
        needed = np.unique(owners[wanted])
        blocks = [self.blocks[k] for k in needed]
        values: dict[Variable, Any] = {}
        for block in blocks:
            for factor in () if block.column in table.numeric else block.factors:
                if factor.variable not in values:
                    values[factor.variable] = self.values(factor, table, unseen)
        out = np.empty((len(table), widths[needed].sum()))
        fill_matrix(out, blocks, table, slice(None), values)
        out = out[:, np.isin(np.flatnonzero(np.isin(owners, needed)), wanted)]
        refuse_infinite(out, [self.slopes[j] for j in wanted], table.frame.index)
        return out

    def values(self, factor: Factor, table: Table, unseen: str) -> Any:
        if factor.pooled:
            _warn(
                f"`{factor.name}` depends on all the rows it is given, so on new data "
                "it may not mean what it did in the fit. center() and standardize() "
                "remember the training data.",
                FormulaWarning,
            )
        return values_on(factor, table, self.context, unseen)


def fill_matrix(
    out: Floats,
    blocks: Sequence[Block],
    table: Table,
    rows: slice | Ints,
    values: Mapping[Variable, Any],
) -> None:
    """Write the blocks side by side, copying plain numeric columns in one go."""
    start, names, places = 0, [], []
    for block in blocks:
        if (name := block.column) is not None and name in table.numeric:
            names.append(name)
            places.append(start)
        else:
            out[:, start : start + block.width] = block.multiply(values)
        start += block.width
    if names:
        out[:, as_slice(places)] = table.numbers(names)[rows]


def refuse_infinite(matrix: Floats, names: Sequence[str], index: pd.Index) -> None:
    for row, column in np.argwhere(np.isinf(matrix))[:1]:
        raise DataError(
            f"{names[column]!r} has an infinite value ({matrix[row, column]}) in row "
            f"{index[row : row + 1].tolist()[0]!r}. Correct it, or replace it with NaN "
            "to have it treated as missing."
        )
