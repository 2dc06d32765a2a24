"""The Poisson family, for counts and rates."""

from libc.math cimport exp, log

from fridgestat._core.family.response cimport Response
from fridgestat._core.linalg.blas cimport dot
from fridgestat._core.memory cimport intp

import math

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.base import Family, x_log_x

cdef double EDGE = control.EDGE, MAX_EXPONENT = control.MAX_EXPONENT


cdef class PoissonResponse(Response):
    def __init__(self, outcomes):
        super().__init__(outcomes)
        self.lowest = 0.0

    cdef int select(
        self, const intp* rows, intp n, const double* weight, const double* counts, double unit
    ) except -1 nogil:
        cdef intp i
        Response.select(self, rows, n, weight, counts, unit)
        for i in range(n):
            if self.y[i] > 0.0:
                self.least += self.weight[i] * self.y[i] * (1.0 - log(self.y[i]))
        return 0

    cdef double link(self, double mean) noexcept nogil:
        return log(mean if mean > 0.0 else EDGE)

    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef const double* y = self.y
        cdef const double* weight = self.weight
        cdef double* mu = curvature
        cdef intp i, n = self.n
        for i in range(n):
            mu[i] = exp(min(eta[i], MAX_EXPONENT))
        for i in range(n):
            residual[i] = mu[i] - y[i] * eta[i]
        cdef double loss = dot(residual, weight, n) - self.least
        for i in range(n):
            residual[i] = weight[i] * (y[i] - mu[i])
            curvature[i] = weight[i] * mu[i]
        return loss


class Poisson(Family):
    name = "poisson"
    link = "log"
    response_range = (0, math.inf)
    response_rule = "a count or a rate, and so not negative"
    metrics = ("mse", "mae", "deviance", "calibration_slope")
    ratio = "rate ratio"
    overdispersion_advice = 'family="negative_binomial" models that.'

    def new_response(self, outcomes):
        return PoissonResponse(outcomes)

    def mean(self, eta):
        return np.exp(np.minimum(eta, MAX_EXPONENT))

    def variance(self, mu):
        return mu

    def firth_term(self, mu):
        return np.ones_like(mu)

    def deviance(self, y, eta, held_out=False):
        return 2.0 * (x_log_x(y) - y * eta - y + self.mean(eta))

    def least_loss(self, y):
        from scipy.special import gammaln  # Slow to import.

        return y - x_log_x(y) + gammaln(y + 1.0)

    def runs_off(self, y, eta):
        return (y == 0.0) & (eta < 0.0)

    def can_be_overdispersed(self, y):
        return True
