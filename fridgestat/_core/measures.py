"""What is reported about a finished fit: its sums of squares and its penalty."""

import math
from dataclasses import dataclass

import numpy as np

from fridgestat._core.dispersion import Dispersion, pearson_dispersion
from fridgestat._core.path.walk import Walk
from fridgestat._core.penalty.tables import evaluate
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

    @property
    def rsquared(self) -> float:
        null = self.null_deviance
        return 1.0 - self.deviance / null if null else math.nan


def measure(walk: Walk, coef: Floats, log_lam: float) -> Measures:
    """Measure a fit to all the rows of a walk's problem."""
    problem, penalty = walk.problem, walk.penalty
    sample, rows = problem.sample, problem.rows
    weights, y, family = problem.weights[rows], sample.table[rows, -1], sample.family
    params = problem.to_params(coef)
    eta = sample.linear(rows, params[None])[:, 0]
    n_params = sample.intercept + int(np.count_nonzero(params[1:]))
    deviance = max(float(weights @ family.deviance(y, eta)), 0.0)
    loss = (deviance / 2 + weights @ family.least_loss(y)) / weights.sum()
    value = evaluate(
        penalty, penalty.terms.norms(coef), log_lam + penalty.log_lam_offset
    )
    has_knot = penalty.bounded and not penalty.knot_per_lam

    def times_lam(log_value: float, degree: int) -> float:
        log_value += degree * penalty.log_g_unit
        with np.errstate(over="ignore"):
            return float(np.exp(log_lam + log_value)) if log_value > -math.inf else 0.0

    return Measures(
        ssr=float(weights @ (y - family.mean(eta)) ** 2),
        deviance=deviance,
        null_deviance=problem.null_deviance * float(weights.sum()),
        objective=float(loss) + times_lam(value.log_penalty, penalty.tms + 1),
        entry_threshold=times_lam(value.log_weight, penalty.tms),
        knot=penalty.knot * problem.transform.unit if has_knot else None,
        shares=sample.terms.to_columns(value.shares(), sample.n_columns),
        mean=problem.transform.scaling.mean[:-1],
        sd=problem.sample_sd,
        dispersion=pearson_dispersion(problem, eta, n_params),
    )
