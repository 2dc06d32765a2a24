"""Refusing work that cannot fit in memory, before anything is allocated."""

import contextlib
import functools
import math
import os
from pathlib import Path

from fridgestat.exceptions import TooLargeError

_ASSUMED_BYTES = 16 * 2**30
_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


@functools.cache
def machine_bytes() -> int:
    """Return the memory of the machine, or of the container if that is less."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf.
        total = _ASSUMED_BYTES
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total


def require_memory(floats: int, what: str, advice: str) -> None:
    """Refuse work whose peak is more float64 values than the machine holds."""
    if 8 * floats > machine_bytes():
        raise TooLargeError(
            f"{what} needs about {approximate(8 * floats // 10**9)} GB of memory, and "
            f"this machine has {machine_bytes() / 1e9:.0f} GB. {advice}"
        )


def approximate(count: int) -> str:
    """Write a count for a message, even one too large for a float."""
    if count < 10**10:
        return f"{count:,}"
    exponent = math.floor(math.log10(count))
    return f"{count / 10**exponent:.1f}e{exponent}"
