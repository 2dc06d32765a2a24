"""The paper's two solvers: iteratively reweighted Lasso, and ridge.

Neither plain iteration is a descent method, but each one's step is a descent
direction. So the step is cut back until the true objective falls.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from fridgestat._core import control
from fridgestat._core.control import JITTER
from fridgestat._core.linalg.line_search import backtrack
from fridgestat._core.loss.base import LeastSquares, Loss, Point
from fridgestat._core.matrix.ridge import RidgeSystem
from fridgestat._core.penalty.scaled import PenaltyValue, ScaledPenalty
from fridgestat._core.penalty.shape import Square
from fridgestat._core.solve.coordinates import Coordinates
from fridgestat._core.solve.descent import CoordinateDescent
from fridgestat._core.status import CONVERGED, SEPARATED, STALLED
from fridgestat._parallel import stop_if_cancelled
from fridgestat._types import Floats

# Some recent coefficients, each with the step that was proposed from it.
_History = list[tuple[Floats, Floats]]


def reweighted_solver(
    loss: Loss, penalty: ScaledPenalty, name: str
) -> "Reweighted | None":
    """Return None where coordinate descent is to be the solver."""
    if name == "irl":
        return ReweightedLasso(loss, penalty)
    if name == "irr" or _needs_ridge_form(loss, penalty):
        return ReweightedRidge(loss, penalty)
    return None


def _needs_ridge_form(loss: Loss, penalty: ScaledPenalty) -> bool:
    """Say whether the data are wide and g is a square, which keeps every column."""
    wide = loss.matrix.length < loss.matrix.width and loss.terms.copies == 1
    return isinstance(penalty.shape, Square) and wide


class Reweighted(ABC):
    """It has the methods of the compiled `Solver`."""

    point: Point
    _log_lam: float
    _length, _was_exact = 1.0, True  # Of the last plain step.
    _centre: Floats | None  # Where the curvature was taken.

    def __init__(self, loss: Loss, penalty: ScaledPenalty) -> None:
        self.loss, self.penalty = loss, penalty

    @abstractmethod
    def _propose(self, here: Coordinates) -> Floats:
        """Solve the weighted problem that has the objective's slopes here."""

    def start_at(self, coef: Floats) -> None:
        self.point = self.loss.at(coef, refit_free=True)
        self._centre, self._length, self._was_exact = None, 1.0, True

    def log_entry_weight(self) -> float:
        sizes = self.loss.terms.norms(self.point.coef)
        return PenaltyValue(self.penalty, sizes, 0.0).log_sum(self.penalty.tms)

    @property
    def size(self) -> int:
        terms = self.loss.terms
        return int(np.count_nonzero(self.point.coef[terms.column])) // terms.copies

    def minimise(self, log_lam: float, roughness: float) -> int:
        self._log_lam, terms = log_lam, self.loss.terms
        alone = self._works_alone()
        history: _History = []
        for _ in range(
            control.MOST_REWEIGHTED if alone else control.REWEIGHTED_ITERATIONS
        ):
            stop_if_cancelled()
            if self.penalty.bounded and self.point.separated:
                return SEPARATED
            self._take_curvature(patient=alone)
            here = self._settle_zeros()
            coef, better = here.point.coef, None
            tolerance = max(control.REWEIGHTED_TOLERANCE, 4 * JITTER * here.size.max())
            if alone:  # Every column is in, and so each one's score is small.
                usual = np.linalg.norm(here.point.scores) / math.sqrt(len(coef))
                tolerance = max(tolerance, roughness * control.ROUGH_SHARE * usual)
            moves = terms.norms(here.target - coef) * self._curvature()
            if terms.norms(here.imbalance).max() > tolerance:
                step = self._propose(here) - coef
                if history and (np.sign(history[-1][0]) != np.sign(coef)).any():
                    history.clear()
                history = [*history[-control.ANDERSON_MEMORY :], (coef, step)]
                better = self._descend(here, history)
            elif moves.max() <= 100 * tolerance:
                return CONVERGED
            if better is None:  # A non-convex g can leave a jump that no slope shows.
                better = self._with_target(here, int(np.argmax(moves)))
                history.clear()
            self.point = better
        if alone:
            return STALLED
        finisher = CoordinateDescent(self.loss, self.penalty)
        finisher.start(self.point.coef)
        coef, status = finisher.solve(log_lam)
        self.point = self.loss.at(coef)
        return status

    def _take_curvature(self, patient: bool) -> None:
        coef = self.point.coef
        if self._centre is not None:
            near = (
                patient and np.linalg.norm(coef - self._centre) < control.SAME_CURVATURE
            )
            if near or isinstance(self.loss, LeastSquares):
                return
        model, self._lengths = self.loss.quadratic_model(coef)
        self._centre, self._system = coef, RidgeSystem(model.matrix)

    def _works_alone(self) -> bool:
        return _needs_ridge_form(self.loss, self.penalty)

    def _curvature(self) -> Floats:
        """Return the loss's mean curvature within each term."""
        terms = self.loss.terms
        return terms.norms(self._lengths) ** 2 / terms.widths + JITTER

    def _settle_zeros(self) -> Coordinates:
        """Drop and admit terms, which reweighting does only in the limit."""
        terms, curvature = self.loss.terms, self._curvature()
        for _ in range(terms.n_terms + 1):
            here = Coordinates.at(
                self.point, terms, self.penalty, self._log_lam, curvature
            )
            coef, targets = here.point.coef, terms.norms(here.target)
            if (leaving := (here.size > 0) & (targets == 0)).any():
                trial, change = self._try(
                    coef * (1 - terms.to_columns(leaving, len(coef)))
                )
                if change > 0:
                    trial = self._with_target(here, int(np.argmax(here.size * leaving)))
            else:
                gain = targets * curvature * (here.size == 0)
                # A copy of a non-zero column could gain from that one's lag alone.
                lag = terms.norms(here.imbalance)[here.size > 0].max(initial=0.0)
                if self.penalty.shape.smooth or gain.max() <= max(
                    2 * lag, control.REWEIGHTED_TOLERANCE / 2
                ):
                    break
                trial = self._with_target(
                    here, int(np.argmax(gain >= gain.max() * (1 - 1e-10)))
                )
            self.point = trial
        self.point = here.point
        return here

    def _descend(self, here: Coordinates, history: _History) -> Point | None:
        """Extrapolate from the last steps, or else backtrack along the very last."""
        coef, step = history[-1]
        trials: dict[float, tuple[Point, float]] = {}

        def change_at(length: float) -> float:
            if length < control.SHORTEST_REWEIGHTED:
                return math.inf
            trials[length] = trials.get(length) or self._try(coef + length * step)
            return trials[length][1]

        # A step that gains half of what its slope promises has found the minimum. So
        # does the next, as a rule, and extrapolating would only spoil it.
        promised = float(step @ here.imbalance)
        if self._was_exact or len(history) == 1:
            self._was_exact = abs(change_at(1.0) + 0.5 * promised) < 0.05 * promised
            if self._was_exact:
                return trials[1.0][0]
        if len(history) > 1:
            leap = _extrapolate(history, self._length) - coef
            for share in (1.0, 0.25):
                far = coef + share * leap
                if not self.penalty.shape.smooth:
                    far[far * coef < 0] = 0.0
                trial, change = self._try(far)
                # It must gain a fair part of what the plain step promises.
                if change < -control.FAIR_LEAP * self._length * promised:
                    return trial
        length = backtrack(change_at)
        self._length = length or 1.0
        return trials[length][0] if length else None

    def _try(self, coef: Floats) -> tuple[Point, float]:
        """Return a new point, and the rise in the objective from the present one."""
        old = self.point
        new = self.loss.at(coef, refit_free=True)
        terms = self.loss.terms
        step = new.coef - old.coef
        before, after = terms.norms(old.coef), terms.norms(new.coef)
        among = np.flatnonzero(before + after)
        penalty = PenaltyValue(self.penalty, before, self._log_lam, among)
        change = self.loss.change(old, new) + 0.5 * JITTER * float(step @ step)
        return new, change + penalty.rise_by((after - before)[among])

    def _with_target(self, here: Coordinates, term: int) -> Point:
        coef = here.point.coef.copy()
        columns = self.loss.terms.columns_of(np.array([term]))
        coef[columns] = here.target[columns]
        return self.loss.at(coef, refit_free=True)


