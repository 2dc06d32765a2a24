"""The study's means with their Monte Carlo errors, beside the paper's."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from fridgestat.simulation._trials import FRIDGE, LASSO, PEERS, RIDGE_START

# Each measure's heading, what multiplies it, and its decimals.
_MEASURES = {
    "size": ("Size", 1, 1),
    "mse": ("MSE", 1, 2),
    "sensitivity": ("Sensitivity, %", 100, 1),
    "specificity": ("Specificity, %", 100, 1),
    "wins": ("Beats the Lasso, %", 100, 0),
}
# Park and Stefanski's two tables for D1, by p and TMS, with the measures in that order.
_PUBLISHED = {
    60: {
        0: (15.9, 1.53, 96.75, 78.52, math.nan),
        1: (11.45, 1.35, 95.25, 86.36, 84),
        2: (8.85, 1.22, 92.5, 90.8, 88),
        3: (6.55, 0.99, 90.5, 94.77, 89),
        4: (7.01, 1.12, 92, 94.05, 76),
        5: (8.26, 1.3, 92.75, 91.88, 63),
        6: (10.87, 1.52, 91.75, 87.14, 43),
        8: (12.36, 1.91, 84.25, 83.95, 25),
        10: (13.43, 2.25, 69, 80.95, 17),
        15: (16.92, 3.27, 45.75, 73.05, 1),
    },
    600: {
        0: (24.55, 2.51, 89.25, 96.48, math.nan),
        1: (17.13, 2.07, 87.25, 97.71, 89),
        2: (16.55, 1.59, 91, 97.83, 96),
        3: (26.17, 1.89, 92.25, 96.23, 89),
        4: (31.32, 2.2, 92.5, 95.37, 74),
        5: (35.74, 2.71, 91.5, 94.62, 43),
        6: (39.43, 3.1, 90.5, 93.99, 21),
        8: (47.07, 3.94, 88.75, 92.7, 12),
        10: (62.97, 4.78, 90.75, 90.04, 6),
        15: (99.61, 6.21, 92, 83.9, 1),
    },
}


def summarise(fits: pd.DataFrame) -> pd.DataFrame:
    """Return each measure's ``mean`` and ``sem``, by design, p, method and TMS."""
    data_set = ["design", "p", "set"]
    lasso = fits[fits["method"] == LASSO].set_index(data_set)["mse"].rename("lasso")
    fits = fits.join(lasso, on=data_set)
    is_lasso = fits["method"].isin([LASSO, FRIDGE, RIDGE_START]) & (fits["tms"] == 0)
    fits["wins"] = (fits["mse"] < fits["lasso"]).astype(float).mask(is_lasso)
    groups = fits.groupby(["design", "p", "method", "tms"])
    return groups[[*_MEASURES, "potential", "converged"]].agg(["mean", "sem"])


def markdown(summary: pd.DataFrame) -> str:
    """Write a table for each design, p and method."""
    lines = [
        "Each cell is a mean (its Monte Carlo error) and then any *published value*."
    ]
    for (design, p), part in summary.groupby(["design", "p"]):
        methods = part.droplevel(["design", "p"])
        published = _PUBLISHED[p] if design == "D1" else {}
        for method in methods.index.unique("method").difference(list(PEERS)):
            compared = published if method in (FRIDGE, RIDGE_START) else {}
            lines += ["", f"## {design}, p = {p}: {method}", ""]
            lines.append(_line(["TMS", *(form[0] for form in _MEASURES.values())]))
            lines.append(_line(["---"] * (len(_MEASURES) + 1)))
            for tms, row in methods.loc[method].iterrows():
                lines.append(_line([str(tms), *_cells(row, compared.get(tms))]))
            for peer in list(PEERS)[1:] * (method == FRIDGE):
                lines.append(_line([peer, *_cells(methods.loc[peer, 0], None)]))
    return "\n".join(lines) + "\n"


def _cells(row: pd.Series, published: Sequence[float] | None) -> Iterator[str]:
    for k, (name, (_, scale, decimals)) in enumerate(_MEASURES.items()):
        mean, error = scale * row[name]
        if math.isnan(mean):
            yield ""
        else:
            beside = f" *{published[k]:g}*" if published else ""
            yield f"{mean:.{decimals}f} ({error:.{decimals}f}){beside}"


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"
