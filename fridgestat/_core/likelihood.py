"""A generalised linear model's scaled rows, and its unpenalised fits."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.family.base import Family, loss_change, mean, runs_off, variance
from fridgestat._core.gather import combine
from fridgestat._core.jit import inner, kernel
from fridgestat._core.linalg import (
    add_multiple,
    cholesky_append,
    cholesky_solve,
    clear,
    dot,
)
from fridgestat._core.solvers.engine import CONVERGED, SEPARATED, STALLED
from fridgestat._types import Floats, Ints

# Classes that separate are followed until this share of the deviance is left.
LEFT_AT_SEPARATION = 1e-3

_MAX_ITERATIONS = 200
_HALVINGS = 60
# Bounds on Newton's decrement, which is twice the fall in the loss that it expects.
_SOLVED = 1e-22
_LEVELLED = 1e-10


class Likelihood(NamedTuple):
    """The loss is the sum over the rows of ``weight`` times half the deviance."""

    family: Family
    columns: Floats  # A row for each column, and last the intercept's (or zeros).
    y: Floats
    weight: Floats
    offset: Floats
    free: Ints  # The unpenalised columns.

    def linear(self, coef: Floats) -> Floats:
        return self.offset + combine(self.columns, coef)

    def loss(self, eta: Floats) -> float:
        return 0.5 * float(self.weight @ self.family.deviance(self.y, eta))


class Fit(NamedTuple):
    """An unpenalised fit to the free columns and some others."""

    columns: Ints
    coef: Floats
    eta: Floats
    loss: float
    status: int

    def dense(self, width: int) -> Floats:
        coef = np.zeros(width)
        coef[self.columns] = self.coef
        return coef


@inner
def _direction(
    model: Likelihood, columns: Ints, eta: Floats, rows: Floats, square: Floats
) -> tuple[float, bool]:
    """Put Newton's step in the last row of ``square``.

    A column that earlier ones span does not move. Returns the decrement, and whether
    such a column may be spanned only because some rows have lost all their weight.
    """
    n, size = len(eta), len(columns)
    mu, residual, curvature, weighted = rows[0], rows[1], rows[2], rows[3]
    scale, gradient, step = square[size], square[size + 1], square[size + 2]
    faded = spanned = False
    for i in range(n):
        mu[i] = mean(model.family, eta[i])
        faded |= variance(model.family, mu[i]) < _LEVELLED
        residual[i] = model.weight[i] * (model.y[i] - mu[i])
        curvature[i] = model.weight[i] * variance(model.family, mu[i])
    for a in range(size):
        column = model.columns[columns[a]]
        for i in range(n):
            weighted[i] = curvature[i] * column[i]
        length = dot(weighted, column, n)
        scale[a] = 1.0 / math.sqrt(length) if length > 0.0 else 0.0
        for b in range(a + 1):
            product = dot(weighted, model.columns[columns[b]], n)
            square[a, b] = product * scale[a] * scale[b]
        if not cholesky_append(square, a):
            clear(square[a], a + 1)
            spanned |= length > 0.0
        gradient[a] = step[a] = dot(residual, column, n) * scale[a]
    cholesky_solve(square, step, size)
    decrement = dot(gradient, step, size)
    for a in range(size):
        step[a] *= scale[a]
    return decrement, faded and spanned


@kernel
def _newton(
    model: Likelihood,
    columns: Ints,
    coef: Floats,
    eta: Floats,
    loss: float,
    least_loss: float,
    rows: Floats,
    square: Floats,
) -> tuple[float, int]:
    """Maximise the likelihood in place, with step halving; return the loss."""
    n, size = len(eta), len(columns)
    mu, move, step = rows[0], rows[3], square[size + 2]
    for _ in range(_MAX_ITERATIONS):
        separated = loss <= least_loss
        for i in range(n if separated else 0):
            separated &= runs_off(model.family, model.y[i], eta[i] - model.offset[i])
        if separated:
            return loss, SEPARATED
        decrement, lost = _direction(model, columns, eta, rows, square)
        clear(move, n)
        for a in range(size):
            add_multiple(move, step[a], model.columns[columns[a]], n)
        largest = 0.0
        for i in range(n):
            largest = max(largest, abs(move[i]))
        # Some rows run off, though not all: the loss levels out while eta moves on.
        running = decrement < _LEVELLED and (lost or largest > 0.1)
        ending = SEPARATED if running else CONVERGED
        if decrement < _SOLVED:
            return loss, ending
        length, change = min(1.0, 10.0 / largest), math.inf
        for _halving in range(_HALVINGS):
            change = 0.0
            for i in range(n):
                rise = loss_change(model.family, model.y[i], mu[i], length * move[i])
                change += model.weight[i] * rise
            if change < 0.0:
                break
            length *= 0.5
        if not change < 0.0:
            return loss, ending if decrement < _LEVELLED else STALLED
        add_multiple(coef, length, step, size)
        add_multiple(eta, length, move, n)
        loss += change
        if running:
            return loss, ending
    return loss, STALLED


def extend(model: Likelihood, start: Fit, added: Any, least_loss: float) -> Fit:
    """Fit the columns of ``start`` and some more, starting from it."""
    columns = np.concatenate([start.columns, added]).astype(np.int64)
    coef, eta = np.concatenate([start.coef, np.zeros(len(added))]), start.eta.copy()
    work = np.empty((4, len(eta))), np.empty((len(coef) + 3, len(coef)))
    loss, status = _newton(model, columns, coef, eta, start.loss, least_loss, *work)
    return Fit(columns, coef, eta, loss, status)


def intercept_only(model: Likelihood) -> Fit:
    """Fit the intercept, if there is one."""
    last = len(model.columns) - 1
    columns = model.free[model.free == last]
    share = model.weight / model.weight.sum()
    level = model.family.link_of(share @ model.y)
    coef = np.full(len(columns), level - share @ model.offset)
    eta = model.offset + coef.sum()
    start = Fit(columns, coef, eta, model.loss(eta), CONVERGED)
    return extend(model, start, [], 1e-6 * model.weight.sum())
