"""What is left of a column once the others have explained what they can.

A Lasso alone stops at a residual that is nearly uncorrelated with the other columns.
If those are almost collinear, such a residual still holds much that they explain, and
their effects leak into this column's. So the column's close relatives, its controls,
are first found by partial correlation and projected out in full, as in the double
selection of Belloni, Chernozhukov and Hansen (2014). The Lasso deals with the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core import Regressions, control
from fridgestat._types import Floats, Ints

_FALL = 0.7
# With more columns than rows, the controls and the Lasso may use these shares of the
# rank. Beyond them the intervals widen and the bias hardly falls.
_SHARE_FOR_CONTROLS = 0.5
_SHARE_FOR_BOTH = 0.6
# A squared length that has been cut to this share has lost half its digits.
_WORN = 1e-8
_NO_PART = 1e-6


class Node(NamedTuple):
    """One column's regression on the others.

    Attributes
    ----------
    influence : (d,) ndarray
        z / z'x for the residual z of the column x, which is how far each row's error
        moves its coefficient. NaN if a few other columns span it.
    spanned_by : ndarray
        Those columns, or nothing.
    """

    influence: Floats
    spanned_by: Ints


class Nodewise:
    """The regression of any one column on the others.

    Parameters
    ----------
    columns : (p, d) ndarray
        Of length 1 or 0.
    kept : ndarray
        The columns that are controls of every other.
    n : int
        The observations.
    rank : int
        Of the columns.
    wide : bool
        Whether there are so many that any column lies in the span of the rest.
    tolerance : float
        A column this near to the span of others lies in it.
    """

    def __init__(
        self,
        columns: Floats,
        kept: Ints,
        n: int,
        rank: int,
        wide: bool,
        tolerance: float,
    ) -> None:
        self._columns, self._kept, self._n = columns, kept, n
        self._rank, self._wide, self._tolerance = rank, wide, tolerance

    def regress(self, j: int, penalty: float) -> Node:
        left = self._columns
        length = self._columns.any(axis=1).astype(float)
        controls = new = self._kept[self._kept != j]
        while True:
            if len(new):
                left, length = self._project(left, length, new)
            if not length[j]:
                return self._spanned(j, controls)
            new = self._relatives(left, j, len(controls))
            if not len(new):
                break
            controls = np.append(controls, new)
        residual, used = self._lasso(left, j, penalty, len(controls))
        unexplained = float(np.linalg.norm(residual))
        if self._wide and 0 < len(used) < self._rank - len(controls):
            # The Lasso's shrinkage would hide a dependency that it has found.
            triangle = np.asarray(np.linalg.qr(left[np.append(used, j)].T, mode="r"))
            unexplained = abs(float(triangle[-1, -1]))
        if unexplained * length[j] <= self._tolerance:
            return self._spanned(j, np.append(controls, used))
        return Node(residual / (residual @ left[j] * length[j]), used[:0])

    def _most(self, share: float) -> float:
        """Return how many columns may explain another."""
        free = len(self._kept)
        return free + share * (self._rank - free) if self._wide else math.inf

    def _project(
        self, left: Floats, length: Floats, some: Ints
    ) -> tuple[Floats, Floats]:
        """Project some columns out. Return what is left, rescaled, and its length."""
        _, values, basis = np.linalg.svd(left[some], full_matrices=False)
        basis = basis[values > self._tolerance]
        left = left - (left @ basis.T) @ basis
        share = np.sqrt(np.einsum("ji,ji->j", left, left))
        share[share * length <= self._tolerance] = share[some] = 0.0
        left /= np.where(share > 0, share, np.inf)[:, None]
        return left, share * length

    def _relatives(self, left: Floats, j: int, n_controls: int) -> Ints:
        """Select forwards, while a column explains more than the best of noise would.

        It pauses when column j is worn down, to go on from a fresh projection.
        """
        p, room = len(left), self._most(_SHARE_FOR_CONTROLS) - n_controls
        squares, products = np.ones(p), left @ left[j]
        loadings = np.empty((0, p))  # On the orthonormalised relatives.
        chosen: list[int] = []
        while len(chosen) < room and squares[j] > _WORN:
            explained = products**2 / np.where(squares > _WORN, squares, np.inf)
            explained[j] = 0.0
            k = int(explained.argmax())
            # The likelihood ratio, -df · log(1 - r²), must pass 2 log p.
            df = max(self._n - n_controls - len(chosen) - 2, 1)
            if explained[k] <= squares[j] * -math.expm1(-2 * math.log(max(p, 2)) / df):
                break
            loading = (left @ left[k] - loadings[:, k] @ loadings) / math.sqrt(
                squares[k]
            )
            squares -= loading**2
            products -= loading * loading[j]
            loadings = np.vstack([loadings, loading])
            chosen.append(k)
        return np.array(chosen, np.int64)

    def _lasso(
        self, left: Floats, j: int, penalty: float, n_controls: int
    ) -> tuple[Floats, Ints]:
        """Lower λ until it is ``penalty`` times the length of the residual.

        That bounds the residual's correlation with every other column, and so the
        bias that each can cause. Returns the residual and the columns used.
        """
        column, room = left[j], self._most(_SHARE_FOR_BOTH) - n_controls
        lasso, lam = Regressions(left, self._rank).lasso(response=j)
        lam = max(lam, 1e-3)
        while True:
            coef = lasso.solve(math.log(lam))[0]
            used = np.flatnonzero(coef)
            residual = column - coef[used] @ left[used]
            size = residual @ residual
            reached = lam**2 <= max(penalty**2 * size, control.COLLINEAR**2)
            if reached or size <= control.COLLINEAR or len(used) >= room:
                return residual, used
            lam *= _FALL

    def _spanned(self, j: int, among: Ints) -> Node:
        columns = self._columns
        coef = np.linalg.lstsq(columns[among].T, columns[j], rcond=None)[0]
        return Node(np.full(columns.shape[1], np.nan), among[np.abs(coef) > _NO_PART])
