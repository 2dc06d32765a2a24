"""Cross-validating λ, with the mean, standard error and rules of cv.glmnet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fridgestat._core.data import Data
from fridgestat._core.path import Path
from fridgestat._core.solvers.engine import SEPARATED, STALLED
from fridgestat._parallel import Runner
from fridgestat._tuning.splits import Part
from fridgestat._types import Floats, Ints

LamRule = Literal["min", "1se"]

# With fewer rows than this in a fold, the standard error is taken over rows.
_ROWS_PER_FOLD = 3
# An error has levelled off if the last few points of the grid leave this share of it.
_LAST_POINTS, _LEVEL = 5, 0.99
_EXACT = 1e-12


@dataclass(frozen=True)
class CVCurve:
    """The held-out mean deviance at each λ, largest λ first."""

    log_lams: Floats
    mean: Floats
    se: Floats
    n_selected: Ints
    n_folds: int
    n_unconverged: int
    n_separated: Ints  # Of the folds, at each λ.
    ended_early: bool = False
    repeats: int = 1
    charge: float = 0.0  # The share of the error that each selected column adds.

    @property
    def charged(self) -> Floats:
        return self.mean * (1 + self.charge * self.n_selected)

    @property
    def still_falling(self) -> bool:
        """Whether the least error is at the last λ, and had not levelled off there."""
        errors = self.charged
        if len(errors) <= _LAST_POINTS or np.argmin(errors) < len(errors) - 1:
            return False
        exact = errors[-1] <= _EXACT * errors[0]
        return bool(errors[-1] < _LEVEL * errors[-1 - _LAST_POINTS] and not exact)

    def choose(self, rule: LamRule) -> int:
        """Return the place of the largest λ whose error is low enough."""
        errors = self.charged
        best = int(np.argmin(errors))
        allowance = self.se[best] if rule == "1se" else 0.0
        return int(np.argmax(errors <= errors[best] + allowance))


def cross_validate(
    data: Data,
    path: Path,
    fit_fold: Callable[[Data], Path],
    partitions: list[list[Part]],
    runner: Runner,
) -> tuple[CVCurve, Floats]:
    """Score ``path``'s grid by fitting it without each fold of each partition in turn.

    Also returns the errors of each fold, a row for each.
    """
    folds = [part for partition in partitions for part in partition]
    by_individual = data.n_obs < _ROWS_PER_FOLD * len(partitions[0])

    def score(part: Part) -> tuple[list[Floats], list[float], Ints]:
        rows, training = part.rows, data.without(part.rows, part.counts)
        fits = fit_fold(training)
        held_out = (data.weights - training.weights)[rows]
        units, weights = [rows], [held_out.sum()]
        if by_individual:
            copies = (data.counts - training.counts)[rows]
            each = np.minimum(copies, data.sample.counts[rows]).astype(np.int64)
            units = list(np.repeat(rows, each)[:, None])
            weights = list(np.repeat(held_out / each, each))
        errors = [data.held_out_deviance(training, unit, fits.coef) for unit in units]
        return errors, weights, fits.status

    scored = list(runner.map(score, folds, len(folds), "Cross-validation"))
    errors = np.array([error for fold in scored for error in fold[0]])
    weights = np.array([weight for fold in scored for weight in fold[1]])
    mean, se = mean_and_se(errors, weights, len(partitions))
    status = np.array([path.status, *(fold[2] for fold in scored)])
    curve = CVCurve(
        log_lams=path.log_lams,
        mean=mean,
        se=se,
        n_selected=np.count_nonzero(data.sparse_params(path.coef)[0][:, 1:], axis=1),
        n_folds=len(partitions[0]),
        n_unconverged=int(np.sum(status == STALLED)),
        n_separated=np.sum(status[1:] == SEPARATED, axis=0),
        repeats=len(partitions),
    )
    return curve, errors


def mean_and_se(
    errors: Floats, weights: Floats, repeats: int = 1
) -> tuple[Floats, Floats]:
    """Return the weighted mean of the rows of ``errors``, and its standard error.

    Repeats score the same data again, so they do not shrink that error.
    """
    share = (weights / weights.sum())[:, None]
    # Not a matrix product, so that equal columns give exactly equal means.
    mean = (share * errors).sum(axis=0)
    if len(errors) == 1:
        return mean, np.full_like(mean, np.nan)
    spread = np.hypot.reduce(np.sqrt(share) * (errors - mean), axis=0)
    return mean, spread / np.sqrt(len(errors) / repeats - 1)
