"""Unpenalised fits from the rows, by QR, which keeps the digits that X'X loses."""

import numpy as np

from fridgestat._core.linalg import COLLINEAR
from fridgestat._core.partial import independent
from fridgestat._core.sample import Sample
from fridgestat._core.standardize import Scaling
from fridgestat._types import Floats, Ints


def least_squares(
    sample: Sample, weights: Floats, scaling: Scaling, columns: Ints
) -> Floats:
    """Fit some scaled columns. One in the span of earlier ones gets 0."""
    rows, wanted = np.flatnonzero(weights), np.append(columns, -1)
    share = weights[rows] / weights.sum()
    block = sample.table[np.ix_(rows, wanted)]
    if sample.offset is not None:
        block[:, -1] -= sample.offset[rows]
    block -= scaling.centre[wanted]
    if sample.intercept:
        block -= share @ block  # The centre itself was rounded.
    block *= np.sqrt(share)[:, None]
    block /= scaling.scale[wanted]
    triangle = _triangle(block)
    if (
        len(columns) > len(rows)
        or (triangle.diagonal()[: len(columns)] ** 2 <= COLLINEAR).any()
    ):
        kept = independent(triangle[:, :-1])
        columns, triangle = columns[kept], _triangle(triangle[:, [*kept, -1]])
    size, coef = len(columns), np.zeros(sample.n_columns)
    coef[columns] = np.linalg.solve(triangle[:size, :size], triangle[:size, -1])
    return coef


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))
