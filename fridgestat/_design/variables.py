"""Reading a model's variables from the training rows, and learning how to code them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fridgestat._core import Family
from fridgestat._design import kinds, sparse
from fridgestat._design.context import Context
from fridgestat._design.factors import (
    Factor,
    Reading,
    encode,
    input_gaps,
    name_of,
    read,
)
from fridgestat._design.probes import examine
from fridgestat._design.response import as_response
from fridgestat._design.rows import complete_rows, none_of
from fridgestat._design.table import Table
from fridgestat._design.terms import Terms, Variable, inputs_of, refuse_width
from fridgestat._design.tidying import Tally, Tidying, input_fills, refuse_empty, tidied
from fridgestat._design.totals import warn_of_totals
from fridgestat._design.transforms import State
from fridgestat._design.wording import counted, in_formula, listing
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import DataError, DataWarning, _warn

_MOST_SUMMED = 20  # The variables in which to look for a row of totals.


@dataclass(frozen=True)
class Source:
    """What the user gave. ``table`` holds the rows ``chosen`` from ``labels``."""

    table: Table
    labels: pd.Index
    chosen: Ints
    terms: Terms
    context: Context
    given: Mapping[str, Any]  # Weights, offset and groups, as the user gave them.
    extras: Mapping[str, pd.Series]  # The same, for the table's rows.
    formula: str | None = None
    endog: pd.Series | Floats | None = None  # The response, if it is not in the table.
    named: bool = True
    empty: tuple[str, ...] = ()  # The columns without a value that the dot left out.
    whole: bool = True  # Or else the table is a few rows that stand for many.
    # What some transforms have already learnt, from more rows than the table's.
    states: Mapping[Variable, Sequence[State | None]] = field(default_factory=dict)
    tallies: Mapping[Variable, Tally] = field(default_factory=dict)  # Of factors, too.
    check_width: Callable[[int, str], None] = refuse_width

    def weights(self) -> Floats:
        """Return each row's weight, as 0 if it is missing or will be refused."""
        if "weights" not in self.extras:
            return np.ones(len(self.table))
        weights = self.extras["weights"].to_numpy(float)
        return np.where((weights > 0) & (weights < np.inf), weights, 0.0)


class Readings(NamedTuple):
    """All that was read but the plain numeric columns, and the rows to use."""

    response: Reading
    others: dict[Variable, Reading]
    used: Ints
    gaps: dict[str, Bools]  # Those of the plain numeric columns that have any.
    fills: dict[Variable, dict[str, float]]  # For each filled variable, its inputs'.


def read_all(
    source: Source,
    names: list[str],
    others: list[Variable],
    family: Family,
    tidying: Tidying,
) -> Readings:
    """Evaluate the response and all but the named columns; find the rows to use."""
    table, terms, outcome = source.table, source.terms, source.terms.response
    special = [v for own in terms.specials.values() for v in own]
    filled = [v for v in others if tidying.fills and v not in special]
    plain_gaps = {
        names[j]: gap for j, gap in sparse.gaps_by_column(table.numbers(names)).items()
    }
    gaps = {} if tidying.fills else dict(plain_gaps)
    for variable in [outcome] * (source.endog is None) + [*others, *special]:
        gaps |= {} if variable in filled else input_gaps(variable, table)
    gaps |= {str(c.name): c.isna().to_numpy() for c in source.extras.values()}
    usable = none_of(gaps, len(table))
    response = _read_response(source, usable, family)
    counts = tidying.counts(source.weights()) * (usable & ~response.gaps)
    if tidying.fills:
        named = (
            name for v in terms.variables if v in terms.named for name in inputs_of(v)
        )
        refuse_empty(list(dict.fromkeys(named)), table, counts)
    fills = {v: input_fills(v, table, counts) for v in filled}
    readings = {
        v: read(
            v,
            table,
            source.context,
            usable,
            source.states.get(v, ()),
            fills=fills.get(v),
        )
        for v in others
    }
    strata = terms.specials.get("strata", ())
    unfit = (
        _unfit(source, v, own, tidying)
        for v, own in readings.items()
        if v not in strata
    )
    kinds.refuse_unfit([one for one in unfit if one is not None])
    if source.formula:
        _check_dot(source, names)
    for variable, reading in [(outcome, response), *readings.items()]:
        made = reading.gaps & usable
        if variable in fills:
            made &= ~reading.lacking
        if made.any():
            gaps[name_of(variable)] = made | gaps.get(name_of(variable), False)
            if not isinstance(variable, str) and tidying.missing != "raise":
                _warn(
                    f"`{variable.code}` is NaN in {counted(int(made.sum()), 'row')} "
                    f"with data, first in row {table.label(int(made.argmax()))}. Such "
                    "rows are dropped.",
                    DataWarning,
                )
    optional = {*names, *(name for v in others for name in (name_of(v), *inputs_of(v)))}
    optional -= {name for v in (outcome, *special) for name in inputs_of(v)}
    removable = optional.intersection(terms.variables) if source.formula else set()
    used = np.flatnonzero(
        complete_rows(gaps, table, tidying.missing, optional, removable)
    )
    if len(used) < 2:
        raise DataError(f"A fit needs at least 2 complete rows, and has {len(used)}.")
    if source.whole:
        _check_totals(source, [*names, *others], used)
    return Readings(response, readings, used, plain_gaps, fills)


