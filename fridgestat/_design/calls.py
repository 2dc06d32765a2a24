"""The calls in an expression that remember the training rows, such as ``bs``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.arithmetic import without_overflow
from fridgestat._design.transforms import State
from fridgestat._types import Bools, Floats
from fridgestat.exceptions import DataWarning, TooLargeError, _warn

_MAX_DF = 1000


def transform_class(function: Any) -> Any:
    """Return patsy's class behind a stateful transform, or else None."""
    return getattr(function, "__patsy_stateful_transform__", None)


class Calls:
    """Gives ``center``, ``bs`` and the like their state, and only complete rows.

    ``states`` has one for each call in turn. Where it has none, the state is learnt.
    """

    def __init__(
        self, code: str, states: Sequence[State | None], usable: Bools
    ) -> None:
        self._code, self._saved, self._usable = code, iter(states), usable
        self.states: list[State] = []

    def __call__(self, function: Any) -> Any:
        if (factory := transform_class(function)) is None:
            return without_overflow(function)
        return lambda *args, **kwargs: self._apply(factory(), args, kwargs)

    def _apply(self, transform: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        if not args and "x" in kwargs:
            args = [kwargs.pop("x")]
        rows = self._usable.copy()
        by_row = [np.shape(arg)[:1] == rows.shape for arg in args]
        args = [
            np.asarray(a, float) if b else a for a, b in zip(args, by_row, strict=True)
        ]
        for arg in (a for a, b in zip(args, by_row, strict=True) if b):
            if np.isinf(arg[rows]).any():
                raise ValueError("its argument has an infinite value (inf)")
            rows &= ~np.isnan(arg).any(axis=tuple(range(1, arg.ndim)))
        args = [a[rows] if b else a for a, b in zip(args, by_row, strict=True)]
        if (state := next(self._saved, None)) is None:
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


def _learn(transform: Any, args: list[Any], kwargs: dict[str, Any]) -> State:
    if kwargs.get("df") is not None and kwargs["df"] > _MAX_DF:
        raise TooLargeError(
            f"df={kwargs['df']:,} is above the limit for a spline, {_MAX_DF:,}."
        )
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