def _extrapolate(history: _History, length: float) -> Floats:
    """Combine past iterates so that their steps cancel (Anderson, 1965)."""
    points, steps = map(np.array, zip(*history, strict=True))
    changes = np.diff(steps, axis=0)
    sizes = np.maximum(np.abs(changes).max(axis=1), 1e-300)
    mix = (
        np.linalg.lstsq((changes / sizes[:, None]).T, steps[-1], rcond=1e-10)[0] / sizes
    )
    moved = points + length * steps
    return moved[-1] - mix @ np.diff(moved, axis=0)


class ReweightedLasso(Reweighted):
    """Each step is a Lasso with the weights λ · w_j · v_j · g'(|β_j|)."""

    def _propose(self, here: Coordinates) -> Floats:
        weighted = self.penalty.with_weights(np.minimum(here.slope, 1e100))
        lasso = CoordinateDescent(self.loss, weighted)
        lasso.start(here.point.coef)
        return lasso.solve(log_lam=0.0)[0]


class ReweightedRidge(Reweighted):
    """Each step is a ridge fit, with the Lasso's weights over 2|β_j|."""

    def _propose(self, here: Coordinates) -> Floats:
        terms, coef = self.loss.terms, here.point.coef.copy()
        sizes, ridge = here.size, here.slope / np.maximum(here.size, 1e-300)
        if self.penalty.shape.smooth:  # Then the zeros move too.
            sizes = terms.norms(here.target)
            ridge = np.where(here.size > 0, ridge, np.maximum(here.curvature, 0.0))
        in_use = terms.to_columns(sizes, len(coef)) * self._lengths[: len(coef)]
        used = in_use.nonzero()[0]
        length = self._lengths[used]
        ridge = terms.to_columns(ridge, len(coef))[used]
        step = self._system.solve(
            used,
            ridge / length**2 + JITTER,
            here.imbalance[used] / length,
        )
        coef[used] += step / length
        return coef
