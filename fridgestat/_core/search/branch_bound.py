"""Proving a subset best, by branch and bound on the Gram matrix.

A level of the tree has some columns chosen and holds the other candidates with
those projected out. Its ith branch chooses candidate i and keeps only the later
ones, so the fit on candidate i and all later ones bounds that branch's RSS.

Work is counted in nodes, one for each subset scored or the like in arithmetic.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner, kernel
from fridgestat._core.linalg import COLLINEAR, dot
from fridgestat._core.problem import NEGLIGIBLE, Problem
from fridgestat._core.reference import by_reference
from fridgestat._core.search.local import Subset
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints

# A pivot between COLLINEAR and this has too few digits to base a bound on.
_TRUSTED_PIVOT = 1e-7
# A bound must exceed the best RSS by this share of the TSS to rule a branch out.
_BOUND_SLACK = 1e-8
# A bound's multiplications vectorise, and this many take the time of one node.
_PRODUCTS_PER_NODE = 4
# The kernel returns after this many nodes, so that Ctrl-C is heard.
NODES_PER_CALL = 10**8
_PROBE_NODES = 3e8
_PROBES = 2000
_LISTED_PER_CALL = 10_000


class _Tree(NamedTuple):
    """The levels from the root to the present branch: the first index is the level."""

    gram: Floats
    score: Floats
    column: Ints
    rss: Floats
    candidates: Ints
    branches: Ints  # The candidates that the bound leaves to be chosen.
    branch: Ints  # The one being explored.
    best: Ints
    best_rss: Floats
    listed: Ints  # If it has room, better subsets go here and leave ``best`` alone.
    n_listed: Ints


class _Scratch(NamedTuple):
    """The candidates of one branch, before they are sorted into a level."""

    along: Floats
    distance: Floats
    score: Floats
    gain: Floats
    order: Ints
    factor: Floats


@inner
def _project(tree: _Tree, scratch: _Scratch, level: int) -> float:
    """Project the present branch's column out of the later ones; return the RSS."""
    i, gram, score = tree.branch[level], tree.gram[level], tree.score[level]
    inverse = 1.0 / math.sqrt(gram[i, i])
    part = score[i] * inverse
    for j in range(i + 1, tree.candidates[level]):
        along = gram[i, j] * inverse
        scratch.along[j] = along
        scratch.distance[j] = gram[j, j] - along * along
        scratch.score[j] = score[j] - along * part
    return tree.rss[level] - part * part


@inner
def _score_pairs(tree: _Tree, scratch: _Scratch, level: int, rss: float) -> float:
    """Complete the subset with every pair of later candidates; return the nodes."""
    first, count = tree.branch[level] + 1, tree.candidates[level]
    for a in range(first, count - 1):
        if scratch.distance[a] <= COLLINEAR:
            continue
        inverse, own = 1.0 / scratch.distance[a], scratch.along[a]
        coef = scratch.score[a] * inverse
        rest = rss - scratch.score[a] * coef
        row, along = tree.gram[level, a, a + 1 :], scratch.along[a + 1 :]
        distances, scores = scratch.distance[a + 1 :], scratch.score[a + 1 :]
        # Improvements are rare, so first look for one in a loop with no branch.
        needed, hits = rest - tree.best_rss[0] + NEGLIGIBLE, 0
        for b in range(count - a - 1):
            cross = row[b] - own * along[b]
            score = scores[b] - cross * coef
            hits += score * score > needed * (distances[b] - cross * cross * inverse)
        for b in range(count - a - 1 if hits else 0):
            cross = row[b] - own * along[b]
            distance = distances[b] - cross * cross * inverse
            found = rest - (scores[b] - cross * coef) ** 2 / distance
            if distance > COLLINEAR and found < tree.best_rss[0] - NEGLIGIBLE:
                if len(tree.listed):
                    subset = tree.listed[tree.n_listed[0]]
                    tree.n_listed[0] += 1
                else:
                    subset, tree.best_rss[0] = tree.best, found
                for above in range(1, level + 1):
                    subset[above - 1] = tree.column[above, tree.branch[above]]
                subset[level] = tree.column[level, a]
                subset[level + 1] = tree.column[level, a + 1 + b]
    return 0.5 * (count - first) * (count - first + 1.0)


@inner
def _hopeless_tail(tree: _Tree, scratch: _Scratch, level: int) -> int:
    """Count the last candidates that cannot beat the best subset even together."""
    count, gram, rss = tree.candidates[level], tree.gram[level], tree.rss[level]
    kept, inverse, part = scratch.order, scratch.distance, scratch.along
    rank = 0
    for tail in range(count):
        j, row = count - 1 - tail, scratch.factor[rank]
        for a in range(rank):
            row[a] = (gram[j, kept[a]] - dot(row, scratch.factor[a], a)) * inverse[a]
        pivot = gram[j, j] - dot(row, row, rank)
        score = tree.score[level, j] - dot(row, part, rank)
        if pivot <= COLLINEAR and abs(score) <= NEGLIGIBLE:
            continue
        if pivot < _TRUSTED_PIVOT:
            return tail
        kept[rank], inverse[rank] = j, 1.0 / math.sqrt(pivot)
        part[rank] = score * inverse[rank]
        rss -= part[rank] ** 2
        rank += 1
        if rss < tree.best_rss[0] + _BOUND_SLACK:
            return tail
    return count


