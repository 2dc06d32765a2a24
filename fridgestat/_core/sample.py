"""From weighted rows to a standardised problem, and back to the data's units.

A fold, a split and a resample are all row weights on one `Sample`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fridgestat._core.problem import Problem
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints

# A spread this small beside the mean is the rounding of a constant.
_CONSTANT = 4 * np.finfo(float).eps
# Subtracting moments may cost four digits; past that they are computed afresh.
_CANCELLATION = 1e-4
# Rows are copied this many at a time, so that tall data need no second table.
_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Sample:
    """The rows to fit: the predictors, with the response as a last column."""

    table: Floats
    intercept: bool

    @property
    def n_rows(self) -> int:
        return self.table.shape[0]

    @property
    def n_columns(self) -> int:
        return self.table.shape[1] - 1


class Moments(NamedTuple):
    """Weighted sums of the rows' deviations from ``origin``, and of their products."""

    origin: Floats
    weight: float
    first: Floats
    second: Floats

    @property
    def scatter(self) -> Floats:
        """Each column's sum of squares about its own mean."""
        return self.second.diagonal() - self.first**2 / self.weight


class Scaling(NamedTuple):
    """Of each column, the response last. Kernels see (x - centre) / scale."""

    mean: Floats
    sd: Floats  # With the sum of the weights as divisor.
    centre: Floats
    scale: Floats  # Infinite for a constant column, which so becomes zero.

    @property
    def unit(self) -> float:
        """The response's scale, or 1 for a constant response."""
        return 1.0 if math.isinf(self.scale[-1]) else float(self.scale[-1])

    @property
    def factor(self) -> Floats:
        """What turns a coefficient on a column of length 1 to one of variance 1.

        The penalty is on the second. The two differ only without an intercept.
        """
        return np.where(self.sd > 0, self.sd / self.scale, 1.0)[:-1]


@dataclass(frozen=True)
class Standardized:
    """A weighted sample on the scale where the kernels work."""

    sample: Sample
    weights: Floats
    problem: Problem
    scaling: Scaling
    moments: Moments | None

    def log_lam_shift(self, tms: int) -> float:
        """Return what turns a log λ in the response's units into the kernels'."""
        return (tms - 1) * math.log(self.scaling.unit)

    def to_params(self, coef: Floats) -> Floats:
        """Put coefficients, a row per fit, in data units with the intercept first."""
        params = np.empty((*coef.shape[:-1], coef.shape[-1] + 1))
        centre, units = self.scaling.centre, self.scaling.unit / self.scaling.scale
        slopes = np.multiply(coef, units[:-1], out=params[..., 1:])
        params[..., 0] = centre[-1] - slopes @ centre[:-1]
        return params

    def without(self, rows: Ints) -> "Standardized":
        """Hold some rows out, and standardise the rest on their own."""
        weights = self.weights.copy()
        weights[rows] = 0.0
        if self.moments is not None:
            whole = self.moments
            part = _moments(self.sample.table, self.weights, rows, whole.origin)
            rest = Moments(
                whole.origin,
                whole.weight - part.weight,
                whole.first - part.first,
                whole.second - part.second,
            )
            if (rest.scatter >= _CANCELLATION * whole.scatter).all():
                return _from_moments(self.sample, weights, rest)
        return standardize(self.sample, weights)


def standardize(sample: Sample, weights: Floats) -> Standardized:
    """Centre and scale the weighted rows: as a Gram matrix if tall, else as columns."""
    n, p = sample.n_rows, sample.n_columns
    require_memory(
        2 * n * p + 6 * min(n, p) ** 2,
        f"Fitting {n:,} rows by {p:,} columns",
        "Use fewer rows or columns.",
    )
    rows = np.flatnonzero(weights)
    # Measured from one of its own values, a constant column is exactly zero.
    origin = sample.table[rows[0]]
    if n <= p:
        return _from_columns(sample, weights, rows, origin)
    lead = rows[:_BLOCK_ROWS]
    origin = origin + (sample.table[lead] - origin).mean(axis=0)
    return _from_moments(sample, weights, _moments(sample.table, weights, rows, origin))


def mean_squared_errors(
    sample: Sample, weights: Floats, rows: Ints, params: Floats
) -> Floats:
    """Return the weighted mean squared error on some rows, for each row of params."""
    used = np.flatnonzero(params[:, 1:].any(axis=0))
    slopes = params[:, used + 1].T
    total = np.zeros(len(params))
    for start in range(0, len(rows), _BLOCK_ROWS):
        chunk = rows[start : start + _BLOCK_ROWS]
        block = sample.table[chunk]
        error = block[:, used] @ slopes
        error += params[:, 0]
        error -= block[:, -1:]
        total += weights[chunk] @ np.square(error, out=error)
    return total / weights[rows].sum()


def _moments(table: Floats, weights: Floats, rows: Ints, origin: Floats) -> Moments:
    first = np.zeros(len(origin))
    second = np.zeros((len(origin), len(origin)))
    for start in range(0, len(rows), _BLOCK_ROWS):
        chunk = rows[start : start + _BLOCK_ROWS]
        root = np.sqrt(weights[chunk])
        block = table[chunk]
        block -= origin
        block *= root[:, None]
        first += root @ block
        second += block.T @ block
    return Moments(origin, weights[rows].sum(), first, second)


def _scaling(mean: Floats, variance: Floats, intercept: bool) -> Scaling:
    sd = np.sqrt(np.maximum(variance, 0.0))
    sd[sd <= _CONSTANT * np.abs(mean)] = 0.0
    length = sd if intercept else np.hypot(sd, mean)
    scale = np.where(sd > 0, length, np.inf)
    scale[-1] = length[-1] or np.inf
    return Scaling(mean, sd, mean if intercept else np.zeros_like(mean), scale)


def _from_moments(sample: Sample, weights: Floats, moments: Moments) -> Standardized:
    offset = moments.first / moments.weight
    gram = moments.second / moments.weight
    gram -= offset[:, None] * offset
    scaling = _scaling(moments.origin + offset, gram.diagonal(), sample.intercept)
    if not sample.intercept:
        gram += scaling.mean[:, None] * scaling.mean
    gram /= scaling.scale[:, None] * scaling.scale
    matrix, xy = gram[:-1, :-1].copy(), gram[-1, :-1].copy()
    rank = _rank_bound(sample, weights)
    problem = Problem(True, matrix, np.empty(0), xy, scaling.factor, rank)
    return Standardized(sample, weights, problem, scaling, moments)


def _from_columns(
    sample: Sample, weights: Floats, rows: Ints, origin: Floats
) -> Standardized:
    share = weights[rows] / weights.sum()
    root = np.sqrt(share)
    columns = np.ascontiguousarray(sample.table[rows].T)
    columns -= origin[:, None]
    offset = columns @ share
    columns -= offset[:, None]
    columns *= root
    variance = np.einsum("ji,ji->j", columns, columns)
    scaling = _scaling(origin + offset, variance, sample.intercept)
    if not sample.intercept:
        columns += scaling.mean[:, None] * root
    columns /= scaling.scale[:, None]
    matrix, y, rank = columns[:-1], columns[-1], _rank_bound(sample, weights)
    problem = Problem(False, matrix, y, matrix @ y, scaling.factor, rank)
    return Standardized(sample, weights, problem, scaling, None)


def _rank_bound(sample: Sample, weights: Floats) -> int:
    return min(sample.n_columns, int(np.count_nonzero(weights)) - sample.intercept)
