"""The default solver: block coordinate descent on an active set, with Newton's steps."""

from libc.math cimport fabs, sqrt

from fridgestat._core.linalg.blas cimport norm
from fridgestat._core.loss.base cimport LeastSquares, Loss
from fridgestat._core.memory cimport float_array, floats_of
from fridgestat._core.penalty.scaled cimport ScaledPenalty
from fridgestat._core.status cimport CONVERGED, SEPARATED, STALLED

import numpy as np

from fridgestat._core import control
from fridgestat._core.solve.classes import ClassExpansion
from fridgestat._core.solve.exact import SumOfSquares
from fridgestat._core.solve.proximal import Expansion

cdef double TOLERANCE = control.TOLERANCE, JITTER = control.JITTER
cdef double ROUGH_SHARE = control.ROUGH_SHARE, ROUGH_LIMIT = control.ROUGH_LIMIT
cdef double MODEL_GOAL = control.MODEL_GOAL
cdef double GOOD_STEP = control.GOOD_STEP
cdef double FEW_COLUMNS_ROUGHNESS = control.FEW_COLUMNS_ROUGHNESS
cdef intp FEW_COLUMNS = control.FEW_COLUMNS


cdef class Solver(Workspace):
    """A way to minimise one objective. Every λ here is in the solver's units."""

    cdef int start_at(self, const double* coef) except -1 nogil:
        """Go on from these coefficients, and not from the last answer."""
        return 0

    cdef double log_entry_weight(self) except? -1 nogil:
        """Return log e_m(g) at the present coefficients."""
        return 0.0

    cdef int minimise(self, double log_lam, double roughness) except -1 nogil:
        """Descend to a stationary point, and return how that ended.

        A ``roughness`` above 0 multiplies the tolerances of a fold's rough fit.
        """
        return CONVERGED

    cdef int record(self, Fits fits, int status) except -1 nogil:
        """Add the present coefficients to a list."""
        return 0

    def start(self, coef):
        if len(coef) != self.width:
            raise ValueError(f"A start must have {self.width} values, not {len(coef)}.")
        coef = np.ascontiguousarray(coef)
        self.start_at(floats_of(coef))

    def solve(self, double log_lam, double roughness=0.0):
        """Return the coefficients at a λ, and how the fit ended."""
        cdef Fits fits = Fits(self.width)
        cdef int status
        with nogil:
            status = self.minimise(log_lam, roughness)
            self.record(fits, status)
        return fits.get(0), status


cdef class PythonSolver(Solver):
    """Lets compiled code call one of the solvers in reweighted.py."""

    cdef object solver

    def __init__(self, solver):
        self.solver, self.width = solver, solver.loss.matrix.width

    cdef int start_at(self, const double* coef) except -1 nogil:
        with gil:
            self.solver.start_at(float_array(coef, self.width))
        return 0

    cdef double log_entry_weight(self) except? -1 nogil:
        with gil:
            return self.solver.log_entry_weight()

    cdef int minimise(self, double log_lam, double roughness) except -1 nogil:
        with gil:
            return self.solver.minimise(log_lam, roughness)

    cdef int record(self, Fits fits, int status) except -1 nogil:
        with gil:
            fits.append(self.solver.point.coef, status)
            self.size, self.loss_value = self.solver.size, self.solver.point.loss
        return 0


