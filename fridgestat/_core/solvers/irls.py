"""A likelihood by the paper's reweighted solvers, which need a whole `Problem`.

They also fit a ridge to wide data. Every other fit is made by `ProximalNewton`.

The curvature is kept for as long as it serves, so most steps change only the
linear term, and the inner solver carries on from where it was.
"""

import math

import numpy as np

from fridgestat._core.gather import combine
from fridgestat._core.likelihood import LEFT_AT_SEPARATION, Likelihood
from fridgestat._core.partial import partial_out
from fridgestat._core.problem import Problem
from fridgestat._core.solvers.engine import (
    SEPARATED,
    STALLED,
    Engine,
    PenaltyWeights,
)
from fridgestat._core.solvers.quadratic import QuadraticEngine
from fridgestat._core.solvers.reweighted import quadratic_engine
from fridgestat._core.solvers.setting import Setting
from fridgestat._types import Floats

MAX_ITERATIONS = 500

_TOLERANCE = 1e-9
# Rescaling the coefficients for the inner solver moves the objective this much.
_ROUNDING = 1e-14
# The curvature is computed again after a step that is not this much shorter.
_GOOD_STEP = 0.2
_LEAST_VARIANCE = 1e-10


class Expansion:
    """The loss to second order at some eta, with the free columns projected out."""

    def __init__(self, model: Likelihood, eta: Floats, penalty_scale: Floats) -> None:
        self._model = model
        variance = model.family.variance(model.family.mean(eta))
        floor = _LEAST_VARIANCE / model.weight.sum()
        self._root = np.sqrt(model.weight * np.maximum(variance, floor))
        matrix = model.columns * self._root
        p, n = matrix.shape
        tall = n >= p
        self.partial = partial_out(
            matrix @ matrix.T if tall else matrix, tall, model.free
        )
        self._inverse = self.partial.inverse_length
        self._free_inverse = np.linalg.inv(self.partial.gram)
        self.penalty_scale = np.where(
            self._inverse > 0, penalty_scale * self._inverse, 1.0
        )
        rank, y = min(p, n) - len(self.partial.free), np.zeros(0 if tall else n)
        self.problem = Problem.plain(tall, self.partial.matrix, y, np.zeros(p), rank)

    def aim(self, coef: Floats, residual: Floats) -> Floats:
        """Give the problem these weighted residuals at ``coef``, in its own units.

        Returns the step of the free coefficients, should the others not move.
        """
        problem, free = self.problem, self.partial.free
        raw = self._model.columns @ residual
        fitted = combine(problem.matrix, coef)
        if problem.tall:
            score = raw - raw[free] @ self.partial.loading
            problem.xy[:] = fitted + score * self._inverse
        else:
            problem.y[:] = fitted + residual / self._root
            problem.xy[:] = problem.matrix @ problem.y
        return self._free_inverse @ raw[free]

    def moved(self, coef: Floats, scaled: Floats, free_step: Floats) -> Floats:
        """Return the model's coefficients, given the problem's new ones."""
        new, free = scaled * self._inverse, self.partial.free
        step = np.where(self._inverse > 0, new - coef, 0.0)
        new[free] = coef[free] + free_step - self.partial.loading @ step
        return new


class Irls(Engine):
    """Coefficients here are on the scaled columns, with the intercept last."""

    _inner: QuadraticEngine
    _last: Floats  # The present coefficients,
    _scaled: Floats  # and the same in the inner solver's units.

    def __init__(
        self,
        model: Likelihood,
        setting: Setting,
        solver: str,
        penalty_scale: Floats,
        null_loss: float,
        start: Floats,
    ) -> None:
        self.setting, self._model, self._solver = setting, model, solver
        self._penalty_scale, self._null_loss = penalty_scale, null_loss
        self._expand(start)

    def penalty_weights(self, coef: Floats, log_lam: float = 0.0) -> PenaltyWeights:
        return self._inner.penalty_weights(
            coef * self._expansion.partial.length, log_lam
        )

    def misfit(self, coef: Floats) -> float:
        return self._model.loss(self._model.linear(coef)) / self._null_loss

    def log_threshold(self, coef: Floats, usual_factors: bool = False) -> float:
        self._move_to(coef)
        model = self._model
        residual = model.weight * (model.y - model.family.mean(model.linear(coef)))
        self._expansion.aim(self._scaled, residual)
        return self._inner.log_threshold(self._scaled, usual_factors)

    def solve(self, coef: Floats, log_lam: float) -> tuple[Floats, int]:
        self._move_to(coef)
        model, damping, last_size = self._model, 1.0, math.inf
        eta, status = model.linear(coef), STALLED
        for _ in range(MAX_ITERATIONS):
            if self.setting.penalty.bounded and self._separated(eta):
                status = SEPARATED
                break
            mu = model.family.mean(eta)
            new, scaled, inner_status = self._propose(coef, mu, log_lam, damping)
            move = combine(model.columns, new - coef)
            size = damping * math.sqrt(
                model.weight @ (move**2 * model.family.variance(mu))
            )
            change = model.weight @ model.family.loss_change(model.y, mu, move)
            change += self._inner.penalty_change(self._scaled, scaled, log_lam)
            accepted = change <= _ROUNDING or size <= _TOLERANCE
            if accepted:
                coef, eta, self._scaled, self._fresh = new, eta + move, scaled, False
                if size <= _TOLERANCE:
                    status = inner_status
                    break
                damping = max(damping / 2, 1.0)
            elif self._fresh:
                # Doubling the curvature halves the step, and keeps its zeros exact.
                damping *= 2
            if not self._fresh and not (accepted and size <= _GOOD_STEP * last_size):
                self._expand(coef)
            last_size = size
        self._last = coef
        return coef, status

    def _propose(
        self, coef: Floats, mu: Floats, log_lam: float, damping: float
    ) -> tuple[Floats, Floats, int]:
        model, inner = self._model, self._inner
        residual = model.weight * (model.y - mu) / damping
        free_step = self._expansion.aim(self._scaled, residual)
        fixed, per_lam = line = inner.knot_line
        inner.knot_line = fixed, per_lam * damping
        scaled, status = inner.solve(self._scaled, log_lam - math.log(damping))
        inner.knot_line = line
        return self._expansion.moved(coef, scaled, free_step), scaled, status

    def _move_to(self, coef: Floats) -> None:
        if not np.array_equal(coef, self._last):
            self._expand(coef)

    def _expand(self, coef: Floats) -> None:
        expansion = Expansion(
            self._model, self._model.linear(coef), self._penalty_scale
        )
        problem = self.setting.bind(expansion.problem, expansion.penalty_scale)
        self._expansion, self._fresh = expansion, True
        self._inner = quadratic_engine(problem, self.setting, self._solver)
        self._last, self._scaled = coef, coef * expansion.partial.length

    def _separated(self, eta: Floats) -> bool:
        model = self._model
        return bool(model.family.runs_off(model.y, eta - model.offset).all()) and (
            model.loss(eta) <= LEFT_AT_SEPARATION * self._null_loss
        )
