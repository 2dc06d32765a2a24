"""Random folds and splits. They never part a group, or the copies of a row."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from fridgestat._core.data import Data
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError


class Purpose(IntEnum):
    """Saved fits are bootstrapped from these numbers, so they never change."""

    FOLDS = 0
    SPLITS = 1
    REPLICATE = 2


@dataclass(frozen=True)
class Stream:
    """Random numbers addressed by what they are for, not by when they are drawn."""

    seed: int
    address: tuple[int, ...] = ()

    def child(self, *address: int) -> "Stream":
        return Stream(self.seed, (*self.address, *map(int, address)))

    def generator(self) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=self.address)
        return np.random.default_rng(sequence)


def _units(data: Data) -> tuple[Ints, Floats | None]:
    """Return each row's group (or place), and each group's share of successes."""
    sample, rows = data.sample, data.rows
    units = np.arange(len(rows))
    if sample.groups is not None:
        units = np.unique(sample.groups[rows], return_inverse=True)[1]
    if sample.objective.family != "binomial":
        return units, None
    return units, np.bincount(units, sample.table[rows, -1]) / np.bincount(units)


def make_folds(
    data: Data, folds: int | Ints, stream: Stream, repeat: int = 0
) -> list[Ints]:
    """Return each fold's rows, from a number of folds or a label for each row."""
    if isinstance(folds, int):
        units, classes = _units(data)
        own = stream.child(Purpose.FOLDS, *[repeat] * (repeat > 0))
        turns = own.generator().permutation(units.max() + 1)
        if classes is not None:  # Deal one class after the other.
            turns = np.argsort(np.lexsort((turns, classes)))
        labels = turns[units] % min(folds, len(turns))
    else:
        labels = folds[data.rows]
    parts = [data.rows[labels == label] for label in np.unique(labels)]
    if len(parts) < 2:
        raise DataError("Cross-validation needs rows in at least two folds.")
    return parts


def training_size(data: Data, train_fraction: float) -> int:
    """Return about how many rows a split fits on."""
    count = int(_units(data)[0].max()) + 1
    return _training_units(count, train_fraction) * len(data.rows) // count


def _training_units(count: int, train_fraction: float) -> int:
    if count < 2:
        raise DataError(
            "Splitting the rows needs at least two distinct rows or groups."
        )
    return min(max(int(train_fraction * count + 1e-9), 1), count - 1)


def held_out_rows(data: Data, train_fraction: float, stream: Stream) -> Ints:
    """Draw the rows that one split scores on."""
    (units, classes), rng = _units(data), stream.generator()
    order = rng.permutation(units.max() + 1)
    size = _training_units(len(order), train_fraction)
    places = np.arange(size)
    if classes is not None:  # Take evenly from one class after the other.
        order = order[np.argsort(classes[order], kind="stable")]
        places = ((places + rng.random()) * len(order) / size).astype(np.int64)
    held = np.ones(len(order), bool)
    held[order[places]] = False
    return data.rows[held[units]]
