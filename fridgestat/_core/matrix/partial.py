"""Projecting the unpenalised columns out, so that no solver has to know of them."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.linalg.cholesky import COLLINEAR
from fridgestat._core.matrix.base import Matrix
from fridgestat._types import Floats, Ints


class Partial(NamedTuple):
    """What is left of each column, rescaled to length 1, and how to undo that."""

    length: Floats  # Zero for a column that the free ones span.
    free: Ints  # The independent ones among them.
    loading: Floats  # Each column's coefficients on them.

    @property
    def inverse_length(self) -> Floats:
        return 1.0 / np.where(self.length > 0, self.length, np.inf)


def partial_out(
    matrix: Matrix, free: Ints, unscaled: Ints | None = None
) -> tuple[Matrix, Partial]:
    """Project some columns out, and rescale all but the ``unscaled``."""
    before, cross = matrix.squared_lengths(), matrix.gram(free)
    if len(free) > 1 or not before[free].all():
        size = np.sqrt(np.where(before[free] > 0, before[free], 1.0))
        values, vectors = np.linalg.eigh(cross[:, free] / size / size[:, None])
        places = independent(np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T)
        free, cross = free[places], cross[places]
    loading = np.asarray(np.linalg.solve(cross[:, free], cross), float)
    matrix = matrix.subtract_fits(free, loading)
    after = matrix.squared_lengths()
    length = np.sqrt(np.where(after > COLLINEAR * before, after, 0.0))
    if unscaled is not None:
        length[unscaled] = 1.0
    partial = Partial(length, free, loading)
    return matrix.rescale(partial.inverse_length), partial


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
