"""The best subset of a generalised linear model, by its own likelihood.

Score tests only draw up short lists. Every comparison and bound is an exact fit.
"""

import math
from collections.abc import Iterator

import numpy as np

from fridgestat._core.expansion import least_squares_problem, quadratic_model
from fridgestat._core.gather import weighted_squares
from fridgestat._core.likelihood import LEFT_AT_SEPARATION, Fit, Likelihood, extend
from fridgestat._core.linalg import COLLINEAR
from fridgestat._core.problem import Problem
from fridgestat._core.search.extreme import (
    EXACT_LIMIT,
    Extreme,
    Search,
    refuse_hopeless,
)
from fridgestat._core.search.local import LocalSearch
from fridgestat._core.solvers.engine import CONVERGED, STALLED
from fridgestat._parallel import Runner
from fridgestat._types import Floats, Ints

_SHORT_LIST = {"quick": 3, "auto": 10, "local": 10, "exact": 10}
_NODES = {"quick": 10**6, "auto": 3 * 10**8, "local": 0, "exact": 10 * EXACT_LIMIT}
# Bounds seldom save more than this factor, so a larger search is not begun.
_MOST_SAVED = 30
# Losses that are this close, as a share of the empty model's, are a tie.
_TIE = 1e-11
# A quick search fits only the columns with this share of the best score test.
_CONTENDER = 0.7
# It looks beyond a local optimum only if, in effect, this share of the rows decide it.
_FEW_ROWS = 0.25
# A 0 and a 1 move this much of the way to a half, so that their links are finite.
_NUDGE = 0.5


