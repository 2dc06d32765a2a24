"""Proving a subset best, by branch and bound.

A level of the tree has some terms chosen, and lists the other candidates, best first.
Its ith branch chooses candidate i and keeps only the later ones, so the fit to
candidate i and all later ones bounds that branch's loss.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import by_reference, inner, kernel, method, scalars
from fridgestat._core.penalty.terms import Terms, width_of
from fridgestat._core.subset.scorer import NONE, Scorer
from fridgestat._types import Bools, Floats, Ints

# The kernel returns after this many nodes, so that Ctrl-C is heard.
NODES_PER_CALL = 10**8
_PROBE_NODES = 3e8
_PROBES = 2000
_LISTED_PER_CALL = 10_000

_new_state = scalars(
    bar=float, nodes=float, n_listed=np.int64, extra=np.int64, sound=bool
)

# Fit the terms that are chosen down to a level.
_choose = method("choose")
# Try every way to add the last `levels.last_choices` terms, and `offer` the good ones.
_complete = method("complete")
# Fill in the later candidates' gains, with -inf for those that add nothing.
score_later = method("score_later")
# Set a new level up, whose candidates had the places `tree.order` in the one above.
_open_level = method("open_level")
# Count the level's last candidates that cannot beat the bar even together.
_hopeless_tail = method("hopeless_tail")


class Tree(NamedTuple):
    """The levels from the root to the present branch. The root chooses nothing.

    Attributes
    ----------
    state
        A subset is better if its criterion is below ``bar``. The proof is ``sound``
        while every fit has ended well. The chosen terms have ``extra`` columns
        beyond their first.
    term : (levels, T + 1) ndarray
        Each level's candidates, of which there are ``n_candidates``.
    n_branches, branch : (levels,) ndarray
        The candidates that the bound leaves to be chosen, and the present one.
    gain, order : (T + 1,) ndarray
        For the level being opened.
    chosen, best : (size,) ndarray
    wanted : (T,) ndarray
        Working space, all False.
    listed : (room, size) ndarray
        If it has room, better subsets go here and leave ``best`` alone.
    """

    state: Any
    term: Ints
    n_candidates: Ints
    n_branches: Ints
    branch: Ints
    gain: Floats
    order: Ints
    chosen: Ints
    best: Ints
    wanted: Bools
    listed: Ints
    terms: Terms
    most_columns: int
    tie: float


@inner
def offer(tree: Tree, level: int, a: int, b: int, criterion: float) -> None:
    """Take a better subset: the chosen terms, and candidates a and (if any) b."""
    tree.chosen[level] = tree.term[level, a]
    if b != NONE:
        tree.chosen[level + 1] = tree.term[level, b]
    if not can_be_completed(tree, len(tree.best)):
        return
    subset = tree.best
    if len(tree.listed):
        subset = tree.listed[tree.state.n_listed]
        tree.state.n_listed += 1
    else:
        tree.state.bar = criterion - tree.tie
    for k in range(len(subset)):
        subset[k] = tree.chosen[k]


@inner
def _extra_columns(tree: Tree, count: int) -> int:
    total = 0
    for t in tree.chosen[:count]:
        total += width_of(tree.terms, t) - 1
    return total


@inner
def can_be_completed(tree: Tree, count: int) -> bool:
    """Say whether the first chosen terms leave room for their margins, and the rest."""
    terms, size, n_wanted = tree.terms, len(tree.best), 0
    if len(terms.margin):
        for mark in (True, False):  # Count the distinct terms, then tidy up.
            for t in tree.chosen[:count]:
                n_wanted += mark and not tree.wanted[t]
                tree.wanted[t] = mark
                for k in range(terms.first_margin[t], terms.first_margin[t + 1]):
                    n_wanted += mark and not tree.wanted[terms.margin[k]]
                    tree.wanted[terms.margin[k]] = mark
    return n_wanted <= size and size + _extra_columns(tree, count) <= tree.most_columns


@inner
def _sort_candidates(tree: Tree, level: int) -> int:
    """Make the later candidates the next level's, best first, and count them."""
    order, gain, count = tree.order, tree.gain, 0
    for i in range(tree.branch[level] + 1, tree.n_candidates[level]):
        if gain[i] > -math.inf:
            place = count
            while place > 0 and gain[order[place - 1]] < gain[i]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = i
            count += 1
    for a in range(count):
        tree.term[level + 1, a] = tree.term[level, order[a]]
    tree.n_candidates[level + 1], tree.branch[level + 1] = count, -1
    return count


