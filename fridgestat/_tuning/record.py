"""A finished fit: everything that its results print, predict from and save."""

from dataclasses import dataclass, replace

from fridgestat._core.data import Data
from fridgestat._core.measures import Measures
from fridgestat._parallel import Runner
from fridgestat._tuning.recipe import Estimate, LamPlan, Recipe, estimate
from fridgestat._tuning.splits import Stream
from fridgestat._tuning.tms import with_subsets


@dataclass(frozen=True)
class FitRecord:
    recipe: Recipe
    seed: int
    estimate: Estimate
    measures: Measures

    @property
    def cv_place(self) -> int:
        """The chosen λ's place among those that were fitted."""
        cv, plan = self.estimate.cv, self.recipe.log_lam
        return cv.choose(plan.rule) if cv and isinstance(plan, LamPlan) else 0


def record_fit(data: Data, recipe: Recipe, stream: Stream, runner: Runner) -> FitRecord:
    fit, measure = estimate(data, recipe, stream, runner)
    if fit.tms_curve is not None and not fit.tms_curve.subsets:
        fit = replace(fit, tms_curve=with_subsets(data, fit.tms_curve, runner))
    return FitRecord(recipe, stream.seed, fit, measure())
