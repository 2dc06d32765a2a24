"""The default solver: block coordinate descent on an active set, with Newton steps."""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import by_reference, inner, kernel, method
from fridgestat._core.fits import Fits
from fridgestat._core.linalg.products import dot
from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.penalty.tables import (
    entry_threshold,
    log_polynomial,
    set_lam,
)
from fridgestat._core.solve.active import (
    JITTER,
    Active,
    aim,
    drop_zeros,
    violation,
)
from fridgestat._core.solve.entry import Screen, let_in
from fridgestat._core.solve.exact import ExactModel
from fridgestat._core.solve.loop import Limits, Points, Solver, fill_points
from fridgestat._core.solve.newton import Newton, factorise, newton_step
from fridgestat._core.solve.proximal import ProximalModel
from fridgestat._core.solve.sweep import Blocks, sweep
from fridgestat._core.status import CONVERGED, CRAMPED, SEPARATED, STALLED
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints

MAX_STEPS = 20_000

# In units of sd(y).
_TOLERANCE = 1e-10
# A rough fit may leave this share of the entry threshold, and at most this much.
_ROUGH_SHARE, _ROUGH_LIMIT = 2e-3, 1e-4
# Least squares on this many columns is solved in full, at next to no cost.
_FEW_COLUMNS = 12
# After a change, the zeros are checked once the violation has fallen to this share.
_FIRST_GOAL = 0.03
# A likelihood's model is always solved to this share, and then it moves.
_MODEL_GOAL = 0.003
# A step is slow unless it cuts the violation to this share, and a move to twice that.
_GOOD_STEP = 0.05
# The Hessian of s active columns is factored again after s² / this slow steps, which
# cost about as much as that does.
_FACTOR_PRICE = 8000
# Room for terms beyond the rank, since some enter before others have left.
_SPARE = 16
# The room is for this many terms at first, and doubles whenever it is full.
_FIRST_ROOM = 2000

_start = method("start")
_separated = method("separated")
_refresh = method("refresh")
_follow = method("follow")
_write = method("write")


class Descent(NamedTuple):
    """All that is carried from one λ to the next. The λ loop calls its methods."""

    model: Any  # An ExactModel or a ProximalModel.
    active: Active
    newton: Newton
    blocks: Blocks
    screen: Screen
    max_steps: int

    def log_entry_weight(self) -> float:
        tables = self.active.tables
        set_lam(tables, 0.0)
        return log_polynomial(tables, tables.penalty.tms)

    def minimise(self, log_lam: float, rough: bool) -> int:
        """Descend from the present coefficients until every term is stationary."""
        model, active, steps = self.model, self.active, 0
        set_lam(active.tables, log_lam)
        _refresh(model, active)
        error, changed = 0.0, True
        while not _separated(model):
            if active.state.full:
                return CRAMPED
            if steps >= self.max_steps:
                return STALLED
            before = error = violation(active) if changed else error
            # With no term left to enter, an early check would be wasted.
            early = changed and active.tables.state.n_terms < len(active.member)
            goal = before * (_FIRST_GOAL * early if model.exact else _MODEL_GOAL)
            loose = rough and not (
                model.exact and active.state.n_columns <= _FEW_COLUMNS
            )
            tolerance, steps = _tolerance(active, loose), steps + 1
            while error > max(goal, tolerance) and steps <= self.max_steps:
                error, steps = _descend(self, error), steps + 1
                tolerance = _tolerance(active, loose)
            hoped = max(2 * _GOOD_STEP * before, tolerance)
            error = _follow(model, active, error, hoped, rough)
            settled, changed = error <= tolerance, True
            # A copy of an active column is over the threshold by the error and jitter.
            margin = 4.0 * max(error, tolerance)
            if _separated(model):
                break
            if settled and _would_jump(active, tolerance):
                sweep(model, active, self.blocks)
            elif not let_in(model, active, self.screen, margin, settled, loose):
                if settled:
                    return CONVERGED
                changed = False
        return SEPARATED

    def record(self, fits: Fits, k: int) -> tuple[int, float]:
        return self.active.state.n_columns, _write(self.model, self.active, fits, k)


