"""Reading some rows and columns of a table in one pass, where numpy takes several."""

import numpy as np

from fridgestat._core.compile.jit import kernel
from fridgestat._core.linalg.products import dot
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
    table: Floats,
    rows: Ints,
    share: Floats,
    root: Floats,
    out: Floats,
    mean: Floats,
    variance: Floats,
    squares: Floats,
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
            centre = dot(column, share, n)
            for i in range(n):
                deviation = column[i] - centre
                column[i], squares[i] = deviation * root[i], deviation * deviation
            mean[first + k] = origin + centre
            variance[first + k] = dot(squares, share, n)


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


def centred_columns(
    table: Floats, rows: Ints, share: Floats, root: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each column, centred and times ``root``, with its mean and variance."""
    width = table.shape[1]
    out = np.empty((width, len(rows)))
    mean = np.empty(width)
    variance = np.empty(width)
    _centre(
        _read_only(table), rows, share, root, out, mean, variance, np.empty(len(rows))
    )
    return out, mean, variance


def _read_only(table: Floats) -> Floats:
    """Give a kernel one type of table, so that it is compiled once."""
    if table.flags.writeable:
        table = table.view()
        table.flags.writeable = False
    return table
