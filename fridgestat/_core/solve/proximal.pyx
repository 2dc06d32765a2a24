"""A likelihood as the descent sees it: a quadratic model about the last accepted fit.

The descent solves the model on the active set. The step is kept if the true objective
has fallen, and the model then takes the true scores there. That is proximal Newton.
The columns are never reweighted in memory, and the model's curvature is kept for as
long as it serves, also from one λ to the next.
"""

from libc.math cimport INFINITY, fabs, sqrt

from fridgestat._core.fits cimport Fits
from fridgestat._core.linalg.blas cimport axpy, clear, copy, copy_ints, dot, norm
from fridgestat._core.linalg.cholesky cimport solve_forward
from fridgestat._core.penalty.scaled cimport ScaledPenalty

from fridgestat._core import control

cdef double ROUNDING = control.ROUNDING, JITTER = control.JITTER
cdef double LEAST_CURVATURE = control.LEAST_CURVATURE
cdef double TRUSTED_STEP = control.TRUSTED_STEP, TRUSTED_ERRORS = control.TRUSTED_ERRORS
cdef intp COLUMNS_PER_ITERATION = control.COLUMNS_PER_ITERATION


cdef class Expansion(Quadratic):
    """The model about the *anchor*, with the k free columns projected out."""

    def __init__(self, Likelihood loss, ScaledPenalty penalty):
        super().__init__(loss, penalty)
        self.likelihood, self.response, self.k = loss, loss.response, loss.n_free
        self.free = NewtonFit(loss.matrix, loss.response)
        self.anchor_terms = ActivePenalty(penalty)
        self.floats(&self.anchor, self.matrix.width)
        self.floats(&self.loading, self.matrix.width * self.k)
        self.floats(&self.part_at_zero, self.k)
        self.floats(&self.free_coef, self.k)
        self.floats(&self.carried, self.k)
        self.loadings, self.n_carried = self.loading, self.k
        self.column_step, self.carried_step = self.k, 1

    cdef int begin(self, const double* coef, intp count) except -1 nogil:
        cdef intp f
        cdef bint bounded = self.active.penalty.bounded
        cdef double separated = self.likelihood.separated_loss if bounded else -INFINITY
        self.free.prepare(self.likelihood.offset, self.k, separated)
        self.floats(&self.true_curvature, self.response.curvature_size)
        clear(self.true_curvature, self.response.curvature_size)
        self.free.n_columns, self.damping = self.k, 1.0
        for f in range(self.k):
            self.free.column[f] = self.likelihood.free[f]
            self.free_coef[f] = coef[self.free.column[f]]
        clear(self.anchor, self.matrix.width)
        self.anchor_terms.restart()
        self.n_anchored = 0
        self.load(self.order, count, coef)
        self.evaluate(self.free_coef)
        self.accept()
        return self.rebuild()

    cdef bint allows_naive(self) noexcept nogil:
        return self.matrix.is_sparse and self.terms.widest == 1

    cdef bint separated(self) noexcept nogil:
        return self.free.is_separated()

    cdef double loss_value(self) noexcept nogil:
        return self.free.loss

    cdef const double* true_residual(self) noexcept nogil:
        return self.matrix.centred(self.free.residual, self.free.move)

    cdef int write(self, Fits fits) except -1 nogil:
        fits.add_values(self.free.column, self.free_coef, self.k)
        return Quadratic.write(self, fits)

    cdef int rebuild(self) except -1 nogil:
        """Take the curvature at the anchor, and make that fit the active set."""
        cdef intp t
        cdef double least = LEAST_CURVATURE * self.likelihood.unit
        self.response.damp(self.true_curvature, self.damping, least, self.free.curvature)
        # Naive updates need a diagonal Hessian, and make do with a family's bound.
        self.free.diagonal = self.response.diagonal or not self.covariance
        self.free.factorise()
        if not self.covariance:
            self.floats(&self.residual, self.response.n)
            self.row_weight = self.free.curvature
            self.weigh_free_columns()
        self.load(NULL, 0, NULL)
        # A zero's curvature stands at 1 until it is tried, unless it could then jump.
        if self.active.penalty.shape.concave and not self.likelihood.is_large():
            for t in range(self.terms.count):
                self.place(t)
                self.fill_hessian(t, 0, self.first[1])
        self.load(self.anchor_terms.term, self.anchor_terms.n_terms, self.anchor)
        if self.covariance:
            self.fill_gram()
        else:
            for t in range(self.active.n_terms):
                self.fill_hessian(self.active.term[t], self.first[t], self.first[t + 1])
        self.slow_steps, self.moved = 0, False
        self.take_scores()
        return 0

    cdef int weigh_free_columns(self) except -1 nogil:
        cdef intp f, n = self.response.n
        self.floats(&self.weighted_free, self.k * n)
        for f in range(self.k):
            self.free.weigh_column(self.free.column[f], self.weighted_free + f * n)
        return 0

    cdef int fill_gram(self) except -1 nogil:
        """Do as `fill_hessian` does for every active term, in one call of the BLAS."""
        cdef intp a, k = self.k, size = self.n_columns
        cdef const double* row
        self.reserve(k + size)
        self.ints(&self.both, k + size)
        copy_ints(self.both, self.free.column, k)
        copy_ints(self.both + k, self.column, size)
        self.free.hessian(self.both, k + size, self.factor, self.stride)
        for a in range(size):
            row = self.factor + (k + a) * self.stride
            copy(self.loading + self.column[a] * k, row, k)
            copy(self.gram + a * self.stride, row + k, a + 1)
            self.project_free_out(a)
        for a in range(self.active.n_terms):
            self.bound_curvature(self.active.term[a], self.first[a], self.first[a + 1])
        return 0

    cdef int fill_hessian(self, intp t, intp first, intp last) except -1 nogil:
        """Find a term's loadings and curvature, and any rows of the Gram matrix."""
        cdef double* weighted = self.free.move
        cdef double* loading = NULL
        cdef intp a, j = 0
        for a in range(first, last):
            j = self.column[a]
            loading = self.loading + j * self.k
            if self.covariance:
                self.free.weigh_column(j, weighted)
                self.matrix.products(self.free.column, self.k, weighted, loading)
                self.matrix.products(self.column, a + 1, weighted, self.gram + a * self.stride)
            else:
                self.matrix.cross_products(&j, 1, self.weighted_free, self.k, loading)
            self.project_free_out(a)
        if self.covariance:
            self.bound_curvature(t, first, last)
            return 0
        cdef double whole = self.free.column_curvature(j)
        self.curvature[t] = max(whole - dot(loading, loading, self.k), 0.0) + JITTER
        return 0

    cdef void project_free_out(self, intp a) noexcept nogil:
        cdef intp b, f, k = self.k
        cdef double* loading = self.loading + self.column[a] * k
        for f in range(k):
            loading[f] *= self.free.scale[f]
        solve_forward(self.free.factor, k, k, loading)
        if not self.covariance:
            return
        cdef double* row = self.gram + a * self.stride
        for b in range(a + 1):
            row[b] -= dot(loading, self.loading + self.column[b] * k, k)
        self.finish_rows(a, a + 1)

    cdef void bound_curvature(self, intp t, intp first, intp last) noexcept nogil:
        cdef const double* block = self.gram + first * self.stride + first
        self.curvature[t] = largest_eigenvalue(block, last - first, self.stride)

    cdef int fill_places(self, intp t, intp first, intp last) except -1 nogil:
        cdef const double* row
        cdef intp a, b
        self.fill_hessian(t, first, last)
        if not self.covariance:
            self.naive_scores(first, last)
            return 0
        self.matrix.products(
            self.column + first, last - first, self.free.residual, self.score + first
        )
        for a in range(first, last):
            row = self.gram + a * self.stride
            self.score[a] -= dot(self.loading + self.column[a] * self.k, self.free.part, self.k)
            for b in range(a + 1):
                self.score[a] -= row[b] * (self.coef[b] - self.anchor[self.column[b]])
        return 0

    cdef double follow(self, double error, double hoped, double roughness) except -1 nogil:
        """Step to the active set if that helps, and is too far to take on trust.

        The curvature is slow to serve if the violation stays above ``hoped``.
        """
        cdef double trusted = min(TRUSTED_STEP, TRUSTED_ERRORS / sqrt(self.loss.n_obs))
        if self.aim_free_columns() < trusted * sqrt(roughness) and self.damping == 1.0:
            return error
        cdef intp patience = self.covariance * self.n_columns // COLUMNS_PER_ITERATION
        if self.step():
            self.take_scores()
            error = max(self.free_violation, self.violation())
            self.slow_steps += error > hoped
            if self.slow_steps <= patience and self.damping == 1.0:
                return error
            self.damping = max(0.5 * self.damping, 1.0)
        elif not self.moved:  # Doubling the curvature halves the step.
            self.damping *= 2.0
        self.rebuild()
        return max(self.free_violation, self.violation())

    cdef void take_scores(self) noexcept nogil:
        """Give the model the anchor's true scores, and note the largest free one."""
        cdef double* part = self.free.part
        cdef const double* loading
        cdef intp a, f, k = self.k
        self.matrix.products(self.free.column, k, self.free.residual, part)
        self.free_violation = 0.0
        for f in range(k):
            self.free_violation = max(self.free_violation, fabs(part[f]))
            part[f] *= self.free.scale[f]
        solve_forward(self.free.factor, k, k, part)
        copy(self.free_coef, self.free.coef, k)
        copy(self.part_at_zero, part, k)
        self.matrix.products(self.column, self.n_columns, self.free.residual, self.score)
        for a in range(self.n_columns):
            loading = self.loading + self.column[a] * k
            self.score[a] -= dot(loading, part, k)
            axpy(self.part_at_zero, self.coef[a], loading, k)
        if not self.covariance:
            copy(self.residual, self.free.residual, self.response.n)
            copy(self.carried, part, k)
        self.stale = False

    cdef double aim_free_columns(self) noexcept nogil:
        """Fill in ``free_coef``, and return the length of the step from the anchor.

        That counts as infinite if a column has left, since the model has then lost it.
        """
        cdef double squares = 0.0, shift = 0.0
        cdef intp a, j, f, n_left = 0, k = self.k
        copy(self.free.step, self.part_at_zero, k)
        for a in range(self.n_anchored):
            n_left += self.anchor[self.anchored[a]] != 0.0
        for a in range(self.n_columns):
            j = self.column[a]
            squares += (self.coef[a] - self.anchor[j]) ** 2
            if self.matrix.mean != NULL:  # The intercept has to make up for this.
                shift += self.matrix.mean[j] * (self.coef[a] - self.anchor[j])
            n_left -= self.anchor[j] != 0.0
            axpy(self.free.step, -self.coef[a], self.loading + j * k, k)
        self.free.solve_step()
        for f in range(k):
            self.free_coef[f] = self.free.coef[f] + self.free.step[f]
            squares += (self.free.step[f] + shift * (f < self.likelihood.has_intercept)) ** 2
        return INFINITY if n_left else sqrt(squares)

    cdef bint step(self) except -1 nogil:
        """Make the active set the anchor, unless that raises the true objective."""
        self.anchor_terms.set_lam(self.active.log_lam)
        cdef double old = self.free.loss + self.anchor_terms.total()
        cdef double rounding = ROUNDING * (1.0 + old + norm(self.coef, self.n_columns))
        rounding += (1.0 + old) * self.rounded_to_zero()
        self.evaluate(self.free_coef)
        if self.free.loss + self.active.total() <= old + rounding:
            self.accept()
            self.moved = True
            return True
        self.load(self.anchor_terms.term, self.anchor_terms.n_terms, self.anchor)
        self.evaluate(self.free.coef)
        return False

    cdef double rounded_to_zero(self) noexcept nogil:
        """Add up the sizes that a smooth g has cut off, at some cost in fit."""
        cdef double size, total = 0.0
        cdef intp k, t
        for k in range(self.anchor_terms.n_terms):
            t, size = self.anchor_terms.term[k], self.anchor_terms.size[k]
            if not self.member[t] and self.anchor_terms.best_size(t, size, 0, 1) == 0.0:
                total += size
        return total

    cdef int accept(self) except -1 nogil:
        """Make the active set and its free coefficients the accepted fit."""
        cdef intp a, count = self.active.n_terms
        for a in range(self.n_anchored):
            self.anchor[self.anchored[a]] = 0.0
        self.anchor_terms.reserve(self.capacity)
        self.ints(&self.anchored, self.capacity)
        self.anchor_terms.n_terms, self.n_anchored = count, self.n_columns
        copy_ints(self.anchor_terms.term, self.active.term, count)
        copy(self.anchor_terms.size, self.active.size, count)
        copy_ints(self.anchored, self.column, self.n_columns)
        for a in range(self.n_columns):
            self.anchor[self.column[a]] = self.coef[a]
        copy(self.free.coef, self.free_coef, self.k)
        return 0

    cdef int evaluate(self, const double* free_coef) except -1 nogil:
        """Take the loss and its true derivatives at the active set."""
        cdef double* eta = self.free.eta
        copy(eta, self.likelihood.offset, self.response.n)
        self.matrix.add_columns(eta, self.column, self.coef, self.n_columns, 1.0)
        self.matrix.add_columns(eta, self.free.column, free_coef, self.k, 1.0)
        self.free.loss = self.response.evaluate(eta, self.free.residual, self.true_curvature)
        return self.count_work(
            20.0 * self.response.n + 2.0 * self.n_columns * self.matrix.entries_per_column
        )


cdef double largest_eigenvalue(const double* block, intp size, intp stride) noexcept nogil:
    """Bound it, in a way that no change of basis affects."""
    cdef double mean = 0.0, squares = 0.0
    cdef intp a, b
    for a in range(size):
        mean += block[a * stride + a] / size
    for a in range(size):
        for b in range(size):
            squares += (block[a * stride + b] - mean * (a == b)) ** 2
    return mean + sqrt(squares)
