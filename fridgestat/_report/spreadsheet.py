"""A summary's frame as CSV, in which no name can act as a formula."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._report.parts import printable

# Some spreadsheets also take the full-width signs.
_FORMULA = tuple("=+-@＝＋－＠")


def as_csv(frame: pd.DataFrame) -> str:
    headings = [
        " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.set_axis([", ".join(map(str, key)) for key in frame.index])
    rows = [[frame.index.name or "", *headings], *frame.itertuples(name=None)]
    return "".join(",".join(map(_field, row)) + "\n" for row in rows)


def _field(value: Any) -> str:
    if isinstance(value, numbers.Integral | np.bool_):
        return str(value)
    if isinstance(value, numbers.Real):
        return "" if pd.isna(value) else repr(float(value))
    text = ", ".join(value) if isinstance(value, tuple) else str(value)
    text = "\n".join(map(printable, text.split("\n")))
    guard = "'" * text.lstrip().startswith(_FORMULA)
    return '"' + guard + text.replace('"', '""') + '"'
