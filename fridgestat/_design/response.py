"""What each family accepts as a response."""

import numpy as np
import pandas as pd

from fridgestat._core.family import Family
from fridgestat._design import kinds
from fridgestat._design.factors import ABSENT, Factor, Reading
from fridgestat._design.wording import listing
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError


def as_response(reading: Reading, name: str, family: Family) -> Reading:
    """Convert to numbers, except for the labels of a binomial response."""
    values, binomial = reading.values, family.successes
    if (reading.coded and not binomial) or values.shape[1:] not in ((), (1,)):
        raise DataError(f"The response `{name}` must be one numeric column.")
    if not isinstance(values, pd.Series) or binomial:
        return reading
    advice = 'Convert it to numbers, or use family="binomial" for two classes.'
    numbers = kinds.to_numbers(values, "The response", advice)
    return Reading(pd.Series(numbers), reading.gaps, reading.states)


def response_numbers(factor: Factor, values: Floats | Ints) -> Floats:
    """Return an encoded response as a vector, in which the later level is 1."""
    if factor.levels is None:
        return values[:, 0].astype(float)
    if len(factor.levels) != 2:
        raise DataError(
            f"A binomial response needs two levels, but {factor.name!r} has "
            f"{len(factor.levels):,}: {listing(factor.levels)}. Recode it as two."
        )
    return np.where(values == ABSENT, np.nan, values)


def check_range(y: Floats, name: str, family: Family, index: pd.Index) -> None:
    (low, high), rule = family.response_range, family.response_rule
    if (outside := (y < low) | (y > high)).any():
        row = int(outside.argmax())
        raise DataError(
            f"A {family.name} response must be {rule}, but {name!r} is {y[row]:g} "
            f"in row {index[row : row + 1].tolist()[0]!r}."
        )
