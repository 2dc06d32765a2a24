"""Pearson's dispersion: how much more counts vary than their family allows."""

from dataclasses import dataclass

import numpy as np

from fridgestat._core import control
from fridgestat._core.problem import Problem
from fridgestat._core.sample import Sample
from fridgestat._types import Floats


@dataclass(frozen=True)
class Dispersion:
    """Pearson's χ² over its degrees of freedom."""

    value: float
    df: int

    @property
    def excessive(self) -> bool:
        """Whether it is significantly above 1."""
        from scipy.special import chdtrc  # Slow to import.

        tail = chdtrc(self.df, self.value * self.df)
        return bool(self.value > 1 and tail < control.OVERDISPERSION_LEVEL)


def has_dispersion(sample: Sample) -> bool:
    return sample.family.can_be_overdispersed(sample.y[sample.counts > 0])


def pearson_dispersion(
    problem: Problem, eta: Floats, n_params: int
) -> Dispersion | None:
    """Measure a fit whose linear predictor on the rows in use is ``eta``."""
    if not has_dispersion(problem.sample) or problem.n_obs <= n_params:
        return None
    family = problem.sample.family
    rows = problem.rows
    df = int(problem.n_obs - n_params)
    mu = family.mean(eta)
    variance = np.maximum(family.variance(mu), control.LEAST_VARIANCE)
    chi2 = problem.weights[rows] @ ((problem.sample.y[rows] - mu) ** 2 / variance)
    return Dispersion(float(chi2) / df, df)
