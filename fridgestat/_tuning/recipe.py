"""A fit's recipe, and the one function that follows it on any weighted rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fridgestat._core import (
    MAX_DEPTH,
    SEPARATED,
    Descending,
    Extreme,
    Measures,
    Path,
    Problem,
    Search,
    SolverName,
    Start,
    Walk,
    extreme_fit,
    make_walk,
    measure,
)
from fridgestat._parallel import SERIAL, Runner
from fridgestat._tuning.criteria import by_criterion
from fridgestat._tuning.cv import CRITERIA, CrossValidation, CVCurve, LamRule
from fridgestat._tuning.default import default_candidates
from fridgestat._tuning.horizon import has_turned, horizons, reaches
from fridgestat._tuning.metrics import Metric
from fridgestat._tuning.splits import Folds, Splits, Stream, fold_parts
from fridgestat._tuning.tms import TMSCurve, TMSPlan, choose_tms
from fridgestat._types import Floats, Ints

_DEFAULT_REPEATS = 2


@dataclass(frozen=True)
class LamPlan:
    """How to choose λ. With no grid, the path chooses its own."""

    log_lams: Floats | None = None
    folds: Folds = 10
    rule: LamRule = "min"
    repeats: int = 1
    charge: float = 0.0  # s columns multiply the error by 1 + charge · s / n.
    # Whether s leaves out the extreme fit's columns, which version 0.1 counted.
    spares_target: bool = False
    metric: Metric | None = None  # None for the deviance.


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

    def choosing_tms(self) -> "Recipe":
        """Leave the TMS to the default rule, and so λ unless the fit is extreme."""
        if self.is_extreme:
            return replace(self, tms=TMSPlan())
        plan = self.log_lam if isinstance(self.log_lam, LamPlan) else LamPlan()
        repeats = _DEFAULT_REPEATS if isinstance(plan.folds, int) else 1
        # A grid that was given for one TMS is in the wrong units for another.
        plan = replace(plan, log_lams=None, repeats=repeats, spares_target=True)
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
    tms, curve, cv, place = recipe.tms, None, None, 0
    if isinstance(tms, JointPlan):
        return _best_of_sizes(problem, recipe, stream, runner)
    if isinstance(tms, TMSPlan):
        curve = choose_tms(problem, tms, stream, runner, recipe.search)
        tms = curve.tms
    extreme = extreme_fit(problem, tms, recipe.search, runner)
    walk = make_walk(problem, tms, extreme, recipe.solver, recipe.start)
    if isinstance(recipe.log_lam, LamPlan):
        path, cv = _tune(problem, walk, recipe, recipe.log_lam, stream, runner)
        place = cv.choose(recipe.log_lam.rule)
    else:
        path = walk.at(np.array([recipe.log_lam]))
    coef, log_lam = path.coef.get(place), float(path.log_lams[place])
    fit = Estimate(
        params=problem.to_params(coef),
        tms=tms,
        log_lam=log_lam,
        log_lam_max=walk.log_lam_max,
        converged=walk.holds(path, place),
        certified=extreme.certified and recipe.from_extreme,
        target=problem.support(extreme.coef),
        cv=cv,
        tms_curve=curve,
        separated=bool(path.status[place] == SEPARATED),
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
    used, columns = problem.sparse_params(path.coef)
    params = np.zeros((len(used), problem.sample.n_columns + 1))
    params[:, np.append(0, columns + 1)] = used
    return PathEstimate(
        params=params,
        tms=tms,
        log_lams=path.log_lams,
        converged=tuple(walk.holds(path, k) for k in range(len(path.log_lams))),
        certified=extreme.certified and isinstance(walk, Descending),
        separated=bool((path.status == SEPARATED).any()),
        sd=problem.sample_sd,
    )


def _best_of_sizes(
    problem: Problem, recipe: Recipe, stream: Stream, runner: Runner
) -> tuple[Estimate, Callable[[], Measures]]:
    sizes, charges, separated = default_candidates(problem)
    tried = [
        estimate(problem, recipe.at_tms(size, charge), stream, runner)
        for size, charge in zip(sizes, charges, strict=True)
    ]
    fits = [fit for fit, _ in tried]
    curves = [cast(CVCurve, fit.cv) for fit in fits]
    errors = [float(cv.charged.min()) for cv in curves]
    places = [(cv, cv.choose(cast(LamPlan, recipe.log_lam).rule)) for cv in curves]
    best = min(range(len(fits)), key=lambda k: (not fits[k].converged, errors[k]))
    curve = TMSCurve(
        plan=None,
        seed=stream.seed,
        n_train=problem.n_obs,
        candidates=sizes,
        mean=np.array([cv.mean[k] for cv, k in places]),
        se=np.array([cv.se[k] for cv, k in places]),
        tms=sizes[best],
        subsets=tuple(tuple(fit.target.tolist()) for fit in fits),
        # The proof is the subset's, whether or not the fit started from it.
        certified=tuple(
            fit.certified
            if recipe.from_extreme
            else extreme_fit(problem, m, "auto").certified
            for m, fit in zip(sizes, fits, strict=True)
        ),
        separated=separated,
        charges=charges,
        metric=curves[0].metric,
    )
    return replace(fits[best], tms_curve=curve), tried[best][1]


def _tune(
    problem: Problem,
    walk: Walk,
    recipe: Recipe,
    plan: LamPlan,
    stream: Stream,
    runner: Runner,
) -> tuple[Path, CVCurve]:
    if plan.rule in CRITERIA:
        return by_criterion(walk, plan.rule, plan.log_lams)
    tms, smooth = walk.penalty.tms, walk.penalty.shape.smooth
    # A ridge uses every column however hard it shrinks, so their count says nothing.
    charge = 0.0 if smooth else plan.charge / problem.n_trials
    n_spared = 0
    if plan.spares_target:
        n_spared = int(np.count_nonzero(problem.to_params(walk.extreme.coef)[1:]))

    def walk_for(training: Problem, extreme: Extreme | None) -> Walk:
        extreme = extreme or extreme_fit(training, tms, "quick")
        return make_walk(training, tms, extreme, recipe.solver, recipe.start)

    folds = [fold_parts(problem, plan.folds, stream, k) for k in range(plan.repeats)]
    validation = CrossValidation(
        problem, walk_for, folds, automatic=plan.log_lams is None, metric=plan.metric
    )

    def validate(path: Path) -> CVCurve:
        curve = validation.curve(path, runner)
        least, share = float(curve.mean.min()), 1.0
        if least > 0 and plan.metric is None:
            share = problem.noise_level(least) / least
        return replace(curve, charge=charge * share, n_spared=n_spared)

    if plan.log_lams is not None:
        path = walk.at(plan.log_lams)
        return path, validate(path)
    for horizon in horizons(problem, walk):
        path = cast(Descending, walk).automatic(horizon)
        curve = validate(path)
        if not reaches(problem, curve, horizon):
            break
        if has_turned(walk, curve, validation):
            return path, replace(curve, ended_early=True)
    else:
        path = walk.automatic()
        curve = validate(path)
    for depth in range(2, MAX_DEPTH + 1):
        if not curve.still_falling:
            break
        deeper = walk.automatic(depth=depth)
        if len(deeper.log_lams) == len(path.log_lams):
            break
        path, curve = deeper, validate(deeper)
    return path, curve
