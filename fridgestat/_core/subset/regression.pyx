"""The one engine for the RSS: what each term would add to a fit, or take from it.

It sees only products of columns of length 1. So it serves the swaps and the proof of
least squares, and a likelihood's score tests.
"""

from libc.math cimport sqrt

from fridgestat._core.linalg.blas cimport add_rows, axpy, clear, copy, dot
from fridgestat._core.linalg.cholesky cimport regress_on_row

from fridgestat._core import control

cdef double COLLINEAR = control.COLLINEAR


cdef class Regression(Workspace):
    """A fit to some columns, as an orthonormal basis of their span."""

    cdef int reserve(self, intp width, intp n_places, intp widest) except -1 nogil:
        self.ints(&self.place, n_places)
        self.floats(&self.basis, max(n_places, 1) * width)
        self.floats(&self.along, n_places)
        self.floats(&self.multiples, n_places)
        self.floats(&self.distance, width)
        self.floats(&self.score, width)
        self.floats(&self.direction, widest * n_places)
        self.floats(&self.leaving, widest * width)
        self.floats(&self.leaving_along, widest)
        self.floats(&self.block, widest * widest)
        return self.floats(&self.part, widest)

    cdef void restart(
        self, intp start, intp width, const double* xy, const double* squares, intp step,
        double total
    ) noexcept nogil:
        """Begin with no column in. Their squared lengths are ``step`` values apart."""
        cdef intp c
        self.start, self.width, self.rss = start, width, total
        self.n_places = self.n_leaving = 0
        for c in range(start, width):
            self.distance[c], self.score[c] = squares[c * step], xy[c]
        clear(self.basis + start, width - start)

    cdef bint spans(self, intp c) noexcept nogil:
        return not self.distance[c] > 0.5 * COLLINEAR

    cdef void add_column(self, intp c, const double* products) noexcept nogil:
        """Add a column, given its products with all, and project it out of them."""
        cdef intp i, b = self.n_places, start = self.start, n = self.width - self.start
        cdef double* row = self.basis + b * self.width
        cdef double* distance = self.distance
        cdef double* score = self.score
        self.place[b], self.along[b], self.n_places = c, 0.0, b + 1
        self.n_leaving = 0
        if self.spans(c):
            clear(row + start, n)
            return
        for i in range(b):
            self.multiples[i] = self.basis[i * self.width + c]
        copy(row + start, products + start, n)
        add_rows(row + start, -1.0, self.basis + start, b, n, self.width, self.multiples)
        cdef double length = sqrt(distance[c])
        cdef double inverse = 1.0 / length, along = score[c] / length
        row[c] = distance[c]
        for i in range(start, start + n):
            row[i] *= inverse
            distance[i] -= row[i] * row[i]
            score[i] -= row[i] * along
        distance[c], self.along[b] = 0.0, along
        self.rss -= along * along

    cdef double leave_out(self, intp first, intp last) noexcept nogil:
        """Do without some places for the moment, and return the rise in the RSS."""
        cdef intp b, c, k, count = self.n_places, width = self.width
        cdef double total, pivot, rise = 0.0
        cdef double* unit
        cdef double* leaving
        self.n_leaving = last - first
        for k in range(self.n_leaving):
            # A column of the inverse Cholesky factor, by forward substitution.
            unit, leaving = self.direction + k * count, self.leaving + k * width
            clear(unit, count)
            for b in range(first + k, count):
                total = b == first + k
                for c in range(first + k, b):
                    total -= self.basis[c * width + self.place[b]] * unit[c]
                pivot = self.basis[b * width + self.place[b]]
                unit[b] = total / pivot if pivot > 0.0 else 0.0
            for b in range(k):
                total = dot(unit, self.direction + b * count, count)
                axpy(unit, -total, self.direction + b * count, count)
            total = 1.0 / max(sqrt(dot(unit, unit, count)), 1e-300)
            for b in range(count):
                unit[b] *= total
            clear(leaving, width)
            add_rows(
                leaving, 1.0, self.basis + first * width, count - first, width, width, unit + first
            )
            self.leaving_along[k] = dot(unit, self.along, count)
            rise += self.leaving_along[k] ** 2
        return rise

    cdef double explained(self, intp first, intp last, intp* rank) noexcept nogil:
        """Return the fall in the RSS from adding a term's columns, and their rank."""
        cdef intp b, c, i, k, size = last - first
        cdef const double* other
        cdef double* row
        cdef double total = 0.0
        rank[0] = 0
        for i in range(size):
            c, row = first + i, self.block + i * size
            if i:
                other = self.within + c * self.within_stride + (0 if self.packed else first)
                copy(row, other, i)
                for b in range(self.n_places):
                    other = self.basis + b * self.width
                    axpy(row, -other[c], other + first, i)
            row[i], self.part[i] = self.distance[c], self.score[c]
            for k in range(self.n_leaving):
                other = self.leaving + k * self.width
                axpy(row, other[c], other + first, i + 1)
                self.part[i] += other[c] * self.leaving_along[k]
            if size == 1:
                rank[0] = row[0] > COLLINEAR
                return self.part[0] ** 2 / row[0] if rank[0] else 0.0
            rank[0] += regress_on_row(self.block, i, size, self.part)
            total += self.part[i] ** 2
        return total

    cdef void coefficients(self, double* out) noexcept nogil:
        """Solve for each place. One that the earlier ones span gets 0."""
        cdef const double* row
        cdef double total
        cdef intp b, later
        for b in range(self.n_places - 1, -1, -1):
            row, total = self.basis + b * self.width, self.along[b]
            for later in range(b + 1, self.n_places):
                total -= row[self.place[later]] * out[later]
            out[b] = total / row[self.place[b]] if row[self.place[b]] > 0.0 else 0.0
