"""Building a design and its table of numbers, for formulas and arrays alike."""

from collections.abc import Mapping
from itertools import chain

import numpy as np
import pandas as pd

from fridgestat._core import Family, Numbers, is_sparse
from fridgestat._design import sparse
from fridgestat._design.blocks import INTERCEPT, Block, Run, make_blocks, unique_labels
from fridgestat._design.design import Design, copies, refuse_infinite
from fridgestat._design.extras import (
    LABELS,
    as_column,
    check_roles,
    checked_numbers,
    find_strata,
    group_codes,
    named_columns,
)
from fridgestat._design.factors import Factor
from fridgestat._design.response import Response, check_classes, read_response
from fridgestat._design.rows import Rows
from fridgestat._design.terms import Variable, inputs_of
from fridgestat._design.tidying import Tidying, medians
from fridgestat._design.variables import Readings, Source, learn, read_all
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError, FormulaError

# Squares and products of values within these sizes neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-100, 1e100


def build(
    source: Source, family: Family, tidying: Tidying
) -> tuple[Design, Rows, Numbers]:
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
    read = read_all(source, names, others, family, tidying)
    used = read.used
    arguments = {v for own in terms.specials.values() for v in own}
    factors: dict[Variable, Factor] = {}
    values = {}
    for variable, reading in read.others.items():
        factors[variable], values[variable] = learn(
            source,
            variable,
            reading,
            used,
            coding=source.formula is not None,
            tidying=Tidying("drop") if variable in arguments else tidying,
            fills=read.fills.get(variable),
        )
    contrasts = {v: r.coded.contrast for v, r in read.others.items() if r.coded}
    # Strata or a baseline hazard stand in for the intercept, so factors are coded as
    # beside one.
    absorbs = "strata" in {*source.given, *terms.specials} and not family.survival
    predictors = {v: f for v, f in factors.items() if v in variables and v not in bulk}
    level = terms.intercept or family.survival or absorbs
    blocks = make_blocks(terms.terms, level, predictors, contrasts, source.check_width)
    rows = used if len(used) < len(table) else slice(None)
    intercept, place = None, 0
    if not family.survival:
        blocks, intercept, place = _find_intercept(source, blocks, rows)
    if absorbs:
        intercept = None
    filled: dict[str, int] = {}
    fills: dict[str, float] = {}
    if tidying.fills:
        counts = tidying.counts(source.weights()[used])
        own_medians = medians(table.numbers(names)[rows], counts)
        fills = dict(zip(names, own_medians.tolist(), strict=True))
        filled, marked = _filled_rows(source, read, factors)
        blocks += (Run(marked, marks_gaps=True),) if marked else ()
    stays_sparse = not table.sparse.isdisjoint(variables)
    entries = None
    if stays_sparse:
        entries = sum(b.entries(values) for b in blocks if isinstance(b, Block))
    _require_room(len(used), sum(block.width for block in blocks), entries)
    slopes = unique_labels(blocks, intercept == INTERCEPT)
    outcome, encoded = learn(source, terms.response, read.response, used, coding=True)
    index = table.frame.index[rows]
    if family.categorical:
        check_classes(outcome, encoded, read.response)
    observed = read_response(outcome, encoded, family, index)
    parts = chain.from_iterable(
        [copies(block, table, fills)[rows]]
        if isinstance(block, Run)
        else block.parts(values, np.arange(block.width))
        for block in blocks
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
        categorical=family.categorical,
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
        fills_gaps=tidying.fills,
        medians=fills,
        filled=filled,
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


def _require_room(n_rows: int, n_columns: int, entries: int | None = None) -> None:
    """Check the memory. A sparse design holds only its ``entries``, and their rows."""
    require_memory(
        3 * n_rows * n_columns if entries is None else 6 * entries,
        f"A design of {n_rows:,} rows by {n_columns:,} columns",
        "Use fewer rows, terms or levels.",
    )


def _filled_rows(
    source: Source, read: Readings, factors: Mapping[Variable, Factor]
) -> tuple[dict[str, int], tuple[str, ...]]:
    """Count each column's filled gaps, and name those that need an indicator."""
    table, used = source.table, read.used
    gaps = {name: gap[used] for name, gap in read.gaps.items()}
    as_numbers = set(gaps)  # A factor's level tells of its own gaps.
    for variable, fills in read.fills.items():
        lacking = read.others[variable].lacking[used]
        for name in inputs_of(variable):
            gap = table.column(name).isna().to_numpy()[used] & (
                lacking | (name in fills)
            )
            gaps[name] = gap | gaps.get(name, False)
            if gap.any() and (name in fills or factors[variable].levels is None):
                as_numbers.add(name)
    as_numbers -= {v for v, factor in factors.items() if factor.levels is not None}
    filled = {
        name: int(gaps[name].sum())
        for name in sorted(gaps, key=table.place)
        if gaps[name].any()
    }
    return filled, tuple(
        name
        for name, count in filled.items()
        if name in as_numbers and count < len(used)
    )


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
