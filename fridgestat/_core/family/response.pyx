"""A family as the solvers see it: a loss, and its derivatives in the whole of eta."""

from libc.math cimport INFINITY

from fridgestat._core.linalg.blas cimport dot
from fridgestat._core.memory cimport floats_of, ints_of

import numpy as np

from fridgestat._core import control

cdef double NO_WEIGHT = control.NO_WEIGHT


cdef class Response(Workspace):
    """Half the weighted deviance of some rows. These methods are a family's contract.

    The defaults suit independent rows, for which a family gives `link`, `evaluate` and
    the range of a mean. A *curvature* is an array of ``curvature_size``. It starts with
    the Hessian's diagonal, or a bound on that, and goes on with whatever else a family
    needs, scratch included. So threads can share a response.
    """

    def __init__(self, outcomes):
        self.outcomes = outcomes
        self.every_y = floats_of(outcomes.y)
        self.diagonal, self.lowest, self.highest = True, -INFINITY, INFINITY

    cdef int select(
        self, const intp* rows, intp n, const double* weight, const double* counts, double unit
    ) except -1 nogil:
        """Use some of the outcomes, each with a weight and a count of individuals.

        The loss is measured in ``unit``.
        """
        cdef intp i
        self.floats(&self.y, n)
        self.floats(&self.weight, n)
        for i in range(n):
            self.y[i], self.weight[i] = self.every_y[rows[i]], weight[i] / unit
        self.n, self.curvature_size, self.least = n, n, 0.0
        return 0

    cdef double link(self, double mean) noexcept nogil:
        """Return the eta of a mean, kept finite at the edge of the range."""
        return mean

    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        """Return the loss; fill in minus its gradient, and its curvature."""
        return 0.0

    cdef void times_hessian(
        self, double* curvature, const double* vector, double* out
    ) noexcept nogil:
        cdef intp i
        for i in range(self.n):
            out[i] = curvature[i] * vector[i]

    cdef double coupling(self, double* curvature, const double* x) noexcept nogil:
        """Return what x'Wx lacks of its value for the diagonal alone."""
        return 0.0

    cdef void damp(
        self, const double* curvature, double damping, double least, double* out
    ) noexcept nogil:
        """Multiply the Hessian, in which no row has below ``least`` of its weight."""
        cdef intp i
        for i in range(self.n):
            out[i] = damping * max(curvature[i], least * self.weight[i])

    cdef double effective_share(self, const double* curvature) noexcept nogil:
        """Return the share of the rows that in effect decide a fit, by Kish's formula."""
        cdef double total = 0.0, squares = dot(curvature, curvature, self.n)
        cdef intp i
        for i in range(self.n):
            total += curvature[i]
        return total * total / (self.n * squares) if squares else 1.0

    cdef bint has_weightless_row(self, const double* curvature) noexcept nogil:
        cdef double least = INFINITY, total = 0.0
        cdef intp i
        for i in range(self.n):
            least, total = min(least, curvature[i]), total + curvature[i]
        return least * self.n < NO_WEIGHT * total

    cdef bint means_in_range(
        self, const double* residual, const double* curvature, const double* move
    ) noexcept nogil:
        """Say whether the means stay in range if they follow a move of eta linearly."""
        cdef const double* y = self.y
        cdef const double* weight = self.weight
        cdef double left, lowest = self.lowest, highest = self.highest, outside = 0.0
        cdef intp i
        for i in range(self.n):
            left = residual[i] - curvature[i] * move[i]
            outside = 1.0 if left > weight[i] * (y[i] - lowest) else outside
            outside = 1.0 if left < weight[i] * (y[i] - highest) else outside
        return not outside

    cdef bint all_run_off(self, const double* eta, const double* offset) noexcept nogil:
        """Say whether scaling the fit up without end would lower the loss to zero."""
        cdef intp i
        for i in range(self.n):
            if not (
                (self.y[i] == self.highest and eta[i] > offset[i])
                or (self.y[i] == self.lowest and eta[i] < offset[i])
            ):
                return False
        return True

    cdef intp select_held_out(
        self, Response training, const intp* rows, intp n_held, intp n, const double* weight,
        const double* counts
    ) except -1 nogil:
        """Get ready to score the first ``n_held`` rows, by fits to the others.

        Return how many of the rows need a linear predictor for that. ``training`` is a
        spare response, for a family that needs the others too.
        """
        self.select(rows, n_held, weight, counts, 1.0)
        return n_held

    cdef double held_out_loss(
        self, Response training, double* eta, double* residual, double* curvature
    ) noexcept nogil:
        """Score one fit. The arrays may be overwritten."""
        return self.evaluate(eta, residual, curvature)

    def select_all(self):
        rows = np.arange(len(self.outcomes.y))
        weight, counts = self.outcomes.weight, self.outcomes.counts
        self.select(ints_of(rows), len(rows), floats_of(weight), floats_of(counts), 1.0)
        return self

    def derivatives(self, eta):
        """Return the loss, minus its gradient, and its curvature."""
        eta = np.ascontiguousarray(eta, float)
        if eta.shape != (self.n,):
            raise ValueError(f"eta must have {self.n} values, not {eta.shape}.")
        residual, curvature = np.empty(self.n), np.zeros(self.curvature_size)
        loss = self.evaluate(floats_of(eta), floats_of(residual), floats_of(curvature))
        return loss, residual, curvature
