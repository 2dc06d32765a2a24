"""The first pass: count the rows, and find a few that show every level and range.

The design is then built from those few, just as it is from a table in memory.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fridgestat._design import kinds
from fridgestat._design.blocks import MAX_LEVELS
from fridgestat._design.calls import in_days
from fridgestat._design.context import Context
from fridgestat._design.factors import Reading, input_gaps, name_of, read
from fridgestat._design.lazy.transforms import Call, Spread
from fridgestat._design.rows import none_of
from fridgestat._design.table import Table
from fridgestat._design.terms import Variable
from fridgestat._types import Bools, Ints


class Survey(NamedTuple):
    """What some partitions have shown."""

    lengths: list[int]
    n_complete: int
    gaps: Counter[str]
    first_gap: str | None  # The label of the first row that is not complete.
    spreads: list[Spread]  # Of each call's argument.
    examples: pd.DataFrame
    fingerprints: list[int]  # One for each partition.
    pooled: list[str]  # The expressions that depend on the other rows.
    # For each factor, the ``weight`` and number of ``rows`` above 0 of its levels.
    tallies: dict[Variable, pd.DataFrame]


@dataclass(frozen=True)
class Reader:
    """What a worker needs to read a partition, whose columns have these ``names``."""

    names: list[str]
    calls: dict[Variable, list[Call]]  # For every variable and role, even with none.
    groups: str | None  # A column of labels that need not be listed.
    weights: str | None
    context: Context

    def gaps(self, table: Table) -> dict[str, Bools]:
        """Mark the missing values of each column that has any."""
        absent = table.frame.isna().to_numpy()
        places = np.flatnonzero(absent.any(axis=0))
        gaps = {table.names[j]: absent[:, j] for j in places}
        gaps = {name: gap for name, gap in gaps.items() if name in self.calls}
        for variable in self.calls:
            if not isinstance(variable, str):
                gaps |= input_gaps(variable, table)
        return gaps

    def survey(self, frame: pd.DataFrame) -> Survey:
        table = Table(frame, self.names)
        gaps = self.gaps(table)
        usable = none_of(gaps, len(table))
        readings, spreads, pooled = {}, [], []
        for variable, calls in self.calls.items():
            if variable in table.numeric or variable == self.groups:
                continue
            # A transform's own value has to wait until its state is known.
            parts: list[Variable] = [call.argument for call in calls]
            for own in parts or [variable]:
                readings[own] = reading = read(own, table, self.context, usable)
                if reading.pooled or reading.memory.statistics:
                    pooled.append(name_of(variable))
                if (made := reading.gaps & usable).any():
                    gaps[name_of(variable)] = made | gaps.get(name_of(variable), False)
                if calls:
                    values = np.asarray(in_days(reading.values))[usable & ~reading.gaps]
                    spreads.append(Spread.of(values.astype(float)))
        complete = none_of(gaps, len(table))
        rows = self._examples(table, readings, usable, complete)
        counts = Counter({name: int(gap.sum()) for name, gap in gaps.items()})
        return Survey(
            lengths=[len(table)],
            n_complete=int(complete.sum()),
            gaps=+counts,
            first_gap=None if complete.all() else table.label(int(complete.argmin())),
            spreads=spreads,
            examples=frame.iloc[rows],
            fingerprints=[fingerprint(frame)],
            pooled=pooled,
            tallies=self._tallies(table, readings, complete),
        )

    def merged(self, *surveys: Survey) -> Survey:
        spreads = surveys[0].spreads
        for other in surveys[1:]:
            spreads = [a.merged(b) for a, b in zip(spreads, other.spreads, strict=True)]
        frames = [one.examples for one in surveys if len(one.examples)]
        examples = (
            self.survey(_stacked(frames)).examples if frames else surveys[0].examples
        )
        return Survey(
            lengths=[length for one in surveys for length in one.lengths],
            n_complete=sum(one.n_complete for one in surveys),
            gaps=sum((one.gaps for one in surveys), Counter()),
            first_gap=next((one.first_gap for one in surveys if one.first_gap), None),
            spreads=spreads,
            examples=examples,
            fingerprints=[own for one in surveys for own in one.fingerprints],
            pooled=next((one.pooled for one in surveys if one.pooled), []),
            tallies={
                variable: _summed(
                    [
                        one.tallies[variable]
                        for one in surveys
                        if variable in one.tallies
                    ]
                )
                for variable in {v for one in surveys for v in one.tallies}
            },
        )

    def _tallies(
        self, table: Table, readings: dict[Any, Reading], complete: Bools
    ) -> dict[Variable, pd.DataFrame]:
        weights = np.ones(len(table))
        if self.weights is not None:
            weights = kinds.to_numbers(table.column(self.weights), "The weights")
        amounts = pd.DataFrame({"weight": weights, "rows": (weights > 0) * 1.0})
        return {
            variable: _summed(
                [amounts.set_axis(pd.Index(reading.values, object))[complete]]
            )
            for variable, reading in readings.items()
            if variable in self.calls and _is_factor(reading) and complete.any()
        }

    def _examples(
        self, table: Table, readings: dict[Any, Reading], usable: Bools, complete: Bools
    ) -> Ints:
        rows = [np.flatnonzero(complete)[:2]]
        numeric = [name for name in self.names if name in table.numeric]
        rows.append(_extremes(table.numbers(numeric), complete))
        arguments = {call.argument for calls in self.calls.values() for call in calls}
        for variable, reading in readings.items():
            values = reading.values
            if variable in arguments:
                numbers = np.asarray(in_days(values), float)
                rows.append(_extremes(numbers, usable & ~reading.gaps))
            elif not _is_factor(reading):
                rows.append(_extremes(np.asarray(values, float), complete))
            else:
                # One more than a factor may have is enough to have it refused.
                firsts = (
                    pd.Series(values)[complete]
                    .drop_duplicates()
                    .index[: MAX_LEVELS + 1]
                )
                rows.append(firsts.to_numpy())
        return np.unique(np.concatenate(rows))


def fingerprint(frame: pd.DataFrame) -> int:
    """Reduce a partition to a number that any other rows would change."""
    hashes = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    return int(hashes.sum(dtype=np.uint64))


def _is_factor(reading: Reading) -> bool:
    values = reading.values
    return isinstance(values, pd.Series) and (
        bool(reading.coded) or not kinds.is_numeric(values)
    )


def _summed(tallies: list[pd.DataFrame]) -> pd.DataFrame:
    """Add up each level's amounts. More levels than a factor may have are refused."""
    return pd.concat(tallies).groupby(level=0, sort=False).sum().iloc[: MAX_LEVELS + 1]


def _extremes(numbers: Any, wanted: Bools) -> Ints:
    """Find each column's least and greatest, among some rows."""
    rows = np.flatnonzero(wanted)
    if not len(rows):
        return rows
    columns = numbers.reshape(len(wanted), -1).T
    every = len(rows) == len(wanted)
    ends = [
        end
        for column in columns
        for own in [column if every else column[rows]]
        for end in (own.argmin(), own.argmax())
    ]
    return rows[np.array(ends, np.int64)]


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack frames. Categories that differ between them stay categories, sorted."""
    stacked = pd.concat(frames)
    for place, dtype in enumerate(frames[0].dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            stacked.isetitem(place, stacked.iloc[:, place].astype("category").array)
    return stacked
