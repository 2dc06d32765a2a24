"""CV+ prediction intervals (Barber, Candès, Ramdas and Tibshirani 2021)."""

from dataclasses import dataclass

import numpy as np

from fridgestat._core import Sample
from fridgestat._inference.cross_fit import CrossFit
from fridgestat._types import Floats

_BISECTIONS = 64


@dataclass(frozen=True)
class Conformal:
    """The folds' predictions of new rows, and the errors that they made on old ones.

    Attributes
    ----------
    centres : (new rows, folds) ndarray
    error_sd : (new rows,) ndarray
        Relative to that of a row of weight 1.
    errors : tuple of ndarray
        For each fold, its absolute held-out errors in rising order.
    counts : tuple of ndarray
        How many individuals each of those stands for.
    """

    centres: Floats
    error_sd: Floats
    errors: tuple[Floats, ...]
    counts: tuple[Floats, ...]
    seed: int

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        """Return the limits, which are infinite if the rows are too few for alpha."""
        return -self._upper(-self.centres, alpha), self._upper(self.centres, alpha)

    def _upper(self, centres: Floats, alpha: float) -> Floats:
        """Find the 1 - alpha quantile of a fold's prediction plus one of its errors.

        Bisection spares a table of every new row by every old one.
        """
        totals = [np.append(0.0, np.cumsum(counts)) for counts in self.counts]
        n = sum(total[-1] for total in totals)
        needed = (1 - alpha) * (n + 1) - 1e-9
        low, high = centres.min(axis=1), centres.max(axis=1)
        if needed > n:
            return high + np.inf
        high += self.error_sd * max(errors[-1] for errors in self.errors)
        for _ in range(_BISECTIONS):
            middle, below = (low + high) / 2, np.zeros(len(low))
            for centre, errors, total in zip(
                centres.T, self.errors, totals, strict=True
            ):
                largest = (middle - centre) / self.error_sd
                below += total[errors.searchsorted(largest, side="right")]
            enough = below >= needed
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        return np.where(np.isnan(low + high), np.nan, high)


def conformal(
    sample: Sample, folds: CrossFit, centres: Floats, precision: Floats, seed: int
) -> Conformal:
    """Sort each fold's errors. ``precision`` holds the new rows' precision weights."""
    errors = np.abs(sample.y[folds.rows] - folds.eta)
    counts = folds.counts
    if sample.weights is not None and sample.sampling:
        counts = counts * sample.weights[folds.rows]
    elif sample.weights is not None:
        errors *= np.sqrt(sample.weights[folds.rows])
    order = np.lexsort((errors, folds.fold))
    starts = np.flatnonzero(np.diff(folds.fold[order])) + 1
    return Conformal(
        centres=centres,
        error_sd=1 / np.sqrt(np.where(precision > 0, precision, np.nan)),
        errors=tuple(np.split(errors[order], starts)),
        counts=tuple(np.split(counts[order], starts)),
        seed=seed,
    )
