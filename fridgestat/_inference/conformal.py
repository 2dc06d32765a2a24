"""CV+ prediction intervals (Barber, Candès, Ramdas and Tibshirani 2021).

Errors are measured against a spread that follows the prediction (Lei et al. 2018).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fridgestat._core import Sample
from fridgestat._inference.cross_fit import CrossFit
from fridgestat._types import Floats

_BISECTIONS = 64
# The quantiles of the predictions at which the log spread may end or bend.
_KNOTS = ((0, 1), (0, 0.5, 1), (0, 0.1, 0.5, 0.9, 1))
_ROWS_FOR_A_KNOT = 20
_ITERATIONS = 50


@dataclass(frozen=True)
class Conformal:
    """The folds' predictions of new rows, and the errors that they made on old ones.

    Attributes
    ----------
    centres : (new rows, folds) ndarray
    error_sd : (new rows,) ndarray
        Relative to the scale of ``errors``.
    errors : tuple of ndarray
        For each fold, its absolute held-out errors over their spread, in rising order.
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
    if (absorbed := sample.absorbed) is not None:
        # An error is about its stratum's mean, which has taken a share of it.
        left = 1 - absorbed.shares[folds.rows] / sample.counts[folds.rows]
        errors /= np.sqrt(np.where(left > 1e-9, left, 1.0))
        counts = counts * (left > 1e-9)
    spread = _spread(folds.eta, errors, counts)
    errors /= spread(folds.eta)
    order = np.lexsort((errors, folds.fold))
    starts = np.flatnonzero(np.diff(folds.fold[order])) + 1
    return Conformal(
        centres=centres,
        error_sd=spread(centres.mean(axis=1))
        / np.sqrt(np.where(precision > 0, precision, np.nan)),
        errors=tuple(np.split(errors[order], starts)),
        counts=tuple(np.split(counts[order], starts)),
        seed=seed,
    )


def _spread(
    predictions: Floats, errors: Floats, counts: Floats
) -> Callable[[Floats], Floats]:
    """Fit the errors' sizes by a Gamma regression on a broken line in the prediction.

    The BIC chooses the knots, or a constant. Beyond the predictions that were seen,
    the spread stays level.
    """
    n = counts.sum()
    knots, logs = np.zeros(1), np.zeros(1)
    if errors.any():
        # An error of 0 would draw the spread to 0.
        sizes = np.maximum(errors / (counts @ errors / n), 1e-3)
        order = np.argsort(predictions)
        ranks = np.cumsum(counts[order]) / n
        least = counts @ sizes  # The loss of a constant.
        for shares in _KNOTS:
            at = np.minimum(ranks.searchsorted(shares), len(order) - 1)
            own = np.unique(predictions[order[at]])
            if len(own) < 2 or n < _ROWS_FOR_A_KNOT * len(own):
                continue
            basis = np.column_stack(
                [np.interp(predictions, own, unit) for unit in np.eye(len(own))]
            )
            coef = _gamma_regression(basis, sizes, counts)
            eta = basis @ coef
            ratios = sizes * np.exp(-eta)
            dispersion = float(counts @ (ratios - 1) ** 2) / n
            loss = (
                counts @ (ratios + eta) + (len(own) - 1) * dispersion * math.log(n) / 2
            )
            if loss < least:
                least, knots, logs = loss, own, coef
    return lambda new: np.exp(np.interp(new, knots, logs))


def _gamma_regression(basis: Floats, sizes: Floats, counts: Floats) -> Floats:
    """Fit a log link by Newton's method, with no step longer than 1."""
    coef = np.zeros(basis.shape[1])
    for _ in range(_ITERATIONS):
        ratios = sizes * np.exp(-basis @ coef)
        hessian = (basis.T * (counts * ratios)) @ basis
        step = np.linalg.solve(hessian, (counts * (ratios - 1)) @ basis)
        coef += step / max(np.abs(step).max(), 1.0)
        if np.abs(step).max() < 1e-10:
            break
    return coef
