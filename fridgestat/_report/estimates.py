"""A table of estimates, as coefficients or as odds, rate or hazard ratios."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fridgestat._design.wording import row_label
from fridgestat._report import formats
from fridgestat._report.parts import Row, names
from fridgestat._types import Floats

_OWN_FORMATS: dict[str, Callable[[float], str]] = {
    "penalty share": lambda share: "" if math.isnan(share) else f"{share:.3f}",
    "selected": formats.percent,
    "t": lambda t: "" if math.isnan(t) else f"{t:.3f}" if abs(t) < 1e5 else f"{t:.2e}",
}
_OWN_FORMATS["z"] = _OWN_FORMATS["t"]
_PAPER = {"coef": "Estimate", "std err": "SE", "selected": "Selected"}
_PAPER |= dict.fromkeys(("P>|t|", "P>|z|", "P-value"), "P")


class View(NamedTuple):
    """How the user asked to see some results."""

    standardized: bool = False
    ratio: str | None = None  # What exp(coefficient) is called, if it is to be shown.
    details: bool = False  # Whether to show every note, name and level.
    title: str | None = None
    digits: int | None = None
    notes: bool = True

    def names(self, labels: Sequence[str]) -> str:
        """List some names, of which only the details have more than a few."""
        return ", ".join(labels) if self.details else names(labels)

    def axis_label(self, what: str) -> str:
        label = what if self.ratio is None else self.ratio.capitalize()
        return f"{label} per SD of the column" if self.standardized else label


def is_limit(heading: str) -> bool:
    return heading.startswith("[") or heading.endswith("]")


def for_paper(heading: str) -> str:
    """Put a journal's heading in place of statsmodels'."""
    if limit := re.fullmatch(r"\[(0\.\d+)|(0\.\d+)\]", heading):
        return f"{100 * float(limit[1] or limit[2]):g}%"
    if heading.endswith(" ratio"):
        return heading.capitalize()
    return _PAPER.get(heading, heading)


def limit_headings(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def in_view(frame: pd.DataFrame, view: View) -> pd.DataFrame:
    """Turn coefficients and limits into ratios, which have no standard error."""
    if view.ratio is None:
        return frame
    frame = frame.drop(columns="std err", errors="ignore")
    scaled = [*frame.filter(["coef", "debiased"]), *filter(is_limit, frame.columns)]
    with np.errstate(over="ignore"):
        frame[scaled] = np.exp(frame[scaled])
    return frame.rename(columns={"coef": view.ratio})


def row_scales(frame: pd.DataFrame, view: View) -> Floats:
    """Return the size that each row's decimals must show, which its writer takes."""
    if view.ratio is None:
        return np.asarray(frame.get("std err", np.zeros(len(frame))), float)
    with np.errstate(divide="ignore"):
        logs = np.abs(np.log(frame.iloc[:, 0].to_numpy(float)))
        for heading in filter(is_limit, frame.columns):
            logs = np.fmax(logs, np.abs(np.log(frame[heading].to_numpy(float))))
    return logs


def written(frame: pd.DataFrame, view: View) -> list[Row]:
    """Write the rows of a frame whose first column has the estimates."""
    alike = [h for h in frame.columns if h[0] != "P" and h not in _OWN_FORMATS]
    number = formats.column_format(frame[alike], view.digits)
    estimate = number if view.ratio is None else formats.ratio_format(view.digits)

    def write(heading: str, value: float, scale: float) -> str:
        if math.isnan(value) and heading not in (frame.columns[0], "debiased"):
            return ""
        if heading.startswith("P"):
            return formats.p_value(value)
        if heading in ("t", "z") and view.digits and abs(value) >= 0.1:
            return formats.significant(value, view.digits)
        if heading in _OWN_FORMATS:
            return _OWN_FORMATS[heading](value)
        return number(value) if heading == "std err" else estimate(value, scale)

    rows: list[Row] = []
    every = zip(frame.index, frame.to_numpy(), row_scales(frame, view), strict=True)
    for name, cells, scale in every:
        pairs = zip(frame.columns, cells, strict=True)
        rows.append((row_label(name), [write(*pair, scale) for pair in pairs]))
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
