"""Elementary symmetric polynomials e_k(g), by recursions that never cancel.

A "polynomial" here is the array e_0, e_1, ... of some set of values.
"""

import math

from fridgestat._core.compile.jit import inner
from fridgestat._core.linalg.products import add_multiple, clear, dot
from fridgestat._types import Floats, Ints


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
    if degree == 0:
        return 0.0
    for j in range(size):
        for k in range(min(j, degree - 1), 0, -1):
            ratio[k] = (ratio[k] + g[j]) * (ratio[k - 1] / (ratio[k - 1] + g[j]))
        ratio[0] += g[j]
    total = 0.0
    for k in range(degree):
        total += math.log(ratio[k])
    return total


@inner
def fill_suffixes(g: Floats, size: int, degree: int, suffix: Floats) -> None:
    """Set ``suffix[k, j]`` to e_k of g_j, g_{j+1}, ..."""
    for j in range(size + 1):
        suffix[0, j] = 1
    for k in range(degree):
        lower, row = suffix[k], suffix[k + 1]
        total = row[size] = 0 * lower[size]
        for j in range(size - 1, -1, -1):
            total += g[j] * lower[j + 1]
            row[j] = total


@inner
def join(prefix: Floats, suffix: Floats, start: int, degree: int) -> float:
    """Return e_degree of a prefix's set and the suffix from ``start``, in O(degree)."""
    total = suffix[degree, start]
    for k in range(degree):
        total += prefix[k + 1] * suffix[degree - 1 - k, start]
    return total


@inner
def leave_one_out(
    g: Floats, size: int, degree: int, suffix: Floats, before: Floats, out: Floats
) -> float:
    """Set out_j = e_degree(g without g_j), and return e_degree(g).

    ``before[j]`` rises through e_0, e_1, ... of the values before g_j.
    """
    fill_suffixes(g, size, degree, suffix)
    for j in range(size):
        before[j], out[j] = 1, suffix[degree, j + 1]
    for k in range(degree):
        after, total = suffix[degree - 1 - k], 0 * suffix[0, 0]
        for j in range(size):
            lower, before[j] = before[j], total
            out[j] += total * after[j + 1]
            total += g[j] * lower
    return suffix[degree, 0]


@inner
def leave_two_out(
    g: Floats,
    size: int,
    degree: int,
    suffix: Floats,
    prefix: Floats,
    gapped: Floats,
    first: Ints,
    slope: Floats,
    common: float,
    from_row: int,
    out: Floats,
) -> None:
    """Add common · slope_a · slope_b · e_degree(g without g_i and g_j) to out_ab.

    Row a belongs to g_i, which has the rows from ``first[i]``, and column b to g_j,
    for j < i. Rows before ``from_row`` are left alone, and the suffixes are given.
    Column b of ``gapped`` is slope_b times the polynomial of g_0 ... g_{i-1} less g_j.
    """
    reset(prefix)
    for i in range(size):
        earlier = first[i]
        for a in range(max(earlier, from_row), first[i + 1]):
            for k in range(degree + 1):
                multiple = common * slope[a] * suffix[degree - k, i + 1]
                add_multiple(out[a], multiple, gapped[k], earlier)
        for k in range(degree, 0, -1):
            add_multiple(gapped[k], g[i], gapped[k - 1], earlier)
        for a in range(earlier, first[i + 1]):
            for k in range(degree + 1):
                gapped[k, a] = slope[a] * prefix[k]
        include(prefix, g[i], degree)


@inner
def difference(
    g: Floats, change: Floats, size: int, degree: int, suffix: Floats, before: Floats
) -> float:
    """Return e_{degree+1}(g + change) - e_{degree+1}(g), given the suffixes of g.

    Changing one value at a time keeps the digits of a tiny change: each adds its
    change times e_degree of the new values before it and the old ones after it.
    """
    result = dot(change, suffix[degree, 1:], size)
    for j in range(size):
        before[j] = 1
    for k in range(degree):
        after, total = suffix[degree - 1 - k], 0.0
        for j in range(size):
            lower, before[j] = before[j], total
            result += change[j] * total * after[j + 1]
            total += (g[j] + change[j]) * lower
    return result