@inner
def _descend(descent: Descent, error: float) -> float:
    """Take a Newton step if there is a factor, or sweep; return the new violation."""
    active, newton = descent.active, descent.newton
    state, size = active.state, active.state.n_columns
    afresh = state.slow_steps > size * size // _FACTOR_PRICE
    if afresh or 0 < state.n_factored < size:
        factorise(active, newton, afresh)
    if afresh:
        state.slow_steps = 0
    if state.n_factored > 0 and newton_step(active, newton):
        drop_zeros(active)
    else:
        sweep(descent.model, active, descent.blocks)
    remaining = violation(active)
    state.slow_steps += remaining > _GOOD_STEP * error and state.n_columns == size
    return remaining


@inner
def _would_jump(active: Active, tolerance: float) -> bool:
    """Say whether a stationary term has a better value elsewhere."""
    tables = active.tables
    for k in range(tables.state.n_terms):
        best = aim(active, k, tables.state.strength * tables.weight[k])[1]
        gap = abs(best - tables.size[k]) * active.curvature[tables.term[k]]
        if best == 0.0 or gap > 100.0 * tolerance:
            return True
    return False


@inner
def _tolerance(active: Active, rough: bool) -> float:
    """Tighten the tolerance under a tiny threshold, as far as rounding allows."""
    threshold = entry_threshold(active.tables)
    length = math.sqrt(dot(active.coef, active.coef, active.state.n_columns))
    rounding = JITTER * min(max(length, 1.0), 0.5 / math.sqrt(JITTER))
    if rough:
        return max(min(_ROUGH_LIMIT, _ROUGH_SHARE * threshold), rounding)
    return max(min(_TOLERANCE, 1e-6 * threshold), rounding)


@kernel
def _advance(
    arrays: Descent,
    start: tuple[Ints, Floats],
    points: Points,
    first: int,
    limits: Limits,
) -> tuple[int, bool]:
    descent, (terms, coef) = by_reference(arrays), start
    if len(coef):
        _start(descent.model, descent.active, terms, coef)
    pass_cost = arrays.model.matrix.values.size + len(arrays.model.matrix.entry)
    return fill_points(descent, by_reference(points), first, limits, pass_cost)


_GO_ON = np.empty(0, np.int64), np.empty(0)


class CoordinateDescent(Solver):
    _descent: Descent | None = None
    _pending: tuple[Ints, Floats] = _GO_ON
    _room = 0

    def start_at(self, coef: Floats) -> None:
        sizes = self.penalty.terms.norms(coef)
        support = sizes.nonzero()[0]
        # The order of a sweep picks among stationary points, so the data set it.
        self._pending = support[(-sizes[support]).argsort(kind="stable")], coef
        self._descent = self._new_descent(len(support))

    def curvatures(self) -> Floats:
        """Return a bound on the loss's curvature within each term, at the start."""
        self.fill(Points.empty(np.empty(0), self.loss.matrix.width), 0)
        return self._started().active.curvature

    def _advance(self, points: Points, first: int, limits: Limits) -> tuple[int, bool]:
        start, self._pending = self._pending, _GO_ON
        reached, done = _advance(self._started(), start, points, first, limits)
        if self._started().active.state["full"]:
            self._room *= 2
            self.start_at(points.coef.pop(reached))
        return reached, done

    def _started(self) -> Descent:
        assert self._descent is not None, "start_at comes first."
        return self._descent

    def _new_descent(self, n_terms: int) -> Descent:
        loss, penalty, terms = self.loss, self.penalty, self.penalty.terms
        most = max(min(loss.rank_bound, _FIRST_ROOM), n_terms) + _SPARE
        if not penalty.shape.sparse:  # A g with a ridge part can pass the rank.
            most = max(most, _FIRST_ROOM)
        self._room = max(self._room, most)
        room = terms.most_columns(self._room)
        require_memory(
            2 * room**2,
            f"A Hessian for {room:,} non-zero coefficients",
            'Use fewer columns, or solver="irr".',
        )
        return Descent(
            model=ExactModel.of(loss)
            if isinstance(loss, LeastSquares)
            else ProximalModel.of(loss, penalty, room),
            active=Active.empty(penalty, room),
            newton=Newton.empty(room, penalty.tms),
            blocks=Blocks.empty(loss.matrix, room),
            screen=Screen.empty(terms, loss.matrix.length),
            max_steps=MAX_STEPS,
        )
