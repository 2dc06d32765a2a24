"""Scoring subsets by their residual sum of squares, as a share of the total."""

import math
import sys
from typing import Any

import numpy as np

from fridgestat._core.linalg.cholesky import NEGLIGIBLE
from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.subset.scorer import Scorer, Subset
from fridgestat._core.subset.squares_levels import SquaresLevels
from fridgestat._core.subset.squares_swaps import SquaresSwaps
from fridgestat._types import Floats, Ints

# Forming X'X from the columns does this many products in the time of one node.
_PRODUCTS_PER_NODE = 32
_RESOLUTION = 1e-5


class SquaresScorer(Scorer):
    tie = NEGLIGIBLE

    def __init__(
        self,
        loss: LeastSquares,
        terms: Terms,
        charge: float = 0.0,
        most_columns: int = sys.maxsize,
    ) -> None:
        """Each column beyond a term's first multiplies the RSS by exp(charge)."""
        self._loss, self._charge, self.terms = loss, charge, terms
        self.rank_bound, self.most_columns = loss.rank_bound, most_columns
        self._by_columns = terms.single and not len(terms.margin)

    def swaps(self, size: int, quick: bool) -> SquaresSwaps:
        return SquaresSwaps.of(self._loss, self.terms, size, self._charge)

    def subset(
        self, swaps: Any, members: Ints, criterion: float, lead: float
    ) -> Subset:
        coef = np.zeros(self._loss.matrix.width)
        count = swaps.first[len(members)]
        coef[self.terms.column[swaps.place[:count]]] = swaps.coef[:count]
        return Subset(members, coef, criterion, lead)

    def levels(self, size: int) -> SquaresLevels:
        return SquaresLevels.of(self._loss, self.terms, size, self._charge)

    def exhaustive_nodes(self, size: int) -> int:
        count, width = self.terms.n_terms, len(self.terms.column)
        gram = width * width * self._loss.matrix.product_cost // _PRODUCTS_PER_NODE
        each = 1 if self._by_columns else 20 * math.ceil(width / count) ** 2
        return gram + math.comb(count + 2, size) * each

    def fewest_nodes(self, size: int) -> int:
        # Bounds prune little unless all the columns together leave a residual.
        width, every = len(self.terms.column), self.exhaustive_nodes(size)
        bounded = self.rank_bound == width and size > 3
        return min(every, size * width**3 // 6) if bounded else every

    def guide(self, best: Subset, turn: int, quick: bool) -> Scorer | None:
        return self if turn == 0 and not quick else None

    def closeness(self) -> Floats:
        return self.terms.norms(self._loss.xy) / np.sqrt(self.terms.widths)

    def needs_no_proof(self, size: int) -> bool:
        # Forward selection reaches the rank only where no model does better.
        return size <= 1 or (self._by_columns and size == self.rank_bound)

    def resolves(self, subset: Subset) -> bool:
        rounding = NEGLIGIBLE + math.ulp(1.0) * (subset.coef @ subset.coef)
        return bool(rounding < _RESOLUTION * (subset.criterion + max(subset.lead, 0.0)))
