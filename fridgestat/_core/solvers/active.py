"""The active set: the non-zero coefficients and their small Gram matrix."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner
from fridgestat._core.linalg import (
    add_multiple,
    aligned,
    assign,
    cholesky_delete,
    dot,
    multiply,
)
from fridgestat._core.problem import (
    AnyProblem,
    column_curvature,
    gram_entries,
    prepare_column,
)
from fridgestat._types import Bools, Floats, Ints

# The places in ``Active.state``.
SIZE = 0
FACTORED = 1  # The number of leading columns that ``cholesky`` covers.
SLOW_STEPS = 2  # Since it was last computed afresh.

# Added to the diagonal, because rounding can leave X'X indefinite and the problem
# with no minimum. It moves a score by JITTER · |β|, which is below √JITTER / 2.
JITTER = 1e-13


class Active(NamedTuple):
    """Parallel arrays, of which the first ``state[SIZE]`` places are in use."""

    state: Ints
    member: Bools  # For each of the p columns.
    column: Ints
    coef: Floats
    factor: Floats
    knot_scale: Floats
    curvature: Floats  # x_j'x_j
    score: Floats  # x_j'r
    gram: Floats
    cholesky: Floats  # Of a recent Hessian, kept up as columns come and go.


def new_active(room: int, p: int) -> Active:
    return Active(
        state=np.zeros(3, np.int64),
        member=np.zeros(p, bool),
        column=np.empty(room, np.int64),
        coef=np.empty(room),
        factor=np.empty(room),
        knot_scale=np.empty(room),
        curvature=np.empty(room),
        score=np.empty(room),
        gram=aligned(room),
        cholesky=aligned(room),
    )


@inner
def stage(problem: AnyProblem, active: Active, j: int) -> float:
    """Put column j in the first free place, and return its score x_j'r."""
    size, row = active.state[SIZE], active.gram[active.state[SIZE]]
    active.column[size] = j
    active.factor[size], active.knot_scale[size] = (
        problem.factor[j],
        problem.knot_scale[j],
    )
    gram_entries(problem, j, active.column, size + 1, row)
    row[size] += JITTER
    prepare_column(problem, active.column, size + 1, row)
    active.curvature[size] = column_curvature(problem, j)
    for a in range(size):
        active.gram[a, size] = row[a]
    active.score[size] = problem.xy[j] - dot(row, active.coef, size)
    return active.score[size]


@inner
def admit(active: Active, coef: float) -> None:
    """Make the staged column active."""
    size = active.state[SIZE]
    active.coef[size], active.state[SIZE] = coef, size + 1
    active.member[active.column[size]] = True
    add_multiple(active.score, -coef, active.gram[size], size + 1)


@inner
def refresh_scores(problem: AnyProblem, active: Active) -> None:
    size = active.state[SIZE]
    multiply(active.gram, active.coef, size, active.score)
    for a in range(size):
        active.score[a] = problem.xy[active.column[a]] - active.score[a]


@inner
def drop_zeros(active: Active) -> None:
    """Remove each zero coefficient, keeping the others in their order."""
    for a in range(active.state[SIZE] - 1, -1, -1):
        if active.coef[a] != 0.0:
            continue
        size = active.state[SIZE] = active.state[SIZE] - 1
        active.member[active.column[a]] = False
        for b in range(a, size):
            active.column[b] = active.column[b + 1]
            active.coef[b] = active.coef[b + 1]
            active.factor[b] = active.factor[b + 1]
            active.knot_scale[b] = active.knot_scale[b + 1]
            active.curvature[b] = active.curvature[b + 1]
            active.score[b] = active.score[b + 1]
            assign(active.gram[b], active.gram[b + 1], size + 1)
        for b in range(size):
            tail = active.gram[b, a:]
            for c in range(size - a):
                tail[c] = tail[c + 1]
        if a < active.state[FACTORED]:
            cholesky_delete(active.cholesky, a, active.state[FACTORED])
            active.state[FACTORED] -= 1


@inner
def residual_sum(problem: AnyProblem, active: Active) -> float:
    """Return the RSS as a share of the total, from up-to-date scores."""
    total = 1.0
    for a in range(active.state[SIZE]):
        total -= active.coef[a] * (problem.xy[active.column[a]] + active.score[a])
    return total
