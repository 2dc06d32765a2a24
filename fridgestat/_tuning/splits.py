"""Random folds and splits. Copies of a row share one weight, so they stay together."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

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


def make_folds(weights: Floats, folds: int | Ints, stream: Stream) -> list[Ints]:
    """Return each fold's rows, from a number of folds or a label for each row."""
    rows = np.flatnonzero(weights)
    if isinstance(folds, int):
        count = min(folds, len(rows))
        labels = stream.child(Purpose.FOLDS).generator().permutation(len(rows)) % count
    else:
        labels = folds[rows]
    parts = [rows[labels == label] for label in np.unique(labels)]
    if len(parts) < 2:
        raise DataError("Cross-validation needs rows in at least two folds.")
    return parts


def training_size(n_rows: int, train_fraction: float) -> int:
    """Return the size of a split's training part, leaving a row for each side."""
    if n_rows < 2:
        raise DataError("Splitting the rows needs at least two distinct rows.")
    return min(max(int(train_fraction * n_rows + 1e-9), 1), n_rows - 1)


def held_out_rows(weights: Floats, n_train: int, stream: Stream) -> Ints:
    """Draw the rows that one split scores on."""
    return np.sort(stream.generator().permutation(np.flatnonzero(weights))[n_train:])
