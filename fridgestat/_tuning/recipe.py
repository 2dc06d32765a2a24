"""A fit's recipe, and the one function that follows it on any weighted rows."""

import math
from dataclasses import dataclass

import numpy as np

from fridgestat._core.extreme import Extreme, Search, best_subset
from fridgestat._core.least_squares import least_squares
from fridgestat._core.path import Path, Walk
from fridgestat._core.sample import Standardized
from fridgestat._parallel import SERIAL, Runner
from fridgestat._tuning.cv import CVCurve, LamRule, cross_validate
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

    @property
    def is_extreme(self) -> bool:
        return self.log_lam == math.inf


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


@dataclass(frozen=True)
class PathEstimate:
    """Fits in data units, a row for each λ."""

    params: Floats
    tms: int
    log_lams: Floats
    converged: tuple[bool, ...]
    certified: bool


def estimate(
    data: Standardized, recipe: Recipe, stream: Stream, runner: Runner = SERIAL
) -> Estimate:
    """Choose what the recipe leaves open, and fit."""
    tms, curve, cv, place = recipe.tms, None, None, 0
    if isinstance(tms, TMSPlan):
        curve = choose_tms(data, tms, stream, runner)
        tms = curve.tms
    extreme, walk = _start(data, tms, recipe.search, runner)
    if isinstance(recipe.log_lam, LamPlan):
        path, cv = _tune(data, walk, tms, recipe.log_lam, stream, runner)
        place = cv.choose(recipe.log_lam.rule)
    else:
        path = walk.at(np.array([recipe.log_lam]))
    return Estimate(
        params=data.to_params(path.coef[place]),
        tms=tms,
        log_lam=float(path.log_lams[place]),
        log_lam_max=walk.log_lam_max,
        converged=bool(path.converged[place]),
        certified=extreme.certified,
        target=np.flatnonzero(extreme.coef),
        cv=cv,
        tms_curve=curve,
    )


def estimate_path(
    data: Standardized, tms: int, log_lams: Floats | None
) -> PathEstimate:
    """Fit the given λs, or the automatic grid."""
    extreme, walk = _start(data, tms, "auto", SERIAL)
    path = walk.automatic() if log_lams is None else walk.at(log_lams)
    converged = tuple(path.converged.tolist())
    params = data.to_params(path.coef)
    return PathEstimate(params, tms, path.log_lams, converged, extreme.certified)


def _tune(
    data: Standardized,
    walk: Walk,
    tms: int,
    plan: LamPlan,
    stream: Stream,
    runner: Runner,
) -> tuple[Path, CVCurve]:
    path = walk.automatic() if plan.log_lams is None else walk.at(plan.log_lams)

    def fit_fold(training: Standardized) -> Path:
        own = Walk(training, tms, best_subset(training.problem, tms, "quick").coef)
        return (own.along if plan.log_lams is None else own.at)(path.log_lams)

    folds = make_folds(data.weights, plan.folds, stream)
    return path, cross_validate(data, path, fit_fold, folds, runner)


def _start(
    data: Standardized, tms: int, search: Search, runner: Runner
) -> tuple[Extreme, Walk]:
    """Find the subset, and solve it again by QR for least squares' last digits."""
    extreme = best_subset(data.problem, tms, search, runner)
    return extreme, Walk(data, tms, least_squares(data, np.flatnonzero(extreme.coef)))
