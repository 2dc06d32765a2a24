"""What is reported about a finished fit: its sums of squares and its penalty."""

import math
from dataclasses import dataclass

import numpy as np

from fridgestat._core.data import Data
from fridgestat._core.dispersion import Dispersion, pearson_dispersion
from fridgestat._core.solvers.engine import Engine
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


def measure(data: Data, engine: Engine, coef: Floats, log_lam: float) -> Measures:
    """Measure a fit to all the rows of ``data``."""
    sample, setting, rows = data.sample, engine.setting, data.rows
    weights, y, family = data.weights[rows], sample.table[rows, -1], sample.family
    params = data.to_params(coef)
    eta = sample.linear(rows, params[None])[:, 0]
    n_params = sample.intercept + int(np.count_nonzero(params[1:]))
    deviance = max(float(weights @ family.deviance(y, eta)), 0.0)
    loss = (deviance / 2 + weights @ family.least_loss(y)) / weights.sum()
    log_weight, log_penalty, shares = engine.penalty_weights(
        coef, log_lam + setting.log_lam_offset
    )
    shares = shares[: sample.n_columns]
    shares[sample.kept] = 0.0

    def times_lam(log_value: float, degree: int) -> float:
        log_value += degree * setting.log_g_unit
        with np.errstate(over="ignore"):
            return float(np.exp(log_lam + log_value)) if log_value > -math.inf else 0.0

    return Measures(
        ssr=float(weights @ (y - family.mean(eta)) ** 2),
        deviance=deviance,
        null_deviance=data.null_deviance() * float(weights.sum()),
        objective=float(loss) + times_lam(log_penalty, setting.tms + 1),
        entry_threshold=times_lam(log_weight, setting.tms),
        knot=setting.knot if setting.penalty.bounded else None,
        shares=shares,
        mean=data.scaling.mean[:-1],
        sd=data.sample_sd,
        dispersion=pearson_dispersion(data, eta, n_params),
    )
