"""Maximising a likelihood on a few columns, by Newton's method."""

from libc.math cimport INFINITY, fabs, sqrt

from fridgestat._core.linalg.blas cimport axpy, clear, copy, largest_size
from fridgestat._core.linalg.cholesky cimport regress_on_row, solve_backward
from fridgestat._core.matrix.contrasts cimport Contrasts
from fridgestat._core.status cimport CONVERGED, RULED_OUT, SEPARATED, STALLED

from fridgestat._core import control

cdef int MOST_ITERATIONS = control.MOST_NEWTON_ITERATIONS
cdef double ROUNDING = control.ROUNDING, LEVELLED = control.LEVELLED
cdef double LONGEST_MOVE = control.LONGEST_MOVE, MOVE_GROWTH = control.MOVE_GROWTH
cdef double RUNNING_MOVE = control.RUNNING_MOVE
cdef double NODES_PER_PRODUCT = control.NODES_PER_PRODUCT


cdef class NewtonFit(LineSearch):
    """A likelihood at some coefficients, on the first ``n_columns`` columns."""

    def __init__(self, Matrix matrix, Response response):
        self.matrix, self.response = matrix, response

    cdef int prepare(
        self, const double* offset, intp capacity, double separated_loss
    ) except -1 nogil:
        """Get ready for the response's present rows, and for so many columns."""
        cdef intp n = self.response.n
        self.offset, self.capacity, self.separated_loss = offset, capacity, separated_loss
        self.diagonal, self.n_columns, self.nodes = self.response.diagonal, 0, 0.0
        self.ints(&self.column, capacity)
        self.floats(&self.coef, capacity)
        self.floats(&self.scale, capacity)
        self.floats(&self.part, capacity)
        self.floats(&self.step, capacity)
        self.floats(&self.factor, capacity * capacity)
        self.floats(&self.eta, n)
        self.floats(&self.residual, n)
        self.floats(&self.move, n)
        self.floats(&self.scratch, n if self.matrix.is_sparse else 0)
        self.floats(&self.curvature, self.response.curvature_size)
        clear(self.curvature, self.response.curvature_size)
        clear(self.step, capacity)
        return 0

    cdef int evaluate(self) except -1 nogil:
        self.trial_loss = self.response.evaluate(self.eta, self.residual, self.curvature)
        self.nodes += self.response.n
        return self.count_work(20.0 * self.response.n)

    cdef int move_to_coef(self) except -1 nogil:
        copy(self.eta, self.offset, self.response.n)
        self.matrix.add_columns(self.eta, self.column, self.coef, self.n_columns, 1.0)
        self.evaluate()
        self.loss = self.trial_loss
        return 0

    cdef void weigh_column(self, intp j, double* out) noexcept nogil:
        """Multiply a column by W."""
        cdef const double* x = self.matrix.column_vector(j, self.scratch)
        if self.diagonal:
            Response.times_hessian(self.response, self.curvature, x, out)
        else:
            self.response.times_hessian(self.curvature, x, out)

    cdef double column_curvature(self, intp j) noexcept nogil:
        """Return x'Wx."""
        cdef double whole = self.matrix.squared_length(j, self.curvature)
        if self.diagonal:
            return whole
        cdef const double* x = self.matrix.column_vector(j, self.scratch)
        return whole - self.response.coupling(self.curvature, x)

    cdef int hessian(
        self, const intp* columns, intp count, double* out, intp stride
    ) except -1 nogil:
        """Fill the lower triangle of X'WX on some columns."""
        cdef intp a
        if self.diagonal or self.matrix.n_classes:
            self.floats(&self.scratch, self.matrix.gram_scratch(count))
            return self.matrix.weighted_gram(
                columns, count, self.curvature, out, stride, self.scratch
            )
        for a in range(count):
            self.weigh_column(columns[a], self.move)
            self.matrix.products(columns, a + 1, self.move, out + a * stride)
            self.count_work((10.0 + a) * self.response.n)
        return 0

    cdef int hessian_blocks(
        self, const intp* rows, intp n_rows, const intp* columns, intp count, Part part,
        double* out, intp stride
    ) except -1 nogil:
        """Fill in X'WX for some columns against others, where the matrix has classes."""
        self.floats(&self.scratch, self.matrix.gram_scratch(count))
        return (<Contrasts>self.matrix).fill_blocks(
            rows, n_rows, columns, count, part, self.curvature, out, stride, self.scratch
        )

    cdef double factor_row(self, intp a) noexcept nogil:
        """Extend the factor, and return what that adds to the decrement.

        The row holds X'WX, and ``part`` the score. A column that earlier ones span does
        not move.
        """
        cdef double* row = self.factor + a * self.capacity
        cdef intp b
        self.scale[a] = 1.0 / sqrt(row[a]) if row[a] > self.response.no_curvature else 0.0
        for b in range(a + 1):
            row[b] *= self.scale[a] * self.scale[b]
        self.part[a] *= self.scale[a]
        if not regress_on_row(self.factor, a, self.capacity, self.part):
            self.n_spanned += self.scale[a] > 0.0
        self.nodes += NODES_PER_PRODUCT * (self.response.n + 100) * (a + 4)
        return self.part[a] ** 2

    cdef double factorise(self) except -1 nogil:
        """Factor the Hessian, and return Newton's decrement."""
        cdef double decrement = 0.0
        cdef intp a
        self.hessian(self.column, self.n_columns, self.factor, self.capacity)
        self.matrix.products(self.column, self.n_columns, self.residual, self.part)
        self.n_spanned = 0
        for a in range(self.n_columns):
            decrement += self.factor_row(a)
            self.count_work(<double>a * a)
        return decrement

    cdef void solve_step(self) noexcept nogil:
        """Turn the parts in ``step`` into the step itself."""
        cdef intp a
        solve_backward(self.factor, self.n_columns, self.capacity, self.step)
        for a in range(self.n_columns):
            self.step[a] *= self.scale[a]

    cdef void find_move(self) noexcept nogil:
        copy(self.step, self.part, self.n_columns)
        self.solve_step()
        clear(self.move, self.response.n)
        self.matrix.add_columns(self.move, self.column, self.step, self.n_columns, 1.0)

    cdef bint rules_out(self, double decrement, double bar) noexcept nogil:
        """Say whether the loss is sure to stay above ``bar``, given Newton's move.

        If the means can follow that move linearly, they solve the score equations. By
        duality the loss then falls by at most their Kullback-Leibler divergence from
        the present ones, and that is at most their χ² distance, which is the decrement.
        """
        if self.loss - decrement <= bar or self.has_lost_a_column():
            return False
        return self.response.means_in_range(self.residual, self.curvature, self.move)

    cdef bint has_lost_a_column(self) noexcept nogil:
        """Say whether a column may be spanned only since rows have no weight left."""
        cdef intp a
        for a in range(self.n_columns):
            if self.scale[a] == 0.0 and self.coef[a] != 0.0:  # So it had curvature once.
                return True
        return self.n_spanned > 0 and self.response.has_weightless_row(self.curvature)

    cdef bint is_separated(self) noexcept nogil:
        """Say whether every row is running off, and little of the loss is left."""
        if self.loss > self.separated_loss:
            return False
        return self.response.all_run_off(self.eta, self.offset)

    cdef double change(self, double length) except? -1 nogil:
        axpy(self.eta, length - self.taken, self.move, self.response.n)
        self.taken = length
        self.evaluate()
        return self.trial_loss - self.loss - ROUNDING * (1.0 + fabs(self.loss))

    cdef int maximise(self, double precision, double bar) except -1 nogil:
        """Iterate until the decrement is below ``precision``; return how that ended."""
        cdef double decrement, largest, length
        cdef double before = INFINITY, longest = LONGEST_MOVE
        cdef bint running, levelled
        self.move_to_coef()
        for _ in range(MOST_ITERATIONS):
            decrement = self.factorise()
            if self.is_separated():
                return SEPARATED
            self.find_move()
            if self.rules_out(decrement, bar):
                return RULED_OUT
            largest = largest_size(self.move, self.response.n)
            # Where only some rows run off, the loss levels out while eta moves on.
            running = largest > RUNNING_MOVE or self.has_lost_a_column()
            levelled = decrement < LEVELLED
            if running and levelled and before < LEVELLED:
                return SEPARATED
            if not running and (decrement < precision or (levelled and decrement > 0.5 * before)):
                return CONVERGED

            self.taken = 0.0
            length = self.best_length(min(1.0, longest / largest), limit=1.0, slope=0.0, onward=1.0)
            if length == 0.0:
                self.move_to_coef()
                return STALLED
            axpy(self.coef, length, self.step, self.n_columns)
            self.loss, before = self.trial_loss, decrement
            if largest > longest:
                longest *= MOVE_GROWTH
        return STALLED
