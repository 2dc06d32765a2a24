"""Compiling sooner: each kernel is optimised once, whole, and counts no references."""

import contextlib
import gc
from collections.abc import Callable
from typing import Any

from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions


class _Pipeline(Compiler):  # type: ignore[misc]
    """numba would optimise and assemble a function again for each of its callers."""

    def compile_extra(self, function: Any) -> Any:
        with contextlib.suppress(AttributeError):
            codegen = self.state.targetctx.codegen()
            library = codegen.create_library(function.__qualname__)
            library.enable_object_caching()
            optimise = library._optimize_final_module
            if self.state.flags.no_cpython_wrapper and library._shared_module is None:
                library._optimize_functions = lambda module: _lay_out(module, codegen)
                library._optimize_final_module = lambda: _finish_inner(library)
            else:
                library._optimize_final_module = lambda: _finish(library, optimise)
            self.state.library = library
        # Compiling makes millions of objects, which the collector would keep scanning.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def _lay_out(module: Any, codegen: Any) -> None:
    module.data_layout = str(codegen.target_data)


def _finish_inner(library: Any) -> None:
    """Keep an inner function for kernels to link, and make no machine code for it."""
    library._shared_module = library._final_module.clone()
    _relink(library._shared_module, "external", "linkonce_odr")
    _relink(library._final_module, "external", "available_externally")
    _relink(library._final_module, "linkonce_odr", "available_externally")


def _finish(library: Any, optimise: Callable[[], None]) -> None:
    _relink(library._final_module, "linkonce_odr", "internal")
    optimise()


def _relink(module: Any, old: str, new: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == old:
            function.linkage = new


# Kernels never allocate, so they can do without reference counts.
_FLAGS = {"_nrt": False, "no_cfunc_wrapper": True}
OPTIONS = {"pipeline_class": _Pipeline} | {
    name: value for name, value in _FLAGS.items() if hasattr(CPUTargetOptions, name)
}
