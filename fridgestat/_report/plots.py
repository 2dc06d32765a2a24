"""Plots of estimates and of error curves, from finished values."""

from typing import Any

import numpy as np
import pandas as pd

from fridgestat._report import axes
from fridgestat._report.axes import ACCENT, FAINT, FILL, INK


def draws(
    draws: pd.DataFrame, estimates: pd.Series, label: str, title: str, ax: Any
) -> Any:
    """Draw a box for each column of ``draws``, and mark the fit's estimate on it."""
    ax = axes.axes(ax, rows=draws.shape[1])
    import matplotlib

    places = np.arange(draws.shape[1])
    ax.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    if draws.size:
        renamed = matplotlib.__version_info__ >= (3, 10)
        ax.boxplot(
            [column.dropna().to_numpy(float) for _, column in draws.items()],
            positions=places,
            widths=0.6,
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": FILL, "edgecolor": INK},
            medianprops={"color": INK, "linewidth": 1.5},
            whiskerprops={"color": INK},
            capprops={"color": INK},
            flierprops={"marker": ".", "markersize": 3, "markeredgecolor": "0.5"},
            **({"orientation": "horizontal"} if renamed else {"vert": False}),
        )
    values = estimates[draws.columns].to_numpy(float)
    ax.plot(values, places, "D", color=ACCENT, markersize=4, zorder=3, label="estimate")
    axes.name_rows(ax, draws.columns)
    axes.caption(ax, label, title=title)
    # A spare row, so that the legend hides no draw.
    ax.set_ylim(bottom=len(places) + 0.6)
    axes.legend(ax, loc="lower right", frameon=False, borderaxespad=0.1)
    return ax


def intervals(
    estimates: pd.Series, limits: pd.DataFrame, label: str, title: str, ax: Any
) -> Any:
    """Draw a forest plot, in which a row of NaN is marked as not identified."""
    ax = axes.axes(ax, rows=len(estimates))
    values, places = estimates.to_numpy(float), np.arange(len(estimates))
    lower, upper = limits.loc[estimates.index, [0, 1]].to_numpy(float).T
    bounded = np.isfinite(lower) & np.isfinite(upper)
    ax.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    ax.hlines(places[bounded], lower[bounded], upper[bounded], color=INK)
    ax.plot(values, places, "o", color=INK, markersize=5, label="_estimate")
    for place in places[~bounded]:
        ax.text(
            0.02,
            place,
            "not identified" if np.isnan(values[place]) else "no interval",
            transform=ax.get_yaxis_transform(),
            verticalalignment="center",
            color="0.35",
            fontsize="small",
            fontstyle="italic",
            bbox={"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 1},
        )
    axes.name_rows(ax, estimates.index)
    axes.caption(ax, label, title=title)
    return ax
