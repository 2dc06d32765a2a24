"""The weighted least-squares problem that a loss resembles near some coefficients."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.linalg.cholesky import COLLINEAR
from fridgestat._core.matrix.standardize import scaled_columns
from fridgestat._core.problem import Problem
from fridgestat._types import Bools, Floats, Ints

_LEAST_VARIANCE = 1e-12
_IN_NULL_SPACE = 1e-6
# What rounding leaves of a column that is exactly a combination of others.
_ROUNDING = 1e-12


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

    def identifies(self, combinations: Floats) -> Bools:
        """Say which combinations of the coefficients, a row each, can be estimated."""
        lost = combinations - (combinations @ self.directions) @ self.directions.T
        size = np.maximum(np.linalg.norm(combinations, axis=1), 1.0)
        return np.linalg.norm(lost, axis=1) <= _IN_NULL_SPACE * size


class Linearised:
    """The rows in use, weighted as in IRLS at ``params``.

    Attributes
    ----------
    columns : (p, n) ndarray
        Each column weighted, centred if there is an intercept, and of length 1.
    ones : (n,) ndarray
        The intercept's column in the same way, or zeros.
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
        self.problem, self.params, self.y = problem, params, sample.table[rows, -1]
        self.eta = sample.linear(rows, params[None])[:, 0]
        self.mu = sample.family.mean(self.eta)
        variance = sample.family.variance(self.mu)
        self.variance = np.maximum(variance, _LEAST_VARIANCE * variance.max())
        self.residual = self.weighted(self.y - self.mu)
        weights = problem.weights.copy()
        weights[rows] *= self.variance
        columns, scaling = scaled_columns(sample, weights)
        total = math.sqrt(weights.sum())
        self.columns = columns[:-1]
        self.ones = sample.intercept * np.sqrt(weights[rows]) / total
        self.centre = scaling.centre[:-1] / scaling.scale[:-1]
        self.units = total * np.append(1.0, scaling.scale[:-1])
        # Centring a column that is far from zero leaves it fewer digits.
        rounding = _ROUNDING * np.linalg.norm(np.hypot(1.0, self.centre))
        self.tolerance = min(float(rounding), math.sqrt(COLLINEAR))

    def weighted(self, errors: Floats) -> Floats:
        """Put errors of the response on the scale of `residual`."""
        return errors * np.sqrt(self.problem.weights[self.problem.rows] / self.variance)

    def span(self, columns: Ints | slice = slice(None)) -> Span:
        return Span.of(self.columns[columns], self.tolerance)

    def basis(self, span: Span) -> Floats:
        """Return orthonormal rows that span some columns and the intercept."""
        intercept = self.problem.sample.intercept
        return np.vstack([self.ones, span.basis]) if intercept else span.basis

    def combinations(self, columns: Ints, places: Ints) -> Floats:
        """Write the params at ``places`` in terms of some columns' coefficients."""
        combinations = (places[:, None] == columns + 1).astype(float)
        combinations[places == 0] = -self.centre[columns]
        return combinations

    def least_squares(self, span: Span, columns: Ints, places: Ints) -> Floats:
        """Return how far each row's error moves the params of a fit to some columns.

        The result has a row for each place, which is NaN if it is not identified.
        """
        combinations = self.combinations(columns, places)
        influence = (combinations @ span.directions / span.values) @ span.basis
        influence[places == 0] += self.ones
        influence[~span.identifies(combinations)] = np.nan
        return influence / self.units[places, None]