class LikelihoodSearch:
    """A search that starts from ``base``, the fit to the free columns."""

    def __init__(self, model: Likelihood, base: Fit, null_loss: float) -> None:
        self._model, self._base = model, base
        self._least, self._tie = LEFT_AT_SEPARATION * null_loss, _TIE * null_loss
        self._best, self._nodes, self._sound = base, 0, True

    def run(self, size: int, search: Search, runner: Runner) -> Extreme:
        self._best = self._climb(size, search)
        candidates = self._ranked(self._base)[0]
        exhaustive = math.comb(len(candidates) + 1, size) * self._cost(size)
        if size and exhaustive > _NODES[search] and not self._hopeless(self._best):
            self._escape(size, search)
        certified = size == 0 or len(self._members(self._best)) == len(candidates)
        if not certified and not self._hopeless(self._best):
            certified = self._prove(candidates, size, search, runner)
        best = self._best
        coef = best.dense(len(self._model.columns))
        certified = certified and best.status == CONVERGED
        return Extreme(coef, certified, best.status, self._hopeless(best))

    def _hopeless(self, fit: Fit) -> bool:
        """Say whether the classes are wholly separated, which nothing improves on."""
        return fit.status != CONVERGED and fit.loss <= max(
            self._least, 1e-6 * self._model.weight.sum()
        )

    def _members(self, fit: Fit) -> Ints:
        return fit.columns[len(self._base.columns) :]

    def _cost(self, width: int) -> int:
        """Count the nodes that take as long as one fit."""
        width += len(self._base.columns)
        return 10_000 + len(self._model.y) * (100 + width**2 // 2)

    def _extend(self, fit: Fit, added: Ints | list[int]) -> Fit:
        self._nodes += self._cost(len(self._members(fit)) + len(added))
        return extend(self._model, fit, added, self._least)

    def _ranked(self, fit: Fit, among: Ints | None = None) -> tuple[Ints, Floats]:
        """Return the columns that could be added and their score tests, best first."""
        model = self._model
        columns = model.columns if among is None else model.columns[among]
        mu = model.family.mean(fit.eta)
        variance = np.maximum(model.family.variance(mu), 1e-6 * mu + 1e-12)
        root = np.sqrt(model.weight * variance)
        basis = _basis(model.columns[fit.columns] * root)
        products = np.vstack([model.weight * (model.y - mu), basis * root]) @ columns.T
        total = weighted_squares(columns, root * root)
        distance = total - np.einsum("kj,kj->j", products[1:], products[1:])
        places = np.flatnonzero(distance > COLLINEAR * total)
        gain = products[0, places] ** 2 / distance[places]
        # Single precision makes ties of copies, which so stay in their order.
        order = np.argsort(-gain.astype(np.float32), kind="stable")
        return (places if among is None else among[places])[order], gain[order]

    def _grown(self, fit: Fit, search: Search) -> Fit:
        """Add the best of the few columns with the highest score tests."""
        best, (ranked, gain) = fit, self._ranked(fit)
        ranked, gain = ranked[: _SHORT_LIST[search]], gain[: _SHORT_LIST[search]]
        if search == "quick":
            ranked = ranked[gain >= _CONTENDER * gain.max(initial=0.0)]
        for j in np.sort(ranked):
            trial = self._extend(fit, [j])
            if trial.loss < best.loss - self._tie:
                best = trial
        return best

    def _climb(self, size: int, search: Search) -> Fit:
        """Select forwards, then swap single columns for as long as that helps."""
        best = self._base
        for _ in range(size):
            best = best if self._hopeless(best) else self._grown(best, search)
        # The last to enter is already the best beside the others.
        return self._swapped(best, search, unchanged=1)

    def _swapped(self, best: Fit, search: Search, unchanged: int) -> Fit:
        while unchanged < len(self._members(best)) and not self._hopeless(best):
            members = np.roll(self._members(best), -(unchanged - 1))
            trial = self._grown(self._extend(self._base, members[1:]), search)
            improved = trial.loss < best.loss - self._tie
            best, unchanged = (trial, 1) if improved else (best, unchanged + 1)
        return best

    def _escape(self, size: int, search: Search) -> None:
        """Leave a local optimum by the least-squares search, with its tabu steps.

        It runs on the response's link, where no row swamps the rest as the largest
        counts do, and then on the loss's quadratic model at the best fit so far.
        """
        model = self._model
        curvature = model.weight * model.family.variance(
            model.family.mean(self._best.eta)
        )
        swamped = curvature.sum() ** 2 < _FEW_ROWS * len(curvature) * (
            curvature @ curvature
        )
        if search == "quick" and not swamped:
            return
        mu = model.y + _NUDGE * (0.5 - np.minimum(model.y, 1.0))
        linked = least_squares_problem(model, model.family.link_of(mu), model.weight)
        self._try(linked, size, search)
        before = None
        while not (
            search == "quick" or self._best is before or self._hopeless(self._best)
        ):
            before = self._best
            self._try(quadratic_model(model, before.eta), size, search)

    def _try(self, problem: Problem, size: int, search: Search) -> None:
        """Take a least-squares problem's best subset, if its likelihood is better."""
        local = LocalSearch(problem, size)
        found = local.climb(np.empty(0, np.int64), size)
        members = found.members if search == "quick" else local.escape(found).members
        if len(members) < size or set(members) == set(self._members(self._best)):
            return
        trial = self._extend(self._base, members)
        if trial.loss < self._best.loss - self._tie:
            self._best = self._swapped(trial, search, unchanged=0)

    def _prove(
        self, candidates: Ints, size: int, search: Search, runner: Runner
    ) -> bool:
        exhaustive = math.comb(len(candidates) + 1, size) * self._cost(size)
        bounded = size > 2 and 2 * len(candidates) < len(self._model.y)
        if search != "exact" and exhaustive > _NODES[search] * (
            _MOST_SAVED if bounded else 1
        ):
            return False
        self._nodes = 0
        steps = self._visit(self._base, candidates, size)
        for _ in (
            runner.track(steps, None, "Exact search") if search == "exact" else steps
        ):
            if self._hopeless(self._best) or self._nodes > _NODES[search]:
                return False
            if search == "exact" and self._nodes > _NODES["auto"]:
                refuse_hopeless(
                    exhaustive // (_MOST_SAVED if bounded else 1), size, len(candidates)
                )
        return self._sound

    def _visit(self, fit: Fit, candidates: Ints, remaining: int) -> Iterator[None]:
        """Try each way to add to ``fit`` that a bound does not rule out."""
        width = len(self._members(fit))
        for place in range(
            max(len(candidates) - remaining + 1, min(len(candidates), 1))
        ):
            rest = candidates[place:]
            saved = math.comb(len(rest), remaining) * self._cost(width + remaining)
            worthwhile = saved > 3 * self._cost(width + len(rest))
            if remaining > 1 and worthwhile and 2 * len(rest) < len(self._model.y):
                bound = self._extend(fit, rest)
                if (
                    bound.status == CONVERGED
                    and bound.loss > self._best.loss + self._tie
                ):
                    return
            child = self._extend(fit, rest[:1])
            self._sound &= child.status != STALLED
            if child.loss < self._best.loss - self._tie:
                self._best = child
            yield
            if remaining > 1:
                later = self._ranked(child, rest[1:])[0] if remaining > 2 else rest[1:]
                yield from self._visit(child, later, remaining - 1)


def _basis(rows: Floats) -> Floats:
    """Return orthonormal rows with the same span."""
    _, values, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[values > 1e-9 * values.max(initial=0.0)]
