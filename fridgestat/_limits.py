"""Refusing work that cannot fit in memory, before anything is allocated."""

import contextlib
import ctypes
import functools
import math
import os
from pathlib import Path

from fridgestat.exceptions import TooLargeError

_SETTING = "FRIDGESTAT_MEMORY_GB"
_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


@functools.cache
def machine_bytes() -> float:
    """Return the memory of the machine or its container, or inf if it is unknown."""
    total = math.inf
    with contextlib.suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(AttributeError, OSError):  # Only Windows has windll.
        kernel = ctypes.windll.kernel32  # type: ignore[attr-defined]
        kilobytes = ctypes.c_ulonglong()
        if kernel.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes)):
            total = 1024 * kilobytes.value
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total if total > 0 else math.inf


def require_memory(floats: int, what: str, advice: str) -> None:
    """Refuse work whose peak is more float64 values than there is memory for."""
    limit, source = machine_bytes(), "this machine has"
    if setting := os.environ.get(_SETTING):
        limit, source = 1e9 * _gigabytes(setting), f"{_SETTING} allows"
    if 8 * floats > limit:
        raise TooLargeError(
            f"{what} needs about {approximate(8 * floats // 10**9)} GB of memory, and "
            f"{source} {limit / 1e9:.3g} GB. {advice}".rstrip()
        )


def _gigabytes(setting: str) -> float:
    with contextlib.suppress(ValueError):
        if float(setting) > 0:
            return float(setting)
    raise ValueError(f"{_SETTING} must be a number above 0, but is {setting!r}.")


def approximate(count: int) -> str:
    """Write a count for a message, even one too large for a float."""
    if count < 10**10:
        return f"{count:,}"
    exponent = math.floor(math.log10(count))
    return f"{count / 10**exponent:.1f}e{exponent}"
