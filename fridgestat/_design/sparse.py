"""Sparse columns, from scipy or pandas, as one CSC array of floats."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fridgestat._core import Numbers, is_sparse
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import DataError


class NamedMatrix(NamedTuple):
    """A scipy matrix as ``exog``, with names for its columns."""

    matrix: Any
    names: list[str]


def is_scipy(data: Any) -> bool:
    return type(data).__module__.startswith("scipy.sparse")


def from_scipy(matrix: Any, one_row: bool = False) -> Numbers:
    """Copy any format. Duplicate entries add up, as they do in ``toarray``.

    An array of one dimension is a column, or else ``one_row``.
    """
    from scipy import sparse  # Slow to import.

    if matrix.dtype.kind not in "fiub" or matrix.ndim > 2:
        raise DataError(
            f"A sparse matrix must be a table of real numbers, but holds "
            f"{matrix.dtype} in the shape {matrix.shape}."
        )
    if matrix.ndim == 1:
        matrix = matrix.reshape((1, -1) if one_row else (-1, 1))
    matrix = sparse.csc_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix = matrix.astype(float, copy=False)
    matrix.eliminate_zeros()
    return matrix


def from_pandas(frame: pd.DataFrame) -> Numbers:
    """Read numeric columns, of which any may be sparse."""
    from scipy import sparse

    rows, values = [], []
    for _, column in frame.items():
        array = column.array
        if isinstance(array.dtype, pd.SparseDtype) and _is_zero(array.fill_value):
            rows.append(array.sp_index.to_int_index().indices)
            values.append(array.sp_values.astype(float))
        else:
            dense = column.astype(object).to_numpy(dtype=float, na_value=np.nan)
            rows.append(dense.nonzero()[0])
            values.append(dense[rows[-1]])
    parts = (
        np.concatenate(values),
        np.concatenate(rows),
        np.cumsum([0, *map(len, rows)]),
    )
    return from_scipy(sparse.csc_array(parts, frame.shape))


def _is_zero(value: Any) -> bool:
    return bool(pd.notna(value) and value == 0)


def joined(
    parts: Iterable[Numbers], shape: tuple[int, int], as_sparse: bool
) -> Numbers:
    """Set arrays side by side, without holding more than one dense part at a time."""
    if as_sparse and shape[1]:
        from scipy import sparse

        stacked = sparse.hstack(
            [sparse.csc_array(part) for part in parts], format="csc"
        )
        return sparse.csc_array(stacked)
    numbers, start = np.empty(shape), 0
    for part in parts:
        numbers[:, start : start + part.shape[1]] = part
        start += part.shape[1]
    return numbers


def gaps_by_column(numbers: Numbers) -> dict[int, Bools]:
    """Mark the NaN of each column that has any."""
    if not is_sparse(numbers):
        absent = np.isnan(numbers)
        return {j: absent[:, j] for j in np.flatnonzero(absent.any(axis=0)).tolist()}
    columns = np.unique(_columns(numbers)[np.isnan(numbers.data)])
    return {j: np.isnan(numbers[:, [j]].toarray()[:, 0]) for j in columns}


def without_gaps(numbers: Numbers) -> tuple[Numbers, Numbers]:
    """Return the numbers with 0 for NaN, and an indicator of where that was."""
    if not is_sparse(numbers):
        gaps = np.isnan(numbers)
        return np.where(gaps, 0.0, numbers), gaps
    filled, gaps = numbers.copy(), numbers.copy()
    gaps.data = np.isnan(numbers.data).astype(float)
    filled.data[gaps.data > 0] = 0.0
    return filled, gaps


def filled(numbers: Numbers, values: Floats) -> Numbers:
    """Return the numbers with a value for each column in place of its NaN."""
    if not is_sparse(numbers):
        return np.where(np.isnan(numbers), values, numbers)
    numbers, gaps = numbers.copy(), np.isnan(numbers.data)
    numbers.data[gaps] = values[_columns(numbers)[gaps]]
    numbers.eliminate_zeros()
    return numbers


def largest_sizes(numbers: Numbers) -> Floats:
    """Return the largest absolute value in each column of a sparse array."""
    sizes = np.zeros(numbers.shape[1])
    filled = np.diff(numbers.indptr) > 0
    if filled.any():
        sizes[filled] = np.fmax.reduceat(
            np.abs(numbers.data), numbers.indptr[:-1][filled]
        )
    return sizes


def column_of_ones(numbers: Numbers) -> int | None:
    if is_sparse(numbers):
        ones = np.bincount(_columns(numbers)[numbers.data == 1])
        return next(iter(np.flatnonzero(ones == numbers.shape[0]).tolist()), None)
    candidates = np.flatnonzero((numbers[:8] == 1).all(axis=0))
    return next((int(j) for j in candidates if (numbers[:, j] == 1).all()), None)


def _columns(numbers: Numbers) -> Ints:
    """Return the column of each stored entry."""
    return np.repeat(np.arange(numbers.shape[1]), np.diff(numbers.indptr))
