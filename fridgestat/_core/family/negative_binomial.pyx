"""The negative binomial family: a log link, and the variance μ + αμ².

Unless α is given, the loss at any linear predictor is the least over α. So the solver
and the search minimise the profile likelihood, and need not know of α. Below, θ = 1/α,
and a loss is measured from that of a Poisson fit with μ = y, which no α improves on.
"""

from libc.math cimport exp, fabs, isnan, log, sqrt

from fridgestat._core.family.response cimport LogSum, Response, add_log, total_of
from fridgestat._core.linalg.blas cimport clear
from fridgestat._core.memory cimport floats_of, intp, ints_of

import math
import numbers

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.poisson import Poisson

cdef double EDGE = control.EDGE, MAX_EXPONENT = control.MAX_EXPONENT
cdef double POISSON_ALPHA = control.POISSON_ALPHA, LARGEST_ALPHA = control.LARGEST_ALPHA
cdef double FIRST_ALPHA = control.FIRST_ALPHA, LARGE_COUNT = control.LARGE_COUNT
cdef double NEARLY_LINEAR = control.NEARLY_LINEAR, NO_EXCESS = control.NO_EXCESS
cdef double LONGEST_STEP = control.LONGEST_ALPHA_STEP, LAST_STEP = control.LAST_ALPHA_STEP
cdef double LAST_WARM_STEP = control.LAST_WARM_STEP
cdef int MOST_ITERATIONS = control.MOST_SCALAR_ITERATIONS

# Stirling's series, in odd powers of 1/x, is exact to rounding from x = 12 on.
cdef double[6] STIRLING = [
    1 / 12.0, -1 / 360.0, 1 / 1260.0, -1 / 1680.0, 1 / 1188.0, -691 / 360360.0
]


cdef struct Taylor:
    double value
    double first
    double second


cdef Taylor beyond_stirling(double x) noexcept nogil:
    """Return what log Γ(x) has beyond Stirling's formula."""
    cdef double inverse, z = x, product = 1.0, inverses = 0.0, squares = 0.0
    while z < 12.0:
        inverse = 1.0 / z
        product, inverses, squares = product * z, inverses + inverse, squares + inverse**2
        z += 1.0
    cdef Taylor out = Taylor(value=0.0, first=0.0, second=0.0)
    cdef double power = 1.0 / z, log_z, log_x
    cdef int k
    inverse = power
    for k in range(6):
        out.value += STIRLING[k] * power
        out.first -= (2 * k + 1) * STIRLING[k] * power * inverse
        out.second += (2 * k + 1) * (2 * k + 2) * STIRLING[k] * power * inverse**2
        power *= inverse * inverse
    if z > x:
        log_z, log_x = log(z), log(x)
        out.value += (z - 0.5) * log_z - z - (x - 0.5) * log_x + x - log(product)
        power = 1.0 / x
        out.first += log_z - log_x + 0.5 * (power - inverse) - inverses
        out.second += inverse - power + 0.5 * (inverse**2 - power**2) + squares
    return out


cdef Taylor excess(double y, double theta, Taylor at_theta) noexcept nogil:
    """Return the loss at μ = y, and its derivatives in θ."""
    cdef Taylor other = beyond_stirling(theta + y)
    cdef double share = y / (theta + y)
    return Taylor(
        value=0.5 * log_ratio(theta + y, theta, y) + at_theta.value - other.value,
        first=-0.5 * share / theta + at_theta.first - other.first,
        second=0.5 * share * (2.0 - share) / theta**2 + at_theta.second - other.second,
    )


cdef inline double log_ratio(double a, double b, double difference) noexcept nogil:
    """Return log(a / b). Near 1, a ratio has lost digits that a - b still has."""
    cdef double inverse = 1.0 / b
    cdef double ratio = a * inverse, rise = difference * inverse
    cdef double lost = (rise - (ratio - 1.0)) / ratio if ratio > 0.5 else 0.0
    return log(ratio) + lost


