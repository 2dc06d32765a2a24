"""The paper's two solvers: iteratively reweighted Lasso, and ridge.

Neither plain iteration is a descent method, but each one's step is a descent
direction. So the step is cut back until the true objective falls.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from fridgestat._core.problem import Problem
from fridgestat._core.shapes.lasso import Lasso
from fridgestat._core.solvers.active import JITTER
from fridgestat._core.solvers.coordinate import CoordinateDescent
from fridgestat._core.solvers.engine import CONVERGED, STALLED
from fridgestat._core.solvers.quadratic import Coordinates, QuadraticEngine
from fridgestat._core.solvers.setting import Setting
from fridgestat._types import Floats

# Where this many iterations are not enough, the default solver finishes the fit.
MAX_ITERATIONS = 60
_MAX_ALONE = 2000

# In units of sd(y).
_TOLERANCE = 1e-9
_HALVINGS = 12
_MEMORY = 12
# The kernel form divides by the ridge weights, and a free coefficient's is zero.
_LEAST_RIDGE = 1e-8


class _Reweighted(QuadraticEngine):
    @abstractmethod
    def _propose(
        self, coef: Floats, coordinates: Coordinates, imbalance: Floats
    ) -> Floats:
        """Solve the weighted problem that has the objective's slopes at ``coef``."""

    def solve(self, coef: Floats, log_lam: float) -> tuple[Floats, int]:
        history: list[tuple[Floats, Floats]] = []
        finisher = self._finisher
        for _ in range(MAX_ITERATIONS if finisher else _MAX_ALONE):
            coef, coordinates = self._settle_zeros(coef, log_lam)
            imbalance = coordinates.score - coordinates.penalty_slope * np.sign(coef)
            imbalance[(coef == 0) & (coordinates.target == 0)] = 0.0
            tolerance = max(_TOLERANCE, 4 * JITTER * np.abs(coef).max())
            moves = np.abs(coordinates.target - coef)
            better = None
            if np.abs(imbalance).max() > tolerance:
                step = self._propose(coef, coordinates, imbalance) - coef
                if history and (np.sign(history[-1][0]) != np.sign(coef)).any():
                    history.clear()
                history = [*history[-_MEMORY:], (coef, step)]
                better = self._descend(history, coordinates, log_lam)
            elif moves.max() <= 100 * tolerance:
                return coef, CONVERGED
            if better is None:  # A non-convex g can leave a jump that no slope shows.
                better = _with_target(coef, coordinates, int(np.argmax(moves)))
                history.clear()
            coef = better
        if finisher is None:
            return coef, STALLED
        finisher.knot_line = self.knot_line
        return finisher.solve(coef, log_lam)

    @cached_property
    def _finisher(self) -> QuadraticEngine | None:
        default = quadratic_engine(self.problem, self.setting, "cd")
        return None if type(default) is type(self) else default

    def _settle_zeros(self, coef: Floats, log_lam: float) -> tuple[Floats, Coordinates]:
        """Drop and admit coefficients, which reweighting does only in the limit."""
        coordinates = self.coordinates(coef, log_lam)
        for _ in range(len(coef)):
            leaving = (coef != 0) & (coordinates.target == 0)
            if leaving.any():
                trial = np.where(leaving, 0.0, coef)
                if self._change(coef, trial, coordinates, log_lam) > 0:
                    j = int(np.argmax(np.abs(coef) * leaving))
                    trial = _with_target(coef, coordinates, j)
            else:
                gain = np.abs(coordinates.target) * (coef == 0)
                if self.setting.smooth or gain.max() <= self._margin(coef, coordinates):
                    break
                j = int(np.argmax(gain >= gain.max() * (1 - 1e-10)))
                trial = _with_target(coef, coordinates, j)
            coef, coordinates = trial, self.coordinates(trial, log_lam)
        return coef, coordinates

    @staticmethod
    def _margin(coef: Floats, coordinates: Coordinates) -> float:
        """Return what a copy of a non-zero column could gain from its lag alone."""
        lag = np.abs(coordinates.score - coordinates.penalty_slope * np.sign(coef))[
            coef != 0
        ]
        return max(2 * lag.max(initial=0.0), 0.5 * _TOLERANCE)

    def _descend(
        self,
        history: list[tuple[Floats, Floats]],
        coordinates: Coordinates,
        log_lam: float,
    ) -> Floats | None:
        """Backtrack along the last step, or extrapolate if that does better."""
        coef, step = history[-1]
        best, lowest, length = None, 0.0, 1.0
        for _ in range(_HALVINGS):
            trial = coef + length * step
            change = self._change(coef, trial, coordinates, log_lam)
            if change < lowest:
                best, lowest = trial, change
            elif best is not None:
                break
            length /= 2
        if len(history) > 1:
            leap = _extrapolate(history, min(2 * length, 1.0)) - coef
            for length in (1.0, 0.25):
                trial = coef + length * leap
                if not self.setting.smooth:
                    trial[trial * coef < 0] = 0.0
                if self._change(coef, trial, coordinates, log_lam) < lowest:
                    return trial
        return best

    def _change(
        self, old: Floats, new: Floats, coordinates: Coordinates, log_lam: float
    ) -> float:
        step = new - old
        moved = self.fitted(step)
        curvature = moved @ (step if self.problem.tall else moved)
        loss = 0.5 * (curvature + JITTER * step @ step) - step @ coordinates.score
        return float(loss) + self.penalty_change(old, new, log_lam)


