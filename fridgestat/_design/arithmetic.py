"""Arithmetic as in R: whole numbers do not wrap around, and booleans add up."""

import ast
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_FUNCTIONS = (np.add, np.subtract, np.multiply, np.power, np.square, np.prod)
_METHODS = ("add", "sub", "mul", "multiply", "pow", "prod", "cumprod")
# The name in an expression's scope that stands for each operator.
OPERATOR_NAMES = {ast.Add: "_add", ast.Sub: "_sub", ast.Mult: "_mul", ast.Pow: "_pow"}


def widened(value: Any) -> Any:
    """Give small or unsigned integers, such as a date's year, 64 bits and a sign."""
    if not isinstance(value, np.ndarray | pd.Series | pd.Index):
        return value
    if value.dtype.kind not in "iu" or value.dtype == np.int64:
        return value
    exact = not pd.isna(value).any() and np.all(value <= np.iinfo(np.int64).max)
    return value.astype(np.int64 if exact else float)


def counted(value: Any) -> Any:
    """Turn booleans into 0 and 1, since numpy's sum of two is their logical or."""
    is_boolean = getattr(getattr(value, "dtype", None), "kind", None) == "b"
    return value * 1 if is_boolean else value


def counting(function: Any) -> Any:
    """Make a function or method that adds or subtracts count its booleans."""
    owner = getattr(function, "__self__", None)
    if isinstance(owner, pd.Series) and function.__name__ in ("add", "sub", "subtract"):
        return getattr(counted(owner), function.__name__)
    if function is np.add or function is np.subtract:
        guarded = _checked(function)
        return lambda *args, **options: guarded(*map(counted, args), **options)
    return function


def _checked(function: Callable[..., Any]) -> Callable[..., Any]:
    """Use floats where the answer is beyond 64 bits too."""

    def call(first: Any, *rest: Any, **options: Any) -> Any:
        exact = function(first, *rest, **options)
        if getattr(exact, "dtype", None) != np.int64 or "dtype" in options:
            return exact
        if np.asarray(first).dtype.kind not in "iub":
            return exact
        wide = function(np.multiply(first, 1.0), *rest, **options)
        return wide if np.any(abs(wide) >= 2.0**62) else exact

    return call


def without_overflow(function: Any) -> Any:
    """Guard a function that an expression calls, and widen what it returns."""
    guarded, owner = function, getattr(function, "__self__", None)
    if any(function is known for known in _FUNCTIONS):
        guarded = _checked(function)
    elif isinstance(owner, pd.Series) and function.__name__ in _METHODS:
        method = _checked(getattr(pd.Series, function.__name__))
        return lambda *args, **options: method(owner, *args, **options)
    return lambda *args, **options: widened(guarded(*args, **options))


OPERATORS = {
    name: _checked(getattr(operator, name[1:])) for name in OPERATOR_NAMES.values()
} | {"_widened": widened, "_counted": counted}
