"""Elementary symmetric polynomials e_k(g), by recursions that never cancel.

A "polynomial" here is the array e_0, e_1, ... of some set of values.
"""

import math

from fridgestat._core.jit import inner
from fridgestat._core.linalg import add_multiple, clear
from fridgestat._types import Floats


@inner
def reset(polynomial: Floats) -> None:
    """Make it the polynomial of the empty set."""
    for k in range(len(polynomial)):
        polynomial[k] = 0
    polynomial[0] = 1


@inner
def include(polynomial: Floats, value: float, degree: int) -> None:
    """Add a value to the set: e_k ← e_k + g · e_{k-1}."""
    for k in range(degree, 0, -1):
        polynomial[k] += value * polynomial[k - 1]


@inner
def elementary(g: Floats, size: int, degree: int, polynomial: Floats) -> float:
    """Return e_degree(g), and leave the lower degrees in ``polynomial``."""
    reset(polynomial)
    for j in range(size):
        include(polynomial, g[j], degree)
    return polynomial[degree]


@inner
def log_elementary(g: Floats, size: int, degree: int, ratio: Floats) -> float:
    """Return log e_degree(g) for positive g, where e_degree itself may overflow.

    The same recursion on r_k = e_k / e_{k-1}, which stays on the scale of g.
    """
    if degree > size:
        return -math.inf
    clear(ratio, degree)
    for j in range(size if degree else 0):
        for k in range(min(j, degree - 1), 0, -1):
            ratio[k] = (ratio[k] + g[j]) * (ratio[k - 1] / (ratio[k - 1] + g[j]))
        ratio[0] += g[j]
    total = 0.0
    for k in range(degree):
        total += math.log(ratio[k])
    return total


@inner
def fill_suffixes(g: Floats, size: int, degree: int, suffix: Floats) -> None:
    """Set ``suffix[j]`` to the polynomial of g_j, g_{j+1}, ..."""
    reset(suffix[size])
    for j in range(size - 1, -1, -1):
        suffix[j, 0] = 1
        for k in range(degree):
            suffix[j, k + 1] = suffix[j + 1, k + 1] + g[j] * suffix[j + 1, k]


@inner
def join(prefix: Floats, suffix: Floats, degree: int) -> float:
    """Return e_degree of the union of two disjoint sets, in O(degree)."""
    total = suffix[degree]
    for k in range(degree):
        total += prefix[k + 1] * suffix[degree - 1 - k]
    return total


@inner
def leave_one_out(
    g: Floats, size: int, degree: int, suffix: Floats, prefix: Floats, out: Floats
) -> float:
    """Set out_j = e_degree(g without g_j), and return e_degree(g)."""
    fill_suffixes(g, size, degree, suffix)
    reset(prefix)
    for j in range(size):
        out[j] = join(prefix, suffix[j + 1], degree)
        include(prefix, g[j], degree)
    return prefix[degree]


@inner
def leave_two_out(
    g: Floats,
    size: int,
    degree: int,
    suffix: Floats,
    prefix: Floats,
    gapped: Floats,
    out: Floats,
) -> None:
    """Add e_degree(g without g_i and g_j) to out_ij for j < i, given the suffixes.

    Column j of ``gapped`` is the polynomial of g_0 ... g_{i-1} without g_j.
    """
    reset(prefix)
    for i in range(size):
        for k in range(degree + 1):
            add_multiple(out[i], suffix[i + 1, degree - k], gapped[k], i)
        for k in range(degree, 0, -1):
            add_multiple(gapped[k], g[i], gapped[k - 1], i)
        for k in range(degree + 1):
            gapped[k, i] = prefix[k]
        include(prefix, g[i], degree)


@inner
def difference(
    g: Floats, change: Floats, size: int, degree: int, prefix: Floats, gap: Floats
) -> float:
    """Return e_degree(g + change) - e_degree(g), accurate for a tiny change."""
    reset(prefix)
    clear(gap, degree + 1)
    for j in range(size):
        for k in range(degree, 0, -1):
            gap[k] += (g[j] + change[j]) * gap[k - 1] + change[j] * prefix[k - 1]
            prefix[k] += g[j] * prefix[k - 1]
    return gap[degree]
