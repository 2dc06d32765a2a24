"""What is reported about a finished fit: its sums of squares and its penalty."""

import math
from dataclasses import dataclass

import numpy as np

from fridgestat._core.jit import kernel
from fridgestat._core.sample import Standardized, mean_squared_errors
from fridgestat._core.symmetric import leave_one_out, log_elementary
from fridgestat._types import Floats


@dataclass(frozen=True)
class Measures:
    """All in the data's units, so that a fit can be reported without its rows."""

    ssr: float
    tss: float  # About zero if there is no intercept.
    objective: float
    entry_threshold: float
    shares: Floats  # w_j / e_m(g)
    mean: Floats
    sd: Floats  # With divisor n - 1.

    @property
    def rsquared(self) -> float:
        return 1.0 - self.ssr / self.tss if self.tss else math.nan


@kernel
def _penalty(
    g: Floats, tms: int, suffix: Floats, work: Floats, shares: Floats
) -> tuple[float, float]:
    """Return log e_m(g) and log e_{m+1}(g), and set the shares. Rescales g."""
    log_weight = log_elementary(g, len(g), tms, work)
    log_penalty = log_elementary(g, len(g), tms + 1, work)
    unit = math.exp(log_weight / max(tms, 1))
    for j in range(len(g)):
        g[j] /= unit
    total = leave_one_out(g, len(g), tms, suffix, work, shares)
    for j in range(len(g)):
        shares[j] /= total
    return log_weight, log_penalty


def measure(data: Standardized, params: Floats, tms: int, log_lam: float) -> Measures:
    """Measure a fit to all the rows of ``data``."""
    n, scaling = data.sample.n_rows, data.scaling
    (mse,) = mean_squared_errors(data.sample, data.weights, np.arange(n), params[None])
    g = np.abs(params[1:]) * scaling.sd[:-1]
    support = np.flatnonzero(g)
    shares, threshold, penalty = np.zeros(len(g)), 0.0, 0.0
    if len(support) >= tms:
        shares[:], own = 1.0, np.empty(len(support))
        tables = np.empty((tms + 1, len(support) + 1)), np.empty(len(support) + 1)
        log_weight, log_penalty = _penalty(g[support], tms, *tables, own)
        shares[support] = own
        with np.errstate(over="ignore"):
            threshold = float(np.exp(log_lam + log_weight))
        penalty = math.exp(log_lam + log_penalty) if len(support) > tms else 0.0
    return Measures(
        ssr=float(n * mse),
        tss=0.0 if math.isinf(scaling.scale[-1]) else n * scaling.unit**2,
        objective=float(mse / 2 + penalty),
        entry_threshold=threshold,
        shares=shares,
        mean=scaling.mean[:-1],
        sd=scaling.sd[:-1] * math.sqrt(n / (n - 1)),
    )
