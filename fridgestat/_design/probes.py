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
_MIXED_VALUES = 6


def examine(factor: Factor, table: Table, context: Context, values: Any) -> Factor:
    """Note if an expression pools its rows, and what its own functions return.

    ``table`` holds the rows in use, and ``values`` the factor's values on them.
    """
    expression = factor.variable
    if not isinstance(expression, Expression):
        return factor
    columns = {name: table.column(name) for name in expression.inputs}
    numeric = tuple(name for name, c in columns.items() if kinds.is_numeric(c))
    factor = replace(
        factor,
        pooled=_pools_rows(factor, table, context, values),
        numeric_inputs=numeric,
    )
    if expression.outer:
        inputs = {name: _made_up(c, k) for k, (name, c) in enumerate(columns.items())}
        if (probed := _values(factor, inputs, context)) is not None:
            factor = replace(factor, probe=Probe(inputs, probed))
    return factor


def _pools_rows(factor: Factor, table: Table, context: Context, values: Any) -> bool:
    """Evaluate the rows with the lowest and highest values apart from the rest.

    They cannot all keep a mean, a maximum or a rank. If an expression fails on a part
    of the rows that it took as a whole, it depends on the rest too.
    """
    order = values.reshape(len(values), -1)[:, 0].argsort(kind="stable")
    some = min(len(order) // 2, _PROBE_ROWS)
    for rows in (order[:1], order[-1:], np.sort(order[:some]), np.sort(order[-some:])):
        apart = _values(factor, table.frame.iloc[rows], context)
        if apart is None or not _same(apart, values[rows]):
            return True
    return False


def pools_mixed_rows(factor: Factor, table: Table, context: Context) -> bool:
    """Look for pooling within groups, which a few real rows seldom share.

    Each input takes a few of its values at random, so that each value meets others.
    """
    if not isinstance(factor.variable, Expression):
        return False
    rng, inputs = np.random.default_rng(0), {}
    for name in factor.variable.inputs:
        distinct = table.column(name).drop_duplicates()
        few = rng.permutation(len(distinct))[:_MIXED_VALUES]
        inputs[name] = distinct.array.take(rng.choice(few, _PROBE_ROWS))
    mixed = pd.DataFrame(inputs)
    if (together := _values(factor, mixed, context)) is None:
        return False
    alone = together.copy()
    for k in range(_PROBE_ROWS):
        if (own := _values(factor, mixed.iloc[[k]], context)) is not None:
            alone[k] = own[0]
    return not _same(alone, together)


def has_changed(factor: Factor, context: Context) -> bool:
    """Say whether an expression now gives other values than it did when fitted."""
    if factor.probe is None:
        return False
    now = _values(factor, factor.probe.inputs, context)
    return now is None or not _same(now, factor.probe.values)


def _values(factor: Factor, columns: Any, context: Context) -> Floats | None:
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


def _made_up(column: pd.Series, turn: int) -> pd.Index:
    """Spread values over a column's range or levels, so that no real row is kept."""
    present = column.dropna()
    if kinds.is_numeric(column) and len(present):
        grid = np.linspace(present.min(), present.max(), _PROBE_ROWS)
        whole = (present % 1 == 0).all()
        values = pd.Index(grid.round().astype(column.dtype) if whole else grid)
    elif column.dtype.kind in "mM" and len(present):
        step = (present.max() - present.min()) / (_PROBE_ROWS - 1)
        values = pd.Index([present.min() + k * step for k in range(_PROBE_ROWS)])
    else:
        distinct = (present if len(present) else column).drop_duplicates()
        values = pd.Index(distinct.iloc[np.argsort(distinct.astype(str).tolist())])
    order = np.random.default_rng(turn).permutation(_PROBE_ROWS)
    return values.take(order % len(values))
