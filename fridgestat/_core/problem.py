"""The least-squares problem as kernels see it, and its three products."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner
from fridgestat._core.linalg import add_multiple, assign, dot
from fridgestat._types import Floats, Ints

# An inner product of unit vectors that is below this is rounding error.
NEGLIGIBLE = 1e-13


class Problem(NamedTuple):
    """Minimise ½‖y - Xβ‖², where y and each column have length 1 (or 0)."""

    tall: bool
    matrix: Floats  # X'X if tall, else X' with a row for each column.
    y: Floats  # Empty if tall.
    xy: Floats
    factor: Floats  # v_j in the penalty's g_j = v_j · g(β_j).
    reach: Floats  # The knot of g for each column, as a multiple of the common one.
    rank_bound: int  # No set of columns has a higher rank.

    @classmethod
    def plain(
        cls, tall: bool, matrix: Floats, y: Floats, xy: Floats, rank_bound: int
    ) -> "Problem":
        ones = np.ones(len(xy))
        return cls(tall, matrix, y, xy, ones, ones, int(rank_bound))


@inner
def gram_entry(problem: Problem, i: int, j: int) -> float:
    if problem.tall:
        return problem.matrix[i, j]
    return dot(problem.matrix[i], problem.matrix[j], len(problem.y))


@inner
def gram_column(problem: Problem, j: int, out: Floats) -> None:
    for i in range(len(problem.xy)):
        out[i] = gram_entry(problem, j, i)


@inner
def fill_scores(
    problem: Problem,
    support: Ints,
    coef: Floats,
    size: int,
    wanted: Ints,
    count: int,
    residual: Floats,
    out: Floats,
) -> None:
    """Set out_j = x_j'r for the wanted columns at least, with r = y - Xβ."""
    if problem.tall:
        assign(out, 1.0, problem.xy, len(out))
        for a in range(size):
            add_multiple(out, -coef[a], problem.matrix[support[a]], len(out))
        return
    rows = len(problem.y)
    assign(residual, 1.0, problem.y, rows)
    for a in range(size):
        add_multiple(residual, -coef[a], problem.matrix[support[a]], rows)
    for k in range(count):
        out[wanted[k]] = dot(problem.matrix[wanted[k]], residual, rows)
