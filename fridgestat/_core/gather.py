"""Reading some rows and columns of a table in one pass, where numpy takes several."""

import numpy as np

from fridgestat._core.jit import kernel
from fridgestat._core.linalg import dot, subtract_rows
from fridgestat._types import Floats, Ints

_TILE = 32


@kernel
def _gather(
    table: Floats, rows: Ints, columns: Ints, origin: Floats, root: Floats, out: Floats
) -> None:
    for i in range(len(rows)):
        row, target, weight = table[rows[i]], out[i], root[i]
        if len(columns) == len(row):
            for k in range(len(row)):
                target[k] = (row[k] - origin[k]) * weight
        else:
            for k in range(len(columns)):
                target[k] = (row[columns[k]] - origin[k]) * weight


@kernel
def _centre(
    table: Floats, rows: Ints, share: Floats, out: Floats, moments: Floats
) -> None:
    n, width = len(rows), len(out)
    for first in range(0, width, _TILE):
        tile = out[first : first + _TILE]
        for start in range(0, n, _TILE):
            some = rows[start : start + _TILE]
            for k in range(len(tile)):
                target = tile[k, start:]
                for i in range(len(some)):
                    target[i] = table[np.uint64(some[i]), np.uint64(first + k)]
        for k in range(len(tile)):
            # Measured from one of its own values, a constant column is exactly zero.
            column, origin = tile[k], tile[k, 0]
            for i in range(n):
                column[i] -= origin
            shift = dot(column, share[0], n)
            for i in range(n):
                column[i] = (column[i] - shift) * share[1, i]
            moments[0, first + k] = origin + shift
            moments[1, first + k] = dot(column, column, n)


@kernel
def _subtract(out: Floats, matrix: Floats, rows: Ints, multiples: Floats) -> None:
    subtract_rows(out, matrix, rows, multiples, len(rows))


@kernel
def _weighted_squares(
    matrix: Floats, weight: Floats, scratch: Floats, out: Floats
) -> None:
    for j in range(len(matrix)):
        row = matrix[j]
        for i in range(len(row)):
            scratch[i] = weight[i] * row[i]
        out[j] = dot(scratch, row, len(row))


def weighted_squares(matrix: Floats, weight: Floats) -> Floats:
    """Return each row's weighted sum of squares, with no copy of the matrix."""
    out = np.empty(len(matrix))
    _weighted_squares(matrix, weight, np.empty(len(weight)), out)
    return out


def combine(matrix: Floats, coef: Floats) -> Floats:
    """Return coef · matrix, reading only the rows whose coefficient is not zero."""
    out, rows = np.zeros(matrix.shape[1]), coef.nonzero()[0]
    _subtract(out, matrix, rows, -coef[rows])
    return out


def gather(
    table: Floats,
    rows: Ints,
    columns: Ints,
    origin: Floats | None = None,
    root: Floats | None = None,
) -> Floats:
    """Return (table - origin) · root on some rows, and on columns in rising order."""
    out = np.empty((len(rows), len(columns)))
    origin = np.zeros(len(columns)) if origin is None else origin
    root = np.ones(len(rows)) if root is None else root
    _gather(_read_only(table), rows, columns, origin, root, out)
    return out


def centred_columns(table: Floats, rows: Ints, share: Floats) -> tuple[Floats, ...]:
    """Return a row for each column, centred and times √share; its mean and variance."""
    out, moments = np.empty((table.shape[1], len(rows))), np.empty((2, table.shape[1]))
    _centre(_read_only(table), rows, np.array([share, np.sqrt(share)]), out, moments)
    return out, *moments


def _read_only(table: Floats) -> Floats:
    """Give a kernel one type of table, so that it is compiled once."""
    if table.flags.writeable:
        table = table.view()
        table.flags.writeable = False
    return table
