"""What else a row has: a weight, an offset or exposure, a stratum and a group."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Family
from fridgestat._design import kinds
from fridgestat._design.factors import Factor
from fridgestat._design.names import refuse_name
from fridgestat._design.rows import align
from fridgestat._design.table import Table
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

LABELS = ("groups", "strata")  # The other roles are numbers.
_RULES = {
    "weights": "finite and not negative",
    "offset": "finite",
    "exposure": "finite and above 0",
}

Stratum = tuple[kinds.Level, ...]


def named_columns(given: Mapping[str, Any]) -> dict[str, str]:
    return {role: value for role, value in given.items() if isinstance(value, str)}


def check_roles(roles: Sequence[str], family: Family) -> None:
    if "strata" in roles and not (family.survival or family.least_squares):
        raise ValueError(
            "strata absorb an intercept for each level, which only least squares and "
            f"the Cox model can do, and not the {family.name} family. Name the factor "
            'in keep, or for matched sets use family="cox" with equal times.'
        )
    if family.categorical and {"offset", "exposure"} & set(roles):
        raise ValueError(
            "An offset would move every class's logit alike, and so change nothing. "
            "Name the column in keep, to give it a slope for each class."
        )
    if "exposure" in roles and family.link != "log":
        raise ValueError(
            f"exposure needs a log link, and the {family.name} family has the "
            f"{family.link}. Use offset for a known part of the linear predictor."
        )


def read_extra(role: str, value: Any, table: Table, labelled: bool) -> pd.Series:
    """Return one plain column, in the order of the table's rows."""
    if isinstance(value, str):
        if value not in table:
            refuse_name(value, table, f", which is the {role}")
        column = table.labels(value) if role in LABELS else table.column(value)
    else:
        labels = table.frame.index if labelled else len(table)
        convert = kinds.plain_labels if role in LABELS else kinds.plain
        column = convert(align(value, labels, role), role)
    if role in LABELS:
        return column
    return pd.Series(kinds.to_numbers(column, f"The {role}"), name=column.name)


def checked_numbers(role: str, column: pd.Series, index: pd.Index) -> Floats:
    """Return a role's numbers. Those of an exposure are its logs, and so an offset."""
    values = column.to_numpy(dtype=float, copy=True)
    bad = (np.abs(values) > 1e100) | ((values < 0) & (role != "offset"))
    bad |= (values == 0) & (role == "exposure")
    if bad.any():
        row = int(bad.argmax())
        raise DataError(
            f"The {role} must be {_RULES[role]}, but {column.name!r} is "
            f"{values[row]:g} in row {index[row : row + 1].tolist()[0]!r}."
        )
    return np.log(values) if role == "exposure" else values


def as_column(role: str, factor: Factor, values: Floats | Ints) -> pd.Series:
    """Turn the encoded argument of an offset() or strata() back into one column."""
    if factor.width > 1 or (factor.levels is not None and role == "offset"):
        raise DataError(f"The {role} `{factor.name}` must be one numeric column.")
    if factor.levels is None:
        return pd.Series(values[:, 0], name=factor.name)
    return pd.Series(
        np.array([*factor.levels, np.nan], object)[values.astype(int)], name=factor.name
    )


def group_codes(column: pd.Series) -> Ints:
    codes, labels = pd.factorize(column.to_numpy())
    if labels.dtype == object:
        codes = pd.factorize(pd.Series(labels).map(kinds.composed))[0][codes]
    return codes.astype(np.int64)


def find_strata(columns: Sequence[pd.Series]) -> tuple[Ints, tuple[Stratum, ...]]:
    """Give each combination of some labels a number, and a row with a gap -1."""
    complete = np.flatnonzero(~np.any([column.isna() for column in columns], axis=0))
    codes = np.full(len(columns[0]), -1)
    if not len(complete):
        return codes, ()
    combined = group_codes(columns[0].iloc[complete])
    for column in columns[1:]:
        own = group_codes(column.iloc[complete])
        combined = pd.factorize(combined * (own.max() + 1) + own)[0]
    codes[complete] = combined
    first = np.empty(combined.max() + 1, np.int64)
    first[combined[::-1]] = complete[::-1]
    labels = (
        [kinds.as_level(kinds.composed(label)) for label in column.iloc[first].tolist()]
        for column in columns
    )
    return codes, tuple(zip(*labels, strict=True))


def strata_names(
    given: Mapping[str, Any], table: Table
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Take ``strata`` out of the given roles, if it is a list of columns' names."""
    value = given.get("strata")
    texts = isinstance(value, list | tuple) and all(isinstance(v, str) for v in value)
    names = tuple(dict.fromkeys(value or ())) if texts else ()
    if not names or (len(value or ()) == len(table) and len(names) < len(table)):
        return dict(given), ()
    if unknown := [name for name in names if name not in table]:
        if len(unknown) == len(names) and len(value or ()) >= len(table.names):
            return dict(given), ()
        refuse_name(unknown[0], table, ", which is among the strata")
    return {role: own for role, own in given.items() if role != "strata"}, names
