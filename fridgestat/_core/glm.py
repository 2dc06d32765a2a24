"""Weighted rows under the binomial or the Poisson likelihood."""

import numpy as np

from fridgestat._core.data import Data
from fridgestat._core.gcv import gcv_weight
from fridgestat._core.likelihood import (
    LEFT_AT_SEPARATION,
    Likelihood,
    extend,
    intercept_only,
)
from fridgestat._core.sample import Sample
from fridgestat._core.search.extreme import Extreme, Search
from fridgestat._core.search.likelihood import LikelihoodSearch
from fridgestat._core.solvers.engine import CONVERGED, Engine, SolverName
from fridgestat._core.solvers.glm import ProximalNewton
from fridgestat._core.solvers.irls import Expansion, Irls
from fridgestat._core.solvers.setting import Setting
from fridgestat._core.standardize import scaled_columns
from fridgestat._limits import require_memory
from fridgestat._parallel import SERIAL, Runner
from fridgestat._types import Floats, Ints


class GlmData(Data):
    """A coef is on the scaled columns, the kept ones too, with the intercept last."""

    unit = 1.0

    def __init__(self, sample: Sample, counts: Floats) -> None:
        super().__init__(sample, counts)
        rows, family, p = self.rows, sample.family, sample.n_columns
        share, y = self.weights[rows] / self.weights.sum(), sample.table[rows, -1]
        columns, self.scaling = scaled_columns(sample, self.weights)
        columns /= np.sqrt(share)
        columns[-1] = sample.intercept
        self.penalty_scale = np.append(self._base_penalty_scale(), 1.0)
        # So that the curvature is near 1, whatever the size of the counts.
        self.loss_unit = float(family.variance(family.mean(family.link_of(share @ y))))
        offset = np.zeros(len(rows)) if sample.offset is None else sample.offset[rows]
        free = np.append([p] * sample.intercept, sample.kept).astype(np.int64)
        self._model = Likelihood(
            family, columns, y, share / self.loss_unit, offset, free
        )
        null = intercept_only(self._model)
        self._null_loss = max(null.loss, 1e-300)
        self._least = LEFT_AT_SEPARATION * null.loss
        self._base = (
            extend(self._model, null, sample.kept, self._least)
            if len(sample.kept)
            else null
        )

    def without(self, rows: Ints, counts: Floats | None = None) -> "GlmData":
        return GlmData(self.sample, self._counts_without(rows, counts))

    def _to_params(self, coef: Floats, columns: Ints) -> Floats:
        params = np.roll(coef, 1, axis=-1)
        params[..., 1:] /= self.scaling.scale[columns[:-1]]
        params[..., 0] -= params[..., 1:] @ self.scaling.centre[columns[:-1]]
        return params

    def least_deviance(self) -> float:
        coef, status = self.unpenalised()
        loss = self._model.loss(self._model.linear(coef))
        return 2 * loss * self.loss_unit if status == CONVERGED else 0.0

    def from_params(self, params: Floats) -> Floats:
        scale = self.scaling.scale[:-1]
        slopes = params[1:] * np.where(np.isinf(scale), 0.0, scale)
        level = params[0] + params[1:] @ self.scaling.centre[:-1]
        if np.isnan(level):
            level = self._base.dense(len(params))[-1]
        return np.append(slopes, level * self.sample.intercept)

    def extreme(self, size: int, search: Search, runner: Runner = SERIAL) -> Extreme:
        finder = LikelihoodSearch(self._model, self._base, self._null_loss)
        return finder.run(size, search, runner)

    def unpenalised(self) -> tuple[Floats, int]:
        p = self.sample.n_columns
        require_memory(p**2, f"The Hessian of {p:,} columns", "Use a lam above 0.")
        others = np.setdiff1d(np.arange(p), self.sample.kept)
        fit = extend(self._model, self._base, others, self._least)
        return fit.dense(p + 1), fit.status

    def null_deviance(self) -> float:
        constant = self.scaling.sd[-1] == 0 and self.sample.offset is None
        return (
            0.0
            if constant and self.sample.intercept
            else 2 * self._null_loss * self.loss_unit
        )

    def engine(self, setting: Setting, solver: SolverName, start: Floats) -> Engine:
        # A ridge keeps every column, so wide data need its n × n form.
        dense = setting.smooth and len(self.rows) <= self.sample.n_columns
        if solver == "cd" and not dense:
            return ProximalNewton(
                self._model, setting, self.penalty_scale, self._null_loss
            )
        return Irls(
            self._model, setting, solver, self.penalty_scale, self._null_loss, start
        )

    def gcv_weight(self) -> float:
        """Tune the ridge on the quadratic model at the fit of the free columns."""
        model, eta = self._model, self._base.eta
        expansion, mu = (
            Expansion(model, eta, self.penalty_scale),
            model.family.mean(eta),
        )
        expansion.aim(np.zeros(len(self.penalty_scale)), model.weight * (model.y - mu))
        variance = np.maximum(model.family.variance(mu), 1e-10 * self.loss_unit)
        pearson = float(model.weight @ (self._squared_errors(mu) / variance))
        return gcv_weight(
            expansion.problem, expansion.penalty_scale, pearson, self.spare_rows
        )
