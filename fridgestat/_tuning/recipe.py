"""A fit's recipe, and the one function that follows it on any weighted rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fridgestat._core.data import Data
from fridgestat._core.measures import Measures, measure
from fridgestat._core.path import Descending, Path, Walk
from fridgestat._core.search.extreme import Search
from fridgestat._core.solvers.engine import SEPARATED, SolverName
from fridgestat._core.starts import Start, make_walk
from fridgestat._parallel import SERIAL, Runner
from fridgestat._tuning.cv import CVCurve, LamRule, cross_validate
from fridgestat._tuning.horizon import has_turned, horizon
from fridgestat._tuning.splits import Stream, make_folds
from fridgestat._tuning.tms import TMSCurve, TMSPlan, choose_tms
from fridgestat._types import Floats, Ints


@dataclass(frozen=True)
class LamPlan:
    """How to cross-validate λ. With no grid, the path chooses its own."""

    log_lams: Floats | None = None
    folds: int | Ints = 10
    rule: LamRule = "min"


@dataclass(frozen=True)
class Recipe:
    """The TMS and log λ, each a value or a plan for choosing it."""

    tms: int | TMSPlan
    log_lam: float | LamPlan
    search: Search = "auto"
    solver: SolverName = "cd"
    start: Start = "extreme"

    @property
    def is_extreme(self) -> bool:
        return self.log_lam == math.inf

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
    data: Data, recipe: Recipe, stream: Stream, runner: Runner = SERIAL
) -> tuple[Estimate, Callable[[], Measures]]:
    """Choose what the recipe leaves open, and fit. Measuring is left to the caller."""
    tms, curve, cv, place = recipe.tms, None, None, 0
    if isinstance(tms, TMSPlan):
        curve = choose_tms(data, tms, stream, runner)
        tms = curve.tms
    extreme = data.extreme(tms, recipe.search, runner)
    walk = make_walk(data, tms, extreme, recipe.solver, recipe.start)
    if isinstance(recipe.log_lam, LamPlan):
        path, cv = _tune(data, walk, recipe, recipe.log_lam, stream, runner)
        place = cv.choose(recipe.log_lam.rule)
    else:
        path = walk.at(np.array([recipe.log_lam]))
    coef, log_lam = path.coef[place], float(path.log_lams[place])
    fit = Estimate(
        params=data.to_params(coef),
        tms=tms,
        log_lam=log_lam,
        log_lam_max=walk.log_lam_max,
        converged=walk.holds(path, place),
        certified=extreme.certified and recipe.from_extreme,
        target=data.support(extreme.coef),
        cv=cv,
        tms_curve=curve,
        separated=bool(path.status[place] == SEPARATED),
    )
    return fit, lambda: measure(data, walk.engine, coef, log_lam)


def estimate_path(
    data: Data, tms: int, log_lams: Floats | None, solver: SolverName, start: Start
) -> PathEstimate:
    """Fit the given λs, or the automatic grid."""
    extreme = data.extreme(tms, "auto")
    walk = make_walk(data, tms, extreme, solver, start)
    path = walk.automatic() if log_lams is None else walk.at(log_lams)
    used, columns = data.sparse_params(path.coef)
    params = np.zeros((len(used), data.sample.n_columns + 1))
    params[:, np.append(0, columns + 1)] = used
    return PathEstimate(
        params=params,
        tms=tms,
        log_lams=path.log_lams,
        converged=tuple(walk.holds(path, k) for k in range(len(path.log_lams))),
        certified=extreme.certified and isinstance(walk, Descending),
        separated=bool((path.status == SEPARATED).any()),
        sd=data.sample_sd,
    )


def _tune(
    data: Data,
    walk: Walk,
    recipe: Recipe,
    plan: LamPlan,
    stream: Stream,
    runner: Runner,
) -> tuple[Path, CVCurve]:
    folds, tms = make_folds(data, plan.folds, stream), walk.engine.setting.tms

    def validate(path: Path) -> tuple[CVCurve, Floats]:
        def fit_fold(training: Data) -> Path:
            extreme = training.extreme(tms, "quick")
            own = make_walk(training, tms, extreme, recipe.solver, recipe.start)
            return (own.along if plan.log_lams is None else own.at)(path.log_lams)

        return cross_validate(data, path, fit_fold, folds, runner)

    if plan.log_lams is None and (size := horizon(data, walk)):
        path = cast(Descending, walk).automatic(size)
        curve, errors = validate(path)
        if curve.n_selected[-1] + 1 < size:  # The path has ended by itself.
            return path, curve
        if has_turned(data, curve, errors):
            return path, replace(curve, ended_early=True)
    path = walk.automatic() if plan.log_lams is None else walk.at(plan.log_lams)
    return path, validate(path)[0]
