"""The penalty in the solver's units, and its value on the terms that are not zero."""

from libc.math cimport INFINITY, exp, fabs, isnan, log, pow, sqrt

from fridgestat._core.linalg.blas cimport copy, copy_ints
from fridgestat._core.memory cimport float_array, floats_of, int_array, ints_of
from fridgestat._core.penalty.shape cimport Derivatives
from fridgestat._core.penalty.symmetric cimport log_elementary, suffix_at
from fridgestat._core.penalty.terms cimport index_of, width_of

import numpy as np

from fridgestat._core import control
from fridgestat._core.penalty.choices import Lasso

cdef double MAX_LOG_STRENGTH = control.MAX_LOG_STRENGTH, NEGLIGIBLE = control.NEGLIGIBLE
cdef double UNIT_DRIFT = control.UNIT_DRIFT


cdef class ScaledPenalty(Workspace):
    """λ · e_{m+1}(g), where term t has g_t = factor_t · g(‖θ_t‖) and m is the TMS."""

    def __init__(self, choice, intp tms, factors):
        """Until it is rescaled, the factors are taken to be in the solver's units."""
        cdef intp t
        self.shape, self.tms, self.bounded = choice.shape(tms), tms, choice.bounded
        self.degree, self.pilot_power = choice.degree(tms), choice.pilot_power()
        self.n_terms = len(factors)
        self.floats(&self.own_factor, self.n_terms)
        self.floats(&self.factor, self.n_terms)
        self.floats(&self.knot_scale, self.n_terms)
        self.adapt(factors, knot=0.0, multiple=1.0)
        for t in range(self.n_terms):
            self.factor[t], self.knot_scale[t] = self.own_factor[t], 1.0

    def adapt(self, factors, double knot, double multiple):
        """Set what a choice of g takes from the rows, in the data's units."""
        copy(self.own_factor, floats_of(factors), self.n_terms)
        self.own_knot, self.multiple = knot, multiple

    def with_weights(self, factors):
        """Return the Lasso that has these factors in the solver's units."""
        cdef ScaledPenalty lasso = ScaledPenalty(Lasso(), 0, factors)
        lasso.bounded = self.bounded
        return lasso

    cdef void rescale(
        self, const TermIndex* terms, const double* scale, double unit, double loss_unit
    ) noexcept nogil:
        """A coefficient times its column's ``scale`` and ``unit`` is the penalised β."""
        cdef double own
        cdef intp t
        for t in range(self.n_terms):
            own = scale[terms.column[terms.first[t]] // terms.copies]
            self.knot_scale[t] = 1.0 / own
            own = own if self.degree == 1.0 else pow(own, self.degree)
            self.factor[t] = self.own_factor[t] * sqrt(width_of(terms, t) // terms.copies) * own
        self.log_g_unit = (self.degree - self.pilot_power) * log(unit)
        self.log_g_unit += log(self.multiple)
        self.log_lam_offset = (self.tms + 1) * self.log_g_unit - log(loss_unit)
        self.knot, self.knot_per_lam = self.own_knot / unit, 0.0
        if isnan(self.own_knot):
            self.knot, self.knot_per_lam = 0.0, exp(-self.log_lam_offset) / unit

    def rescale_to(self, problem):
        terms, scale = problem.terms, problem.penalty_scale
        cdef TermIndex index = index_of(terms)
        self.rescale(&index, floats_of(scale), problem.unit, problem.loss_unit)

    cdef double knot_at(self, double log_lam) noexcept nogil:
        if self.knot_per_lam == 0.0:
            return self.knot
        return self.knot_per_lam * exp(min(log_lam, MAX_LOG_STRENGTH))

    cdef double log_threshold(
        self, const double* scores, const double* curvature, double least_factor
    ) noexcept nogil:
        """Return the log of the largest entry threshold at which a zero would move.

        It bisects for each term that enters before all the earlier ones.
        """
        cdef double factor, middle, high, low = -MAX_LOG_STRENGTH
        cdef double threshold = exp(low), knot = self.knot_at(low)
        cdef intp t
        for t in range(self.n_terms):
            factor = max(self.factor[t], least_factor)
            if scores[t] <= max(
                NEGLIGIBLE, entry_score(self, t, threshold * factor, knot, curvature)
            ):
                continue
            high = MAX_LOG_STRENGTH
            for _ in range(70):  # To the last digit.
                middle = 0.5 * (low + high)
                if scores[t] > entry_score(
                    self, t, exp(middle) * factor, self.knot_at(middle), curvature
                ):
                    low = middle
                else:
                    high = middle
            threshold, knot = exp(low), self.knot_at(low)
        return low if fabs(low) < MAX_LOG_STRENGTH - 1 else low * INFINITY


cdef class ActivePenalty(Workspace):
    """The penalty of some terms, within the range of a float.

    g is divided by a unit c that keeps e_m(g / c) near 1. Then the weights are of order
    1 at any TMS, and λ appears only in the strength λ · c^m.
    """

    def __init__(self, ScaledPenalty penalty):
        self.penalty, self.sums = penalty, Polynomials(penalty.tms)

    cdef int reserve(self, intp n_terms) except -1 nogil:
        self.ints(&self.term, n_terms)
        self.floats(&self.size, n_terms)
        self.floats(&self.slope, n_terms)
        self.floats(&self.change, n_terms)
        return self.sums.reserve(n_terms)

    cdef void restart(self) noexcept nogil:
        self.n_terms, self.log_unit, self.unit = 0, 0.0, 1.0
        self.set_lam(0.0)

    cdef void set_lam(self, double log_lam) noexcept nogil:
        cdef double log_strength = log_lam + self.penalty.tms * self.log_unit
        self.log_lam, self.knot = log_lam, self.penalty.knot_at(log_lam)
        self.strength = exp(min(log_strength, MAX_LOG_STRENGTH))

    cdef double g_of(self, intp k) noexcept nogil:
        return self.penalty.factor[self.term[k]] * shape_at(self, k).value

    cdef double curvature_of(self, intp k) noexcept nogil:
        """Return the second derivative of the kth g in the size."""
        return self.penalty.factor[self.term[k]] * shape_at(self, k).curvature

    cdef double best_size(self, intp t, double z, double weight, double curvature) noexcept nogil:
        """Minimise ½ · curvature · (size - z)² + weight · g_t(size)."""
        weight *= self.penalty.factor[t] / curvature
        return self.penalty.shape.prox(z, weight, self.knot * self.penalty.knot_scale[t])

    cdef intp list_positive(self) noexcept nogil:
        cdef intp k, count = 0
        for k in range(self.n_terms):
            self.change[count] = self.g_of(k)
            count += self.change[count] > 0.0
        return count

    cdef double log_polynomial(self, intp degree) noexcept nogil:
        """Return log e_degree(g). At the TMS, this is the weight on every zero."""
        return log_elementary(self.change, self.list_positive(), degree, self.sums.prefix)

    cdef double total(self) noexcept nogil:
        cdef double log_penalty = self.log_polynomial(self.penalty.tms + 1)
        if log_penalty == -INFINITY:
            return 0.0
        return exp(min(self.log_lam + log_penalty, MAX_LOG_STRENGTH))

    cdef void update_weights(self) noexcept nogil:
        """Bring the sums up to date with the sizes. The unit is kept while it serves."""
        cdef intp k, degree, renewed, tms = self.penalty.tms
        cdef double factor, inverse
        cdef Derivatives g
        for renewed in range(2):
            inverse = 1.0 / self.unit
            for k in range(self.n_terms):
                factor, g = self.penalty.factor[self.term[k]], shape_at(self, k)
                self.sums.g[k], self.slope[k] = factor * g.value * inverse, factor * g.slope
            self.sums.leave_one_out(self.n_terms)
            factor = suffix_at(self.sums, min(tms, self.n_terms), 0)
            if renewed or 1.0 / UNIT_DRIFT < factor < UNIT_DRIFT:
                return
            degree = min(tms, self.list_positive())
            self.log_unit = self.log_polynomial(degree) / max(degree, 1)
            self.unit = exp(self.log_unit)
            self.set_lam(self.log_lam)

    cdef double threshold(self) noexcept nogil:
        """Return the entry threshold λ · e_m(g), from up-to-date sums."""
        return self.strength * suffix_at(self.sums, self.penalty.tms, 0)

    cdef double rise(self) noexcept nogil:
        """Return the rise in the penalty if each size grows by its ``change``.

        It is computed from the step, since two penalties may differ by rounding alone.
        """
        cdef double inverse = 1.0 / self.unit
        cdef intp k, t
        for k in range(self.n_terms):
            t = self.term[k]
            if not self.penalty.shape.linear:
                self.change[k] = self.penalty.shape.rise(
                    self.size[k], self.change[k], self.knot * self.penalty.knot_scale[t]
                )
            self.change[k] *= self.penalty.factor[t] * inverse
        return self.strength * self.unit * self.sums.difference(self.change)


cdef inline Derivatives shape_at(ActivePenalty active, intp k) noexcept nogil:
    if active.penalty.shape.linear:
        return Derivatives(active.size[k], 1.0, 0.0)
    cdef double knot = active.knot * active.penalty.knot_scale[active.term[k]]
    return active.penalty.shape.at(active.size[k], knot)


cdef class PenaltyValue(ActivePenalty):
    """The same for Python, from a size for every term."""

    def __init__(self, ScaledPenalty penalty, sizes, double log_lam, among=None):
        """List the terms that are above zero, or else ``among``."""
        super().__init__(penalty)
        among = sizes.nonzero()[0] if among is None else among
        sizes = sizes[among]
        self.restart()
        self.n_terms = len(among)
        self.reserve(self.n_terms)
        copy_ints(self.term, ints_of(among), self.n_terms)
        copy(self.size, floats_of(sizes), self.n_terms)
        self.set_lam(log_lam)
        self.update_weights()

    def log_sum(self, intp degree):
        """Return log e_degree(g), for a degree of at most m + 1."""
        return self.log_polynomial(min(degree, self.penalty.tms + 1))

    def rise_by(self, changes):
        """Return the rise in the penalty if the listed terms' sizes change."""
        copy(self.change, floats_of(changes), min(self.n_terms, len(changes)))
        return self.rise()

    def shares(self):
        """Return e_m(g without g_t) / e_m(g) for every term."""
        cdef double whole = suffix_at(self.sums, self.penalty.tms, 0)
        if self.log_polynomial(self.penalty.tms) == -INFINITY:
            return np.zeros(self.penalty.n_terms)
        shares = np.ones(self.penalty.n_terms)
        weights = float_array(self.sums.weight, self.n_terms)
        shares[int_array(self.term, self.n_terms)] = weights / whole
        return shares

    def by_term(self, aims, loss_curvature):
        """Return the slope and curvature in each term's size, and its best size.

        At zero, the slope is what a score must exceed. ``aims`` are the sizes that
        the loss alone would choose.
        """
        out = np.empty((3, self.penalty.n_terms))
        cdef intp t, k = 0, count = self.penalty.n_terms
        cdef double* slope = floats_of(out)
        cdef const double* aim = floats_of(aims)
        cdef const double* curvature = floats_of(loss_curvature)
        cdef double weight, size, full
        cdef Derivatives g
        for t in range(count):
            weight, size = self.threshold(), 0.0
            if k < self.n_terms and self.term[k] == t:
                weight, size, k = self.strength * self.sums.weight[k], self.size[k], k + 1
            full = weight * self.penalty.factor[t]
            g = self.penalty.shape.at(size, self.knot * self.penalty.knot_scale[t])
            slope[t] = full * g.slope if full > 0.0 else 0.0
            if size == 0.0:
                slope[t] = max(slope[t], entry_score(self.penalty, t, full, self.knot, curvature))
            slope[count + t] = full * g.curvature
            slope[2 * count + t] = self.best_size(t, aim[t], weight, curvature[t])
        return out
