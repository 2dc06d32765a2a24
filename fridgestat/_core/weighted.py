"""A likelihood's quadratic model, as a problem for the least-squares solver.

The columns are never reweighted in memory. Only those that enter the active set have
their weighted products formed, with the free columns projected out on the way.
"""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner
from fridgestat._core.linalg import (
    assign,
    cholesky_append,
    cholesky_solve,
    clear,
    dot,
    multiply_rows,
    subtract_rows,
)
from fridgestat._types import Floats, Ints


class WeightedProblem(NamedTuple):
    """Minimise ½ d'X'WXd - r'Xd over the step d from ``anchor``.

    Attributes
    ----------
    tall, matrix, factor, knot_scale, rank_bound
        As in a wide `Problem`, but the columns have any length.
    y : (n,) ndarray
        The residuals r at the anchor, less what a step of the free columns would take.
    xy : (p,) ndarray
        X'r + X'WX · anchor, which is kept only for the active columns.
    anchor : (p,) ndarray
    weight : (n,) ndarray
        The diagonal of W.
    diagonal : (p,) ndarray
        Of X'WX. It is kept for the other columns only where g needs it.
    free : (k,) ndarray
        The unpenalised columns F.
    free_factor : (k, k) ndarray
        The Cholesky factor of F'WF, with F scaled by ``free_scale``.
    free_step, scratch, combined : (k,), (n,) and (n,) ndarray
        Working space.
    """

    tall: bool
    matrix: Floats
    y: Floats
    xy: Floats
    factor: Floats
    knot_scale: Floats
    rank_bound: int
    longest: float
    anchor: Floats
    weight: Floats
    diagonal: Floats
    free: Ints
    free_factor: Floats
    free_scale: Floats
    free_step: Floats
    scratch: Floats
    combined: Floats

    @classmethod
    def of(cls, columns: Floats, free: Ints, longest: float) -> "WeightedProblem":
        (p, n), k = columns.shape, len(free)
        return cls(
            tall=False,
            matrix=columns,
            y=np.empty(n),
            xy=np.zeros(p),
            factor=np.ones(p),
            knot_scale=np.ones(p),
            rank_bound=min(p, n) - k,
            longest=longest,
            anchor=np.zeros(p),
            weight=np.empty(n),
            diagonal=np.ones(p),
            free=free,
            free_factor=np.empty((k, k)),
            free_scale=np.empty(k),
            free_step=np.empty(k),
            scratch=np.empty(n),
            combined=np.empty(n),
        )

    def gram_entries(self, j: int, others: Ints, count: int, out: Floats) -> None:
        weigh_column(self, j)
        multiply_rows(self.matrix, others, count, self.scratch, out)

    def prepare_column(self, members: Ints, count: int, products: Floats) -> None:
        j = members[count - 1]
        total = dot(self.matrix[j], self.y, len(self.y))
        for a in range(count):
            total += products[a] * self.anchor[members[a]]
        self.xy[j], self.diagonal[j] = total, products[count - 1]

    def curvature(self, j: int) -> float:
        return self.diagonal[j]

    def longest_column(self) -> float:
        return self.longest

    def fill_residual(
        self, members: Ints, coef: Floats, count: int, out: Floats
    ) -> None:
        # Zeros are checked only at the anchor, where the model's gradient is exact.
        assign(out, self.y, len(out))


@inner
def factor_free(problem: WeightedProblem) -> None:
    """Factor F'WF. A free column that earlier ones span is left where it is."""
    n, scale, factor = len(problem.y), problem.free_scale, problem.free_factor
    weighted, weight = problem.scratch, problem.weight
    for a in range(len(problem.free)):
        column = problem.matrix[problem.free[a]]
        for i in range(n):
            weighted[i] = weight[i] * column[i]
        multiply_rows(problem.matrix, problem.free, a + 1, weighted, factor[a])
        scale[a] = 1.0 / math.sqrt(factor[a, a]) if factor[a, a] > 0.0 else 0.0
        for b in range(a + 1):
            factor[a, b] *= scale[a] * scale[b]
        if not cholesky_append(factor, a):
            clear(factor[a], a + 1)


@inner
def project(problem: WeightedProblem, residual: Floats) -> float:
    """Take from weighted residuals what a step of the free columns would.

    That step is left in ``free_step``. Returns their largest score before it.
    """
    step, k, largest = problem.free_step, len(problem.free), 0.0
    multiply_rows(problem.matrix, problem.free, k, residual, step)
    for a in range(k):
        largest = max(largest, abs(step[a]))
        step[a] *= problem.free_scale[a]
    cholesky_solve(problem.free_factor, step, k)
    for a in range(k):
        step[a] *= problem.free_scale[a]
    combined, weight = problem.combined, problem.weight
    clear(combined, len(combined))
    subtract_rows(combined, problem.matrix, problem.free, step, k)
    for i in range(len(residual)):
        residual[i] += weight[i] * combined[i]
    return largest


@inner
def weigh_column(problem: WeightedProblem, j: int) -> None:
    """Put W x_j in ``scratch``, with the free columns projected out."""
    weighted, weight, column = problem.scratch, problem.weight, problem.matrix[j]
    for i in range(len(weighted)):
        weighted[i] = weight[i] * column[i]
    project(problem, weighted)
