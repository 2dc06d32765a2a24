"""The coefficient path, with names at the ends of its lines."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fridgestat._core import Grouping, effects
from fridgestat._report import axes
from fridgestat._report.lam_axis import LamAxis
from fridgestat._tuning.recipe import Estimate, PathEstimate
from fridgestat._types import Bools, Floats, Ints

_MOST_NAMED = 25
_SPACING = 1.25  # Of the names, in font sizes.
_LEADER = 26.0  # From a line's end to its name, in points.
_MOST_SPARE = 0.55
_MOST_GROWTH = 5.0
_AFTER_LAYOUT = 0.9
_GREY = "0.8"
# The colour cycle, less the default one's grey, which is for the unnamed lines.
_COLOURS = [f"C{k}" for k in range(10) if k != 7]


def path_plot(
    path: PathEstimate,
    units: Grouping,
    standardized: bool,
    ax: Any,
    controls: Bools,
    fit: Estimate | None = None,
) -> Any:
    """Draw the slopes that are ever non-zero, and mark ``fit`` if there is one.

    ``controls`` marks the columns of kept factors that would crowd out the rest.
    """
    ax = axes.axes(ax)
    from matplotlib.collections import LineCollection

    log_lams, params = path.log_lams, path.params
    if fit is not None:  # It comes first, so that it stands for its own λ.
        log_lams = np.append(fit.log_lam, log_lams)
        params = np.vstack([fit.params, params])
    scaled = effects(params, len(path.sd)) * (path.sd if standardized else 1.0)
    if hidden := controls.any() and not controls.all():
        scaled[:, controls] = 0.0
    sizes = np.abs(scaled).max(axis=0) if fit is None else np.abs(scaled[0])
    log_lams, order = np.unique(log_lams, return_index=True)
    first = 0 if fit is None else _first_shown(scaled[order], log_lams < fit.log_lam)
    log_lams, slopes = log_lams[first:], scaled[order[first:]]
    axis = LamAxis(log_lams)
    x, finite = axis.places, np.isfinite(log_lams)

    # A term is ranked, and named, at its largest slope.
    by_size = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    ranked = by_size[np.sort(np.unique(units.term_of[by_size], return_index=True)[1])]
    named, moving = ranked[: _room_for_names(ax)], slopes.any(axis=0)
    others = np.flatnonzero(moving & ~np.isin(units.term_of, units.term_of[named]))
    ax.hlines(0, x[0], x[-1], color="0.5", linewidth=0.6, zorder=1.5)
    lines = [np.column_stack([x[finite], slopes[finite, j]]) for j in others]
    ax.add_collection(LineCollection(lines, colors=_GREY, linewidths=0.8, zorder=1))
    # A λ of 0 or infinity is a point apart, as is the whole of a path of one λ.
    apart = ~finite | (finite.sum() == 1)
    _draw_apart(ax, x, slopes[:, others], apart, _GREY, 1)
    colours = [_COLOURS[k % len(_COLOURS)] for k in range(len(named))]
    for k, (j, colour) in enumerate(zip(named, colours, strict=True)):
        own = slopes[:, moving & (units.term_of == units.term_of[j])]
        ax.plot(x[finite], own[finite], color=colour, lw=1.4, ls=_dashes(k))
        _draw_apart(ax, x, own, apart, colour, 2)
    if fit is not None:
        at = float(axis.place(fit.log_lam))
        ax.axvline(at, color="0.2", linestyle="--", linewidth=1, label="the fit's λ")
        ax.scatter(np.full(len(named), at), scaled[0, named], 14, colours, zorder=3)
    ax.autoscale_view()
    names = [units.names[term] for term in units.term_of[named]]
    axis.draw(ax, _name_lines(ax, x[0], slopes[0], named, names, colours))
    what = "standardised coefficient" if standardized else "coefficient"
    if params.shape[1] > len(path.sd) + 1:
        what = f"norm of {what}s"
    axes.caption(ax, "", what.capitalize())
    _explain(ax, len(named), len(ranked), fit is not None, first > 0, bool(hidden))
    return ax


def _first_shown(slopes: Floats, past_fit: Bools) -> int:
    """Find where the path's end would flatten the fit, as it does near separation."""
    largest = np.abs(slopes).max(axis=1, initial=0.0)
    most = _MOST_GROWTH * largest[~past_fit].max() or np.inf
    return int(np.flatnonzero(largest > most).max(initial=-1)) + 1


