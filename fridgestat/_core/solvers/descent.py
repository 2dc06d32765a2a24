"""The solver at one λ: coordinate descent on an active set, with Newton steps."""

import math
from typing import NamedTuple

from fridgestat._core.jit import inner
from fridgestat._core.linalg import add_multiple, dot
from fridgestat._core.problem import Problem
from fridgestat._core.shapes.base import Shape
from fridgestat._core.solvers.active import (
    FACTORED,
    JITTER,
    SIZE,
    SLOW_STEPS,
    Active,
    drop_zeros,
    new_active,
    refresh_scores,
)
from fridgestat._core.solvers.entry import Screen, let_in, new_screen
from fridgestat._core.solvers.newton import (
    Newton,
    extend,
    factorise,
    new_newton,
    newton_step,
)
from fridgestat._core.solvers.tables import (
    Scale,
    Tables,
    entry_threshold,
    g_of,
    new_tables,
    rescale,
    updated,
    violation,
)
from fridgestat._core.symmetric import include, join, reset
from fridgestat._limits import require_memory

# In units of sd(y).
_TOLERANCE = 1e-10
# Candidates are first checked once the violation has fallen to this share.
_ROUGH = 0.03
# A step is slow unless it cuts the violation to this share.
_GOOD_STEP = 0.05
# The Hessian of s active columns is factored again after s² / this slow steps, which
# cost about as much as that does.
_FACTOR_PRICE = 8000

MAX_STEPS = 20_000


class Solver(NamedTuple):
    """All that is carried from one λ to the next."""

    active: Active
    tables: Tables
    newton: Newton
    screen: Screen


def new_solver(problem: Problem, shape: Shape, tms: int, room: int) -> Solver:
    require_memory(
        2 * room**2,
        f"A Hessian for {room:,} non-zero coefficients",
        'Use fewer columns, or solver="irr".',
    )
    tables = new_tables(shape, tms, room)
    return Solver(
        new_active(room, len(problem.xy)),
        tables,
        new_newton(room, tms),
        new_screen(problem),
    )


@inner
def sweep(active: Active, tables: Tables, scale: Scale) -> None:
    """Minimise over each active coefficient in turn, at O(m) penalty work for each.

    The suffixes, left by `violation`, hold the old g and the prefix the new.
    """
    size, tms = active.state[SIZE], tables.tms
    reset(tables.prefix)
    for a in range(size):
        weight = scale.strength * join(tables.prefix, tables.suffix, a + 1, tms)
        old = active.coef[a]
        new = updated(active, tables, a, old, weight)
        active.coef[a] = new
        add_multiple(active.score, old - new, active.gram[a], size)
        include(tables.prefix, g_of(active, tables, a) / scale.unit, tms)


@inner
def descend(
    active: Active, tables: Tables, newton: Newton, scale: Scale, error: float
) -> float:
    """Take a Newton step if there is a factor, or sweep; return the new violation."""
    state, size = active.state, active.state[SIZE]
    if state[SLOW_STEPS] > size * size // _FACTOR_PRICE:
        factorise(active, tables, newton, scale)
        state[SLOW_STEPS] = 0
    elif 0 < state[FACTORED] < size:
        extend(active, tables, newton, scale)
    if not (state[FACTORED] > 0 and newton_step(active, tables, newton, scale)):
        sweep(active, tables, scale)
    drop_zeros(active)
    remaining = violation(active, tables, scale)
    if remaining > _GOOD_STEP * error and state[SIZE] == size:
        state[SLOW_STEPS] += 1
    return remaining


@inner
def would_jump(active: Active, tables: Tables, scale: Scale, tolerance: float) -> bool:
    """Say whether a stationary coefficient has a better value elsewhere."""
    for a in range(active.state[SIZE]):
        coef, weight = active.coef[a], scale.strength * tables.weight[a]
        best = updated(active, tables, a, coef, weight)
        if best == 0.0 or abs(best - coef) > 100.0 * tolerance:
            return True
    return False


@inner
def tolerance_at(active: Active, threshold: float) -> float:
    """Tighten the tolerance under a tiny threshold, as far as rounding allows."""
    length = math.sqrt(dot(active.coef, active.coef, active.state[SIZE]))
    rounding = JITTER * min(max(length, 1.0), 0.5 / math.sqrt(JITTER))
    return max(min(_TOLERANCE, 1e-6 * threshold), rounding)


@inner
def solve(
    problem: Problem,
    active: Active,
    tables: Tables,
    newton: Newton,
    screen: Screen,
    log_lam: float,
    max_steps: int,
) -> bool:
    """Descend from the present coefficients; True if all p end up stationary."""
    refresh_scores(problem, active)
    scale, error, tolerance, goal = Scale(1.0, 0.0), 0.0, 0.0, 0.0
    changed = True
    for _ in range(max_steps):
        if changed:
            scale, error = rescale(active, tables, log_lam)
            # With no column left to enter, a rough check would be wasted.
            goal = _ROUGH * error * (active.state[SIZE] < len(problem.xy))
            changed = False
        else:
            error = descend(active, tables, newton, scale, error)
        if error > goal and error > 0.5 * math.sqrt(JITTER):
            continue
        tolerance = tolerance_at(active, entry_threshold(tables, scale))
        settled = error <= tolerance
        if error > goal and not settled:
            continue
        # A copy of an active column is over the threshold by the error and jitter.
        margin, goal = 4.0 * max(error, tolerance), 0.0
        if settled and would_jump(active, tables, scale, tolerance):
            sweep(active, tables, scale)
            drop_zeros(active)
            changed = True
        elif let_in(problem, active, tables, screen, scale, margin, settled):
            changed = True
        elif settled:
            return True
    return False
