"""The weight of a ridge fit, by generalised cross-validation."""

import numpy as np

from fridgestat._core.problem import Problem
from fridgestat._types import Floats

# As multiples of the mean eigenvalue.
_GRID = np.geomspace(1e-6, 1e4, 401)


def gcv_weight(
    problem: Problem, penalty_scale: Floats, total: float, spare: int
) -> float:
    """Choose the w of ½‖y - Xb‖² + w‖penalty_scale · b‖² that has the least GCV score.

    ``total`` is ‖y‖², and ``spare`` the rows less the unpenalised parameters.
    """
    matrix = problem.matrix / penalty_scale[:, None]
    if problem.tall:
        values, vectors = np.linalg.eigh(matrix / penalty_scale)
        products = ((problem.xy / penalty_scale) @ vectors) ** 2
    else:
        values, vectors = np.linalg.eigh(matrix.T @ matrix)
        products = values * (problem.y @ vectors) ** 2
    real = values > 1e-13 * values.max(initial=0.0)
    if not real.any():
        return 1.0
    values, explained = values[real], products[real] / values[real]
    ridges = _GRID * values.mean()
    left = ridges[:, None] / (values + ridges[:, None])
    rss = max(total - explained.sum(), 0.0) + left**2 @ explained
    freedom = max(spare - len(values), 0) + left.sum(axis=1)
    return float(ridges[np.argmin(rss / freedom**2)]) / 2
