"""Centring and scaling weighted rows, as a Gram matrix or as columns."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.gather import centred_columns, gather
from fridgestat._core.jit import kernel
from fridgestat._core.sample import Sample
from fridgestat._types import Floats, Ints

# A spread this small beside the mean is the rounding of a constant.
_CONSTANT = 4 * np.finfo(float).eps
# A part of the rows can be too small to square, though the whole column is not.
_TINY = 1e-140
# Subtracting moments may cost four digits; past that they are computed afresh.
_CANCELLATION = 1e-4
# Rows are copied this many at a time, so that tall data need no second table.
_BLOCK_ROWS = 512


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

    def without(self, part: "Moments") -> "Moments | None":
        """Subtract some rows' moments, unless that would lose too many digits."""
        weight = self.weight - part.weight
        if weight <= _CANCELLATION * self.weight:
            return None
        first, second = self.first - part.first, self.second - part.second
        rest = Moments(self.origin, weight, first, second)
        return rest if (rest.scatter >= _CANCELLATION * self.scatter).all() else None

    def mean_square(self, columns: Ints, params: Floats) -> Floats | None:
        """Return each fit's mean squared error, unless too many digits cancel."""
        used = np.append(columns, -1)
        loading = np.hstack([-params[:, 1:], np.ones((len(params), 1))])
        level = loading @ self.origin[used] - params[:, 0]
        second = self.second[np.ix_(used, used)]
        total = np.einsum("kj,kj->k", loading @ second, loading)
        total += level * (2 * loading @ self.first[used] + level * self.weight)
        size = np.abs(loading) @ np.sqrt(second.diagonal())
        return total / self.weight if (total > _CANCELLATION * size**2).all() else None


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


def gather_moments(
    sample: Sample, weights: Floats, rows: Ints, origin: Floats | None = None
) -> Moments:
    if origin is None:
        lead = sample.block(rows[:: max(len(rows) // _BLOCK_ROWS, 1)])
        # Measured from one of its own values, a constant column is exactly zero.
        origin = lead[0] + (lead - lead[0]).mean(axis=0)
    own, columns = weights[rows], np.arange(len(origin))
    step = max(_BLOCK_ROWS, len(origin))
    for start in range(0, len(rows), step):
        chunk, root = rows[start : start + step], np.sqrt(own[start : start + step])
        block = gather(sample.table, chunk, columns, origin, root)
        if sample.shifted:
            block[:, -1] = (sample.response(chunk) - origin[-1]) * root
        if start == 0:
            first, second = root @ block, block.T @ block
        else:
            first += root @ block
            second += block.T @ block
    return Moments(origin, own.sum(), first, second)


def scaled_gram(moments: Moments, intercept: bool) -> tuple[Floats, Scaling]:
    """Return the products of the scaled columns, the response last."""
    offset, variance = moments.first / moments.weight, moments.scatter / moments.weight
    scaling = _scaling(moments.origin + offset, variance, intercept)
    level, gram = scaling.mean - scaling.centre, np.empty_like(moments.second)
    _scale(moments.second, 1 / moments.weight, offset, level, 1 / scaling.scale, gram)
    return gram, scaling


@kernel
def _scale(
    second: Floats,
    share: float,
    offset: Floats,
    level: Floats,
    inverse: Floats,
    gram: Floats,
) -> None:
    for i in range(len(gram)):
        row, out = second[i], gram[i]
        own_offset, own_level, own_inverse = offset[i], level[i], inverse[i]
        for j in range(len(gram)):
            product = row[j] * share - own_offset * offset[j] + own_level * level[j]
            out[j] = product * (own_inverse * inverse[j])


def scaled_columns(sample: Sample, weights: Floats) -> tuple[Floats, Scaling]:
    """Return each scaled column as a row of length 1, the response last."""
    rows = weights.nonzero()[0]
    share = weights[rows] / weights.sum()
    columns, mean, variance = centred_columns(sample.table, rows, share)
    if sample.shifted:
        y = sample.response(rows)[:, None]
        own = centred_columns(y, np.arange(len(rows)), share)
        columns[-1:], mean[-1:], variance[-1:] = own
    scaling = _scaling(mean, variance, sample.intercept)
    if not sample.intercept:
        columns += mean[:, None] * np.sqrt(share)
    columns *= 1.0 / scaling.scale[:, None]
    return columns, scaling


def _scaling(mean: Floats, variance: Floats, intercept: bool) -> Scaling:
    sd = np.sqrt(np.maximum(variance, 0.0))
    varies = sd > np.maximum(_CONSTANT * np.abs(mean), _TINY)
    sd *= varies
    length = sd if intercept else np.hypot(sd, mean)
    varies[-1] = length[-1] > _TINY
    centre = mean if intercept else np.zeros_like(mean)
    return Scaling(mean, sd, centre, np.where(varies, length, np.inf))
