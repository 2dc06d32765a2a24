"""Dense linear algebra on the leading part of arrays that are allocated once."""

import math

from fridgestat._core.jit import inner
from fridgestat._types import Floats

# A unit column whose squared distance from a span is below this lies in the span.
COLLINEAR = 1e-13
_LEAST_PIVOT = 0.5 * COLLINEAR


@inner
def dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


@inner
def add_multiple(out: Floats, multiple: float, a: Floats, size: int) -> None:
    for i in range(size):
        out[i] += multiple * a[i]


@inner
def assign(out: Floats, multiple: float, a: Floats, size: int) -> None:
    for i in range(size):
        out[i] = multiple * a[i]


@inner
def clear(out: Floats, size: int) -> None:
    for i in range(size):
        out[i] = 0.0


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
        inverse = 1.0 / math.sqrt(pivot)
        row[j] = inverse
        i = j + 1
        while i + 4 <= size:
            a, b, c, d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
            sum_a = sum_b = sum_c = sum_d = 0.0
            for k in range(j):
                sum_a += a[k] * row[k]
                sum_b += b[k] * row[k]
                sum_c += c[k] * row[k]
                sum_d += d[k] * row[k]
            a[j] = (a[j] - sum_a) * inverse
            b[j] = (b[j] - sum_b) * inverse
            c[j] = (c[j] - sum_c) * inverse
            d[j] = (d[j] - sum_d) * inverse
            i += 4
        for rest in range(i, size):
            matrix[rest, j] = (matrix[rest, j] - dot(matrix[rest], row, j)) * inverse
    return True


@inner
def cholesky_append(factor: Floats, size: int) -> bool:
    """Factor one more row, which holds the matrix's own; False if that fails."""
    row = factor[size]
    for j in range(size):
        row[j] = (row[j] - dot(factor[j], row, j)) * factor[j, j]
    pivot = row[size] - dot(row, row, size)
    row[size] = 1.0 / math.sqrt(max(pivot, _LEAST_PIVOT))
    return pivot > _LEAST_PIVOT


@inner
def cholesky_delete(factor: Floats, place: int, size: int) -> None:
    """Remove a row and column of the matrix, and restore the triangle by rotations."""
    for i in range(place, size - 1):
        assign(factor[i], 1.0, factor[i + 1], i + 2)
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
    for i in range(size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) * factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] *= factor[i, i]
        add_multiple(vector, -vector[i], factor[i], i)
