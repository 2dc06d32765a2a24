"""How kernels are compiled and cached."""

import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.extending import overload, register_jitable

from fridgestat._core.cache import separate_signatures

Function = TypeVar("Function", bound=Callable[..., Any])

# With NUMBA_DISABLE_JIT=1 every kernel runs as plain Python.
COMPILING = not numba.config.DISABLE_JIT


@functools.cache
def _announce() -> None:
    logging.getLogger("fridgestat").warning(
        "fridgestat is compiling for this kind of fit, which takes 10 to 20 seconds. "
        "The result is cached for later runs."
    )


class _Pipeline(Compiler):  # type: ignore[misc]
    """Optimise each kernel once, whole. numba would at every level of its calls.

    This replaces a private step. Should that be renamed, compiling is only slower.
    """

    def compile_extra(self, function: Any) -> Any:
        if not self.state.flags.no_cpython_wrapper:
            _announce()
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        if optimise := getattr(library, "_optimize_final_module", None):
            library._optimize_final_module = lambda: self.finish(library, optimise)
        self.state.library = library
        return super().compile_extra(function)

    def finish(self, library: Any, optimise: Callable[[], None]) -> None:
        if self.state.flags.no_cpython_wrapper:  # An inner function.
            return
        # Or else the kernel would call the callees' own, unoptimised, copies.
        for function in library._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        optimise()


_OPTIONS = {
    "error_model": "numpy",
    # Kernels never allocate, so they can do without reference counts.
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": _Pipeline,
}


def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:8]


_DIGEST = _source_digest()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    if not COMPILING:
        return np.errstate(all="ignore")(function)
    # numba checks only the kernel's own file, and would miss a change in a callee.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except (
        RuntimeError,
        OSError,
    ):  # No folder can be written, so compile in each process.
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    separate_signatures(compiled)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it stays plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def compiled_as(fast: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a function another body in kernels. In Python it takes any numbers."""

    def register(function: Function) -> Function:
        overload(function, jit_options=_OPTIONS, strict=False)(lambda *args: fast)
        return function

    return register


def method(name: str) -> Callable[..., Any]:
    """Make ``f(owner, ...)`` call a named tuple's method, in kernels as in Python.

    The tuple's class is part of a kernel's signature. So each choice is compiled
    only when it is used, and is cached, which a function as an argument is not.
    """

    def call(owner: Any, *args: Any) -> Any:
        return getattr(owner, name)(*args)

    def choose(owner: Any, *args: Any) -> Any:
        return getattr(getattr(owner, "target", owner).instance_class, name)

    call.__qualname__ = call.__name__ = name
    overload(call, jit_options=_OPTIONS, strict=False)(choose)
    return call
