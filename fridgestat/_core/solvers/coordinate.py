"""The default solver, which walks many λs in one compiled call."""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from fridgestat._core.jit import kernel, method
from fridgestat._core.problem import Problem
from fridgestat._core.reference import by_reference
from fridgestat._core.solvers import descent
from fridgestat._core.solvers.active import SIZE, Active, admit, residual_sum, stage
from fridgestat._core.solvers.descent import Solver, new_solver, solve
from fridgestat._core.solvers.engine import (
    CONVERGED,
    LEAST_FALL,
    NO_LIMITS,
    STALLED,
    Limits,
    Points,
)
from fridgestat._core.solvers.entry import Screen
from fridgestat._core.solvers.newton import Newton
from fridgestat._core.solvers.quadratic import QuadraticEngine
from fridgestat._core.solvers.tables import Tables, log_entry_weight, set_knot
from fridgestat._types import Floats, Ints

# The kernel returns after about this many operations, so that Ctrl-C is heard.
_WORK_PER_CALL = 2e8
# Room beyond the rank, since variables enter before others have left.
_SPARE = 16


class QuadraticLoss(NamedTuple):
    """The loss of a `Problem` itself. A likelihood's is `Iterate`, with these methods.

    Its free columns have been projected out, so it has none to record.
    """

    free: Ints
    coef: Floats

    def minimise(
        self,
        problem: Problem,
        active: Active,
        tables: Tables,
        newton: Newton,
        screen: Screen,
        log_lam: float,
        rough: bool,
        max_steps: int,
    ) -> int:
        done = solve(problem, active, tables, newton, screen, log_lam, max_steps)
        return CONVERGED if done else STALLED

    def misfit(self, problem: Problem, active: Active) -> float:
        return residual_sum(problem, active)


_minimise = method("minimise")
_misfit = method("misfit")


@kernel
def _advance(
    given: Problem,
    state: QuadraticLoss,
    solver: Solver,
    incoming: Ints,
    coef: Floats,
    points: tuple[Floats, Floats, Ints],
    fits: tuple[Floats, Ints, int],
    k: int,
    knot_line: tuple[float, float],
    limits: tuple[float, float, int, int, bool, int],
) -> tuple[int, int, bool]:
    """Load some coefficients and fill points from the kth on.

    Returns the number filled, the slots in use, and whether that is all.
    """
    active, tables = by_reference(solver.active), by_reference(solver.tables)
    newton, screen = by_reference(solver.newton), by_reference(solver.screen)
    problem, loss = by_reference(given), by_reference(state)
    (log_targets, log_lams, status), (values, slot, n_slots) = points, fits
    least_log_lam, least_misfit, most, count, rough, max_steps = limits
    for j in incoming:
        stage(problem, active, j)
        admit(active, coef[j])
    work = 0.0
    while k < min(count, len(log_lams)):
        needed = min(n_slots + len(active.coef), len(slot) + 1)
        if work > _WORK_PER_CALL or needed > values.shape[1]:
            return k, n_slots, False
        if math.isnan(log_lams[k]):
            set_knot(tables, knot_line, 0.0)
            aim = log_targets[k] - log_entry_weight(active, tables, tables.tms)
            log_lam = min(aim, log_lams[k - 1] + LEAST_FALL)
            if log_lam < least_log_lam:
                break
            log_lams[k] = log_lam
        set_knot(tables, knot_line, log_lams[k])
        status[k] = _minimise(
            loss, problem, active, tables, newton, screen, log_lams[k], rough, max_steps
        )
        for j in loss.free:
            values[k, slot[j]] = loss.coef[j]
        size = active.state[SIZE]
        for a in range(size):
            if slot[active.column[a]] == 0:
                slot[active.column[a]], n_slots = n_slots, n_slots + 1
            values[k, slot[active.column[a]]] = active.coef[a]
        k += 1
        work += problem.matrix.size + float(size) ** 3
        if size >= most or _misfit(loss, problem, active) < least_misfit:
            break
    return k, n_slots, True


class CoordinateDescent(QuadraticEngine):
    """Carries its active set on when it is started from its own last answer."""

    _solver: Solver | None = None
    _last: Floats | None = None
    _loss: Any = QuadraticLoss(free=np.empty(0, np.int64), coef=np.empty(0))

    def forget(self) -> None:
        """Start afresh next time, as when the penalty factors have changed."""
        self._last = None

    def solve(self, coef: Floats, log_lam: float) -> tuple[Floats, int]:
        points = Points.empty(np.array([log_lam]), len(coef))
        self.fill(points, 0, coef)
        self._last = points.coef[0]
        return self._last, int(points.status[0])

    def fill(
        self, points: Points, first: int, coef: Floats, limits: Limits = NO_LIMITS
    ) -> int:
        (solver, incoming), fits, done = self._prepare(coef), points.coef, False
        fits.add_columns(self._loss.free)
        while not done:
            fits.reserve(len(solver.active.coef))
            first, fits.n_slots, done = _advance(
                self.problem,
                self._loss,
                solver,
                incoming,
                coef,
                (points.log_targets, points.log_lams, points.status),
                (fits.values, fits.slot, fits.n_slots),
                first,
                self.knot_line,
                (*limits, descent.MAX_STEPS),
            )
            incoming = incoming[:0]
        return first

    def _prepare(self, coef: Floats) -> tuple[Solver, Ints]:
        """Return the solver's arrays, and the columns that have to be loaded."""
        resumed, self._last = coef is self._last, None
        if resumed and self._solver is not None:
            return self._solver, np.empty(0, np.int64)
        support, p = coef.nonzero()[0], len(coef)
        needed = max(self.problem.rank_bound, len(support)) + _SPARE
        room = p if self.setting.smooth else min(p, needed)
        if (old := self._solver) is None or len(old.active.coef) < room:
            self._solver = new_solver(self.problem, self.shape, self.setting.tms, room)
        else:
            old.active.state[:] = old.active.member[:] = old.newton.shift[:] = False
        # The order of a sweep picks among stationary points, so the data set it.
        order = (-np.abs(coef[support])).argsort(kind="stable")
        return cast(Solver, self._solver), support[order]
