"""The binomial family, for a response of 0 and 1 or a proportion."""

from libc.math cimport copysign, exp, fabs, log

from fridgestat._core.family.response cimport LogSum, Response, add_log, total_of
from fridgestat._core.memory cimport intp

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.base import Family, x_log_x

cdef double EDGE = control.EDGE, MAX_LOGIT = log(1 / control.LEAST_HELD_OUT - 1)


cdef class BinomialResponse(Response):
    def __init__(self, outcomes):
        super().__init__(outcomes)
        self.lowest, self.highest = 0.0, 1.0
        self.least_eta, self.most_eta = -MAX_LOGIT, MAX_LOGIT

    cdef int select(
        self, const intp* rows, intp n, const double* weight, const double* counts, double unit
    ) except -1 nogil:
        cdef double y
        cdef intp i
        Response.select(self, rows, n, weight, counts, unit)
        for i in range(n):
            y = self.y[i]
            if y * (1.0 - y) > 0.0:
                self.least -= self.weight[i] * (y * log(y) + (1.0 - y) * log(1.0 - y))
        return 0

    cdef double link(self, double mean) noexcept nogil:
        mean = min(max(mean, EDGE), 1.0 - EDGE)
        return log(mean / (1.0 - mean))

    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        # From the odds of the less likely outcome, nothing overflows or cancels.
        cdef const double* y = self.y
        cdef const double* weight = self.weight
        cdef LogSum logs = LogSum(total=0.0, product=1.0, weight=0.0)
        cdef double odds, likely, side, misses, loss = 0.0
        cdef intp i, n = self.n
        for i in range(n):
            curvature[i] = exp(-fabs(eta[i]))
        for i in range(n):
            add_log(&logs, weight[i], 1.0 + curvature[i])
            loss += weight[i] * (0.5 * (fabs(eta[i]) + eta[i]) - y[i] * eta[i])
        for i in range(n):
            odds, side = curvature[i], copysign(1.0, eta[i])
            likely, misses = 1.0 / (1.0 + odds), 0.5 * (1.0 + side) - side * y[i]
            residual[i] = weight[i] * side * (odds * likely - misses)
            curvature[i] = weight[i] * odds * likely * likely
        return loss + total_of(&logs) - self.least

    cdef double held_out_loss(
        self, Response training, double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef intp i
        for i in range(self.n):
            eta[i] = min(max(eta[i], self.least_eta), self.most_eta)
        return self.evaluate(eta, residual, curvature)


class Binomial(Family):
    name = "binomial"
    link = "logit"
    successes = True
    response_range = (0, 1)
    response_rule = "0 or 1 (or a proportion), True or False, or one of two labels"
    metrics = ("deviance", "auc", "brier", "calibration_slope")
    ratio = "odds ratio"

    def new_response(self, outcomes):
        return BinomialResponse(outcomes)

    def mean(self, eta):
        return 1.0 / (1.0 + np.exp(np.minimum(-eta, control.MAX_EXPONENT)))

    def variance(self, mu):
        return mu * (1.0 - mu)

    def firth_term(self, mu):
        return 1.0 - 2.0 * mu

    def deviance(self, y, eta, held_out=False):
        eta = np.clip(eta, -MAX_LOGIT, MAX_LOGIT) if held_out else eta
        cumulant = np.maximum(eta, 0.0) + np.log1p(np.exp(-np.abs(eta)))
        return 2.0 * (cumulant - y * eta - self.least_loss(y))

    def least_loss(self, y):
        return -x_log_x(y) - x_log_x(1.0 - y)

    def runs_off(self, y, eta):
        return ((y == 1.0) & (eta > 0.0)) | ((y == 0.0) & (eta < 0.0))

    def can_be_overdispersed(self, y):
        # The mean of a 0 or a 1 settles its variance.
        return bool((y % 1).any())
