"""A formula's variables: what is learnt about each, and its values on any table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design import kinds
from fridgestat._design.context import Context
from fridgestat._design.expressions import Coded, Expression, evaluate
from fridgestat._design.kinds import Level
from fridgestat._design.names import refuse_name
from fridgestat._design.table import Table
from fridgestat._design.terms import Variable, inputs_of
from fridgestat._design.transforms import State
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import FormulaError

ABSENT = -1


@dataclass(frozen=True)
class Probe:
    """Made-up inputs and the values they gave, to tell if a function has changed."""

    inputs: dict[str, pd.Index]
    values: Floats


@dataclass(frozen=True)
class Factor:
    """A variable as it was fitted: one or more numbers for each row, or a level."""

    variable: Variable
    levels: tuple[Level, ...] | None = None
    width: int = 1
    indexed: bool = False  # Whether its columns are labelled [0], [1], ...
    states: tuple[State, ...] = ()
    pooled: bool = False  # Whether a row's value depends on the other rows.
    probe: Probe | None = None
    numeric_inputs: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return name_of(self.variable)


@dataclass(frozen=True)
class Reading:
    """A variable's values on one table: a plain column, or a matrix of numbers."""

    values: pd.Series | Floats
    gaps: Bools
    states: tuple[State, ...] = ()
    coded: Coded | None = None


def name_of(variable: Variable) -> str:
    return variable if isinstance(variable, str) else variable.code


def input_gaps(variable: Variable, table: Table) -> dict[str, Bools]:
    """Find where the columns behind a variable leave it without a value."""
    if isinstance(variable, Expression) and variable.sees_gaps:
        return {}
    return {name: table.column(name).isna().to_numpy() for name in inputs_of(variable)}


def read(
    variable: Variable,
    table: Table,
    context: Context,
    usable: Bools,
    states: Sequence[State | None] = (),
) -> Reading:
    """Evaluate a variable. Stateful transforms see the ``usable`` rows alone."""
    if isinstance(variable, str):
        column = table.column(variable)
        return Reading(column, column.isna().to_numpy())
    # A gap would change its column's type, and x > 0 would turn it into False.
    present = np.ones(len(table), bool)
    for gap in input_gaps(variable, table).values():
        present &= ~gap
    if not present.any():
        return Reading(pd.Series(np.full(len(table), np.nan)), ~present)
    part = table.take(present, variable.inputs)
    value, states = evaluate(variable, part, context, usable[present], states)
    coded = value if isinstance(value, Coded) else None
    found = _by_row(value.data if coded else value, variable.code, len(part))
    if coded and found.ndim != 1:
        raise FormulaError(f"`{variable.code}` must give one level for each row.")
    # The rows with gaps borrow a neighbour's value, which keeps the type.
    places = np.maximum(present.cumsum() - 1, 0)
    values = found.take(places, axis=0)
    gaps = ~present | pd.DataFrame(values).isna().any(axis=1).to_numpy()
    if isinstance(values, pd.Series):
        values = values.reset_index(drop=True)
    return Reading(values, gaps, states, coded)


def _by_row(value: Any, code: str, n_rows: int) -> pd.Series | Floats:
    try:
        shape = np.shape(value)
        if shape[:1] == (n_rows,) and len(shape) == 2:
            return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise FormulaError(f"`{code}` gives no table of numbers: {error}.") from None
    if shape != (n_rows,):
        raise FormulaError(
            f"`{code}` must give a value for each of the {n_rows:,} rows, but gives "
            f"a {type(value).__name__} of shape {shape}."
        )
    return kinds.plain(pd.Series(value), code)


def encode(factor: Factor, reading: Reading, unseen: str) -> Floats | Ints:
    """Return a matrix of numbers with NaN for gaps, or level codes with `ABSENT`."""
    values = reading.values
    if factor.levels is None:
        if reading.gaps.all():
            return np.full((len(values), factor.width), np.nan)
        if isinstance(values, pd.Series):
            values = kinds.to_numbers(values, "The predictor")[:, None]
        if values.shape[1] != factor.width:
            raise FormulaError(
                f"`{factor.name}` gives {values.shape[1]} columns, and gave "
                f"{factor.width} when the model was built."
            )
        return np.where(reading.gaps[:, None], np.nan, values)
    places = {kinds.composed(level): k for k, level in enumerate(factor.levels)}
    # Version 0.1 took two spellings of one accent for two levels.
    places |= {level: place for place, level in enumerate(factor.levels)}
    codes, found = pd.factorize(pd.Series(values).astype(object).mask(reading.gaps))
    levels = [kinds.as_level(level) for level in found]
    levels = [level if level in places else kinds.composed(level) for level in levels]
    unknown = [level for level in levels if level not in places]
    if unknown and unseen == "raise":
        kinds.refuse_unseen(factor.name, unknown, factor.levels)
    # factorize gives a gap the code -1, which picks the last entry.
    return np.array([*(places.get(v, ABSENT) for v in levels), ABSENT], np.int64)[codes]


def values_on(
    factor: Factor, table: Table, context: Context, unseen: str
) -> Floats | Ints:
    """Evaluate a fitted factor on new data."""
    for name in inputs_of(factor.variable):
        if name not in table:
            refuse_name(name, table, ", which the model needs")
    for name in factor.numeric_inputs:
        kinds.to_numbers(table.column(name), "The predictor")
    usable = np.ones(len(table), bool)
    reading = read(factor.variable, table, context, usable, factor.states)
    return encode(factor, reading, unseen)
