"""Small pieces of the messages about a user's data."""

import json
import keyword
from collections.abc import Iterable
from typing import Any

_LONGEST_VALUE = 60


def shown(value: Any) -> str:
    """Show a value so that stray spaces can be seen, and at a readable length."""
    text = repr(value.item() if hasattr(value, "item") else value)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def described(value: Any) -> str:
    """Show an option's value, but only say what a table or a long array is."""
    if len(shape := getattr(value, "shape", ())) > 1:
        return f"a {type(value).__name__} of shape {shape}"
    text = repr(value)
    if len(text) > 2 * _LONGEST_VALUE or "\n" in text:
        return f"a {type(value).__name__}"
    return text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(values: Iterable[Any], most: int = 8) -> str:
    items = list(values)
    text = ", ".join(map(shown, items[:most]))
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


def quoted(name: str) -> str:
    return f"Q({json.dumps(name, ensure_ascii=False)})"


def in_formula(name: str) -> str:
    """Write a column's name as a formula has to."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else quoted(name)


def row_label(key: Any) -> str:
    """Write a parameter's name, which has its class first if it has one."""
    return ": ".join(map(str, key)) if isinstance(key, tuple) else str(key)
