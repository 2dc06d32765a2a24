"""Unpenalised fits from the rows, by QR, which keeps the digits that X'X loses."""

import numpy as np

from fridgestat._core.control import COLLINEAR, LARGEST_COEFFICIENT
from fridgestat._core.sample import Sample, Scaling
from fridgestat._types import Floats, Ints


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
        kept = _independent(triangle[:, :-1])
        columns = columns[kept]
        triangle = _triangle(triangle[:, [*kept, -1]])
    values, coef = _solve(triangle), np.zeros(sample.n_columns)
    if size and (len(columns) < size or np.abs(values).max() > LARGEST_COEFFICIENT):
        every = _scaled(sample, weights, scaling, np.arange(sample.n_columns))
        columns, values = _mended(every, columns, size, sample.kept)
    coef[columns] = values
    return coef


def _mended(block: Floats, columns: Ints, size: int, kept: Ints) -> tuple[Ints, Floats]:
    while True:
        columns = _grown(block, columns, size)
        values = _solve(_triangle(block[:, np.append(columns, -1)]))
        sizes = np.abs(values) * ~np.isin(columns, kept)
        if sizes.max(initial=0.0) <= LARGEST_COEFFICIENT:
            return columns, values
        # The others span this one, though those before it do not.
        block[:, columns[sizes.argmax()]] = 0.0
        columns = np.delete(columns, sizes.argmax())


def _scaled(sample: Sample, weights: Floats, scaling: Scaling, columns: Ints) -> Floats:
    """Return some columns and then the response, each of length 1."""
    rows = weights.nonzero()[0]
    wanted = np.append(columns, sample.n_columns)
    root = np.sqrt(weights[rows] / weights.sum())
    block = sample.columns(rows, wanted)
    block -= scaling.centre[wanted]
    block *= root[:, None]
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


def _independent(matrix: Floats) -> list[int]:
    """List the columns, each of length 1 or 0, that earlier ones do not span."""
    height, width = matrix.shape
    basis = np.empty((min(height, width), height))
    kept: list[int] = []
    for j, column in enumerate(matrix.T):
        for _ in range(2):  # Gram-Schmidt is orthogonal only at the second pass.
            column = column - (basis[: len(kept)] @ column) @ basis[: len(kept)]
        length = column @ column
        if length > COLLINEAR:
            basis[len(kept)] = column / np.sqrt(length)
            kept.append(j)
    return kept


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _solve(triangle: Floats) -> Floats:
    size = triangle.shape[1] - 1
    return np.asarray(
        np.linalg.solve(triangle[:size, :size], triangle[:size, -1]), float
    )
