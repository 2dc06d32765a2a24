"""Plots of estimates and of error curves, from finished values."""

from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core.family import Family
from fridgestat._report import axes
from fridgestat._report.axes import ACCENT, FAINT, FILL, INK
from fridgestat._report.lam_axis import LamAxis
from fridgestat._report.notes import error_name
from fridgestat._tuning.cv import CVCurve
from fridgestat._tuning.tms import TMSCurve

_MOST_COUNTS = 10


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
    values = estimates.to_numpy(float)
    places = np.arange(len(estimates))
    lower, upper = limits.loc[estimates.index, [0, 1]].to_numpy(float).T
    bounded = np.isfinite(lower) & np.isfinite(upper)
    ax.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    ax.hlines(places[bounded], lower[bounded], upper[bounded], color=INK)
    ax.plot(values, places, "o", color=INK, markersize=5, label="_estimate")
    for place in places[~bounded]:
        ax.text(
            0.02,
            place,
            "not identified"
            if np.isnan(lower[place]) and np.isnan(values[place])
            else "no interval",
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


def cv_curve(cv: CVCurve, chosen: int, family: Family, ax: Any) -> Any:
    """Draw the error at each λ, under the number of columns that it selects."""
    ax, axis = axes.axes(ax), LamAxis(cv.log_lams)
    x, least = axis.places, int(np.argmin(cv.mean))
    ax.errorbar(x, cv.mean, cv.se, fmt="o", color=INK, ecolor=FAINT, markersize=3)
    ax.axvline(x[chosen], color=ACCENT, linestyle="--", linewidth=1, label="chosen λ")
    if least != chosen:
        ax.axvline(x[least], color="0.4", linestyle=":", label="least error")
    axis.draw(ax)
    marks = np.linspace(x.min(), x.max(), _MOST_COUNTS)
    shown = [0]
    for k in np.unique(np.abs(x[:, None] - marks).argmin(axis=0)):
        if x[shown[-1]] - x[k] > (marks[1] - marks[0]) * 0.7:
            shown.append(k)
    top = ax.secondary_xaxis("top")
    top.set_xticks(x[shown], [str(count) for count in cv.n_selected[shown]])
    top.set_xlabel("Columns selected")
    axes.caption(ax, "", f"{cv.n_folds}-fold CV {error_name(family)} ± 1 SE")
    axes.legend(ax)
    return ax


def tms_curve(curve: TMSCurve, family: Family, ax: Any) -> Any:
    """Draw the held-out error of each size, and mark the chosen one."""
    ax = axes.axes(ax)
    from matplotlib.ticker import FixedLocator

    sizes, elbow = curve.candidates, curve.plan and curve.plan.rule == "elbow"
    ax.errorbar(sizes, curve.mean, curve.se, fmt="o-", color=INK, ms=4, capsize=2)
    how = "elbow rule" if elbow else "least error"
    label = f"TMS {curve.tms} ({how})"
    ax.axvline(curve.tms, color=ACCENT, linestyle="--", linewidth=1, label=label)
    ax.xaxis.set_major_locator(FixedLocator(sizes, nbins=16))
    axes.caption(ax, "Target model size", f"Held-out {error_name(family)} ± 1 SE")
    axes.legend(ax)
    return ax
