"""Projecting the unpenalised columns out, so that no solver has to know of them."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.linalg import COLLINEAR
from fridgestat._types import Floats, Ints


class Partial(NamedTuple):
    """What is left of each column, rescaled to length 1, and how to undo that."""

    matrix: Floats
    length: Floats  # Zero for a column that the free ones span.
    free: Ints  # The independent ones among them.
    gram: Floats  # Of the free columns.
    loading: Floats  # Each column's coefficients on them.

    @property
    def inverse_length(self) -> Floats:
        return 1.0 / np.where(self.length > 0, self.length, np.inf)


def partial_out(matrix: Floats, tall: bool, free: Ints) -> Partial:
    """Work in place on a Gram matrix if ``tall``, and else on a row for each column."""
    before = _squared_lengths(matrix, tall)
    cross = matrix[free] if tall else matrix[free] @ matrix.T
    if len(free) > 1 or not before[free].all():
        size = np.sqrt(np.where(before[free] > 0, before[free], 1.0))
        values, vectors = np.linalg.eigh(cross[:, free] / size / size[:, None])
        places = independent(np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T)
        free, cross = free[places], cross[places]
    gram = cross[:, free]
    loading = np.asarray(np.linalg.solve(gram, cross), float)
    matrix -= loading.T @ (cross if tall else matrix[free])
    after = _squared_lengths(matrix, tall)
    length = np.sqrt(np.where(after > COLLINEAR * before, after, 0.0))
    partial = Partial(matrix, length, free, gram, loading)
    matrix *= partial.inverse_length[:, None]
    if tall:
        matrix *= partial.inverse_length
    return partial


def _squared_lengths(matrix: Floats, tall: bool) -> Floats:
    return matrix.diagonal().copy() if tall else np.einsum("ji,ji->j", matrix, matrix)


def independent(matrix: Floats) -> list[int]:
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
