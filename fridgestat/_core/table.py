"""A sample's numbers: an array or a scipy CSC array, with the response last."""

from typing import Any, TypeAlias

import numpy as np

from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints

Numbers: TypeAlias = Any


def is_sparse(table: Numbers) -> bool:
    return not isinstance(table, np.ndarray)


def response_of(table: Numbers) -> Floats:
    return table[:, [-1]].toarray()[:, 0] if is_sparse(table) else table[:, -1]


def with_response(table: Numbers, y: Floats) -> Numbers:
    if not is_sparse(table):
        return np.column_stack([table[:, :-1], y])
    from scipy import sparse  # Slow to import.

    last = sparse.csc_array(y[:, None])
    return sparse.csc_array(sparse.hstack([table[:, :-1], last], format="csc"))


def dense_part(table: Numbers, rows: Ints, columns: Ints) -> Floats:
    """Copy some rows of some columns, in any order."""
    if not is_sparse(table):
        return table[rows[:, None], columns]
    require_memory(
        4 * len(rows) * len(columns),
        f"A dense copy of {len(columns):,} sparse columns of {len(rows):,} rows",
        "This call needs one, so use fewer columns.",
    )
    return table[:, columns][rows].toarray(order="C")
