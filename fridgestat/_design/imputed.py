"""Multiply imputed tables, stacked so that one selection serves them all.

Each copy of a row has the frequency 1 / m (Wood, White and Royston 2008).
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fridgestat._core import Family, Numbers, Sample, linked
from fridgestat._design.build import build
from fridgestat._design.design import Design
from fridgestat._design.rows import Rows
from fridgestat._design.table import Table, as_frame
from fridgestat._design.tidying import Tidying
from fridgestat._design.variables import Source
from fridgestat._design.wording import listing, shown
from fridgestat._tuning.splits import Folds, Splits
from fridgestat.exceptions import DataError, DataWarning, _warn

_LEAST_SHARED = 0.1  # Of a column of distinct values, if the rows are the same.


def is_imputed(data: Any) -> bool:
    """Tell a list of frames from a list of records."""
    return isinstance(data, list | tuple) and any(hasattr(d, "columns") for d in data)


class _StackedTable(Table):
    """Its index has each row's table first."""

    GAP_ADVICE = "Imputed tables must be complete in all that the model uses."

    def label(self, row: int) -> str:
        table, *own = self.frame.index[row : row + 1].tolist()[0]
        return f"{own[0] if len(own) == 1 else tuple(own)!r} of data[{table}]"


class Imputed(NamedTuple):
    """The source of each table."""

    sources: list[Source]

    @classmethod
    def read(cls, data: Sequence[Any], source: Callable[[Any], Source]) -> "Imputed":
        if len(data) < 2:
            raise DataError(
                "Pooling needs at least two imputed tables, and the list has one. "
                "Pass that frame itself."
            )
        frames = [as_frame(one, f"data[{k}]") for k, one in enumerate(data)]
        for k, frame in enumerate(frames[1:], start=1):
            _compare_columns(frames[0], frame, k)
            _compare_rows(frames[0], frame, k)
        first = frames[0]
        # A Polars frame has no index to match weights or groups by.
        return cls(
            [
                source(
                    one if frame.columns.equals(first.columns) else frame[list(first)]
                )
                for one, frame in zip(data, frames, strict=True)
            ]
        )

    @property
    def given(self) -> Any:
        return self.sources[0].given

    def build(self, family: Family, tidying: Tidying) -> tuple[Design, Rows, Numbers]:
        if tidying.fills:
            raise ValueError(
                'missing="fill" is for one table with gaps, and data is a list of '
                "imputed tables. Leave it out."
            )
        m, least = len(self.sources), tidying.min_frequency
        tidying = tidying._replace(missing="raise")
        # Only in one table do an identifier and a row of totals show.
        build(_stacked(self.sources[:1]), family, tidying)
        if least is not None and least >= 1:
            tidying = tidying._replace(min_frequency=least * m)
        design, rows, numbers = build(_stacked(self.sources), family, tidying)
        return replace(design, n_tables=m), rows, numbers


def _compare_columns(first: pd.DataFrame, frame: pd.DataFrame, k: int) -> None:
    for verb, names in (
        ("lacks", first.columns.difference(frame.columns, sort=False)),
        ("adds", frame.columns.difference(first.columns, sort=False)),
    ):
        if len(names):
            raise DataError(
                f"Imputed tables need the same columns, but beside data[0], data[{k}] "
                f"{verb} {listing(names)}."
            )
    if changed := Table(first).numeric ^ Table(frame).numeric:
        raise DataError(
            f"{listing(sorted(changed))} is numeric in only one of data[0] and "
            f"data[{k}]. Give it one type in all the imputed tables."
        )


def _compare_rows(first: pd.DataFrame, frame: pd.DataFrame, k: int) -> None:
    rule = "Imputed tables need the same rows in the same order"
    if len(frame) != len(first):
        raise DataError(
            f"{rule}, but data[0] has {len(first):,} and data[{k}] has {len(frame):,}."
        )
    if not frame.index.equals(first.index):
        pairs = zip(first.index, frame.index, strict=True)
        ours, theirs = next(pair for pair in pairs if pair[0] != pair[1])
        raise DataError(
            f"{rule}, but where data[0] has row {shown(ours)}, data[{k}] has "
            f"{shown(theirs)}."
        )
    distinct = (
        name
        for name, column in first.items()
        if column.dtype.kind in "fiu" and column.nunique() > max(len(first) / 2, 10)
    )
    alike = (first[name].eq(frame[name]).mean() >= _LEAST_SHARED for name in distinct)
    if not next(alike, True) and not any(alike):
        _warn(
            f"{rule}, but data[0] and data[{k}] share few values. Was one sorted?",
            DataWarning,
        )


def _stacked(sources: list[Source]) -> Source:
    first, keys = sources[0], range(len(sources))
    frames = [source.table.frame for source in sources]
    frame = pd.concat(frames, keys=keys, names=["imputation"])
    for k, dtype in enumerate(frames[0].dtypes):
        if isinstance(dtype, pd.CategoricalDtype) and frame.dtypes.iloc[k] != dtype:
            column = frame.iloc[:, k]  # Keep the first table's order of levels.
            levels = dtype.categories.union(column.dropna().unique(), sort=False)
            frame.isetitem(k, column.astype(pd.CategoricalDtype(levels, dtype.ordered)))
    labels = pd.Series(0, first.labels)
    return replace(
        first,
        whole=len(sources) == 1,
        table=_StackedTable(frame, first.table.names),
        labels=pd.concat([labels] * len(keys), keys=keys, names=["imputation"]).index,
        chosen=np.concatenate([first.chosen + k * len(labels) for k in keys]),
        extras={
            role: pd.concat([source.extras[role] for source in sources])
            for role in first.extras
        },
    )


def one_table(rows: Rows, k: int, m: int) -> Rows:
    """Return the rows of one of m stacked tables."""
    n, given = len(rows.used) // m, len(rows.labels) // m
    values = {field.name: getattr(rows, field.name) for field in fields(rows)}
    own: dict[str, Any] = {
        name: value[k * n : (k + 1) * n]
        for name, value in values.items()
        if isinstance(value, np.ndarray)
    }
    own |= {"labels": rows.labels[:given].droplevel(0), "used": rows.used[:n]}
    return replace(rows, **own)


def as_stack(sample: Sample, tables: Sequence[Sample]) -> Sample:
    """Let the copies of a row share its count, and stay together."""
    copies = np.tile(np.arange(tables[0].n_rows), len(tables))
    return replace(
        sample,
        frequencies=sample.counts / len(tables),
        joined=copies if sample.groups is None else linked(copies, sample.groups),
        tables=tuple(tables),
    )


def on_stack(folds: Folds, n: int, m: int) -> Folds:
    """Repeat one table's folds for each."""
    if m == 1:
        return folds
    if isinstance(folds, Splits):
        shifts = n * np.arange(m)[:, None]
        return Splits(
            train=tuple((own + shifts).ravel() for own in folds.train),
            test=tuple((own + shifts).ravel() for own in folds.test),
        )
    return folds if isinstance(folds, int) else np.tile(folds, m)
