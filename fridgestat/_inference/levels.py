"""Finding the levels that have too few rows for a test."""

from collections.abc import Sequence

import numpy as np

from fridgestat._core import Problem, Sample
from fridgestat._types import Bools, Floats, Ints

LEAST_ROWS = 10
LEAST_EVENTS = 2
_NEARLY_ALL = 0.8
_AT_ONCE = 32


def on_one_row(sample: Sample, selected: Ints) -> Ints:
    """Return the penalised columns whose variance is nearly all one individual's."""
    selected, rows = np.setdiff1d(selected, sample.kept), np.flatnonzero(sample.counts)
    size = (sample.counts if sample.trials is None else sample.counts * sample.trials)[
        rows
    ]
    if sample.in_buckets or size.sum() < LEAST_ROWS:
        return selected[:0]
    lone = []
    for some in np.split(selected, range(_AT_ONCE, len(selected), _AT_ONCE)):
        values = sample.columns(rows, some)
        values = np.abs(values - size @ values / size.sum())
        largest = values.max(axis=0)
        total = size @ (values / np.where(largest > 0, largest, 1.0)) ** 2
        lone.append(some[(total > 0) & (_NEARLY_ALL * total < 1)])
    return np.concatenate(lone)


def rarest_share(sample: Sample, rows: Ints, weights: Floats) -> float:
    """Return the share of some rows that have the rarest class, or an event."""
    observed = sample.family.observed(sample.y[rows])
    rate = float(np.min(np.average(observed, axis=0, weights=weights)))
    return min(rate, 1 - rate) if sample.family.successes else rate


def rare_levels(
    problem: Problem, columns: Ints, factors: Sequence[Ints]
) -> tuple[Ints, tuple[Ints, ...]]:
    """Return the columns that mark a rare level, and the sets compared with one.

    Any column of two values marks a level by the greater. ``factors`` lists the sets
    of columns that share a reference level.
    """
    sample, rows = problem.sample.uncentred, problem.rows
    if sample.in_buckets:
        return columns[:0], ()
    size = (problem.counts if sample.trials is None else problem.weights)[rows]
    least = float(LEAST_ROWS)
    if sample.family.has_classes:
        rate = rarest_share(sample, rows, size)
        least = max(least, LEAST_EVENTS / rate) if rate else least

    def is_rare(marks: Bools) -> Bools:
        return (size @ marks > 0) & (size @ marks < least)

    values = sample.columns(rows, np.arange(sample.n_columns))
    high, low = values == values.max(axis=0), values == values.min(axis=0)
    marks = (high ^ low).all(axis=0)
    # Under other codings than treatment contrasts, the columns overlap.
    sets = [
        own for own in factors if marks[own].all() and high[:, own].sum(1).max() < 2
    ]
    columns = columns[marks[columns]]
    alone = np.setdiff1d(columns, np.concatenate([columns[:0], *sets]))
    compared = (
        np.intersect1d(own, columns)
        for own in [*sets, *alone[:, None]]
        if is_rare(low[:, own].all(axis=1))
    )
    return columns[is_rare(high[:, columns])], tuple(
        own for own in compared if len(own)
    )
