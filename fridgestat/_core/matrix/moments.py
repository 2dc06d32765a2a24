"""The sums and products of weighted rows, which are all that least squares needs."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.linalg.gather import gather
from fridgestat._core.sample import Sample
from fridgestat._types import Floats, Ints

# Subtracting moments may cost four digits; past that they are computed afresh.
_CANCELLATION = 1e-4
# Rows are copied this many at a time, so that tall data need no second table.
_BLOCK_ROWS = 1024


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
        chunk = rows[start : start + step]
        root = np.sqrt(own[start : start + step])
        block = gather(sample.table, chunk, columns, origin, root)
        if sample.shifted:
            block[:, -1] = (sample.response(chunk) - origin[-1]) * root
        if start == 0:
            first, second = root @ block, block.T @ block
        else:
            first += root @ block
            second += block.T @ block
    return Moments(origin, own.sum(), first, second)
