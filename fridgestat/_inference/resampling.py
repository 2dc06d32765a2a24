"""Drawing one bootstrap sample. The model's groups, if it has any, are the units."""

import math
from dataclasses import replace
from typing import Literal, Protocol

import numpy as np

from fridgestat._core.sample import Sample
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

Method = Literal["pairs", "residual", "wild"]


class Scheme(Protocol):
    def draw(self, rng: np.random.Generator) -> tuple[Sample, Floats]:
        """Return a sample, and how many times each of its rows counts."""


def make_scheme(method: Method, sample: Sample, params: Floats) -> Scheme:
    if sample.groups is not None and not sample.groups.any():
        raise DataError("A bootstrap of whole groups needs at least two groups.")
    if method == "pairs":
        return _Pairs(sample)
    if (family := sample.objective.family) != "gaussian":
        raise ValueError(
            f"method={method!r} adds residuals to the fitted values, which does not "
            f'give a {family} response. Use method="pairs".'
        )
    return (_Wild if method == "wild" else _Residual)(sample, params)


def _units(sample: Sample) -> Ints:
    return np.arange(sample.n_rows) if sample.groups is None else sample.groups


class _Pairs:
    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    def draw(self, rng: np.random.Generator) -> tuple[Sample, Floats]:
        units = _units(self._sample)
        count = int(units.max()) + 1
        counts = np.bincount(rng.integers(count, size=count), minlength=count)
        return self._sample, counts.astype(float)[units]


class _Wild:
    """The fitted values, plus each unit's own residuals with a random sign."""

    def __init__(self, sample: Sample, params: Floats) -> None:
        weights = np.ones(sample.n_rows) if sample.weights is None else sample.weights
        self._sample, self._rows = sample, np.flatnonzero(weights)
        n = len(self._rows)
        df_resid = n - sample.intercept - np.count_nonzero(params[1:])
        if df_resid < 1:
            raise DataError(
                f"The fit has as many coefficients as rows ({n:,}), so its residuals "
                'say nothing of the noise. Use method="pairs", or a larger lam.'
            )
        self._units = np.unique(_units(sample)[self._rows], return_inverse=True)[1]
        self._root = np.sqrt(weights[self._rows])
        self._fitted = sample.linear(self._rows, params[None])[:, 0]
        residual = self._root * (sample.table[self._rows, -1] - self._fitted)
        # Residuals are smaller than errors, by what the fit has used up.
        self._errors = residual * math.sqrt(n / df_resid)

    def draw(self, rng: np.random.Generator) -> tuple[Sample, Floats]:
        table = self._sample.table.copy()
        table[self._rows, -1] = self._fitted + self._noise(rng) / self._root
        return replace(self._sample, table=table), np.ones(len(table))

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
