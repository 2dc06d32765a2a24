"""Cholesky factors in part of a square, with reciprocals on the diagonal."""

import math

from fridgestat._core.compile.jit import inner
from fridgestat._core.linalg.products import (
    add_four,
    add_multiple,
    assign,
    clear,
    dot,
    four_dots,
    four_rows,
)
from fridgestat._types import Floats

# A unit column whose squared distance from a span is below this lies in the span.
COLLINEAR = 1e-13
# An inner product of unit vectors that is below this is rounding error.
NEGLIGIBLE = 1e-13
_LEAST_PIVOT = 0.5 * COLLINEAR


@inner
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite a lower triangle with its factor; False if not positive definite.

    Columns are finished one at a time, so that the inner products within one do not
    wait for each other.
    """
    for j in range(size):
        row = matrix[j]
        pivot = row[j] - dot(row, row, j)
        if not pivot > _LEAST_PIVOT:
            return False
        inverse = row[j] = 1.0 / math.sqrt(pivot)
        for i in range(j + 1, size, 4):
            a, b, c, d = four = four_rows(matrix, i, size - 1)
            sums = four_dots(four, row, j)
            # The last row may stand in for others, so read all four before writing.
            left = a[j] - sums[0], b[j] - sums[1], c[j] - sums[2], d[j] - sums[3]
            for k in range(4):
                four[k][j] = left[k] * inverse
    return True


@inner
def solve_forward(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite ``vector`` with the solution of L x = vector, four places at a time."""
    for i in range(0, size - 3, 4):
        a, b, c, d = four = factor[i], factor[i + 1], factor[i + 2], factor[i + 3]
        sums, j, k = four_dots(four, vector, i), i + 1, i + 2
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
    solve_forward(factor, row, size)
    pivot = row[size] - dot(row, row, size)
    row[size] = 1.0 / math.sqrt(max(pivot, _LEAST_PIVOT))
    return pivot > _LEAST_PIVOT


@inner
def regress_on_row(factor: Floats, part: Floats, size: int) -> bool:
    """Append a row, and turn ``part[size]`` from its score into the part it explains.

    A column that the earlier ones span gets a row of zeros, and the answer is False.
    """
    row = factor[size]
    independent = cholesky_append(factor, size)
    if not independent:
        clear(row, size + 1)
    part[size] = (part[size] - dot(row, part, size)) * row[size]
    return independent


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
def solve_backward(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite ``vector`` with the solution of L' x = vector."""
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
        add_four(vector, (-u, -v, -w, -x), four, i)