def _read_response(source: Source, usable: Bools, family: Family) -> Reading:
    table, outcome = source.table, source.terms.response
    if source.endog is None:
        states = source.states.get(outcome, ())
        response = read(outcome, table, source.context, usable, states)
    else:
        absent = np.asarray(pd.isna(source.endog)).reshape(len(table), -1)
        response = Reading(source.endog, np.logical_or.reduce(absent, axis=1))
    checked = as_response(response, name_of(outcome), family)
    return replace(checked, memory=response.memory, pooled=response.pooled)


def _check_totals(source: Source, variables: list[Variable], used: Ints) -> None:
    outcome, endog = source.terms.response, {}
    if source.endog is None:
        variables = [outcome, *variables]
    elif isinstance(source.endog, pd.Series) and kinds.is_numeric(source.endog):
        endog[name_of(outcome)] = source.endog.to_numpy(float)
    inputs = dict.fromkeys(
        name for v in variables[:_MOST_SUMMED] for name in inputs_of(v)
    )
    warn_of_totals(source.table, list(inputs), endog, used)


def _unfit(
    source: Source, variable: Variable, reading: Reading, tidying: Tidying
) -> kinds.Unfit | None:
    column = reading.values
    if not isinstance(column, pd.Series) or reading.coded or kinds.is_numeric(column):
        return None
    if source.formula is None:
        advice = "Convert it, or use Fridge.from_formula, which codes factors."
        kinds.to_numbers(column, "The predictor", advice)
        return None
    code = None if isinstance(variable, str) else variable.code
    by_dot, merges = variable not in source.terms.named, bool(tidying.min_frequency)
    return kinds.unfit_factor(column, by_dot, code, merges)


def _check_dot(source: Source, names: list[str]) -> None:
    """Warn of the row numbers that ``to_csv`` writes, if the dot has taken them."""
    first = names[0] if names else ""
    if first == "Unnamed: 0" and first not in source.terms.named:
        _warn(
            f"The predictor {first!r} looks like a file's row numbers. Read the file "
            f"with read_csv(..., index_col=0), or add `- {in_formula(first)}`.",
            DataWarning,
        )


def learn(
    source: Source,
    variable: Variable,
    reading: Reading,
    used: Ints,
    coding: bool,
    tidying: Tidying | None = None,
    fills: dict[str, float] | None = None,
) -> tuple[Factor, Any]:
    """Settle a variable's levels or width, and encode the rows in use.

    Only a predictor has a ``tidying``, and only one that is filled has ``fills``.
    """
    reading = reading.take(used)
    values, coded = reading.values, reading.coded
    factor = Factor(
        variable, states=reading.states, pooled=reading.pooled, memory=reading.memory
    )
    if not isinstance(values, pd.Series):
        factor = replace(factor, width=values.shape[1], indexed=True)
    elif coding and (coded or not kinds.is_numeric(values)):
        factor = replace(factor, levels=_levels(values[~reading.gaps], coded))
    if tidying is not None:
        weights = source.weights()[used]
        tally = Tally(reading, tidying.counts(weights), weights)
        tally = source.tallies.get(variable, tally)
        factor = tidied(factor, tally, fills, tidying.min_frequency)
    encoded = encode(factor, reading, "raise")
    return examine(factor, source.table, used, source.context), encoded


def _levels(column: pd.Series, coded: Any) -> tuple[kinds.Level, ...]:
    found = kinds.find_levels(column)
    if coded is None or coded.levels is None:
        return found
    listed = tuple(dict.fromkeys(map(kinds.as_level, coded.levels)))
    known = set(map(kinds.composed, listed))
    unlisted = [level for level in found if kinds.composed(level) not in known]
    if kinds.is_boolean(column):
        unlisted = [level for level in unlisted if (column == level).any()]
    if unlisted:
        raise DataError(f"The levels of `{column.name}` leave out {listing(unlisted)}.")
    return listed
