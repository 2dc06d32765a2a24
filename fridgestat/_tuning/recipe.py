"""A fit's recipe, and the one function that follows it on any weighted rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from fridgestat._core import (
    SEPARATED,
    Extreme,
    Measures,
    Path,
    Problem,
    Sample,
    Search,
    SolverName,
    Start,
    Walk,
    control,
    extreme_fit,
    make_walk,
    measure,
)
from fridgestat._parallel import SERIAL, Runner
from fridgestat._tuning.cv import CRITERIA, CVCurve
from fridgestat._tuning.default import best_candidate, default_candidates
from fridgestat._tuning.lam import LamPlan, Tuned, Tuner
from fridgestat._tuning.splits import Splits, Stream
from fridgestat._tuning.tms import TMSCurve, TMSPlan, choose_tms
from fridgestat._types import Floats, Ints


@dataclass(frozen=True)
class JointPlan:
    """Choose among the `default_candidates` by the same cross-validation as λ."""


@dataclass(frozen=True)
class Recipe:
    """The TMS and log λ, each a value or a plan for choosing it."""

    tms: int | TMSPlan | JointPlan
    log_lam: float | LamPlan
    search: Search = "auto"
    solver: SolverName = "cd"
    start: Start = "extreme"

    def choosing_tms(self, sample: Sample) -> "Recipe":
        """Leave the TMS to the default rule, and so λ unless the fit is extreme."""
        if self.is_extreme:
            return replace(self, tms=TMSPlan())
        plan = self.log_lam if isinstance(self.log_lam, LamPlan) else LamPlan()
        few = sample.counts.sum() < control.REPEATED_BELOW
        repeats = 2 if few and isinstance(plan.folds, int) else 1
        coarse = self.from_extreme and plan.rule not in CRITERIA
        # A grid that was given for one TMS is in the wrong units for another.
        plan = replace(
            plan, log_lams=None, repeats=repeats, spares_target=True, coarse=coarse
        )
        return replace(self, tms=JointPlan(), log_lam=plan)

    def at_tms(self, tms: int, charge: float) -> "Recipe":
        """Return one of the default rule's candidates."""
        plan = replace(cast(LamPlan, self.log_lam), charge=charge)
        return replace(self, tms=tms, log_lam=plan)

    def on_rows(self, rows: Ints) -> "Recipe":
        """Carry any fold labels over to a sample that is made of some rows."""
        plan = self.log_lam
        if not isinstance(plan, LamPlan) or isinstance(plan.folds, int):
            return self
        folds = plan.folds
        taken = folds.on_rows(rows) if isinstance(folds, Splits) else folds[rows]
        return replace(self, log_lam=replace(plan, folds=taken))

    @property
    def is_extreme(self) -> bool:
        return self.log_lam == math.inf

    @property
    def is_best_subset(self) -> bool:
        """From another start, an infinite λ gives some subset, not the best."""
        return self.is_extreme and self.from_extreme

    @property
    def from_extreme(self) -> bool:
        return isinstance(self.start, str) and self.start == "extreme"


@dataclass(frozen=True)
class Estimate:
    """What a recipe gave. ``params`` is in data units, with the intercept first."""

    params: Floats
    tms: int
    log_lam: float
    log_lam_max: float
    converged: bool
    certified: bool
    target: Ints  # The extreme fit's columns.
    cv: CVCurve | None
    tms_curve: TMSCurve | None
    separated: bool = False


@dataclass(frozen=True)
class PathEstimate:
    """Fits in data units, a row for each λ."""

    params: Floats
    tms: int
    log_lams: Floats
    converged: tuple[bool, ...]
    certified: bool
    separated: bool
    sd: Floats  # Of each column, with divisor n - 1.


def estimate(
    problem: Problem, recipe: Recipe, stream: Stream, runner: Runner = SERIAL
) -> tuple[Estimate, Callable[[], Measures]]:
    """Choose what the recipe leaves open, and fit. Measuring is left to the caller."""
    tms, plan, curve = recipe.tms, recipe.log_lam, None
    if isinstance(tms, JointPlan):
        return _best_of_sizes(problem, recipe, stream, runner)
    if isinstance(tms, TMSPlan):
        curve = choose_tms(problem, tms, stream, runner, recipe.search)
        tms = curve.tms
    extreme = extreme_fit(problem, tms, recipe.search, runner)
    if not isinstance(plan, LamPlan):
        return _estimate(
            recipe, _fit_at(problem, recipe, tms, extreme, plan), None, curve
        )
    one = _candidate(problem, recipe, tms, extreme)
    Tuner(problem, plan, recipe.solver, recipe.start, stream, runner).tune([one])
    return _estimate(recipe, _chosen(recipe, one, extreme), one.curve, curve)


class _Fit(NamedTuple):
    walk: Walk
    path: Path
    place: int


