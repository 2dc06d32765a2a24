"""The weighted least-squares problem that a loss resembles near some coefficients."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core import Problem, control, scaled_columns
from fridgestat._inference.covariance import absorbed_hat
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import DataError

LEAST_VARIANCE = 1e-12
_IN_NULL_SPACE = 1e-6
_ROWS_PER_COLUMN = 4
# What rounding leaves of a column that is exactly a combination of others.
_ROUNDING = 1e-12
# A direction with this share of the usual curvature is lost to the baseline hazards.
_ABSORBED = 1e-12


class Span(NamedTuple):
    """The singular value decomposition of some columns, cut to their rank."""

    directions: Floats
    values: Floats
    basis: Floats

    @classmethod
    def of(cls, columns: Floats, tolerance: float) -> "Span":
        directions, values, basis = np.linalg.svd(columns, full_matrices=False)
        real = values > tolerance
        return cls(directions[:, real], values[real], basis[real])

    @property
    def rank(self) -> int:
        return len(self.values)

    def lost(self, combinations: Floats) -> Floats:
        """Return the part of each that the columns say nothing of."""
        return combinations - (combinations @ self.directions) @ self.directions.T

    def identifies(self, combinations: Floats) -> Bools:
        """Say which combinations of the coefficients, a row each, can be estimated."""
        size = np.maximum(np.linalg.norm(combinations, axis=1), 1.0)
        return np.linalg.norm(self.lost(combinations), axis=1) <= _IN_NULL_SPACE * size


class Linearised:
    """The rows in use, weighted as in IRLS at ``params``.

    Attributes
    ----------
    columns : (p, n) ndarray
        Each column weighted, centred if there is an intercept, and of length 1.
    ones : (n,) ndarray
        The intercept's column in the same way, or zeros. Any absorbed strata span it,
        and their hat matrix is ``strata``.
    centre : (p,) ndarray
        ``columns + centre · ones`` are the uncentred columns.
    units : (1 + p,) ndarray
        Coefficients on ``ones`` and ``columns`` are the data's times these.
    residual : (n,) ndarray
        Pearson's residuals, times the root of the weights.
    tolerance : float
        A column this near to the span of others lies in it.
    """

    def __init__(self, problem: Problem, params: Floats) -> None:
        sample, rows = problem.sample, problem.rows
        self.problem, self.params = problem, params
        self.eta = sample.linear(rows, params[None])[:, 0]
        self.family = sample.family.settled(problem.outcomes, self.eta)
        self.intercept = sample.intercept and not self.family.survival
        self.strata = absorbed_hat(sample, rows)
        self._linearise()

    def _linearise(self) -> None:
        problem, rows = self.problem, self.problem.rows
        self.mu = self.family.mean(self.eta)
        self.variance = _floored(self.family.variance(self.mu))
        self.information = _floored(self.family.information(self.mu))
        self.residual = self.weighted(problem.outcomes.y - self.mu)
        weights = problem.weights.copy()
        weights[rows] *= self.information
        columns, scaling = scaled_columns(problem.sample, weights)
        total = math.sqrt(weights.sum())
        self.columns = columns[:-1]
        own_level = self.intercept and self.strata is None
        self.ones = own_level * np.sqrt(weights[rows]) / total
        self.centre = scaling.centre[:-1] / scaling.scale[:-1]
        self.units = total * np.append(1.0, scaling.scale[:-1])
        self.tolerance = tolerance_for(self.centre)

    @property
    def most_unpenalised(self) -> int:
        """A fit with more unpenalised columns would begin to interpolate."""
        return self.problem.n_trials // _ROWS_PER_COLUMN

    def weighted(self, errors: Floats) -> Floats:
        """Put errors of the response on the scale of `residual`."""
        return errors * np.sqrt(self.problem.weights[self.problem.rows] / self.variance)

    def leverage(self, basis: Floats) -> Floats:
        """Return each row's leverage in a fit to some orthonormal vectors."""
        own = np.einsum("ki,ki->i", basis, basis)
        return own if self.strata is None else own + self.strata.diagonal

    def firth(self, basis: Floats) -> Floats:
        """Return what Firth's (1993) correction for that fit adds to `residual`."""
        shift = self.leverage(basis) * self.family.firth_term(self.mu) / 2
        return self.weighted(shift / self.problem.weights[self.problem.rows])

    def curvature_ratio(self) -> Floats:
        """Return each row's second derivative over its expectation."""
        outcomes = self.problem.outcomes
        curvature = self.family.response(outcomes).derivatives(self.eta)[2]
        return _floored(curvature[: len(self.eta)] / outcomes.weight / self.information)

    def span(self, columns: Ints | slice = slice(None)) -> Span:
        return Span.of(self.columns[columns], self.tolerance)

    def basis(self, span: Span) -> Floats:
        """Return orthonormal rows that span some columns and the intercept."""
        return np.vstack([self.ones, span.basis]) if self.intercept else span.basis

    def combinations(self, columns: Ints, places: Ints) -> Floats:
        """Write the params at ``places`` in terms of some columns' coefficients."""
        combinations = (places[:, None] == columns + 1).astype(float)
        combinations[places == 0] = -self.centre[columns]
        return combinations

    def least_squares(
        self, span: Span, columns: Ints, places: Ints, any_solution: bool = False
    ) -> Floats:
        """Return how far each row's error moves the params of a fit to some columns.

        The result has a row for each place, which is NaN if it is not identified,
        unless ``any_solution`` will do.
        """
        combinations = self.combinations(columns, places)
        influence = (combinations @ span.directions / span.values) @ span.basis
        levels = self.problem.sample.columns_at(places) < 0
        influence[levels] += self._through_ones(places[levels])
        if not any_solution:
            influence[~span.identifies(combinations)] = np.nan
        return influence / self.units[places, None]

    def _through_ones(self, places: Ints) -> Floats:
        """Return how the errors move some intercepts, with the slopes held still."""
        return self.ones


