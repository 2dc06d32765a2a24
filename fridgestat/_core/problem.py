"""The least-squares problem as kernels see it."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner
from fridgestat._core.linalg import multiply_rows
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
def gram_entries(
    problem: Problem, j: int, others: Ints, count: int, out: Floats
) -> None:
    """Set ``out`` to the products of column j with some others."""
    if problem.tall:
        for k in range(count):
            out[k] = problem.matrix[j, others[k]]
    else:
        multiply_rows(problem.matrix, others, count, problem.matrix[j], out)
