"""Weights, offsets and groups: a value for each row, by a column's name or as given."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design import kinds
from fridgestat._design.names import refuse_name
from fridgestat._design.rows import align
from fridgestat._design.table import Table
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError


def named_columns(given: Mapping[str, Any]) -> dict[str, str]:
    return {role: value for role, value in given.items() if isinstance(value, str)}


def read_extra(role: str, value: Any, table: Table, labelled: bool) -> pd.Series:
    """Return one plain column, in the order of the table's rows."""
    if isinstance(value, str):
        if value not in table:
            refuse_name(value, table, f", which is the {role}")
        column = table.column(value)
    else:
        labels = table.frame.index if labelled else len(table)
        column = kinds.plain(align(value, labels, role), role)
    if role == "groups":
        return column
    return pd.Series(kinds.to_numbers(column, f"The {role}"), name=column.name)


def checked_numbers(role: str, column: pd.Series, index: pd.Index) -> Floats:
    values = column.to_numpy(dtype=float, copy=True)
    bad = (np.abs(values) > 1e100) | ((values < 0) & (role == "weights"))
    if bad.any():
        row = int(bad.argmax())
        rule = "finite and not negative" if role == "weights" else "finite"
        raise DataError(
            f"The {role} must be {rule}, but {column.name!r} is {values[row]:g} in row "
            f"{index[row : row + 1].tolist()[0]!r}."
        )
    if role == "weights" and not values.any():
        raise DataError("The weights are all zero.")
    return values


def group_codes(column: pd.Series) -> Ints:
    return pd.factorize(column.to_numpy())[0].astype(np.int64)
