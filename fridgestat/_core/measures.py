"""What is reported about a finished fit: its sums of squares and its penalty."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fridgestat._core.dispersion import Dispersion, pearson_dispersion
from fridgestat._core.family import Family
from fridgestat._core.path.walk import Walk
from fridgestat._core.penalty.scaled import PenaltyValue
from fridgestat._core.problem import Problem
from fridgestat._core.survival import Survival
from fridgestat._core.twins import find_twins
from fridgestat._types import Floats


@dataclass(frozen=True)
class Measures:
    """All in the data's units, so that a fit can be reported without its rows."""

    ssr: float
    deviance: float
    null_deviance: float
    objective: float
    entry_threshold: float
    knot: float | None
    shares: Floats  # w_j / e_m(g)
    mean: Floats
    sd: Floats  # With divisor n - 1.
    dispersion: Dispersion | None = None
    log_likelihood: float | None = None  # None if version 0.1 made the fit.
    family_options: dict[str, Any] = field(default_factory=dict)  # With estimates.
    survival: Survival | None = None
    twins: tuple[tuple[int, int], ...] = ()  # A column left out, and a selected one.
    intercepts: Floats | None = None  # As a sample with absorbed strata gives them.

    @property
    def rsquared(self) -> float:
        null = self.null_deviance
        return 1.0 - self.deviance / null if null else math.nan


def measure(walk: Walk, coef: Floats, log_lam: float) -> Measures:
    """Measure a fit to all the rows of a walk's problem."""
    problem, penalty = walk.problem, walk.penalty
    sample, outcomes, weights = (
        problem.sample,
        problem.outcomes,
        problem.outcomes.weight,
    )
    eta = problem.linear(coef)
    family = sample.family.settled(outcomes, eta)
    params = problem.to_params(coef)
    n_params = sample.intercept + int(np.count_nonzero(params[1:]))
    deviance = max(family.total_deviance(outcomes, eta), 0.0)
    loss = deviance / 2 + family.total_least_loss(outcomes)
    dispersion = pearson_dispersion(problem, eta, n_params)
    sizes = problem.terms.norms(coef)
    value = PenaltyValue(penalty, sizes, log_lam + penalty.log_lam_offset)
    has_knot = sample.objective.penalty.has_knot and not penalty.knot_per_lam

    def times_lam(degree: int) -> float:
        log_value = value.log_sum(degree) + degree * penalty.log_g_unit
        with np.errstate(over="ignore"):
            return float(np.exp(log_lam + log_value)) if log_value > -math.inf else 0.0

    return Measures(
        ssr=float(np.sum(weights @ family.errors(outcomes, eta) ** 2)),
        deviance=deviance,
        null_deviance=_null_deviance(problem, family) * float(weights.sum()),
        objective=float(loss / weights.sum()) + times_lam(penalty.tms + 1),
        entry_threshold=times_lam(penalty.tms),
        knot=penalty.knot * problem.unit if has_knot else None,
        shares=sample.terms.to_columns(value.shares(), sample.n_columns),
        mean=problem.scaling.mean[:-1],
        sd=problem.sample_sd,
        dispersion=dispersion,
        log_likelihood=log_likelihood(problem, family, deviance, dispersion),
        family_options=family.options,
        survival=Survival.of(family, outcomes, eta) if family.survival else None,
        twins=find_twins(problem, coef),
        intercepts=sample.intercepts(params[None])[:, 0] if sample.absorbed else None,
    )


def log_likelihood(
    problem: Problem,
    family: Family,
    deviance: float,
    dispersion: Dispersion | None = None,
) -> float:
    """Return it as statsmodels does, with any free dispersion at its estimate."""
    outcomes = problem.outcomes
    if family.least_squares:
        n, precisions = outcomes.counts.sum(), outcomes.weight / outcomes.counts
        log_variance = math.log(2 * math.pi * deviance / n) if deviance else -math.inf
        logs = outcomes.counts @ np.log(precisions) + problem.sample.log_weight_gap
        return float(logs - n * (log_variance + 1)) / 2
    if family.free_dispersion:
        if dispersion is None or not dispersion.value:
            return math.inf  # The fit is exact.
        each = dispersion.value * outcomes.counts / outcomes.weight
        saturated = float(outcomes.counts @ family.saturated(outcomes.y, each))
        return saturated - deviance / (2 * dispersion.value)
    total = -deviance / 2 - family.total_least_loss(outcomes)
    if problem.sample.trials is not None:
        from scipy.special import gammaln  # Slow to import.

        trials = outcomes.weight / outcomes.counts
        successes = trials * outcomes.y
        orders = gammaln([trials + 1, successes + 1, trials - successes + 1])
        total += float(outcomes.counts @ (orders[0] - orders[1] - orders[2]))
    return total


def _null_deviance(problem: Problem, family: Family) -> float:
    """Deviances compare only at one value of any estimated parameter."""
    if family is problem.sample.family and problem.sample.absorbed is None:
        return problem.null_deviance
    settled = problem.sample.uncentred.on_columns(np.arange(1), family)
    return Problem(settled, problem.counts).null_deviance
