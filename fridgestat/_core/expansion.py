"""Least-squares problems that stand in for a likelihood."""

import numpy as np

from fridgestat._core.likelihood import Likelihood
from fridgestat._core.partial import partial_out
from fridgestat._core.problem import Problem
from fridgestat._types import Floats

_LEAST_VARIANCE = 1e-10


def quadratic_model(model: Likelihood, eta: Floats) -> Problem:
    """Return the problem that an IRLS step from ``eta`` solves."""
    mu = model.family.mean(eta)
    variance = model.family.variance(mu)
    variance = np.maximum(variance, _LEAST_VARIANCE * variance.max())
    working = eta + (model.y - mu) / variance
    return least_squares_problem(model, working, model.weight * variance)


def least_squares_problem(
    model: Likelihood, working: Floats, weight: Floats
) -> Problem:
    """Regress a working response on the columns, with the free ones projected out."""
    matrix = np.vstack([model.columns, working - model.offset])
    matrix *= np.sqrt(weight)
    partial = partial_out(matrix, False, model.free)
    columns, y = matrix[:-1], matrix[-1]
    rank = min(columns.shape) - len(partial.free)
    return Problem.plain(False, columns, y, columns @ y, rank)
