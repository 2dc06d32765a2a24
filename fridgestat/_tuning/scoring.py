"""Fitting without each of some parts of the rows, and scoring on that part."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fridgestat._core import Fits, Problem, Stage, fit_folds
from fridgestat._parallel import Runner
from fridgestat._tuning.metrics import Metric, held_out_losses
from fridgestat._tuning.splits import Part
from fridgestat._tuning.unseen import KeptColumns, Unseen
from fridgestat._types import Floats

Scores = tuple[Floats, Floats]  # A row of errors for each unit, and its weight.


def batches(
    problem: Problem, parts: list[Part], runner: Runner
) -> list[Sequence[Part]]:
    """Join the parts that can be fitted from one table."""
    if any(_moves_means(problem, part) for part in parts):
        return [[part] for part in parts]
    return runner.batches(parts)


def _moves_means(problem: Problem, part: Part) -> bool:
    if (absorbed := problem.sample.absorbed) is None:
        return False
    sides = (rows for rows in (part.rows, part.unused) if rows is not None)
    return part.counts is not None or not all(map(absorbed.are_whole, sides))


def score_parts(
    problem: Problem,
    parts: Sequence[Part],
    stages: list[Stage],
    search: str,
    metric: Metric | None = None,
    by_rows: Callable[[Part], bool] = lambda part: False,
) -> list[Scores]:
    """Score each stage on one of the `batches`: by parts, or ``by_rows``."""
    if _moves_means(problem, parts[0]):
        problem = problem.centred_for(parts[0].training(problem.counts))
    unseen: list[Unseen | None] = [None] * len(parts)
    if len(problem.sample.kept):
        kept, rows = KeptColumns(problem.sample, problem.counts), problem.rows
        left_out = (rows[part.training(problem.counts)[rows] == 0] for part in parts)
        unseen = [kept.unseen(own) for own in left_out]
    if metric is None and not any(unseen) and not any(map(by_rows, parts)):
        weights = fit_folds(problem, parts, stages, search)
        return [(stage.errors, weights) for stage in stages]
    units: dict[Stage, list[Scores]] = {stage: [] for stage in stages}

    def score(stage: Stage, k: int, *fitted: Any) -> None:
        how = metric, by_rows(parts[k]), unseen[k]
        units[stage].append(_errors(problem, parts[k], *how, *fitted))

    fit_folds(problem, parts, stages, search, score)
    return [
        (np.vstack([e for e, _ in own]), np.concatenate([w for _, w in own]))
        for own in units.values()
    ]


def _errors(
    problem: Problem,
    part: Part,
    metric: Metric | None,
    by_rows: bool,
    unseen: Unseen | None,
    training: Problem,
    held_out: Any,
    fits: Fits,
) -> Scores:
    sample, rows, counts = problem.sample, part.rows, np.zeros(len(problem.counts))
    counts[rows] = problem.counts[rows] - training.counts[rows]
    weights = problem.weights[rows] - training.weights[rows]
    by_class = (sample.family.n_predictors,) * sample.family.categorical
    shifts = np.zeros((len(rows), fits.count, *by_class))
    if unseen is not None and sample.family.survival:  # It is compared with the rest.
        both = counts + training.counts
        shifts = unseen.shifts(both, *training.sparse_params(fits))
        shifts = shifts[np.flatnonzero(both).searchsorted(rows)]
    elif unseen is not None:
        shifts = unseen.shifts(counts, *training.sparse_params(fits))
    if metric is not None:
        etas = sample.linear(rows, *training.sparse_params(fits)) + shifts
        errors = held_out_losses(metric, sample, counts, etas)
    elif not by_rows:
        errors = held_out.deviances(problem, rows, fits, shifts)
    else:
        each = np.ceil(np.minimum(counts, sample.counts)[rows]).astype(np.int64)
        errors = np.array(
            [
                held_out.deviances(problem, rows[[k]], fits, shifts[[k]])
                for k in range(len(rows))
            ]
        )
        return np.repeat(errors, each, axis=0), np.repeat(weights / each, each)
    return errors[None], weights.sum(keepdims=True)


def rows_per_event(problem: Problem, parts: Sequence[Part]) -> Floats:
    """Return what makes each part's deviance one per event, as cv.glmnet's is.

    If some part has no event, each is given its share of them.
    """
    sample, totals = problem.sample, np.empty((len(parts), 2))
    for k, (rows, counts, _) in enumerate(parts):
        weights = problem.weights[rows]
        if counts is not None:
            weights = weights * counts / problem.counts[rows]
        totals[k] = weights.sum(), weights @ sample.y[rows]
    if not totals[:, 1].all():
        totals[:] = problem.total_weight, problem.weights @ sample.y or 1.0
    return totals[:, 0] / totals[:, 1]
