"""The one row mask, and lining other per-row values up with it."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from fridgestat._design.table import (
    Table,
    from_polars,
    is_polars,
    refuse_dask,
    refuse_sparse,
)
from fridgestat._design.wording import in_formula, listing
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import DataError, DataWarning, _warn

TOLERATED_SHARE = 0.1
_MOST_LISTED = 12
SHIFTED = (
    "If the file's rows end in a separator that its header lacks, every column has "
    "moved left: read it with read_csv(..., index_col=False)."
)


@dataclass(frozen=True)
class Rows:
    """The index of the user's table, the places in use, and their extra values."""

    labels: pd.Index
    used: Ints
    weights: Floats | None = None
    offset: Floats | None = None
    groups: Ints | None = None
    start: Floats | None = None
    stop: Floats | None = None
    strata: Ints | None = None
    # If these rows only stand in for the moments of buckets, which are their groups:
    stands_for: Floats | None = None  # The individuals behind each.
    log_weight_gap: float = 0.0  # What they lack of the true sum of log weights.

    @property
    def index(self) -> pd.Index:
        return self.labels.take(self.used)

    def take(self, values: Any, role: str) -> pd.Series:
        """Return a value for each used row, from one for each given or used row."""
        size = len(as_series(values, role))
        if size == len(self.used) != len(self.labels):
            return align(values, self.index, role)
        return align(values, self.labels, role).iloc[self.used]


def as_series(values: Any, role: str) -> pd.Series:
    """Read one column, from a Series, a one-column frame, an array or a list."""
    refuse_sparse(values, role)
    refuse_dask(values, role)
    if is_polars(values) and not hasattr(values, "get_columns"):
        return pd.Series(from_polars(values), name=values.name or None)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values)
    array = as_array(values)
    if array.ndim != 1 and array.shape[1:] != (1,):
        raise DataError(
            f"{role} must have one value for each row, but has shape {array.shape}."
        )
    return pd.Series(array.ravel())


