"""Maximising a likelihood on a few columns, by Newton's method."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, scalars
from fridgestat._core.family.response import (
    all_run_off,
    evaluate,
    has_weightless_row,
    means_in_range,
    times_hessian,
)
from fridgestat._core.linalg.cholesky import regress_on_row, solve_backward
from fridgestat._core.linalg.products import add_multiple, assign, clear, dot
from fridgestat._core.matrix.base import add_columns, column_of, products
from fridgestat._core.status import CONVERGED, SEPARATED, STALLED
from fridgestat._types import Floats, Ints

# Another way for `maximise` to end: the loss cannot get below its bar.
RULED_OUT = 3

# Bounds on Newton's decrement, which is twice the fall in the loss that it expects.
SOLVED = 1e-22
_LEVELLED = 1e-10

# Two losses that differ by this much may be equal.
ROUNDING = 1e-13

_MAX_ITERATIONS = 200
_HALVINGS = 60
# Of any row's eta in one step: the most, and the least for a row that runs off.
_LONGEST_MOVE, _RUNNING = 10.0, 0.1
# A step that is cut to that length lets the next be this many times as long.
_MOVE_GROWTH = 1.5
# The nodes of a search that take as long as one row of one of these.
_NODES_PER_DERIVATIVE, _NODES_PER_PRODUCT = 1.0, 0.05

_new_state = scalars(n_columns=np.int64, loss=float, n_spanned=np.int64, nodes=float)


class Fit(NamedTuple):
    """A likelihood at some coefficients, on the first ``state.n_columns`` columns.

    Attributes
    ----------
    column, coef : (room,) ndarray
    eta, residual, curvature : (n,) ndarray
        The linear predictor, minus the loss's gradient in it, and its Hessian W in the
        response's own form, which may be longer.
    factor, scale : (room, room) and (room,) ndarray
        The Cholesky factor L of X'WX, with the columns times ``scale``.
    part : (room,) ndarray
        L⁻¹X'r, whose squares sum to Newton's decrement.
    step, move : (room,) and (n,) ndarray
        Newton's step, and what it adds to eta.
    work, scratch : (n,) ndarray
        Working space, and room for a sparse column.
    """

    state: Any
    column: Ints
    coef: Floats
    eta: Floats
    residual: Floats
    curvature: Floats
    factor: Floats
    scale: Floats
    part: Floats
    step: Floats
    move: Floats
    work: Floats
    scratch: Floats

    @classmethod
    def empty(cls, room: int, response: Any) -> "Fit":
        n = len(response.y)
        return cls(
            state=_new_state(),
            column=np.empty(room, np.int64),
            coef=np.empty(room),
            eta=np.empty(n),
            residual=np.empty(n),
            curvature=np.zeros(response.curvature_size),
            factor=np.empty((room, room)),
            scale=np.empty(room),
            part=np.empty(room),
            step=np.zeros(room),
            move=np.empty(n),
            work=np.empty(n),
            scratch=np.empty(n),
        )


@inner
def _take_derivatives(loss: Any, fit: Fit) -> float:
    fit.state.nodes += _NODES_PER_DERIVATIVE * len(fit.eta)
    return evaluate(loss.response, fit.eta, fit.residual, fit.curvature, fit.work)


@inner
def move_to_coef(loss: Any, fit: Fit) -> None:
    assign(fit.eta, loss.offset, len(fit.eta))
    add_columns(loss.matrix, fit.eta, fit.column, fit.coef, fit.state.n_columns, 1.0)
    fit.state.loss = _take_derivatives(loss, fit)


@inner
def factor_columns(loss: Any, fit: Fit, first: int, last: int) -> float:
    """Extend the factor by some places, and return what they add to the decrement.

    A column that earlier ones span gets a row of zeros, and so does not move.
    """
    matrix, scale, n = loss.matrix, fit.scale, len(fit.eta)
    fit.state.n_spanned, decrement = 0, 0.0
    for a in range(first, last):
        (column,), row = column_of(matrix, fit.column[a], fit.scratch), fit.factor[a]
        times_hessian(loss.response, fit.curvature, column, fit.work)
        products(matrix, fit.column, a + 1, fit.work, row)
        scale[a] = 1.0 / math.sqrt(row[a]) if row[a] > loss.response.rounding else 0.0
        for b in range(a + 1):
            row[b] *= scale[a] * scale[b]
        fit.part[a] = dot(column, fit.residual, n) * scale[a]
        independent = regress_on_row(fit.factor, fit.part, a)
        fit.state.n_spanned += not independent and scale[a] > 0.0
        decrement += fit.part[a] ** 2
        fit.state.nodes += _NODES_PER_PRODUCT * (n + 100) * (a + 4)
    return decrement


@inner
def solve_step(fit: Fit, count: int) -> None:
    """Turn the parts in ``step`` into the step itself."""
    solve_backward(fit.factor, fit.step, count)
    for a in range(count):
        fit.step[a] *= fit.scale[a]


@inner
def find_move(loss: Any, fit: Fit, count: int) -> None:
    assign(fit.step, fit.part, count)
    solve_step(fit, count)
    clear(fit.move, len(fit.move))
    add_columns(loss.matrix, fit.move, fit.column, fit.step, count, 1.0)


@inner
def rules_out(loss: Any, fit: Fit, decrement: float, bar: float) -> bool:
    """Say whether the loss is sure to stay above ``bar``, given Newton's move.

    If the means can follow that move linearly, they solve the score equations. By
    duality the loss then falls by at most their Kullback-Leibler divergence from the
    present ones, and that is at most their χ² distance, which is the decrement.
    """
    if fit.state.loss - decrement <= bar or _has_lost_a_column(loss, fit):
        return False
    return means_in_range(loss.response, fit.residual, fit.curvature, fit.move)


@inner
def _has_lost_a_column(loss: Any, fit: Fit) -> bool:
    """Say whether a column may be spanned only since some rows have no weight left."""
    for a in range(fit.state.n_columns):
        if fit.scale[a] == 0.0 and fit.coef[a] != 0.0:  # It had curvature, and moved.
            return True
    return fit.state.n_spanned > 0 and has_weightless_row(loss.response, fit.curvature)


@inner
def is_separated(loss: Any, fit: Fit) -> bool:
    """Say whether every row is running off, and little of the loss is left."""
    if fit.state.loss > loss.separated_loss:
        return False
    return all_run_off(loss.response, fit.eta, loss.offset)


@inner
def maximise(loss: Any, fit: Fit, precision: float, bar: float) -> int:
    """Iterate until the decrement is below ``precision``; return how that ended."""
    state, before, longest = fit.state, math.inf, _LONGEST_MOVE
    move_to_coef(loss, fit)
    for _ in range(_MAX_ITERATIONS):
        decrement = factor_columns(loss, fit, 0, state.n_columns)
        if is_separated(loss, fit):
            return SEPARATED
        find_move(loss, fit, state.n_columns)
        if rules_out(loss, fit, decrement, bar):
            return RULED_OUT
        largest = _largest_move(fit.move)
        # Where only some rows run off, the loss levels out while eta moves on.
        running = largest > _RUNNING or _has_lost_a_column(loss, fit)
        levelled = decrement < _LEVELLED
        if running and levelled and before < _LEVELLED:
            return SEPARATED
        at_rounding = levelled and decrement > 0.5 * before
        if not running and (decrement < precision or at_rounding):
            return CONVERGED
        if not _step_down(loss, fit, min(1.0, longest / largest)):
            return STALLED
        if largest > longest:
            longest *= _MOVE_GROWTH
        before = decrement
    return STALLED


@inner
def _largest_move(move: Floats) -> float:
    """Return it, or at least `_RUNNING`. A maximum itself would not vectorise."""
    n_running, largest = 0, _RUNNING
    for i in range(len(move)):
        n_running += abs(move[i]) > _RUNNING
    if n_running:
        for i in range(len(move)):
            if abs(move[i]) > largest:
                largest = abs(move[i])
    return largest


@inner
def _step_down(loss: Any, fit: Fit, length: float) -> bool:
    """Take Newton's step, halving it until the loss does not rise."""
    state, taken = fit.state, 0.0
    for _ in range(_HALVINGS):
        add_multiple(fit.eta, length - taken, fit.move, len(fit.eta))
        taken, new_loss = length, _take_derivatives(loss, fit)
        if new_loss <= state.loss + ROUNDING * (1.0 + state.loss):
            add_multiple(fit.coef, length, fit.step, state.n_columns)
            state.loss = new_loss
            return True
        length *= 0.5
    move_to_coef(loss, fit)
    return False
