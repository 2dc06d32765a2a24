"""The negative binomial family: a log link, and the variance μ + αμ².

Unless α is given, the loss at any linear predictor is the least over α. So the solver
and the search minimise the profile likelihood, and need not know of α. Below, θ = 1/α,
and a loss is measured from that of a Poisson fit with μ = y, which no α improves on.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, kernel
from fridgestat._core.family.base import MAX_EXPONENT, Family
from fridgestat._core.family.outcomes import Outcomes
from fridgestat._core.family.poisson import Poisson
from fridgestat._core.family.response import Derivatives, Diagonal
from fridgestat._core.linalg.elementary import exp, log_ratio
from fridgestat._core.linalg.products import dot
from fridgestat._types import Floats

# This α stands for 0, and gives Poisson's loss to the last digit.
_POISSON = 1e-40
_LARGEST_ALPHA = 1e8
_FIRST_ALPHA = 0.5
# Where αμ is below these in every row, the loss is nearly linear in α, or is Poisson's.
_NEARLY_LINEAR, _NO_EXCESS = 0.1, 1e-7
# Of log α: the longest step, and one after which the next would be lost to rounding.
_LONGEST_STEP, _LAST_STEP = 2.0, 1e-6
_MAX_ITERATIONS = 100
# Stirling's series, in odd powers of 1/x, is exact to rounding from this x on.
_STIRLING = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])
_STIRLING_FROM = 12.0


class NegativeBinomial(Poisson):
    """Its setting is α, or NaN if that is to be estimated."""

    name = "negative_binomial"
    overdispersion_advice = 'family="negative_binomial" estimates alpha.'

    def with_options(self, alpha: Any = None, **others: Any) -> Family:
        super().with_options(**others)
        if alpha is None:
            return self
        if not (isinstance(alpha, numbers.Real) and 0 <= float(alpha) < _LARGEST_ALPHA):
            raise ValueError(
                f"The negative binomial's alpha must be a number from 0 to "
                f"{_LARGEST_ALPHA:g}, but is {alpha!r}."
            )
        return NegativeBinomial(float(alpha))

    @property
    def options(self) -> dict[str, Any]:
        return {} if self.pooled else {"alpha": self.setting}

    @property
    def pooled(self) -> bool:
        return math.isnan(self.setting)

    def response(self, outcomes: Outcomes) -> "Counts":
        values, which = np.unique(outcomes.y, return_inverse=True)
        return Counts(
            y=outcomes.y,
            weight=outcomes.weight,
            values=values,
            value_weight=np.bincount(which, outcomes.weight).astype(float),
            alpha=self.setting,
            curvature_size=len(which) + 1,
        )

    def typical_curvature(self, outcomes: Outcomes) -> float:
        if not self.pooled:
            return super().typical_curvature(outcomes)
        level = np.full(len(outcomes.y), self.link_of(outcomes.mean))
        return self.settled(outcomes, level).typical_curvature(outcomes)

    def settled(self, outcomes: Outcomes, eta: Floats) -> Family:
        if not self.pooled:
            return self
        alpha = Derivatives.at(self.response(outcomes), eta).curvature[-1]
        return NegativeBinomial(float(alpha))

    def held_out_scorer(
        self, whole: Outcomes, training: Outcomes, held_out: Outcomes
    ) -> Callable[[Floats], Floats]:
        """Score by the full likelihood, at the α that goes with each fit."""
        fitted, scored = self.response(training), self.response(held_out)

        def score(etas: Floats) -> Floats:
            losses, work = np.empty(len(etas)), np.empty((3, len(whole.y)))
            own, other = etas.take(training.rows, 1), etas.take(held_out.rows, 1)
            _held_out_losses(fitted, own, scored, other, work, losses)
            return 2 * losses

        return score

    def variance(self, mu: Any) -> Any:
        return mu * (1.0 + self.setting * mu)

    def information(self, mu: Any) -> Any:
        return mu / (1.0 + self.setting * mu)

    def firth_term(self, mu: Any) -> Any:
        return 1.0 + self.setting * mu

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        theta, mu = 1 / max(self.setting, _POISSON), self.mean(np.maximum(eta, -700))
        shift = _log_ratio(mu + theta, y + theta, mu - y)
        odds = _log_ratio(y * (mu + theta), mu * (y + theta), theta * (y - mu))
        return 2.0 * (theta * shift + y * odds)

    def least_loss(self, y: Any) -> Any:
        values, which = np.unique(y, return_inverse=True)
        theta = 1 / max(self.setting, _POISSON)
        excess = np.array([_excess(value, theta)[0] for value in values.tolist()])
        return super().least_loss(y) + excess[which].reshape(np.shape(y))

    def can_be_overdispersed(self, y: Any) -> bool:
        return not self.pooled

    def in_statsmodels(self, families: Any) -> Any:
        if self.setting == 0:
            return families.Poisson()
        return families.NegativeBinomial(alpha=self.setting)


def _log_ratio(a: Any, b: Any, difference: Any) -> Any:
    """Return log(a / b) on arrays, or 0 where a is."""
    near = np.abs(difference) < 0.5 * b
    far = np.log(np.where(a > 0, a, b)) - np.log(b)
    return np.where(near, np.log1p(np.where(near, difference, 0.0) / b), far)


class _Counts(NamedTuple):
    y: Floats
    weight: Floats
    values: Floats
    value_weight: Floats
    alpha: float
    curvature_size: int
    rounding: float = 0.0


class Counts(_Counts, Diagonal):
    """The response: see response.py. The last place of a curvature holds its α.

    Attributes
    ----------
    values, value_weight : ndarray
        The distinct counts, which are few, and the weight that each has in all.
    """

    def evaluate(
        self, eta: Floats, residual: Floats, curvature: Floats, work: Floats
    ) -> float:
        y, weight, alpha, mu = self.y, self.weight, self.alpha, residual
        _fill_means(eta, mu)
        if math.isnan(alpha):
            alpha = _best_alpha(self, mu, curvature[len(y)], work, curvature)
            loss = _full_loss(self, mu, alpha, work)
        else:
            loss = _half_deviance(self, mu, alpha, work)
        for i in range(len(y)):
            share = 1.0 / (1.0 + alpha * mu[i])
            curvature[i] = weight[i] * (mu[i] * share) * ((1.0 + alpha * y[i]) * share)
            residual[i] = weight[i] * (y[i] - mu[i]) * share
        curvature[len(y)] = alpha
        return loss

    def means_in_range(self, residual: Floats, curvature: Floats, move: Floats) -> bool:
        """At a given α the loss is a binomial's: y successes and θ failures."""
        if math.isnan(self.alpha):  # The bound that this serves needs a convex loss.
            return False
        y, weight, alpha, n_outside = self.y, self.weight, self.alpha, 0
        for i in range(len(y)):
            left = residual[i] - curvature[i] * move[i]
            n_outside += (left > weight[i] * y[i]) | (left * alpha < -weight[i])
        return n_outside == 0

    def all_run_off(self, eta: Floats, offset: Floats) -> bool:
        for i in range(len(eta)):
            if self.y[i] > 0.0 or eta[i] >= offset[i]:
                return False
        return True


