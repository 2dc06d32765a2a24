"""One sweep of coordinate descent over the active terms.

Each update changes every other score, which takes s products with the active set's
Gram matrix: glmnet's covariance updates. With many sparse columns it is quicker to do
that only within a block of them, and to pass on a whole block's changes through the
columns themselves. The result is the same.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, method
from fridgestat._core.linalg.products import add_multiple, assign, clear
from fridgestat._core.matrix.base import Matrix, add_columns
from fridgestat._core.penalty.symmetric import include, join, reset
from fridgestat._core.penalty.tables import g_of
from fridgestat._core.solve.active import JITTER, Active, drop_zeros, update
from fridgestat._types import Floats

# In products with the Gram matrix, what a block costs for each row, and a sweep by
# blocks for each entry of a column.
_COST_OF_ROW, _COST_OF_ENTRY = 5, 10

_times_gram = method("times_gram")


class Blocks(NamedTuple):
    """The working arrays of a sweep by blocks.

    Attributes
    ----------
    size, least_active : int
        The columns in a block, and the active columns from which blocks pay.
    change, old_score, product : (room,) ndarray
        Since the sweep began, and the Gram matrix times that change.
    move : ndarray
        The columns times that change, as a vector of the matrix.
    """

    size: int
    least_active: int
    change: Floats
    old_score: Floats
    product: Floats
    move: Floats

    @classmethod
    def empty(cls, matrix: Matrix, room: int) -> "Blocks":
        size = math.isqrt(_COST_OF_ROW * matrix.length)
        return cls(
            size=size,
            least_active=2 * size + _COST_OF_ENTRY * matrix.entries_per_column,
            change=np.empty(room),
            old_score=np.empty(room),
            product=np.empty(room),
            move=np.empty(matrix.length),
        )


@inner
def sweep(model: Any, active: Active, blocks: Blocks) -> None:
    """Minimise over each active term in turn, at O(m) penalty work for each.

    The suffixes, left by `violation`, hold the old g and the prefix the new.
    """
    tables, tms, size = active.tables, active.tables.penalty.tms, active.state.n_columns
    by_blocks = size >= blocks.least_active
    # The places whose scores are kept up.
    first, last = 0, 0 if by_blocks else size
    if by_blocks:
        assign(blocks.change, active.coef, size)
        assign(blocks.old_score, active.score, size)
        clear(blocks.move, len(blocks.move))
    reset(tables.prefix)
    for k in range(tables.state.n_terms):
        if active.first[k + 1] > last:
            _close_block(model, active, blocks, first, active.first[k])
            first = active.first[k]
            last = min(active.first[k + 1] + blocks.size, size)
            _catch_up(model, active, blocks, first, first, last)
        others = join(tables.prefix, tables.suffix, k + 1, tms)
        update(active, k, tables.state.strength * others, first, last)
        include(tables.prefix, g_of(tables, k) / tables.state.unit, tms)
    if by_blocks:
        _close_block(model, active, blocks, first, size)
        _catch_up(model, active, blocks, size, 0, size)
        add_multiple(active.score, -JITTER, blocks.change, size)
    drop_zeros(active)


@inner
def _close_block(
    model: Any, active: Active, blocks: Blocks, first: int, last: int
) -> None:
    """Turn some places' old coefficients into changes, and add those to the move."""
    change = blocks.change
    for a in range(first, last):
        change[a] = active.coef[a] - change[a]
    columns, count = active.column[first:], last - first
    add_columns(model.matrix, blocks.move, columns, change[first:], count, 1.0)


@inner
def _catch_up(
    model: Any, active: Active, blocks: Blocks, n_changed: int, first: int, last: int
) -> None:
    """Give some places the scores that follow from the first ``n_changed`` changes."""
    change, product = blocks.change[:n_changed], blocks.product[first:last]
    _times_gram(model, active.column, change, blocks.move, first, product)
    for a in range(first, last):
        active.score[a] = blocks.old_score[a] - blocks.product[a]
