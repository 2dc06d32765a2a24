"""Writing numbers in a narrow column."""

import math

_FLOAT_RANGE = 700.0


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
    return f"{value:.5g}"


def from_log(log_value: float) -> str:
    """Write a number from its logarithm, also beyond the range of a float."""
    if abs(log_value) < _FLOAT_RANGE or math.isinf(log_value):
        return digits(math.exp(log_value))
    exponent, fraction = divmod(log_value / math.log(10), 1)
    return f"{10**fraction:.4f}e{int(exponent):+d}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
