"""The two ways in: a formula, or arrays."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Family
from fridgestat._design import kinds
from fridgestat._design.composite import side_by_side, with_event
from fridgestat._design.context import Context
from fridgestat._design.expressions import resolve
from fridgestat._design.extras import named_columns, read_extra, strata_names
from fridgestat._design.rows import SHIFTED, align, align_columns, as_array, subset_rows
from fridgestat._design.sparse import NamedMatrix, column_of_ones, from_scipy, is_scipy
from fridgestat._design.table import (
    SparseTable,
    Table,
    as_frame,
    has_index,
    is_polars,
    is_records,
    refuse_dask,
)
from fridgestat._design.terms import Terms, Variable, expand
from fridgestat._design.variables import Source
from fridgestat._types import Floats
from fridgestat.exceptions import DataError, DataWarning, _warn


def from_formula(
    formula: str,
    data: Any,
    subset: Any,
    namespace: Mapping[str, Any],
    given: Mapping[str, Any],
    family: Family,
) -> Source:
    if isinstance(data, str) and not isinstance(formula, str):
        raise TypeError("The formula comes first, then the data.")
    frame = as_frame(data, "data")
    _refuse_empty(frame.shape, "data")
    labels, chosen = frame.index, subset_rows(frame.index, subset)
    if len(chosen) == 0:
        raise DataError("subset leaves no rows.")
    whole = named_table(frame, formula, given)
    given, strata = strata_names(given, whole)
    table = whole if subset is None else Table(frame.iloc[chosen], whole.names)
    extras = {
        role: read_extra(role, value, whole, has_index(data)).iloc[chosen]
        for role, value in given.items()
    }
    terms, context = read_formula(formula, whole, namespace, given, family)
    terms = _with_strata(terms, strata)
    empty = _empty_columns(table, terms)
    if empty:
        terms = replace(
            terms, terms=[t for t in terms.terms if set(t).isdisjoint(empty)]
        )
    return Source(
        table, labels, chosen, terms, context, given, extras, formula, empty=empty
    )


def _with_strata(terms: Terms, names: tuple[str, ...]) -> Terms:
    """Add some columns to the strata, as if a formula had them in strata()."""
    if not names:
        return terms
    dotted = set(names) - terms.named
    every = tuple(dict.fromkeys(terms.specials.get("strata", ()) + names))
    return replace(
        terms,
        terms=[term for term in terms.terms if dotted.isdisjoint(term)],
        specials=terms.specials | {"strata": every},
    )


def named_table(frame: pd.DataFrame, formula: Any, given: Mapping[str, Any]) -> Table:
    """Take the padding off the headers, if the formula leaves it off any of them."""
    table, text = Table(frame), str(formula)
    names = table.names
    exact = set(named_columns(given).values())
    padded = {
        place: bare
        for bare, place in table.unpadded.items()
        if bare
        and bare != names[place]
        and names[place] not in exact
        and not any(f"{mark}{names[place]}{mark}" in text for mark in "\"'")
    }
    written = (
        re.search(rf"(?<!\w){re.escape(b)}(?!\w)", text) for b in padded.values()
    )
    if any(written) or not exact.isdisjoint(padded.values()):
        return Table(frame, [padded.get(k, name) for k, name in enumerate(names)])
    return table


def _empty_columns(table: Table, terms: Terms) -> tuple[str, ...]:
    """Find the columns that only the dot has taken, and that have no value at all."""
    blank_start = pd.isna(table.frame.iloc[:1].astype(object).to_numpy()[0])
    empty = tuple(
        name
        for name in compress(table.names, blank_start)
        if name in terms.variables
        and name not in terms.named
        and table.column(name).isna().all()
    )
    last, index = table.names[-1], table.frame.index
    counted = (
        index.dtype.kind == "i" and index.is_monotonic_increasing and index.is_unique
    )
    if last in empty and not (last.startswith("Unnamed: ") or counted or index.name):
        if index.dtype.kind == "f":  # No table has such labels, unless they have moved.
            return ()
        _warn(f"{last!r} is empty, and is left out. {SHIFTED}", DataWarning)
    return empty if len(empty) < len(terms.variables) else ()


def read_formula(
    formula: str,
    whole: Table,
    namespace: Mapping[str, Any],
    given: Mapping[str, Any],
    family: Family,
) -> tuple[Terms, Context]:
    context = Context()

    def variable(typed: str, tidied: str) -> Variable:
        name = typed if typed in whole else tidied
        return name if name in whole else resolve(tidied, whole, namespace, context)

    # A function of the user's own keeps its meaning.
    roles = [name for name in ("offset", "strata") if not callable(namespace.get(name))]
    if family.successes:
        roles.append("+")
    return expand(formula, _predictors(whole, given), variable, roles), context


def from_arrays(
    endog: Any, exog: Any, intercept: bool, given: Mapping[str, Any], family: Family
) -> Source:
    if isinstance(endog, str):
        raise TypeError("For a formula, use Fridge.from_formula(formula, data).")
    if _width(exog) == 1 and _width(endog) > 1 + family.two_classes + family.survival:
        raise DataError(
            f"endog must be one column, but has {_width(endog):,}, and exog has one. "
            "The response comes first, as in statsmodels: Fridge(y, X)."
        )
    named = has_names(exog) or isinstance(exog, pd.Series)
    table = _read_exog(exog, named)
    frame, labelled = table.frame, has_index(exog)
    y, name, index = read_endog(endog, frame.index if labelled else len(frame), family)
    if not labelled:
        frame.index = index
    if isinstance(y, pd.Series) and name in table and table.column(name).equals(y):
        raise DataError(f"The response {name!r} is also a column of exog. Drop it.")
    if twice := [part for part in name.split(", ") if part in table and y.ndim == 2]:
        raise DataError(
            f"The response's {twice[0]!r} is also a column of exog. Drop it."
        )
    given, strata = strata_names(given, table)
    terms = Terms(
        name,
        [(column,) for column in _predictors(table, given)],
        intercept,
        frozenset(),
    )
    terms, chosen = _with_strata(terms, strata), np.arange(len(frame))
    labelled |= has_index(endog)
    extras = {role: read_extra(role, v, table, labelled) for role, v in given.items()}
    return Source(
        table, frame.index, chosen, terms, Context(), given, extras, None, y, named
    )


def _width(data: Any) -> int:
    """Count the columns of an array or a frame. Anything else has 0."""
    shape = getattr(data, "shape", ())
    return 0 if not shape else 1 if len(shape) == 1 else shape[1]


def _read_exog(exog: Any, named: bool) -> Table:
    exog, names = exog if isinstance(exog, NamedMatrix) else (exog, None)
    if is_scipy(exog):
        matrix = from_scipy(exog)
        _refuse_empty(matrix.shape, "exog")
        return SparseTable(
            matrix, names or _numbered(matrix), pd.RangeIndex(matrix.shape[0])
        )
    if isinstance(exog, pd.Series):
        frame = exog.to_frame("x1" if exog.name is None else exog.name)
    elif named:
        frame = as_frame(exog, "exog")
    else:
        array = as_matrix(exog)
        frame = pd.DataFrame(
            array, None, pd.Index(_numbered(array), object), copy=False
        )
    _refuse_empty(frame.shape, "exog")
    return Table(frame)


def read_endog(
    endog: Any, labels: pd.Index | int, family: Family
) -> tuple[pd.Series | Floats, str, pd.Index]:
    """Return a response of one column or several, its name, and its own index."""
    if family.survival and isinstance(endog, np.ndarray) and endog.dtype.names:
        # scikit-survival's has a boolean event, and then the time.
        fields = sorted(
            endog.dtype.names, key=lambda name: endog.dtype[name].kind == "b"
        )
        endog = np.column_stack([endog[name] for name in fields])
    several = family.two_classes and (
        isinstance(endog, pd.DataFrame) or as_array(endog).ndim == 2
    )
    columns = (
        align_columns(endog, labels, "endog")
        if several
        else [align(endog, labels, "endog")]
    )
    first = columns[0]
    if len(columns) == 1:
        name = "y" if first.name is None else str(first.name)
        return kinds.plain(first, name), name, first.index
    name = "y" if first.name is None else ", ".join(str(c.name) for c in columns)
    if family.survival:
        return with_event(columns[:-1], columns[-1]), name, first.index
    return side_by_side(columns), name, first.index


def _predictors(table: Table, given: Mapping[str, Any]) -> list[str]:
    taken = set(named_columns(given).values())
    return [name for name in table.names if name not in taken]


def has_names(data: Any) -> bool:
    frame = is_polars(data) and hasattr(data, "get_columns")
    return frame or isinstance(data, pd.DataFrame | Mapping) or is_records(data)


def as_matrix(exog: Any) -> Any:
    refuse_dask(exog, "exog")
    array = as_array(exog)
    if array.ndim not in (1, 2):
        raise DataError(
            f"exog must be a table of rows by columns, but has shape {array.shape}."
        )
    if array.dtype.kind == "b" or array.dtype == np.float16:
        array = array.astype(float)
    return array[:, None] if array.ndim == 1 else array


def _numbered(array: Any) -> list[str]:
    """Name columns as statsmodels does: x1, x2, ..., and const for the ones."""
    names = [f"x{j + 1}" for j in range(array.shape[1])]
    if array.dtype.kind in "fiu" and len(names) > 1:
        j = column_of_ones(array)
        names = names if j is None else [*names[:j], "const", *names[j:-1]]
    return names


def _refuse_empty(shape: tuple[int, int], role: str) -> None:
    if 0 in shape:
        n, p = shape
        raise DataError(f"{role} is empty: it has {n:,} rows and {p:,} columns.")
