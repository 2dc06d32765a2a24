"""Proximal Newton for a likelihood at one λ, around the least-squares descent.

Each iteration takes the true gradient, descends on the quadratic model of the active
columns, and keeps the step if the true objective has fallen. The model's curvature is
kept for as long as it serves, also from one λ to the next.
"""

import math
from typing import NamedTuple

from fridgestat._core.family.base import Family, loss_change, mean, runs_off, variance
from fridgestat._core.jit import inner
from fridgestat._core.linalg import assign, clear, dot, multiply_rows, subtract_rows
from fridgestat._core.solvers.active import (
    FACTORED,
    JITTER,
    SIZE,
    Active,
    admit,
    drop_zeros,
    stage,
)
from fridgestat._core.solvers.descent import descend, sweep, tolerance_at, would_jump
from fridgestat._core.solvers.engine import CONVERGED, SEPARATED, STALLED
from fridgestat._core.solvers.entry import Screen, let_in
from fridgestat._core.solvers.newton import Newton
from fridgestat._core.solvers.tables import (
    MAX_LOG_STRENGTH,
    Tables,
    entry_threshold,
    log_entry_weight,
    rescale,
)
from fridgestat._core.weighted import (
    WeightedProblem,
    factor_free,
    project,
    weigh_column,
)
from fridgestat._types import Floats, Ints

# The places in ``Iterate.state``.
LOSS = 0
DAMPING = 1  # What the true curvature is multiplied by.
SLOW = 2  # Slow iterations since the curvature was computed; infinite to force that.
MOVED = 3  # Whether there has been a step since then.
N_MEMBERS = 4
FREE_SCORE = 5
N_STATE = 6

_MAX_ITERATIONS = 3000
# The quadratic model is solved until its violation has fallen to this share.
_MODEL_GOAL = 0.003
# An iteration is slow unless it cuts the violation to this share.
_GOOD_STEP = 0.1
# New curvature costs about one iteration for every so many active columns.
_COLUMNS_PER_ITERATION = 8
# A rough fit may leave this share of the entry threshold, and at most this much.
_ROUGH_SHARE, _ROUGH_LIMIT = 1e-3, 1e-4
# For steps in eta up to this size, the trapezoid rule gives the change in the loss.
_SHORT_STEP = 0.1
_ROUNDING = 1e-13


class Iterate(NamedTuple):
    """The last accepted fit of a likelihood, whose ``coef`` is the problem's anchor.

    Attributes
    ----------
    y, weight, offset : (n,) ndarray
        As in `Likelihood`.
    members : (p,) ndarray
        The penalised columns that are not zero, in the first ``state[N_MEMBERS]``.
    eta, mu, new_eta, new_mu : (n,) ndarray
        Of this fit, and of the one being tried.
    separated_loss : float
        Below this the classes may be separated. Negative if g cannot let them be.
    jumps : bool
        Whether a zero's minimiser depends on its column's curvature.
    """

    family: Family
    y: Floats
    weight: Floats
    offset: Floats
    free: Ints
    coef: Floats
    members: Ints
    eta: Floats
    mu: Floats
    new_eta: Floats
    new_mu: Floats
    state: Floats
    null_loss: float
    separated_loss: float
    least_variance: float
    jumps: bool

    def minimise(
        self,
        problem: WeightedProblem,
        active: Active,
        tables: Tables,
        newton: Newton,
        screen: Screen,
        log_lam: float,
        rough: bool,
        max_steps: int,
    ) -> int:
        state, before = self.state, math.inf
        for iteration in range(min(max_steps, _MAX_ITERATIONS)):
            if state[SLOW] > active.state[SIZE] // _COLUMNS_PER_ITERATION:
                _expand(self, problem, active)
            if _separated(self):
                return SEPARATED
            _take_gradient(self, problem, active)
            penalty = _penalty(active, tables, log_lam)
            scale, error = rescale(active, tables, log_lam)
            error, threshold = (
                max(error, state[FREE_SCORE]),
                entry_threshold(tables, scale),
            )
            tolerance = tolerance_at(active, threshold)
            if rough:
                tolerance = max(tolerance, min(_ROUGH_SHARE * threshold, _ROUGH_LIMIT))
            settled, margin = error <= tolerance, 4.0 * max(error, tolerance)
            state[SLOW] += not settled and error > _GOOD_STEP * before
            if settled and self.jumps and would_jump(active, tables, scale, tolerance):
                sweep(active, tables, scale)
                drop_zeros(active)
            elif settled or iteration > 0:
                entered = let_in(
                    problem, active, tables, screen, scale, margin, settled
                )
                if settled and not entered:
                    return CONVERGED
            scale, before = rescale(active, tables, log_lam)
            error, goal = before, max(_MODEL_GOAL * before, 0.3 * tolerance)
            while error > goal and max_steps > 0:
                error, max_steps = (
                    descend(active, tables, newton, scale, error),
                    max_steps - 1,
                )
            before = max(before, state[FREE_SCORE])
            _step(self, problem, active, penalty, _penalty(active, tables, log_lam))
            if max_steps == 0:
                break
        state[SLOW] = math.inf
        _expand(self, problem, active)
        return STALLED

    def misfit(self, problem: WeightedProblem, active: Active) -> float:
        return self.state[LOSS] / self.null_loss


