"""Writing numbers in a narrow column."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_FLOAT_RANGE = 700.0
_MOST_DIGITS = 9
LEAST_DIGITS, _MOST_FOR_ERROR = 3, 7

Writer = Callable[..., str]


def p_value(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.3f}" if value >= 0.001 else "<0.001"


def digits(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e10 else f"{value:.5g}"


def rounded(value: float, count: int) -> str:
    """Write some significant digits, with no power of ten for an everyday size."""
    short = float(f"{value:.{count}g}")
    return f"{short:,.0f}" if 10**count <= abs(short) < 1e9 else f"{short:.{count}g}"


def from_log(log_value: float) -> str:
    """Write a number from its logarithm, also beyond the range of a float."""
    if abs(log_value) < _FLOAT_RANGE or math.isinf(log_value):
        return f"{math.exp(log_value):.5g}"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    return f"{10**fraction:.4f}e{int(exponent):+d}"


def significant(value: float, count: int) -> str:
    """Write just so many digits, zeros too, and a power of ten only for a rare size."""
    if value == 0 or not math.isfinite(value):
        return "n/a" if math.isnan(value) else f"{value + 0.0:g}"
    text = f"{value:.{count - 1}e}"
    exponent = int(text.partition("e")[2])
    if not -5 < exponent < _MOST_DIGITS:
        return text
    return f"{float(text):.{max(count - 1 - exponent, 0)}f}"


def _decimals_for(value: float, count: int) -> int:
    """Count the decimals that show some digits of a value."""
    known = value != 0 and math.isfinite(value)
    return count - 1 - int(f"{value:.{count - 1}e}".partition("e")[2]) if known else 0


def column_format(values: Any, count: int | None = None) -> Writer:
    """Return a way to write a column, in ``count`` significant digits.

    By default its numbers have the same decimals. One gets more if it needs them to
    show three digits, or two of the standard error that it is written with.
    """
    sizes = np.abs(np.asarray(values, float)).ravel()
    whole = math.floor(math.log10(sizes[np.isfinite(sizes)].max(initial=1.0))) + 1
    shared = max(min(4, 6 - whole), 0)

    def write(value: float, error: float = 0.0) -> str:
        if count or not 1e-4 <= abs(value) < 10**_MOST_DIGITS:
            return significant(value, count or LEAST_DIGITS)
        for_error = min(_decimals_for(error, 2), _decimals_for(value, _MOST_FOR_ERROR))
        return f"{value:.{max(shared, _decimals_for(value, LEAST_DIGITS), for_error)}f}"

    return write


def ratio_format(count: int | None = None) -> Writer:
    """Return a way to write a ratio, given the largest log ratio in its row.

    By default a row has the decimals that show how it differs from 1.
    """

    def write(value: float, largest_log: float = 0.0) -> str:
        if value == 1:
            return "1"
        if count or not 1e-4 <= value < 1e4:
            return significant(value, count or LEAST_DIGITS)
        for_row = min(_decimals_for(largest_log, 2), _MOST_DIGITS)
        return f"{value:.{max(3, _decimals_for(value, LEAST_DIGITS), for_row)}f}"

    return write


def percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share:.0%}"
