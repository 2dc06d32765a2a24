"""Saving the names that a formula took from its caller, without saving code."""

import contextlib
import importlib
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

from fridgestat._design.context import Context
from fridgestat._design.design import Design
from fridgestat._design.probes import has_changed
from fridgestat._storage.values import Encoder
from fridgestat.exceptions import LoadError

# Loading imports these modules and no others.
_LIBRARIES = (
    "math",
    "numpy",
    "pandas",
    "patsy",
    "patsy.builtins",
    "scipy",
    "scipy.special",
    "scipy.stats",
)


def describe(value: Any) -> tuple[Any, ...]:
    """Say how to get a value back: from a library, from the file, or from the user."""
    if isinstance(value, ModuleType) and value.__name__ in _LIBRARIES:
        return "library", value.__name__, None
    name = getattr(value, "__name__", None)
    for library in _LIBRARIES if callable(value) and isinstance(name, str) else ():
        if vars(importlib.import_module(library)).get(str(name)) is value:
            return "library", library, name
    with contextlib.suppress(TypeError):
        Encoder().encode(value)
        return "constant", value
    return ("supplied",)


def restore(design: Design, supplied: Mapping[str, Any]) -> Design:
    """Replace the saved descriptions by values, and check that they act as before."""
    context = Context()
    for name, (how, *details) in design.context.items():
        if name in supplied:
            context.capture(name, supplied[name])
        elif how == "constant":
            context[name] = details[0]
        elif how == "library" and details[0] in _LIBRARIES:
            module = importlib.import_module(details[0])
            context[name] = getattr(module, details[1]) if details[1] else module
        else:
            raise LoadError(
                f"The saved formula uses your own {name!r}, and a file holds no code. "
                f"Supply it: load(path, context={{{name!r}: {name}}})."
            )
    for factor in design.factors:
        own = [n for n in getattr(factor.variable, "outer", ()) if n in supplied]
        if own and has_changed(factor, context):
            raise LoadError(
                f"`{factor.name}` no longer gives the values that were fitted, so "
                f"{' or '.join(map(repr, own))} has changed. Supply the original in "
                "context, or fit again."
            )
    return replace(design, context=context)
