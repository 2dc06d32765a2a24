"""The penalty on a whole vector, also by the paper's two recursions."""

from collections.abc import Callable

import numpy as np

from fridgestat._core.penalty.symmetric import elementary, gradient, hessian
from fridgestat._types import Floats

__all__ = ["PENALTY", "gradient", "hessian"]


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
    "stable": lambda g, tms: elementary(g, tms + 1),
    "forward": _forward,
    "backward": _backward,
}
