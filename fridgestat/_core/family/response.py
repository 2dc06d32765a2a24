"""A response as the kernels see it: a loss, and its derivatives in the whole of eta.

It is a named tuple with the methods that `Independent` has. The loss is half the
weighted deviance. Its *curvature* is an array of ``curvature_size``, which starts with
the Hessian's diagonal (or a bound on it), and goes on with whatever else it needs.
"""

from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import kernel, method
from fridgestat._core.linalg.products import dot
from fridgestat._types import Floats

# A row with this share of the mean curvature no longer counts in the Hessian.
NO_WEIGHT = 1e-10

_row_derivatives = method("derivatives", inline=True)
_runs_off = method("runs_off")

evaluate = method("evaluate")
times_hessian = method("times_hessian")
damp = method("damp")
has_weightless_row = method("has_weightless_row")
means_in_range = method("means_in_range")
all_run_off = method("all_run_off")


class Diagonal:
    """The methods that any response of independent rows has in common."""

    def times_hessian(self, curvature: Floats, vector: Floats, out: Floats) -> None:
        for i in range(len(out)):
            out[i] = curvature[i] * vector[i]

    def damp(
        self: Any, curvature: Floats, damping: float, least: float, out: Floats
    ) -> None:
        """Multiply the Hessian, in which no row has below ``least`` of its weight."""
        weight = self.weight
        for i in range(len(weight)):
            out[i] = damping * max(curvature[i], least * weight[i])

    def has_weightless_row(self: Any, curvature: Floats) -> bool:
        least, total = curvature[0], 0.0
        for i in range(len(self.y)):
            least, total = min(least, curvature[i]), total + curvature[i]
        return least * len(self.y) < NO_WEIGHT * total


class _Rows(NamedTuple):
    family: Any
    y: Floats
    weight: Floats
    least: float
    lowest: float
    highest: float
    curvature_size: int
    rounding: float = 0.0


class Independent(_Rows, Diagonal):
    """Independent rows of a family with its canonical link.

    Attributes
    ----------
    y, weight : (n,) ndarray
    least : float
        What the family's `derivatives` add to the loss.
    lowest, highest : float
        The range of a mean.
    rounding : float
        A standardised column whose curvature is no more than this has none.
    """

    def evaluate(
        self, eta: Floats, residual: Floats, curvature: Floats, work: Floats
    ) -> float:
        """Return the loss; fill in minus its gradient, and its curvature."""
        family, y, weight = self.family, self.y, self.weight
        for i in range(len(y)):
            work[i], error, variance = _row_derivatives(family, y[i], eta[i])
            residual[i], curvature[i] = weight[i] * error, weight[i] * variance
        return dot(work, weight, len(y)) - self.least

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


class Derivatives(NamedTuple):
    """The loss at each of some linear predictors, and its derivatives at the last."""

    losses: Floats
    residual: Floats
    curvature: Floats
    work: Floats

    @classmethod
    def at(cls, response: Any, eta: Floats) -> "Derivatives":
        """``eta`` is one linear predictor, or has a row for each of many."""
        etas = np.array(eta, float, order="C", ndmin=2)
        residual, work = np.empty((2, etas.shape[1]))
        curvature = np.zeros(response.curvature_size)
        found = cls(np.empty(len(etas)), residual, curvature, work)
        _evaluate_each(response, etas, found)
        return found


@kernel
def _evaluate_each(response: Any, etas: Floats, out: Derivatives) -> None:
    for k in range(len(etas)):
        loss = evaluate(response, etas[k], out.residual, out.curvature, out.work)
        out.losses[k] = loss
