"""Pearson's dispersion: how much the response varies, over its variance function."""

from dataclasses import dataclass

from fridgestat._core import control
from fridgestat._core.problem import Problem
from fridgestat._core.sample import Sample
from fridgestat._types import Floats


@dataclass(frozen=True)
class Dispersion:
    """Pearson's χ² over its degrees of freedom."""

    value: float
    df: int
    free: bool = False  # Whether the family has no value of its own for it.

    @property
    def excessive(self) -> bool:
        """Whether it is significantly above the 1 that its family allows."""
        if self.free:
            return False
        from scipy.special import chdtrc  # Slow to import.

        tail = chdtrc(self.df, self.value * self.df)
        return bool(self.value > 1 and tail < control.OVERDISPERSION_LEVEL)

    @property
    def scale(self) -> float:
        """What multiplies a variance."""
        return self.value if self.free or self.excessive else 1.0


def has_dispersion(sample: Sample) -> bool:
    """Say whether a likelihood has one to measure. Least squares has its RSS."""
    if sample.family.free_dispersion:
        return not sample.family.least_squares
    return sample.family.can_be_overdispersed(sample.y[sample.counts > 0])


def pearson_dispersion(
    problem: Problem, eta: Floats, n_params: int
) -> Dispersion | None:
    """Measure a fit whose linear predictor on the rows in use is ``eta``."""
    if not has_dispersion(problem.sample) or problem.n_obs <= n_params:
        return None
    family, df = problem.sample.family, int(problem.n_obs - n_params)
    chi2 = family.pearson_chi2(problem.outcomes, eta)
    return Dispersion(chi2 / df, df, family.free_dispersion)
