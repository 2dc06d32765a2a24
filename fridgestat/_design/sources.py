"""The two ways in, a formula or arrays, and the matching ways in for new data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core.family import Family
from fridgestat._design import kinds
from fridgestat._design.build import Source, column_of_ones
from fridgestat._design.context import Context
from fridgestat._design.design import Design, refuse_infinite
from fridgestat._design.expressions import resolve
from fridgestat._design.extras import checked_numbers, named_columns, read_extra
from fridgestat._design.factors import Reading, encode
from fridgestat._design.response import check_range, response_numbers
from fridgestat._design.rows import align, as_array, subset_rows
from fridgestat._design.table import (
    Table,
    as_frame,
    has_index,
    is_polars,
    is_records,
    refuse_sparse,
)
from fridgestat._design.terms import Terms, Variable, expand
from fridgestat._types import Floats
from fridgestat.exceptions import DataError


def from_formula(
    formula: str,
    data: Any,
    subset: Any,
    namespace: Mapping[str, Any],
    given: Mapping[str, Any],
) -> Source:
    if isinstance(data, str) and not isinstance(formula, str):
        raise TypeError("The formula comes first, then the data.")
    frame = as_frame(data, "data")
    _refuse_empty(frame, "data")
    labels, chosen = frame.index, subset_rows(frame.index, subset)
    if len(chosen) == 0:
        raise DataError("subset leaves no rows.")
    whole = Table(frame)
    table = whole if subset is None else Table(frame.iloc[chosen])
    context = Context()

    def variable(typed: str, tidied: str) -> Variable:
        name = typed if typed in whole else tidied
        return name if name in whole else resolve(tidied, whole, namespace, context)

    extras = {
        role: read_extra(role, value, whole, has_index(data)).iloc[chosen]
        for role, value in given.items()
    }
    terms = expand(formula, _predictors(table, given), variable)
    return Source(table, labels, chosen, terms, context, given, extras, formula)


def from_arrays(
    endog: Any, exog: Any, intercept: bool, given: Mapping[str, Any]
) -> Source:
    if isinstance(endog, str):
        raise TypeError("For a formula, use Fridge.from_formula(formula, data).")
    named = _has_names(exog) or isinstance(exog, pd.Series)
    if isinstance(exog, pd.Series):
        frame = exog.to_frame("x1" if exog.name is None else exog.name)
    else:
        frame = as_frame(exog, "exog") if named else _number_columns(_matrix(exog))
    _refuse_empty(frame, "exog")
    labelled = has_index(exog)
    y = align(endog, frame.index if labelled else len(frame), "endog")
    if not labelled:
        frame.index = y.index
    table, name = Table(frame), "y" if y.name is None else str(y.name)
    y = kinds.plain(y, name)
    if name in table and table.column(name).equals(y):
        raise DataError(f"The response {name!r} is also a column of exog. Drop it.")
    terms = Terms(
        name,
        [(column,) for column in _predictors(table, given)],
        intercept,
        frozenset(),
    )
    chosen = np.arange(len(frame))
    labelled |= has_index(endog)
    extras = {role: read_extra(role, v, table, labelled) for role, v in given.items()}
    return Source(
        table, frame.index, chosen, terms, Context(), given, extras, None, y, named
    )


def _predictors(table: Table, given: Mapping[str, Any]) -> list[str]:
    taken = set(named_columns(given).values())
    return [name for name in table.names if name not in taken]


def new_table(design: Design, data: Any) -> Table:
    """Read new data: by name if it has names, or else in the columns of ``exog``."""
    first = design.slopes[0]
    if (
        isinstance(data, pd.Series)
        and data.index.inferred_type == "integer"
        and (design.formula is not None and isinstance(data.name, str))
    ):
        data = data.to_frame()  # A row would have names in its index.
    if design.formula is None and isinstance(data, pd.Series) and first not in data:
        # With one predictor a Series is its column. Otherwise it is a row.
        if len(design.slopes) == 1:
            data = data.to_frame(first)
        elif not design.named:
            data = data.to_numpy()
    if design.formula is not None or _has_names(data) or isinstance(data, pd.Series):
        table = Table(as_frame(data, "data"))
        if design.named or not set(design.slopes).isdisjoint(table.names):
            return table
        frame = table.frame
    else:
        array = _matrix(data)
        one_row = np.ndim(data) == 1 and len(design.slopes) > 1
        frame = pd.DataFrame(array.T if one_row else array, copy=False)
    without_ones = [name for name in design.given if name != design.intercept]
    for names in (design.given, without_ones):
        if frame.shape[1] == len(names):
            return Table(frame.set_axis(list(names), axis=1))
    raise DataError(
        f"The new data have {frame.shape[1]:,} columns, and the model was built with "
        f"{len(design.given):,}."
    )


def new_response(
    design: Design, family: Family, table: Table, endog: Any, labelled: bool
) -> Floats:
    """Read the response of new data, from ``endog`` or as the model's was."""
    factor, name, index = design.response, design.response.name, table.frame.index
    if endog is not None:
        column = kinds.plain(
            align(endog, index if labelled else len(table), "endog"), name
        )
        values = encode(factor, Reading(column, column.isna().to_numpy()), "raise")
    elif design.formula is None and (name not in table or name in design.given):
        raise DataError(f"The data have no response {name!r}. Pass it as endog=.")
    else:
        values = design.values(factor, table, "raise")
    y = response_numbers(factor, values)
    refuse_infinite(y[:, None], [name], index)
    check_range(y, name, family, index)
    return y


def new_extra(
    design: Design, role: str, value: Any, table: Table, labelled: bool
) -> Floats | None:
    """Read the offset or weights of new data: as given, or by the model's name."""
    if value is None and role not in design.extras:
        return None
    if role == "offset" and role not in design.extras:
        raise ValueError("offset was given, but the model was fitted without one.")
    if value is None and (value := design.extras[role]) is None:
        raise DataError(
            f"The model's {role} came as an array. Pass the new rows' as {role}=."
        )
    return checked_numbers(
        role, read_extra(role, value, table, labelled), table.frame.index
    )


def _has_names(data: Any) -> bool:
    frame = is_polars(data) and hasattr(data, "get_columns")
    return frame or isinstance(data, pd.DataFrame | Mapping) or is_records(data)


def _matrix(exog: Any) -> Any:
    refuse_sparse(exog, "exog")
    array = as_array(exog)
    if array.ndim not in (1, 2):
        raise DataError(
            f"exog must be a table of rows by columns, but has shape {array.shape}."
        )
    if array.dtype.kind == "b" or array.dtype == np.float16:
        array = array.astype(float)
    return array[:, None] if array.ndim == 1 else array


def _number_columns(array: Any) -> pd.DataFrame:
    """Name columns as statsmodels does: x1, x2, ..., and const for the ones."""
    names = [f"x{j + 1}" for j in range(array.shape[1])]
    if array.dtype.kind in "fiu" and len(names) > 1:
        j = column_of_ones(array)
        names = names if j is None else [*names[:j], "const", *names[j:-1]]
    return pd.DataFrame(array, columns=pd.Index(names, object), copy=False)


def _refuse_empty(frame: pd.DataFrame, role: str) -> None:
    if frame.size == 0:
        n, p = frame.shape
        raise DataError(f"{role} is empty: it has {n:,} rows and {p:,} columns.")
