"""The solver and the search on bare columns, for the regressions of inference."""

import numpy as np

from fridgestat._core.loss.base import LeastSquares
from fridgestat._core.matrix.base import DenseMatrix
from fridgestat._core.penalty.choices import Lasso
from fridgestat._core.penalty.scaled import ScaledPenalty
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.solve.descent import CoordinateDescent
from fridgestat._core.subset.branch_bound import BranchAndBound
from fridgestat._core.subset.search import SubsetSearch
from fridgestat._types import Floats, Ints


class Regressions:
    """Of one column on the others. Each is a row of ``columns``, of length 1 or 0."""

    def __init__(self, columns: Floats, rank: int) -> None:
        self._matrix, self._rank = DenseMatrix(np.ascontiguousarray(columns)), rank

    def _loss(self, response: int) -> LeastSquares:
        others = Terms.of_columns(np.delete(np.arange(self._matrix.width), response))
        return LeastSquares.of(self._matrix, others, self._rank, response)

    def lasso(self, response: int) -> tuple[CoordinateDescent, float]:
        """Return a solver that starts from zero, and its λ_max."""
        loss = self._loss(response)
        factors = np.ones(loss.terms.n_terms)
        solver = CoordinateDescent(loss, ScaledPenalty(Lasso(), tms=0, factors=factors))
        solver.start(loss.free_fit)
        return solver, float(loss.terms.norms(loss.null_scores).max(initial=0.0))

    def best_subset(self, size: int) -> Ints:
        """Search locally, for the last column's best regressors."""
        return SubsetSearch(self._loss(-1), "local").restart().run(size)[0].members

    def rivals(self, members: Ints, rss: float) -> BranchAndBound:
        """Begin a search for the subsets of that size that leave less of it."""
        return SubsetSearch(self._loss(-1), "exact").tree.start(members, rss)
