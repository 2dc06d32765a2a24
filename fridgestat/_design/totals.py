"""Noticing a spreadsheet's row of totals, which would outweigh every other row."""

import numpy as np

from fridgestat._design.table import Table
from fridgestat._design.wording import listing
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataWarning, _warn

_LAST_ROWS = 4  # Rows of means or of notes may follow the totals.
_FEWEST_TERMS = 4
# A sum of displayed values is this close to the displayed sum.
_ROUNDING = 2e-3


def warn_of_totals(columns: dict[str, Floats], used: Ints, table: Table) -> None:
    """Warn if a row in use, at either end, is the sum of the rest in some columns."""
    ends = [(row, slice(row)) for row in used[-_LAST_ROWS:]]
    for row, others in [*ends, (used[0], slice(used[0] + 1, None))]:
        sums = [name for name, own in columns.items() if _is_sum(own[row], own[others])]
        if sums and 5 * len(sums) >= len(columns):
            _warn(
                f"Row {table.label(row)} looks like a row of totals: in "
                f"{listing(sums)} it is the sum of the other rows. It is fitted like "
                "any other, so drop it, as read_csv(..., skipfooter=1) does a file's "
                "last line.",
                DataWarning,
            )
            return


def _is_sum(value: float, others: Floats) -> bool:
    # Most values are no candidates, and a few rows show that.
    if not np.isfinite(value) or value == 0 or _is_among(value, others[:1000]):
        return False
    others = others[np.isfinite(others) & (others != 0)]
    if len(others) < _FEWEST_TERMS:
        return False
    with np.errstate(all="ignore"):
        error = abs(others.sum() / value - 1)
    if abs(value) / 3 >= np.abs(others).max():
        return bool(error < _ROUNDING)
    # Among values of its own size, only a match of many digits is no accident.
    return bool(error < 1e-9 and value != round(float(value), 3))


def _is_among(value: float, others: Floats) -> bool:
    """Say whether these have one sign, and some are as large as the value."""
    return bool((others >= 0).all() and (others >= value).any())
