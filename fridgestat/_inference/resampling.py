"""Drawing one bootstrap sample. Groups, and small strata, are drawn whole."""

import math
from typing import Literal, Protocol

import numpy as np

from fridgestat._core import Sample, numbered
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

Method = Literal["pairs", "residual", "wild"]


class Scheme(Protocol):
    def draw(self, rng: np.random.Generator) -> tuple[Sample, Floats]:
        """Return a sample, and how many times each of its rows counts."""


def make_scheme(method: Method, sample: Sample, params: Floats) -> Scheme:
    if sample.groups is not None and not _units(sample.groups, sample.counts).any():
        raise DataError("A bootstrap of whole groups needs at least two groups.")
    if method == "pairs":
        return Pairs(sample)
    if not sample.family.least_squares:
        raise ValueError(
            f"method={method!r} adds residuals to the fitted values, which does not "
            f'give a {sample.family.name} response. Use method="pairs".'
        )
    if method == "residual" and sample.sampling:
        raise ValueError(
            'method="residual" takes weights for precisions, and these are sampling '
            'weights. Use method="pairs" or "wild".'
        )
    return (_Wild if method == "wild" else _Residual)(sample, params)


def individual_rows(counts: Floats, width: int, advice: str) -> Ints:
    """Name each row once for every individual, for work that cannot count them."""
    total = int(counts.sum())
    require_memory(total * width, f"A residual for each of {total:,} cases", advice)
    return np.repeat(np.arange(len(counts)), counts.astype(np.int64))


def _units(labels: Ints | None, counts: Floats) -> Ints:
    """Return the label or the place of each row that counts, numbered from 0."""
    rows = np.flatnonzero(counts)
    return np.arange(len(rows)) if labels is None else numbered(labels[rows])


class Pairs:
    """Individuals, or whole units, drawn with replacement."""

    def __init__(self, sample: Sample) -> None:
        self._sample, self._units = sample, _units(sample.units, sample.counts)
        self._by_frequency = sample.frequencies is not None and sample.units is None

    def draw(self, rng: np.random.Generator) -> tuple[Sample, Floats]:
        counts = self._sample.counts.copy()
        rows, total = np.flatnonzero(counts), counts.sum()
        if self._by_frequency:
            counts[rows] = rng.multinomial(int(total), counts[rows] / total)
        else:
            size = int(self._units.max()) + 1
            times = np.bincount(rng.integers(size, size=size), minlength=size)
            counts[rows] *= times[self._units]
        return self._sample, counts

    def left_out(self, counts: Floats) -> Floats:
        """Return how many of each row's individuals a resample lacks, on average."""
        individuals = self._sample.counts
        if not self._by_frequency:
            return individuals * (counts == 0)
        return individuals * (1 - 1 / np.maximum(individuals, 1)) ** counts


class _Wild:
    """The fitted values, plus each unit's own residuals with a random sign."""

    def __init__(self, sample: Sample, params: Floats) -> None:
        weights = np.ones(sample.n_rows) if sample.weights is None else sample.weights
        n_intercepts = int(sample.intercept)
        if (absorbed := sample.absorbed) is not None:
            weights = weights * (absorbed.shares < 1)  # A lone row has no residual.
            n_intercepts = len(np.unique(absorbed.strata[weights > 0]))
        self._sample, self._rows = sample, np.flatnonzero(weights)
        n = len(self._rows)
        df_resid = n - n_intercepts - np.count_nonzero(params[1:])
        if df_resid < 1:
            raise DataError(
                f"The fit has as many coefficients as rows ({n:,}), so its residuals "
                'say nothing of the noise. Use method="pairs", or a larger lam.'
            )
        self._units = _units(sample.groups, weights)
        self._root = np.sqrt(weights[self._rows])
        self._fitted = sample.linear(self._rows, params[None])[:, 0]
        residual = self._root * (sample.y[self._rows] - self._fitted)
        # Residuals are smaller than errors, by what the fit has used up.
        self._errors = residual * math.sqrt(n / df_resid)
        if absorbed is not None:
            # A stratum's mean takes nothing from a unit that holds all of it.
            strata = absorbed.strata[self._rows]
            cells = np.unique(strata * n + self._units, return_inverse=True)[1]
            left = 1 - np.bincount(cells, absorbed.shares[self._rows])[cells]
            self._errors *= math.sqrt((n - n_intercepts) / n)
            self._errors /= np.sqrt(np.where(left > 1e-9, left, 1.0))

    def draw(self, rng: np.random.Generator) -> tuple[Sample, Floats]:
        y = self._sample.y.copy()
        y[self._rows] = self._fitted + self._noise(rng) / self._root
        return self._sample.with_response(y), self._sample.counts

    def _noise(self, rng: np.random.Generator) -> Floats:
        signs = rng.choice([-1.0, 1.0], self._units.max() + 1)
        return self._errors * signs[self._units]


class _Residual(_Wild):
    """The fitted values, plus the centred residuals of units drawn at random."""

    def __init__(self, sample: Sample, params: Floats) -> None:
        super().__init__(sample, params)
        sizes = np.bincount(self._units)
        if sizes.min() != sizes.max():
            raise DataError(
                'method="residual" exchanges the residuals of whole groups, so they '
                f"must be of one size, but have {sizes.min():,} to {sizes.max():,} "
                'rows. Use method="wild" or "pairs".'
            )
        self._members = np.argsort(self._units, kind="stable").reshape(len(sizes), -1)
        self._pool = self._errors[self._members]
        self._pool -= self._pool.mean(axis=0)

    def _noise(self, rng: np.random.Generator) -> Floats:
        noise, count = np.empty_like(self._errors), len(self._pool)
        noise[self._members] = self._pool[rng.integers(count, size=count)]
        return noise
