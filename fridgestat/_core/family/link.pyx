"""What the binomial family's other links share. Each gives its two outcomes' chances."""

from fridgestat._core.family.response cimport LogSum, add_log, total_of
from fridgestat._core.memory cimport intp

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.binomial import Binomial


cdef class LinkResponse(BinomialResponse):
    cdef Outcome success(self, double eta) noexcept nogil:
        return Outcome(1.0, 0.0, 0.0, 0.0)

    cdef Outcome failure(self, double eta) noexcept nogil:
        return Outcome(1.0, 0.0, 0.0, 0.0)

    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef LogSum logs = LogSum(total=0.0, product=1.0, weight=0.0)
        cdef Outcome own
        cdef double weight, exponents = 0.0
        cdef intp i, side
        for i in range(self.n):
            residual[i] = curvature[i] = 0.0
            for side in range(self.y[i] == 1.0, 1 + (self.y[i] > 0.0)):
                own = self.success(eta[i]) if side else self.failure(eta[i])
                weight = self.weight[i] * (self.y[i] if side else 1.0 - self.y[i])
                add_log(&logs, weight, own.factor)
                exponents += weight * own.exponent
                residual[i] += weight * own.slope
                curvature[i] += weight * own.curvature
        return -total_of(&logs) - exponents - self.least

    cdef bint means_in_range(
        self, const double* residual, const double* curvature, const double* move
    ) noexcept nogil:
        """The bound holds for a 0 or a 1 whose slope keeps its sign, and its range."""
        cdef double left
        cdef intp i
        for i in range(self.n):
            left = residual[i] - curvature[i] * move[i]
            if self.y[i] == 0.0 and left <= 0.0:
                continue
            if not (self.y[i] == 1.0 and 0.0 <= left <= self.weight[i] * self.steepest):
                return False
        return True


class Link(Binomial):
    """A subclass gives `log_chances`, and the link with its slopes as functions of μ."""

    canonical = False
    observed_sandwich = True
    ratio = None

    def log_chances(self, eta):
        """Return those of a success and a failure."""
        raise NotImplementedError

    def to_eta(self, mu):
        raise NotImplementedError

    def mean_slopes(self, eta):
        """Return μ', and μ'' / μ'."""
        raise NotImplementedError

    def mean(self, eta):
        return np.exp(self.log_chances(eta)[0])

    def information(self, mu):
        mu = _inside(mu)
        return self.mean_slopes(self.to_eta(mu))[0] ** 2 / self.variance(mu)

    def firth_term(self, mu):
        mu = _inside(mu)
        slope, bend = self.mean_slopes(self.to_eta(mu))
        return self.variance(mu) * bend / slope

    def deviance(self, y, eta, held_out=False):
        if held_out:
            eta = np.clip(eta, *self.held_out_range())
        success, failure = self.log_chances(eta)
        return -2.0 * (y * success + (1.0 - y) * failure + self.least_loss(y))

    def held_out_range(self):
        return self.to_eta(np.array([control.LEAST_HELD_OUT, 1 - control.LEAST_HELD_OUT]))


def _inside(mu):
    return np.clip(mu, control.LAST_DIGIT, 1.0 - control.LAST_DIGIT)
