"""The paper's two solvers: iteratively reweighted Lasso, and ridge.

Neither plain iteration is a descent method, but each one's step is a descent
direction. So the step is cut back until the true objective falls.
"""

from abc import abstractmethod

import numpy as np

from fridgestat._core.fits import Fits
from fridgestat._core.loss.least_squares import Point
from fridgestat._core.penalty.scaled import ScaledPenalty
from fridgestat._core.penalty.shape import SQUARE
from fridgestat._core.penalty.tables import change_between, evaluate
from fridgestat._core.problem import Loss
from fridgestat._core.solve.active import JITTER
from fridgestat._core.solve.coordinates import Coordinates
from fridgestat._core.solve.descent import CoordinateDescent
from fridgestat._core.solve.loop import Limits, Points, Solver, SolverName, fill_points
from fridgestat._core.status import CONVERGED, SEPARATED, STALLED
from fridgestat._types import Floats

# Where this many iterations are not enough, the default solver finishes the fit.
MAX_ITERATIONS = 60
_MAX_ALONE = 2000

# In units of sd(y).
_TOLERANCE = 1e-9
_HALVINGS = 12
_MEMORY = 12

# Some recent coefficients, each with the step that was proposed from it.
_History = list[tuple[Floats, Floats]]


def make_solver(loss: Loss, penalty: ScaledPenalty, name: SolverName) -> Solver:
    if name == "irl":
        return ReweightedLasso(loss, penalty)
    if name == "irr" or _needs_ridge_form(loss, penalty):
        return ReweightedRidge(loss, penalty)
    return CoordinateDescent(loss, penalty)


def _needs_ridge_form(loss: Loss, penalty: ScaledPenalty) -> bool:
    """Say whether the data are wide and g is a square, which keeps every column."""
    return penalty.shape.form == SQUARE and loss.matrix.length < loss.matrix.width


