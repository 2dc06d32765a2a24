"""The Gaussian family, whose loss is half the squared error."""

from fridgestat._core.family.response cimport Response
from fridgestat._core.memory cimport intp

import numpy as np

from fridgestat._core.family.base import Family


cdef class GaussianResponse(Response):
    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef double squares = 0.0
        cdef intp i
        for i in range(self.n):
            curvature[i] = self.weight[i]
            residual[i] = self.weight[i] * (self.y[i] - eta[i])
            squares += residual[i] * (self.y[i] - eta[i])
        return 0.5 * squares


class Gaussian(Family):
    name = "gaussian"
    link = "identity"
    least_squares = free_dispersion = True
    metrics = ("mse", "mae", "r2", "calibration_slope")

    def new_response(self, outcomes):
        return GaussianResponse(outcomes)

    def mean(self, eta):
        return eta

    def variance(self, mu):
        return np.ones_like(mu)

    def firth_term(self, mu):
        return np.zeros_like(mu)

    def deviance(self, y, eta, held_out=False):
        return np.square(y - eta)

    def least_loss(self, y):
        return 0.0 * y

    def runs_off(self, y, eta):
        return np.zeros_like(y, bool)
