"""The extreme fit: the best least-squares model with a given number of columns."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fridgestat._core.problem import NEGLIGIBLE, Problem
from fridgestat._core.search.branch_bound import NODES_PER_CALL, BranchAndBound
from fridgestat._core.search.local import LocalSearch, Subset
from fridgestat._core.solvers.engine import CONVERGED
from fridgestat._limits import approximate
from fridgestat._parallel import Runner
from fridgestat._types import Floats
from fridgestat.exceptions import TooLargeError

# "quick" is for the many searches within a cross-validation or a TMS selection.
Search = Literal["auto", "exact", "local", "quick"]

EXACT_LIMIT = 10**12
_NODES = {"quick": 10**6, "auto": 3 * 10**7, "local": 0, "exact": 10 * EXACT_LIMIT}
# Forming X'X from the columns does this many products in the time of one node.
_PRODUCTS_PER_NODE = 32
_RESOLUTION = 1e-5


@dataclass(frozen=True)
class Extreme:
    """Coefficients on the standardised scale, and whether they are proved best."""

    coef: Floats
    certified: bool
    status: int = CONVERGED
    final: bool = False  # Whether the classes are separated, so that no λ has a fit.


def best_subset(
    problem: Problem, size: int, search: Search, runner: Runner, n_penalised: int
) -> Extreme:
    """Search locally, then try to prove the answer within a budget of nodes."""
    p = len(problem.xy)
    size = min(size, problem.rank_bound)
    budget, exhaustive = _NODES[search], _exhaustive_nodes(problem, size)
    # Bounds prune little unless all the columns together leave a residual.
    bounded = problem.rank_bound == n_penalised and size > 3
    feasible = exhaustive <= budget or (bounded and size * p**3 <= 6 * budget)
    obvious = size <= 1 or size == problem.rank_bound
    if search == "exact" and not (obvious or bounded):
        refuse_hopeless(exhaustive, size, p)
    local = LocalSearch(problem, size)
    best = local.climb(np.empty(0, np.int64), size)
    # Forward selection has tried every single column, and it stops short or reaches
    # the rank only where no model of any size does better.
    certified = obvious or len(best.members) < size
    if not certified and exhaustive > budget and search in ("auto", "local"):
        best = local.escape(best)
    if not certified and (feasible or search == "exact"):
        tree = BranchAndBound(problem, best)
        steps = tree.run(budget)
        if search == "exact" and exhaustive > _NODES["auto"]:
            expected = refuse_hopeless(tree.estimate_nodes(EXACT_LIMIT), size, p)
            steps = runner.track(
                steps, math.ceil(expected / NODES_PER_CALL), "Exact search"
            )
        list(steps)
        # Climbing again fits the subset, and settles ties for earlier columns.
        same = (tree.best == best.members).all()
        found = best if same else local.climb(tree.best, size)
        certified = tree.finished and _resolved(found)
        best = found if certified or found.rss < best.rss else best
    return Extreme(
        _dense(best, p), size == n_penalised or (certified and _resolved(best))
    )


def _resolved(subset: Subset) -> bool:
    """Say whether rounding in X'X is too small to have decided between subsets."""
    rounding = NEGLIGIBLE + math.ulp(1.0) * (subset.coef @ subset.coef)
    return bool(rounding < _RESOLUTION * (subset.rss + max(subset.lead, 0.0)))


def _exhaustive_nodes(problem: Problem, size: int) -> int:
    """Count the nodes of a search in which no bound ever helps."""
    p = len(problem.xy)
    gram = p * p * len(problem.y) // _PRODUCTS_PER_NODE
    return gram + math.comb(p + 2, size)


def refuse_hopeless(nodes: int, size: int, p: int) -> int:
    if nodes > EXACT_LIMIT:
        raise TooLargeError(
            f"An exact search of the {approximate(math.comb(p, size))} subsets of "
            f"{size} from {p:,} columns would visit about {approximate(nodes)} nodes, "
            f"and the limit is {approximate(EXACT_LIMIT)}. Use "
            'search="auto", which says whether it proved its answer, or a smaller TMS.'
        )
    return nodes


def _dense(subset: Subset, p: int) -> Floats:
    coef = np.zeros(p)
    coef[subset.members] = subset.coef
    return coef