class LinearisedRisks(Linearised):
    """The same for a partial likelihood, whose Hessian W in eta is not diagonal.

    A vector here has no place for each row. It has one for each of some directions of
    eta, which span the columns and are orthonormal under W.
    """

    def _linearise(self) -> None:
        problem = self.problem
        columns, scaling = scaled_columns(
            problem.sample, problem.weights, weighted=False
        )
        self._sets, root_n = (
            self.family.response(problem.outcomes),
            len(self.eta) ** 0.5,
        )
        self.tolerance = tolerance_for(scaling.centre[:-1] / scaling.scale[:-1])
        # Orthonormal first, since products of collinear columns lose half their digits.
        span = Span.of(columns[:-1] / root_n, self.tolerance)
        products = self._sets.hessian_products(self.eta, span.basis)[0]
        values, vectors = np.linalg.eigh(products @ span.basis.T)
        real = values > _ABSORBED * self._sets.events.mean()
        root, vectors = np.sqrt(values[real]), vectors[:, real]
        if not real.any():
            raise DataError("No column varies among the rows at risk at any event.")
        self._directions = (vectors / root).T @ span.basis
        columns = (span.directions * span.values) @ (vectors * root)
        length = np.linalg.norm(columns, axis=1)
        # Such a column is constant within strata.
        length[length**2 <= _ABSORBED * self._sets.events.mean()] = np.inf
        self.columns = columns / length[:, None]
        errors = self.family.errors(problem.outcomes, self.eta)
        self.residual = self._directions @ (problem.outcomes.weight * errors)
        self.ones, self.centre = np.zeros(len(root)), np.zeros(len(columns))
        self.units = np.append(1.0, root_n * length * scaling.scale[:-1])

    @property
    def at_risk(self) -> Bools:
        """Which rows are at risk at any event."""
        return np.asarray(self._sets.cell) > 0

    def coordinates(self, moves: Floats) -> Floats:
        """Write moves of eta, a row each, as vectors here."""
        return self._sets.hessian_products(self.eta, moves)[0] @ self._directions.T

    def leverage(self, basis: Floats) -> Floats:
        return np.zeros(len(self.eta))

    def firth(self, basis: Floats) -> Floats:
        return np.zeros(len(self.residual))

    def as_counts(self) -> tuple[Floats, Floats]:
        """Return the weighted directions and residuals of a like Poisson regression.

        A row's count is its event, and its columns are measured from the means of the
        risk sets that it is in.
        """
        outcomes = self.problem.outcomes
        errors = self.family.errors(outcomes, self.eta)
        root = np.sqrt(_floored(outcomes.weight * (outcomes.y - errors)))
        products = self._sets.hessian_products(self.eta, self._directions)[0]
        return products / root, outcomes.weight * errors / root

    def score_residuals(self, influence: Floats) -> Floats:
        """Return each row's part in how far the score moves each estimate."""
        moves = np.nan_to_num(influence) @ self._directions
        parts = self._sets.hessian_products(self.eta, moves)[1]
        return np.where(np.isnan(influence[:, :1]), np.nan, parts)


def _floored(values: Floats) -> Floats:
    return np.maximum(values, LEAST_VARIANCE * values.max())


def tolerance_for(centre: Floats) -> float:
    """Centring a column that is far from zero leaves it fewer digits."""
    rounding = _ROUNDING * np.linalg.norm(np.hypot(1.0, centre))
    return min(float(rounding), math.sqrt(control.COLLINEAR))
