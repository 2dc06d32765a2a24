"""What an expression keeps of the training rows, to mean the same on new ones."""

import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.wording import listing
from fridgestat.exceptions import FormulaWarning, _warn

_SCALARS = (numbers.Real, np.bool_, str, pd.Timestamp, pd.Timedelta)


@dataclass(frozen=True)
class Memory:
    """The value of each statistic, such as ``x.median()``, under its code.

    ``types`` has an empty index for each column whose categories, unit of time or
    kind of number the expression can see.
    """

    statistics: dict[str, Any] = field(default_factory=dict)
    types: dict[str, pd.Index] = field(default_factory=dict)
    opaque: bool = False  # Whether a function of unknown habits takes whole columns.

    def as_trained(self, column: pd.Series) -> pd.Series:
        """Give a new column the type that it had in the fit."""
        if (trained := self.types.get(str(column.name))) is None:
            return column
        if isinstance(trained, pd.CategoricalIndex):
            return _with_categories(column, trained)
        was, now = trained.dtype.kind, column.dtype.kind
        if was in "mM":
            return column.dt.as_unit(trained.unit) if now == was else column
        if now not in "if":
            return column
        whole = ((column % 1 == 0) & (column.abs() < 2.0**63)).all()
        return column.astype(trained.dtype) if was == "f" or whole else column


def _with_categories(column: pd.Series, trained: pd.CategoricalIndex) -> pd.Series:
    values, known = column.astype(object), trained.categories
    if new := values[values.notna() & ~values.isin(known)].unique().tolist():
        _warn(
            f"The formula uses the order or codes of the categories of {column.name!r}"
            f", and the fit's did not include {listing(new)}. They are put last.",
            FormulaWarning,
        )
        known = known.append(pd.Index(new))
    return values.astype(pd.CategoricalDtype(known, trained.ordered))


def as_statistic(value: Any, n_rows: int) -> Any:
    """Return a value in a form that a file can hold.

    That is None if it may have a part for each row, or is not plain data.
    """
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Index([value])[0]
    if isinstance(value, _SCALARS):
        return value
    if isinstance(value, list | tuple | dict):
        if len(value) == n_rows:
            return None
        items = [*value, *value.values()] if isinstance(value, dict) else value
        plain = all(as_statistic(item, n_rows) is not None for item in items)
        return value if plain and type(value) in (list, tuple, dict) else None
    arrays = (np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)
    if not isinstance(value, arrays) or n_rows in value.shape:
        return None
    if isinstance(value, pd.Series) or (
        isinstance(value, np.ndarray) and value.dtype != object
    ):
        return value
    return pd.Index(value) if value.ndim == 1 else None
