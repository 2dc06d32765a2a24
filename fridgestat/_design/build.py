"""Building a design and its table of numbers, for formulas and arrays alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Family, Numbers, is_sparse
from fridgestat._design import kinds, sparse
from fridgestat._design.blocks import INTERCEPT, Block, Run, make_blocks, unique_labels
from fridgestat._design.context import Context
from fridgestat._design.design import Design, refuse_infinite
from fridgestat._design.extras import (
    LABELS,
    as_column,
    check_roles,
    checked_numbers,
    find_strata,
    group_codes,
    named_columns,
)
from fridgestat._design.factors import (
    Factor,
    Reading,
    encode,
    input_gaps,
    name_of,
    read,
)
from fridgestat._design.probes import examine
from fridgestat._design.response import Response, as_response, read_response
from fridgestat._design.rows import Rows, complete_rows
from fridgestat._design.table import Table
from fridgestat._design.terms import Terms, Variable, inputs_of
from fridgestat._design.transforms import State
from fridgestat._design.wording import counted, in_formula, listing
from fridgestat._limits import require_memory
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import DataError, DataWarning, FormulaError, _warn

# Squares and products of values within these sizes neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-100, 1e100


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
    # What some transforms have already learnt, from more rows than the table's.
    states: Mapping[Variable, Sequence[State | None]] = field(default_factory=dict)


def build(source: Source, family: Family, missing: str) -> tuple[Design, Rows, Numbers]:
    """Return the design, the rows in use, and their predictors and response."""
    table, terms = source.table, source.terms
    if not terms.terms:
        raise FormulaError("The model has no predictors. It needs at least one.")
    check_roles([*source.given, *terms.specials], family)
    if len(terms.terms) > len(table.names):
        _require_room(len(table), len(terms.terms))
    variables = terms.variables
    crossed = {v for term in terms.terms if len(term) > 1 for v in term}
    # In a formula a boolean is a factor, and among arrays a number.
    bulk = (table.numeric if source.formula else table.numeric | table.sparse) - crossed
    names = [v for v in variables if isinstance(v, str) and v in bulk]
    others = [v for v in variables if v not in bulk]
    others += [
        v
        for role, own in terms.specials.items()
        for v in own
        if v not in others and not _is_labels(role, v)
    ]
    response, readings, complete = _read_all(source, names, others, family, missing)
    used = np.flatnonzero(complete)
    if len(used) < 2:
        raise DataError(f"A fit needs at least 2 complete rows, and has {len(used)}.")

    factors: dict[Variable, Factor] = {}
    values = {}
    for variable, reading in readings.items():
        learnt = _learn(source, variable, reading, used, source.formula is not None)
        factors[variable], values[variable] = learnt
    contrasts = {v: r.coded.contrast for v, r in readings.items() if r.coded}
    # Strata or a baseline hazard stand in for the intercept, so factors are coded as
    # beside one.
    absorbs = "strata" in {*source.given, *terms.specials} and not family.survival
    predictors = {v: f for v, f in factors.items() if v in variables and v not in bulk}
    level = terms.intercept or family.survival or absorbs
    blocks = make_blocks(terms.terms, level, predictors, contrasts)
    rows = used if len(used) < len(table) else slice(None)
    intercept, place = None, 0
    if not family.survival:
        blocks, intercept, place = _find_intercept(source, blocks, rows)
    if absorbs:
        intercept = None
    stays_sparse = not table.sparse.isdisjoint(variables)
    if not stays_sparse:
        _require_room(len(used), sum(block.width for block in blocks))
    slopes = unique_labels(blocks, intercept == INTERCEPT)
    outcome, encoded = _learn(source, terms.response, response, used, coding=True)
    index = table.frame.index[rows]
    observed = read_response(outcome, encoded, family, index)
    parts = (
        table.numbers(b.names)[rows] if isinstance(b, Run) else b.multiply(values)
        for b in blocks
    )
    numbers = sparse.joined(
        chain(parts, [observed.y[:, None]]),
        shape=(len(used), len(slopes) + 1),
        as_sparse=stays_sparse,
    )
    _check_sizes(numbers, [*slopes, outcome.name], index)
    extras = {role: [column.iloc[used]] for role, column in source.extras.items()}
    for role, own in terms.specials.items():
        columns = [
            table.labels(str(v)).iloc[used]
            if _is_labels(role, v)
            else as_column(role, factors[v], values[v])
            for v in own
        ]
        extras[role] = extras.get(role, []) + columns
    strata, stratum_labels = (
        find_strata(extras["strata"]) if "strata" in extras else (None, ())
    )
    if absorbs and len(stratum_labels) == len(used):
        raise DataError(
            f"Each of the {len(used):,} rows is a stratum of its own, so the strata's "
            "intercepts fit the response exactly. Use labels that rows share."
        )
    if not stays_sparse:
        numbers.flags.writeable = False
    design = Design(
        formula=source.formula,
        response=outcome,
        blocks=blocks,
        slopes=tuple(slopes),
        intercept=intercept,
        intercept_place=place,
        context=source.context,
        given=() if source.formula else tuple(str(term[0]) for term in terms.terms),
        named=source.named,
        nobs=len(used),
        n_dropped=len(table) - len(used),
        extras=dict.fromkeys(source.given) | named_columns(source.given),
        specials={
            role: tuple(factors.get(v, Factor(v)) for v in own)
            for role, own in terms.specials.items()
        },
        strata=stratum_labels,
        event_code=observed.event_code,
        empty=source.empty,
        counts_trials=observed.trials is not None,
    )
    weights, offset = _weights_and_offset(extras, observed, index)
    in_use = Rows(
        labels=source.labels.copy(deep=True),
        used=source.chosen[used],
        weights=weights,
        offset=offset,
        groups=group_codes(extras["groups"][0]) if "groups" in extras else None,
        start=observed.start,
        stop=observed.stop,
        strata=strata,
    )
    return design, in_use, numbers


def _is_labels(role: str, variable: Variable) -> bool:
    """Say whether it is a column of strata, whose many levels need no coding."""
    return role == "strata" and isinstance(variable, str)


def _weights_and_offset(
    extras: dict[str, list[pd.Series]], observed: Response, index: pd.Index
) -> tuple[Floats | None, Floats | None]:
    """Trials multiply any weights, and all offsets and exposures add up."""
    weights, offset = observed.trials, None
    for role, columns in extras.items():
        if role in LABELS:
            continue
        for column in columns:
            values = checked_numbers(role, column, index)
            if role == "weights":
                weights = values if weights is None else weights * values
                if not values.any():
                    raise DataError("The weights are all zero.")
            else:
                offset = values if offset is None else offset + values
    return weights, offset


def _require_room(n_rows: int, n_columns: int) -> None:
    require_memory(
        3 * n_rows * n_columns,
        f"A design of {n_rows:,} rows by {n_columns:,} columns",
        "Use fewer rows, terms or levels.",
    )


def _read_all(
    source: Source,
    names: list[str],
    others: list[Variable],
    family: Family,
    missing: str,
) -> tuple[Reading, dict[Variable, Reading], Bools]:
    """Evaluate the response and all but the named columns; find the complete rows."""
    table, outcome = source.table, source.terms.response
    gaps = {
        names[j]: gap for j, gap in sparse.gaps_by_column(table.numbers(names)).items()
    }
    strata = source.terms.specials.get("strata", ())
    for variable in [outcome] * (source.endog is None) + [*others, *strata]:
        gaps |= input_gaps(variable, table)
    gaps |= {str(c.name): c.isna().to_numpy() for c in source.extras.values()}
    usable = np.ones(len(table), bool)
    for gap in gaps.values():
        usable &= ~gap
    if source.endog is None:
        response = read(
            outcome, table, source.context, usable, source.states.get(outcome, ())
        )
    else:
        absent = np.asarray(pd.isna(source.endog)).reshape(len(table), -1)
        response = Reading(source.endog, np.logical_or.reduce(absent, axis=1))
    response = as_response(response, name_of(outcome), family)
    readings = {
        v: read(v, table, source.context, usable, source.states.get(v, ()))
        for v in others
    }
    unfit = (_unfit(source, v, own) for v, own in readings.items() if v not in strata)
    kinds.refuse_unfit([one for one in unfit if one is not None])
    if source.formula:
        _check_dot(source, names)
    for variable, reading in [(outcome, response), *readings.items()]:
        made = reading.gaps & usable
        if made.any():
            gaps[name_of(variable)] = made | gaps.get(name_of(variable), False)
            if not isinstance(variable, str) and missing == "drop":
                _warn(
                    f"`{variable.code}` is NaN in {counted(int(made.sum()), 'row')} "
                    f"with data, first in row {table.label(int(made.argmax()))}. Such "
                    "rows are dropped.",
                    DataWarning,
                )
    optional = {*names, *(name for v in others for name in (name_of(v), *inputs_of(v)))}
    optional -= set(inputs_of(outcome))
    removable = (
        optional.intersection(source.terms.variables) if source.formula else set()
    )
    complete = complete_rows(gaps, table, missing, optional, removable)
    return response, readings, complete


def _unfit(source: Source, variable: Variable, reading: Reading) -> kinds.Unfit | None:
    column = reading.values
    if not isinstance(column, pd.Series) or reading.coded or kinds.is_numeric(column):
        return None
    if source.formula is None:
        advice = "Convert it, or use Fridge.from_formula, which codes factors."
        kinds.to_numbers(column, "The predictor", advice)
        return None
    code = None if isinstance(variable, str) else variable.code
    return kinds.unfit_factor(column, variable not in source.terms.named, code)


def _check_dot(source: Source, names: list[str]) -> None:
    """Warn of the row numbers that ``to_csv`` writes, if the dot has taken them."""
    first = names[0] if names else ""
    if first == "Unnamed: 0" and first not in source.terms.named:
        _warn(
            f"The predictor {first!r} looks like a file's row numbers. Read the file "
            f"with read_csv(..., index_col=0), or add `- {in_formula(first)}`.",
            DataWarning,
        )


def _learn(
    source: Source, variable: Variable, reading: Reading, used: Ints, coding: bool
) -> tuple[Factor, Any]:
    """Settle a variable's levels or width, and encode the rows in use."""
    values, coded = reading.values, reading.coded
    if not isinstance(values, pd.Series):
        values = values[used]
        factor = Factor(variable, None, values.shape[1], True, reading.states)
    elif not coding or (kinds.is_numeric(values) and not coded):
        values = values.iloc[used]
        factor = Factor(variable, states=reading.states)
    else:
        values = values.iloc[used]
        factor = Factor(variable, _levels(values, coded), states=reading.states)
    encoded = encode(factor, Reading(values, np.zeros(len(used), bool)), "raise")
    if not isinstance(variable, str):
        inputs = source.table.take(used, variable.inputs)
        factor = examine(factor, inputs, source.context, encoded)
    return factor, encoded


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


