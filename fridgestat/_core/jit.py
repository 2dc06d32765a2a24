"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    # Sums may be reordered so that they vectorise; inf and NaN keep their meaning.
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    # Kernels never allocate, so they can do without reference counts.
    "_nrt": False,
}


def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:8]


_DIGEST = _source_digest()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # numba checks only the kernel's own file, and would miss a change in a callee.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can be written, so compile in each process.
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it stays plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def method(name: str) -> Callable[..., Any]:
    """Make ``f(owner, ...)`` call a named tuple's method, in kernels as in Python.

    The tuple's class is part of a kernel's signature. So each choice is compiled
    only when it is used, and is cached, which a function as an argument is not.
    """

    def call(owner: Any, *args: Any) -> Any:
        return getattr(owner, name)(*args)

    def choose(owner: Any, *args: Any) -> Any:
        return getattr(owner.instance_class, name)

    call.__qualname__ = call.__name__ = name
    overload(call, jit_options=_OPTIONS, strict=False)(choose)
    return call