def _fit_at(
    problem: Problem, recipe: Recipe, tms: int, extreme: Extreme, log_lam: float | None
) -> _Fit:
    """Fit one λ, which by default is λ_max."""
    walk = make_walk(problem, tms, extreme, recipe.solver, recipe.start)
    return _Fit(
        walk, walk.at(np.array([walk.log_lam_max if log_lam is None else log_lam])), 0
    )


def _candidate(problem: Problem, recipe: Recipe, tms: int, extreme: Extreme) -> Tuned:
    plan = cast(LamPlan, recipe.log_lam)
    walk = make_walk(problem, tms, extreme, recipe.solver, recipe.start, plan.coarse)
    return Tuned(walk, plan)


def _chosen(recipe: Recipe, one: Tuned, extreme: Extreme) -> _Fit:
    """Return the fit at the chosen λ. After a coarse walk, that is still to be made."""
    walk, place = one.walk, one.place
    if not walk.coarse:
        walk.extreme = extreme
        return _Fit(walk, one.path, place)
    log_lam = float(one.path.log_lams[place])
    at_start = log_lam == walk.log_lam_max
    fit = _fit_at(
        walk.problem, recipe, walk.tms, extreme, None if at_start else log_lam
    )
    one.settle(fit.path)
    return fit


def _estimate(
    recipe: Recipe, chosen: _Fit, cv: CVCurve | None, tms_curve: TMSCurve | None
) -> tuple[Estimate, Callable[[], Measures]]:
    walk, path, place = chosen
    coef, log_lam = path.fits.get(place), float(path.log_lams[place])
    fit = Estimate(
        params=walk.problem.to_params(coef),
        tms=walk.tms,
        log_lam=log_lam,
        log_lam_max=walk.log_lam_max,
        converged=walk.holds(path, place),
        certified=walk.extreme.certified and recipe.from_extreme,
        target=walk.problem.support(walk.extreme.coef),
        cv=cv,
        tms_curve=tms_curve,
        separated=bool(path.fits.status[place] == SEPARATED),
    )
    return fit, lambda: measure(walk, coef, log_lam)


def estimate_path(
    problem: Problem,
    tms: int,
    log_lams: Floats | None,
    solver: SolverName,
    start: Start,
) -> PathEstimate:
    """Fit the given λs, or the automatic grid."""
    extreme = extreme_fit(problem, tms, "auto")
    walk = make_walk(problem, tms, extreme, solver, start)
    path = walk.automatic() if log_lams is None else walk.at(log_lams)
    return PathEstimate(
        params=problem.all_params(path.fits),
        tms=tms,
        log_lams=path.log_lams,
        converged=tuple(walk.holds(path, k) for k in range(len(path.log_lams))),
        certified=extreme.certified and walk.descends,
        separated=bool((path.fits.status == SEPARATED).any()),
        sd=problem.sample_sd,
    )


def _best_of_sizes(
    problem: Problem, recipe: Recipe, stream: Stream, runner: Runner
) -> tuple[Estimate, Callable[[], Measures]]:
    extremes, charges, separated = default_candidates(problem)
    plan = cast(LamPlan, recipe.log_lam)
    tuner = Tuner(problem, plan, recipe.solver, recipe.start, stream, runner)
    tried = {
        tms: _candidate(problem, recipe.at_tms(tms, charges[tms]), tms, extreme)
        for tms, extreme in extremes.items()
    }
    tuner.tune(list(tried.values()))
    # Only a winner gets the full search and an exact fit, which may then let it lose.
    chosen: dict[int, _Fit] = {}
    unsound: set[int] = set()
    while (tms := best_candidate(tried, unsound)) not in chosen:
        extreme = extreme_fit(problem, tms, recipe.search, runner)
        if not extreme.matches(extremes[tms]):
            tried[tms] = _candidate(
                problem, recipe.at_tms(tms, charges[tms]), tms, extreme
            )
            tuner.tune([tried[tms]])
        extremes[tms], chosen[tms] = extreme, _chosen(recipe, tried[tms], extreme)
        if not chosen[tms].walk.holds(chosen[tms].path, chosen[tms].place):
            unsound.add(tms)

    fits, best = list(tried.values()), tried[tms]
    curve = TMSCurve(
        plan=None,
        seed=stream.seed,
        n_train=problem.n_obs,
        candidates=tuple(tried),
        mean=np.array([one.curve.mean[one.place] for one in fits]),
        se=np.array([one.curve.se[one.place] for one in fits]),
        tms=tms,
        subsets=tuple(
            tuple(problem.support(one.coef).tolist()) for one in extremes.values()
        ),
        certified=tuple(one.certified for one in extremes.values()),
        separated=separated,
        charges=tuple(charges.values()),
        metric=best.curve.metric,
    )
    return _estimate(recipe, chosen[tms], best.curve, curve)
