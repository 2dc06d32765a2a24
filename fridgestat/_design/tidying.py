"""Learning what fills the gaps of the training rows, and which levels are rare."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fridgestat._core import Numbers, is_sparse
from fridgestat._design import kinds
from fridgestat._design.expressions import call_parts
from fridgestat._design.factors import Factor, Fill, Reading, encode
from fridgestat._design.table import Table
from fridgestat._design.terms import Variable
from fridgestat._types import Floats
from fridgestat.exceptions import DataError

_ROUNDING = 1e-9


class Tidying(NamedTuple):
    """A model's options for gaps and rare levels."""

    missing: str
    min_frequency: float | None = None
    by_frequency: bool = False  # Whether a weight is a number of identical rows.

    @property
    def fills(self) -> bool:
        return self.missing == "fill"

    def counts(self, weights: Floats) -> Floats:
        """Return the number of rows that each counts as."""
        return weights if self.by_frequency else np.sign(weights)


class Tally(NamedTuple):
    """A factor's values, with the rows that each counts as, and their weight."""

    reading: Reading
    counts: Floats
    weights: Floats


def medians(numbers: Numbers, counts: Floats) -> Floats:
    """Return each column's median among its values, or 0 if it has none."""
    if is_sparse(numbers):
        found = np.zeros(numbers.shape[1])
        stored = (numbers != 0).T @ counts
        for j in np.flatnonzero(2 * stored >= counts.sum()):  # The others' is 0.
            found[j] = medians(numbers[:, [j]].toarray(), counts)[0]
        return found
    if not counts.all():
        numbers, counts = numbers[counts > 0], counts[counts > 0]
    if len(counts) and (counts != counts[0]).any():
        return np.array([_weighted_median(column, counts) for column in numbers.T])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # For a column of NaN.
        return np.nan_to_num(np.nanmedian(numbers, axis=0)).reshape(numbers.shape[1])


def _weighted_median(values: Floats, counts: Floats) -> float:
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    if not len(order):
        return 0.0
    running = np.cumsum(counts[order])
    middle = running[-1] / 2 * np.array([1 - _ROUNDING, 1 + _ROUNDING])
    return float(values[order[running.searchsorted(middle)]].mean())


def input_fills(variable: Variable, table: Table, counts: Floats) -> dict[str, float]:
    """Return the medians that an expression's columns take before it is evaluated.

    What ``C()`` is given keeps its gaps, which become a level. So does a column that
    the expression itself fills, or asks about.
    """
    if isinstance(variable, str) or call_parts(variable.code)[0] == "C":
        return {}
    calls = variable.gap_aware_calls
    handled = {name for call in calls for name in variable.columns_in(call)}
    columns = (table.column(name) for name in variable.inputs if name not in handled)
    return {
        str(column.name): float(medians(column.to_numpy(float)[:, None], counts)[0])
        for column in columns
        if kinds.is_numeric(column)
    }


def refuse_empty(names: Sequence[str], table: Table, counts: Floats) -> None:
    for name in names:
        if counts.any() and table.column(name)[counts > 0].isna().all():
            raise DataError(
                f"{name!r} has no value in the rows in use, so there is nothing to "
                "fill its gaps with. Leave it out of the formula."
            )


def tidied(
    factor: Factor,
    tally: Tally,
    fills: dict[str, float] | None,
    min_frequency: float | None,
) -> Factor:
    """Add to a predictor what its gaps, and its rare and new levels, will stand for."""
    reading, counts, weights = tally
    if factor.levels is None:
        if fills is None:
            return factor
        own = medians(encode(factor, reading, "raise"), counts)
        return replace(factor, fill=Fill(fills, medians=own))
    if fills is not None:
        level = _new_level("missing", factor.levels) if reading.gaps.any() else None
        levels = factor.levels if level is None else (*factor.levels, level)
        factor = replace(factor, levels=levels, fill=Fill(fills, level=level))
    if min_frequency is not None:
        least = min_frequency * (counts.sum() if min_frequency < 1 else 1)
        factor = _merged(factor, _totals(factor, reading, counts) < least - _ROUNDING)
    totals = _totals(factor, reading, weights)
    return replace(factor, shares=totals / (totals.sum() or 1.0))


def _totals(factor: Factor, reading: Reading, amounts: Floats) -> Floats:
    codes: Any = encode(factor, reading, "raise")
    return np.bincount(codes, amounts, len(factor.levels or ())).astype(float)


def _merged(factor: Factor, rare: Any) -> Factor:
    levels = factor.levels or ()
    # A boolean can have no new level, and merging would only rename one.
    if not rare.any() or all(isinstance(level, bool) for level in levels):
        return factor
    merged = tuple(pd.Series(levels, dtype=object)[rare])
    kept = tuple(pd.Series(levels, dtype=object)[~rare])
    label, fill = _new_level("rare", levels), factor.fill
    if fill and fill.level in merged:
        fill = replace(fill, level=label)
    return replace(
        factor, levels=(*kept, label), merged=merged, merged_level=label, fill=fill
    )


def _new_level(word: str, levels: Sequence[kinds.Level]) -> str:
    """Put a word in brackets, and in more if the data have that level already."""
    label = f"({word})"
    return _new_level(label, levels) if label in levels else label
