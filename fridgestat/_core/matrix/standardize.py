"""Centring and scaling weighted rows, as a Gram matrix or as columns."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.compile.jit import kernel
from fridgestat._core.linalg.gather import centred_columns
from fridgestat._core.matrix.moments import Moments
from fridgestat._core.sample import Sample
from fridgestat._types import Floats

# A spread this small beside the mean is the rounding of a constant.
_CONSTANT = 4 * np.finfo(float).eps
# A part of the rows can be too small to square, though the whole column is not.
_TINY = 1e-140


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


def scaled_gram(moments: Moments, intercept: bool) -> tuple[Floats, Scaling]:
    """Return the products of the scaled columns, the response last."""
    offset, variance = moments.first / moments.weight, moments.scatter / moments.weight
    scaling = scaling_of(moments.origin + offset, variance, intercept)
    gram = np.empty_like(moments.second)
    level, inverse = scaling.mean - scaling.centre, 1 / scaling.scale
    _scale_products(moments.second, 1 / moments.weight, offset, level, inverse, gram)
    return gram, scaling


@kernel
def _scale_products(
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


def scaled_columns(
    sample: Sample, weights: Floats, weighted: bool = True
) -> tuple[Floats, Scaling]:
    """Return each scaled column as a row, the response last.

    If ``weighted``, they are times the root of each row's share, and so of length 1.
    """
    rows = weights.nonzero()[0]
    share = weights[rows] / weights.sum()
    root = np.sqrt(share) if weighted else np.ones(len(rows))
    columns, mean, variance = centred_columns(sample.table, rows, share, root)
    if sample.shifted:
        y = sample.response(rows)[:, None]
        own = centred_columns(y, np.arange(len(rows)), share, root)
        columns[-1:], mean[-1:], variance[-1:] = own
    scaling = scaling_of(mean, variance, sample.intercept)
    if not sample.intercept:
        columns += mean[:, None] * root
    columns *= 1.0 / scaling.scale[:, None]
    return columns, scaling


def scaling_of(mean: Floats, variance: Floats, intercept: bool) -> Scaling:
    scaling = Scaling(
        mean, sd=variance, centre=mean * intercept, scale=np.empty(len(mean))
    )
    _fill_scales(scaling, intercept)
    return scaling


@kernel
def _fill_scales(scaling: Scaling, intercept: bool) -> None:
    """Turn the variances in ``sd`` into SDs, and fill in the scales."""
    for j, mean in enumerate(scaling.mean):
        sd = math.sqrt(max(scaling.sd[j], 0.0))
        varies = sd > max(_CONSTANT * abs(mean), _TINY)
        scaling.sd[j] = sd = sd if varies else 0.0
        length = sd if intercept else math.hypot(sd, mean)
        # With no intercept, a constant response is still something to fit.
        counts = length > _TINY if j == len(scaling.sd) - 1 else varies
        scaling.scale[j] = length if counts else math.inf
