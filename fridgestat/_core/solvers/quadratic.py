"""What every solver of a least-squares problem shares: looking at all p columns."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core.gather import combine
from fridgestat._core.jit import inner, kernel
from fridgestat._core.problem import NEGLIGIBLE, Problem
from fridgestat._core.shapes.base import (
    Shape,
    curvature,
    entry,
    rise,
    slope,
    update,
    value,
)
from fridgestat._core.solvers.engine import Engine, PenaltyWeights
from fridgestat._core.solvers.entry import entry_score
from fridgestat._core.solvers.setting import Setting
from fridgestat._core.solvers.tables import MAX_LOG_STRENGTH, knot_at
from fridgestat._core.symmetric import (
    difference,
    fill_suffixes,
    leave_one_out,
    log_elementary,
)
from fridgestat._types import Floats, Ints

_BISECTIONS = 70


class Coordinates(NamedTuple):
    """Each coefficient's own problem, with the others held still."""

    score: Floats  # x_j'r
    penalty_slope: (
        Floats  # The penalty's slope in |β_j|. At zero, what a score must exceed.
    )
    penalty_curvature: Floats  # Its curvature.
    target: Floats  # The minimiser.


@inner
def _fill_g(
    problem: Problem, shape: Shape, knot: float, support: Ints, coef: Floats, g: Floats
) -> None:
    for a in range(len(support)):
        j = support[a]
        g[a] = problem.factor[j] * value(
            shape, abs(coef[j]), knot * problem.knot_scale[j]
        )


@kernel
def _penalty_weights(
    problem: Problem,
    shape: Shape,
    knot: float,
    support: Ints,
    coef: Floats,
    work: Floats,
    suffix: Floats,
    shares: Floats,
) -> tuple[float, float]:
    """Return log e_m(g) and log e_{m+1}(g), and set the support's shares."""
    size, tms, g = len(support), len(suffix) - 1, work[0]
    _fill_g(problem, shape, knot, support, coef, g)
    log_weight = log_elementary(g, size, tms, work[1])
    log_penalty = log_elementary(g, size, tms + 1, work[1])
    unit = math.exp(log_weight / max(tms, 1))
    for a in range(size):
        g[a] /= unit
    total = leave_one_out(g, size, tms, suffix, work[1], work[2])
    for a in range(size):
        shares[support[a]] = work[2, a] / total
    return log_weight, log_penalty


@kernel
def _log_threshold(
    problem: Problem, shape: Shape, knot_line: tuple[float, float], score: Floats
) -> float:
    """Find the largest log t at which some score exceeds its entry, by bisection."""
    low, t = -MAX_LOG_STRENGTH, math.exp(-MAX_LOG_STRENGTH)
    for j in range(len(score)):
        if abs(score[j]) <= NEGLIGIBLE:
            continue
        high, middle = MAX_LOG_STRENGTH, low
        for _ in range(_BISECTIONS):
            trial = t if middle == low else math.exp(middle)
            knot = knot_at(knot_line, trial)
            if abs(score[j]) > entry_score(problem, shape, trial, knot, j):
                low, t = middle, trial
            elif middle == low:
                break
            else:
                high = middle
            middle = 0.5 * (low + high)
    return low


@kernel
def _coordinates(
    problem: Problem,
    shape: Shape,
    knot: float,
    coef: Floats,
    weight: Floats,
    out: Coordinates,
) -> None:
    for j in range(len(coef)):
        own, t, full = (
            knot * problem.knot_scale[j],
            abs(coef[j]),
            weight[j] * problem.factor[j],
        )
        out.penalty_slope[j] = full * slope(shape, t, own) if full > 0.0 else 0.0
        if t == 0.0:
            out.penalty_slope[j] = max(out.penalty_slope[j], entry(shape, full, own))
        out.penalty_curvature[j] = full * curvature(shape, t, own)
        out.target[j] = update(shape, coef[j] + out.score[j], full, own)