@inner
def _separated(fit: Iterate) -> bool:
    if fit.state[LOSS] > fit.separated_loss:
        return False
    for i in range(len(fit.y)):
        if not runs_off(fit.family, fit.y[i], fit.eta[i] - fit.offset[i]):
            return False
    return True


@inner
def _expand(fit: Iterate, problem: WeightedProblem, active: Active) -> None:
    """Compute the curvature at the accepted fit, and make that fit the active set."""
    family, mu, weight, curvature = fit.family, fit.mu, fit.weight, problem.weight
    damping, least = fit.state[DAMPING], fit.least_variance
    for i in range(len(mu)):
        curvature[i] = damping * weight[i] * max(variance(family, mu[i]), least)
    factor_free(problem)
    for a in range(active.state[SIZE]):
        active.member[active.column[a]] = False
    active.state[SIZE] = active.state[FACTORED] = 0
    if fit.jumps:
        for j in range(len(problem.xy)):
            weigh_column(problem, j)
            product = dot(problem.scratch, problem.matrix[j], len(mu))
            problem.diagonal[j] = max(product, 0.0) + JITTER
    for a in range(int(fit.state[N_MEMBERS])):
        stage(problem, active, fit.members[a])
        admit(active, fit.coef[fit.members[a]])
    fit.state[SLOW] = fit.state[MOVED] = 0.0


@inner
def _take_gradient(fit: Iterate, problem: WeightedProblem, active: Active) -> None:
    """Give the quadratic model the true scores of the accepted fit."""
    size, residual, y, mu, weight = (
        active.state[SIZE],
        problem.y,
        fit.y,
        fit.mu,
        fit.weight,
    )
    for i in range(len(y)):
        residual[i] = weight[i] * (y[i] - mu[i])
    fit.state[FREE_SCORE] = project(problem, residual)
    multiply_rows(problem.matrix, active.column, size, residual, active.score)


@inner
def _penalty(active: Active, tables: Tables, log_lam: float) -> float:
    log_penalty = log_entry_weight(active, tables, tables.tms + 1)
    if log_penalty == -math.inf:
        return 0.0
    return math.exp(min(log_lam + log_penalty, MAX_LOG_STRENGTH))


@inner
def _step(
    fit: Iterate,
    problem: WeightedProblem,
    active: Active,
    penalty: float,
    new_penalty: float,
) -> None:
    """Move to the active set's coefficients, if that lowers the true objective."""
    state, size, n = fit.state, active.state[SIZE], len(fit.y)
    change = _try_step(fit, problem, active)
    length = math.sqrt(dot(active.coef, active.coef, size))
    if not change + new_penalty - penalty <= _ROUNDING * (1.0 + length + penalty):
        # Doubling the curvature halves the step, and keeps its zeros exact.
        state[DAMPING] *= 1.0 if state[MOVED] else 2.0
        state[SLOW] = math.inf
        return
    for a in range(int(state[N_MEMBERS])):
        fit.coef[fit.members[a]] = 0.0
    for a in range(size):
        fit.members[a], fit.coef[active.column[a]] = active.column[a], active.coef[a]
    for a in range(len(fit.free)):
        fit.coef[fit.free[a]] += problem.free_step[a]
    assign(fit.eta, fit.new_eta, n)
    assign(fit.mu, fit.new_mu, n)
    state[LOSS], state[N_MEMBERS], state[MOVED] = state[LOSS] + change, size, 1.0
    if state[DAMPING] > 1.0:
        state[DAMPING], state[SLOW] = 0.5 * state[DAMPING], math.inf


@inner
def _try_step(fit: Iterate, problem: WeightedProblem, active: Active) -> float:
    """Fill in the new eta and mu and the free columns' step; return the loss's rise."""
    family, y, weight, eta, mu = fit.family, fit.y, fit.weight, fit.eta, fit.mu
    new_eta, new_mu, left, n = fit.new_eta, fit.new_mu, problem.scratch, len(fit.y)
    free, offset, curvature, taken = (
        fit.free,
        fit.offset,
        problem.weight,
        problem.combined,
    )
    for a in range(len(free)):
        problem.free_step[a] = fit.coef[free[a]]
    clear(new_eta, n)
    subtract_rows(new_eta, problem.matrix, free, problem.free_step, len(free))
    subtract_rows(
        new_eta, problem.matrix, active.column, active.coef, active.state[SIZE]
    )
    for i in range(n):
        new_eta[i] = offset[i] - new_eta[i]
        left[i] = weight[i] * (y[i] - mu[i]) - curvature[i] * (new_eta[i] - eta[i])
    project(problem, left)
    change = 0.0
    for i in range(n):
        new_eta[i] -= taken[i]
        new_mu[i], step = mean(family, new_eta[i]), new_eta[i] - eta[i]
        if abs(step) <= _SHORT_STEP:
            change += weight[i] * step * (0.5 * (mu[i] + new_mu[i]) - y[i])
        else:
            change += weight[i] * loss_change(family, y[i], mu[i], step)
    return change
