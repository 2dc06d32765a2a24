"""Plots of estimates and of error curves, from finished values."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Family
from fridgestat._report import axes
from fridgestat._report.axes import ACCENT, FAINT, FILL, INK
from fridgestat._report.lam_axis import LamAxis
from fridgestat._report.tuning import error_name, favours_fewer
from fridgestat._tuning.cv import CRITERIA, CVCurve
from fridgestat._tuning.metrics import SCORES, reported
from fridgestat._tuning.tms import TMSCurve

_MOST_COUNTS = 10
_MOST_POWERS = 6
_LARGEST_LOG = 300.0
_BOX_PARTS = ("med", "q1", "q3", "whislo", "whishi", "fliers")


def _mark_no_effect(ax: Any, as_ratios: bool) -> None:
    ax.axvline(1 if as_ratios else 0, color=FAINT, linewidth=0.8, zorder=0)


def _use_log_axis(ax: Any) -> None:
    """Label it in plain numbers, more closely where its range is short."""
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    decades = np.log10(high / low)
    locator: ticker.Locator
    if decades < 0.8:
        locator = ticker.MaxNLocator(6, steps=[1, 2, 5, 10])  # These steps meet 1.
    elif decades < 3:
        locator = ticker.LogLocator(subs=(1, 2, 5) if decades < 2 else (1, 3))
    else:
        step = math.ceil(decades / _MOST_POWERS)
        first, last = (round(math.log10(end) / step) for end in (low, high))
        locator = ticker.FixedLocator(10.0 ** (step * np.arange(first, last + 1)))
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _exp(values: Any) -> Any:
    return np.exp(np.clip(values, -_LARGEST_LOG, _LARGEST_LOG)).where(
        np.isfinite(values), values
    )


def draws(
    draws: pd.DataFrame,
    estimates: pd.Series,
    label: str,
    title: str,
    ax: Any,
    as_ratios: bool = False,
) -> Any:
    """Draw a box for each column of ``draws``, and mark the fit's estimate on it."""
    ax = axes.axes(ax, rows=draws.columns)
    import matplotlib
    from matplotlib.cbook import boxplot_stats

    places = np.arange(draws.shape[1])
    _mark_no_effect(ax, as_ratios)
    if draws.size:
        renamed = matplotlib.__version_info__ >= (3, 10)
        # The whiskers are settled on the coefficients' own scale.
        boxes = boxplot_stats(
            [own.dropna().to_numpy(float) for _, own in draws.items()]
        )
        if as_ratios:
            for box, key in itertools.product(boxes, _BOX_PARTS):
                box[key] = np.exp(np.clip(box[key], -_LARGEST_LOG, _LARGEST_LOG))
        ax.bxp(
            boxes,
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
    values = (_exp(estimates) if as_ratios else estimates)[draws.columns].to_numpy(
        float
    )
    ax.plot(values, places, "D", color=ACCENT, markersize=4, zorder=3, label="estimate")
    if as_ratios:
        _use_log_axis(ax)
    axes.name_rows(ax, draws.columns)
    axes.caption(ax, label, title=title)
    # A spare row, so that the legend hides no draw.
    ax.set_ylim(bottom=len(places) + 0.6)
    axes.legend(ax, loc="lower right", frameon=False, borderaxespad=0.1)
    return ax


def intervals(
    estimates: pd.Series,
    limits: pd.DataFrame,
    label: str,
    title: str,
    ax: Any,
    as_ratios: bool = False,
) -> Any:
    """Draw a forest plot, in which a row of NaN is marked as not identified."""
    ax = axes.axes(ax, rows=estimates.index)
    if as_ratios:
        estimates, limits = _exp(estimates), _exp(limits)
    values = estimates.to_numpy(float)
    places = np.arange(len(estimates))
    lower, upper = limits.loc[estimates.index, [0, 1]].to_numpy(float).T
    bounded = np.isfinite(lower) & np.isfinite(upper)
    _mark_no_effect(ax, as_ratios)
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
    if as_ratios:
        _use_log_axis(ax)
    axes.name_rows(ax, estimates.index)
    axes.caption(ax, label, title=title)
    return ax


def cv_curve(cv: CVCurve, chosen: int, family: Family, ax: Any) -> Any:
    """Draw the error at each λ, under the number of columns that it selects."""
    ax, axis = axes.axes(ax), LamAxis(cv.log_lams)
    x, least = axis.places, int(np.argmin(cv.mean))
    name, by_criterion = error_name(family, cv.metric), cv.metric in CRITERIA
    mean, se = reported(cv.metric, cv.mean), None if by_criterion else cv.se
    mean = np.where(np.isfinite(mean), mean, np.nan)
    ax.errorbar(x, mean, se, fmt="o", color=INK, ecolor=FAINT, markersize=3)
    label = "chosen λ (favours fewer columns)" if favours_fewer(cv) else "chosen λ"
    ax.axvline(x[chosen], color=ACCENT, linestyle="--", linewidth=1, label=label)
    if least != chosen:
        label = f"greatest {name}" if cv.metric in SCORES else "least error"
        ax.axvline(x[least], color="0.4", linestyle=":", label=axes.literal(label))
    axis.draw(ax)
    marks = np.linspace(x.min(), x.max(), _MOST_COUNTS)
    shown = [0]
    for k in np.unique(np.abs(x[:, None] - marks).argmin(axis=0)):
        if x[shown[-1]] - x[k] > (marks[1] - marks[0]) * 0.7:
            shown.append(k)
    top = ax.secondary_xaxis("top")
    top.set_xticks(x[shown], [str(count) for count in cv.n_selected[shown]])
    top.set_xlabel("Columns selected")
    axes.caption(
        ax, "", name if by_criterion else f"{cv.n_folds}-fold CV {name} ± 1 SE"
    )
    axes.legend(ax)
    return ax


def tms_curve(curve: TMSCurve, family: Family, ax: Any) -> Any:
    """Draw the held-out error of each size, and mark the chosen one."""
    ax = axes.axes(ax)
    from matplotlib.ticker import FixedLocator

    sizes, mean = curve.candidates, reported(curve.metric, curve.mean)
    ax.errorbar(sizes, mean, curve.se, fmt="o-", color=INK, ms=4, capsize=2)
    how = "default rule"
    if curve.plan is not None:
        how = "elbow rule" if curve.plan.rule == "elbow" else "least error"
    label = f"TMS {curve.tms} ({how})"
    ax.axvline(curve.tms, color=ACCENT, linestyle="--", linewidth=1, label=label)
    ax.xaxis.set_major_locator(FixedLocator(sizes, nbins=16))
    name = error_name(family, curve.metric)
    shown = name if curve.metric in CRITERIA else f"Held-out {name} ± 1 SE"
    axes.caption(ax, "Target model size", shown)
    axes.legend(ax)
    return ax
