"""The calls in an expression that remember the training rows, such as ``bs``."""

import contextlib
import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from patsy import mgcv_cubic_splines, splines

from fridgestat._design.arithmetic import counting, without_overflow
from fridgestat._design.transforms import State
from fridgestat._limits import require_memory
from fridgestat._types import Bools, Floats
from fridgestat.exceptions import DataWarning, TooLargeError, _warn

SPLINES = (splines.BS, mgcv_cubic_splines.CR, mgcv_cubic_splines.CC)
_MAX_DF = 1000
_MAX_DEGREE = 19  # Beyond that, scipy's splev writes past the end of an array.


def transform_class(function: Any) -> Any:
    """Return patsy's class behind a stateful transform, or else None."""
    return getattr(function, "__patsy_stateful_transform__", None)


def in_days(values: Any) -> Any:
    """Count dates from 1970, and durations, in days. Leave anything else as it is."""
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind not in ("m", "M"):
        return values
    if getattr(values.dtype, "tz", None) is not None:
        values = pd.DatetimeIndex(values).tz_convert(None)
    times = np.asarray(values)
    since = times - np.datetime64("1970-01-01") if kind == "M" else times
    return since / np.timedelta64(1, "D")


class Calls:
    """Gives ``center``, ``bs`` and the like their state, and only complete rows.

    ``states`` has one for each call in turn. Where it has none, the state is learnt.
    """

    def __init__(
        self, code: str, states: Sequence[State | None], usable: Bools, converts: bool
    ) -> None:
        self._converts = converts
        self._code, self._saved, self._usable = code, iter(states), usable
        self.states: list[State] = []

    def __call__(self, function: Any) -> Any:
        if (factory := transform_class(function)) is None:
            return without_overflow(counting(function) if self._converts else function)
        return lambda *args, **kwargs: self._apply(factory(), args, kwargs)

    def _apply(self, transform: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        if not args and "x" in kwargs:
            args = [kwargs.pop("x")]
        rows = self._usable.copy()
        if self._converts:
            args = [in_days(arg) for arg in args]
            kwargs = {name: in_days(value) for name, value in kwargs.items()}
        by_row = [np.shape(arg)[:1] == rows.shape for arg in args]
        if type(transform) in SPLINES:  # It may have as many knots as there are rows.
            by_row[1:] = [False] * (len(args) - 1)
        args = [
            np.asarray(a, float) if b else a for a, b in zip(args, by_row, strict=True)
        ]
        for arg in (a for a, b in zip(args, by_row, strict=True) if b):
            if np.isinf(arg[rows]).any():
                raise ValueError("its argument has an infinite value (inf)")
            rows &= ~np.isnan(arg).any(axis=tuple(range(1, arg.ndim)))
        args = [a[rows] if b else a for a, b in zip(args, by_row, strict=True)]
        if (state := next(self._saved, None)) is None:
            _refuse_size(self._code, transform, args, kwargs)
            state = _learn(transform, args, kwargs) if rows.any() else State.of({}, ())
        self.states.append(state)
        out = np.full((len(rows), *state.shape), np.nan)
        if rows.any():
            vars(transform).update(state.attributes())
            if state.kind == "b_spline":
                out[rows] = self._b_spline(
                    transform, state, args[0].ravel(), args[1:], kwargs
                )
            else:
                out[rows] = transform.transform(*args, **kwargs)
        return pd.Series(out) if out.ndim == 1 else out

    def _b_spline(
        self, transform: Any, state: State, x: Floats, args: Any, kwargs: dict[str, Any]
    ) -> Floats:
        """Carry the polynomials at either end on past the knots, as R's bs does."""
        knots, degree = np.unique(state.learnt["knots"]), state.learnt["degree"]
        low, high = knots[0], knots[-1]
        basis = transform.transform(np.clip(x, low, high), *args, **kwargs)
        if not (outside := (x < low) | (x > high)).any():
            return basis
        _warn(
            f"`{self._code}` was fitted from {low:g} to {high:g}, and values outside "
            f"that are in {outside.sum():,} of these rows, such as {x[outside][0]:g}. "
            "The spline is extrapolated, which soon becomes unreliable.",
            DataWarning,
        )
        points = np.linspace(0, 1, degree + 3)[1:-1]
        for beyond, piece in ((x < low, knots[:2]), (x > high, knots[-2:])):
            start, length = piece[0], piece[-1] - piece[0]
            if beyond.any() and length:
                values = transform.transform(start + length * points, *args, **kwargs)
                polynomials = np.linalg.solve(np.vander(points), values)
                powers = np.vander((x[beyond] - start) / length, degree + 1)
                basis[beyond] = powers @ polynomials
        return basis


def _refuse_size(
    code: str, transform: Any, args: list[Any], kwargs: dict[str, Any]
) -> None:
    options = dict(kwargs)
    with contextlib.suppress(TypeError):  # patsy has its own message for these.
        options |= (
            inspect.signature(transform.transform).bind(*args, **kwargs).arguments
        )
    width = options.get("df") or 0
    if type(transform) is mgcv_cubic_splines.TE:
        width = math.prod(math.prod(np.shape(arg)[1:]) for arg in args)
    elif type(transform) in SPLINES:
        if (degree := options.get("degree", 3)) > _MAX_DEGREE:
            raise TooLargeError(
                f"`{code}` has degree {degree:,}, and the limit for a spline is "
                f"{_MAX_DEGREE}. For more flexibility, raise df and keep degree=3."
            )
        if options.get("knots") is not None:
            ends = {splines.BS: degree, mgcv_cubic_splines.CR: 2}
            width = np.size(options["knots"]) + ends.get(type(transform), 1)
    if width > _MAX_DF:
        raise TooLargeError(
            f"`{code[:80]}` has df={width:,}, which is above the limit for a spline, "
            f"{_MAX_DF:,}. Use fewer knots."
        )
    if width and args:
        what = f"`{code[:80]}`, on {len(args[0]):,} rows,"
        require_memory(4 * len(args[0]) * int(width), what, "Use fewer knots.")


def _learn(transform: Any, args: list[Any], kwargs: dict[str, Any]) -> State:
    transform.memorize_chunk(*args, **kwargs)
    transform.memorize_finish()
    # patsy sums in long doubles, whose layout differs between machines.
    attributes = {
        key: value.astype(float) if _is_long(value) else value
        for key, value in vars(transform).items()
    }
    shape = np.shape(transform.transform(*args, **kwargs))[1:]
    return State.of(attributes, shape)


def _is_long(value: Any) -> bool:
    return getattr(value, "dtype", None) == np.longdouble