def _with_target(coef: Floats, coordinates: Coordinates, j: int) -> Floats:
    coef = coef.copy()
    coef[j] = coordinates.target[j]
    return coef


def _extrapolate(history: list[tuple[Floats, Floats]], length: float) -> Floats:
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

    def __init__(self, problem: Problem, setting: Setting) -> None:
        super().__init__(problem, setting)
        weighted = problem._replace(factor=np.empty(len(problem.xy)))
        plain = replace(setting, penalty=Lasso(), tms=0, knot=0.0)
        self._lasso = CoordinateDescent(weighted, plain)

    def _propose(
        self, coef: Floats, coordinates: Coordinates, imbalance: Floats
    ) -> Floats:
        self._lasso.problem.factor[:] = np.minimum(coordinates.penalty_slope, 1e100)
        self._lasso.forget()
        return self._lasso.solve(coef, 0.0)[0]


class ReweightedRidge(_Reweighted):
    """Each step is a ridge fit, with the Lasso's weights over 2|β_j|."""

    def _propose(
        self, coef: Floats, coordinates: Coordinates, imbalance: Floats
    ) -> Floats:
        problem, step = self.problem, np.zeros(len(coef))
        used = np.flatnonzero(coordinates.target if self.setting.smooth else coef)
        if self.setting.smooth:
            ridge = coordinates.penalty_curvature[used]
        else:
            ridge = coordinates.penalty_slope[used] / np.abs(coef[used])
        rows = problem.matrix[used]
        if problem.tall or len(used) <= len(problem.y):
            gram = rows[:, used] if problem.tall else rows @ rows.T
            gram[np.diag_indices(len(used))] += ridge + JITTER
            step[used] = np.linalg.solve(gram, imbalance[used])
        else:
            # (X'X + D)⁻¹ = D⁻¹ - D⁻¹X'(I + XD⁻¹X')⁻¹XD⁻¹, which is n × n.
            root = np.maximum(ridge, _LEAST_RIDGE) ** -0.5
            rows *= root[:, None]
            scaled = root * imbalance[used]
            kernel = rows.T @ rows + np.eye(len(problem.y))
            step[used] = root * (scaled - rows @ np.linalg.solve(kernel, scaled @ rows))
        return coef + step


def quadratic_engine(
    problem: Problem, setting: Setting, solver: str
) -> QuadraticEngine:
    """Return the named solver for a least-squares problem."""
    # A ridge keeps every column, so with wide data only the n × n form is practical.
    dense = setting.smooth and not problem.tall
    if solver == "irr" or (solver == "cd" and dense):
        return ReweightedRidge(problem, setting)
    return (ReweightedLasso if solver == "irl" else CoordinateDescent)(problem, setting)
