"""The one loop over λ: from the extreme fit at λ_max downwards, with warm starts.

Every λ here is in the solver's units, unless it says otherwise.
"""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, ceil, log
from libc.stdlib cimport qsort

from fridgestat._core.linalg.blas cimport copy
from fridgestat._core.memory cimport float_array, floats_of
from fridgestat._core.penalty.terms cimport TermIndex, term_norm

from fridgestat._core import control
from fridgestat._core.path.setting import adapt_penalty, own_factors
from fridgestat._core.solve.descent import PythonSolver
from fridgestat._core.solve.reweighted import reweighted_solver

cdef intp POINTS = control.GRID_POINTS, MAX_DEPTH = control.MAX_DEPTH
cdef intp LATE_POINT = control.LATE_POINT, SETTLED_SIZE = control.SETTLED_SIZE
cdef double LEAST_FALL = log(control.LEAST_FALL), RIDGE_TARGET = control.RIDGE_TARGET
cdef double TALL_FALL = log(control.LAST_TARGET_TALL)
cdef double WIDE_FALL = log(control.LAST_TARGET_WIDE)


cdef int rising(const void* a, const void* b) noexcept nogil:
    cdef double left = (<const double*>a)[0], right = (<const double*>b)[0]
    return (left > right) - (left < right)