class _Reweighted(Solver):
    _point: Point
    _log_lam: float

    @abstractmethod
    def _propose(self, here: Coordinates) -> Floats:
        """Solve the weighted problem that has the objective's slopes here."""

    def start_at(self, coef: Floats) -> None:
        self._point = self.loss.at(coef, refit_free=True)

    def _advance(self, points: Points, first: int, limits: Limits) -> tuple[int, bool]:
        return fill_points(self, points, first, limits, pass_cost=0)

    def log_entry_weight(self) -> float:
        return evaluate(
            self.penalty, self.penalty.terms.norms(self._point.coef), 0.0
        ).log_weight

    def record(self, fits: Fits, k: int) -> tuple[int, float]:
        coef = self._point.coef
        fits.put(k, coef)
        return int(np.count_nonzero(coef[self.penalty.terms.column])), self._point.loss

    def minimise(self, log_lam: float, rough: bool) -> int:
        self._log_lam, terms = log_lam, self.penalty.terms
        alone = self._works_alone()
        history: _History = []
        for _ in range(_MAX_ALONE if alone else MAX_ITERATIONS):
            if self.penalty.bounded and self._point.separated:
                return SEPARATED
            self._model, self._lengths = self.loss.quadratic_model(self._point.coef)
            here = self._settle_zeros()
            coef, better = here.point.coef, None
            tolerance = max(_TOLERANCE, 4 * JITTER * here.size.max())
            moves = terms.norms(here.target - coef) * self._curvature()
            if terms.norms(here.imbalance).max() > tolerance:
                step = self._propose(here) - coef
                if history and (np.sign(history[-1][0]) != np.sign(coef)).any():
                    history.clear()
                history = [*history[-_MEMORY:], (coef, step)]
                better = self._descend(history)
            elif moves.max() <= 100 * tolerance:
                return CONVERGED
            if better is None:  # A non-convex g can leave a jump that no slope shows.
                better = self._with_target(here, int(np.argmax(moves)))
                history.clear()
            self._point = better
        if alone:
            return STALLED
        finisher = CoordinateDescent(self.loss, self.penalty)
        finisher.start_at(self._point.coef)
        coef, status = finisher.solve(log_lam)
        self._point = self.loss.at(coef)
        return status

    def _works_alone(self) -> bool:
        return _needs_ridge_form(self.loss, self.penalty)

    def _curvature(self) -> Floats:
        """Return the loss's mean curvature within each term."""
        terms = self.penalty.terms
        return terms.norms(self._lengths) ** 2 / terms.widths + JITTER

    def _settle_zeros(self) -> Coordinates:
        """Drop and admit terms, which reweighting does only in the limit."""
        terms, curvature = self.penalty.terms, self._curvature()
        for _ in range(terms.n_terms + 1):
            here = Coordinates.at(self._point, self.penalty, self._log_lam, curvature)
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
                    2 * lag, _TOLERANCE / 2
                ):
                    break
                trial = self._with_target(
                    here, int(np.argmax(gain >= gain.max() * (1 - 1e-10)))
                )
            self._point = trial
        self._point = here.point
        return here

    def _descend(self, history: _History) -> Point | None:
        """Backtrack along the last step, or extrapolate if that does better."""
        coef, step = history[-1]
        best, lowest, length = None, 0.0, 1.0
        for _ in range(_HALVINGS):
            trial, change = self._try(coef + length * step)
            if change < lowest:
                best, lowest = trial, change
            elif best is not None:
                break
            length /= 2
        if len(history) > 1:
            leap = _extrapolate(history, min(2 * length, 1.0)) - coef
            for length in (1.0, 0.25):
                far = coef + length * leap
                if not self.penalty.shape.smooth:
                    far[far * coef < 0] = 0.0
                trial, change = self._try(far)
                if change < lowest:
                    return trial
        return best

    def _try(self, coef: Floats) -> tuple[Point, float]:
        """Return a new point, and the rise in the objective from the present one."""
        old = self._point
        new = self.loss.at(coef, refit_free=True)
        terms = self.penalty.terms
        step = new.coef - old.coef
        sizes = (terms.norms(old.coef), terms.norms(new.coef))
        penalty_change = change_between(self.penalty, sizes[0], sizes[1], self._log_lam)
        return new, self.loss.change(old, new) + 0.5 * JITTER * float(
            step @ step
        ) + penalty_change

    def _with_target(self, here: Coordinates, term: int) -> Point:
        coef = here.point.coef.copy()
        columns = self.penalty.terms.columns_of(np.array([term]))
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


class ReweightedLasso(_Reweighted):
    """Each step is a Lasso with the weights λ · w_j · v_j · g'(|β_j|)."""

    def _propose(self, here: Coordinates) -> Floats:
        weighted = ScaledPenalty.lasso(
            self.penalty.terms, np.minimum(here.slope, 1e100)
        )
        lasso = CoordinateDescent(
            self.loss, weighted._replace(bounded=self.penalty.bounded)
        )
        lasso.start_at(here.point.coef)
        return lasso.solve(log_lam=0.0)[0]


class ReweightedRidge(_Reweighted):
    """Each step is a ridge fit, with the Lasso's weights over 2|β_j|."""

    def _propose(self, here: Coordinates) -> Floats:
        terms, coef = self.penalty.terms, here.point.coef.copy()
        sizes, ridge = here.size, here.slope / np.maximum(here.size, 1e-300)
        if self.penalty.shape.smooth:  # Then the zeros move too.
            sizes = terms.norms(here.target)
            ridge = np.where(here.size > 0, ridge, np.maximum(here.curvature, 0.0))
        in_use = terms.to_columns(sizes, len(coef)) * self._lengths[: len(coef)]
        used = in_use.nonzero()[0]
        length = self._lengths[used]
        ridge = terms.to_columns(ridge, len(coef))[used]
        step = self._model.matrix.solve_ridge(
            used, ridge / length**2 + JITTER, here.imbalance[used] / length
        )
        coef[used] += step / length
        return coef