@kernel
def _explore(arrays: Any, given: Tree, level: int, budget: float) -> int:
    """Take branches in order until the budget is spent. The level is -1 at the end."""
    levels, tree = by_reference(arrays), by_reference(given)
    state = tree.state
    state.nodes = 0.0
    while level >= 0 and state.nodes < budget and state.n_listed < _LISTED_PER_CALL:
        tree.branch[level] += 1
        if tree.branch[level] >= tree.n_branches[level] or state.bar < 0.0:
            level -= 1
            continue
        if level > 0:
            tree.chosen[level - 1] = tree.term[level, tree.branch[level]]
        if not can_be_completed(tree, level):
            state.nodes += 1.0
            continue
        state.extra = _extra_columns(tree, level)
        _choose(levels, tree, level)
        remaining = len(tree.best) - level
        if remaining == levels.last_choices:
            _complete(levels, tree, level)
            continue
        score_later(levels, tree, level)
        count = _sort_candidates(tree, level)
        level += 1
        _open_level(levels, tree, level)
        tree.n_branches[level] = count - max(
            _hopeless_tail(levels, tree, level), remaining - 1
        )
    return level


class BranchAndBound:
    """The search for a subset whose criterion is below that of some ``members``."""

    def __init__(self, scorer: Scorer, members: Ints, criterion: float) -> None:
        size, width = len(members), scorer.terms.n_terms + 1
        self._levels = scorer.levels(size)
        self._tree = tree = Tree(
            state=_new_state(),
            term=np.empty((size, width), np.int64),
            n_candidates=np.empty(size, np.int64),
            n_branches=np.empty(size, np.int64),
            branch=np.empty(size, np.int64),
            gain=np.empty(width),
            order=np.empty(width, np.int64),
            chosen=np.empty(size, np.int64),
            best=members.copy(),
            wanted=np.zeros(width, bool),
            listed=np.empty((0, size), np.int64),
            terms=scorer.terms,
            most_columns=scorer.most_columns,
            tie=scorer.tie,
        )
        tree.term[0] = np.arange(NONE, width - 1)
        tree.n_candidates[0] = width
        tree.n_branches[0] = 1
        tree.state["bar"], tree.state["sound"] = criterion - scorer.tie, True
        self.finished = False

    @property
    def best(self) -> Ints:
        return self._tree.best

    def _explore(self, level: int, budget: float) -> tuple[int, float]:
        level = _explore(self._levels, self._tree, level, float(budget))
        return level, float(self._tree.state["nodes"])

    def run(self, budget: float) -> Iterator[None]:
        """Search until finished or out of nodes, pausing now and then."""
        level, self._tree.branch[0] = 0, -1
        while level >= 0 and budget > 0:
            level, nodes = self._explore(level, min(budget, NODES_PER_CALL))
            budget -= nodes
            yield
        self.finished = level < 0 and bool(self._tree.state["sound"])

    def better_subsets(self, budget: float) -> Iterator[Ints]:
        """Yield every subset that beats the given one, in batches of a row for each."""
        # One branch can add every pair of terms before the kernel returns.
        room = _LISTED_PER_CALL + len(self._tree.order) ** 2 // 2
        listed = np.empty((room, len(self.best)), np.int64)
        self._tree = tree = self._tree._replace(listed=listed)
        for _ in self.run(budget):
            yield listed[: tree.state["n_listed"]].copy()
            tree.state["n_listed"] = 0

    def estimate_nodes(self, limit: int) -> int:
        """Estimate the whole search from random descents (Knuth, 1975).

        It gives up as soon as the estimate is sure to be far above ``limit``.
        """
        tree, size = self._tree, len(self.best)
        rng = np.random.default_rng(0)
        tree.branch[0] = -1
        top, opening = self._explore(0, 1.0)
        total, spent, probes = 0, 0.0, 0
        while top == 1 and probes < _PROBES and spent < _PROBE_NODES:
            level, paths = 1, 1
            while tree.n_branches[level] > 0:
                # Early branches hold most of the subsets, so draw them more often.
                later = tree.n_candidates[level] - 1 - np.arange(tree.n_branches[level])
                chance = (later / later[0]) ** min(size - level, 8)
                chance /= chance.sum()
                branch = int(chance.cumsum()[:-1].searchsorted(rng.random()))
                paths = paths * round(1024 / chance[branch]) // 1024
                tree.branch[level] = branch - 1
                deeper, nodes = self._explore(level, 1.0)
                total, spent = total + paths * round(nodes), spent + nodes + 1e4
                if total > limit * _PROBES:
                    return total // (probes + 1)
                if deeper <= level:
                    break
                level = deeper
            probes += 1
        return round(opening) + total // max(probes, 1)
