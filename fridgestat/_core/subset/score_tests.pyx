"""A likelihood's fit to a *base*, and the score tests of adding one term to it."""

from libc.math cimport sqrt

from fridgestat._core.linalg.blas cimport add_rows, clear, copy, copy_ints, dot
from fridgestat._core.matrix.contrasts cimport DIAGONAL, WHOLE
from fridgestat._core.penalty.terms cimport width_of
from fridgestat._core.status cimport CONVERGED


cdef class ScoreTests(Workspace):
    """The base is the free columns and some terms."""

    def __init__(self, Likelihood loss, double charge):
        self.loss, self.terms, self.charge = loss, &loss.index, charge
        self.fit, self.regression = NewtonFit(loss.matrix, loss.response), Regression()

    cdef int prepare(self, intp n_columns) except -1 nogil:
        """Get ready for fits to so many columns, besides the free ones."""
        cdef intp capacity = self.loss.n_free + n_columns
        self.floats(&self.base_coef, capacity)
        return self.fit.prepare(self.loss.offset, capacity, self.loss.separated_loss)

    cdef void start_free(self) noexcept nogil:
        cdef intp a
        self.fit.n_columns = self.loss.n_free
        for a in range(self.loss.n_free):
            self.fit.column[a] = self.loss.free[a]
            self.fit.coef[a] = self.loss.start[self.loss.free[a]]

    cdef void append(self, intp t) noexcept nogil:
        cdef intp c
        for c in range(self.terms.first[t], self.terms.first[t + 1]):
            self.fit.column[self.fit.n_columns] = self.terms.column[c]
            self.fit.coef[self.fit.n_columns] = 0.0
            self.fit.n_columns += 1

    cdef void make_base(self, intp n_terms) noexcept nogil:
        self.n_base, self.base_loss = self.fit.n_columns, self.fit.loss
        self.base_charge = self.charge * (self.n_base - self.loss.n_free - n_terms)
        self.base_spanned = self.fit.n_spanned
        self.base_decrement = dot(self.fit.part, self.fit.part, self.n_base)
        copy(self.base_coef, self.fit.coef, self.n_base)

    cdef void return_to_base(self) noexcept nogil:
        self.fit.n_columns = self.n_base
        copy(self.fit.coef, self.base_coef, self.n_base)

    cdef double charge_with(self, intp t) noexcept nogil:
        return self.base_charge + self.charge * (width_of(self.terms, t) - 1)

    cdef int multiply(self, const intp* terms, intp count) except -1 nogil:
        """Take some terms' products, while the derivatives are still the base's."""
        cdef intp a, c, i, k = self.n_base, widest = self.terms.widest
        cdef intp n = self.loss.response.n
        self.ints(&self.first, count + 1)
        self.first[0] = k
        for i in range(count):
            self.first[i + 1] = self.first[i] + width_of(self.terms, terms[i])
        cdef intp width = self.first[count]
        self.n_tested = width
        self.ints(&self.column, width)
        self.floats(&self.cross, (k + 1) * width)
        self.floats(&self.within, width * widest)
        self.floats(&self.length, width)

        copy_ints(self.column, self.fit.column, k)
        for i in range(count):
            for c in range(self.first[i + 1] - self.first[i]):
                a = self.terms.first[terms[i]] + c
                self.column[self.first[i] + c] = self.terms.column[a]
        if self.loss.matrix.n_classes:
            self.fit.hessian_blocks(self.column, k, self.column, width, WHOLE, self.cross, width)
            self.loss.matrix.products(self.column, width, self.fit.residual, self.cross + k * width)
        else:
            self.floats(&self.weighted, (k + 1) * n)
            for a in range(k):
                self.fit.weigh_column(self.column[a], self.weighted + a * n)
            copy(self.weighted + k * n, self.fit.residual, n)
            self.loss.matrix.cross_products(self.column, width, self.weighted, k + 1, self.cross)
        for a in range(k):
            self.within[a * widest] = self.length[a] = self.cross[a * width + a]
        cdef bint at_once = self.loss.matrix.n_classes and widest == self.terms.copies
        if at_once:
            self.fit.hessian_blocks(
                self.column + k, width - k, self.column + k, width - k, DIAGONAL,
                self.within + k * widest, widest
            )
        for i in range(count):
            c, a = self.first[i], self.first[i + 1] - self.first[i]
            if a == 1 and not self.loss.matrix.n_classes:
                self.within[c * widest] = self.fit.column_curvature(self.column[c])
            elif not at_once:
                self.fit.hessian(self.column + c, a, self.within + c * widest, widest)
            for a in range(a):
                self.length[c + a] = self.within[(c + a) * widest + a]
            self.count_work((k + 4.0) * self.loss.matrix.entries_per_column)
        self.n_terms = count
        return 0

    cdef int regress(self) except -1 nogil:
        """Set up the least-squares problem of an IRLS step, and fit the base in it."""
        cdef intp a, b, c, i, k = self.n_base, width = self.n_tested
        cdef intp widest = self.terms.widest
        cdef double* scale = self.length
        self.floats(&self.working, 2 * width)
        cdef double* squares = self.working + width
        copy(self.working, self.cross + k * width, width)
        add_rows(self.working, 1.0, self.cross, k, width, width, self.base_coef)
        for c in range(width):
            squares[c] = self.length[c] > self.loss.response.no_curvature
            scale[c] = 1.0 / sqrt(self.length[c]) if squares[c] else 0.0
            self.working[c] *= scale[c]
        for i in range(self.n_terms if widest > 1 else 0):
            for c in range(self.first[i], self.first[i + 1]):
                for b in range(self.first[i], c):
                    self.within[c * widest + b - self.first[i]] *= scale[c] * scale[b]
        self.regression.reserve(width, k, widest)
        self.regression.within, self.regression.within_stride = self.within, widest
        self.regression.packed = True
        self.regression.restart(0, width, self.working, squares, 1, total=0.0)
        for a in range(k):
            for c in range(width):
                self.cross[a * width + c] *= scale[a] * scale[c]
            self.regression.add_column(a, self.cross + a * width)
        return 0

    cdef double statistic(self, intp i) noexcept nogil:
        """Return the ith term's score statistic, after `regress`."""
        cdef intp rank
        return self.regression.explained(self.first[i], self.first[i + 1], &rank)

    cdef void guess(self, intp i, double* out) noexcept nogil:
        """Start the fit with the ith term, if it is one column, by Newton's step."""
        cdef intp b, c = self.first[i], k = self.n_base
        copy(out, self.base_coef, k)
        clear(out + k, self.first[i + 1] - c)
        if self.first[i + 1] > c + 1 or self.regression.spans(c):
            return
        cdef double* along = self.regression.along
        cdef double own = self.regression.score[c] / self.regression.distance[c]
        for b in range(k):
            along[b] -= own * self.regression.basis[b * self.n_tested + c]
        self.regression.coefficients(out)
        for b in range(k):
            out[b] = out[b] * self.length[b]
        out[k] = own * self.length[c]

    cdef double extend(self, intp i, intp t) noexcept nogil:
        """Add the ith term, t, to the base's factor; return the whole decrement.

        This takes the products as `multiply` left them, and leaves eta where it is.
        """
        cdef intp a, b, c, k = self.n_base
        cdef double decrement = self.base_decrement
        cdef double* row
        self.fit.n_columns, self.fit.n_spanned = k, self.base_spanned
        self.append(t)
        for a in range(k, self.fit.n_columns):
            c, row = self.first[i] + a - k, self.fit.factor + a * self.fit.capacity
            for b in range(k):
                row[b] = self.cross[b * self.n_tested + c]
            copy(row + k, self.within + c * self.terms.widest, a - k + 1)
            self.fit.part[a] = self.cross[k * self.n_tested + c]
            decrement += self.fit.factor_row(a)
        return decrement

    cdef int fit_with(self, intp t, double precision, double bar) except -1 nogil:
        self.return_to_base()
        self.append(t)
        return self.fit.maximise(precision, bar)

    cdef bint is_final(self, int status) noexcept nogil:
        """Say whether the last fit separated the classes wholly."""
        return status != CONVERGED and self.fit.loss <= self.loss.separated_loss
