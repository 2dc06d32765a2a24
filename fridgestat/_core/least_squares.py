"""Unpenalised fits from the rows, by QR, which keeps the digits that X'X loses."""

import numpy as np

from fridgestat._core.gather import gather
from fridgestat._core.linalg import COLLINEAR
from fridgestat._core.partial import independent
from fridgestat._core.sample import Sample
from fridgestat._core.standardize import Scaling
from fridgestat._types import Floats, Ints


def least_squares(
    sample: Sample, weights: Floats, scaling: Scaling, columns: Ints, size: int = 0
) -> Floats:
    """Fit some scaled columns. One in the span of earlier ones gets 0.

    If fewer than ``size`` are left, the others that lower the RSS most are added:
    in X'X, rounding can hide that a column lies outside an ill-conditioned span.
    """
    triangle = _triangle(_scaled(sample, weights, scaling, columns))
    pivots = triangle.diagonal()[: len(columns)] ** 2
    if len(columns) > len(pivots) or (pivots <= COLLINEAR).any():
        kept = independent(triangle[:, :-1])
        columns, triangle = columns[kept], _triangle(triangle[:, [*kept, -1]])
    if len(columns) < size:
        every = _scaled(sample, weights, scaling, np.arange(sample.n_columns))
        columns = _grown(every, columns, size)
        triangle = _triangle(every[:, np.append(columns, -1)])
    size, coef = len(columns), np.zeros(sample.n_columns)
    coef[columns] = np.linalg.solve(triangle[:size, :size], triangle[:size, -1])
    return coef


def _scaled(sample: Sample, weights: Floats, scaling: Scaling, columns: Ints) -> Floats:
    """Return some columns and then the response, each of length 1."""
    rows, wanted = weights.nonzero()[0], np.append(columns, sample.n_columns)
    root, order = np.sqrt(weights[rows] / weights.sum()), np.argsort(wanted)
    block = gather(
        sample.table, rows, wanted[order], scaling.centre[wanted[order]], root
    )
    if (order[1:] < order[:-1]).any():
        block = block[:, np.argsort(order)]
    if sample.shifted:
        block[:, -1] = (sample.response(rows) - scaling.centre[-1]) * root
    if sample.intercept:
        block -= np.outer(root, root @ block)  # The centre itself was rounded.
    block /= scaling.scale[wanted]
    return block


def _grown(block: Floats, columns: Ints, size: int) -> Ints:
    """Select forwards, while some score is more than a collinear column could have."""
    while len(columns) < size:
        basis = np.linalg.qr(block[:, columns])[0]
        rest = block - basis @ (basis.T @ block)
        distance = np.einsum("ij,ij->j", rest, rest)[:-1]
        score = rest[:, -1] @ rest[:, :-1]
        useful = np.flatnonzero(score**2 > COLLINEAR)
        if not len(useful):
            break
        # Single precision makes ties of copies, which so go to the earlier.
        gain = (score[useful] ** 2 / distance[useful]).astype(np.float32)
        columns = np.append(columns, useful[np.argmax(gain)])
    return columns


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))
