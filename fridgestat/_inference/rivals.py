"""Where on a line y + d · u the best subset S would still have won its search.

u is a unit vector in the span of S, so the RSS of S does not depend on d. That of a
rival is a convex quadratic in d, so the rival wins on one interval, or nowhere.
"""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core import Regressions, control
from fridgestat._types import Floats, Ints

_MOST_RIVALS = 10**6
_FLOATS_PER_BATCH = 2 * 10**6
_MOST_SEARCHES = 60


class Contest(NamedTuple):
    """A search for the best subset, with the unpenalised columns projected out.

    Attributes
    ----------
    columns : (p, d) ndarray
        Of length 1 or 0, in any coordinates that keep their inner products.
    y : (d,) ndarray
        Of length 1.
    members : (m,) ndarray
        The subset that won.
    rank : int
        No set of the columns has a higher one.
    """

    columns: Floats
    y: Floats
    members: Ints
    rank: int

    def regressions(self) -> Regressions:
        return Regressions(np.vstack([self.columns, self.y]), self.rank)


def unit_rows(matrix: Floats) -> Floats:
    """Scale what is left of columns of length 1. One that has vanished becomes 0."""
    squares = np.einsum("ji,ji->j", matrix, matrix)
    return (
        matrix
        / np.sqrt(np.where(squares > control.COLLINEAR, squares, np.inf))[:, None]
    )


class Line:
    """The pieces of the line that no rival found so far has taken.

    Attributes
    ----------
    pieces : (k, 2) ndarray
        The ends of each piece, in rising order. One of them holds d = 0.
    """

    def __init__(self, contest: Contest, direction: Floats) -> None:
        self._contest, self._direction = contest, direction
        self.pieces = np.array([[-np.inf, np.inf]])
        residual = self._residuals(contest.members[None])[0][0]
        self._rss = float(residual @ residual)

    def cut_all(self, budget: float) -> bool:
        """Cut out every rival, and say whether that was done within the budget.

        A rival wins somewhere if, with u as one more column, its RSS is below that
        of S. So one branch and bound with u projected out lists them all.
        """
        contest, u = self._contest, self._direction
        if len(contest.members) == 1:
            self.cut_swaps()
            return True
        y = contest.y - u * (u @ contest.y)
        columns = unit_rows(contest.columns - np.outer(contest.columns @ u, u))
        total = float(y @ y)
        widened = contest._replace(columns=columns, y=y / math.sqrt(total))
        tree = widened.regressions().rivals(contest.members, self._rss / total)
        listed = 0
        for rivals in tree.better_subsets(budget):
            self._cut(rivals)
            listed += len(rivals)
            if listed > _MOST_RIVALS:
                return False
        return tree.finished

    def cut_swaps(self) -> None:
        """Cut out the rivals that differ from S in one column."""
        contest = self._contest
        others = np.setdiff1d(np.arange(len(contest.columns)), contest.members)
        for place in range(len(contest.members)):
            rivals = np.tile(contest.members, (len(others), 1))
            rivals[:, place] = others
            self._cut(rivals)

    def cut_by_searching(self, points: Floats, margin: float) -> None:
        """Search at some points, and just inside the ends of the piece that holds 0."""
        for point in points:
            if ((self.pieces[:, 0] < point) & (point < self.pieces[:, 1])).any():
                self._search_at(point)
        for side, inward in ((0, margin), (1, -margin)):
            for _ in range(_MOST_SEARCHES):
                end = self._own_piece()[side]
                if margin < abs(end) < math.inf:
                    self._search_at(end + inward)
                if self._own_piece()[side] == end:
                    break

    def _own_piece(self) -> Floats:
        return self.pieces[np.argmax(self.pieces[:, 1] >= 0)]

    def _search_at(self, point: float) -> None:
        contest = self._contest
        y = contest.y + point * self._direction
        moved = contest._replace(y=y / np.linalg.norm(y)).regressions()
        self._cut(moved.best_subset(len(contest.members))[None])

    def _residuals(self, rivals: Ints) -> tuple[Floats, Floats]:
        """Return what each rival leaves of y and of u, unless it is collinear."""
        contest = self._contest
        basis, triangle = np.linalg.qr(contest.columns[rivals].transpose(0, 2, 1))
        pivots = np.diagonal(triangle, axis1=1, axis2=2)
        basis = basis[(pivots**2 > control.COLLINEAR / 2).all(axis=1)]
        both = np.column_stack([contest.y, self._direction])
        left = both - basis @ (basis.transpose(0, 2, 1) @ both)
        return left[..., 0], left[..., 1]

    def _cut(self, rivals: Ints) -> None:
        step = 1 + _FLOATS_PER_BATCH // max(len(self._direction) * rivals.shape[1], 1)
        for start in range(0, len(rivals), step):
            left_y, left_u = self._residuals(rivals[start : start + step])
            # A rival's RSS exceeds that of S by a·d² + 2b·d + c.
            a = np.einsum("ri,ri->r", left_u, left_u)
            b = np.einsum("ri,ri->r", left_u, left_y)
            c = np.einsum("ri,ri->r", left_y, left_y) - self._rss
            # One that wins at d = 0 was missed by the search, so played no part in it.
            wins = (a > control.COLLINEAR) & (c > control.NEGLIGIBLE) & (b * b > a * c)
            a, b, c = a[wins], b[wins], c[wins]
            q = -(b + np.copysign(np.sqrt(b * b - a * c), b))
            self._remove(np.minimum(q / a, c / q), np.maximum(q / a, c / q))

    def _remove(self, starts: Floats, ends: Floats) -> None:
        """Take some open intervals out of the pieces."""
        starts = np.concatenate([starts, [-np.inf], self.pieces[:, 1]])
        ends = np.concatenate([ends, self.pieces[:, 0], [np.inf]])
        order = np.argsort(starts)
        starts = starts[order]
        reached = np.maximum.accumulate(ends[order])
        gaps = reached[:-1] < starts[1:]
        self.pieces = np.column_stack([reached[:-1][gaps], starts[1:][gaps]])