cdef class Walker(Workspace):
    """Walks the path of one TMS, on whichever rows its problem has at the time."""

    def __init__(self, Standardised problem, intp tms, solver, bint coarse=False):
        """A ``coarse`` walk has fewer points, and even its own fits are rough."""
        self.stride = control.COARSE_STRIDE if coarse else 1
        self.roughness = control.COARSE_ROUGHNESS if coarse else 1.0
        objective, loss = problem.sample.objective, problem.loss
        self.problem, self.adapts = problem, objective.penalty.adapts
        self.penalty = ScaledPenalty(objective.penalty, tms, own_factors(problem.sample))
        self.uneven = bool(
            objective.factors is not None
            or objective.penalty.pilot_power()
            or not objective.standardize
        )
        self.solver = self.descent = CoordinateDescent(loss, self.penalty)
        if (reweighted := reweighted_solver(loss, self.penalty, solver)) is not None:
            self.solver = PythonSolver(reweighted)
        self.points = Fits(loss.matrix.width)
        self.floats(&self.extreme, loss.matrix.width)
        self.floats(&self.scores, loss.matrix.width)
        self.floats(&self.curvature, self.penalty.n_terms)

    cdef int begin(self, const double* extreme, int status, bint final) except -1 nogil:
        """Start from an extreme fit, which is ``final`` if the classes separate."""
        cdef const TermIndex* terms = &self.problem.loss.index
        cdef intp t, width = self.points.width
        copy(self.extreme, extreme, width)
        self.extreme_status, self.at_last_point = status, False
        if self.adapts:
            self.adapt()
        self.penalty.rescale(
            terms, self.problem.column_scale, self.problem.unit, self.problem.loss_unit
        )
        self.log_first = self.log_max = -INFINITY
        if final:
            return 0
        self.descent.start_at(extreme)
        cdef double log_weight = self.descent.log_entry_weight()
        if log_weight == -INFINITY:
            return 0

        # λ_max = t / e_m(g), for the threshold t at which the first zero would move.
        cdef const double* residual = self.descent.model.true_residual()
        self.problem.loss.matrix.products(
            self.problem.loss.matrix.every, width, residual, self.scores
        )
        self.floats(&self.entering, terms.count)
        for t in range(terms.count):
            self.entering[t] = term_norm(terms, t, self.scores) * (not self.descent.model.member[t])
        copy(self.curvature, self.descent.model.curvature, terms.count)
        self.start_loss = self.descent.model.loss_value()
        self.log_first = self.penalty.log_threshold(self.entering, self.curvature, 0.0)
        self.log_max = self.log_first - log_weight
        return 0

    cdef int adapt(self) except -1 with gil:
        adapt_penalty(self.penalty, self.problem, float_array(self.extreme, self.points.width))
        return 0

    cdef int set_targets(self) except -1 nogil:
        """Aim at entry thresholds that fall geometrically."""
        cdef intp p = self.problem.loss.index.n_columns // self.problem.loss.index.copies
        cdef intp count = self.penalty.n_terms
        cdef double first = self.log_first
        cdef double fall = WIDE_FALL if p > self.problem.n_trials else TALL_FALL
        fall *= self.penalty.shape.grid_depth
        if self.penalty.shape.smooth:  # Nothing happens for many decades below λ_max.
            first = min(first, log(RIDGE_TARGET * p))
            fall += min(first, log(0.5)) - first
        self.first_target = self.bridge_end = first
        self.step, self.n_bridge = self.stride * fall / (POINTS - 1), 0
        if not self.uneven:
            return 0

        # A term with a tiny factor enters so early that the grid could end before any
        # other has. So count its points from where those begin.
        cdef double* factors = self.scores
        copy(factors, self.penalty.factor, count)
        qsort(factors, count, sizeof(double), rising)
        cdef double median = 0.5 * (factors[(count - 1) // 2] + factors[count // 2])
        cdef double usual = self.penalty.log_threshold(self.entering, self.curvature, median)
        cdef double steps = ceil((usual - first) / self.step)
        if -INFINITY < usual < first + LATE_POINT * self.step / self.stride:
            self.bridge_step = self.step * ceil(steps / POINTS)
            self.n_bridge = <intp>ceil(steps / ceil(steps / POINTS))
            self.bridge_end = first + self.step * steps
        return 0

    cdef int add_point(self, double log_lam) except -1 nogil:
        cdef intp k = self.points.count - 1
        if k & (k - 1) == 0:
            self.floats(&self.log_lams, 2 * k + 1)
            self.floats(&self.losses, 2 * k + 1)
            self.ints(&self.sizes, 2 * k + 1)
        self.log_lams[k] = log_lam
        self.losses[k], self.sizes[k] = self.solver.loss_value, self.solver.size
        return 0

    cdef intp descend(self, intp depth, Limits limits) except -1 nogil:
        """Walk as far as some limits, and count the points. Those it has are kept."""
        cdef double target, log_lam
        cdef intp k
        if not self.at_last_point:
            self.points.empty()
            self.points.add(self.extreme, self.extreme_status)
            self.add_point(self.log_max)
        if not self.log_max > limits.log_lam:
            return 1
        if not self.at_last_point:
            self.set_targets()
            self.solver.start_at(self.extreme)
            self.at_last_point = True

        cdef intp count = min(self.n_bridge + (depth * POINTS - 1) // self.stride + 1, limits.count)
        for k in range(1, count):
            if k == self.points.count:
                target = self.bridge_end + self.step * (k - self.n_bridge)
                if k < self.n_bridge:
                    target = self.first_target + self.bridge_step * k
                log_lam = target - self.solver.log_entry_weight()
                log_lam = min(log_lam, self.log_lams[k - 1] + LEAST_FALL)
                if log_lam < limits.log_lam:
                    return k
                self.solver.record(self.points, self.solver.minimise(log_lam, limits.roughness))
                self.add_point(log_lam)
            if self.log_lams[k] < limits.log_lam:
                return k
            if self.sizes[k] >= limits.size or self.losses[k] < limits.loss:
                return k + 1
        return count

    cdef int follow(
        self, const double* log_lams, intp count, const double* last, Fits out
    ) except -1 nogil:
        """Fit another sample's grid roughly, as a fold does. It is in the data's units.

        If these λs continue earlier ones, ``last`` is the last fit to those.
        """
        cdef double offset = self.penalty.log_lam_offset
        cdef intp k = 0
        out.empty()
        while k < count and log_lams[k] + offset >= self.log_max:
            out.add(self.extreme, self.extreme_status)
            k += 1
        if k == count:
            return 0
        if k > 0:
            self.solver.start_at(self.extreme)
        elif last != NULL:
            self.solver.start_at(last)
        else:
            self.descend(
                MAX_DEPTH,
                Limits(
                    log_lam=log_lams[0] + offset,
                    loss=-INFINITY,
                    size=SETTLED_SIZE,
                    count=PY_SSIZE_T_MAX,
                    roughness=self.roughness,
                ),
            )
        self.at_last_point = False
        for k in range(k, count):
            self.solver.record(out, self.solver.minimise(log_lams[k] + offset, self.roughness))
        return 0

    def start(self, coef, int status, bint final):
        cdef const double* extreme = floats_of(coef)
        with nogil:
            self.begin(extreme, status, final)

    def walk(
        self, intp depth, double log_lam=-INFINITY, double loss=-INFINITY, intp size=PY_SSIZE_T_MAX,
        intp count=PY_SSIZE_T_MAX
    ):
        """Return the λs as far as some limits. Their fits are the first ``points``."""
        cdef double roughness = self.roughness if self.stride > 1 else 0.0
        with nogil:
            count = self.descend(depth, Limits(log_lam, loss, size, count, roughness))
        return float_array(self.log_lams, count)

    def solve(self, double log_lam, start=None):
        """Return the fit at one λ and its status, from a start or the last answer."""
        self.at_last_point = False
        if start is not None:
            self.solver.start(start)
        return self.solver.solve(log_lam)
