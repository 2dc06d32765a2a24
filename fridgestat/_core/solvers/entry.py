"""Letting zero coefficients in: one threshold t = λ · e_m(g) checks them all."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner
from fridgestat._core.linalg import dot, multiply_rows
from fridgestat._core.problem import (
    NEGLIGIBLE,
    AnyProblem,
    column_curvature,
    fill_residual,
    longest_column,
)
from fridgestat._core.shapes.base import Shape, entry
from fridgestat._core.solvers.active import SIZE, Active, admit, stage
from fridgestat._core.solvers.tables import (
    Scale,
    Tables,
    entry_threshold,
    g_of,
    updated,
)
from fridgestat._core.symmetric import include
from fridgestat._types import Floats, Ints

# Columns with a score above this share of the threshold are checked most often.
_WATCHED_SHARE = 0.85
_FIRST_BATCH = 4


class Screen(NamedTuple):
    """The columns whose scores x_j'r are near the threshold, with those scores."""

    watched: Ints
    score: Floats
    n_watched: Ints
    residual: Floats  # X'r if the problem is tall.
    bound: Floats  # On every column's |x_j'r|, for the r in ``anchor``.
    anchor: Floats


def new_screen(problem: AnyProblem) -> Screen:
    p, n = len(problem.xy), len(problem.y)
    return Screen(
        watched=np.empty(p, np.int64),
        score=np.empty(p),
        n_watched=np.zeros(1, np.int64),
        residual=np.empty(p if problem.tall else n),
        bound=np.zeros(p),
        anchor=np.zeros(n),
    )


@inner
def _bar(problem: AnyProblem, tables: Tables, threshold: float, j: int) -> float:
    """Return the score that column j must exceed to leave zero."""
    return entry_score(problem, tables.shape, threshold, tables.knot[0], j)


@inner
def entry_score(
    problem: AnyProblem, shape: Shape, threshold: float, knot: float, j: int
) -> float:
    curvature = column_curvature(problem, j)
    weight = threshold * problem.factor[j] / curvature
    return curvature * entry(shape, weight, knot * problem.knot_scale[j])


@inner
def _loosen_bounds(screen: Screen, longest: float) -> None:
    """Move the bounds to the new residual, which spares most passes over wide data.

    If r = α · anchor + d, then |x'r| ≤ |α| · |x'anchor| + ‖d‖ for a unit column.
    """
    new, old, n = screen.residual, screen.anchor, len(screen.anchor)
    alpha = dot(new, old, n) / max(dot(old, old, n), 1e-300)
    squares = 0.0
    for i in range(n):
        squares += (new[i] - alpha * old[i]) ** 2
        old[i] = new[i]
    bound, distance = screen.bound, longest * math.sqrt(squares)
    for j in range(len(bound)):
        bound[j] = abs(alpha) * bound[j] + distance


@inner
def _watch(
    problem: AnyProblem,
    active: Active,
    tables: Tables,
    screen: Screen,
    threshold: float,
) -> None:
    """List the zeros that may be near the threshold."""
    bound, count = screen.bound, 0
    if problem.tall:
        for j in range(len(bound)):
            bound[j] = abs(screen.residual[j])
    else:
        _loosen_bounds(screen, longest_column(problem))
    for j in range(len(bound)):
        screen.watched[count] = j
        near = bound[j] > _WATCHED_SHARE * _bar(problem, tables, threshold, j)
        count += near & ~active.member[j]
    screen.n_watched[0] = count


@inner
def _rescore(
    problem: AnyProblem,
    active: Active,
    tables: Tables,
    screen: Screen,
    threshold: float,
    everything: bool,
) -> None:
    """Score the watched columns, after listing them afresh if asked."""
    residual, watched, score = screen.residual, screen.watched, screen.score
    fill_residual(problem, active.column, active.coef, active.state[SIZE], residual)
    if everything:
        _watch(problem, active, tables, screen, threshold)
    count = screen.n_watched[0]
    if problem.tall:
        for k in range(count):
            score[k] = residual[watched[k]]
    else:
        multiply_rows(problem.matrix, watched, count, residual, score)
    if everything:
        kept = 0
        for k in range(count):
            j, screen.bound[watched[k]] = watched[k], abs(score[k])
            watched[kept], score[kept] = j, score[k]
            near = abs(score[k]) > _WATCHED_SHARE * _bar(problem, tables, threshold, j)
            kept += near
        screen.n_watched[0] = kept


@inner
def _worst(
    problem: AnyProblem,
    active: Active,
    tables: Tables,
    screen: Screen,
    threshold: float,
    margin: float,
) -> int:
    """Find the place of the worst violator, the earlier of a tie, or -1."""
    worst = -1
    for k in range(screen.n_watched[0]):
        j = screen.watched[k]
        excess = abs(screen.score[k]) - _bar(problem, tables, threshold, j)
        if excess > margin and not active.member[j]:
            worst, margin = k, excess + NEGLIGIBLE
    return worst


@inner
def let_in(
    problem: AnyProblem,
    active: Active,
    tables: Tables,
    screen: Screen,
    scale: Scale,
    margin: float,
    everything: bool,
) -> bool:
    """Update the zeros that are over the threshold by ``margin``; say if any were.

    The worst goes first, so the data decide the order and not the columns' places.
    """
    tms, threshold = tables.tms, entry_threshold(tables, scale)
    if active.state[SIZE] == len(problem.xy):
        return False
    _rescore(problem, active, tables, screen, threshold, everything)
    for k in range(tms + 1):
        tables.prefix[k] = tables.suffix[k, 0]
    violated = False
    for _ in range(_FIRST_BATCH + active.state[SIZE] // 4):
        k = _worst(problem, active, tables, screen, threshold, margin)
        if k < 0:
            break
        if active.state[SIZE] == len(active.coef):
            return True
        j, screen.score[k] = screen.watched[k], 0.0
        score, place = stage(problem, active, j), active.state[SIZE]
        if abs(score) - _bar(problem, tables, threshold, j) > 0.5 * margin:
            violated = True
            admit(active, updated(active, tables, place, 0.0, threshold))
            include(tables.prefix, g_of(active, tables, place) / scale.unit, tms)
            threshold = scale.strength * tables.prefix[tms]
    return violated
