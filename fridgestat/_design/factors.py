"""A formula's variables: what is learnt about each, and its values on any table."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design import kinds
from fridgestat._design.context import Context
from fridgestat._design.expressions import Coded, Expression, evaluate
from fridgestat._design.kinds import Level
from fridgestat._design.memory import Memory
from fridgestat._design.names import refuse_name
from fridgestat._design.rowwise import study
from fridgestat._design.table import Table
from fridgestat._design.terms import Variable, inputs_of
from fridgestat._design.transforms import State
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import DataError, FormulaError, FormulaWarning, _warn

# The codes of a row that has no level of its own.
ABSENT, AVERAGE, UNSEEN = -1, -2, -3
_TRIED_ALONE = 16


@dataclass(frozen=True)
class Probe:
    """Made-up inputs and the values they gave, to tell if a function has changed."""

    inputs: dict[str, pd.Index]
    values: Floats


@dataclass(frozen=True)
class Fill:
    """What stands in for a variable's gaps, under ``missing="fill"``."""

    inputs: dict[str, float]  # The medians that an expression's columns take first.
    medians: Floats | None = None  # Those of its own numbers, for any gaps that remain.
    level: str | None = None  # A factor's level for them, if the training rows had any.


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
    memory: Memory = field(default_factory=Memory)
    fill: Fill | None = None
    merged: tuple[
        Level, ...
    ] = ()  # The rare levels, which all count as `merged_level`.
    merged_level: str | None = None
    shares: Floats | None = None  # Each level's share of the training rows.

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
    memory: Memory = field(default_factory=Memory)
    pooled: bool = False
    # The gaps that the expression made from complete columns, as a log does from -1.
    made: Bools | None = None

    @property
    def lacking(self) -> Bools:
        """The gaps that come from the data's."""
        return self.gaps if self.made is None else self.gaps & ~self.made

    def take(self, rows: Ints) -> "Reading":
        values, made = self.values.take(rows, axis=0), self.made
        if isinstance(values, pd.Series):
            values = values.reset_index(drop=True)
        made = None if made is None else made[rows]
        return replace(self, values=values, gaps=self.gaps[rows], made=made)


def name_of(variable: Variable) -> str:
    return variable if isinstance(variable, str) else variable.code


def input_gaps(variable: Variable, table: Table) -> dict[str, Bools]:
    """Find where the columns behind a variable leave it without a value."""
    if isinstance(variable, Expression) and variable.gap_aware_calls:
        return {}
    return {name: table.column(name).isna().to_numpy() for name in inputs_of(variable)}


def read(
    variable: Variable,
    table: Table,
    context: Context,
    usable: Bools,
    states: Sequence[State | None] = (),
    *,
    memory: Memory | None = None,
    fills: Mapping[str, float] | None = None,
) -> Reading:
    """Evaluate a variable. Stateful transforms see the ``usable`` rows alone.

    With no ``memory``, these are the training rows, and one is made from them.
    """
    if isinstance(variable, str):
        column = table.column(variable)
        return Reading(column, column.isna().to_numpy())
    if fills:
        table = _filled(table, variable.inputs, fills)
    complete = np.ones(len(table), bool)
    for name in variable.inputs:
        complete &= table.column(name).notna().to_numpy()
    # A gap would change its column's type, and x > 0 would turn it into False.
    present = complete | bool(variable.gap_aware_calls)
    if not present.any():
        return Reading(pd.Series(np.full(len(table), np.nan)), ~present)
    part = table.take(present, variable.inputs)
    found = _evaluated(variable, part, context, usable[present], states, memory)
    if found.memory.opaque and _differs_apart(
        variable, part, context, usable[present], found
    ):
        found = replace(found, pooled=True)
    # The rows with gaps borrow a neighbour's value, which keeps the type.
    found = found.take(np.maximum(present.cumsum() - 1, 0))
    gaps = ~present | found.gaps
    return replace(found, gaps=gaps, made=gaps & complete)


def _filled(table: Table, names: Sequence[str], fills: Mapping[str, float]) -> Table:
    columns = {name: table.take(slice(None), [name]).frame.iloc[:, 0] for name in names}
    for name, column in columns.items():
        if name in fills and column.isna().any():
            numbers = kinds.to_numbers(table.column(name), "The predictor")
            whole = column.dtype.kind in "iu" and fills[name].is_integer()
            numbers = np.where(np.isnan(numbers), fills[name], numbers)
            columns[name] = pd.Series(numbers, dtype=np.int64 if whole else float)
    return Table(pd.DataFrame({name: own.array for name, own in columns.items()}))


def _evaluated(
    expression: Expression,
    table: Table,
    context: Context,
    usable: Bools,
    states: Sequence[State | None],
    memory: Memory | None,
) -> Reading:
    value, learnt, trace = evaluate(
        expression, table, context, usable, states, memory or Memory()
    )
    coded = value if isinstance(value, Coded) else None
    values = _by_row(value.data if coded else value, expression.code, len(table))
    if coded and values.ndim != 1:
        raise FormulaError(f"`{expression.code}` must give one level for each row.")
    pooled = False
    if memory is None:
        memory, pooled = study(expression.code, trace, len(table))
        if memory.statistics and learnt:  # A transform within one is not called again.
            return _evaluated(expression, table, context, usable, states, memory)
    gaps: Any = np.asarray(pd.isna(values)).reshape(len(values), -1).any(axis=1)
    return Reading(values, gaps, learnt, coded, memory, pooled)


