"""The Gamma family, for amounts above 0: a log link, and the variance φ · μ²."""

import math
from typing import Any

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.base import Family
from fridgestat._core.family.tweedie import Tweedie
from fridgestat._types import Floats


class Gamma(Tweedie):
    """Tweedie's limit at the power 2."""

    name = "gamma"
    response_range = (math.ulp(0.0), math.inf)
    response_rule = "above 0"
    response_advice = (
        "For amounts that can be 0, use family=sm.families.Tweedie(var_power=1.5)."
    )

    def with_options(self, **options: Any) -> Family:
        return Family.with_options(self, **options)

    @property
    def options(self) -> dict[str, Any]:
        return {}

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        excess = np.maximum(eta - np.log(y), -control.MAX_EXPONENT)
        return 2.0 * (excess + np.expm1(-excess))

    def saturated(self, y: Floats, dispersion: Floats) -> Floats:
        from scipy.special import gammaln  # Slow to import.

        shape = 1 / dispersion
        return shape * (np.log(shape) - 1) - gammaln(shape) - np.log(y)

    def in_statsmodels(self, families: Any) -> Any:
        return families.Gamma(families.links.Log())
