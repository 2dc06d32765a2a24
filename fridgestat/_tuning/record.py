"""A finished fit: everything that its results print, predict from and save."""

from dataclasses import dataclass, replace

import numpy as np

from fridgestat._core import (
    SEPARATED,
    Family,
    Measures,
    Objective,
    Problem,
    effects,
    extreme_fit,
    separating_alone,
    separating_together,
)
from fridgestat._parallel import Runner
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.recipe import (
    Estimate,
    PathEstimate,
    Recipe,
    estimate,
    estimate_path,
)
from fridgestat._tuning.splits import Stream
from fridgestat._tuning.tms import TMSCurve, with_subsets
from fridgestat._types import Floats

_BRIDGE = 25


@dataclass(frozen=True)
class FitRecord:
    recipe: Recipe
    seed: int
    estimate: Estimate
    measures: Measures
    separating: tuple[int, ...] = ()  # Columns that predict outcomes perfectly.

    def family(self, objective: Objective) -> Family:
        """Return the model's family, with any parameter at this fit's estimate."""
        return objective.family.with_options(**self.measures.family_options)

    @property
    def effects(self) -> Floats:
        """A value for each column, which is 0 unless the fit has selected it."""
        return effects(self.estimate.params, len(self.measures.sd))

    @property
    def cv_place(self) -> int:
        """The chosen λ's place among those that were fitted."""
        cv, plan = self.estimate.cv, self.recipe.log_lam
        return cv.choose(plan.rule) if cv and isinstance(plan, LamPlan) else 0


def record_fit(
    problem: Problem, recipe: Recipe, stream: Stream, runner: Runner
) -> FitRecord:
    fit, measure = estimate(problem, recipe, stream, runner)
    if fit.tms_curve is not None and not fit.tms_curve.subsets:
        curve = with_subsets(problem, fit.tms_curve, runner, recipe.search)
        fit = replace(fit, tms_curve=_with_own_subset(curve, fit))
    return FitRecord(recipe, stream.seed, fit, measure(), _separating(problem, fit))


def _with_own_subset(curve: TMSCurve, fit: Estimate) -> TMSCurve:
    """Show the fit's own subset for its size, with any proof from an exact search."""
    subsets, certified = list(curve.subsets), list(curve.certified)
    place = curve.candidates.index(fit.tms)
    subsets[place] = tuple(fit.target.tolist())
    certified[place] = fit.certified
    return replace(curve, subsets=tuple(subsets), certified=tuple(certified))


def own_path(problem: Problem, record: FitRecord) -> PathEstimate:
    """Follow a fit's recipe along its grid, or along one that reaches its λ."""
    recipe, fit = record.recipe, record.estimate

    def walk(log_lams: Floats | None) -> PathEstimate:
        return estimate_path(problem, fit.tms, log_lams, recipe.solver, recipe.start)

    if isinstance(recipe.log_lam, LamPlan) and recipe.log_lam.log_lams is not None:
        return walk(recipe.log_lam.log_lams)
    path = walk(None)
    finite = path.log_lams[np.isfinite(path.log_lams)]
    if not (len(finite) and np.isfinite(fit.log_lam)):
        return path
    nearest = np.clip(fit.log_lam, finite.min(), finite.max())
    if nearest == fit.log_lam:
        return path
    # A straight line out to a distant λ would not be the path.
    return walk(np.union1d(finite, np.linspace(nearest, fit.log_lam, _BRIDGE)))


def _separating(problem: Problem, fit: Estimate) -> tuple[int, ...]:
    """Name the columns that stopped a fit, or that the choice of TMS went around."""
    sample, selected = (
        problem.sample,
        np.flatnonzero(effects(fit.params, problem.sample.n_columns)),
    )
    if fit.separated:
        unpenalised = np.union1d(fit.target, sample.kept)
        found = separating_together(sample, unpenalised)
        if not len(found):  # A bounded g lets any selected column run off.
            found = separating_together(sample, selected)
    elif not fit.converged:  # A slow run-off can use up the iterations first.
        found = separating_together(sample, selected)
    elif fit.tms_curve is None:
        found = sample.kept[:0]
    else:
        found = separating_alone(sample, selected)
        if passed_over := fit.tms_curve.separated:
            suspects = np.union1d(passed_over, sample.kept)
            found = np.union1d(found, separating_together(sample, suspects))
    if len(sample.kept) and extreme_fit(problem, 0, "quick").status == SEPARATED:
        found = np.union1d(found, separating_together(sample, sample.kept))
    return tuple(found.tolist())
