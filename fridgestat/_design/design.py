"""A model's columns: their names, and how to build them from any table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Numbers, is_sparse, places_of
from fridgestat._design import sparse
from fridgestat._design.blocks import Block, Run
from fridgestat._design.context import Context
from fridgestat._design.extras import Stratum
from fridgestat._design.factors import Factor, values_on
from fridgestat._design.kinds import Level
from fridgestat._design.table import Table
from fridgestat._design.terms import Variable, inputs_of
from fridgestat._design.weights import Weighting
from fridgestat._design.wording import row_label
from fridgestat._types import Ints
from fridgestat.exceptions import DataError


@dataclass(frozen=True)
class Design:
    """What a model knows of its data, apart from the rows themselves.

    Below this layer, parameters always have the intercept first, as 0 if there is
    none. With classes, each but the first has all that in turn. `order` puts them as
    the user sees them.
    """

    formula: str | None
    response: Factor
    blocks: tuple[Block | Run, ...]
    slopes: tuple[str, ...]
    intercept: str | None
    intercept_place: int
    context: Context
    given: tuple[str, ...]  # The columns of ``exog``, or nothing for a formula.
    named: bool  # Whether the user named the columns.
    nobs: int
    n_dropped: int
    # For each of the weights, offset and so on: a column's name, or None for an array.
    extras: dict[str, str | None]
    weighting: Weighting | None = None
    # The arguments of a formula's offset() and strata(), under those names.
    specials: dict[str, tuple[Factor, ...]] = field(default_factory=dict)
    strata: tuple[Stratum, ...] = ()  # The labels of each.
    event_code: int = 1  # What stands for an event.
    counts_trials: bool = False  # Whether the response is successes and failures.
    empty: tuple[str, ...] = ()  # The columns without a value that the dot left out.
    n_buckets: int = 0  # Those that the rows of a Dask frame were reduced to.
    n_tables: int = 1  # The imputed tables that its rows stack.
    categorical: bool = False  # Whether the response's levels are classes.
    fills_gaps: bool = False
    medians: dict[str, float] = field(default_factory=dict)  # Of the runs' columns.
    filled: dict[str, int] = field(
        default_factory=dict
    )  # Each column's rows with gaps.

    @property
    def n_counted(self) -> int:
        """The number of observations, where ``nobs`` is that of the table's rows."""
        stacked = self.nobs if self.weighting is None else self.weighting.n_obs
        return stacked // self.n_tables

    @property
    def has_offset(self) -> bool:
        return not {"offset", "exposure"}.isdisjoint([*self.extras, *self.specials])

    @property
    def classes(self) -> tuple[Level, ...]:
        return (self.response.levels or ()) if self.categorical else ()

    @property
    def order(self) -> Ints:
        columns = np.arange(len(self.slopes))
        if self.intercept is not None:
            columns = np.insert(columns, self.intercept_place, -1)
        return self.places(columns)

    def places(self, columns: Ints) -> Ints:
        """Return where some columns' coefficients are. -1 is the intercept."""
        return places_of(columns, len(self.slopes), max(len(self.classes) - 1, 1))

    def columns_at(self, places: Ints) -> Ints:
        return np.mod(places, len(self.slopes) + 1) - 1

    @property
    def names(self) -> list[str]:
        names = list(self.slopes)
        if self.intercept is not None:
            names.insert(self.intercept_place, self.intercept)
        return names

    def labels(self, places: Ints) -> list[str]:
        """Name some parameters, given their places with the intercept first."""
        return [row_label(key) for key in self.index(places)]

    def index(self, places: Ints) -> pd.Index:
        """Index some parameters by their columns, after any classes."""
        names = np.array([str(self.intercept), *self.slopes], object)
        if not self.categorical:
            return pd.Index(names[places].tolist())
        # The levels are in the design's order, which ``unstack`` then keeps.
        levels, columns = pd.Index(self.names), self.columns_at(places)
        codes = places // len(names), levels.get_indexer(names[columns + 1])
        return pd.MultiIndex(
            [pd.Index(self.classes[1:]), levels],
            codes,
            names=[self.response.name, None],
        )

    def in_brief(self, places: Ints) -> list[str]:
        """Name some parameters, by the column alone if every class's is among them."""
        columns, names = self.columns_at(places), [str(self.intercept), *self.slopes]
        whole = np.bincount(columns + 1)[columns + 1] >= len(self.classes) - 1
        every = zip(self.labels(places), columns, whole, strict=True)
        return list(
            dict.fromkeys(names[j + 1] if all_ else own for own, j, all_ in every)
        )

    @property
    def factors(self) -> list[Factor]:
        every = [self.response, *(f for own in self.specials.values() for f in own)]
        every += [f for b in self.blocks if isinstance(b, Block) for f in b.factors]
        return list({factor.variable: factor for factor in every}.values())

    @property
    def merged(self) -> dict[str, tuple[Level, ...]]:
        """The rare levels of each factor that has some."""
        return {factor.name: factor.merged for factor in self.factors if factor.merged}

    def slope_inputs(self) -> Iterator[tuple[str, ...]]:
        """Yield, for each slope, the columns of the data that it is made from."""
        for block in self.blocks:
            if isinstance(block, Run):
                yield from ((name,) for name in block.names)
            else:
                names = (n for f in block.factors for n in inputs_of(f.variable))
                yield from [tuple(dict.fromkeys(names))] * block.width

    @property
    def n_indicators(self) -> int:
        """The number of slopes that mark gaps, which come last."""
        last = self.blocks[-1]
        return last.width if isinstance(last, Run) and last.marks_gaps else 0

    @property
    def indicators(self) -> dict[int, int]:
        """For each slope that marks a column's gaps, the slope for its values.

        That is the first which is made from the fewest other columns.
        """
        if not self.n_indicators:
            return {}
        first = len(self.slopes) - self.n_indicators
        hosts: dict[str, int] = {}
        inputs = list(enumerate(self.slope_inputs()))
        for j, names in sorted(inputs[:first], key=lambda pair: len(pair[1])):
            for name in names:
                hosts.setdefault(name, j)
        return {j: hosts[name] for j, (name,) in inputs[first:]}

    @property
    def factor_columns(self) -> list[Ints]:
        """The slopes of each block that has several, and is made of factors alone."""
        ends = np.cumsum([block.width for block in self.blocks])
        return [
            np.arange(end - block.width, end)
            for block, end in zip(self.blocks, ends, strict=True)
            if isinstance(block, Block) and block.width > 1 and all(block.codings)
        ]

    @property
    def reference_levels(self) -> dict[str, Any]:
        """The level of each treatment-coded factor that has no column."""
        coded = (
            pair
            for block in self.blocks
            if isinstance(block, Block)
            for pair in zip(block.factors, block.codings, strict=True)
        )
        return {
            factor.name: level
            for factor, coding in coded
            if coding and any(suffix.startswith("[T.") for suffix in coding.suffixes)
            for level, row in zip(factor.levels or (), coding.matrix, strict=True)
            if not row.any()
        }

    def parts(
        self, table: Table, wanted: Ints, unseen: str, values: dict[Variable, Any]
    ) -> Iterator[Numbers]:
        """Build some of the columns, a few at a time, from data that need hold no more.

        ``values`` has the variables that are already encoded, and gains the others.
        """
        start = 0
        for block in self.blocks:
            first, last = wanted.searchsorted([start, start + block.width])
            own, start = wanted[first:last] - start, start + block.width
            if not len(own):
                continue
            if isinstance(block, Run):
                some = replace(block, names=tuple(block.names[k] for k in own))
                yield copies(some, table, self.medians)
                continue
            for factor in block.factors:
                if factor.variable not in values:
                    values[factor.variable] = self.values(factor, table, unseen)
            yield from block.parts(values, own)

    def values(self, factor: Factor, table: Table, unseen: str) -> Any:
        return values_on(factor, table, self.context, unseen)


