"""Saving the names that a formula took from its caller, without saving code."""

import contextlib
import importlib
import sys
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
    if callable(value):
        # Search by identity, since patsy's bs and scipy's norm do not know their names.
        for library in filter(sys.modules.__contains__, _LIBRARIES):
            for name, known in vars(sys.modules[library]).items():
                if known is value and not name.startswith("_"):
                    return "library", library, name
    with contextlib.suppress(TypeError):
        Encoder().encode(value)
        return "constant", value
    return ("supplied",)


def restore(design: Design, supplied: Mapping[str, Any]) -> Design:
    """Replace the saved descriptions by values, and check that they act as before."""
    context, guessed = Context(), set()
    for name, (how, *details) in design.context.items():
        if name in supplied:
            context.capture(name, supplied[name])
        elif how == "constant":
            context[name] = details[0]
        elif how == "library" and details[0] in _LIBRARIES:
            context[name] = _imported(name, *details)
        elif (namesake := _namesake(name, design)) is not None:
            context[name] = namesake
            guessed.add(name)
        else:
            raise _missing(name)
    for factor in design.factors:
        outer = getattr(factor.variable, "outer", ())
        own = [name for name in outer if name in supplied or name in guessed]
        if not (own and has_changed(factor, context)):
            continue
        if wrong := guessed.intersection(own):
            raise _missing(min(wrong))
        raise LoadError(
            f"`{factor.name}` no longer gives the values that were fitted, so "
            f"{' or '.join(map(repr, own))} has changed. Supply the original in "
            "context, or fit again."
        )
    return replace(design, context=context)


def _imported(name: str, library: str, member: str | None) -> Any:
    module = importlib.import_module(library)
    if member is not None and not hasattr(module, member):
        raise LoadError(
            f"The saved formula uses {library}.{member}, which this version of "
            f"{library} no longer has. Supply one that does the same: "
            f"load(path, context={{{name!r}: ...}})."
        )
    return module if member is None else getattr(module, member)


def _namesake(name: str, design: Design) -> Any:
    """Find what version 0.1 did not know for a library's, if a probe can confirm it."""
    users = [f for f in design.factors if name in getattr(f.variable, "outer", ())]
    if any(factor.probe is None for factor in users):
        return None
    for library in ("patsy.builtins", "scipy.stats"):
        found = vars(importlib.import_module(library)).get(name)
        if callable(found):
            return found
    return None


def _missing(name: str) -> LoadError:
    return LoadError(
        f"The saved formula uses your own {name!r}, and a file holds no code. "
        f"Supply it: load(path, context={{{name!r}: {name}}})."
    )
