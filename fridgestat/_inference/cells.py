"""The part of the residuals' covariance that comes from absorbed strata."""

from typing import NamedTuple

import numpy as np

from fridgestat._core import stratum_sums
from fridgestat._types import Floats, Ints


class Cells(NamedTuple):
    """A block-diagonal matrix E J E', with a block for the rows of each code.

    For the dummies of some strata, E is the one column of their unit vectors, and
    E J E' their hat matrix.

    Attributes
    ----------
    codes : (n,) ndarray
    factor : (n, r) ndarray
    signs : (r,) ndarray
        The diagonal of J.
    """

    codes: Ints
    factor: Floats
    signs: Floats

    @property
    def diagonal(self) -> Floats:
        return self.factor**2 @ self.signs

    def take(self, rows: Ints) -> "Cells":
        return Cells(self.codes[rows], self.factor[rows], self.signs)

    def sums(self, values: Floats) -> Floats:
        """Return E'V for each block, as (blocks, r, columns of V)."""
        return np.stack([stratum_sums(values, self.codes, e) for e in self.factor.T], 1)

    def spread(self, sums: Floats) -> Floats:
        """Multiply each block's (r, k) matrix by its E."""
        return np.einsum("ir,irk->ik", self.factor, sums[self.codes])

    def times(self, values: Floats) -> Floats:
        return self.spread(self.signs[:, None] * self.sums(values))

    def solve(self, diagonal: Floats, values: Floats) -> Floats:
        """Multiply by the inverse of a diagonal less this matrix, as Woodbury does."""
        scaled = self._replace(factor=self.factor / diagonal[:, None])
        inner = np.diag(self.signs) - scaled.sums(self.factor)
        inverse = 1 / inner if len(self.signs) == 1 else np.linalg.inv(inner)
        return values / diagonal[:, None] + scaled.spread(inverse @ scaled.sums(values))

    def of_projection(self, psi: Floats) -> "Cells":
        """For a hat matrix H, return diag(ψ) - (I - H) diag(ψ) (I - H)."""
        d = self.factor
        z = psi[:, None] * d - self.times(psi[:, None] * d) / 2
        return Cells(self.codes, np.hstack([d + z, d - z]) / 2**0.5, np.array([1, -1]))
