"""The families. A new one is a file here, and an entry in `FAMILIES`."""

import math

from fridgestat._core.family.base import Family
from fridgestat._core.family.binomial import Binomial
from fridgestat._core.family.cox import ProportionalHazards
from fridgestat._core.family.gaussian import Gaussian
from fridgestat._core.family.negative_binomial import NegativeBinomial
from fridgestat._core.family.poisson import Poisson

__all__ = ["FAMILIES", "Family"]

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Gaussian(),
        Binomial(),
        Poisson(),
        NegativeBinomial(math.nan),
        ProportionalHazards(),
    )
}