def _dashes(k: int) -> str:
    """Tell apart the lines, and their leaders, once the colours repeat."""
    return ("-", "--", "-.")[k // len(_COLOURS)]


def _draw_apart(
    ax: Any, x: Floats, slopes: Floats, apart: Any, colour: Any, zorder: int
) -> None:
    """Mark the points that no line reaches, with dots across to their neighbours."""
    from matplotlib.collections import LineCollection

    for k in np.flatnonzero(apart):
        places = np.full(slopes.shape[1], x[k])
        ax.plot(places, slopes[k], "o", color=colour, markersize=3, zorder=zorder)
    for k in np.flatnonzero(apart[:-1] | apart[1:]):
        links = [np.column_stack([x[k : k + 2], ends]) for ends in slopes[k : k + 2].T]
        ax.add_collection(
            LineCollection(
                links, colors=colour, linestyles=":", linewidths=1, zorder=zorder
            )
        )


def _explain(
    ax: Any, n_named: int, n_wanted: int, marked: bool, cut: bool, hidden: bool
) -> None:
    """Say below the axis what is marked, where it hides no line, name or title."""
    remarks = ["vertical line: the fit"] if marked else []
    if cut:
        remarks.append("the path goes on")
    if hidden:
        remarks.append("kept factors not drawn")
    if n_named < n_wanted:
        remarks.append(f"named: the largest {n_named} of {n_wanted:,}")
    if remarks:
        axes.caption(ax, f"{ax.get_xlabel()} ({'; '.join(remarks)})")


def _font_size() -> float:
    from matplotlib.font_manager import FontProperties

    return float(FontProperties(size="small").get_size_in_points())


def _room_for_names(ax: Any) -> int:
    # A layout engine may yet shrink the axes a little.
    points = _AFTER_LAYOUT * ax.bbox.height * 72 / ax.figure.dpi
    return int(np.clip(points / (_SPACING * _font_size()), 1, _MOST_NAMED))


def _name_lines(
    ax: Any,
    x: float,
    ends: Floats,
    named: Ints,
    names: Sequence[str],
    colours: Sequence[Any],
) -> float:
    """Name each line at its end, and return the share of the width that this takes."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextToPath

    font = FontProperties(size=_font_size())
    # A layout engine may yet shrink the axes a little.
    points = _AFTER_LAYOUT * ax.bbox.width * 72 / ax.figure.dpi

    def width(text: str) -> float:
        return (
            _LEADER
            + 1.1 * TextToPath().get_text_width_height_descent(text, font, False)[0]
        )

    def fitted(name: str) -> str:
        shorter = (axes.short(name, most) for most in range(axes.LONGEST, 4, -2))
        fitting = (text for text in shorter if width(text) <= _MOST_SPARE * points)
        return next(fitting, axes.short(name, 4))

    labels = [fitted(name) for name in names]
    for k, (j, colour) in enumerate(zip(named, colours, strict=True)):
        leader = {
            "arrowstyle": "-",
            "relpos": (0, 0.5),
            "patchA": None,
            "ls": _dashes(k),
        }
        ax.annotate(
            labels[k],
            (x, ends[j]),
            (0, 0),
            textcoords=partial(_name_place, ax, x, ends[named], k, _font_size()),
            arrowprops={**leader, "color": colour, "linewidth": 0.5, "shrinkA": 1},
            color=colour,
            fontsize=_font_size(),
            verticalalignment="center",
            in_layout=False,
            **axes.LITERAL,
        )
    return min(max(map(width, labels), default=0.0) / points, _MOST_SPARE)


def _name_place(
    ax: Any, x: float, ends: Floats, k: int, size: float, renderer: Any
) -> Any:
    """Place a name at the time of drawing, when the size of the axes is known."""
    from matplotlib.transforms import Affine2D

    pixels = ax.transData.transform(np.column_stack([np.full(len(ends), x), ends]))
    point = ax.figure.dpi / 72
    gap = _SPACING * size * point
    heights = spread(pixels[:, 1], gap, ax.bbox.y0 + gap / 2, ax.bbox.y1 - gap / 2)
    return Affine2D().translate(pixels[k, 0] + _LEADER * point, heights[k])


def spread(wanted: Floats, gap: float, low: float, high: float) -> Floats:
    """Move points as little as keeps their order, a gap apart and within bounds."""
    order = np.argsort(wanted, kind="stable")
    steps = gap * np.arange(len(wanted))
    # Without the gaps this is isotonic regression: pool adjacent violators.
    pools: list[tuple[float, int]] = []
    for value in wanted[order] - steps:
        total, count = value, 1
        while pools and pools[-1][0] / pools[-1][1] > total / count:
            before, size = pools.pop()
            total, count = total + before, count + size
        pools.append((total, count))
    levels = np.repeat([t / n for t, n in pools], [n for _, n in pools])
    heights = np.empty(len(wanted))
    heights[order] = np.clip(levels, low, high - steps[-1]) + steps
    return heights
