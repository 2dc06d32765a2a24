"""Leaving a subset that no single swap improves: other starts, and a tabu search."""

import itertools
import math

import numpy as np

from fridgestat._core import control
from fridgestat._core.loss.base import LeastSquares
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.subset.local import LocalSearch, Subset
from fridgestat._core.subset.squares import SquaresSearch
from fridgestat._types import Ints


def escape(local: LocalSearch, best: Subset, widely: bool, quick: bool) -> Subset:
    """Return a better subset if there is one to be had, and else ``best``."""
    if len(local.loss.terms.margin):  # An interaction can matter without its margins.
        best = _better(local, best, _climb_from_closest(local))
    if not widely:
        return best
    if not isinstance(local.loss, Likelihood):
        return _better(local, best, _by_tabu_searches(local, best))

    matrix = local.loss.matrix
    if matrix.n_classes and matrix.length <= matrix.width:
        return best  # The guide would have a copy of the data for each pair of classes.

    # Least squares proposes subsets, for as long as the likelihood agrees.
    for turn in [0] if quick else itertools.count():
        if best.final:
            break
        members = _proposal(local, _guide(local.loss, best, turn), best, quick)
        found = best if set(members) == set(best.members) else local.climb(members)
        before, best = best, _better(local, best, found)
        if turn > 0 and best is before:
            break
    return best


def _better(local: LocalSearch, best: Subset, found: Subset) -> Subset:
    """Return ``found`` if it is a subset of the same size, and clearly better."""
    whole = found.final or len(found.members) >= len(best.members)
    return found if whole and found.criterion < best.criterion - local.tie else best


def _guide(loss: Likelihood, best: Subset, turn: int) -> LeastSquares:
    """First regress the response's link, where large counts do not swamp the rest.

    After that, take the loss's quadratic model at the best fit so far.
    """
    if turn > 0:
        return loss.quadratic_model(best.coef)[0]
    linked = loss.linked_response()
    if linked is None:
        return loss.quadratic_model(loss.free_fit)[0]
    return loss.regression(linked, loss.weight)[0]


def _proposal(
    local: LocalSearch, guide: LeastSquares, best: Subset, quick: bool
) -> Ints:
    search = SquaresSearch(guide, 2 / local.loss.n_obs, local.most_columns)
    found = search.of_size(len(best.members)).climb()
    return (found if quick else _by_tabu_searches(search, found)).members


def _climb_from_closest(local: LocalSearch) -> Subset:
    """Start from the terms that are closest to y, each with its margins."""
    loss, terms = local.loss, local.loss.terms
    closeness = terms.norms(loss.at(loss.free_fit).scores) / np.sqrt(terms.widths)
    chosen: set[int] = set()
    for t in np.argsort(-closeness, kind="stable"):
        if len(grown := chosen | {t, *terms.margins_of(t).tolist()}) <= local.size:
            chosen = grown
        if len(chosen) == local.size:
            break
    frozen = np.ones(terms.n_terms, bool)
    frozen[list(chosen)] = False
    local.freeze(frozen)
    closest = local.climb().members
    local.freeze(np.zeros_like(frozen))
    return local.climb(closest)


def _by_tabu_searches(local: LocalSearch, best: Subset) -> Subset:
    starts = [best.members]
    if set(other := _climb_from_closest(local).members) != set(best.members):
        starts.append(other)
    for start in starts:
        best = _better(local, best, local.climb(_tabu_search(local, start)))
    return best


def _tabu_search(local: LocalSearch, start: Ints) -> Ints:
    """Make the best swap that undoes no recent one, even uphill."""
    members, best, least = start.copy(), start, math.inf
    frozen_until = np.zeros(local.loss.terms.n_terms, np.int64)
    for step in range(1, min(len(start) ** 2, control.MOST_TABU_SWAPS) + 1):
        criterion, place, entrant = local.best_swap(members)
        if criterion < least - local.tie:
            best, least = members.copy(), criterion
        if place < 0:
            break
        frozen_until[members[place]] = step + control.TABU_TENURE
        frozen_until[entrant] = step + 1
        local.freeze(frozen_until > step)
        members[place] = entrant
    local.freeze(np.zeros(len(frozen_until), bool))
    return best
