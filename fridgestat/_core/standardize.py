"""Centring and scaling weighted rows, as a Gram matrix or as columns."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.sample import BLOCK_ROWS, Sample
from fridgestat._types import Floats, Ints

# A spread this small beside the mean is the rounding of a constant.
_CONSTANT = 4 * np.finfo(float).eps
# A part of the rows can be too small to square, though the whole column is not.
_TINY = 1e-140
# Subtracting moments may cost four digits; past that they are computed afresh.
_CANCELLATION = 1e-4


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


def gather_moments(sample: Sample, weights: Floats) -> Moments:
    rows = np.flatnonzero(weights)
    lead = sample.block(rows[:BLOCK_ROWS])
    # Measured from one of its own values, a constant column is exactly zero.
    return _moments(sample, weights, rows, lead[0] + (lead - lead[0]).mean(axis=0))


def moments_without(
    whole: Moments, sample: Sample, weights: Floats, rows: Ints
) -> Moments | None:
    """Subtract some rows' moments, unless that would lose too many digits."""
    part = _moments(sample, weights, rows, whole.origin)
    rest = Moments(
        whole.origin,
        whole.weight - part.weight,
        whole.first - part.first,
        whole.second - part.second,
    )
    heavy = rest.weight > _CANCELLATION * whole.weight
    return (
        rest
        if heavy and (rest.scatter >= _CANCELLATION * whole.scatter).all()
        else None
    )


def scaled_gram(moments: Moments, intercept: bool) -> tuple[Floats, Scaling]:
    """Return the products of the scaled columns, the response last."""
    offset = moments.first / moments.weight
    gram = moments.second / moments.weight
    gram -= offset[:, None] * offset
    scaling = _scaling(moments.origin + offset, gram.diagonal(), intercept)
    if not intercept:
        gram += scaling.mean[:, None] * scaling.mean
    gram /= scaling.scale[:, None] * scaling.scale
    return gram, scaling


def scaled_columns(sample: Sample, weights: Floats) -> tuple[Floats, Scaling]:
    """Return each scaled column as a row of length 1, the response last."""
    rows = np.flatnonzero(weights)
    share = weights[rows] / weights.sum()
    root = np.sqrt(share)
    columns = np.ascontiguousarray(sample.block(rows).T)
    origin = columns[:, 0].copy()
    columns -= origin[:, None]
    offset = columns @ share
    columns -= offset[:, None]
    columns *= root
    variance = np.einsum("ji,ji->j", columns, columns)
    scaling = _scaling(origin + offset, variance, sample.intercept)
    if not sample.intercept:
        columns += scaling.mean[:, None] * root
    columns /= scaling.scale[:, None]
    return columns, scaling


def _moments(sample: Sample, weights: Floats, rows: Ints, origin: Floats) -> Moments:
    first = np.zeros(len(origin))
    second = np.zeros((len(origin), len(origin)))
    for start in range(0, len(rows), BLOCK_ROWS):
        chunk = rows[start : start + BLOCK_ROWS]
        root = np.sqrt(weights[chunk])
        block = sample.block(chunk)
        block -= origin
        block *= root[:, None]
        first += root @ block
        second += block.T @ block
    return Moments(origin, weights[rows].sum(), first, second)


def _scaling(mean: Floats, variance: Floats, intercept: bool) -> Scaling:
    sd = np.sqrt(np.maximum(variance, 0.0))
    sd[sd <= np.maximum(_CONSTANT * np.abs(mean), _TINY)] = 0.0
    length = sd if intercept else np.hypot(sd, mean)
    scale = np.where(sd > 0, length, np.inf)
    scale[-1] = length[-1] if length[-1] > _TINY else np.inf
    return Scaling(mean, sd, mean if intercept else np.zeros_like(mean), scale)
