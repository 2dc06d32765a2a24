"""Adding and dropping terms under a likelihood, for local search and branch and bound.

Score tests only put candidates in order. Every comparison is an exact fit, which is
given up as soon as a bound shows that it cannot win.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, scalars
from fridgestat._core.linalg.cholesky import NEGLIGIBLE
from fridgestat._core.linalg.products import assign, clear, dot
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.loss.newton import (
    RULED_OUT,
    SOLVED,
    Fit,
    factor_columns,
    find_move,
    maximise,
    rules_out,
)
from fridgestat._core.matrix.base import products
from fridgestat._core.penalty.terms import Terms, width_of
from fridgestat._core.status import CONVERGED, STALLED
from fridgestat._core.subset.branch_bound import Tree, can_be_completed, offer
from fridgestat._core.subset.local import Members, may_enter
from fridgestat._core.subset.scorer import NONE
from fridgestat._types import Floats

# Score tests that are this close, relatively, are a tie.
_SAME_TEST = 1e-7
# A bound is worth its fits where it could save this many times the work of one.
_WORTH_A_BOUND = 20
# A base is fitted until Newton's decrement is this share of the null loss.
_ROUGH = 1e-4
# Of a vast matrix, only about so many columns with the largest scores are tested.
_MOST_TESTED = 100

_new_state = scalars(
    n_base=np.int64,
    base_loss=float,
    base_decrement=float,
    base_spanned=np.int64,
    bar=float,
    criterion=float,
    base_charge=float,
    status=np.int64,
    final=bool,
)


class LikelihoodFits(NamedTuple):
    """Fits to a *base*, which is the free columns and some terms, and to one term more.

    Attributes
    ----------
    state
        The base has ``n_base`` columns, ``base_loss`` and ``base_charge``. A criterion
        below ``bar`` is of interest. The members have ``criterion``, ``status`` and
        ``final``.
    work : Fit
    base_coef, entrant_coef : (room,) ndarray
        The base's coefficients, and the fit of the best entrant.
    coef : (p + 1,) ndarray
        The members' fit.
    level_coef : (levels, room) ndarray
    test : (T,) ndarray
        The fall in the criterion that each term's score test expects.
    score : (C,) ndarray
        Each column's x'r if the matrix is vast, and else empty.
    short_list, contention : int and float
        So many entrants are fitted, of those within this share of the best test.
    tie, charge : float
        Criteria this close are equal. A criterion is the loss, and the charge for each
        column that a term has beyond its first.
    """

    state: Any
    loss: Likelihood
    terms: Terms
    work: Fit
    base_coef: Floats
    entrant_coef: Floats
    coef: Floats
    level_coef: Floats
    test: Floats
    score: Floats
    short_list: int
    contention: float
    tie: float
    charge: float
    last_choices: int = 1

    @classmethod
    def of(
        cls,
        loss: Likelihood,
        terms: Terms,
        room: int,
        size: int,
        quick: bool,
        tie: float,
        charge: float,
    ) -> "LikelihoodFits":
        return cls(
            state=_new_state(),
            loss=loss,
            terms=terms,
            work=Fit.empty(room, loss.response),
            base_coef=np.empty(room),
            entrant_coef=np.empty(room),
            coef=np.empty(loss.matrix.width),
            level_coef=np.empty((size, room)),
            test=np.empty(terms.n_terms),
            score=np.empty(len(terms.column) if loss.is_vast else 0),
            short_list=3 if quick else 10,
            contention=0.3 if quick else math.inf,
            tie=tie,
            charge=charge,
        )

    # For local search.

    def fit(self, members: Members, known: int, size: int) -> float:
        fit, state = self.work, self.state
        if known == 0:
            _start_free(self)
        for t in members.term[known:size]:
            _append(self, t)
        if known > 0:
            assign(fit.coef, self.entrant_coef, fit.state.n_columns)
        state.status = maximise(self.loss, fit, SOLVED, math.inf)
        state.final = _is_final(self, state.status)
        clear(self.coef, len(self.coef))
        for a in range(fit.state.n_columns):
            self.coef[fit.column[a]] = fit.coef[a]
        _make_base(self, size)
        state.criterion, state.bar = state.base_loss + state.base_charge, math.inf
        return state.base_charge if state.final else state.criterion

    def leave_out(self, members: Members, size: int, a: int) -> float:
        fit, state = self.work, self.state
        _start_free(self)
        for b in range(size):
            if b != a:
                _append(self, members.term[b])
        if state.status == CONVERGED:
            for b in range(fit.state.n_columns):
                fit.coef[b] = self.coef[fit.column[b]]
        maximise(self.loss, fit, self.tie, math.inf)
        _make_base(self, size - 1)
        state.bar = state.criterion - self.tie
        return state.base_loss + state.base_charge - state.criterion

    def best_entrant(self, members: Members) -> tuple[int, float]:
        fit, state, test = self.work, self.state, self.test
        best, least, top = NONE, math.inf, -math.inf
        if state.final:
            return best, 0.0
        least_score = _least_tested_score(self, members) if len(self.score) else 0.0
        for t in range(len(test)):
            worth_a_test = not len(self.score) or test[t] >= least_score
            test[t] = -math.inf
            if worth_a_test and may_enter(members, t):
                statistic = _score_test(self, t)
                if statistic > NEGLIGIBLE**2 or self.terms.is_margin[t]:
                    test[t] = (
                        0.5 * statistic - _charge_with(self, t) + state.base_charge
                    )
                    top = max(top, test[t])
        for _ in range(self.short_list):
            t, gain = NONE, top - self.contention * (abs(top) + self.tie)
            for other in range(len(test)):
                if test[other] > gain:
                    t, gain = other, test[other] + _SAME_TEST * abs(test[other])
            if t == NONE:
                break
            test[t], charge = -math.inf, _charge_with(self, t)
            bar = min(state.bar, least - self.tie) - charge
            if _fit_with(self, t, bar) != RULED_OUT and fit.state.loss < bar:
                best, least = t, fit.state.loss + charge
                assign(self.entrant_coef, fit.coef, fit.state.n_columns)
        fit.state.n_columns = state.n_base
        return (
            best,
            0.0 if best == NONE else state.base_loss + state.base_charge - least,
        )

    # For branch and bound.

    def choose(self, tree: Tree, level: int) -> None:
        fit = self.work
        _start_free(self)
        for k in range(level):
            known = fit.state.n_columns
            _append(self, tree.chosen[k])
            if k == level - 1:
                assign(fit.coef, self.level_coef[level - 1], known)
        # Tests and bounds hold at any point, so a rough fit will do.
        maximise(self.loss, fit, _ROUGH * self.loss.null_loss, math.inf)
        _make_base(self, level)
        assign(self.level_coef[level], fit.coef, fit.state.n_columns)

    def score_later(self, tree: Tree, level: int) -> None:
        for i in range(tree.branch[level] + 1, tree.n_candidates[level]):
            t = tree.term[level, i]
            tree.gain[i] = 0.5 * _score_test(self, t) - _charge_with(self, t)

    def complete(self, tree: Tree, level: int) -> None:
        fit, state, test = self.work, self.state, self.test
        first, last = tree.branch[level] + 1, tree.n_candidates[level]
        # An exact fit moves from the base, so first do all that can be done from there.
        for t in tree.term[level, first:last]:
            tree.chosen[level], test[t] = t, 0.0
            if not can_be_completed(tree, level + 1):
                continue
            decrement = state.base_decrement + _score_test(self, t)
            test[t], bar = 1.0, tree.state.bar - _charge_with(self, t)
            if state.base_loss - decrement > bar:
                find_move(self.loss, fit, fit.state.n_columns)
                test[t] = not rules_out(self.loss, fit, decrement, bar)
        for i in range(first, last):
            t = tree.term[level, i]
            charge = _charge_with(self, t)
            if test[t] and tree.state.bar >= charge:
                status = _fit_with(self, t, tree.state.bar - charge)
                tree.state.sound &= status != STALLED
                loss = 0.0 if _is_final(self, status) else fit.state.loss
                if status != RULED_OUT and loss + charge < tree.state.bar:
                    offer(tree, level, i, NONE, loss + charge)
        _count_nodes(self, tree)

    def open_level(self, tree: Tree, level: int) -> None:
        _count_nodes(self, tree)

    def hopeless_tail(self, tree: Tree, level: int) -> int:
        """Bisect, since a longer tail can only fit better."""
        fit, first, count = self.work, self.terms.first, tree.n_candidates[level]
        remaining = len(tree.best) - level + 1
        subsets = 1.0
        width = self.state.n_base
        for k in range(remaining):
            subsets *= (count - k) / (k + 1.0)
        for t in tree.term[level, :count]:
            width += first[t + 1] - first[t]
        if (
            width > len(fit.coef)
            or subsets * (self.state.n_base + remaining + 8)
            < _WORTH_A_BOUND * width * width
        ):
            return 0
        low, high = remaining - 1, count + 1
        while high - low > 1:
            middle = (low + high) // 2
            _return_to_base(self)
            for t in tree.term[level, count - middle : count]:
                _append(self, t)
            bar = tree.state.bar - self.state.base_charge
            status = maximise(self.loss, fit, self.tie, bar)
            if status == RULED_OUT or (
                status == CONVERGED and fit.state.loss > bar + 2 * self.tie
            ):
                low = middle
            else:
                high = middle
        _count_nodes(self, tree)
        return low


@inner
def _start_free(fits: LikelihoodFits) -> None:
    fit, free = fits.work, fits.loss.free
    fit.state.n_columns = len(free)
    for a in range(len(free)):
        fit.column[a], fit.coef[a] = free[a], fits.loss.free_fit[free[a]]


@inner
def _append(fits: LikelihoodFits, t: int) -> None:
    fit, terms = fits.work, fits.terms
    for c in range(terms.first[t], terms.first[t + 1]):
        fit.column[fit.state.n_columns] = terms.column[c]
        fit.coef[fit.state.n_columns] = 0.0
        fit.state.n_columns += 1


@inner
def _make_base(fits: LikelihoodFits, n_terms: int) -> None:
    fit, state = fits.work, fits.state
    state.n_base, state.base_loss = fit.state.n_columns, fit.state.loss
    state.base_charge = fits.charge * (state.n_base - len(fits.loss.free) - n_terms)
    state.base_spanned = fit.state.n_spanned
    state.base_decrement = dot(fit.part, fit.part, state.n_base)
    assign(fits.base_coef, fit.coef, state.n_base)


@inner
def _return_to_base(fits: LikelihoodFits) -> None:
    fits.work.state.n_columns = fits.state.n_base
    assign(fits.work.coef, fits.base_coef, fits.state.n_base)


@inner
def _least_tested_score(fits: LikelihoodFits, members: Members) -> float:
    """Put each term's mean squared score in ``test``; return a bar that few pass."""
    terms, test, score, bar = fits.terms, fits.test, fits.score, 0.0
    products(fits.loss.matrix, terms.column, len(score), fits.work.residual, score)
    for t in range(len(test)):
        test[t] = 0.0
        for c in range(terms.first[t], terms.first[t + 1]):
            test[t] += score[c] ** 2 / width_of(terms, t)
        if test[t] > bar and may_enter(members, t):
            bar = test[t]
    for _ in range(100):
        bar, count = 0.9 * bar, 0
        for t in range(len(test)):
            count += test[t] >= bar
        if count >= _MOST_TESTED:
            break
    return bar


@inner
def _score_test(fits: LikelihoodFits, t: int) -> float:
    """Return a term's score statistic, while the derivatives are still the base's."""
    fit, state = fits.work, fits.state
    fit.state.n_columns = state.n_base
    _append(fits, t)
    statistic = factor_columns(fits.loss, fit, state.n_base, fit.state.n_columns)
    fit.state.n_spanned += state.base_spanned
    return statistic


@inner
def _charge_with(fits: LikelihoodFits, t: int) -> float:
    return fits.state.base_charge + fits.charge * (width_of(fits.terms, t) - 1)


@inner
def _fit_with(fits: LikelihoodFits, t: int, bar: float) -> int:
    _return_to_base(fits)
    _append(fits, t)
    return maximise(fits.loss, fits.work, 0.01 * fits.tie, bar)


@inner
def _is_final(fits: LikelihoodFits, status: int) -> bool:
    return status != CONVERGED and fits.work.state.loss <= fits.loss.separated_loss


@inner
def _count_nodes(fits: LikelihoodFits, tree: Tree) -> None:
    tree.state.nodes += fits.work.state.nodes
    fits.work.state.nodes = 0.0
