"""The confounders of a kept column, where there are too many to hold all fixed.

Debiasing leaves a bias that grows with how many columns explain both the treatment and
the response. No short interval is sure to hold then (Cai and Guo 2017).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fridgestat._core import Objective, Problem, Sample, scaled_columns
from fridgestat._inference.linearised import Span
from fridgestat._parallel import Runner
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.recipe import Recipe, estimate
from fridgestat._tuning.splits import Stream
from fridgestat._types import Floats, Ints

# A kept factor with more columns than this is a control, such as a panel's dummies.
_MOST_ARMS = 4
_SHARE_OF_ROWS = 0.6
_LEVEL = 0.05
# A Lasso of pure noise may take many columns, but seldom gains this much.
_LEAST_GAIN = 0.05
_SPANNED = 1e-8
_LEAST_DF = 5


def treatments(sample: Sample, factors: Sequence[Ints]) -> Ints:
    """Return the kept columns whose own effects may be of interest."""
    if sample.in_buckets or len(sample.kept) == sample.n_columns:
        return sample.kept[:0]
    large = [own for own in factors if len(own) > _MOST_ARMS]
    return np.setdiff1d(sample.kept, np.concatenate([sample.kept[:0], *large]))


class Lasso(NamedTuple):
    sizes: Floats  # Each column's absolute standardised slope, or 0 if it is kept.
    gain: float  # The share of the cross-validated error that its columns remove.


def lasso(
    problem: Problem, target: int, without: int, stream: Stream, runner: Runner
) -> Lasso:
    """Explain a column, or with -1 a Gaussian response, by all the columns but one."""
    sample = problem.sample
    others = np.delete(np.arange(sample.n_columns), without)
    factors = np.where(np.isin(others, sample.kept), 0.0, 1.0)
    table = sample.uncentred.block(np.arange(sample.n_rows))
    table = table.take(np.append(others, target), 1)
    objective = Objective(factors=factors)
    own = sample.changed(
        partial(replace, table=table, objective=objective, offset=None, follow_up=None)
    )
    fit, _ = estimate(
        Problem(own, problem.counts), Recipe(0, LamPlan()), stream, runner
    )
    sizes = np.abs(fit.params[1:]) * own.table[problem.rows, :-1].std(axis=0) * factors
    errors = np.ones(1) if fit.cv is None else fit.cv.mean
    gain = 1 - errors.min() / errors[0] if errors[0] > 0 else 0.0
    return Lasso(np.insert(sizes, without, 0.0), gain)


def is_confounded(problem: Problem, column: int, own: Lasso) -> bool:
    """Say whether many columns explain a treatment, given its own Lasso."""
    if (
        np.count_nonzero(own.sizes) > math.sqrt(problem.n_obs)
        and own.gain > _LEAST_GAIN
    ):
        return True
    # A treatment of whole groups would follow the columns by chance.
    return problem.sample.groups is None and _diffuse_pvalue(problem, column) < _LEVEL


def _diffuse_pvalue(problem: Problem, column: int) -> float:
    """Test for confounders that are each too weak for a Lasso to find.

    Let K = X X' once the kept columns and any clear confounders are projected out. If
    the treatment d is then unrelated to X, d'K d is near its mean (Goeman et al. 2006),
    and d'K y is near 0 for the part of y that is orthogonal to d. Fisher's rule joins
    the two tests.
    """
    from scipy.special import chdtrc, ndtr  # Slow to import.

    sample = problem.sample
    left, kept = scaled_columns(sample, problem.weights)[0], sample.kept
    left /= np.where(left.any(axis=1), np.linalg.norm(left, axis=1), 1.0)[:, None]
    controls, df = kept[kept != column], problem.n_obs - sample.intercept
    while True:
        basis = Span.of(left[controls], _SPANNED).basis
        left, df = left - left @ basis.T @ basis, df - len(basis)
        x, y = np.delete(left[:-1], column, 0), left[-1]
        if df < _LEAST_DF or (length := np.linalg.norm(left[column])) < _SPANNED:
            return 1.0
        d = left[column] / length
        explained = (x @ d) ** 2 / np.maximum(np.sum(x**2, axis=1), _SPANNED)
        if explained.max() < -math.expm1(-3 * math.log(len(left)) / df):
            break
        controls = np.insert(explained, column, 0.0).argmax(axis=0, keepdims=True)
    gram = x.T @ x if len(x) > len(d) else x @ x.T
    mean = np.trace(gram) / df
    variance = 2 * (np.sum(gram**2) / df - mean**2) / (df + 2)
    y = y - (y @ d) * d
    image = x.T @ (x @ y)
    image -= y * (y @ image) / max(y @ y, _SPANNED)
    if variance <= 0 or not image.any():
        return 1.0
    first = chdtrc(2 * mean**2 / variance, 2 * mean / variance * np.sum((x @ d) ** 2))
    if sample.family.categorical:  # Whose y is only a label.
        return float(first)
    second = 2 * ndtr(-abs(d @ image) * math.sqrt(df) / np.linalg.norm(image))
    return float(chdtrc(4, -2 * math.log(max(first * second, 1e-300))))


def double_selection(problem: Problem, *lassos: Floats) -> Ints:
    """Return the kept columns, and as many as the rows allow of some Lassos'."""
    kept = problem.sample.kept
    sizes = np.max([own / (own.max() or 1.0) for own in lassos], axis=0)
    room = int(
        _SHARE_OF_ROWS * (len(problem.rows) - problem.n_absorbed - len(kept) - 2)
    )
    strongest = np.argsort(-sizes, kind="stable")[: max(room, 0)]
    return np.union1d(kept, strongest[sizes[strongest] > 0])
