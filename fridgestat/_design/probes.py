"""Telling, when a file is loaded, whether a function of the user's own has changed."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design import kinds
from fridgestat._design.context import Context
from fridgestat._design.expressions import Expression
from fridgestat._design.factors import (
    ABSENT,
    UNSEEN,
    Factor,
    Probe,
    same_values,
    values_on,
)
from fridgestat._design.table import Table
from fridgestat._types import Floats, Ints

_PROBE_ROWS = 64


def examine(factor: Factor, table: Table, used: Ints, context: Context) -> Factor:
    """Note which inputs are numbers, and what an expression's own functions return."""
    expression = factor.variable
    if not isinstance(expression, Expression):
        return factor
    table = table.take(used, expression.inputs)
    columns = {name: table.column(name) for name in expression.inputs}
    numeric = tuple(name for name, c in columns.items() if kinds.is_numeric(c))
    factor = replace(factor, numeric_inputs=numeric)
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
    return now is None or not same_values(now, factor.probe.values)


def _values(factor: Factor, columns: Any, context: Context) -> Floats | None:
    factor = replace(factor, memory=replace(factor.memory, opaque=False))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            values = values_on(factor, Table(pd.DataFrame(columns)), context, "nan")
        except ValueError:  # A function need not accept inputs that it never gets.
            return None
    if factor.levels is not None:
        values = np.where(values == UNSEEN, ABSENT, values)
    return values.astype(float)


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
