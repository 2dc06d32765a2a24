"""The multinomial family, whose response is the number of one of K classes.

The solvers see a logit for each class, so a vector has K blocks of a value for each
row. Elsewhere eta has a last axis of the K - 1 log odds against the first class.
"""

from libc.math cimport exp, log

from fridgestat._core.family.response cimport LogSum, Response, add_log, total_of
from fridgestat._core.linalg.blas cimport clear, copy
from fridgestat._core.memory cimport intp

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.base import Family

cdef double LEAST_HELD_OUT = control.LEAST_HELD_OUT


cdef class MultinomialResponse(Response):
    """A row's Hessian is diag(c) - cc' / Σc, where c is its weight times its chances.

    A curvature has the K blocks of c, and then one of 1 / Σc. `Contrasts` reads those.
    """

    cdef intp n_classes, n_rows

    def __init__(self, outcomes, intp n_classes):
        super().__init__(outcomes)
        self.n_classes, self.diagonal = n_classes, False

    cdef int select(
        self, const intp* rows, intp n, const double* weight, const double* counts, double unit
    ) except -1 nogil:
        Response.select(self, rows, n, weight, counts, unit)
        self.n_rows, self.n = n, n * self.n_classes
        self.curvature_size = self.n + n
        return 0

    cdef double link(self, double mean) noexcept nogil:
        return 0.0

    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef LogSum logs = LogSum(total=0.0, product=1.0, weight=0.0)
        cdef intp i, k, own, n = self.n_rows
        cdef double loss = 0.0
        cdef double* row_value = curvature + self.n  # The largest logit, and so on.
        cdef double* others = residual  # The odds of every class but the row's own.
        copy(row_value, eta, n)
        for k in range(1, self.n_classes):
            for i in range(n):
                row_value[i] = max(row_value[i], eta[k * n + i])
        for k in range(self.n_classes):
            for i in range(n):
                curvature[k * n + i] = exp(eta[k * n + i] - row_value[i])
        for i in range(n):
            own = <intp>self.y[i] * n + i
            loss += self.weight[i] * (row_value[i] - eta[own])
            row_value[i], curvature[own] = curvature[own], 0.0
        clear(others, n)
        for k in range(self.n_classes):
            for i in range(n):
                others[i] += curvature[k * n + i]
        for i in range(n):
            add_log(&logs, self.weight[i], others[i] + row_value[i])
            curvature[<intp>self.y[i] * n + i] = row_value[i]
            row_value[i] = others[i]
            others[i] = self.weight[i] / (others[i] + curvature[<intp>self.y[i] * n + i])
            row_value[i] *= others[i]
        for k in range(self.n_classes - 1, -1, -1):  # The first block is overwritten last.
            for i in range(n):
                curvature[k * n + i] *= others[i]
                residual[k * n + i] = -curvature[k * n + i]
        for i in range(n):
            residual[<intp>self.y[i] * n + i] = row_value[i]
            row_value[i] = 1.0 / self.weight[i]
        return loss + total_of(&logs)

    cdef void damp(
        self, const double* curvature, double damping, double least, double* out
    ) noexcept nogil:
        cdef intp i, k, n = self.n_rows
        cdef double* total = out + self.n
        clear(total, n)
        for k in range(self.n_classes):
            for i in range(n):
                out[k * n + i] = damping * max(curvature[k * n + i], least * self.weight[i])
                total[i] += out[k * n + i]
        for i in range(n):
            total[i] = 1.0 / total[i]

    cdef double effective_share(self, const double* curvature) noexcept nogil:
        cdef double trace, total = 0.0, squares = 0.0
        cdef intp i, k, n = self.n_rows
        for i in range(n):
            trace = self.weight[i]
            for k in range(self.n_classes):
                trace -= curvature[k * n + i] ** 2 * curvature[self.n + i]
            total, squares = total + trace, squares + trace * trace
        return total * total / (n * squares) if squares else 1.0

    cdef bint means_in_range(
        self, const double* residual, const double* curvature, const double* move
    ) noexcept nogil:
        cdef double mean, least
        cdef intp i, k, n = self.n_rows
        for i in range(n):
            mean, least = 0.0, move[i]
            for k in range(self.n_classes):
                mean += curvature[k * n + i] * move[k * n + i]
                least = min(least, move[k * n + i])
            if mean * curvature[self.n + i] - least > 1.0:
                return False
        return True

    cdef bint all_run_off(self, const double* eta, const double* offset) noexcept nogil:
        cdef intp i, k, own, n = self.n_rows
        for i in range(n):
            own = <intp>self.y[i]
            for k in range(self.n_classes):
                if k != own and eta[k * n + i] >= eta[own * n + i]:
                    return False
        return True

    cdef double held_out_loss(
        self, Response training, double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef LogSum logs = LogSum(total=0.0, product=1.0, weight=0.0)
        cdef double chance
        cdef intp i
        self.evaluate(eta, residual, curvature)
        for i in range(self.n_rows):
            chance = curvature[<intp>self.y[i] * self.n_rows + i] / self.weight[i]
            add_log(&logs, self.weight[i], min(max(chance, LEAST_HELD_OUT), 1.0 - LEAST_HELD_OUT))
        return -total_of(&logs)


class Multinomial(Family):
    """Its setting is the number of classes, once the response has been read."""

    name = "multinomial"
    link = "logit"
    categorical = True
    metrics = ("deviance", "brier", "accuracy")
    ratio = "odds ratio"

    def with_options(self, n_classes=None, **others):
        super().with_options(**others)
        return self if n_classes is None else Multinomial(n_classes)

    @property
    def options(self):
        return {"n_classes": self.n_classes} if self.n_classes else {}

    @property
    def n_classes(self):
        return int(self.setting)

    def new_response(self, outcomes):
        return MultinomialResponse(outcomes, self.n_classes)

    def log_chances(self, eta):
        logits = np.insert(eta, 0, 0.0, axis=-1)
        logits -= logits.max(axis=-1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=-1, keepdims=True))

    def observed(self, y):
        return 1.0 * (y[..., None] == np.arange(self.n_classes))

    def mean(self, eta):
        return np.exp(self.log_chances(eta))

    def variance(self, mu):
        return mu * (1.0 - mu)

    def deviance(self, y, eta, held_out=False):
        own = np.sum(self.observed(y) * self.log_chances(eta), axis=-1)
        if held_out:
            own = np.clip(own, log(LEAST_HELD_OUT), log(1.0 - LEAST_HELD_OUT))
        return -2.0 * own

    def least_loss(self, y):
        return 0.0 * y