def copies(run: Run, table: Table, medians: Mapping[str, float]) -> Numbers:
    """Return the columns of a run. If there are ``medians``, they fill the gaps."""
    names = run.names
    if all(name in table.numeric or name in table.sparse for name in names):
        numbers = table.numbers(names)
    else:
        columns = (_as_numbers(name, table, run.marks_gaps) for name in names)
        numbers = sparse.joined(columns, (len(table), len(names)), bool(table.sparse))
    if run.marks_gaps:
        return sparse.without_gaps(numbers)[1] * 1.0
    if medians:
        return sparse.filled(numbers, np.array([medians[name] for name in names]))
    return numbers


def _as_numbers(name: str, table: Table, only_gaps: bool) -> Numbers:
    if only_gaps and name in table:  # It need not hold numbers.
        return np.where(table.column(name).isna(), np.nan, 0.0)[:, None]
    return values_on(Factor(name), table, Context(), "raise")


def refuse_infinite(matrix: Numbers, names: Sequence[str], index: pd.Index) -> None:
    if is_sparse(matrix):
        first = np.flatnonzero(np.isinf(sparse.largest_sizes(matrix)))[:1]
        matrix, names = matrix[:, first].toarray(), [names[j] for j in first]
    if (infinite := np.isinf(matrix)).any():
        row, column = np.argwhere(infinite)[0]
        raise DataError(
            f"{names[column]!r} has an infinite value ({matrix[row, column]}) in row "
            f"{index[row : row + 1].tolist()[0]!r}. Correct it, or replace it with NaN "
            "to have it treated as missing."
        )
