"""Cross-validating λ, with the mean, standard error and rules of cv.glmnet."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from fridgestat._core import (
    SEPARATED,
    STALLED,
    Extreme,
    Fits,
    Path,
    Problem,
    SolverName,
    Stage,
    Start,
    control,
    make_walk,
)
from fridgestat._parallel import Runner
from fridgestat._tuning.metrics import Metric, name_of
from fridgestat._tuning.scoring import batches, rows_per_event, score_parts
from fridgestat._tuning.splits import Part
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

LamRule = Literal["min", "1se", "aic", "bic"]
CRITERIA = ("aic", "bic")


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
    chosen: int | None = None  # The place of the λ that a coarse path chose.

    @property
    def charged(self) -> Floats:
        if not self.charge:
            return self.mean
        extra = np.maximum(self.n_selected - self.n_spared, 0)
        return self.mean * (1 + np.sign(self.mean) * self.charge * extra)

    @property
    def still_falling(self) -> bool:
        """Whether the least error is at the last λ, and had not levelled off there."""
        errors = self.charged
        if len(errors) <= control.LAST_POINTS or errors.argmin() < len(errors) - 1:
            return False
        earlier = errors[-1 - control.LAST_POINTS]
        fall = earlier - errors[-1]
        if self.metric in CRITERIA:
            return bool(fall > control.LEVEL_CRITERION and not self.ended_early)
        exact = abs(errors[-1]) <= control.EXACT_FIT * abs(errors[0])
        return bool(fall > (1 - control.LEVEL_ERROR) * abs(earlier) and not exact)

    def choose(self, rule: LamRule) -> int:
        """Return the place of the largest λ whose error is low enough."""
        if self.chosen is not None:
            return self.chosen
        errors = self.charged
        best = int(errors.argmin())
        if rule != "1se":
            return best
        return int((errors <= errors[best] + self.se[best]).argmax())


class Method(NamedTuple):
    """How each fold is fitted and scored."""

    solver: SolverName
    start: Start
    automatic: bool  # Whether the λs are the full data's own grid.
    coarse: bool
    metric: Metric | None
    n_folds: int


class _Scored(NamedTuple):
    """How far some folds have got at one TMS, and what they go on from."""

    errors: Floats  # A row for each fold, or each row of a small one.
    weights: Floats
    status: Ints
    extremes: Fits
    lasts: Fits


class CrossValidation:
    """Scores the paths of several TMS on the same folds, and goes on as they grow.

    The paths share each fold's set-up and its subset search.
    """

    def __init__(
        self,
        problem: Problem,
        partitions: list[list[Part]],
        method: Method,
        runner: Runner,
    ) -> None:
        self._problem, self._method, self._runner = problem, method, runner
        parts = [part for partition in partitions for part in partition]
        self._batches, self._repeats = batches(problem, parts, runner), len(partitions)
        self._rows_per_event = None
        if problem.sample.family.survival and method.metric is None:
            self._rows_per_event = rows_per_event(problem, parts)
        self._times_scored: float = self._repeats
        if parts[0].counts is None:  # A user's splits may hold a row out many times.
            scored = np.concatenate([part.rows for part in parts])
            self._times_scored = len(scored) / np.count_nonzero(np.bincount(scored))
        self._scored: dict[int, list[_Scored]] = {}

    def forget(self, tms: int) -> None:
        self._scored.pop(tms, None)

    def score(self, paths: dict[int, Path]) -> None:
        """Score a path for each TMS. Its first λs are those of any earlier one."""
        new = {tms: path.log_lams[self._n_scored(tms) :] for tms, path in paths.items()}
        if not (new := {tms: lams for tms, lams in new.items() if len(lams)}):
            return
        tasks = [
            (batch, {tms: self._scored[tms][k] for tms in new if tms in self._scored})
            for k, batch in enumerate(self._batches)
        ]
        score = partial(_score, self._problem, self._method, new)
        answers = list(self._runner.map(score, tasks, len(tasks), "Cross-validation"))
        for tms in new:
            self._scored[tms] = [answer[tms] for answer in answers]

    def _n_scored(self, tms: int) -> int:
        return self._scored[tms][0].errors.shape[1] if tms in self._scored else 0

    def mean_and_se(self, tms: int, less: int | None = None) -> tuple[Floats, Floats]:
        """Average the folds' errors at each λ, or their excess over those at one."""
        errors = np.concatenate([folds.errors for folds in self._scored[tms]])
        weights = np.concatenate([folds.weights for folds in self._scored[tms]])
        if (ratio := self._rows_per_event) is not None:
            errors, weights = errors * ratio[:, None], weights / ratio
        if self._method.metric is not None:
            # A fold of one class has no AUC at any λ, and so is left out.
            scored = ~np.isnan(errors).all(axis=1)
            if not scored.any():
                raise DataError(
                    f"No fold has a value of the metric {name_of(self._method.metric)}."
                    " Use fewer folds, so that each has rows enough, or another metric."
                )
            errors, weights = errors[scored], weights[scored]
        with np.errstate(invalid="ignore"):
            if less is not None:
                errors, weights = errors - errors[:, less, None], np.ones(len(errors))
            mean, se = mean_and_se(errors, weights, self._times_scored)
        return np.where(np.isnan(mean), np.inf, mean), se

    def curve(self, tms: int, path: Path) -> CVCurve:
        """Describe the path that was last scored for a TMS."""
        mean, se = self.mean_and_se(tms)
        status = np.concatenate([folds.status for folds in self._scored[tms]])
        stalled = np.count_nonzero(status == STALLED)
        return CVCurve(
            log_lams=path.log_lams,
            mean=mean,
            se=se,
            n_selected=self._problem.sizes(path.fits),
            n_folds=self._method.n_folds,
            n_unconverged=int(stalled + np.count_nonzero(path.fits.status == STALLED)),
            n_separated=(status == SEPARATED).sum(axis=0),
            repeats=self._repeats,
            metric=name_of(self._method.metric),
        )


