"""The families. A new one is a file here, and an entry in `FAMILIES`."""

import math

from fridgestat._core.family.base import Family
from fridgestat._core.family.binomial import Binomial
from fridgestat._core.family.cloglog import CLogLog
from fridgestat._core.family.cox import ProportionalHazards
from fridgestat._core.family.gamma import Gamma
from fridgestat._core.family.gaussian import Gaussian
from fridgestat._core.family.multinomial import Multinomial
from fridgestat._core.family.negative_binomial import NegativeBinomial
from fridgestat._core.family.poisson import Poisson
from fridgestat._core.family.probit import Probit
from fridgestat._core.family.tweedie import Tweedie

__all__ = ["FAMILIES", "Family"]

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Gaussian(),
        Binomial(),
        Probit(),
        CLogLog(),
        Multinomial(),
        Poisson(),
        NegativeBinomial(math.nan),
        Gamma(2.0),
        Tweedie(),
        ProportionalHazards(),
    )
}
