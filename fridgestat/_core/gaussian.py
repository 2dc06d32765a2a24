"""Weighted rows under the squared-error loss."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from fridgestat._core import standardize
from fridgestat._core.data import Data
from fridgestat._core.fits import Fits
from fridgestat._core.gcv import gcv_weight
from fridgestat._core.least_squares import least_squares
from fridgestat._core.partial import partial_out
from fridgestat._core.problem import Problem
from fridgestat._core.sample import Sample
from fridgestat._core.search.extreme import Extreme, Search, best_subset
from fridgestat._core.solvers.engine import CONVERGED, Engine, SolverName
from fridgestat._core.solvers.quadratic import QuadraticEngine
from fridgestat._core.solvers.reweighted import quadratic_engine
from fridgestat._core.solvers.setting import Setting
from fridgestat._parallel import SERIAL, Runner
from fridgestat._types import Floats, Ints

# With this many held-out rows for each column, their moments give the error sooner.
_ROWS_PER_COLUMN = 4
# Far above the rounding in X'X, so that it always has a Cholesky factor.
_RIDGE = 1e-9


class GaussianData(Data):
    """A coef is on columns of length 1, from which the kept ones are projected out."""

    _held_out: standardize.Moments | None = None

    def __init__(
        self, sample: Sample, counts: Floats, moments: standardize.Moments | None = None
    ) -> None:
        super().__init__(sample, counts)
        tall, self._partial = sample.n_rows > sample.n_columns, None
        if tall:
            moments = moments or standardize.gather_moments(
                sample, self.weights, self.rows
            )
            matrix, self.scaling = standardize.scaled_gram(moments, sample.intercept)
        else:
            matrix, self.scaling = standardize.scaled_columns(sample, self.weights)
        self._moments, self.penalty_scale = moments, self._base_penalty_scale()
        self.unit = self.scaling.unit
        self._slope_units = self.unit / self.scaling.scale[:-1]
        n_free = int(sample.intercept)
        if len(sample.kept):
            self._partial = partial_out(matrix, tall, sample.kept)
            inverse, left = (
                self._partial.inverse_length[:-1],
                self._partial.length[-1] or 1.0,
            )
            self.penalty_scale = np.where(
                inverse > 0, self.penalty_scale * inverse, 1.0
            )
            self.unit *= left
            self._slope_units *= left * inverse
            n_free += len(self._partial.free)
        self.loss_unit = self.unit**2
        rank = max(min(self.n_penalised, len(self.rows) - n_free), 0)
        if tall:
            parts = matrix[:-1, :-1].copy(), np.empty(0), matrix[-1, :-1].copy()
        else:
            parts = matrix[:-1], matrix[-1], matrix[:-1] @ matrix[-1]
        self.problem = Problem.plain(tall, *parts, rank)

    def without(self, rows: Ints, counts: Floats | None = None) -> "GaussianData":
        left, whole = self._counts_without(rows, counts), self._moments
        if whole is None:
            return GaussianData(self.sample, left)
        held_out = self.weights if counts is None else self.counts - left
        part = standardize.gather_moments(self.sample, held_out, rows, whole.origin)
        training = GaussianData(self.sample, left, whole.without(part))
        if self._many(rows):
            training._held_out = part
        return training

    def held_out_deviance(self, training: Data, rows: Ints, fits: Fits) -> Floats:
        if self._many(rows) and (part := cast(GaussianData, training)._held_out):
            params, columns = training.sparse_params(fits)
            if (errors := part.mean_square(columns, params)) is not None:
                return errors
        return super().held_out_deviance(training, rows, fits)

    def _to_params(self, coef: Floats, columns: Ints) -> Floats:
        params = np.empty((*coef.shape[:-1], len(columns) + 1))
        slopes = np.multiply(coef, self._slope_units[columns], out=params[..., 1:])
        if (partial := self._partial) is not None:
            scale, places = (
                self.scaling.scale[columns],
                columns.searchsorted(partial.free),
            )
            scaled = slopes * np.where(np.isinf(scale), 0.0, scale)
            free = self.scaling.unit * partial.loading[:, -1]
            free = free - scaled @ partial.loading[:, columns].T
            slopes[..., places] = free / scale[places]
        centre = self.scaling.centre
        params[..., 0] = centre[-1] - slopes @ centre[columns]
        return params

    def least_deviance(self) -> float:
        from scipy.linalg import cho_factor, cho_solve  # Slow to import.

        gram, xy = self.problem.matrix.copy(), self.problem.xy
        gram.flat[:: len(xy) + 1] += _RIDGE
        factor = cho_factor(gram.T, overwrite_a=True, check_finite=False)
        explained = float(xy @ cho_solve(factor, xy, check_finite=False))
        return max(1.0 - explained, 0.0) * self.loss_unit

    def from_params(self, params: Floats) -> Floats:
        units = self._slope_units
        return params[1:] / np.where(units > 0, units, np.inf)

    def extreme(self, size: int, search: Search, runner: Runner = SERIAL) -> Extreme:
        found = best_subset(self.problem, size, search, runner, self.n_penalised)
        if search == "quick":
            return found
        # QR recovers the last digits, which only a reported fit needs.
        members = np.flatnonzero(found.coef)
        coef = self._least_squares(members, min(size, self.problem.rank_bound))
        same = np.array_equal(np.flatnonzero(coef), members)
        return replace(found, coef=coef, certified=found.certified and same)

    def unpenalised(self) -> tuple[Floats, int]:
        return self._least_squares(np.flatnonzero(self._slope_units)), CONVERGED

    def null_deviance(self) -> float:
        return 0.0 if math.isinf(self.scaling.scale[-1]) else self.scaling.unit**2

    def engine(self, setting: Setting, solver: SolverName, start: Floats) -> Engine:
        return quadratic_engine(
            setting.bind(self.problem, self.penalty_scale), setting, solver
        )

    def verify(self, engine: Engine, coef: Floats, log_lam: float) -> bool:
        # Uncentred columns far from zero are nearly collinear, and their scores huge.
        sd, scale = self.scaling.sd, self.scaling.scale
        if (
            self.sample.intercept
            or not isinstance(engine, QuadraticEngine)
            or not sd[-1]
        ):
            return True
        coordinates = engine.coordinates(coef, log_lam + engine.setting.log_lam_offset)
        varies = np.flatnonzero(sd[:-1])
        imbalance = coordinates.score - np.copysign(coordinates.penalty_slope, coef)
        excess = np.where(
            coef == 0,
            np.abs(coordinates.score) - coordinates.penalty_slope,
            np.abs(imbalance),
        )
        gaps = excess[varies] * scale[varies] / sd[varies]
        return bool(gaps.max(initial=0.0) * self.unit < 1e-6 * sd[-1])

    def gcv_weight(self) -> float:
        return gcv_weight(self.problem, self.penalty_scale, 1.0, self.spare_rows)

    def _many(self, rows: Ints) -> bool:
        return len(rows) > _ROWS_PER_COLUMN * self.sample.n_columns

    def _least_squares(self, columns: Ints, size: int = 0) -> Floats:
        size += 0 if self._partial is None else len(self._partial.free)
        columns = np.concatenate([self.sample.kept, columns])
        coef = least_squares(self.sample, self.weights, self.scaling, columns, size)
        slopes = coef * self.scaling.unit / self.scaling.scale[:-1]
        return self.from_params(np.append(0.0, slopes))
