"""Dense linear algebra on the leading part of arrays that are allocated once."""

import math
from typing import Any

import numpy as np

from fridgestat._core.jit import COMPILING, compiled_as, inner
from fridgestat._types import Floats, Ints

# A unit column whose squared distance from a span is below this lies in the span.
COLLINEAR = 1e-13
_LEAST_PIVOT = 0.5 * COLLINEAR
_WORTH_ALIGNING = 24

if COMPILING:
    from fridgestat._core.simd import add_rows, dots
else:

    def dots(rows: Any, vector: Floats, size: int) -> Any:
        return [row[:size] @ vector[:size] for row in rows]

    def add_rows(
        out: Floats, base: Floats, multiples: Any, rows: Any, size: int
    ) -> None:
        terms = (m * row[:size] for m, row in zip(multiples, rows, strict=True))
        out[:size] = sum(terms, base[:size])


def aligned(size: int) -> Floats:
    """Return an empty square, widened if large so that each row starts a cache line."""
    if size < _WORTH_ALIGNING:
        return np.empty((size, size))
    width = -(-size // 8) * 8
    block = np.empty(size * width + 7)
    start = -block.__array_interface__["data"][0] % 64 // 8
    return block[start : start + size * width].reshape(size, width)


@compiled_as(lambda a, b, size: dots((a,), b, size)[0])
def dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


@compiled_as(lambda out, multiple, a, size: add_rows(out, out, (multiple,), (a,), size))
def add_multiple(out: Floats, multiple: float, a: Floats, size: int) -> None:
    for i in range(size):
        out[i] += multiple * a[i]


@inner
def assign(out: Floats, a: Floats, size: int) -> None:
    add_rows(out, a, (), (), size)


@inner
def clear(out: Floats, size: int) -> None:
    for i in range(size):
        out[i] = 0.0


@inner
def _four(matrix: Floats, i: int, last: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return four rows from the ith, with the last standing in for any beyond it."""
    b, c, d = min(i + 1, last), min(i + 2, last), min(i + 3, last)
    return matrix[i], matrix[b], matrix[c], matrix[d]


@inner
def multiply(matrix: Floats, vector: Floats, size: int, out: Floats) -> None:
    """Multiply the leading square of a matrix by a vector."""
    for i in range(0, size, 4):
        products = dots(_four(matrix, i, size - 1), vector, size)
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
        out[i], out[b], out[c], out[d] = dots(four, vector, len(vector))


@inner
def subtract_rows(
    out: Floats, matrix: Floats, rows: Ints, multiples: Floats, count: int
) -> None:
    """Subtract a multiple of each of some rows."""
    for i in range(0, count - 3, 4):
        four = (
            matrix[rows[i]],
            matrix[rows[i + 1]],
            matrix[rows[i + 2]],
            matrix[rows[i + 3]],
        )
        times = -multiples[i], -multiples[i + 1], -multiples[i + 2], -multiples[i + 3]
        add_rows(out, out, times, four, len(out))
    for i in range(count - count % 4, count):
        add_multiple(out, -multiples[i], matrix[rows[i]], len(out))


@inner
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite a lower triangle with its factor; False if not positive definite.

    The diagonal holds reciprocals. Columns are finished one at a time, so that
    the inner products within one do not wait for each other.
    """
    for j in range(size):
        row = matrix[j]
        pivot = row[j] - dot(row, row, j)
        if not pivot > _LEAST_PIVOT:
            return False
        inverse = row[j] = 1.0 / math.sqrt(pivot)
        for i in range(j + 1, size, 4):
            a, b, c, d = four = _four(matrix, i, size - 1)
            sums = dots(four, row, j)
            a[j], b[j], c[j], d[j] = (
                (a[j] - sums[0]) * inverse,
                (b[j] - sums[1]) * inverse,
                (c[j] - sums[2]) * inverse,
                (d[j] - sums[3]) * inverse,
            )
    return True


@inner
def _forward(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite ``vector`` with the solution of L x = vector, four places at a time."""
    for i in range(0, size - 3, 4):
        a, b, c, d = four = factor[i], factor[i + 1], factor[i + 2], factor[i + 3]
        sums, j, k = dots(four, vector, i), i + 1, i + 2
        vector[i] = u = (vector[i] - sums[0]) * a[i]
        vector[j] = v = (vector[j] - sums[1] - b[i] * u) * b[j]
        vector[k] = w = (vector[k] - sums[2] - c[i] * u - c[j] * v) * c[k]
        rest = vector[i + 3] - sums[3] - d[i] * u - d[j] * v - d[k] * w
        vector[i + 3] = rest * d[i + 3]
    for i in range(size - size % 4, size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) * factor[i, i]


@inner
def cholesky_append(factor: Floats, size: int) -> bool:
    """Factor one more row, which holds the matrix's own; False if that fails."""
    row = factor[size]
    _forward(factor, row, size)
    pivot = row[size] - dot(row, row, size)
    row[size] = 1.0 / math.sqrt(max(pivot, _LEAST_PIVOT))
    return pivot > _LEAST_PIVOT


@inner
def cholesky_delete(factor: Floats, place: int, size: int) -> None:
    """Remove a row and column of the matrix, and restore the triangle by rotations."""
    for i in range(place, size - 1):
        assign(factor[i], factor[i + 1], i + 2)
    for k in range(place, size - 1):
        own, spare = factor[k, k], 1.0 / factor[k, k + 1]
        inverse = 1.0 / math.sqrt(own * own + spare * spare)
        cos, sin = own * inverse, spare * inverse
        factor[k, k] = inverse
        for i in range(k + 1, size - 1):
            left, right = factor[i, k], factor[i, k + 1]
            factor[i, k] = cos * left + sin * right
            factor[i, k + 1] = cos * right - sin * left


@inner
def cholesky_solve(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite ``vector`` with the solution of L L' x = vector."""
    _forward(factor, vector, size)
    whole = size - size % 4
    for i in range(size - 1, whole - 1, -1):
        vector[i] *= factor[i, i]
        add_multiple(vector, -vector[i], factor[i], i)
    for i in range(whole - 4, -1, -4):
        a, b, c, d = four = factor[i], factor[i + 1], factor[i + 2], factor[i + 3]
        j, k = i + 1, i + 2
        vector[i + 3] = x = vector[i + 3] * d[i + 3]
        vector[k] = w = (vector[k] - d[k] * x) * c[k]
        vector[j] = v = (vector[j] - d[j] * x - c[j] * w) * b[j]
        vector[i] = u = (vector[i] - d[i] * x - c[i] * w - b[i] * v) * a[i]
        add_rows(vector, vector, (-u, -v, -w, -x), four, i)
