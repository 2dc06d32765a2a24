"""From terms to blocks of columns, with patsy's contrasts, names and order."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import patsy
from patsy.contrasts import code_contrast_matrix
from patsy.redundancy import pick_contrasts_for_term

from fridgestat._design.factors import Factor, name_of
from fridgestat._design.terms import Term, Variable, refuse_width
from fridgestat._design.wording import listing, quoted
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError, FormulaError, TooLargeError

INTERCEPT = "Intercept"
MAX_LEVELS = 10_000
# A block is built in parts of about this many values, but of some columns at least.
_VALUES_AT_ONCE, _FEWEST_COLUMNS = 2**20, 16

# A variable, and for a factor whether it takes a column for every level.
Plan = tuple[tuple[Variable, bool | None], ...]


@dataclass(frozen=True)
class Coding:
    """A factor's contrasts: a row for each level, and a label for each column."""

    matrix: Floats
    suffixes: tuple[str, ...]


@dataclass(frozen=True)
class Run:
    """Numeric columns of the data as they are, which cost almost nothing each."""

    names: tuple[str, ...]
    marks_gaps: bool = False  # Whether each is in fact 1 where that column has a gap.

    @property
    def width(self) -> int:
        return len(self.names)

    def labels(self, quote: Container[str] = ()) -> list[str]:
        suffix = "[missing]" * self.marks_gaps
        distinct = quoted if self.marks_gaps else _distinct
        return [
            (distinct(name) if name + suffix in quote else name) + suffix
            for name in self.names
        ]