cdef class NegativeBinomialResponse(Response):
    """The last place of a curvature holds its α, from which the next search starts."""

    cdef double alpha  # NaN if it is to be estimated.
    cdef tuple distinct
    cdef intp n_values
    cdef const double* values  # The distinct counts, which are few.
    cdef const intp* value_of
    cdef double* value_weight
    cdef double* log_y

    def __init__(self, outcomes, double alpha):
        super().__init__(outcomes)
        self.lowest, self.alpha = 0.0, alpha
        values, which = self.distinct = np.unique(outcomes.y, return_inverse=True)
        self.values, self.value_of = floats_of(values), ints_of(which)
        self.n_values = len(values)

    cdef int select(
        self, const intp* rows, intp n, const double* weight, const double* counts, double unit
    ) except -1 nogil:
        cdef intp i
        Response.select(self, rows, n, weight, counts, unit)
        self.floats(&self.value_weight, self.n_values)
        self.floats(&self.log_y, n)
        clear(self.value_weight, self.n_values)
        for i in range(n):
            self.value_weight[self.value_of[rows[i]]] += self.weight[i]
            self.log_y[i] = log(self.y[i]) if self.y[i] > 0.0 else 0.0
        self.curvature_size = n + 1
        return 0

    cdef double link(self, double mean) noexcept nogil:
        return log(mean if mean > 0.0 else EDGE)

    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef double* mu = residual
        cdef double share, alpha = self.alpha
        cdef intp i
        self.fill_means(eta, mu)
        if isnan(alpha):
            alpha = self.best_alpha(eta, mu, curvature[self.n])
        cdef double loss = self.loss_at(eta, mu, alpha)
        for i in range(self.n):
            share = 1.0 / (1.0 + alpha * mu[i])
            curvature[i] = (self.weight[i] * (mu[i] * share) * ((1.0 + alpha * self.y[i]) * share))
            residual[i] = self.weight[i] * (self.y[i] - mu[i]) * share
        curvature[self.n] = alpha
        return loss

    cdef bint means_in_range(
        self, const double* residual, const double* curvature, const double* move
    ) noexcept nogil:
        """At a given α the loss is a binomial's: y successes and θ failures."""
        cdef double left
        cdef intp i
        if isnan(self.alpha):  # The bound that this serves needs a convex loss.
            return False
        for i in range(self.n):
            left = residual[i] - curvature[i] * move[i]
            if left > self.weight[i] * self.y[i] or left * self.alpha < -self.weight[i]:
                return False
        return True

    cdef intp select_held_out(
        self, Response training, const intp* rows, intp n_held, intp n, const double* weight,
        const double* counts
    ) except -1 nogil:
        self.select(rows, n_held, weight, counts, 1.0)
        if not isnan(self.alpha):
            return n_held
        training.select(rows + n_held, n - n_held, weight + n_held, counts + n_held, 1.0)
        return n

    cdef double held_out_loss(
        self, Response training, double* eta, double* residual, double* curvature
    ) noexcept nogil:
        """Score by the full likelihood, at the α that goes with the fit."""
        cdef double alpha = self.alpha
        if isnan(alpha):
            (<NegativeBinomialResponse>training).fill_means(eta + self.n, residual)
            alpha = curvature[0] = (<NegativeBinomialResponse>training).best_alpha(
                eta + self.n, residual, curvature[0]
            )
        self.fill_means(eta, residual)
        return self.loss_at(eta, residual, alpha)

    cdef void fill_means(self, const double* eta, double* mu) noexcept nogil:
        cdef intp i
        for i in range(self.n):
            mu[i] = exp(min(max(eta[i], -2.0 * MAX_EXPONENT), MAX_EXPONENT))

    cdef double loss_at(self, const double* eta, const double* mu, double alpha) noexcept nogil:
        """Return half the deviance, and the part in α alone if α is estimated."""
        cdef double y, shift, odds, total = 0.0, theta = 1.0 / max(alpha, POISSON_ALPHA)
        cdef intp i
        for i in range(self.n):
            y = self.y[i]
            # The rounding of the quick forms would be multiplied by θ, and by y.
            if theta > LARGE_COUNT:
                shift = log_ratio(mu[i] + theta, y + theta, mu[i] - y)
            else:
                shift = log((mu[i] + theta) / (y + theta))
            if y > LARGE_COUNT:
                odds = log_ratio(y * (mu[i] + theta), mu[i] * (y + theta), theta * (y - mu[i]))
            else:
                odds = shift + self.log_y[i] - min(eta[i], MAX_EXPONENT)
            total += self.weight[i] * (theta * shift + y * odds)
        return total + (self.total_excess(theta).value if isnan(self.alpha) else 0.0)

    cdef Taylor total_excess(self, double theta) noexcept nogil:
        cdef Taylor own, at_theta = beyond_stirling(theta)
        cdef Taylor total = Taylor(value=0.0, first=0.0, second=0.0)
        cdef intp k
        for k in range(self.n_values):
            if self.value_weight[k] > 0.0:
                own = excess(self.values[k], theta, at_theta)
                total.value += self.value_weight[k] * own.value
                total.first += self.value_weight[k] * own.first
                total.second += self.value_weight[k] * own.second
        return total

    cdef double alpha_step(self, const double* mu, double alpha) noexcept nogil:
        """Return Newton's step in log α, or another that goes downhill."""
        cdef double y, error, theta = 1.0 / alpha
        cdef Taylor loss = self.total_excess(theta)
        cdef intp i
        cdef LogSum logs = LogSum(total=0.0, product=1.0, weight=0.0)
        cdef double inverse
        for i in range(self.n):
            y = self.y[i]
            error, inverse = (y - mu[i]) / (mu[i] + theta), 1.0 / (y + theta)
            loss.second -= self.weight[i] * error * error * inverse
            if theta > LARGE_COUNT:  # The ratio is so near 1 that its last digits count.
                error += log_ratio(mu[i] + theta, y + theta, mu[i] - y)
            else:
                add_log(&logs, self.weight[i], (mu[i] + theta) * inverse)
            loss.first += self.weight[i] * error
        loss.first += total_of(&logs)
        cdef double bending = loss.first + theta * loss.second
        if fabs(loss.first) < LONGEST_STEP * bending:
            return loss.first / bending
        return LONGEST_STEP if loss.first > 0.0 else -LONGEST_STEP

    cdef double best_alpha(self, const double* eta, const double* mu, double start) noexcept nogil:
        """Maximise the likelihood over α, from the last answer if that is above 0."""
        cdef double step, slope_at_zero = 0.0, largest = 0.0
        cdef intp i
        for i in range(self.n):
            slope_at_zero += self.weight[i] * ((self.y[i] - mu[i]) ** 2 - self.y[i])
            largest = max(largest, mu[i])
        # One large count that is fitted well can make 0 a local maximum.
        cdef bint rises_at_zero = slope_at_zero > 0.0
        cdef double floor = NO_EXCESS if rises_at_zero else NEARLY_LINEAR
        cdef double alpha = start if start > 0.0 else FIRST_ALPHA
        cdef double last_step = LAST_WARM_STEP if start > 0.0 else LAST_STEP
        cdef double low = 0.0, high = LARGEST_ALPHA
        for _ in range(MOST_ITERATIONS):
            step = self.alpha_step(mu, alpha)
            if step > 0.0:
                low = alpha
            else:
                high = alpha
                if high * largest < floor:
                    return 0.0
            alpha *= exp(step)
            if fabs(step) < last_step or high - low < LAST_STEP**2 * high:
                break
            if not low < alpha < high:
                alpha = sqrt(low * high)
        if rises_at_zero or self.loss_at(eta, mu, alpha) < self.loss_at(eta, mu, 0.0):
            return alpha
        return 0.0


