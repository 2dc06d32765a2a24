"""A table of estimates, as coefficients or as odds, rate or hazard ratios."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fridgestat._report import formats
from fridgestat._report.parts import Row

_OWN_FORMATS: dict[str, Callable[[float], str]] = {
    "penalty share": lambda share: "" if math.isnan(share) else f"{share:.3f}",
    "selected": formats.percent,
    "t": lambda t: "" if math.isnan(t) else f"{t:.3f}" if abs(t) < 1e5 else f"{t:.2e}",
}
_OWN_FORMATS["z"] = _OWN_FORMATS["t"]


class View(NamedTuple):
    """How the user asked to see some results."""

    standardized: bool = False
    ratio: str | None = None  # What exp(coefficient) is called, if it is to be shown.
    details: bool = False  # Whether to say how the algorithm ran.

    def axis_label(self, what: str) -> str:
        label = what if self.ratio is None else self.ratio.capitalize()
        return f"{label} per SD of the column" if self.standardized else label


def is_limit(heading: str) -> bool:
    return heading.startswith("[") or heading.endswith("]")


def limit_headings(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def in_view(frame: pd.DataFrame, view: View) -> pd.DataFrame:
    """Turn coefficients and limits into ratios, which have no standard error."""
    if view.ratio is None:
        return frame
    frame = frame.drop(columns="std err", errors="ignore")
    scaled = ["coef", *filter(is_limit, frame.columns)]
    with np.errstate(over="ignore"):
        frame[scaled] = np.exp(frame[scaled])
    return frame.rename(columns={"coef": view.ratio})


def written(frame: pd.DataFrame, view: View) -> list[Row]:
    """Write the rows of a frame whose first column has the estimates."""
    estimates, limits = frame.iloc[:, 0], list(filter(is_limit, frame.columns))
    if view.ratio is not None:
        number = formats.ratio_format(frame[[view.ratio, *limits]])
    else:
        alike = frame.filter(["coef", "std err", *limits])
        number = formats.column_format(alike, frame.get("std err", 10 * estimates))
    writers = [
        formats.p_value
        if heading.startswith("P")
        else _OWN_FORMATS.get(heading, number)
        for heading in frame.columns
    ]
    rows: list[Row] = []
    for name, cells in zip(frame.index, frame.to_numpy(), strict=True):
        texts = [write(cell) for write, cell in zip(writers, cells, strict=True)]
        rows.append((str(name), [texts[0], *(t.replace("n/a", "") for t in texts[1:])]))
    return rows


def scale_notes(view: View, has_intercept: bool) -> list[str]:
    """Say what the numbers in a table are, unless they are plain coefficients."""
    unit = "standard deviation of their column" if view.standardized else "unit"
    if view.ratio is None:
        level = (
            ", and the intercept is the prediction at the means"
            if has_intercept
            else ""
        )
        return [f"Coefficients are per {unit}{level}."] if view.standardized else []
    note = f"The {view.ratio}s are exp(coefficient), per {unit}."
    if has_intercept:
        where = "at the means" if view.standardized else "where every column is 0"
        quantity = view.ratio.removesuffix(" ratio")
        note += f" The intercept's row is no ratio, but the {quantity} {where}."
    return [note]
