"""A negative log-likelihood."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import by_reference, kernel
from fridgestat._core.loss.least_squares import LeastSquares, Point
from fridgestat._core.loss.newton import SOLVED, Fit, maximise
from fridgestat._core.matrix.base import Matrix
from fridgestat._core.matrix.partial import partial_out
from fridgestat._core.status import CONVERGED, SEPARATED
from fridgestat._types import Floats, Ints

# Classes that separate are followed until this share of the deviance is left.
_LEFT_AT_SEPARATION = 1e-3
# A response of one class is followed until the mean loss is this small.
_LEFT_OF_ONE_CLASS = 1e-6
# No row's curvature counts as less than this share of its weight.
LEAST_CURVATURE = 1e-10
# Below this, a change in the loss is better had from the scores.
_SMALL_CHANGE = 1e-9
# A coefficient whose step is below this share of the largest has settled.
_STILL = 1e-3
_VAST = 5e6

_NO_COLUMNS = np.empty(0, np.int64)


class Likelihood(NamedTuple):
    """The loss of ``response`` at the linear predictor offset + Xβ.

    The matrix's last column is the intercept's, or zeros.

    Attributes
    ----------
    free : (k,) ndarray
        The unpenalised columns.
    free_fit : (p + 1,) ndarray
        The coefficients of the fit to those alone.
    null_loss, separated_loss : float
        That of the intercept alone, and that below which classes may be separated.
    """

    matrix: Matrix
    response: Any
    offset: Floats
    free: Ints
    free_fit: Floats
    rank_bound: int
    n_obs: int
    null_loss: float
    separated_loss: float

    @classmethod
    def of(
        cls,
        matrix: Matrix,
        response: Any,
        level: float,
        offset: Floats,
        free: Ints,
        rank_bound: int,
        n_obs: int,
    ) -> "Likelihood":
        """``level`` is about what the linear predictor is on average."""
        intercept = free[free == matrix.width - 1]
        total = float(response.weight.sum())
        coef, share = np.zeros(matrix.width), response.weight / total
        coef[intercept] = level - share @ offset
        loss = cls(
            matrix=matrix,
            response=response,
            offset=offset,
            free=free,
            free_fit=coef,
            rank_bound=int(rank_bound),
            n_obs=n_obs,
            null_loss=math.nan,
            separated_loss=_LEFT_OF_ONE_CLASS * total,
        )
        coef, null_loss, _ = loss.maximum(intercept, coef)
        null_loss = max(null_loss, 1e-300)
        least = max(_LEFT_AT_SEPARATION * null_loss, loss.separated_loss)
        loss = loss._replace(free_fit=coef, null_loss=null_loss, separated_loss=least)
        if len(free) > len(intercept):
            loss = loss._replace(free_fit=loss.maximum(free, coef)[0])
        return loss

    @property
    def is_vast(self) -> bool:
        """Whether it would take too long to weigh every row of every column."""
        return self.matrix.width * self.matrix.length > _VAST

    def maximum(self, columns: Ints, start: Floats) -> tuple[Floats, float, int]:
        """Fit some columns and hold the rest still; return coef, loss and status."""
        coef, fit, status = self._fit(columns, start)
        return coef, float(fit.state["loss"]), status

    def at(self, coef: Floats, refit_free: bool = False) -> Point:
        coef, fit, status = self._fit(self.free if refit_free else _NO_COLUMNS, coef)
        loss = float(fit.state["loss"])
        separated = status == SEPARATED and loss <= self.separated_loss
        return Point(coef, loss, self.matrix.scores(fit.residual), separated)

    def change(self, old: Point, new: Point) -> float:
        """Return the rise in the loss, with the digits that a difference would lose."""
        by_scores = -0.5 * float((new.coef - old.coef) @ (old.scores + new.scores))
        change = new.loss - old.loss
        return by_scores if max(abs(change), abs(by_scores)) < _SMALL_CHANGE else change

    def curvature(self, coef: Floats) -> Floats:
        """Return each row's weight in IRLS."""
        return self.derivatives(coef).curvature[: self.matrix.length]

    def derivatives(self, coef: Floats) -> Fit:
        return self._fit(_NO_COLUMNS, coef)[1]

    def running_off(self, columns: Ints) -> Ints:
        """Fit some columns and the free ones; return those that have no finite fit."""
        _, fit, status = self._fit(np.union1d(self.free, columns), self.free_fit)
        moving = np.abs(fit.step) > _STILL * np.abs(fit.step).max(initial=0.0)
        moving |= (fit.scale == 0) & (fit.coef != 0)
        return np.intersect1d(fit.column[moving & (status == SEPARATED)], columns)

    def quadratic_model(self, coef: Floats) -> tuple[LeastSquares, Floats]:
        """Return the sum of squares of an IRLS step, and its columns' lengths."""
        fit = self._fit(_NO_COLUMNS, coef)[1]
        weight = self.response.weight
        curvature = np.maximum(
            fit.curvature[: len(weight)], LEAST_CURVATURE * weight / weight.sum()
        )
        return self.regression(fit.eta + fit.residual / curvature, curvature)

    def regression(
        self, working: Floats, weight: Floats
    ) -> tuple[LeastSquares, Floats]:
        """Regress a working response on the columns, less the free ones."""
        matrix = self.matrix.reweighted(weight, working - self.offset)
        matrix, partial = partial_out(matrix, self.free)
        return LeastSquares.of(matrix, self.rank_bound), partial.length

    def least_loss(self, columns: Ints) -> float:
        """Return the loss of the fit to some columns and the free ones."""
        _, loss, status = self.maximum(np.append(self.free, columns), self.free_fit)
        return loss if status == CONVERGED else 0.0

    def _fit(self, columns: Ints, start: Floats) -> tuple[Floats, Fit, int]:
        fit = Fit.empty(len(columns), self.response)
        coef = start.copy()
        fit.column[:], fit.coef[:], coef[columns] = columns, start[columns], 0.0
        held, fit.state["n_columns"] = self, len(columns)
        if coef.any():
            held = self._replace(offset=self.offset + self.matrix.fitted(coef))
        status = _maximise(held, fit)
        coef[columns] = fit.coef
        return coef, fit, status


@kernel
def _maximise(loss: Likelihood, fit: Fit) -> int:
    return maximise(by_reference(loss), by_reference(fit), SOLVED, math.inf)