cdef class CoordinateDescent(Solver):
    def __init__(self, Loss loss, ScaledPenalty penalty):
        kind = ClassExpansion if loss.matrix.n_classes else Expansion
        if isinstance(loss, LeastSquares):
            kind = SumOfSquares
        self.model = kind(loss, penalty)
        self.newton, self.screen = NewtonStep(self.model), Screen(self.model)
        self.width, self.most_steps = loss.matrix.width, control.MOST_STEPS

    cdef int start_at(self, const double* coef) except -1 nogil:
        self.slow, self.most_in_gram = False, self.model.few_sparse
        self.newton.shift = self.newton.last_shift = 0.0
        self.screen.restart()
        return self.model.start(coef)

    cdef double log_entry_weight(self) except? -1 nogil:
        self.model.active.set_lam(0.0)
        return self.model.active.log_polynomial(self.model.active.penalty.tms)

    cdef int record(self, Fits fits, int status) except -1 nogil:
        self.size = self.model.n_columns // self.model.matrix.copies
        self.loss_value = self.model.loss_value()
        self.model.write(fits)
        return fits.finish(status)

    cdef int minimise(self, double log_lam, double roughness) except -1 nogil:
        """Solve on the active set, check the zeros, and repeat."""
        cdef double before, goal, tolerance, margin, error = 0.0
        cdef bint settled, changed = True
        cdef intp steps = 0
        self.model.active.set_lam(log_lam)
        self.model.refresh()
        self.naive_sweeps = 0
        while not self.model.separated():
            if steps >= self.most_steps:
                return STALLED
            if self.should_switch():
                self.most_in_gram = max(self.model.n_columns * 3 // 2, self.most_in_gram)
                self.model.covariance = not self.model.covariance
                self.model.rebuild()
                self.naive_sweeps, changed = 0, True
            if changed:
                error = self.model.violation()

            # A model is not worth solving far ahead of the loss, nor by sweeps alone.
            before, goal = error, 0.0
            if not self.model.covariance:
                goal = GOOD_STEP * error
            elif not self.model.exact:
                goal = MODEL_GOAL * error
            tolerance, steps = self.tolerance(roughness), steps + 1
            while error > max(goal, tolerance) and steps <= self.most_steps:
                error, steps = self.descend(error), steps + 1
                tolerance = self.tolerance(roughness)
                if self.should_switch():
                    break
            error = self.model.follow(error, max(2 * GOOD_STEP * before, tolerance), roughness)
            settled, changed = error <= tolerance, True
            if self.model.separated():
                break
            if steps > self.most_steps and not settled:
                return STALLED

            # A copy of an active column is over the threshold by the error and jitter.
            margin = 4.0 * max(error, tolerance)
            if settled and self.would_jump(tolerance):
                self.model.sweep()
            elif not self.screen.let_in(margin, settled, roughness > 0.0):
                if settled:
                    return CONVERGED
                changed = False
        return SEPARATED

    cdef bint should_switch(self) noexcept nogil:
        """Many sparse columns go without a Gram matrix, until sweeps have cost as much."""
        if not self.model.allows_naive():
            return False
        if self.model.covariance:
            return self.model.n_columns > self.most_in_gram
        cdef double size = self.model.n_columns
        cdef double entries = self.model.matrix.entries_per_column
        cdef double gram = self.model.matrix.gram_cost * size * entries + size * size / 30
        gram += self.model.matrix.length / self.model.matrix.copies
        return self.naive_sweeps * (3.0 * entries + 20.0) > gram

    cdef double descend(self, double error) except -1 nogil:
        """Take Newton's step if there is a factor, or sweep; return the new violation."""
        cdef intp size = self.model.n_columns
        if not self.model.covariance:
            self.naive_sweeps += 1
            self.count_work(size * (3.0 * self.model.matrix.entries_per_column + 20.0))
            self.model.sweep()
            return self.model.violation()

        self.count_work(size * (size + 20.0))
        if self.slow:
            self.newton.factor_hessian()
        elif 0 < self.model.n_factored < size:
            self.newton.extend_factor()
        if self.model.n_factored > 0 and self.newton.take():
            self.model.drop_zeros()
        else:
            self.model.sweep()
        cdef double left = self.model.violation()
        self.slow = left > GOOD_STEP * error and self.model.n_columns == size
        return left

    cdef bint would_jump(self, double tolerance) noexcept nogil:
        """Say whether a stationary term has a better value elsewhere."""
        cdef double weight, best, curvature
        cdef intp k, t
        for k in range(self.model.active.n_terms):
            t = self.model.active.term[k]
            weight = self.model.active.strength * self.model.active.sums.weight[k]
            curvature = self.model.curvature[t]
            best = self.model.active.best_size(t, self.model.aim(k), weight, curvature)
            if best == 0.0:
                return True
            if fabs(best - self.model.active.size[k]) * curvature > 100.0 * tolerance:
                return True
        return False

    cdef double tolerance(self, double roughness) noexcept nogil:
        """Tighten the tolerance under a tiny threshold, as far as rounding allows."""
        cdef double threshold = self.model.active.threshold()
        cdef double length = norm(self.model.coef, self.model.n_columns)
        cdef double rounding = JITTER * min(max(length, 1.0), 0.5 / sqrt(JITTER))
        if roughness == 1.0 and self.model.exact and self.model.n_columns <= FEW_COLUMNS:
            roughness = FEW_COLUMNS_ROUGHNESS
        if roughness:
            return max(roughness * min(ROUGH_LIMIT, ROUGH_SHARE * threshold), rounding)
        return max(min(TOLERANCE, 1e-6 * threshold), rounding)