@inner
def _fill_means(eta: Floats, mu: Floats) -> None:
    for i in range(len(eta)):
        mu[i] = exp(eta[i] if eta[i] < MAX_EXPONENT else MAX_EXPONENT)


@inner
def _half_deviance(counts: Any, mu: Floats, alpha: float, work: Floats) -> float:
    y, theta = counts.y, 1.0 / max(alpha, _POISSON)
    for i in range(len(y)):
        count, mean = y[i], mu[i]
        shift = log_ratio(mean + theta, count + theta, mean - count)
        odds = log_ratio(
            count * (mean + theta), mean * (count + theta), theta * (count - mean)
        )
        work[i] = theta * shift + count * odds
    return dot(work, counts.weight, len(y))


@inner
def _full_loss(counts: Any, mu: Floats, alpha: float, work: Floats) -> float:
    theta = 1.0 / max(alpha, _POISSON)
    return _half_deviance(counts, mu, alpha, work) + _total_excess(counts, theta)[0]


@inner
def _stirling(x: float) -> tuple[float, float, float]:
    """Return what log Γ(x) has beyond Stirling's formula, and two derivatives."""
    z, product, inverses, squares = x, 1.0, 0.0, 0.0
    while z < _STIRLING_FROM:
        inverse = 1.0 / z
        product *= z
        inverses += inverse
        squares += inverse * inverse
        z += 1.0
    value, first, second, inverse = 0.0, 0.0, 0.0, 1.0 / z
    power = inverse
    for k in range(len(_STIRLING)):
        value += _STIRLING[k] * power
        first -= (2 * k + 1) * _STIRLING[k] * power * inverse
        second += (2 * k + 1) * (2 * k + 2) * _STIRLING[k] * power * inverse * inverse
        power *= inverse * inverse
    if z > x:
        log_z, log_x = math.log(z), math.log(x)
        value += (z - 0.5) * log_z - z - (x - 0.5) * log_x + x - math.log(product)
        first += log_z - log_x - 0.5 / z + 0.5 / x - inverses
        second += 1.0 / z + 0.5 / (z * z) - 1.0 / x - 0.5 / (x * x) + squares
    return value, first, second


