"""The levels of branch and bound under least squares, on the Gram matrix."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, scalars
from fridgestat._core.linalg.cholesky import COLLINEAR, NEGLIGIBLE, regress_on_row
from fridgestat._core.linalg.products import add_multiple, assign, clear, dot
from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.subset.branch_bound import Tree, offer, score_later
from fridgestat._core.subset.scorer import NONE
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints

# A pivot between COLLINEAR and this has too few digits to base a bound on.
_TRUSTED_PIVOT = 1e-7
# A bound must exceed the best RSS by this share of the TSS to rule a branch out.
_BOUND_SLACK = 1e-8
# A bound's multiplications vectorise, and this many take the time of one node.
_PRODUCTS_PER_NODE = 4

_new_state = scalars(rss=float, n_along=np.int64)


class SquaresLevels(NamedTuple):
    """Each level's candidates, with its chosen terms projected out.

    Attributes
    ----------
    first : (levels, T + 2) ndarray
        Candidate i has the places from ``first[level, i]``.
    gram, score, rss : (levels, C, C), (levels, C) and (levels,) ndarray
    along : (widest, C) ndarray
        The products with the present branch's ``state.n_along`` orthonormal columns.
    distance, left_score : (C,) ndarray
        Each place's squared length and its score, with those projected out too.
    source, factor, part : (C,), (C, C) and (C,) ndarray
        Working space.
    charge : float
        The log of what each of a term's columns beyond its first multiplies the RSS by.
    last_choices : int
        Single columns are tried in pairs, in a loop that vectorises.
    """

    state: Any
    first: Ints
    gram: Floats
    score: Floats
    rss: Floats
    along: Floats
    distance: Floats
    left_score: Floats
    source: Ints
    factor: Floats
    part: Floats
    charge: float
    last_choices: int

    @classmethod
    def of(
        cls, loss: LeastSquares, terms: Terms, size: int, charge: float
    ) -> "SquaresLevels":
        width = len(terms.column)
        last_choices = 1 + (terms.single and not len(terms.margin) and size > 1)
        depth = size - last_choices + 1
        require_memory(
            (depth + 2) * width**2,
            f"An exact search for {size} of {width:,} columns",
            'Use search="local".',
        )
        levels = cls(
            state=_new_state(),
            first=np.zeros((depth, terms.n_terms + 2), np.int64),
            gram=np.empty((depth, width, width)),
            score=np.empty((depth, width)),
            rss=np.empty(depth),
            along=np.empty((terms.most_columns(1), width)),
            distance=np.empty(width),
            left_score=np.empty(width),
            source=np.empty(width, np.int64),
            factor=np.empty((width, width)),
            part=np.empty(width),
            charge=charge,
            last_choices=last_choices,
        )
        levels.first[0, 1:], levels.rss[0] = terms.first, 1.0
        levels.gram[0] = loss.matrix.gram(terms.column, terms.column)
        levels.score[0] = loss.xy[terms.column]
        return levels

    def choose(self, tree: Tree, level: int) -> None:
        state = self.state
        gram = self.gram[level]
        first = self.first[level]
        i = tree.branch[level]
        distance = self.distance
        score = self.left_score
        end = first[tree.n_candidates[level]]
        for j in range(first[i], end):
            distance[j], score[j] = gram[j, j], self.score[level, j]
        state.rss, state.n_along = self.rss[level], 0
        clear(self.along[0], end)
        for c in range(first[i], first[i + 1]):
            if distance[c] <= COLLINEAR:
                continue
            row = self.along[state.n_along]
            inverse = 1.0 / math.sqrt(distance[c])
            assign(row[c:], gram[c, c:], end - c)
            for k in range(state.n_along):
                earlier = self.along[k]
                add_multiple(row[c:], -earlier[c], earlier[c:], end - c)
            part = score[c] * inverse
            for j in range(c + 1, end):
                row[j] *= inverse
                distance[j] -= row[j] * row[j]
                score[j] -= row[j] * part
            state.rss, state.n_along = state.rss - part * part, state.n_along + 1

    def score_later(self, tree: Tree, level: int) -> None:
        first = self.first[level]
        gram = self.gram[level]
        factor = self.factor
        part = self.part
        for i in range(tree.branch[level] + 1, tree.n_candidates[level]):
            start, width, gain, rank = first[i], first[i + 1] - first[i], 0.0, 0
            if width == 1 and self.distance[start] > COLLINEAR:
                gain, rank = self.left_score[start] ** 2 / self.distance[start], 1
            elif width > 1:
                for a in range(width):
                    assign(factor[a], gram[start + a, start:], a + 1)
                    for k in range(self.state.n_along):
                        row = self.along[k]
                        add_multiple(factor[a], -row[start + a], row[start:], a + 1)
                    part[a] = self.left_score[start + a]
                    rank += regress_on_row(factor, part, a)
                    gain += part[a] ** 2
                tree.state.nodes += 4.0 * width * (width + 4 * self.state.n_along)
                gain -= (self.state.rss - gain) * math.expm1(self.charge * (width - 1))
            wanted = rank > 0 or tree.terms.is_margin[tree.term[level, i]]
            tree.gain[i] = gain if wanted else -math.inf

    def complete(self, tree: Tree, level: int) -> None:
        if self.last_choices == 2:
            _try_pairs(self, tree, level)
            return
        score_later(self, tree, level)
        multiple = math.exp(self.charge * tree.state.extra)
        for i in range(tree.branch[level] + 1, tree.n_candidates[level]):
            tree.state.nodes += 4.0
            criterion = (self.state.rss - tree.gain[i]) * multiple
            if criterion < tree.state.bar:
                offer(tree, level, i, NONE, criterion)

    def open_level(self, tree: Tree, level: int) -> None:
        above = self.first[level - 1]
        first = self.first[level]
        source = self.source
        width = 0
        for a in range(tree.n_candidates[level]):
            for c in range(above[tree.order[a]], above[tree.order[a] + 1]):
                source[width], self.score[level, width] = c, self.left_score[c]
                width += 1
            first[a + 1] = width
        old, new = self.gram[level - 1], self.gram[level]
        for a in range(width):
            old_row, row = old[source[a]], new[a]
            for b in range(a, width):
                row[b] = old_row[source[b]]
        for k in range(self.state.n_along):
            for a in range(width):
                self.part[a] = self.along[k, source[a]]
            for a in range(width):
                add_multiple(new[a, a:], -self.part[a], self.part[a:], width - a)
        for a in range(width):
            for b in range(a):
                new[a, b] = new[b, a]
        self.rss[level] = self.state.rss
        tree.state.nodes += float(width) ** 2 * (0.75 + 0.25 * self.state.n_along)

    def hopeless_tail(self, tree: Tree, level: int) -> int:
        count = tree.n_candidates[level]
        gram = self.gram[level]
        first = self.first[level]
        rss = self.rss[level]
        # So near the leaves, the bound would cost as much as it could save.
        if len(tree.best) - level <= self.last_choices:
            return 0
        kept, inverse, part, rank = self.source, self.distance, self.part, 0
        remaining, narrowest = len(tree.best) - level + 1, len(part)
        for tail in range(count):
            narrowest = min(narrowest, first[count - tail] - first[count - 1 - tail])
            for j in range(first[count - 1 - tail], first[count - tail]):
                row = self.factor[rank]
                for a in range(rank):
                    left = gram[j, kept[a]] - dot(row, self.factor[a], a)
                    row[a] = left * inverse[a]
                tree.state.nodes += rank * rank / (2 * _PRODUCTS_PER_NODE)
                pivot = gram[j, j] - dot(row, row, rank)
                score = self.score[level, j] - dot(row, part, rank)
                if pivot <= COLLINEAR and abs(score) <= NEGLIGIBLE:
                    continue
                if pivot < _TRUSTED_PIVOT:
                    return tail
                kept[rank], inverse[rank] = j, 1.0 / math.sqrt(pivot)
                part[rank] = score * inverse[rank]
                rss -= part[rank] ** 2
                rank += 1
            extra = tree.state.extra + remaining * (narrowest - 1)
            multiple = math.exp(self.charge * extra) if extra else 1.0
            if (rss - _BOUND_SLACK) * multiple < tree.state.bar:
                return tail
        return count


@inner
def _try_pairs(levels: SquaresLevels, tree: Tree, level: int) -> None:
    """Complete the subset with every pair of later columns."""
    first, places = tree.branch[level] + 1, levels.first[level]
    start, end = places[first], places[tree.n_candidates[level]]
    for a in range(start, end - 1):
        if levels.distance[a] <= COLLINEAR:
            continue
        inverse, own = 1.0 / levels.distance[a], levels.along[0, a]
        coef = levels.left_score[a] * inverse
        rest = levels.state.rss - levels.left_score[a] * coef
        row, along = levels.gram[level, a, a + 1 :], levels.along[0, a + 1 :]
        distances, scores = levels.distance[a + 1 :], levels.left_score[a + 1 :]
        # Improvements are rare, so first look for one in a loop with no branch.
        needed, hits = rest - tree.state.bar, 0
        for b in range(end - a - 1):
            cross = row[b] - own * along[b]
            score = scores[b] - cross * coef
            hits += score * score > needed * (distances[b] - cross * cross * inverse)
        if not hits:
            continue
        for b in range(end - a - 1):
            cross = row[b] - own * along[b]
            distance = distances[b] - cross * cross * inverse
            found = rest - (scores[b] - cross * coef) ** 2 / distance
            if distance > COLLINEAR and found < tree.state.bar:
                i = first + a - start
                offer(tree, level, i, i + 1 + b, found)
    tree.state.nodes += 0.5 * (end - start) * (end - start + 1.0) + 1.0
