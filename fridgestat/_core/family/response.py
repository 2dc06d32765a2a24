"""A response as the kernels see it: a loss, and its derivatives in the whole of eta."""

from typing import Any, NamedTuple

from fridgestat._core.compile.jit import method
from fridgestat._core.linalg.products import dot
from fridgestat._types import Floats

_row_derivatives = method("derivatives", inline=True)
_runs_off = method("runs_off")


class Independent(NamedTuple):
    """Independent rows of one family. The loss is their weighted half deviance.

    Attributes
    ----------
    y, weight : (n,) ndarray
    least : float
        What the family's `derivatives` add to that loss.
    lowest, highest : float
        The range of a mean.
    """

    family: Any
    y: Floats
    weight: Floats
    least: float
    lowest: float
    highest: float

    def evaluate(
        self, eta: Floats, residual: Floats, curvature: Floats, work: Floats
    ) -> float:
        """Return the loss; fill in minus its gradient, and its Hessian's diagonal."""
        family, y, weight = self.family, self.y, self.weight
        for i in range(len(y)):
            work[i], error, variance = _row_derivatives(family, y[i], eta[i])
            residual[i], curvature[i] = weight[i] * error, weight[i] * variance
        return dot(work, weight, len(y)) - self.least

    def times_hessian(self, curvature: Floats, vector: Floats, out: Floats) -> None:
        for i in range(len(out)):
            out[i] = curvature[i] * vector[i]

    def means_in_range(self, residual: Floats, curvature: Floats, move: Floats) -> bool:
        """Say whether the means stay in range if they follow a move of eta linearly."""
        y, weight, lowest, highest = self.y, self.weight, self.lowest, self.highest
        n_outside = 0
        for i in range(len(y)):
            left = residual[i] - curvature[i] * move[i]
            n_outside += left > weight[i] * (y[i] - lowest)
            n_outside += left < weight[i] * (y[i] - highest)
        return n_outside == 0

    def all_run_off(self, eta: Floats, offset: Floats) -> bool:
        """Say whether scaling the fit up without end would lower the loss to zero."""
        for i in range(len(eta)):
            if not _runs_off(self.family, self.y[i], eta[i] - offset[i]):
                return False
        return True


evaluate = method("evaluate")
times_hessian = method("times_hessian")
means_in_range = method("means_in_range")
all_run_off = method("all_run_off")
