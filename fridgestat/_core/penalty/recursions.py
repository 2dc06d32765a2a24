"""The penalty and its derivatives on a whole vector, and the paper's recursions."""

from collections.abc import Callable

import numpy as np

from fridgestat._core.compile.jit import kernel
from fridgestat._core.penalty.symmetric import (
    elementary,
    fill_suffixes,
    leave_one_out,
    leave_two_out,
)
from fridgestat._types import Floats, Ints


@kernel
def _stable(g: Floats, work: Floats) -> float:
    return elementary(g, len(g), len(work) - 1, work)


@kernel
def _gradient(g: Floats, suffix: Floats, work: Floats, out: Floats) -> None:
    leave_one_out(g, len(g), len(suffix) - 1, suffix, work, out)


@kernel
def _hessian(
    g: Floats,
    first: Ints,
    ones: Floats,
    suffix: Floats,
    prefix: Floats,
    work: Floats,
    out: Floats,
) -> None:
    size, degree = len(g), len(suffix) - 1
    fill_suffixes(g, size, degree, suffix)
    leave_two_out(g, size, degree, suffix, prefix, work, first, ones, 1.0, 0, out)


def gradient(g: Floats, tms: int) -> Floats:
    out = np.empty(len(g))
    _gradient(g, np.empty((tms + 1, len(g) + 1)), np.empty(len(g)), out)
    return out


def hessian(g: Floats, tms: int) -> Floats:
    lower = np.zeros((len(g), len(g)))
    if tms > 0:
        suffix, work = np.empty((2, tms, len(g) + 1))
        first, ones = np.arange(len(g) + 1), np.ones(len(g))
        _hessian(g, first, ones, suffix, np.empty(tms), work, lower)
    return lower + lower.T


def _forward(g: Floats, tms: int) -> float:
    """V_k = (P_{k-1} - V_{k-1}) ∘ g and P_k = 1'V_k / (k + 1), from V_0 = g."""
    parts, total = g, g.sum()
    for k in range(1, tms + 1):
        parts = (total - parts) * g
        total = parts.sum() / (k + 1)
    return float(total)


def _backward(g: Floats, tms: int) -> float:
    """V_k = (S_{k-1} - V_{k-1}) / g and S_k = 1'V_k / (k - 1), from S_1 = ∏ g."""
    parts, total = np.zeros(len(g)), g.prod()
    for k in range(2, len(g) - tms + 1):
        parts = (total - parts) / g
        total = parts.sum() / (k - 1)
    return float(total)


PENALTY: dict[str, Callable[[Floats, int], float]] = {
    "stable": lambda g, tms: _stable(g, np.empty(tms + 2)),
    "forward": _forward,
    "backward": _backward,
}