@inner
def _excess(y: float, theta: float) -> tuple[float, float, float]:
    """Return the loss at μ = y, and its two derivatives in θ."""
    own, other, share = _stirling(theta), _stirling(theta + y), y / (theta + y)
    return (
        0.5 * math.log1p(y / theta) + own[0] - other[0],
        -0.5 * share / theta + own[1] - other[1],
        0.5 * share * (2.0 - share) / (theta * theta) + own[2] - other[2],
    )


@inner
def _total_excess(counts: Any, theta: float) -> tuple[float, float, float]:
    value, first, second = 0.0, 0.0, 0.0
    for k in range(len(counts.values)):
        own, weight = _excess(counts.values[k], theta), counts.value_weight[k]
        value += weight * own[0]
        first += weight * own[1]
        second += weight * own[2]
    return value, first, second


@inner
def _newton_step(
    counts: Any, mu: Floats, alpha: float, firsts: Floats, seconds: Floats
) -> float:
    """Return a step in log α that goes downhill."""
    y, theta = counts.y, 1.0 / alpha
    for i in range(len(y)):
        count, mean = y[i], mu[i]
        error = (count - mean) / (mean + theta)
        firsts[i] = log_ratio(mean + theta, count + theta, mean - count) + error
        seconds[i] = -error * error / (count + theta)
    _, first, second = _total_excess(counts, theta)
    first += dot(firsts, counts.weight, len(y))
    second += dot(seconds, counts.weight, len(y))
    bending = first + theta * second
    if abs(first) < _LONGEST_STEP * bending:
        return first / bending
    return _LONGEST_STEP if first > 0.0 else -_LONGEST_STEP


@inner
def _best_alpha(
    counts: Any, mu: Floats, start: float, work: Floats, more_work: Floats
) -> float:
    """Maximise the likelihood over α, from the last answer if that is above 0."""
    y, largest = counts.y, 0.0
    for i in range(len(y)):
        work[i] = (y[i] - mu[i]) ** 2 - y[i]
    # If not, 0 is a local maximum. One large count that is fitted well can make it so.
    rises_at_zero = dot(work, counts.weight, len(y)) > 0.0
    floor = _NO_EXCESS if rises_at_zero else _NEARLY_LINEAR
    for i in range(len(y)):
        if mu[i] > largest:
            largest = mu[i]
    alpha = start if start > 0.0 else _FIRST_ALPHA
    low, high = 0.0, _LARGEST_ALPHA
    for _ in range(_MAX_ITERATIONS):
        step = _newton_step(counts, mu, alpha, work, more_work)
        low, high = (alpha, high) if step > 0.0 else (low, alpha)
        if step <= 0.0 and high * largest < floor:
            return 0.0
        alpha *= math.exp(step)
        if abs(step) < _LAST_STEP or high - low < _LAST_STEP**2 * high:
            break
        if not low < alpha < high:
            alpha = math.sqrt(low * high)
    if rises_at_zero:
        return alpha
    better = _full_loss(counts, mu, alpha, work) < _full_loss(counts, mu, 0.0, work)
    return alpha if better else 0.0


@kernel
def _held_out_losses(
    training: Counts,
    training_etas: Floats,
    held_out: Counts,
    held_out_etas: Floats,
    work: Floats,
    out: Floats,
) -> None:
    mu, alpha = work[0], 0.0
    for k in range(len(out)):
        _fill_means(training_etas[k], mu)
        alpha = _best_alpha(training, mu, alpha, work[1], work[2])
        _fill_means(held_out_etas[k], mu)
        out[k] = _full_loss(held_out, mu, alpha, work[1])
