"""Scoring subsets by their own likelihood."""

import math
import sys
from typing import Any

import numpy as np

from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.subset.likelihood_fits import LikelihoodFits
from fridgestat._core.subset.scorer import Scorer, Subset
from fridgestat._core.subset.squares import SquaresScorer
from fridgestat._types import Floats, Ints

# Losses that are this close, as a share of the empty model's, are a tie.
_TIE = 1e-11
# Bounds seldom save more than these factors.
_SAVED_PER_LEVEL, _MOST_SAVED = 3, 100
# A quick search looks beyond a local optimum if, in effect, so few rows decide it.
_FEW_ROWS = 0.25


class LikelihoodScorer(Scorer):
    def __init__(
        self,
        loss: Likelihood,
        terms: Terms,
        linked: Floats | None = None,
        charge: float = 0.0,
        most_columns: int = sys.maxsize,
    ) -> None:
        """Each column beyond a term's first adds ``charge`` to the loss.

        ``linked`` is the link of each row's response, if there is such a thing.
        """
        self._linked = linked
        self._loss, self._charge, self.terms = loss, charge, terms
        self.rank_bound, self.most_columns = loss.rank_bound, most_columns
        self.tie = _TIE * loss.null_loss
        # A bound is a fit to many columns at once, which needs many more rows.
        self._has_bounds = 2 * len(terms.column) < loss.matrix.length

    def swaps(self, size: int, quick: bool) -> LikelihoodFits:
        room = len(self._loss.free) + self.terms.most_columns(size)
        return LikelihoodFits.of(
            self._loss, self.terms, room, size, quick, self.tie, self._charge
        )

    def subset(
        self, swaps: Any, members: Ints, criterion: float, lead: float
    ) -> Subset:
        status = int(swaps.state["status"])
        final = bool(swaps.state["final"])
        return Subset(members, swaps.coef.copy(), criterion, lead, status, final)

    def levels(self, size: int) -> LikelihoodFits:
        most = self.terms.n_terms if self._has_bounds and size > 1 else size
        room = len(self._loss.free) + self.terms.most_columns(most)
        return LikelihoodFits.of(
            self._loss, self.terms, room, size, False, self.tie, self._charge
        )

    def exhaustive_nodes(self, size: int) -> int:
        count, n = self.terms.n_terms, self._loss.matrix.length
        width = math.ceil(len(self.terms.column) / max(count, 1))
        columns = len(self._loss.free) + size * width
        return math.comb(count + 3, size) * (n + 150) * width * columns // 3

    def fewest_nodes(self, size: int) -> int:
        saved = min(_SAVED_PER_LEVEL ** max(size - 2, 0), _MOST_SAVED)
        return self.exhaustive_nodes(size) // (saved if self._has_bounds else 1)

    def guide(self, best: Subset, turn: int, quick: bool) -> Scorer | None:
        """First regress the response's link, where large counts do not swamp the rest.

        After that, take the loss's quadratic model at the best fit so far.
        """
        loss = self._loss
        if quick and (turn > 0 or not self._few_rows_decide(best.coef)):
            return None
        if turn == 0 and self._linked is not None:
            return self._squares(loss.regression(self._linked, loss.response.weight)[0])
        centre = best.coef if turn > 0 else loss.free_fit
        return self._squares(loss.quadratic_model(centre)[0])

    def closeness(self) -> Floats:
        scores = self._loss.at(self._loss.free_fit).scores
        return self.terms.norms(scores) / np.sqrt(self.terms.widths)

    def _squares(self, loss: LeastSquares) -> SquaresScorer:
        return SquaresScorer(loss, self.terms, 2 / self._loss.n_obs, self.most_columns)

    def _few_rows_decide(self, coef: Floats) -> bool:
        weight = self._loss.curvature(coef)
        return bool(weight.sum() ** 2 < _FEW_ROWS * len(weight) * (weight @ weight))
