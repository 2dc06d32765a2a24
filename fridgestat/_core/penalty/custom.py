"""A user's own g, as a table that compiled code can read, and a file can hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from fridgestat._core import control
from fridgestat._core.penalty.choices import Penalty, Units
from fridgestat._core.penalty.piecewise import (
    CENTRE,
    DEGREE,
    LEFT,
    POWERS,
    STRETCH,
    Tabulated,
    look_up,
)
from fridgestat._core.penalty.shape import Shape
from fridgestat._types import Floats

_NODES = chebyshev.chebpts2(DEGREE + 1)
_BETWEEN = chebyshev.chebpts1(2 * DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_AT_BETWEEN = chebyshev.chebvander(_BETWEEN, DEGREE)

Function = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Custom(Penalty):
    """g(t) = height · G(t / scale), where G is the ``table`` of piecewise.py."""

    name = "custom"
    table: Floats
    scale: float
    height: float

    def __post_init__(self) -> None:
        if self.table.shape[1:] != (POWERS + DEGREE + 1,) or len(self.table) < 2:
            raise ValueError("The penalty's table has the wrong shape.")

    @cached_property
    def _nodes(self) -> Floats:
        """Some t in each piece, and under each G and its two derivatives."""
        ends = np.append(self.table[:, LEFT], 2 * self.table[-1, LEFT])
        t = (
            ends[:-1, None] + np.diff(ends)[:, None] * np.arange(0.06, 1, 0.125)
        ).ravel()
        return np.array([(one, *look_up(self.table, one)) for one in t.tolist()]).T

    @property
    def _first_slope(self) -> float:
        return float(self.table[0, POWERS + 1] * self.table[0, STRETCH])

    @property
    def bounded(self) -> bool:  # type: ignore[override]
        return bool(
            self.table[-1, POWERS + 1] <= control.PIECE_NOISE * self.table[-1, POWERS]
        )

    @cached_property
    def _settings(self) -> dict[str, Any]:
        t, value, slope, _ = self._nodes
        steepest = np.maximum.accumulate(slope)
        # Near 0 a steep g is like some power of t, and gets that one's grid.
        small = np.searchsorted(t, 1e-3)
        power = min(t[small] * slope[small] / value[small], 1.0)
        return {
            "jumps": _hull(t, value / t, self._first_slope),
            "smooth": self._first_slope < 1 / control.STEEP,
            "concave": bool((slope < (1 - control.PIECE_NOISE) * steepest).any()),
            "grid_depth": 2.0 - power if self.steep_at_zero(0) else 1.0,
        }

    def shape(self, tms: int) -> Shape:
        cutoff = control.RIDGE_CUTOFF if tms else 0.0
        return Tabulated(self.table, cutoff=cutoff, **self._settings)

    def multiple(self, response_sd: float) -> float:
        return self.height / self.scale

    def steep_at_zero(self, tms: int) -> bool:
        return self._first_slope > control.STEEP

    def knot_for(self, tms: int, units: Units) -> float:
        return self.scale


def _hull(t: Floats, ratio: Floats, first_slope: float) -> Floats:
    """Find the lower envelope of the lines t / 2 + weight · ratio, and of t = 0."""
    lines = [(0.0, 0.0, first_slope)]
    for landing, slope in zip(t.tolist(), ratio.tolist(), strict=True):
        if slope >= lines[-1][2] * (1 - 1e-12):
            continue
        while True:
            weight = (landing - lines[-1][1]) / (2 * (lines[-1][2] - slope))
            if weight > lines[-1][0]:
                break
            lines.pop()
        lines.append((weight, landing, slope))
    return np.array([line[:2] for line in lines])


def tabulate(function: Callable[..., Any], size: float) -> Custom:
    """Check a function of |β| and approximate it, around coefficients of some size."""
    if (at_zero := _call(function, np.zeros(2))[0]) != 0:
        raise ValueError(f"A penalty function must be 0 at 0, but gives {at_zero:g}.")
    scale = size * control.OFF_ROUND
    top = _highest_power(function, scale)
    probes = scale * np.exp2(np.arange(8 * control.LOWEST_POWER, 8 * top + 1) / 8)
    values = _rising(function, probes)
    if len(flat := probes[(values == 0) & (probes >= 1e-3 * scale)]):
        raise ValueError(
            f"A penalty function must be above 0 for every t above 0, but is 0 at "
            f"t = {flat[-1]:.3g}. A product with such a zero would penalise nothing."
        )
    height = float(_call(function, np.full(2, scale))[0])

    def scaled(u: Floats) -> Floats:
        return _rising(function, scale * u) / height

    bottom, first = _first_piece(scaled)
    rows = [first]
    for power in range(bottom, top):
        _add_pieces(scaled, 2.0**power, 2.0 ** (power + 1), rows, scale)
    end = 2.0**top
    before, last = scaled(np.array([end / 2, end]))
    rows.append(_row(end, end, 2 / end, [last, last - before]))
    return Custom(_with_kinks_rounded(np.array(rows)), scale, height)


def _call(function: Callable[..., Any], t: Floats) -> Floats:
    try:
        with np.errstate(all="ignore"):
            values = np.array(function(t.copy()), dtype=float)
    except Exception as error:
        raise TypeError(
            "A penalty function must take a numpy array of |β| and return an array of "
            f"numbers, but it raised {type(error).__name__}: {error}. Use np.where and "
            "np.minimum in place of `if` and `min`, or wrap it in np.vectorize."
        ) from error
    if values.shape != t.shape:
        raise TypeError(
            "A penalty function must return one value for each element of its "
            f"argument, but gives shape {values.shape} for {t.shape}. Do not sum them."
        )
    return values


def _highest_power(function: Callable[..., Any], scale: float) -> int:
    """Stop the table before the function overflows. A line goes on from there."""
    powers = np.arange(1, control.HIGHEST_POWER + 1)
    for power, value in zip(powers, _call(function, scale * 2.0**powers), strict=True):
        if value > control.LARGEST_G or (
            math.isnan(value) and _overflows(function, scale * 2.0**power)
        ):
            return int(power) - 1
    return control.HIGHEST_POWER


def _overflows(function: Callable[..., Any], t: float) -> bool:
    try:
        with np.errstate(all="ignore", over="raise"):
            function(np.full(2, t))
    except FloatingPointError:
        return True
    return False


def _rising(function: Callable[..., Any], t: Floats) -> Floats:
    """Evaluate the function at some t in order, and refuse NaN or a fall."""
    values = _call(function, t)
    if not (finite := np.isfinite(values)).all():
        k = int(finite.argmin())
        raise ValueError(
            f"A penalty function must be finite, but returns "
            f"{str(values[k]).replace('nan', 'NaN')} at t = {t[k]:.3g}."
        )
    highest = np.maximum.accumulate(np.maximum(values, 0.0))
    rounding = control.PIECE_NOISE * highest + 1e-15 * min(highest[-1], 1.0) * (
        len(t) > 100
    )
    if (falls := values < highest - rounding).any():
        k = int(falls.argmax())
        raise ValueError(
            f"A penalty function must never fall, but falls from {highest[k]:.3g} to "
            f"{values[k]:.3g} at t = {t[k]:.3g}."
        )
    return values


def _row(left: float, centre: float, stretch: float, powers: Any) -> Floats:
    row = np.zeros(POWERS + DEGREE + 1)
    row[[LEFT, CENTRE, STRETCH]] = left, centre, stretch
    row[POWERS : POWERS + len(powers)] = powers
    return row


def _fit(function: Function, left: float, right: float) -> tuple[Floats, float]:
    """Return a piece's Chebyshev series, and its error as a share of the function."""
    centre, half = (left + right) / 2, (right - left) / 2
    values = function(np.maximum(centre + half * _NODES, 0.0))
    series, size = _TO_SERIES @ values, max(values[-1], 1e-300)
    # Without its rounding errors, the series of a line or a parabola is exact.
    series[np.abs(series) < 1e-15 * size] = 0.0
    errors = _AT_BETWEEN @ series - function(centre + half * _BETWEEN)
    return series, float(np.abs(errors).max() / size) if values[-1] else 1.0