@dataclass(frozen=True)
class Block:
    """The columns that are products of one column from each of some factors."""

    factors: tuple[Factor, ...]
    codings: tuple[Coding | None, ...]
    width: int
    term: str  # The name of the term that it is all or a part of.

    def labels(self, quote: bool = False) -> list[str]:
        pieces = []
        for factor, coding in zip(self.factors, self.codings, strict=True):
            name = factor.name
            if quote and isinstance(factor.variable, str):
                name = _distinct(name)
            if coding is not None:
                pieces.append([name + suffix for suffix in coding.suffixes])
            elif factor.indexed:
                pieces.append([f"{name}[{k}]" for k in range(factor.width)])
            else:
                pieces.append([name])
        # As in patsy and R, the first factor changes fastest.
        return [":".join(c[::-1]) for c in itertools.product(*pieces[::-1])]

    def parts(self, values: Mapping[Variable, Any], columns: Ints) -> Iterator[Floats]:
        """Build some columns, a few at a time, from the factors' numbers and codes."""
        n_rows = max(len(values[self.factors[0].variable]), 1)
        step = max(_VALUES_AT_ONCE // n_rows, _FEWEST_COLUMNS)
        for start in range(0, len(columns), step):
            yield self._multiply(values, columns[start : start + step])

    def _multiply(self, values: Mapping[Variable, Any], columns: Ints) -> Floats:
        product = None
        for factor, coding in zip(self.factors, self.codings, strict=True):
            width = len(coding.suffixes) if coding else factor.width
            columns, own = np.divmod(columns, width)
            part = values[factor.variable]
            if coding is None:
                part = part[:, own]
            else:
                rows, gap = coding.matrix[:, own], np.full(len(own), np.nan)
                average = gap if factor.shares is None else factor.shares @ rows
                # The last rows are those of the codes UNSEEN, AVERAGE and ABSENT.
                part = np.vstack([rows, gap, average, gap])[part]
            with np.errstate(all="ignore"):
                product = part if product is None else part * product
        return np.asarray(product)

    def entries(self, values: Mapping[Variable, Any]) -> int:
        """Count the columns' values that need not be zero."""
        counts = np.ones(len(values[self.factors[0].variable]))
        for factor, coding in zip(self.factors, self.codings, strict=True):
            if coding is None:
                counts *= np.count_nonzero(values[factor.variable], axis=1)
            else:
                by_level = np.count_nonzero(coding.matrix, axis=1)
                counts *= by_level[values[factor.variable]]
        return int(counts.sum())


def make_blocks(
    terms: list[Term],
    intercept: bool,
    factors: Mapping[Variable, Factor],
    contrasts: Mapping[Variable, Any],
    check_width: Callable[[int, str], None],
) -> tuple[Block | Run, ...]:
    """Choose each term's columns so that none is redundant by construction.

    A variable that is not among ``factors`` is a numeric column in a term of its own.
    ``check_width`` is told the columns so far, and the term, before any is made.
    """
    categorical = {v for v, factor in factors.items() if factor.levels is not None}
    # Terms are grouped by their numeric variables, and those with none come first.
    buckets: dict[Any, Any] = {frozenset(): []}
    for term in terms:
        if term[0] in factors:
            buckets.setdefault(frozenset(term) - categorical, []).append(term)
        else:
            buckets[term[0]] = None
    codings: dict[tuple[Variable, bool | None], Coding | None] = {}
    layout: list[Run | tuple[Term, Plan]] = []
    generated = 0
    for plain, keys in itertools.groupby(buckets, key=lambda key: buckets[key] is None):
        if plain:
            layout.append(Run(tuple(keys)))
            continue
        for numeric in keys:
            for term, plan in _plans(
                buckets[numeric], numeric, intercept and not numeric
            ):
                generated += _width(plan, factors)
                names = ":".join(factors[variable].name for variable, _ in plan)
                check_width(generated, f"With `{names}`, the formula")
                layout.append((term, plan))

    def coded(term: Term, plan: Plan) -> Block:
        for variable, full in plan:
            if (variable, full) not in codings:
                contrast = contrasts.get(variable)
                codings[variable, full] = _code(factors[variable], contrast, full)
        members = tuple(factors[variable] for variable, _ in plan)
        own = tuple(codings[part] for part in plan)
        pairs = zip(members, own, strict=True)
        width = math.prod(len(c.suffixes) if c else f.width for f, c in pairs)
        return Block(members, own, width, ":".join(map(name_of, term)))

    return tuple(item if isinstance(item, Run) else coded(*item) for item in layout)


def _plans(
    bucket: list[Term], numeric: frozenset[Variable], intercept: bool
) -> Iterator[tuple[Term, Plan]]:
    used: set[Any] = set()
    for term in sorted([()] * intercept + bucket, key=len):
        # Each factor at least doubles the columns, and patsy's work here.
        refuse_width(2 ** (len(term) - len(numeric)), "An interaction of factors")
        shim = SimpleNamespace(factors=term)
        for choice in pick_contrasts_for_term(shim, numeric, used):
            if term:
                yield (
                    term,
                    tuple(
                        (v, choice.get(v)) for v in term if v in numeric or v in choice
                    ),
                )


def _width(plan: Plan, factors: Mapping[Variable, Factor]) -> int:
    width = 1
    for variable, full in plan:
        levels = factors[variable].levels
        width *= len(levels) - (not full) if levels else factors[variable].width
    return width


def _refuse_unordered(factor: Factor, contrast: Any) -> None:
    """Refuse a level of our own where the contrast needs the levels in order."""
    added = factor.merged_level or (factor.fill and factor.fill.level)
    kind = contrast if isinstance(contrast, type) else type(contrast)
    if added and issubclass(kind, patsy.Poly | patsy.Diff):
        raise FormulaError(
            f"`{factor.name}` needs levels in order, and {added} has no place among "
            "them. Fill or merge those levels yourself, or use another contrast."
        )


def _code(factor: Factor, contrast: Any, full: bool | None) -> Coding | None:
    _refuse_unordered(factor, contrast)
    if factor.levels is None:
        return None
    if len(factor.levels) > MAX_LEVELS:
        raise TooLargeError(
            f"`{factor.name}` has {len(factor.levels):,} levels, and a factor may have "
            f"{MAX_LEVELS:,}. Merge the rare ones with min_frequency, or leave it out."
        )
    if len(factor.levels) == 1 and not full:
        # No contrast exists, so it is listed like any other constant column.
        return Coding(np.zeros((1, 1)), (f"[{factor.levels[0]}]",))
    require_memory(
        3 * len(factor.levels) ** 2,
        f"The coding of the {len(factor.levels):,} levels of `{factor.name}`",
        "Merge the rare ones with min_frequency, or leave it out.",
    )
    try:
        coded = code_contrast_matrix(full, factor.levels, contrast, patsy.Treatment)
        if len(coded.matrix) != len(factor.levels):
            raise ValueError("the matrix needs a row for each level")
    except (patsy.PatsyError, ValueError, TypeError, IndexError) as error:
        raise FormulaError(
            f"The contrast of `{factor.name}` does not fit its levels "
            f"{listing(factor.levels)}: {error}."
        ) from None
    return Coding(np.asarray(coded.matrix, float), tuple(coded.column_suffixes))


def _distinct(name: str) -> str:
    return name if name.isidentifier() and name != INTERCEPT else quoted(name)


def unique_labels(blocks: tuple[Block | Run, ...], intercept: bool) -> list[str]:
    """Label the columns, with Q("...") around a name only where two would clash."""
    clashes: set[str] = set()
    for _ in range(2):
        labels: list[str] = []
        for block in blocks:
            if isinstance(block, Run):
                labels += block.labels(quote=clashes)
            else:
                own = block.labels()
                labels += own if clashes.isdisjoint(own) else block.labels(quote=True)
        every = [INTERCEPT] * intercept + labels
        if len(set(every)) == len(every):
            return labels
        clashes = {label for label, count in Counter(every).items() if count > 1}
    raise DataError(
        f"Two columns of the design would both be called {listing(sorted(clashes))}. "
        "Rename a column or a level."
    )
