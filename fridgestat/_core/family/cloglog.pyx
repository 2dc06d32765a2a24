"""The complementary log-log link: a success is an event under the hazard exp(eta)."""

from libc.math cimport exp, expm1, log, log1p

from fridgestat._core.family.link cimport LinkResponse, Outcome

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.link import Link

cdef double EDGE = control.EDGE, MAX_EXPONENT = control.MAX_EXPONENT
cdef double SMALL_HAZARD = control.SMALL_HAZARD


cdef class CLogLogResponse(LinkResponse):
    def __init__(self, outcomes):
        super().__init__(outcomes)
        self.least_eta, self.most_eta = CLogLog().held_out_range()
        self.steepest = 1.0

    cdef double link(self, double mean) noexcept nogil:
        return log(-log1p(-min(max(mean, EDGE), 1.0 - EDGE)))

    cdef Outcome success(self, double eta) noexcept nogil:
        cdef double hazard = exp(min(eta, MAX_EXPONENT))
        if hazard < SMALL_HAZARD:
            return Outcome(1.0 - 0.5 * hazard, eta, 1.0 - 0.5 * hazard, 0.5 * hazard)
        cdef double survival = exp(-hazard)
        cdef double chance = 1.0 - survival if hazard > 0.05 else -expm1(-hazard)
        cdef double slope = hazard * survival / chance
        return Outcome(chance, 0.0, slope, slope * (slope + hazard - 1.0))

    cdef Outcome failure(self, double eta) noexcept nogil:
        cdef double hazard = exp(min(eta, MAX_EXPONENT))
        return Outcome(1.0, -hazard, -hazard, hazard)


class CLogLog(Link):
    name = link = "cloglog"
    ratio = "hazard ratio"

    def new_response(self, outcomes):
        return CLogLogResponse(outcomes)

    def log_chances(self, eta):
        hazard = np.exp(np.clip(eta, -MAX_EXPONENT, MAX_EXPONENT))
        return np.log(-np.expm1(-hazard)) + np.minimum(eta + MAX_EXPONENT, 0.0), -hazard

    def to_eta(self, mu):
        return np.log(-np.log1p(-mu))

    def mean_slopes(self, eta):
        return np.exp(eta - np.exp(eta)), 1.0 - np.exp(eta)

    def in_statsmodels(self, families):
        return families.Binomial(families.links.CLogLog())