def _first_piece(function: Function) -> tuple[int, Floats]:
    """Find the longest polynomial from 0, and the power of 2 at which it ends.

    Nearer to 0, a function such as log(1 + t) is mostly rounding error.
    """
    best: tuple[float, int, Floats] = (
        control.PIECE_NOISE,
        control.LOWEST_POWER,
        np.empty(0),
    )
    for power in range(0, control.LOWEST_POWER, -1):
        end = 2.0**power
        series, error = _fit(function, 0.0, end)
        near_zero = end * np.exp2(np.arange(-45.0, -6))
        fitted = Chebyshev(series, domain=[0, end])
        size = max(fitted(end), 1e-300)
        error = max(error, np.abs(fitted(near_zero) - function(near_zero)).max() / size)
        if error < best[0]:
            best = error, power, series
        if error < control.PIECE_ERROR:
            break
    _, power, series = best
    end = 2.0**power
    powers = np.array([0.0, function(np.array([end / 2, end]))[1]])
    if len(series):
        powers = Chebyshev(series, domain=[0, 1]).convert(kind=Polynomial).coef
        powers[: 1 + (powers[1] < 1e-11 * powers.sum())] = 0.0
    return power, _row(0.0, 0.0, 1 / end, powers)


def _add_pieces(
    function: Function, left: float, right: float, rows: list[Floats], scale: float
) -> None:
    """Halve an interval until a polynomial fits. A kink gets a row of NaN."""
    middle, half = (left + right) / 2, (right - left) / 2
    series, error = _fit(function, left, right)
    if len(rows) > control.MOST_PIECES:
        raise ValueError("The penalty function has too many kinks, or is too noisy.")
    if control.PIECE_ERROR < error < control.PIECE_NOISE:
        # A kink spoils one half, and rounding both, however short they are.
        halves = _fit(function, left, middle)[1], _fit(function, middle, right)[1]
        error *= min(halves) < 0.1 * error
    if error <= control.PIECE_ERROR:
        rows.append(_row(left, middle, 1 / half, chebyshev.cheb2poly(series)))
    elif half > control.NARROWEST_PIECE * left:
        _add_pieces(function, left, middle, rows, scale)
        _add_pieces(function, middle, right, rows, scale)
    elif error > 1e3 * control.NARROWEST_PIECE:
        raise ValueError(
            f"A penalty function must be continuous above 0, but jumps at t = "
            f"{scale * middle:.6g}."
        )
    else:
        rows.append(_row(left, middle, 1 / half, [math.nan]))


def _with_kinks_rounded(table: Floats) -> Floats:
    """Let the slope pass evenly across each kink, so that a fit can come to rest."""
    kink = np.isnan(table[:, POWERS])
    table = table[~(kink & np.roll(kink, 1))]
    for k in np.flatnonzero(np.isnan(table[:, POWERS])):
        left, right = table[k, LEFT], table[k + 1, LEFT]
        value, before, _ = look_up(table[:k], left)
        after, width = look_up(table[k + 1 :], right)[1], right - left
        powers = [value, before * width, (after - before) * width / 2]
        table[k] = _row(left, left, 1 / width, powers)
    return table
