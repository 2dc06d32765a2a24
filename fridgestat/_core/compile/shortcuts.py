"""What reaches below numba's public interface, and the check that it still works.

Each has a plain stand-in, so a numba that has changed can only slow a fit. To use
those, list some of simd, reference and pipeline in FRIDGESTAT_PLAIN_NUMBA.
"""

import functools
import os
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from fridgestat._types import Floats

_LEFT_OUT = os.environ.get("FRIDGESTAT_PLAIN_NUMBA", "")
WANTED = [name for name in ("simd", "reference", "pipeline") if name not in _LEFT_OUT]

try:
    from fridgestat._core.compile import pipeline, reference, simd
except Exception:  # Whatever a private name that has moved may raise.
    WANTED = []

OPTIONS: dict[str, Any] = pipeline.OPTIONS if "pipeline" in WANTED else {}


def dot(a: Any, b: Any, size: Any) -> Any:
    return simd.dots((a,), b, size)[0]


def four_dots(rows: Any, vector: Any, size: Any) -> Any:
    return simd.dots(rows, vector, size)


def add_multiple(out: Any, multiple: Any, a: Any, size: Any) -> None:
    simd.add_rows(out, out, (multiple,), (a,), size)


def add_four(out: Any, multiples: Any, rows: Any, size: Any) -> None:
    simd.add_rows(out, out, multiples, rows, size)


def assign(out: Any, a: Any, size: Any) -> None:
    simd.add_rows(out, a, (), (), size)


@intrinsic  # type: ignore[untyped-decorator]
def by_reference(typing: Any, fields: Any) -> Any:
    if "reference" in WANTED and work():
        return reference.address_of(typing, fields)

    def same(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if context.enable_nrt:  # numba will release both the argument and the result.
            context.nrt.incref(builder, fields, args[0])
        return args[0]

    return fields(fields), same


class _Probe(NamedTuple):
    values: Floats


@functools.cache
def work() -> bool:
    """Compile a small use of each. This runs only when a kernel is being compiled."""

    def probe(given: _Probe) -> float:
        values = address(given).values
        simd.add_rows(values, values, (1.0,), (values,), 9)
        return simd.dots((values,), values, 10)[0]

    if not WANTED:
        return False
    try:
        address = intrinsic(reference.address_of)
        return numba.njit(probe)(_Probe(np.ones(11))) == 37.0
    except Exception:
        return False