def as_array(values: Any) -> Any:
    """Convert to an array without losing a mask, or turning numbers into text."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(object), np.nan)
    if isinstance(values, list | tuple):
        try:
            array = np.array(values)
        except ValueError:
            raise DataError("The rows of a nested list differ in length.") from None
        return np.array(values, dtype=object) if array.dtype.kind in "US" else array
    return np.asarray(values)


def align(values: Any, labels: pd.Index | int, role: str) -> pd.Series:
    """Order values as ``labels``: by index if both have one, or else by place."""
    series = as_series(values, role)
    size = labels if isinstance(labels, int) else len(labels)
    if len(series) != size:
        raise DataError(f"{role} has {len(series):,} values for {size:,} rows.")
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    if isinstance(labels, int) or not labelled or series.index.equals(labels):
        return series
    if not (series.index.is_unique and labels.is_unique):
        raise DataError(
            f"The index of {role} differs from the data's and has duplicate labels, so "
            f"the rows cannot be matched. Pass {role}.to_numpy() to match by position."
        )
    places = series.index.get_indexer(labels)
    if (places < 0).any():
        raise DataError(
            f"The index of {role} lacks the data's labels {listing(labels[places < 0])}"
            f". Pass {role}.to_numpy() to match by position."
        )
    return series.iloc[places]


def align_columns(values: Any, labels: pd.Index | int, role: str) -> list[pd.Series]:
    """Order each column of a table as `align` does one."""
    if isinstance(values, pd.DataFrame):
        columns = [column for _, column in values.items()]
    elif is_polars(values):
        columns = values.get_columns()
    else:
        array = as_array(values)
        columns = list(array.T) if array.ndim == 2 else [array]
    return [align(column, labels, role) for column in columns]


def subset_rows(labels: pd.Index, subset: Any) -> Ints:
    """Find the rows that a mask or a list of index labels picks."""
    if subset is None:
        return np.arange(len(labels))
    if isinstance(subset, str):
        raise TypeError(
            f"subset must be a mask or index labels. Try data.eval({subset!r})."
        )
    chosen = as_series(subset, "subset")
    if pd.api.types.infer_dtype(chosen) == "boolean":
        mask = align(subset, labels, "subset").astype("boolean").fillna(False)
        return np.flatnonzero(mask.to_numpy(dtype=bool))
    if len(chosen) == len(labels) > 2 and chosen.isin([0, 1]).all():
        raise DataError("subset holds only 0 and 1. For a mask, use .astype(bool).")
    absent = chosen[~chosen.isin(labels)]
    if len(absent):
        raise DataError(f"subset has labels that the data lack: {listing(absent)}.")
    return np.flatnonzero(labels.isin(chosen))


def none_of(gaps: Mapping[str, Bools], n_rows: int) -> Bools:
    complete = np.ones(n_rows, bool)
    for gap in gaps.values():
        complete &= ~gap
    return complete


def complete_rows(
    gaps: Mapping[str, Bools],
    table: Table,
    missing: str,
    optional: Container[str],
    removable: Container[str],
) -> Bools:
    """Combine each column's gaps into the mask, and say which are to blame.

    The model could do without the ``optional`` columns, and a minus sign in its formula
    would take out the ``removable`` ones.
    """
    gaps = {name: gap for name, gap in gaps.items() if gap.any()}
    complete = none_of(gaps, len(table))
    n, lost = len(table), int((~complete).sum())
    if not lost:
        return complete
    emptiest = sorted(gaps, key=lambda name: -gaps[name].sum())
    counts = [f"{name!r} ({gaps[name].sum():,})" for name in emptiest[:_MOST_LISTED]]
    more = len(emptiest) - len(counts)
    blame = ", ".join(counts) + f" and {more:,} more" * (more > 0)
    if missing == "raise":
        refuse_gaps(blame, table.label(int(np.argmin(complete))), table.GAP_ADVICE)
    if lost > TOLERATED_SHARE * n:
        cure = _cure(gaps, emptiest, table, optional, removable, missing == "fill")
        if lost == n:
            raise DataError(
                f"No row is complete: each of the {n:,} has a missing value. The "
                f"emptiest columns, with their missing counts, are {blame}. {cure}"
            )
        _warn(
            f"{lost:,} of {n:,} rows have missing values and are dropped. The columns "
            f"to blame, with their missing counts, are {blame}. {cure}",
            DataWarning,
        )
    return complete


def refuse_gaps(blame: str, first_row: str, advice: str = Table.GAP_ADVICE) -> NoReturn:
    raise DataError(
        f"Values are missing (NaN) in {blame}, first in row {first_row}. {advice}"
    )


def _cure(
    gaps: Mapping[str, Bools],
    emptiest: list[str],
    table: Table,
    optional: Container[str],
    removable: Container[str],
    fills: bool,
) -> str:
    """Name the emptiest columns whose removal would save nine tenths of the rows."""
    last = table.names[-1]
    if emptiest[0] == last and gaps[last].all() and table.frame.index.dtype.kind != "i":
        return SHIFTED
    lost = np.zeros(len(table), bool)
    for name in emptiest:
        if name not in optional:  # The response's, say, which no model can spare.
            lost |= gaps[name]
    tolerated = lost.mean() + TOLERATED_SHARE * (lost.mean() > TOLERATED_SHARE)
    culprits = [name for name in emptiest if name in optional]
    while culprits and (lost | gaps[culprits[-1]]).mean() <= max(
        tolerated, TOLERATED_SHARE
    ):
        lost |= gaps[culprits.pop()]
    if not culprits:
        return "Only filling those in would keep the rows."
    fill = "Fill them in" + ', as missing="fill" does for prediction' * (not fills)
    few = len(culprits) < min(len(table.names) - 1, _MOST_LISTED + 1)
    if not (few and all(name in removable for name in culprits)):
        return f"{fill}, or leave out {listing(culprits)}."
    removal = " ".join(f"- {in_formula(name)}" for name in culprits)
    return f"{fill}, or keep {(~lost).sum():,} rows by leaving out `{removal}`."
