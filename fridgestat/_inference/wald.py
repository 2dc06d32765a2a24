"""Tests of linear hypotheses about debiased coefficients."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fridgestat._core import Grouping
from fridgestat._inference.cr2 import CR2
from fridgestat._inference.debias import Debiased
from fridgestat._inference.estimator import Estimator
from fridgestat._inference.pooling import pooled_df
from fridgestat._types import Bools, Floats, Ints

_DEPENDENT = 1e-8
_ORTHOGONAL = 1e-6


class Hypothesis(NamedTuple):
    """That ``matrix`` times the coefficients in the rows ``used`` is ``null``."""

    used: Ints
    matrix: Floats
    null: Floats
    term: int | None = None  # If it is that a term has no effect.


class Wald:
    """The tests. ``estimator`` rebuilds it, and is None if the rows are not known."""

    def __init__(
        self, debiased: Debiased, estimator: Callable[[], Estimator] | None
    ) -> None:
        self._debiased, self._estimator = debiased, estimator
        self._params, self._root = debiased.solved()
        self._free = _rare_directions(debiased)
        if (aliased := debiased.aliased) is not None:
            lost = np.isnan(debiased.params)
            free = np.zeros((len(lost), aliased.free.shape[1]))
            free[lost] = aliased.free
            self._free = np.hstack([self._free, free])
        self.guessed_df = False  # Whether some test has lacked the rows.

    @cached_property
    def _sandwich(self) -> CR2 | None:
        if self._estimator is None:
            return None
        solved = self._estimator().solved()
        return (solved.observed() if self._debiased.observed else solved).bias_reduced()

    def of_terms(self, grouping: Grouping) -> list[Hypothesis]:
        """Return a hypothesis for each term that was debiased whole."""
        places = self._debiased.places
        width = len(grouping.term_of) + 1
        row_of = np.full((places.max() // width + 1, width), -1)  # For each class.
        row_of.flat[places] = np.arange(len(places))
        terms = range(len(grouping.names))
        rows = (row_of[:, grouping.columns(t) + 1].ravel() for t in terms)
        return [self.all_zero(own, t) for t, own in enumerate(rows) if min(own) >= 0]

    def all_zero(self, rows: Ints, term: int | None) -> Hypothesis:
        """Return the hypothesis that all that can be tested of some rows is zero."""
        used = rows[np.isfinite(self._params[rows]) & self._root[rows].any(axis=1)]
        matrix, size = (
            np.eye(len(used)),
            np.abs(self._free[used]).max(axis=1, initial=0),
        )
        if size.any():
            size[size == 0] = 1.0
            vectors, values, _ = np.linalg.svd(self._free[used] / size[:, None])
            matrix = vectors[:, np.count_nonzero(values > _ORTHOGONAL) :].T / size
        return Hypothesis(used, matrix, np.zeros(len(matrix)), term)

    def testable(self, hypothesis: Hypothesis) -> Bools:
        """Say which contrasts stay put along the directions that have no test."""
        free, matrix = self._free[hypothesis.used], hypothesis.matrix
        size = np.abs(matrix) @ np.abs(free).max(axis=1, initial=0)
        still = np.abs(matrix @ free).max(axis=1, initial=0) <= _ORTHOGONAL * size
        return still & np.isfinite(matrix @ self._params[hypothesis.used])

    def effects(self, hypothesis: Hypothesis) -> tuple[Floats, Floats]:
        """Return the contrasts' estimates, and a root of their covariance."""
        used, matrix = hypothesis.used, hypothesis.matrix
        return matrix @ self._params[used], matrix @ self._root[used]

    def chi2(self, hypothesis: Hypothesis) -> tuple[float, int]:
        """Return χ², and the rank of the contrasts' covariance."""
        effect, root = self.effects(hypothesis)
        sd = np.hypot.reduce(root, axis=1, initial=0)
        directions, values, _ = np.linalg.svd(root / sd[:, None], full_matrices=False)
        real = values > _DEPENDENT
        parts = ((effect - hypothesis.null) / sd) @ directions[:, real] / values[real]
        return float(parts @ parts), int(real.sum())

    def df(self, hypothesis: Hypothesis) -> float:
        """Return the degrees of freedom of the contrasts' covariance."""
        debiased, used = self._debiased, hypothesis.used[hypothesis.matrix.any(axis=0)]
        if debiased.own_df is None:
            return debiased.df_inference
        if debiased.between is not None and debiased.complete_df is not None:
            return pooled_df(
                between=hypothesis.matrix @ debiased.between[hypothesis.used],
                total=self.effects(hypothesis)[1],
                complete_df=_fewest(debiased.complete_df, used),
            )
        if len(used) == 1:
            return float(debiased.own_df[used[0]])
        if hypothesis.term is not None and debiased.term_df is not None:
            return float(debiased.term_df[hypothesis.term])
        if self._sandwich is None:
            self.guessed_df = True
            return _fewest(debiased.own_df, used)
        return self._sandwich.joint_df(hypothesis.used, hypothesis.matrix)

    def f(self, hypothesis: Hypothesis, chi2: float) -> tuple[float, float]:
        """Return F and its denominator's degrees of freedom, or NaN if there are none.

        Under CR2, and if pooled, χ² is taken for Hotelling's T², as in HTZ.
        """
        count, df = len(hypothesis.matrix), self.df(hypothesis)
        if self._debiased.own_df is None:
            return chi2 / count, df
        left = df - count + 1
        return (chi2 / count * left / df, left) if left > 0 else (math.nan, math.nan)

    def test(self, hypothesis: Hypothesis) -> tuple[float, float, float]:
        """Return F, or χ² under the normal distribution, its df and the p-value."""
        from scipy.special import chdtrc, fdtrc  # Slow to import.

        count = len(hypothesis.matrix)
        chi2, rank = self.chi2(hypothesis) if count else (math.nan, -1)
        if rank < count or not count:
            return math.nan, self._debiased.df_inference, math.nan
        if not self._debiased.use_t:
            return chi2, math.inf, float(chdtrc(count, chi2))
        statistic, df = self.f(hypothesis, chi2)
        return statistic, df, float(fdtrc(count, df, statistic))


def _fewest(df: Floats, used: Ints) -> float:
    """Return the least of some coefficients' df, or of all if one of them has none."""
    return float(np.nanmin(df if np.isnan(df[used]).any() else df[used]))


def _rare_directions(debiased: Debiased) -> Floats:
    """Return a column for each withheld level: how the params move if it alone does."""
    found, places = debiased.findings, debiased.places
    if found is None or not found.withheld:
        return np.zeros((len(places), 0))
    references = [np.isin(places, own) for own in found.rare_references]
    return np.column_stack([1.0 * (places[:, None] == found.rare), *references])