def _score(
    problem: Problem,
    method: Method,
    log_lams: dict[int, Floats],
    task: tuple[Sequence[Part], dict[int, _Scored]],
) -> dict[int, _Scored]:
    parts, earlier = task
    stages = [
        _stage(method, tms, own, earlier.get(tms)) for tms, own in log_lams.items()
    ]
    by_rows = partial(_by_rows, problem, method)
    scores = score_parts(problem, parts, stages, "rough", method.metric, by_rows)
    scored = {}
    for stage, (errors, weights) in zip(stages, scores, strict=True):
        status = stage.status
        if (before := earlier.get(stage.tms)) is not None:
            errors = np.hstack([before.errors, errors])
            status = np.hstack([before.status, status])
        scored[stage.tms] = _Scored(
            errors, weights, status, stage.extremes, stage.lasts
        )
    return scored


def _stage(method: Method, tms: int, log_lams: Floats, before: _Scored | None) -> Stage:
    def follow(training: Problem, extreme: Extreme) -> Fits:
        walk = make_walk(training, tms, extreme, method.solver, method.start)
        return (walk.along if method.automatic else walk.at)(log_lams).fits

    usual = method.automatic and isinstance(method.start, str)
    usual = usual and method.start == "extreme"
    # A lone λ is reached as a fit reaches it.
    usual = usual and (before is not None or len(log_lams) > 1)
    return Stage(
        tms,
        log_lams,
        solver=method.solver,
        coarse=method.coarse,
        follow=None if usual else follow,
        extremes=before and before.extremes,
        lasts=before and before.lasts,
    )


def _by_rows(problem: Problem, method: Method, part: Part) -> bool:
    """Say whether the folds are so small that each individual is scored apart."""
    n = problem.n_obs + problem.n_absorbed
    if part.unused is not None:
        n -= int(np.minimum(problem.counts, problem.sample.counts)[part.unused].sum())
    small = n < control.ROWS_PER_FOLD * method.n_folds
    return small and not problem.sample.family.survival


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
    deviations = errors - mean
    size = np.abs(deviations).max(axis=0) + 1e-300  # So that no square overflows.
    spread = size * np.sqrt((share * (deviations / size) ** 2).sum(axis=0))
    return mean, spread / max(len(errors) / repeats - 1, 1.0) ** 0.5
