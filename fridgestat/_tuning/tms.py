"""Choosing the TMS by repeated split-sample validation of the extreme fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fridgestat._core import (
    Extreme,
    Problem,
    Search,
    Stage,
    control,
    extreme_fit,
)
from fridgestat._parallel import SERIAL, Runner
from fridgestat._tuning.cv import mean_and_se
from fridgestat._tuning.scoring import batches, rows_per_event, score_parts
from fridgestat._tuning.splits import (
    Part,
    Purpose,
    Stream,
    held_out_part,
    training_rows,
    training_size,
)
from fridgestat._types import Floats

TMSRule = Literal["elbow", "min"]

LARGEST_DEFAULT = control.LARGEST_DEFAULT_TMS


@dataclass(frozen=True)
class TMSPlan:
    """How to choose. With no candidates: 0 to 15, or as many as the rows allow."""

    candidates: tuple[int, ...] | None = None
    repeats: int = 50
    train_fraction: float = 0.5
    rule: TMSRule = "elbow"


@dataclass(frozen=True)
class TMSCurve:
    """Each candidate's held-out error, and its best subset of all the rows."""

    plan: TMSPlan | None  # None if a fit tuned each candidate, and compared those.
    seed: int
    n_train: int
    candidates: tuple[int, ...]
    mean: Floats
    se: Floats
    tms: int
    subsets: tuple[tuple[int, ...], ...] = ()
    certified: tuple[bool, ...] = ()
    separated: tuple[int, ...] = ()  # A larger subset, which has no finite fit.
    charges: tuple[float, ...] = ()  # Each candidate's, under the default rule.
    metric: str | None = None  # As in a `CVCurve`.


def choose_tms(
    problem: Problem,
    plan: TMSPlan,
    stream: Stream,
    runner: Runner,
    search: Search = "auto",
) -> TMSCurve:
    """Fit each size on a part of the rows, score it on the rest, and repeat."""
    n_train = training_rows(problem, plan.train_fraction)
    largest = problem.sample.largest_tms(training_size(problem, plan.train_fraction))
    candidates = plan.candidates or tuple(range(min(largest, LARGEST_DEFAULT) + 1))

    in_splits: Search = "local" if search == "local" else "quick"

    def score(repeats: Sequence[int]) -> Floats:
        streams = [stream.child(Purpose.SPLITS, repeat) for repeat in repeats]
        parts = [held_out_part(problem, plan.train_fraction, own) for own in streams]
        errors = np.vstack([fit(own) for own in batches(problem, parts, SERIAL)])
        if problem.sample.family.survival:
            errors *= rows_per_event(problem, parts)[:, None]
        return errors

    def fit(parts: Sequence[Part]) -> Floats:
        stages = [Stage(size) for size in candidates]
        scores = score_parts(problem, parts, stages, in_splits)
        return np.hstack([errors for errors, _ in scores])

    # A batch lists the rows of each of its splits.
    most = 10**6 // (problem.sample.n_rows * (1 + len(problem.sample.kept) // 10))
    tasks = runner.batches(range(plan.repeats), most)
    errors = runner.map(score, tasks, len(tasks), "Choosing the TMS")
    mean, se = mean_and_se(np.vstack(list(errors)), np.ones(plan.repeats))
    chosen = int(np.argmin(mean))
    if plan.rule == "elbow":
        best = extreme_fit(problem, candidates[chosen], "rough").coef
        chosen = elbow(mean + (problem.noise_level(mean[chosen], best) - mean[chosen]))
    return TMSCurve(
        plan, stream.seed, n_train, candidates, mean, se, candidates[chosen]
    )


def with_subsets(
    problem: Problem, curve: TMSCurve, runner: Runner, search: Search = "auto"
) -> TMSCurve:
    """Add the best subsets, which a report needs and a replicate does not."""

    def best(size: int) -> Extreme:
        # An exact search of the sizes that lost could take hours.
        return extreme_fit(problem, size, "auto" if search == "exact" else search)

    fits = list(
        runner.map(best, curve.candidates, len(curve.candidates), "Best subsets")
    )
    return replace(
        curve,
        subsets=tuple(tuple(problem.support(fit.coef).tolist()) for fit in fits),
        certified=tuple(fit.certified for fit in fits),
    )


def elbow(errors: Floats) -> int:
    """Walk up while one of the next two candidates cuts the error by 1% or more."""
    place = 0
    for other in range(1, len(errors)):
        if other - place > control.LOOK_AHEAD or errors[place] == 0:
            break
        if errors[other] <= control.WORTHWHILE * errors[place]:
            place = other
    return place
