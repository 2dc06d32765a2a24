"""A fit's residuals, on the scales that statsmodels and R's survival have."""

import numpy as np

from fridgestat._core import Family, Sample
from fridgestat._types import Floats


def response_residuals(sample: Sample, family: Family, eta: Floats) -> Floats:
    """Return what was observed less what is expected. For Cox, the martingale ones."""
    if not family.survival:
        return family.observed(sample.y) - family.mean(eta)
    outcomes, errors = sample.outcomes(sample.counts), np.full(len(eta), np.nan)
    errors[outcomes.rows] = family.errors(outcomes, eta[outcomes.rows])
    return errors


def pearson_residuals(sample: Sample, family: Family, eta: Floats) -> Floats:
    errors = response_residuals(sample, family, eta)
    with np.errstate(divide="ignore", invalid="ignore"):
        precisions = _precisions(sample) / family.variance(family.mean(eta)).T
        scaled = errors * np.sqrt(precisions.T)
    return np.where(errors == 0, 0.0, scaled)


def deviance_residuals(sample: Sample, family: Family, eta: Floats) -> Floats:
    errors = response_residuals(sample, family, eta)
    if family.survival:
        expected = np.where(sample.y > 0, sample.y - errors, 1.0)
        squares = -2 * (errors + sample.y * np.log(expected))
    else:
        squares = _precisions(sample) * family.deviance(sample.y, eta)
    signs = 1.0 if family.categorical else np.sign(errors)  # Classes have no order.
    return signs * np.sqrt(np.maximum(squares, 0.0))


def _precisions(sample: Sample) -> Floats | float:
    # Sampling and frequency weights say nothing of a row's variance.
    return 1.0 if sample.weights is None or sample.sampling else sample.weights
