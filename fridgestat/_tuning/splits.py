"""Random folds and splits. They never part a unit, or the copies of an individual."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fridgestat._core import Problem, numbered
from fridgestat._tuning.individuals import class_ranks, deal_individuals
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

_ONE_FOLD = "Cross-validation needs rows in at least two folds."
_ONE_UNIT = "Splitting the rows needs at least two distinct rows or groups."


class Purpose(IntEnum):
    """Saved fits are bootstrapped from these numbers, so they never change."""

    FOLDS = 0
    SPLITS = 1
    REPLICATE = 2
    CROSS_FIT = 3
    WILD = 4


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


class Part(NamedTuple):
    """What a fold or a split holds out: whole rows, or ``counts`` of each.

    The ``unused`` rows are neither fitted nor scored.
    """

    rows: Ints
    counts: Floats | None = None
    unused: Ints | None = None

    def training(self, counts: Floats) -> Floats:
        """Return what is left to fit."""
        left = counts.copy()
        left[self.rows] -= counts[self.rows] if self.counts is None else self.counts
        if self.unused is not None:
            left[self.unused] = 0.0
        return left


@dataclass(frozen=True)
class Splits:
    """The user's own training and test rows, as places among the rows in use."""

    train: tuple[Ints, ...]
    test: tuple[Ints, ...]

    def on_rows(self, rows: Ints) -> "Splits":
        return Splits(
            train=tuple(np.flatnonzero(np.isin(rows, own)) for own in self.train),
            test=tuple(np.flatnonzero(np.isin(rows, own)) for own in self.test),
        )

    def parts(self, rows: Ints) -> list[Part]:
        """Return the splits that have some of these rows on both sides."""
        parts = []
        for train, test in zip(self.train, self.test, strict=True):
            fitted, scored = np.isin(rows, train), np.isin(rows, test)
            if fitted.any() and scored.any():
                unused = rows[~fitted & ~scored]
                parts.append(Part(rows[scored], unused=unused if len(unused) else None))
        if not parts:
            raise DataError("No split has both rows to fit and rows to score.")
        return parts


# A number of folds, a label for each row, or the splits themselves.
Folds = int | Ints | Splits


def fold_parts(
    problem: Problem, folds: Folds, stream: Stream, repeat: int = 0
) -> list[Part]:
    if isinstance(folds, Splits):
        return folds.parts(problem.rows)
    if not (isinstance(folds, int) and _divides_rows(problem)):
        return [Part(rows) for rows in make_folds(problem, folds, stream, repeat)]
    count = min(folds, int(problem.sample.counts.sum()))
    rng = stream.child(Purpose.FOLDS, repeat).generator()
    dealt = deal_individuals(problem, np.full(count, 1 / count), rng)
    parts = [_part(counts) for counts in dealt if counts.any()]
    if len(parts) < 2:
        raise DataError(_ONE_FOLD)
    return parts


def held_out_part(problem: Problem, train_fraction: float, stream: Stream) -> Part:
    """Draw what one split scores on."""
    if not _divides_rows(problem):
        return Part(held_out_rows(problem, train_fraction, stream))
    n = problem.n_obs + problem.n_absorbed
    share = _training_units(n, train_fraction) / n
    dealt = deal_individuals(problem, np.array([share, 1 - share]), stream.generator())
    if not dealt.any(axis=1).all():
        raise DataError(_ONE_UNIT)
    return _part(dealt[1])


def _divides_rows(problem: Problem) -> bool:
    """Say whether a row's individuals can go separate ways."""
    return problem.sample.frequencies is not None and problem.sample.units is None


def _part(counts: Floats) -> Part:
    rows = np.flatnonzero(counts)
    return Part(rows, counts[rows])


def _units(problem: Problem) -> tuple[Ints, Floats | None]:
    """Return each row's unit, and each unit's share of successes or rarest class."""
    sample, rows = problem.sample, problem.rows
    units = np.arange(len(rows))
    if sample.units is not None:
        units = numbered(sample.units[rows])
    if sample.family.categorical:
        rarest = np.full(units.max() + 1, np.inf)
        np.minimum.at(rarest, units, class_ranks(sample, rows))
        return units, rarest
    if not sample.family.two_classes:
        return units, None
    counts = sample.counts[rows]
    successes = np.bincount(units, counts * sample.y[rows])
    return units, successes / np.bincount(units, counts)


def make_folds(
    problem: Problem, folds: int | Ints, stream: Stream, repeat: int = 0
) -> list[Ints]:
    """Return the folds as whole rows."""
    if isinstance(folds, int):
        units, classes = _units(problem)
        own = stream.child(Purpose.FOLDS, *[repeat] * (repeat > 0))
        turns = own.generator().permutation(units.max() + 1)
        if classes is not None:  # Deal one class after the other.
            turns = np.argsort(np.lexsort((turns, classes)))
        labels = turns[units] % min(folds, len(turns))
    else:
        labels = folds[problem.rows]
    rows = problem.rows
    parts = [rows[labels == label] for label in np.unique(labels).tolist()]
    if len(parts) < 2:
        raise DataError(_ONE_FOLD)
    return parts


def training_rows(problem: Problem, train_fraction: float) -> int:
    """Return about how many rows a split fits on."""
    n = problem.n_obs + problem.n_absorbed
    count = n if _divides_rows(problem) else int(_units(problem)[0].max()) + 1
    return _training_units(count, train_fraction) * n // count


def training_size(problem: Problem, train_fraction: float) -> int:
    """Return those rows, less the split's absorbed intercepts."""
    rows = training_rows(problem, train_fraction)
    if problem.sample.units is None:  # Then a split has nearly every stratum.
        return max(rows - problem.n_absorbed, 1)
    return rows * problem.n_obs // (problem.n_obs + problem.n_absorbed)


def _training_units(count: int, train_fraction: float) -> int:
    if count < 2:
        raise DataError(_ONE_UNIT)
    return min(max(int(train_fraction * count + 1e-9), 1), count - 1)


def held_out_rows(problem: Problem, train_fraction: float, stream: Stream) -> Ints:
    """Draw the whole rows that one split scores on."""
    (units, classes), rng = _units(problem), stream.generator()
    order = rng.permutation(units.max() + 1)
    size = _training_units(len(order), train_fraction)
    places = np.arange(size)
    if classes is not None:  # Take evenly from one class after the other.
        order = order[np.argsort(classes[order], kind="stable")]
        places = ((places + rng.random()) * len(order) / size).astype(np.int64)
    held = np.ones(len(order), bool)
    held[order[places]] = False
    return problem.rows[held[units]]
