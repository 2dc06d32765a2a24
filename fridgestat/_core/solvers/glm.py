"""The default solver for a likelihood: the same λ loop, with proximal Newton in it."""

import math
from typing import Any

import numpy as np

from fridgestat._core.likelihood import LEFT_AT_SEPARATION, Likelihood
from fridgestat._core.partial import partial_out
from fridgestat._core.solvers import proximal
from fridgestat._core.solvers.active import JITTER
from fridgestat._core.solvers.coordinate import CoordinateDescent
from fridgestat._core.solvers.descent import Solver
from fridgestat._core.solvers.engine import PenaltyWeights
from fridgestat._core.solvers.setting import Setting
from fridgestat._core.weighted import WeightedProblem
from fridgestat._types import Floats, Ints

_LEAST_VARIANCE = 1e-10


class ProximalNewton(CoordinateDescent):
    """Coefficients here are on the scaled columns, with the intercept last."""

    problem: Any

    def __init__(
        self,
        model: Likelihood,
        setting: Setting,
        penalty_scale: Floats,
        null_loss: float,
    ) -> None:
        columns, n = model.columns, len(model.y)
        longest = math.sqrt(np.einsum("ji,ji->j", columns, columns).max())
        plain: Any = WeightedProblem.of(columns, model.free, longest)
        super().__init__(setting.bind(plain, penalty_scale), setting)
        self._model, self._penalised = model, np.ones(len(columns), bool)
        self._penalised[model.free] = False
        bounded = setting.penalty.bounded
        self._loss = proximal.Iterate(
            family=model.family,
            y=model.y,
            weight=model.weight,
            offset=model.offset,
            free=model.free,
            coef=self.problem.anchor,
            members=np.empty(len(columns), np.int64),
            eta=np.empty(n),
            mu=np.empty(n),
            new_eta=np.empty(n),
            new_mu=np.empty(n),
            state=np.zeros(proximal.N_STATE),
            null_loss=null_loss,
            separated_loss=LEFT_AT_SEPARATION * null_loss if bounded else -math.inf,
            least_variance=_LEAST_VARIANCE / model.weight.sum(),
            jumps=bounded or math.isinf(setting.shape.slope(0.0, 1.0)),
        )

    def scores(self, coef: Floats) -> Floats:
        model = self._model
        mu = model.family.mean(model.linear(coef))
        return self._penalised * (model.columns @ (model.weight * (model.y - mu)))

    def misfit(self, coef: Floats) -> float:
        return self._model.loss(self._model.linear(coef)) / self._loss.null_loss

    def penalty_weights(self, coef: Floats, log_lam: float = 0.0) -> PenaltyWeights:
        return super().penalty_weights(self._penalised * coef, log_lam)

    def log_threshold(self, coef: Floats, usual_factors: bool = False) -> float:
        if self._loss.jumps:
            model = self._model
            variance = model.family.variance(model.family.mean(model.linear(coef)))
            weight = model.weight * np.maximum(variance, self._loss.least_variance)
            left = partial_out(model.columns * np.sqrt(weight), False, model.free)
            self.problem.diagonal[:] = left.length**2 + JITTER
        return super().log_threshold(coef, usual_factors)

    def _prepare(self, coef: Floats) -> tuple[Solver, Ints]:
        """Make ``coef`` the accepted fit. The first iteration loads its columns."""
        solver, members = super()._prepare(self._penalised * coef)
        fit, model = self._loss, self._model
        fit.coef[:], fit.members[: len(members)] = coef, members
        fit.eta[:] = model.linear(coef)
        fit.mu[:] = model.family.mean(fit.eta)
        fit.state[proximal.LOSS] = model.loss(fit.eta)
        fit.state[proximal.N_MEMBERS] = len(members)
        fit.state[proximal.DAMPING], fit.state[proximal.SLOW] = 1.0, math.inf
        return solver, members[:0]
