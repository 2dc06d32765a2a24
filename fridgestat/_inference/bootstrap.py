"""The bootstrap: follow a fit's recipe on each of many resamples."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fridgestat._core import Problem, Sample
from fridgestat._inference.resampling import Method, individual_rows, make_scheme
from fridgestat._limits import require_memory
from fridgestat._parallel import Runner
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.metrics import OwnMetric
from fridgestat._tuning.recipe import Estimate, Recipe, estimate
from fridgestat._tuning.splits import Purpose, Stream
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

Retune = bool | Literal["all"]

_SMALL_TABLE = 2 * 10**6
# The replicates of a smaller table are so short that handing each one over would count.
_VALUES_AT_ONCE = 10**4


@dataclass(frozen=True)
class Draws:
    """The replicates that succeeded, each under its own number."""

    recipe: Recipe
    seed: int
    reps: int
    numbers: Ints
    params: Floats
    tms: Ints
    n_separated: int
    method: Method
    # Version 0.1 also drew rows of weight 0, so its resamples cannot be drawn again.
    drew_every_row: bool = False
    whole_strata: bool = False  # Whether small ones were drawn whole, as since 0.3.


def replicate_recipe(
    recipe: Recipe, fit: Estimate, retune: Retune | None, sample: Sample
) -> Recipe:
    """Fix what a replicate is not to choose again."""
    if retune == "all":
        return recipe.choosing_tms(sample)
    if retune is None:
        retune = isinstance(recipe.log_lam, LamPlan)
    if retune and recipe.is_extreme:
        raise ValueError(
            "retune=True tunes lam again, but an extreme fit has no lam to tune. Each "
            'replicate searches for its own subset anyway; retune="all" also chooses '
            "the TMS again."
        )
    if (curve := fit.tms_curve) is not None and curve.charges:
        recipe = recipe.at_tms(fit.tms, curve.charges[curve.candidates.index(fit.tms)])
    plan = recipe.log_lam if isinstance(recipe.log_lam, LamPlan) else LamPlan()
    return replace(recipe, tms=fit.tms, log_lam=plan if retune else fit.log_lam)


def _lacks_a_class(problem: Problem) -> bool:
    return len(np.unique(problem.outcomes.y)) < problem.sample.family.n_classes


def bootstrap(
    sample: Sample,
    fit: Estimate,
    method: Method,
    recipe: Recipe,
    reps: int,
    stream: Stream,
    runner: Runner,
) -> Draws:
    """Fit ``reps`` resamples. One that cannot be fitted is left out of the draws."""
    metric = getattr(recipe.log_lam, "metric", None)
    if isinstance(metric, OwnMetric) and metric.function is None:
        raise ValueError(
            f"This fit was tuned by the function {metric.name}(), which its file does "
            "not hold. Fit it again, or keep its lambda with retune=False."
        )
    width = sample.n_params
    require_memory(
        3 * reps * width,
        f"A table of {reps:,} replicates by {width:,} coefficients",
        "Use fewer replicates.",
    )
    tables, own_recipe = sample.tables or (sample,), recipe
    if sample.tables:  # A replicate resamples one imputed table, each in turn.
        own_recipe = recipe.on_rows(np.arange(tables[0].n_rows))
    if method != "pairs" and tables[0].frequencies is not None:
        rows = individual_rows(tables[0].counts, 4 * width, 'Use method="pairs".')
        tables = tuple(table.take(rows) for table in tables)
        own_recipe = own_recipe.on_rows(rows)
    schemes = [make_scheme(method, table, fit.params) for table in tables]

    def replicate(number: int) -> Estimate | None:
        own = stream.child(Purpose.REPLICATE, number)
        try:
            resample = Problem(*schemes[number % len(schemes)].draw(own.generator()))
            if sample.family.categorical and _lacks_a_class(resample):
                return None
            return estimate(resample, own_recipe, own)[0]
        except DataError:  # Too few distinct rows to split.
            return None

    params, tms = np.empty((reps, width)), np.full(reps, -1, np.int64)
    separated = 0
    # Each thread has its own copies of the columns, and a user's code may not be safe.
    values = tables[0].table.size
    if values <= _SMALL_TABLE and not isinstance(metric, OwnMetric):
        runner = runner.threaded_by_default()
    at_once = min(_VALUES_AT_ONCE // values, reps // 20, 10)
    replicates = runner.map(replicate, range(reps), reps, "Bootstrap", at_once)
    for number, one in enumerate(replicates):
        if one is not None and one.converged:
            params[number], tms[number] = one.params, one.tms
        separated += one is not None and one.separated
    done = np.flatnonzero(tms >= 0)
    return Draws(
        recipe=recipe,
        seed=stream.seed,
        reps=reps,
        numbers=done,
        params=params[done],
        tms=tms[done],
        n_separated=separated,
        method=method,
        whole_strata=True,
    )
