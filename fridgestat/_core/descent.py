"""The solver at one λ: coordinate descent on an active set, with Newton steps."""

from typing import NamedTuple

from fridgestat._core import lasso
from fridgestat._core.active import (
    FACTORED,
    JITTER,
    SIZE,
    SLOW_STEPS,
    Active,
    drop_zeros,
    new_active,
    refresh_scores,
)
from fridgestat._core.entry import Screen, let_in, new_screen
from fridgestat._core.jit import inner
from fridgestat._core.linalg import add_multiple
from fridgestat._core.newton import Newton, extend, factorise, new_newton, newton_step
from fridgestat._core.penalty import Scale, Tables, choose_scale, new_tables, violation
from fridgestat._core.problem import Problem
from fridgestat._core.symmetric import include, join, reset

# In units of sd(y).
_TOLERANCE = 1e-10
# Candidates are first checked once the violation has fallen to this share.
_ROUGH = 0.03
# A step is slow unless it cuts the violation to this share.
_GOOD_STEP = 0.05
# Slow steps are borne until they have cost about as much as a new factor: for s
# active columns, s² / this of them.
_FACTOR_PRICE = 8000

MAX_STEPS = 20_000


class Solver(NamedTuple):
    """All that is carried from one λ to the next."""

    active: Active
    tables: Tables
    newton: Newton
    screen: Screen


def new_solver(problem: Problem, tms: int) -> Solver:
    active = new_active(problem)
    room = len(active.coef)
    return Solver(
        active, new_tables(room, tms), new_newton(room, tms), new_screen(problem)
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
        new = lasso.minimiser(old + active.score[a], weight * active.factor[a])
        active.coef[a] = new
        add_multiple(active.score, old - new, active.gram[a], size)
        include(tables.prefix, active.factor[a] * lasso.value(new) / scale.unit, tms)


@inner
def _step(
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
def _tolerance(active: Active, scale: Scale) -> float:
    """Tighten the tolerance under a tiny threshold, as far as rounding allows."""
    magnitude = 1.0
    for a in range(active.state[SIZE]):
        magnitude = max(magnitude, abs(active.coef[a]))
    return max(min(_TOLERANCE, 1e-6 * scale.strength), JITTER * magnitude)


@inner
def solve(problem: Problem, solver: Solver, log_lam: float, max_steps: int) -> bool:
    """Descend from the present coefficients; True if all p end up stationary."""
    active, tables, newton, screen = solver
    steps, share = 0, _ROUGH
    while steps < max_steps:
        steps += 1
        refresh_scores(problem, active)
        scale = choose_scale(active, tables, log_lam)
        error = violation(active, tables, scale)
        goal = share * error
        while error > max(goal, _tolerance(active, scale)) and steps < max_steps:
            steps += 1
            error = _step(active, tables, newton, scale, error)
        tolerance = _tolerance(active, scale)
        # A copy of an active column is over the threshold by the error and jitter.
        margin = 4.0 * max(error, tolerance)
        settled = error <= tolerance
        if let_in(problem, active, tables, screen, scale, margin, settled):
            share = _ROUGH
        elif settled:
            return True
        else:
            share = 0.0
    return False
