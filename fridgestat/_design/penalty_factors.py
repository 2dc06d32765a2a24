"""From ``keep`` and ``penalty_factor`` to a factor for each column."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.design import Design
from fridgestat._design.lookup import Lookup
from fridgestat._design.wording import described
from fridgestat._types import Floats


def penalty_factors(
    design: Design, keep: Any, given: Any, by_terms: bool
) -> Floats | None:
    """Return v_j, which is 0 for a kept column, or None if all are 1."""
    if keep is None and given is None:
        return None
    lookup, p = Lookup(design), len(design.slopes)
    if isinstance(given, Iterable) and not isinstance(given, Mapping | pd.Series | str):
        given = _by_name(design, list(given))
    if not isinstance(given, Mapping | pd.Series | None):
        raise TypeError(
            f"penalty_factor must map names to numbers, but is {described(given)}."
        )
    kept = keep if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    entries: list[Any] = [("keep", name, 0.0) for name in kept if name is not None]
    entries += [
        ("penalty_factor", *item) for item in ({} if given is None else given).items()
    ]
    factors = np.full(p, np.nan)
    for option, name, value in entries:
        if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
            raise ValueError(
                f"The penalty_factor of {name!r} must be a finite number, 0 or more, "
                f"but is {described(value)}. To exclude a column, leave it out of "
                "the model."
            )
        if name == design.intercept and value == 0:
            continue
        columns = lookup.slopes(str(name), option)
        if (np.abs(factors[columns] - value) > 0).any():
            raise ValueError(
                f"keep and penalty_factor give {name!r} two different factors."
            )
        factors[columns] = value
    for indicator, host in design.indicators.items() if by_terms else ():
        if np.isnan(factors[indicator]):
            factors[indicator] = factors[host]
    return np.where(np.isnan(factors), 1.0, factors)


def _by_name(design: Design, values: list[Any]) -> dict[str, Any]:
    """Name a value for each slope. Those for the indicators of gaps may be left off."""
    p = len(design.slopes)
    if len(values) not in (p, p - design.n_indicators):
        raise ValueError(f"penalty_factor has {len(values):,} values for {p:,} slopes.")
    return dict(zip(design.slopes, values, strict=False))