class NegativeBinomial(Poisson):
    """Its setting is α, or NaN if that is to be estimated."""

    name = "negative_binomial"
    canonical = False
    overdispersion_advice = 'family="negative_binomial" estimates alpha.'

    def with_options(self, alpha=None, **others):
        super().with_options(**others)
        if alpha is None:
            return self
        if not (isinstance(alpha, numbers.Real) and 0 <= float(alpha) < LARGEST_ALPHA):
            raise ValueError(
                f"The negative binomial's alpha must be a number from 0 to "
                f"{control.LARGEST_ALPHA:g}, but is {alpha!r}."
            )
        return NegativeBinomial(float(alpha))

    @property
    def options(self):
        return {} if self.pooled else {"alpha": self.setting}

    @property
    def pooled(self):
        return math.isnan(self.setting)

    def new_response(self, outcomes):
        return NegativeBinomialResponse(outcomes, self.setting)

    def settled(self, outcomes, eta):
        if not self.pooled:
            return self
        curvature = self.response(outcomes).derivatives(eta)[2]
        return NegativeBinomial(float(curvature[len(eta)]))

    def variance(self, mu):
        return mu * (1.0 + self.setting * mu)

    def information(self, mu):
        return mu / (1.0 + self.setting * mu)

    def firth_term(self, mu):
        return 1.0 + self.setting * mu

    def deviance(self, y, eta, held_out=False):
        theta = 1 / max(self.setting, POISSON_ALPHA)
        mu = self.mean(np.maximum(eta, -700))
        shift = _log_ratios(mu + theta, y + theta, mu - y)
        odds = _log_ratios(y * (mu + theta), mu * (y + theta), theta * (y - mu))
        return 2.0 * (theta * shift + y * odds)

    def least_loss(self, y):
        values, which = np.unique(y, return_inverse=True)
        cdef double theta = 1 / max(self.setting, POISSON_ALPHA)
        own = [excess(value, theta, beyond_stirling(theta)).value for value in values]
        return super().least_loss(y) + np.array(own)[which].reshape(np.shape(y))

    def can_be_overdispersed(self, y):
        return not self.pooled

    def in_statsmodels(self, families):
        if self.setting == 0:
            return families.Poisson()
        return families.NegativeBinomial(alpha=self.setting)


def _log_ratios(a, b, difference):
    """Return log(a / b) on arrays, or 0 where a is."""
    near = np.abs(difference) < 0.5 * b
    far = np.log(np.where(a > 0, a, b)) - np.log(b)
    return np.where(near, np.log1p(np.where(near, difference, 0.0) / b), far)