def _differs_apart(
    expression: Expression,
    table: Table,
    context: Context,
    usable: Bools,
    together: Reading,
) -> bool:
    """Try a function that the formula cannot see into, on parts of these very rows.

    The parts are the two halves, and alone each row of a small table, or else a spread
    of rows that has every column's extremes and a gap.
    """
    if (n := len(table)) < 2:
        return False
    alone = set(np.linspace(0, n - 1, _TRIED_ALONE, dtype=int).tolist())
    for column in map(table.column, expression.inputs):
        alone.add(int(column.isna().to_numpy().argmax()))
        if column.dtype.kind in "fimM" and column.notna().any():
            alone |= {int(column.argmin()), int(column.argmax())}
    whole = np.asarray(together.values)
    for rows in [*np.array_split(np.arange(n), 2), *np.array([*alone])[:, None]]:
        part, memory = table.take(rows, expression.inputs), together.memory
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                apart = _evaluated(
                    expression, part, context, usable[rows], together.states, memory
                )
        except ValueError:  # It took the rows together, so it needs the others.
            return True
        if not same_values(np.asarray(apart.values), whole[rows]):
            return True
    return False


def same_values(a: Any, b: Any) -> bool:
    """Compare two arrays of labels, or of numbers up to rounding."""
    if a.shape != b.shape or ((gaps := pd.isna(a)) != pd.isna(b)).any():
        return False
    a, b = a[~gaps], b[~gaps]
    if a.dtype.kind != "f" or b.dtype.kind != "f":
        return bool((a.astype(object) == b.astype(object)).all())
    size = np.abs(b[np.isfinite(b)]).max(initial=0.0)
    return np.allclose(a, b, 1e-9, 1e-9 * size)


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
    """Return a matrix of numbers with NaN for gaps, or a code for each row's level."""
    if factor.levels is None:
        encoded: Any = _numbers(factor, reading)
        if factor.fill and factor.fill.medians is not None:
            encoded[reading.lacking] = factor.fill.medians
        return encoded
    encoded = _codes(factor, factor.levels, reading, unseen)
    if factor.fill and reading.lacking.any():
        level = factor.fill.level
        own = _average(factor) if level is None else factor.levels.index(level)
        encoded[reading.lacking] = own
    return encoded


def _numbers(factor: Factor, reading: Reading) -> Floats:
    values = reading.values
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


def _codes(
    factor: Factor, known: tuple[Level, ...], reading: Reading, unseen: str
) -> Ints:
    places = {kinds.composed(level): k for k, level in enumerate(known)}
    # Version 0.1 took two spellings of one accent for two levels.
    places |= {level: place for place, level in enumerate(known)}
    if factor.merged:
        places |= dict.fromkeys(map(kinds.composed, factor.merged), _average(factor))
    codes = np.full(len(reading.gaps), -1)
    codes[~reading.gaps], found = pd.factorize(pd.Series(reading.values)[~reading.gaps])
    levels = [kinds.as_level(level) for level in found.astype(object)]
    levels = [level if level in places else kinds.composed(level) for level in levels]
    unknown, other = [level for level in levels if level not in places], UNSEEN
    if unknown and unseen == "raise":
        kinds.refuse_unseen(factor.name, unknown, known)
    if unknown and unseen == "average":
        other = _average(factor)
    # A gap has the code -1, which picks the last entry.
    return np.array([*(places.get(v, other) for v in levels), ABSENT], np.int64)[codes]


def _average(factor: Factor) -> int:
    """Return the code of a level that has no effect of its own."""
    if factor.levels is not None and factor.merged_level is not None:
        return factor.levels.index(factor.merged_level)
    if factor.shares is None:
        raise DataError(
            f'unseen="average" needs the training shares of the levels of '
            f"{factor.name!r}, which this older file does not hold. Fit again, or use "
            'unseen="nan".'
        )
    return AVERAGE


def values_on(
    factor: Factor, table: Table, context: Context, unseen: str
) -> Floats | Ints:
    """Evaluate a fitted factor on new data."""
    variable = factor.variable
    if isinstance(variable, Expression):
        variable = variable.given(factor.memory)
    for name in inputs_of(variable):
        if name not in table:
            refuse_name(name, table, ", which the model needs")
        if name in factor.numeric_inputs:
            kinds.to_numbers(table.column(name), "The predictor")
    reading = read(
        variable,
        table,
        context,
        np.ones(len(table), bool),
        factor.states,
        memory=factor.memory,
        fills=factor.fill.inputs if factor.fill else None,
    )
    if factor.pooled or reading.pooled:
        _warn(
            f"`{factor.name}` depends on all the rows it is given, so on new data "
            "it may not mean what it did in the fit. center() and standardize() "
            "remember the training data.",
            FormulaWarning,
        )
    return encode(factor, reading, unseen)
