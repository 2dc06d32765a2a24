"""Writing numbers in a narrow column."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_FLOAT_RANGE = 700.0
_MOST_DIGITS = 9


def number(value: float) -> str:
    """Write four decimals, or four digits where that would hide or overflow."""
    if value == 0:
        return "0"
    return f"{value:.4f}" if 1e-3 <= abs(value) < 1e5 else f"{value:.3e}"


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


def column_format(values: Any, precision: Any) -> Callable[[float], str]:
    """Return one way to write a whole column, so that its digits line up.

    It shows two digits of the smallest of ``precision``, such as the standard errors.
    """
    sizes, steps = (np.abs(np.asarray(v, float)).ravel() for v in (values, precision))
    sizes, steps = (v[np.isfinite(v) & (v > 0)] for v in (sizes, steps))
    whole = max(math.floor(math.log10(sizes.max(initial=1.0))) + 1, 1)
    needed = 1 - math.floor(math.log10(steps.min())) if len(steps) else 0
    decimals = max(min(4, 6 - whole), needed, 0)
    # Beyond that, a fixed point would be no narrower, and harder to read.
    style = f".{decimals}f" if whole + decimals <= _MOST_DIGITS else ".2e"

    def write(value: float) -> str:
        if value == 0 or math.isnan(value):
            return "0" if value == 0 else "n/a"
        return format(value, style)

    return write


def ratio_format(ratios: Any) -> Callable[[float], str]:
    """Return one way to write ratios, in which each row has one that differs from 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.fmax.reduce(np.abs(np.log(np.asarray(ratios, float))), axis=1)
    least = logs[np.isfinite(logs) & (logs > 0)].min(initial=1.0)
    decimals = min(max(3, -math.floor(math.log10(least))), 6)

    def write(value: float) -> str:
        if value in (0, 1) or math.isnan(value):
            return "n/a" if math.isnan(value) else f"{value:g}"
        if not 1e-4 <= value < 1e4:
            return f"{value:.2e}"
        # A small ratio keeps two digits.
        return f"{value:.{max(decimals, 1 - math.floor(math.log10(value)))}f}"

    return write


def percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share:.0%}"
