"""Newton's steps on the active set, for where coordinate descent crawls."""

from libc.math cimport INFINITY, fabs, sqrt

from fridgestat._core.linalg.blas cimport axpy, copy, dot, gemv, norm
from fridgestat._core.linalg.cholesky cimport (
    append_row,
    factorise,
    solve_backward,
    solve_forward,
)

from fridgestat._core import control

cdef double FIRST_SHIFT = control.FIRST_SHIFT, SHIFT_GROWTH = control.SHIFT_GROWTH


cdef class NewtonStep(LineSearch):
    def __init__(self, Quadratic model):
        self.model, self.active = model, model.active

    cdef int fill_hessian(self, intp from_row) except -1 nogil:
        """Write the objective's Hessian over the factor, from one row on.

        Between two terms it gains λ · g_a' · g_b' · e_{m-1}(g without both). Within one,
        of size t and direction u, it gains λ · e_m(g without it) times
        g'' · uu' + g' / t · (I - uu').
        """
        cdef const intp* first = self.model.first
        cdef const double* coef = self.model.coef
        cdef intp a, b, k, stride = self.model.stride
        cdef double weight, size, along, across, both
        cdef double* row
        for k in range(self.active.n_terms):
            if first[k] < from_row:
                continue
            weight = self.active.strength * self.active.sums.weight[k]
            size = self.active.size[k]
            along = weight * self.active.curvature_of(k)
            across = weight * self.active.slope[k] / size
            for a in range(first[k], first[k + 1]):
                row = self.model.factor + a * stride
                copy(row, self.model.gram + a * stride, a + 1)
                for b in range(first[k], a + 1):
                    both = (coef[a] / size) * (coef[b] / size)
                    row[b] += along * both + across * ((a == b) - both)
                row[a] += self.shift
        if self.active.penalty.tms == 0:
            return 0
        weight = self.active.strength / self.active.unit
        return self.active.sums.leave_two_out(
            first, self.model.slope, weight, from_row, self.model.factor, stride
        )

    cdef int factor_hessian(self) except -1 nogil:
        """Factor the Hessian, with its eigenvalues shifted until all are positive."""
        cdef intp size = self.model.n_columns
        self.shift, self.model.n_factored = 0.0, size
        while self.shift < INFINITY:
            self.fill_hessian(0)
            if factorise(self.model.factor, size, self.model.stride):
                break
            self.count_work(size * <double>size * size / 50)
            if self.shift > 0.0:
                self.shift *= SHIFT_GROWTH
            else:
                self.shift = max(FIRST_SHIFT, self.last_shift / SHIFT_GROWTH)
        if self.shift > 0.0:
            self.last_shift = self.shift
        return 0

    cdef int extend_factor(self) except -1 nogil:
        """Add the new terms' rows to the factor, and give it up if that fails."""
        cdef intp a, old = self.model.n_factored
        self.fill_hessian(old)
        self.model.n_factored = self.model.n_columns
        for a in range(old, self.model.n_columns):
            self.count_work(<double>a * a)
            if not append_row(self.model.factor, a, self.model.stride):
                self.model.n_factored = 0
                break
        return 0

    cdef double change(self, double length) except? -1 nogil:
        cdef const intp* first = self.model.first
        cdef const double* coef = self.model.coef
        cdef double new = 0.0, growth, squares
        cdef intp a, k
        for k in range(self.active.n_terms):
            growth = squares = 0.0  # The first is of the squares, with nothing to cancel.
            for a in range(first[k], first[k + 1]):
                new = coef[a] + length * self.step[a]
                growth += length * self.step[a] * (coef[a] + new)
                squares += new * new
            new = fabs(new) if first[k + 1] == first[k] + 1 else sqrt(squares)
            self.active.change[k] = growth / (self.active.size[k] + new)
        cdef double loss = length * (0.5 * length * self.loss_curvature - self.loss_slope)
        return loss + self.active.rise()

    cdef double first_kink(self, intp* place) noexcept nogil:
        """Return the length at which the step takes a term past zero, and find which."""
        cdef const intp* first = self.model.first
        cdef double inward, fastest = 0.0  # The share of itself by which a term shrinks.
        cdef intp k
        if self.active.penalty.shape.smooth:
            return INFINITY
        for k in range(self.active.n_terms):
            inward = -dot(self.model.coef + first[k], self.step + first[k], first[k + 1] - first[k])
            if inward > fastest * self.active.size[k] ** 2:
                place[0], fastest = k, inward / self.active.size[k] ** 2
        return 1.0 / fastest if fastest > 0.0 else INFINITY

    cdef bint take(self) except -1 nogil:
        """Step with the present factor, as far as a kink. False if a sweep is needed."""
        cdef const intp* first = self.model.first
        cdef intp k, place = 0, size = self.model.n_columns, stride = self.model.stride
        self.floats(&self.step, self.model.capacity)
        self.floats(&self.gram_step, self.model.capacity)
        copy(self.step, self.model.imbalance, size)
        solve_forward(self.model.factor, size, stride, self.step)
        solve_backward(self.model.factor, size, stride, self.step)
        gemv(self.gram_step, self.model.gram, size, size, stride, self.step)
        self.loss_slope = dot(self.step, self.model.score, size)
        self.loss_curvature = dot(self.step, self.gram_step, size)

        cdef double limit = self.first_kink(&place)
        cdef double length = self.best_length(
            min(1.0, limit),
            limit=limit,
            slope=dot(self.step, self.model.imbalance, size),
            # Only a shifted Hessian makes the full step too short.
            onward=2.0 if self.shift > 0.0 else 1.0,
        )
        if length == 0.0:
            return False
        axpy(self.model.coef, length, self.step, size)
        axpy(self.model.score, -length, self.gram_step, size)
        # A column lands on zero. A wider term only passes by, and a sweep takes it there.
        cdef bint passes_by = length == limit and first[place + 1] - first[place] > 1
        if length == limit and not passes_by:
            self.model.coef[first[place]] = 0.0
        for k in range(self.active.n_terms):
            self.active.size[k] = norm(self.model.coef + first[k], first[k + 1] - first[k])
        if passes_by:
            self.active.update_weights()
        return not passes_by
