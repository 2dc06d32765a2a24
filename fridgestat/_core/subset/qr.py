"""Unpenalised fits from the rows, by QR, which keeps the digits that X'X loses."""

import numpy as np

from fridgestat._core.linalg.cholesky import COLLINEAR
from fridgestat._core.linalg.gather import gather
from fridgestat._core.matrix.partial import independent
from fridgestat._core.matrix.standardize import Scaling
from fridgestat._core.sample import Sample
from fridgestat._types import Floats, Ints

# The rounding of a coefficient this large moves the fit by about 1e-7 · sd(y).
_LARGEST = 3e8


def least_squares(
    sample: Sample, weights: Floats, scaling: Scaling, columns: Ints, size: int = 0
) -> Floats:
    """Fit some scaled columns. One in the span of earlier ones gets 0.

    A ``size`` asks for a best subset, which is mended where rounding in X'X misled
    its search: it is filled up to that size, and rid of columns that all but cancel.
    """
    triangle = _triangle(_scaled(sample, weights, scaling, columns))
    pivots = triangle.diagonal()[: len(columns)] ** 2
    if len(columns) > len(pivots) or (pivots <= COLLINEAR).any():
        kept = independent(triangle[:, :-1])
        columns = columns[kept]
        triangle = _triangle(triangle[:, [*kept, -1]])
    values, coef = _solve(triangle), np.zeros(sample.n_columns)
    if size and (len(columns) < size or np.abs(values).max() > _LARGEST):
        every = _scaled(sample, weights, scaling, np.arange(sample.n_columns))
        columns, values = _mended(every, columns, size, sample.kept)
    coef[columns] = values
    return coef


def _mended(block: Floats, columns: Ints, size: int, kept: Ints) -> tuple[Ints, Floats]:
    while True:
        columns = _grown(block, columns, size)
        values = _solve(_triangle(block[:, np.append(columns, -1)]))
        sizes = np.abs(values) * ~np.isin(columns, kept)
        if sizes.max(initial=0.0) <= _LARGEST:
            return columns, values
        # The others span this one, though those before it do not.
        block[:, columns[sizes.argmax()]] = 0.0
        columns = np.delete(columns, sizes.argmax())


def _scaled(sample: Sample, weights: Floats, scaling: Scaling, columns: Ints) -> Floats:
    """Return some columns and then the response, each of length 1."""
    rows = weights.nonzero()[0]
    wanted = np.append(columns, sample.n_columns)
    root = np.sqrt(weights[rows] / weights.sum())
    if sample.sparse:
        block = (sample.columns(rows, wanted) - scaling.centre[wanted]) * root[:, None]
    else:
        order = np.argsort(wanted)
        rising = wanted[order]
        block = gather(sample.table, rows, rising, scaling.centre[rising], root)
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


def _solve(triangle: Floats) -> Floats:
    size = triangle.shape[1] - 1
    return np.asarray(
        np.linalg.solve(triangle[:size, :size], triangle[:size, -1]), float
    )
