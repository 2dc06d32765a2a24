"""The least-squares problem as kernels see it."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import method
from fridgestat._core.linalg import assign, multiply_rows, subtract_rows
from fridgestat._core.weighted import WeightedProblem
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
    knot_scale: (
        Floats  # The knot of g for each column, as a multiple of the common one.
    )
    rank_bound: int  # No set of columns has a higher rank.

    @classmethod
    def plain(
        cls, tall: bool, matrix: Floats, y: Floats, xy: Floats, rank_bound: int
    ) -> "Problem":
        ones = np.ones(len(xy))
        return cls(tall, matrix, y, xy, ones, ones, int(rank_bound))

    def gram_entries(self, j: int, others: Ints, count: int, out: Floats) -> None:
        """Set ``out`` to the products of column j with some others."""
        if self.tall:
            for k in range(count):
                out[k] = self.matrix[j, others[k]]
        else:
            multiply_rows(self.matrix, others, count, self.matrix[j], out)

    def prepare_column(self, members: Ints, count: int, products: Floats) -> None:
        """Make ``xy`` and `curvature` right for the last member, given its products."""

    def curvature(self, j: int) -> float:
        """Return x_j'x_j."""
        return 1.0

    def longest_column(self) -> float:
        return 1.0

    def fill_residual(
        self, members: Ints, coef: Floats, count: int, out: Floats
    ) -> None:
        """Set ``out`` to a fit's residuals r, or to X'r if the problem is tall."""
        assign(out, self.xy if self.tall else self.y, len(out))
        subtract_rows(out, self.matrix, members, coef, count)


# The solver asks these of either kind of problem.
AnyProblem = Problem | WeightedProblem
gram_entries = method("gram_entries")
prepare_column = method("prepare_column")
column_curvature = method("curvature")
longest_column = method("longest_column")
fill_residual = method("fill_residual")
