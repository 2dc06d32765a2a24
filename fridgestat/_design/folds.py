"""Reading the user's own folds: labels, (train, test) pairs, or a splitter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.rows import Rows
from fridgestat._tuning.splits import Splits
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

_PAIRS = (
    "Each of folds must be a pair of the training rows' positions and the test rows'"
)


def read_folds(value: Any, rows: Rows, y: Floats) -> Ints | Splits:
    if hasattr(value, "split"):
        return _from_pairs(*_split(value, rows, y), rows)
    if isinstance(value, Iterator):
        value = list(value)
    if isinstance(value, list | tuple) and value and _is_pair(value[0]):
        return _from_pairs(value, rows.used, len(rows.labels), rows)
    return _from_labels(value, rows)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(np.ndim(side) for side in value)


def _split(splitter: Any, rows: Rows, y: Floats) -> tuple[list[Any], Ints, int]:
    """Split the rows in use. Also return their positions, and how many there are."""
    n = len(y)
    # scikit-learn's other splitters warn if they are given groups.
    by_groups = "Group" in type(splitter).__name__
    foreign = not type(splitter).__module__.startswith("sklearn.")
    given: list[Any] = [np.zeros((n, 1)), y]
    if rows.groups is not None and (by_groups or foreign):
        given.append(rows.groups)
    pairs = list(splitter.split(*given))
    if any(np.max(side, initial=0) >= n for pair in pairs for side in pair):
        return pairs, rows.used, len(rows.labels)  # It knew the whole table.
    return pairs, np.arange(n), n


def _from_pairs(pairs: Any, used: Ints, n_given: int, rows: Rows) -> Ints | Splits:
    """Check some pairs. ``used`` has the used rows' places among the ``n_given``."""
    trains, tests = [], []
    for number, pair in enumerate(pairs):
        if not (isinstance(pair, list | tuple) and len(pair) == 2):
            raise TypeError(f"{_PAIRS}, but folds[{number}] is not a pair.")
        train, test = (_places(side, used, n_given, number) for side in pair)
        if len(both := np.intersect1d(train, test)):
            raise DataError(
                f"folds[{number}] has row {_label(rows, both[0])} among both its "
                "training rows and its test rows."
            )
        if rows.groups is not None:
            parted = test[np.isin(rows.groups[test], rows.groups[train])]
            if len(parted):
                raise DataError(
                    f"folds[{number}] tests row {_label(rows, parted[0])}, and trains "
                    "on others of its group. Keep each group on one side, as "
                    "GroupKFold does."
                )
        trains.append(train)
        tests.append(test)
    if not tests:
        raise DataError("folds has no splits.")
    n = len(used)
    whole = all(len(a) + len(b) == n for a, b in zip(trains, tests, strict=True))
    if whole and np.array_equal(np.sort(np.concatenate(tests)), np.arange(n)):
        labels = np.empty(n, np.int64)  # These are ordinary folds.
        for number, test in enumerate(tests):
            labels[test] = number
        return labels
    return Splits(tuple(trains), tuple(tests))


def _places(side: Any, used: Ints, n_given: int, number: int) -> Ints:
    positions = np.asarray(side)
    if positions.dtype == bool and positions.shape == (n_given,):
        positions = np.flatnonzero(positions)
    if positions.size and (positions.dtype.kind not in "iu" or positions.ndim != 1):
        raise TypeError(f"{_PAIRS}, but folds[{number}] has {positions.dtype} values.")
    if len(outside := positions[(positions < 0) | (positions >= n_given)]):
        raise DataError(
            f"folds[{number}] has the position {outside[0]}, and the data have "
            f"{n_given:,} rows. Give positions from 0, and not index labels."
        )
    if len(np.unique(positions)) < len(positions):
        raise DataError(f"folds[{number}] lists a row twice. Each can count only once.")
    if not len(places := np.flatnonzero(np.isin(used, positions))):
        raise DataError(
            f"folds[{number}] needs rows to fit and rows to score, and one side has "
            "none that the model uses."
        )
    return places


def _from_labels(value: Any, rows: Rows) -> Ints:
    codes, distinct = pd.factorize(rows.take(value, "folds").to_numpy())
    if (codes < 0).any():
        raise DataError(
            f"folds has no label for row {_label(rows, codes.argmin())}, which the "
            "model uses. Label it, or leave the row out when building the model."
        )
    if len(distinct) < 2:
        raise DataError("folds must have at least two different labels, and has one.")
    if rows.groups is not None:
        parted = pd.Series(codes).groupby(rows.groups).transform("first") != codes
        if parted.any():
            raise DataError(
                f"folds puts row {_label(rows, parted.argmax())} in another fold than "
                "the rest of its group. Give each group one label, or give a number of "
                "folds."
            )
    return codes.astype(np.int64)


def _label(rows: Rows, place: Any) -> str:
    return repr(rows.index[[place]].tolist()[0])
