"""A finished fit: everything that its results print, predict from and save."""

from dataclasses import dataclass, replace

from fridgestat._core.measures import Measures, measure
from fridgestat._core.sample import Standardized
from fridgestat._parallel import Runner
from fridgestat._tuning.recipe import Estimate, Recipe, estimate
from fridgestat._tuning.splits import Stream
from fridgestat._tuning.tms import with_subsets


@dataclass(frozen=True)
class FitRecord:
    recipe: Recipe
    seed: int
    estimate: Estimate
    measures: Measures

    @property
    def n_unconverged(self) -> int:
        """Count the fits that did not converge, those made in tuning included."""
        cv = self.estimate.cv
        return int(not self.estimate.converged) if cv is None else cv.n_unconverged


def record_fit(
    data: Standardized, recipe: Recipe, stream: Stream, runner: Runner
) -> FitRecord:
    fit = estimate(data, recipe, stream, runner)
    if fit.tms_curve is not None:
        fit = replace(fit, tms_curve=with_subsets(data, fit.tms_curve, runner))
    measures = measure(data, fit.params, fit.tms, fit.log_lam)
    return FitRecord(recipe, stream.seed, fit, measures)
