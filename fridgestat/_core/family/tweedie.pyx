"""The Tweedie family, for costs and claims: a log link, and the variance φ · μ^power.

Between the powers 1 and 2, the response is a Poisson number of Gamma amounts.
"""

from libc.math cimport exp, log

from fridgestat._core.family.response cimport Response
from fridgestat._core.memory cimport floats_of, intp

import math
import numbers

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.base import Family

cdef double EDGE = control.EDGE, MAX_EXPONENT = control.MAX_EXPONENT


cdef class TweedieResponse(Response):
    """A row's loss is μ^rise / rise + y / (fall · μ^fall). At power 2 the first is eta."""

    cdef double rise, fall
    cdef object least_losses
    cdef const double* least_loss

    def __init__(self, outcomes, double power):
        super().__init__(outcomes)
        self.lowest, self.rise, self.fall = 0.0, 2.0 - power, power - 1.0
        if self.rise:
            self.least_losses = outcomes.y**self.rise / (self.rise * self.fall)
        else:
            self.least_losses = np.log(outcomes.y) + 1.0
        self.least_loss = floats_of(self.least_losses)

    cdef int select(
        self, const intp* rows, intp n, const double* weight, const double* counts, double unit
    ) except -1 nogil:
        cdef intp i
        Response.select(self, rows, n, weight, counts, unit)
        for i in range(n):
            self.least += self.weight[i] * self.least_loss[rows[i]]
        return 0

    cdef double link(self, double mean) noexcept nogil:
        return log(mean if mean > 0.0 else EDGE)

    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef double rising, falling, rise = self.rise, fall = self.fall, loss = 0.0
        cdef double over_rise = 1.0 / rise if rise else 0.0, over_fall = 1.0 / fall
        cdef intp i
        for i in range(self.n):
            residual[i] = self.y[i] * exp(min(-fall * eta[i], MAX_EXPONENT))
            curvature[i] = exp(min(rise * eta[i], MAX_EXPONENT)) if rise else 1.0
        for i in range(self.n):
            rising, falling = self.weight[i] * curvature[i], self.weight[i] * residual[i]
            loss += rising * (over_rise if rise else eta[i]) + falling * over_fall
            residual[i], curvature[i] = falling - rising, rise * rising + fall * falling
        return loss - self.least

    cdef bint means_in_range(
        self, const double* residual, const double* curvature, const double* move
    ) noexcept nogil:
        """Each of the two parts is a Poisson loss, whose mean must stay above 0."""
        cdef intp i
        for i in range(self.n):
            if self.rise * move[i] < -1.0 or (self.fall * move[i] > 1.0 and self.y[i] > 0.0):
                return False
        return True


class Tweedie(Family):
    """Its setting is the power."""

    name = "tweedie"
    link = "log"
    canonical = False
    observed_sandwich = True
    free_dispersion = True
    response_range = (0, math.inf)
    response_rule = "an amount, and so not negative"
    metrics = ("mse", "mae", "deviance", "calibration_slope")
    ratio = "mean ratio"

    def with_options(self, var_power=None, **others):
        super().with_options(**others)
        if var_power is None:
            var_power = self.setting
        if not (isinstance(var_power, numbers.Real) and 1 < var_power < 2):
            given = "" if var_power == 0 else f", and not {var_power}"
            raise ValueError(
                f"The Tweedie family needs a power between 1 and 2{given}. Give it as "
                "family=sm.families.Tweedie(var_power=1.5). The power 1 is "
                'family="poisson", and 2 is family="gamma".'
            )
        return Tweedie(float(var_power))

    @property
    def options(self):
        return {"var_power": self.setting}

    def new_response(self, outcomes):
        return TweedieResponse(outcomes, self.setting)

    def mean(self, eta):
        return np.exp(np.minimum(eta, MAX_EXPONENT))

    def variance(self, mu):
        return mu**self.setting

    def information(self, mu):
        return mu ** (2.0 - self.setting)

    def firth_term(self, mu):
        return mu ** (self.setting - 1.0)

    def deviance(self, y, eta, held_out=False):
        rise, fall = 2.0 - self.setting, self.setting - 1.0
        # By the log of μ / y, so that a close fit loses no digits.
        excess = np.clip(eta - np.log(np.where(y > 0, y, 1.0)), -MAX_EXPONENT, MAX_EXPONENT)
        positive = y**rise * (np.expm1(rise * excess) / rise + np.expm1(-fall * excess) / fall)
        return 2.0 * np.where(y > 0, positive, np.exp(rise * excess) / rise)

    def least_loss(self, y):
        return 0.0 * y

    def saturated(self, y, dispersion):
        """Sum Dunn and Smyth's (2005) series, over the number of amounts in y.

        Its terms follow a bell curve, so a few points in each SD give the sum.
        """
        from scipy.special import gammaln  # Slow to import.

        rise, fall, positive = 2.0 - self.setting, self.setting - 1.0, y > 0
        expected = y[positive] ** rise / (rise * dispersion[positive])
        shape, log_expected = rise / fall, np.log(expected)
        step = np.maximum(np.floor(np.sqrt(expected * fall) / control.SERIES_STEPS_PER_SD), 1.0)
        first = np.maximum(np.rint(expected) - step * (control.SERIES_TERMS // 2), 1.0)
        slope, total = log_expected / fall + shape * math.log(shape), -np.inf
        for k in range(control.SERIES_TERMS):
            count = first + k * step
            total = np.logaddexp(total, count * slope - gammaln(count + 1) - gammaln(count * shape))
        out = np.zeros(len(y))
        out[positive] = total + np.log(step / y[positive]) - expected / fall
        return out

    def runs_off(self, y, eta):
        return (y == 0.0) & (eta < 0.0)

    def in_statsmodels(self, families):
        return families.Tweedie(families.links.Log(), self.setting)
