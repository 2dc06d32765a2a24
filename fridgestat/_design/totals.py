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


def warn_of_totals(
    table: Table, names: list[str], endog: dict[str, Floats], used: Ints
) -> None:
    """Warn if a row in use, at either end, is the sum of the rest in some columns.

    The response comes first, and is enough alone.
    """
    names = [n for n in names if n in table.numeric and n not in table.sparse]
    numbers = np.column_stack([*endog.values(), table.peek(names)])
    numbers[~np.isfinite(numbers)] = 0.0
    if not (names := [*endog, *names]):
        return
    with np.errstate(all="ignore"):
        total = numbers.sum(axis=0)
        ends = [(row, slice(row), slice(row, None)) for row in used[-_LAST_ROWS:]]
        ends.append((used[0], slice(used[0] + 1, None), slice(used[0] + 1)))
        for row, others, rest in ends:
            errors = np.abs((total - numbers[rest].sum(axis=0)) / numbers[row] - 1)
            sums = [
                names[j]
                for j in np.flatnonzero(errors < _ROUNDING)
                if _is_no_accident(numbers[row, j], numbers[others, j], errors[j])
            ]
            if names[0] in sums or len(sums) >= max(2, len(names) / 5):
                _warn(
                    f"Row {table.label(row)} looks like a row of totals: in "
                    f"{listing(sums)} it is the sum of the other rows. It is fitted "
                    "like any other, so drop it, as read_csv(..., skipfooter=1) does a "
                    "file's last line.",
                    DataWarning,
                )
                return


def _is_no_accident(value: float, terms: Floats, error: float) -> bool:
    """Say whether a sum dwarfs its terms, or else agrees with them to many digits."""
    if np.count_nonzero(terms) < _FEWEST_TERMS:
        return False
    dwarfs = abs(value) / 3 >= np.abs(terms).max()
    return bool(dwarfs or (error < 1e-9 and value != round(float(value), 3)))
