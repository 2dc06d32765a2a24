"""The one place that explains a name that is not a column."""

import difflib
import re
from typing import NoReturn

import numpy as np
import pandas as pd

from fridgestat._design.table import Table
from fridgestat._design.wording import in_formula, listing, shown
from fridgestat.exceptions import FormulaError

_MARKS = ("\ufeff", "ï»¿")
_SEPARATORS = {";": 'sep=";"', "\t": 'sep="\\t"', "|": 'sep="|"', ",": 'sep=","'}
_HEADER_ROWS = 20
_FROM_R = {"factor": "C", "as.factor": "C", "poly": "bs", "ns": "cr"}


def refuse_name(name: str, table: Table, purpose: str = "") -> NoReturn:
    """Raise an error that names the likeliest cause, and its cure."""
    cause = (
        _misspelt_exactly(name, table)
        or _unsplit(name, table)
        or _header_below(name, table)
        or _in_index(name, table)
        or _misspelt(name, table)
    )
    raise FormulaError(f"The data have no column {name!r}{purpose}. {cause}")


def refuse_function(name: str) -> NoReturn:
    meant = _FROM_R.get(name) or (f"np.{name}" if hasattr(np, name) else None)
    cure = f"Did you mean {meant}()?" if meant else "Define or import it first."
    if name == "cluster":
        cure = "Take it out, and name that column in groups=."
    raise FormulaError(f"The formula calls {name}(), which is not defined. {cure}")


def _bare(name: str) -> str:
    for mark in _MARKS:
        name = name.replace(mark, "")
    return " ".join(name.split()).strip("\"' ").casefold()


def _misspelt_exactly(name: str, table: Table) -> str | None:
    """Find a name that differs only in case, spaces or a byte-order mark."""
    meant = next((other for other in table.names if _bare(other) == _bare(name)), None)
    if meant is None:
        return None
    question = f"Did you mean {meant!r}?"
    if meant.startswith(_MARKS):
        return (
            f"{question} It starts with a byte-order mark: read the file with "
            'read_csv(..., encoding="utf-8-sig").'
        )
    return f"{question} Names must match exactly."


def _split_by(name: str, text: str) -> str | None:
    """Return the option that would split ``name`` out of a line of text."""
    for separator, option in _SEPARATORS.items():
        if separator in text and _bare(name) in map(_bare, text.split(separator)):
            return option
    return None


def _unsplit(name: str, table: Table) -> str | None:
    """Find a header that was read with the wrong separator."""
    for header in table.names[:_HEADER_ROWS]:
        option = _split_by(name, header)
        if option is None and len(table.names) == 1 and name in header.split():
            option = 'sep=r"\\s+"'
        if option:
            return (
                f"The whole header was read as one name, {shown(header)}. Read the "
                f"file with read_csv(..., {option}{_decimal_option(option, table)})."
            )
    return None


def _decimal_option(option: str, table: Table) -> str:
    """Split at commas, a row with decimal commas spills into the index."""
    spilt = not isinstance(table.frame.index, pd.RangeIndex) or len(table.names) > 1
    return ', decimal=","' if spilt and option != 'sep=","' else ""


def _header_below(name: str, table: Table) -> str | None:
    """Find the header among the first rows, as it is under a title."""
    top = table.frame.iloc[:_HEADER_ROWS]
    texts = top.select_dtypes(exclude="number").to_numpy(dtype=object)
    for row, label in enumerate(top.index):
        cells = [*(label if isinstance(label, tuple) else [label]), *texts[row]]
        cells = [cell for cell in cells if isinstance(cell, str)]
        option = next(filter(None, (_split_by(name, cell) for cell in cells)), None)
        if option or _bare(name) in map(_bare, cells):
            more = f", {option}{_decimal_option(option, table)}" if option else ""
            return (
                f"That name is in row {row + 1} of the data, so the file seems to have "
                f"a title above its header. Read it with read_csv(..., header={row + 1}"
                f"{more}), or give skiprows= the number of lines above the header."
            )
    return None


def _in_index(name: str, table: Table) -> str | None:
    if name in table.frame.index.names:
        return "It is the index: use data.reset_index() to make it a column."
    return None


def _misspelt(name: str, table: Table) -> str:
    by_bare = {_bare(other): other for other in table.names}
    # A name such as "a-b" is read as a formula, which leaves only its pieces.
    pieces = [
        other
        for other in table.names
        if not other.isidentifier() and name in re.split(r"[-+*/:^()]", other)
    ]
    close = difflib.get_close_matches(_bare(name), by_bare, n=1, cutoff=0.7)
    meant = next(iter(pieces or [by_bare[match] for match in close]), None)
    if meant is None:
        return f"The columns are {listing(table.names, 12)}."
    written = in_formula(meant)
    hint = "" if written == meant else f" A formula writes it as {written}."
    return f"Did you mean {meant!r}?{hint}"
