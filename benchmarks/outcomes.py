"""Responses for the Gamma, Tweedie, probit, cloglog and multinomial families."""

from typing import Any

import numpy as np
from scipy.special import log_softmax

POWER = 1.5
FAMILIES = ("gamma", "tweedie", "probit", "cloglog", "multinomial")


def as_argument(family: str) -> Any:
    if family != "tweedie":
        return family
    import statsmodels.api as sm  # Not above, where it would count as start-up.

    return sm.families.Tweedie(var_power=POWER)


def drawn(
    family: str, eta: np.ndarray, rng: np.random.Generator, dispersion: float = 1.0
) -> np.ndarray:
    """Draw a response. A multinomial's eta has a column for each class."""
    if family == "multinomial":
        return (eta + rng.gumbel(size=eta.shape)).argmax(axis=1).astype(float)
    if family == "gamma":
        return rng.gamma(1 / dispersion, dispersion * np.exp(eta))
    if family == "tweedie":  # The sum of a Poisson number of Gamma amounts.
        rise, fall = 2 - POWER, POWER - 1
        count = rng.poisson(np.exp(rise * eta) / (dispersion * rise))
        return rng.gamma(count * rise / fall, dispersion * fall * np.exp(fall * eta))
    if family == "probit":
        return 1.0 * (rng.normal(size=len(eta)) < eta)
    return 1.0 * (rng.exponential(size=len(eta)) < np.exp(eta))


def excess_deviance(family: str, eta: np.ndarray, truth: np.ndarray) -> float:
    """Return a row's expected deviance, above that of the true linear predictor."""
    if family == "multinomial":
        logs, true_logs = log_softmax(eta, axis=1), log_softmax(truth, axis=1)
        return 2 * np.sum(np.exp(true_logs) * (true_logs - logs)) / len(eta)
    import statsmodels.api as sm

    known = {
        "gamma": sm.families.Gamma(sm.families.links.Log()),
        "tweedie": as_argument("tweedie"),
        "probit": sm.families.Binomial(sm.families.links.Probit()),
        "cloglog": sm.families.Binomial(sm.families.links.CLogLog()),
    }[family]
    return known.deviance(known.fitted(truth), known.fitted(eta)) / len(eta)
