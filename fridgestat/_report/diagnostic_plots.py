"""Plots that check a fit against its rows: calibration and residuals."""

from typing import Any

import numpy as np

from fridgestat._inference.calibration import Groups
from fridgestat._report import axes
from fridgestat._report.axes import ACCENT, FAINT, INK
from fridgestat._types import Floats

# With more points than this, a vector file would be large and slow.
_MOST_VECTOR_POINTS = 1000


def calibration(
    groups: Groups,
    predicted: Floats,
    observed: Floats | None,
    quantity: str,
    title: str,
    ax: Any,
) -> Any:
    """Draw the groups about the diagonal, over each row or a rug of the predictions."""
    ax = axes.axes(ax)
    if observed is None:
        rug = np.quantile(predicted, np.linspace(0, 1, min(len(predicted), 300)))
        on_axis = ax.get_xaxis_transform()
        ax.vlines(rug, 0, 0.025, transform=on_axis, color=INK, linewidth=0.5, alpha=0.5)
    else:
        _scatter(ax, predicted, observed)
    _draw_groups(ax, groups)
    ends = [*ax.get_xlim(), *ax.get_ylim()]
    low, high = min(ends), max(ends)
    ax.plot(
        [low, high], [low, high], "--", color="0.4", lw=1, label="perfect", zorder=2
    )
    ax.set(xlim=(low, high), ylim=(low, high))
    axes.caption(ax, f"Predicted {quantity}", f"Observed {quantity}", title)
    axes.legend(ax, loc="upper left")
    return ax


def residuals(
    groups: Groups, fitted: Floats, values: Floats, x: str, y: str, ax: Any
) -> Any:
    """Draw each row's residual, and their means in groups, which should be near 0."""
    ax = axes.axes(ax)
    _scatter(ax, fitted, values)
    _draw_groups(ax, groups)
    ax.axhline(0, color="0.4", linestyle="--", linewidth=1, zorder=2)
    axes.caption(ax, x, y)
    axes.legend(ax, loc="best" if len(fitted) <= _MOST_VECTOR_POINTS else "upper right")
    return ax


def _scatter(ax: Any, x: Floats, y: Floats) -> None:
    many = len(x) > _MOST_VECTOR_POINTS
    size, colour = (5, FAINT) if many else (12, "0.6")
    ax.scatter(x, y, size, colour, linewidths=0, alpha=0.7, rasterized=many)


def _draw_groups(ax: Any, groups: Groups) -> None:
    ax.vlines(groups.predicted, groups.lower, groups.upper, color=ACCENT, linewidth=1)
    label = "groups of rows, with 95% intervals"
    ax.plot(groups.predicted, groups.observed, "o", color=ACCENT, ms=5, label=label)
