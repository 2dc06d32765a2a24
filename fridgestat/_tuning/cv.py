"""Cross-validating λ, with the mean, standard error and rules of cv.glmnet."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, cast

import numpy as np

from fridgestat._core import SEPARATED, STALLED, Extreme, Path, Problem, Walk
from fridgestat._parallel import Runner
from fridgestat._tuning.metrics import Metric, held_out_losses, name_of
from fridgestat._tuning.splits import Part
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

LamRule = Literal["min", "1se", "aic", "bic"]
CRITERIA = ("aic", "bic")

# With fewer rows than this in a fold, the standard error is taken over rows.
_ROWS_PER_FOLD = 3
# An error has levelled off if the last few points of the grid leave this share of it.
_LAST_POINTS, _LEVEL = 5, 0.99
_EXACT = 1e-12
# The same for an information criterion, as a difference.
_LEVEL_CRITERION = 2.0


@dataclass(frozen=True)
class CVCurve:
    """The held-out error at each λ, largest λ first, or an information criterion.

    ``metric`` names it, unless it is the mean deviance. Less is always better here.
    """

    log_lams: Floats
    mean: Floats
    se: Floats
    n_selected: Ints
    n_folds: int
    n_unconverged: int
    n_separated: Ints  # Of the folds, at each λ.
    ended_early: bool = False
    repeats: int = 1
    charge: float = 0.0  # The share of the error that each selected column adds,
    n_spared: int = 0  # beyond this many.
    metric: str | None = None

    @property
    def charged(self) -> Floats:
        extra = np.maximum(self.n_selected - self.n_spared, 0)
        return self.mean * (1 + np.sign(self.mean) * self.charge * extra)

    @property
    def still_falling(self) -> bool:
        """Whether the least error is at the last λ, and had not levelled off there."""
        errors = self.charged
        if len(errors) <= _LAST_POINTS or np.argmin(errors) < len(errors) - 1:
            return False
        fall = errors[-1 - _LAST_POINTS] - errors[-1]
        if self.metric in CRITERIA:
            return bool(fall > _LEVEL_CRITERION and not self.ended_early)
        exact = abs(errors[-1]) <= _EXACT * abs(errors[0])
        return bool(fall > (1 - _LEVEL) * abs(errors[-1 - _LAST_POINTS]) and not exact)

    def choose(self, rule: LamRule) -> int:
        """Return the place of the largest λ whose error is low enough."""
        errors = self.charged
        best = int(np.argmin(errors))
        allowance = self.se[best] if rule == "1se" else 0.0
        return int(np.argmax(errors <= errors[best] + allowance))


class _Fold(NamedTuple):
    """How far one fold has got: its scores so far, and what it goes on from."""

    part: Part
    errors: Floats | None = None  # A row for each unit that is scored.
    weights: Floats | None = None
    status: Ints | None = None
    extreme: Extreme | None = None
    last: Floats | None = None


class CrossValidation:
    """Scores a path's grid without each fold in turn, and goes on if the grid does.

    ``walk_for`` makes a fold's walk, from its extreme fit if that is already known.
    """

    def __init__(
        self,
        problem: Problem,
        walk_for: Callable[[Problem, Extreme | None], Walk],
        partitions: list[list[Part]],
        automatic: bool,
        metric: Metric | None = None,
    ) -> None:
        self._folds = [_Fold(part) for partition in partitions for part in partition]
        self._problem, self._walk_for, self._automatic = problem, walk_for, automatic
        self._n_folds = len(partitions[0])
        self._repeats = len(partitions)
        self._metric, self._n_scored = metric, 0

    def mean_and_se(self, less: int | None = None) -> tuple[Floats, Floats]:
        """Average the folds' errors at each λ, or their excess over those at one."""
        errors = np.vstack([cast(Floats, fold.errors) for fold in self._folds])
        weights = np.concatenate([cast(Floats, fold.weights) for fold in self._folds])
        # A fold of one class has no AUC at any λ, and so is left out.
        scored = ~np.isnan(errors).all(axis=1)
        if not scored.any():
            raise DataError(
                f"No fold has a value of the metric {name_of(self._metric)}. Use "
                "fewer folds, so that each has rows enough, or another metric."
            )
        errors, weights = errors[scored], weights[scored]
        if less is not None:
            errors, weights = errors - errors[:, less, None], np.ones(len(errors))
        with np.errstate(invalid="ignore"):
            mean, se = mean_and_se(errors, weights, self._times_scored())
        return np.where(np.isnan(mean), np.inf, mean), se

    def _times_scored(self) -> float:
        """Return how often a row is held out, on average."""
        parts = [fold.part for fold in self._folds]
        if parts[0].counts is not None:
            return self._repeats
        scored = np.concatenate([part.rows for part in parts])
        return len(scored) / np.count_nonzero(np.bincount(scored))

    def curve(self, path: Path, runner: Runner) -> CVCurve:
        """Score a path, whose first λs are those of any earlier one."""
        new = path.log_lams[self._n_scored :]
        if len(new):
            score = partial(
                _score,
                self._problem,
                self._walk_for,
                self._automatic,
                self._n_folds,
                self._metric,
                new,
            )
            self._folds = list(
                runner.map(score, self._folds, len(self._folds), "Cross-validation")
            )
            self._n_scored = len(path.log_lams)
        mean, se = self.mean_and_se()
        status = np.array([path.status, *(fold.status for fold in self._folds)])
        slopes = self._problem.sparse_params(path.coef)[0][:, 1:]
        return CVCurve(
            log_lams=path.log_lams,
            mean=mean,
            se=se,
            n_selected=np.count_nonzero(slopes, axis=1),
            n_folds=self._n_folds,
            n_unconverged=int(np.count_nonzero(status == STALLED)),
            n_separated=np.sum(status[1:] == SEPARATED, axis=0),
            repeats=self._repeats,
            metric=name_of(self._metric),
        )


def _score(
    problem: Problem,
    walk_for: Callable[[Problem, Extreme | None], Walk],
    automatic: bool,
    n_folds: int,
    metric: Metric | None,
    log_lams: Floats,
    fold: _Fold,
) -> _Fold:
    rows = fold.part.rows
    if fold.part.unused is not None:
        problem = problem.without(fold.part.unused)
    training = problem.without(fold.part.rows, fold.part.counts)
    walk = walk_for(training, fold.extreme)
    fits = walk.along(log_lams, fold.last) if automatic else walk.at(log_lams)
    held_out = problem.weights[rows] - training.weights[rows]
    units, weights = [rows], held_out.sum(keepdims=True)
    small = problem.n_obs < _ROWS_PER_FOLD * n_folds
    if metric is not None:
        counts, params = (
            problem.counts - training.counts,
            training.sparse_params(fits.coef),
        )
        errors = held_out_losses(metric, problem.sample, counts, *params)[None]
    else:
        if small and not problem.sample.family.survival:
            copies = problem.counts[rows] - training.counts[rows]
            each = np.minimum(copies, problem.sample.counts[rows]).astype(np.int64)
            units = list(np.repeat(rows, each)[:, None])
            weights = np.repeat(held_out / each, each)
        errors = np.array(
            [problem.held_out_deviance(training, unit, fits.coef) for unit in units]
        )
    status = fits.status
    if fold.errors is not None and fold.status is not None:
        errors = np.hstack([fold.errors, errors])
        status = np.append(fold.status, status)
    return _Fold(fold.part, errors, weights, status, walk.extreme, fits.coef.get(-1))


def mean_and_se(
    errors: Floats, weights: Floats, repeats: float = 1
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
    return mean, spread / np.sqrt(max(len(errors) / repeats - 1, 1.0))
