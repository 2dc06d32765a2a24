"""Letting zero coefficients in: one threshold t = λ · e_m(g) checks them all."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.jit import inner
from fridgestat._core.problem import NEGLIGIBLE, Problem, fill_scores
from fridgestat._core.shapes.base import entry
from fridgestat._core.solvers.active import SIZE, Active, admit, stage
from fridgestat._core.solvers.tables import Scale, Tables, fill_g, g_of, updated
from fridgestat._core.symmetric import elementary, include
from fridgestat._types import Floats, Ints

# Columns with a score above this share of the threshold are checked most often.
_WATCHED_SHARE = 0.85
_FIRST_BATCH = 4


class Screen(NamedTuple):
    """The scores x_j'r of all columns, and a list of those near the threshold."""

    score: Floats
    watched: Ints
    n_watched: Ints
    residual: Floats


def new_screen(problem: Problem) -> Screen:
    return Screen(
        score=np.empty(len(problem.xy)),
        watched=np.empty(len(problem.xy), np.int64),
        n_watched=np.zeros(1, np.int64),
        residual=np.empty(len(problem.y)),
    )


@inner
def _rescore(
    problem: Problem, active: Active, screen: Screen, everything: bool
) -> None:
    """Score the watched columns, or watch and score them all. Active ones get 0."""
    if everything:
        screen.n_watched[0] = len(screen.watched)
        for j in range(len(screen.watched)):
            screen.watched[j] = j
    size = active.state[SIZE]
    fill_scores(
        problem,
        active.column,
        active.coef,
        size,
        screen.watched,
        screen.n_watched[0],
        screen.residual,
        screen.score,
    )
    for a in range(size):
        screen.score[active.column[a]] = 0.0


@inner
def _bar(problem: Problem, tables: Tables, threshold: float, j: int) -> float:
    """Return the score that column j must exceed to leave zero."""
    knot = tables.knot[0] * problem.reach[j]
    return entry(tables.shape, threshold * problem.factor[j], knot)


@inner
def _narrow(problem: Problem, tables: Tables, screen: Screen, threshold: float) -> None:
    """Stop watching the columns that are far below the threshold."""
    count = 0
    for k in range(screen.n_watched[0]):
        j = screen.watched[k]
        if abs(screen.score[j]) > _WATCHED_SHARE * _bar(problem, tables, threshold, j):
            screen.watched[count] = j
            count += 1
    screen.n_watched[0] = count


@inner
def _worst(
    problem: Problem, tables: Tables, screen: Screen, threshold: float, margin: float
) -> int:
    """Find the column furthest over the threshold, the earlier of a tie, or -1."""
    worst = -1
    for k in range(screen.n_watched[0]):
        j = screen.watched[k]
        excess = abs(screen.score[j]) - _bar(problem, tables, threshold, j)
        if excess > margin:
            worst, margin = j, excess + NEGLIGIBLE
    return worst


@inner
def let_in(
    problem: Problem,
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
    tms = tables.tms
    _rescore(problem, active, screen, everything)
    fill_g(active, tables, scale.unit)
    threshold = scale.strength * elementary(
        tables.g, active.state[SIZE], tms, tables.prefix
    )
    if everything:
        _narrow(problem, tables, screen, threshold)
    violated = False
    for _ in range(_FIRST_BATCH + active.state[SIZE] // 4):
        j = _worst(problem, tables, screen, threshold, margin)
        if j < 0:
            break
        if active.state[SIZE] == len(active.coef):
            return True
        screen.score[j] = 0.0
        score, place = stage(problem, active, j), active.state[SIZE]
        if abs(score) - _bar(problem, tables, threshold, j) > 0.5 * margin:
            violated = True
            admit(active, updated(active, tables, place, score, threshold))
            include(tables.prefix, g_of(active, tables, place) / scale.unit, tms)
            threshold = scale.strength * tables.prefix[tms]
    return violated