@kernel
def _penalty_change(
    problem: Problem,
    shape: Shape,
    knot: float,
    support: Ints,
    old: Floats,
    new: Floats,
    work: Floats,
    suffix: Floats,
) -> tuple[float, float]:
    """Return the change in e_{m+1}(g / c), and log c."""
    size, tms, g, change = len(support), len(suffix) - 1, work[0], work[1]
    _fill_g(problem, shape, knot, support, old, g)
    for a in range(size):
        j, own = support[a], knot * problem.knot_scale[support[a]]
        step = abs(new[j]) - abs(old[j])
        change[a] = problem.factor[j] * rise(shape, abs(old[j]), step, own)
        work[2, a] = g[a] + max(change[a], 0.0)
    degree = min(tms, size)
    log_unit = log_elementary(work[2], size, degree, work[3]) / max(degree, 1)
    for a in range(size):
        g[a] /= math.exp(log_unit)
        change[a] /= math.exp(log_unit)
    fill_suffixes(g, size, tms, suffix)
    return difference(g, change, size, tms, suffix, work[2]), log_unit


class QuadraticEngine(Engine):
    """A solver for ½‖y - Xβ‖² plus the penalty."""

    def __init__(self, problem: Problem, setting: Setting) -> None:
        self.problem, self.setting = problem, setting
        self.shape, self.knot_line = setting.shape, setting.knot_line

    def fitted(self, coef: Floats) -> Floats:
        """Return X'Xβ if the problem is tall, and else Xβ."""
        return combine(self.problem.matrix, coef)

    def scores(self, coef: Floats) -> Floats:
        problem, fitted = self.problem, self.fitted(coef)
        return problem.xy - (fitted if problem.tall else problem.matrix @ fitted)

    def misfit(self, coef: Floats) -> float:
        return 1.0 - float(coef @ (self.problem.xy + self.scores(coef)))

    def log_threshold(self, coef: Floats, usual_factors: bool = False) -> float:
        score, problem = np.where(coef == 0, self.scores(coef), 0.0), self.problem
        if usual_factors:
            median = np.median(problem.factor[self.setting.factors > 0])
            problem = problem._replace(factor=np.maximum(problem.factor, median))
        found = _log_threshold(problem, self.shape, self.knot_line, score)
        return found if abs(found) < MAX_LOG_STRENGTH - 1 else found * math.inf

    def penalty_weights(self, coef: Floats, log_lam: float = 0.0) -> PenaltyWeights:
        support = coef.nonzero()[0]
        if len(support) < self.setting.tms:
            return PenaltyWeights(-math.inf, -math.inf, np.zeros(len(coef)))
        shares, given = np.ones(len(coef)), self._given(log_lam)
        logs = _penalty_weights(
            *given, support, coef, *self._work(len(support)), shares
        )
        return PenaltyWeights(*logs, shares)

    def coordinates(self, coef: Floats, log_lam: float) -> Coordinates:
        penalty_weights = self.penalty_weights(coef, log_lam)
        threshold = _strength(log_lam, penalty_weights.log_weight)
        coordinates = Coordinates(self.scores(coef), *np.empty((3, len(coef))))
        _coordinates(
            *self._given(log_lam), coef, threshold * penalty_weights.shares, coordinates
        )
        return coordinates

    def penalty_change(self, old: Floats, new: Floats, log_lam: float) -> float:
        """Return the rise in λ · P, computed from the step so as to keep its digits."""
        support = np.flatnonzero((old != 0) | (new != 0))
        change, log_unit = _penalty_change(
            *self._given(log_lam), support, old, new, *self._work(len(support))
        )
        return change * _strength(log_lam, (self.setting.tms + 1) * log_unit)

    def _given(self, log_lam: float) -> tuple[Problem, Shape, float]:
        return self.problem, self.shape, knot_at(self.knot_line, _strength(log_lam, 0))

    def _work(self, size: int) -> tuple[Floats, Floats]:
        return np.empty((4, size + 1)), np.empty((self.setting.tms + 1, size + 1))


def _strength(log_lam: float, log_weight: float) -> float:
    """Return λ times a weight, as a finite number."""
    if log_weight == -math.inf:
        return 0.0
    return math.exp(min(log_lam + log_weight, MAX_LOG_STRENGTH))
