"""The decorators that turn Python into kernels."""

import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable, typeof_impl

from fridgestat._core.compile import shortcuts
from fridgestat._core.compile.cache import separate_signatures

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, **shortcuts.OPTIONS}


def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    text = b"".join(map(Path.read_bytes, sources)) + repr(shortcuts.WANTED).encode()
    return hashlib.sha256(text).hexdigest()[:8]


_DIGEST = _source_digest()


@functools.cache
def _announce() -> None:
    logging.getLogger("fridgestat").warning(
        "fridgestat is compiling for this kind of fit, which takes up to a minute. "
        "The result is cached for later runs."
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    # numba checks only the kernel's own file, and would miss a change in a callee.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # No folder can be written.
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    separate_signatures(compiled, on_miss=_announce)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it stays plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Make an `inner` function part of the loop that calls it, which can vectorise."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def with_shortcut(name: str) -> Callable[[Function], Function]:
    """Make an `inner` function, for which one of `shortcuts` stands in if it works."""

    def register(plain: Function) -> Function:
        def choose(*args: Any) -> Any:
            usable = "simd" in shortcuts.WANTED and shortcuts.work()
            return getattr(shortcuts, name) if usable else plain

        overload(plain, jit_options=_OPTIONS, strict=False)(choose)
        return plain

    return register


def method(name: str, inline: bool = False) -> Callable[..., Any]:
    """Make ``f(owner, ...)`` call a named tuple's method, in kernels as in Python.

    The tuple's class is part of a kernel's signature. So each class is compiled only
    when it is used, and is cached, which a function as an argument is not.
    """

    def call(owner: Any, *args: Any) -> Any:
        return getattr(owner, name)(*args)

    def choose(owner: Any, *args: Any) -> Any:
        return getattr(getattr(owner, "target", owner).instance_class, name)

    call.__qualname__ = call.__name__ = name
    options = _OPTIONS | {"forceinline": inline}
    overload(call, jit_options=options, strict=False)(choose)
    return call


def scalars(**kinds: type) -> Callable[[], Any]:
    """Return a maker of named numbers, at first 0, that a kernel can change.

    A kernel writes ``state.name``, and Python ``state["name"]``.
    """
    layout = np.dtype(list(kinds.items()), align=True)
    if numba.config.DISABLE_JIT:  # A record takes both, but is slower to pass.
        layout = np.dtype((np.record, layout))
    return lambda: np.zeros(1, layout)[0]


def by_reference(fields: Any) -> Any:
    """Return what reads like a named tuple, until the calling kernel returns."""
    return fields


if not numba.config.DISABLE_JIT:
    by_reference = shortcuts.by_reference


def compiled_as(base: Any) -> Callable[[Function], Function]:
    """Let a named tuple's subclass share its kernels. Only Python sees overrides."""

    def register(subclass: Any) -> Any:
        typeof_impl.register(subclass)(lambda own, c: typeof_impl(base(*own), c))
        return subclass

    return register