def _find_intercept(
    source: Source, blocks: tuple[Block | Run, ...], rows: slice | Ints
) -> tuple[tuple[Block | Run, ...], str | None, int]:
    """Take a column of ones as the intercept, unless a formula has its own."""
    table, wanted = source.table, source.terms.intercept
    place, width = 0, sum(block.width for block in blocks)
    for k, block in enumerate(() if source.formula and wanted else blocks):
        if isinstance(block, Run) and width > 1:
            names = block.names
            if (j := sparse.column_of_ones(table.numbers(names)[rows])) is not None:
                rest = Run(names[:j] + names[j + 1 :])
                return (*blocks[:k], rest, *blocks[k + 1 :]), names[j], place + j
        place += block.width
    return blocks, INTERCEPT if wanted else None, 0


def _check_sizes(numbers: Numbers, names: list[str], index: pd.Index) -> None:
    if is_sparse(numbers):
        size = sparse.largest_sizes(numbers)
    else:
        with np.errstate(all="ignore"):  # Sums of squares clear most columns quickly.
            squares = np.einsum("ij,ij->j", numbers, numbers)
        clear = (len(numbers) * _SMALLEST**2 <= squares) & (squares <= _LARGEST**2)
        size = np.ones(len(names))
        size[~clear] = np.abs(numbers[:, ~clear]).max(axis=0)
    bad = np.flatnonzero(~(size <= _LARGEST) | ((size > 0) & (size < _SMALLEST)))
    if len(bad):
        refuse_infinite(numbers[:, bad], [names[j] for j in bad], index)
        raise DataError(
            f"The largest value of {names[bad[0]]!r} has size {size[bad[0]]:.3g}, and "
            f"must lie between {_SMALLEST} and {_LARGEST} for its square to be "
            "computed. Change its units."
        )
