"""Products of the leading parts of vectors and matrices."""

import math

import numpy as np

from fridgestat._core.compile.jit import inlined, inner, with_shortcut
from fridgestat._types import Floats, Ints

FourRows = tuple[Floats, Floats, Floats, Floats]
FourNumbers = tuple[float, float, float, float]

_WORTH_ALIGNING = 24


def aligned(size: int) -> Floats:
    """Return an empty square, widened if large so that each row starts a cache line."""
    if size < _WORTH_ALIGNING:
        return np.empty((size, size))
    width = -(-size // 8) * 8
    block = np.empty(size * width + 7)
    start = -block.__array_interface__["data"][0] % 64 // 8
    return block[start : start + size * width].reshape(size, width)


@with_shortcut("dot")
def dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


@with_shortcut("four_dots")
def four_dots(rows: FourRows, vector: Floats, size: int) -> FourNumbers:
    a, b, c, d = rows
    return (
        dot(a, vector, size),
        dot(b, vector, size),
        dot(c, vector, size),
        dot(d, vector, size),
    )


@with_shortcut("add_multiple")
def add_multiple(out: Floats, multiple: float, a: Floats, size: int) -> None:
    for i in range(size):
        out[i] += multiple * a[i]


@with_shortcut("add_four")
def add_four(out: Floats, multiples: FourNumbers, rows: FourRows, size: int) -> None:
    for k in range(4):
        add_multiple(out, multiples[k], rows[k], size)


@with_shortcut("assign")
def assign(out: Floats, a: Floats, size: int) -> None:
    for i in range(size):
        out[i] = a[i]


@inlined
def norm(values: Floats, first: int, last: int) -> float:
    """Return the length of ``values[first:last]``."""
    if last - first == 1:
        return abs(values[first])
    total = 0.0
    for i in range(first, last):
        total += values[i] * values[i]
    return math.sqrt(total)


@inner
def clear(out: Floats, size: int) -> None:
    for i in range(size):
        out[i] = 0.0


@inner
def four_rows(matrix: Floats, i: int, last: int) -> FourRows:
    """Return four rows from the ith, with the last standing in for any beyond it."""
    b, c, d = min(i + 1, last), min(i + 2, last), min(i + 3, last)
    return matrix[i], matrix[b], matrix[c], matrix[d]


@inner
def multiply(matrix: Floats, vector: Floats, size: int, out: Floats) -> None:
    """Multiply the leading square of a matrix by a vector."""
    for i in range(0, size, 4):
        products = four_dots(four_rows(matrix, i, size - 1), vector, size)
        for k in range(4):
            out[min(i + k, size - 1)] = products[k]


@inner
def multiply_rows(
    matrix: Floats, rows: Ints, count: int, vector: Floats, out: Floats
) -> None:
    """Multiply some rows by a vector. ``out`` has a place for each of them."""
    last = count - 1
    for i in range(0, count, 4):
        b, c, d = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        four = matrix[rows[i]], matrix[rows[b]], matrix[rows[c]], matrix[rows[d]]
        out[i], out[b], out[c], out[d] = four_dots(four, vector, len(vector))


@inner
def add_rows(
    out: Floats, matrix: Floats, rows: Ints, multiples: Floats, count: int, sign: float
) -> None:
    """Add a multiple of each of some rows, or subtract it if ``sign`` is -1."""
    for i in range(0, count - 3, 4):
        j, k, m = i + 1, i + 2, i + 3
        four = matrix[rows[i]], matrix[rows[j]], matrix[rows[k]], matrix[rows[m]]
        a, b, c, d = multiples[i], multiples[j], multiples[k], multiples[m]
        add_four(out, (sign * a, sign * b, sign * c, sign * d), four, len(out))
    for i in range(count - count % 4, count):
        add_multiple(out, sign * multiples[i], matrix[rows[i]], len(out))
