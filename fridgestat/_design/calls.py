"""The calls in an expression that need care: transforms with state, and products."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.transforms import State
from fridgestat._types import Bools
from fridgestat.exceptions import TooLargeError

_MAX_DF = 1000
_WRAPS = (np.power, np.square, np.multiply)


def _widening(function: Callable[..., Any]) -> Callable[..., Any]:
    """Use floats where whole numbers would wrap around in silence, as in x**4."""

    def checked(first: Any, *rest: Any) -> Any:
        exact = function(first, *rest)
        if getattr(exact, "dtype", None) != np.int64:
            return exact
        wide = function(first * 1.0, *rest)
        return wide if np.any(abs(wide) >= 2.0**62) else exact

    return checked


OPERATORS = {"_multiply": _widening(operator.mul), "_power": _widening(operator.pow)}


class Calls:
    """Gives ``center``, ``bs`` and the like their state, and only complete rows."""

    def __init__(self, states: tuple[State, ...] | None, usable: Bools) -> None:
        self._saved = None if states is None else iter(states)
        self._usable = usable
        self.states: list[State] = []

    def __call__(self, function: Any) -> Any:
        factory = getattr(function, "__patsy_stateful_transform__", None)
        if factory is None:
            return (
                _widening(function) if any(function is f for f in _WRAPS) else function
            )
        return lambda *args, **kwargs: self._apply(factory(), args, kwargs)

    def _apply(self, transform: Any, args: Any, kwargs: dict[str, Any]) -> Any:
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
        if self._saved is not None:
            state = next(self._saved)
        elif rows.any():
            state = self._learn(transform, args, kwargs)
        else:
            state = State.of({}, ())
        self.states.append(state)
        out = np.full((len(rows), *state.shape), np.nan)
        if rows.any():
            vars(transform).update(state.attributes())
            _check_knots(state, args[0])
            out[rows] = transform.transform(*args, **kwargs)
        return pd.Series(out) if out.ndim == 1 else out

    @staticmethod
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


def _check_knots(state: State, x: Any) -> None:
    """Say which value is outside a B-spline's range, which patsy does not."""
    if state.kind == "b_spline":
        low, high = state.learnt["knots"][[0, -1]]
        if len(outside := x[(x < low) | (x > high)]):
            raise ValueError(
                f"{outside[0]:g} is outside the spline's range, {low:g} to {high:g}. "
                "Fit with a wider lower_bound= and upper_bound=, or use cr(), which "
                "extends"
            )
