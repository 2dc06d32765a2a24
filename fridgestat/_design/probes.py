"""Checks on expressions that matter only later, on new data or after loading."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design import kinds
from fridgestat._design.context import Context
from fridgestat._design.expressions import Expression
from fridgestat._design.factors import Factor, Probe, values_on
from fridgestat._design.table import Table
from fridgestat._types import Floats

_PROBE_ROWS = 64


def examine(factor: Factor, table: Table, context: Context, values: Any) -> Factor:
    """Note if an expression pools its rows, and what its own functions return.

    ``table`` holds the rows in use, and ``values`` the factor's values on them.
    """
    expression = factor.variable
    if not isinstance(expression, Expression):
        return factor
    columns = {name: table.column(name) for name in expression.inputs}
    half = slice(1, None, 2)
    part = _values(factor, {k: v.iloc[half] for k, v in columns.items()}, context)
    factor = replace(factor, pooled=part is not None and not _same(part, values[half]))
    if expression.outer:
        inputs = {name: _made_up(c, k) for k, (name, c) in enumerate(columns.items())}
        if (probed := _values(factor, inputs, context)) is not None:
            factor = replace(factor, probe=Probe(inputs, probed))
    return factor


def has_changed(factor: Factor, context: Context) -> bool:
    """Say whether an expression now gives other values than it did when fitted."""
    if factor.probe is None:
        return False
    now = _values(factor, factor.probe.inputs, context)
    return now is None or not _same(now, factor.probe.values)


def _values(factor: Factor, columns: dict[str, Any], context: Context) -> Floats | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            table = Table(pd.DataFrame(columns))
            return values_on(factor, table, context, "nan").astype(float)
        except ValueError:  # A function need not accept inputs that it never gets.
            return None


def _same(a: Floats, b: Floats) -> bool:
    size = np.abs(b[np.isfinite(b)]).max(initial=0.0)
    return a.shape == b.shape and np.allclose(a, b, 1e-9, 1e-9 * size, equal_nan=True)


def _made_up(column: pd.Series, turn: int) -> list[Any]:
    """Spread values over a column's range or levels, so that no real row is kept."""
    present = column.dropna()
    if kinds.is_numeric(column) and len(present):
        grid = np.linspace(present.min(), present.max(), _PROBE_ROWS)
        if (present % 1 == 0).all():
            grid = grid.round().astype(column.dtype)
        values = grid.tolist()
    else:
        values = sorted(set(map(kinds.as_level, present)), key=str) or [None]
    order = np.random.default_rng(turn).permutation(_PROBE_ROWS)
    return [values[k % len(values)] for k in order]
