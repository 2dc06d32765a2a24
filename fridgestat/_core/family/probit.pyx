"""The probit link: a success is a normal error that falls below eta."""

from libc.math cimport INFINITY, erfc, exp, log, sqrt

from fridgestat._core.family.link cimport LinkResponse, Outcome

import math
from statistics import NormalDist

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.link import Link

cdef double EDGE = control.EDGE, FAR_TAIL = control.FAR_NORMAL_TAIL
cdef double ROOT_HALF = sqrt(0.5), PEAK = 1.0 / sqrt(2.0 * math.pi)


cdef inline Outcome below(double eta) noexcept nogil:
    cdef double chance, slope, excess = 0.0
    cdef int k
    if eta > -FAR_TAIL:
        chance = 0.5 * erfc(-ROOT_HALF * eta)
        slope = PEAK * exp(-0.5 * eta * eta) / chance
        return Outcome(chance, 0.0, slope, slope * (slope + eta))
    for k in range(12, 0, -1):  # Laplace's continued fraction.
        excess = k / (excess - eta)
    slope = excess - eta
    return Outcome(PEAK / slope, -0.5 * eta * eta, slope, slope * excess)


cdef class ProbitResponse(LinkResponse):
    def __init__(self, outcomes):
        super().__init__(outcomes)
        self.least_eta = NormalDist().inv_cdf(control.LEAST_HELD_OUT)
        self.most_eta, self.steepest = -self.least_eta, INFINITY

    cdef double link(self, double mean) noexcept nogil:
        """This is only a start, so a multiple of the logit will do."""
        mean = min(max(mean, EDGE), 1.0 - EDGE)
        return log(mean / (1.0 - mean)) / (4.0 * PEAK + 0.25)

    cdef Outcome success(self, double eta) noexcept nogil:
        return below(eta)

    cdef Outcome failure(self, double eta) noexcept nogil:
        cdef Outcome mirrored = below(-eta)
        mirrored.slope = -mirrored.slope
        return mirrored


class Probit(Link):
    name = link = "probit"

    def new_response(self, outcomes):
        return ProbitResponse(outcomes)

    def log_chances(self, eta):
        from scipy.special import log_ndtr  # Slow to import.

        return log_ndtr(eta), log_ndtr(-eta)

    def to_eta(self, mu):
        from scipy.special import ndtri

        return ndtri(mu)

    def mean_slopes(self, eta):
        return PEAK * np.exp(-0.5 * eta**2), -eta

    def in_statsmodels(self, families):
        return families.Binomial(families.links.Probit())
