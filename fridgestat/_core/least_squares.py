"""Unpenalised fits from the rows, by QR, which keeps the digits that X'X loses."""

import numpy as np

from fridgestat._core.linalg import COLLINEAR
from fridgestat._core.sample import Standardized
from fridgestat._types import Floats, Ints


def least_squares(data: Standardized, columns: Ints) -> Floats:
    """Fit some columns. One in the span of earlier ones gets the coefficient 0."""
    rows, wanted = np.flatnonzero(data.weights), np.append(columns, -1)
    share = data.weights[rows] / data.weights.sum()
    block = data.sample.table[np.ix_(rows, wanted)]
    block -= data.scaling.centre[wanted]
    if data.sample.intercept:
        block -= share @ block  # The centre itself was rounded.
    block *= np.sqrt(share)[:, None]
    block /= data.scaling.scale[wanted]
    triangle = _triangle(block)
    kept = _independent(triangle[:, :-1])
    if len(kept) < len(columns):
        triangle = _triangle(triangle[:, [*kept, -1]])
    size = len(kept)
    coef = np.zeros(data.sample.n_columns)
    coef[columns[kept]] = np.linalg.solve(triangle[:size, :size], triangle[:size, -1])
    return coef


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _independent(triangle: Floats) -> list[int]:
    """List the columns that earlier ones do not span."""
    height, width = triangle.shape
    if width <= height and (triangle.diagonal() ** 2 > COLLINEAR).all():
        return list(range(width))
    basis = np.empty((min(height, width), height))
    kept: list[int] = []
    for j, column in enumerate(triangle.T):
        for _ in range(2):  # Gram-Schmidt is orthogonal only at the second pass.
            column = column - (basis[: len(kept)] @ column) @ basis[: len(kept)]
        length = column @ column
        if length > COLLINEAR:
            basis[len(kept)] = column / np.sqrt(length)
            kept.append(j)
    return kept
