"""The one subset search: climb, escape by tabu steps, and then try to prove."""

import itertools
import math
from typing import Literal

from fridgestat._core.penalty.terms import Terms
from fridgestat._core.subset.branch_bound import NODES_PER_CALL, BranchAndBound
from fridgestat._core.subset.local import LocalSearch
from fridgestat._core.subset.scorer import Scorer, Subset
from fridgestat._limits import approximate
from fridgestat._parallel import SERIAL, Runner
from fridgestat._types import Ints
from fridgestat.exceptions import TooLargeError

# "quick" is for the many searches within a cross-validation or a TMS selection.
Search = Literal["auto", "exact", "local", "quick"]

EXACT_LIMIT = 10**12
_NODES = {"quick": 10**6, "auto": 3 * 10**7, "local": 0, "exact": 10 * EXACT_LIMIT}


def best_subset(
    scorer: Scorer, size: int, search: Search, runner: Runner = SERIAL
) -> tuple[Subset, bool]:
    """Return the best subset that the search finds, and whether it is proved so."""
    n_terms, size = scorer.terms.n_terms, min(size, scorer.rank_bound)
    budget, quick = _NODES[search], search == "quick"
    obvious = scorer.needs_no_proof(size)
    exhaustive = scorer.exhaustive_nodes(size)
    if search == "exact" and not obvious:
        _refuse_hopeless(scorer.fewest_nodes(size), size, scorer.terms)
    local = LocalSearch(scorer, size, quick)
    best = local.climb()
    if len(best.members) < size:
        # Forward selection stops short where no model of any size does better, or
        # where the terms that are left are too wide.
        all_fit = len(scorer.terms.column) <= scorer.most_columns
        return best, all_fit and (size == n_terms or scorer.resolves(best))
    if obvious or best.final or size == n_terms:
        return best, size == n_terms or scorer.resolves(best)
    if len(scorer.terms.margin):  # An interaction can matter where its margins do not.
        best = scorer.better(best, local.climb_from_closest())
    if exhaustive > budget:
        best = _escape(scorer, local, best, quick)
    if best.final or scorer.fewest_nodes(size) > budget:
        return best, False
    tree = BranchAndBound(scorer, best.members, best.criterion)
    steps = tree.run(budget)
    if search == "exact" and exhaustive > _NODES["auto"]:
        expected = tree.estimate_nodes(EXACT_LIMIT)
        _refuse_hopeless(expected, size, scorer.terms)
        steps = runner.track(
            steps, math.ceil(expected / NODES_PER_CALL), "Exact search"
        )
    list(steps)
    # Climbing again fits the subset, and settles ties for earlier terms.
    found = best if (tree.best == best.members).all() else local.climb(tree.best)
    if tree.finished and scorer.resolves(found):
        return found, True
    return (found if found.criterion < best.criterion else best), False


def _escape(scorer: Scorer, local: LocalSearch, best: Subset, quick: bool) -> Subset:
    """Climb from the best subset of each of the scorer's guides, while that helps."""
    for turn in itertools.count():
        members = None if best.final else _proposal(scorer, local, best, turn, quick)
        if members is None:
            break
        found = best if set(members) == set(best.members) else local.climb(members)
        before, best = best, scorer.better(best, found)
        if turn > 0 and best is before:
            break
    return best


def _proposal(
    scorer: Scorer, local: LocalSearch, best: Subset, turn: int, quick: bool
) -> Ints | None:
    """Search under one guide, whose copy of the columns is freed before the next."""
    guide = scorer.guide(best, turn, quick)
    if guide is None:
        return None
    if guide is not scorer:
        local = LocalSearch(guide, len(best.members))
        best = local.climb()
    return (best if quick else local.escape(best)).members


def _refuse_hopeless(nodes: int, size: int, terms: Terms) -> None:
    n_terms, noun = terms.n_terms, "columns" if terms.single else "terms"
    if nodes > EXACT_LIMIT:
        raise TooLargeError(
            f"An exact search of the {approximate(math.comb(n_terms, size))} subsets "
            f"of {size} from {n_terms:,} {noun} would visit about "
            f"{approximate(nodes)} nodes, and the limit is "
            f'{approximate(EXACT_LIMIT)}. Use search="auto", which says whether it '
            "proved its answer, or a smaller TMS."
        )