@inner
def _open_level(tree: _Tree, scratch: _Scratch, level: int, rss: float) -> float:
    """Make the present branch the next level, best first; return the nodes."""
    order, count, child = scratch.order, 0, level + 1
    for j in range(tree.branch[level] + 1, tree.candidates[level]):
        if scratch.distance[j] > COLLINEAR:
            scratch.gain[j] = scratch.score[j] ** 2 / scratch.distance[j]
            place = count
            while place > 0 and scratch.gain[order[place - 1]] < scratch.gain[j]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = j
            count += 1
    source, target = tree.gram[level], tree.gram[child]
    for a in range(count):
        i = order[a]
        tree.column[child, a] = tree.column[level, i]
        tree.score[child, a] = scratch.score[i]
        for b in range(a):
            entry = source[i, order[b]] - scratch.along[i] * scratch.along[order[b]]
            target[a, b] = target[b, a] = entry
        target[a, a] = scratch.distance[i]
    tree.rss[child], tree.candidates[child], tree.branch[child] = rss, count, -1
    remaining = len(tree.best) - level
    # With three to choose, the bound would cost as much as it could save.
    tail = _hopeless_tail(tree, scratch, child) if remaining > 3 else 0
    tree.branches[child] = count - max(tail, remaining - 1)
    return float(count) ** 2 + float(tail) ** 3 / (6 * _PRODUCTS_PER_NODE)


@kernel
def _explore(
    levels: _Tree, arrays: _Scratch, level: int, budget: float
) -> tuple[int, float]:
    """Take branches in order until the budget is spent; return the level and nodes.

    The level is -1 once the whole tree is done.
    """
    tree, scratch, nodes = by_reference(levels), by_reference(arrays), 0.0
    while level >= 0 and nodes < budget and tree.n_listed[0] < _LISTED_PER_CALL:
        tree.branch[level] += 1
        if tree.branch[level] >= tree.branches[level]:
            level -= 1
            continue
        rss = _project(tree, scratch, level)
        if len(tree.best) - level == 2:
            nodes += _score_pairs(tree, scratch, level, rss)
        else:
            nodes += _open_level(tree, scratch, level, rss)
            level += 1
    return level, nodes


class BranchAndBound:
    """The search for a subset of two or more columns that beats ``incumbent``."""

    def __init__(self, problem: Problem, incumbent: Subset) -> None:
        size, p = len(incumbent.members), len(problem.xy)
        levels, width = size - 1, p + 1
        require_memory(
            (size + 1) * width**2,
            f"An exact search for {size} of {p:,} columns",
            'Use search="local".',
        )
        self._tree = tree = _Tree(
            gram=np.empty((levels, width, width)),
            score=np.empty((levels, width)),
            column=np.empty((levels, width), np.int64),
            rss=np.ones(levels),
            candidates=np.full(levels, width, np.int64),
            branches=np.ones(levels, np.int64),
            branch=np.full(levels, -1, np.int64),
            best=incumbent.members.copy(),
            best_rss=np.array([incumbent.rss]),
            listed=np.empty((0, size), np.int64),
            n_listed=np.zeros(1, np.int64),
        )
        self._scratch = _Scratch(
            along=np.empty(width),
            distance=np.empty(width),
            score=np.empty(width),
            gain=np.empty(width),
            order=np.empty(width, np.int64),
            factor=np.empty((width, width)),
        )
        # The root's one branch chooses a stand-in that is orthogonal to all else,
        # so that the first real level is opened like any other.
        matrix = problem.matrix
        tree.gram[0, 1:, 1:] = matrix if problem.tall else matrix @ matrix.T
        tree.gram[0, 0, 0], tree.gram[0, 0, 1:] = 1.0, 0.0
        tree.score[0, 0], tree.score[0, 1:] = 0.0, problem.xy
        tree.column[0] = np.arange(-1, p)
        self.finished = False

    @property
    def best(self) -> Ints:
        return self._tree.best

    def run(self, budget: float) -> Iterator[None]:
        """Search until finished or out of nodes, pausing now and then."""
        self._tree.branch[0] = -1
        level = 0
        while level >= 0 and budget > 0:
            allowance = float(min(budget, NODES_PER_CALL))
            level, nodes = _explore(self._tree, self._scratch, level, allowance)
            budget -= nodes
            yield
        self.finished = level < 0

    def better_subsets(self, budget: float) -> Iterator[Ints]:
        """Yield every subset that beats the incumbent, in batches of a row for each."""
        # One branch can add every pair of columns before the kernel returns.
        room = _LISTED_PER_CALL + len(self._scratch.order) ** 2 // 2
        listed = np.empty((room, len(self.best)), np.int64)
        self._tree = tree = self._tree._replace(listed=listed)
        for _ in self.run(budget):
            yield listed[: tree.n_listed[0]].copy()
            tree.n_listed[0] = 0

    def estimate_nodes(self, limit: int) -> int:
        """Estimate the whole search from random descents (Knuth, 1975).

        It gives up as soon as the estimate is sure to be far above ``limit``.
        """
        tree, size = self._tree, len(self.best)
        rng = np.random.default_rng(0)
        tree.branch[0] = -1
        top, opening = _explore(tree, self._scratch, 0, 1.0)
        total, spent, probes = 0, 0.0, 0
        while top == 1 and probes < _PROBES and spent < _PROBE_NODES:
            level, paths = 1, 1
            while tree.branches[level] > 0:
                # Early branches hold most of the subsets, so draw them more often.
                later = tree.candidates[level] - 1 - np.arange(tree.branches[level])
                chance = (later / later[0]) ** min(size - level, 8)
                chance /= chance.sum()
                branch = int(chance.cumsum()[:-1].searchsorted(rng.random()))
                paths = paths * round(1024 / chance[branch]) // 1024
                tree.branch[level] = branch - 1
                deeper, nodes = _explore(tree, self._scratch, level, 1.0)
                total, spent = total + paths * round(nodes), spent + nodes + 1e4
                if total > limit * _PROBES:
                    return total // (probes + 1)
                if deeper <= level:
                    break
                level = deeper
            probes += 1
        return round(opening) + total // max(probes, 1)
