"""Many sparse fits in little memory. A dense path can be larger than wide data."""

from libc.string cimport memcmp

from fridgestat._core.linalg.blas cimport clear
from fridgestat._core.memory cimport float_array, floats_of, int_array, ints_of

import numpy as np


cdef class Fits(Workspace):
    """A list of coefficient vectors, and how the fit of each ended."""

    def __init__(self, intp width):
        self.width = width
        self.ints(&self.first, 1)
        self.first[0] = 0

    cdef int add_values(
        self, const intp* columns, const double* values, intp count
    ) except -1 nogil:
        """Give the next fit some coefficients, in ``columns`` or else in order."""
        cdef intp a
        for a in range(count):
            if values[a] == 0.0:
                continue
            if self.n_values == self.capacity:
                self.ints(&self.column, 2 * self.capacity + 64)
                self.floats(&self.value, 2 * self.capacity + 64)
                self.capacity = 2 * self.capacity + 64
            self.column[self.n_values] = a if columns == NULL else columns[a]
            self.value[self.n_values] = values[a]
            self.n_values += 1
        return 0

    cdef int finish(self, int status) except -1 nogil:
        if self.count & (self.count - 1) == 0:  # The arrays double at each power of 2.
            self.ints(&self.first, 2 * self.count + 2)
            self.ints(&self.ending, 2 * self.count + 1)
        self.ending[self.count], self.first[self.count + 1] = status, self.n_values
        self.count += 1
        return 0

    cdef int add(self, const double* coef, int status) except -1 nogil:
        self.add_values(NULL, coef, self.width)
        return self.finish(status)

    cdef int add_copy(self, Fits other, intp k) except -1 nogil:
        """Add the kth fit of another list."""
        cdef intp start = other.first[k], count = other.first[k + 1] - other.first[k]
        self.add_values(other.column + start, other.value + start, count)
        return self.finish(<int>other.ending[k])

    cdef void write(self, intp k, double* coef) noexcept nogil:
        cdef intp a
        clear(coef, self.width)
        for a in range(self.first[k], self.first[k + 1]):
            coef[self.column[a]] = self.value[a]

    cdef bint repeats(self, intp k) noexcept nogil:
        """Say whether a fit is the same as the one before it."""
        cdef intp start = self.first[k], n = self.first[k + 1] - self.first[k]
        if k == 0 or start - self.first[k - 1] != n:
            return False
        return n == 0 or not (
            memcmp(self.value + start, self.value + start - n, n * sizeof(double))
            or memcmp(self.column + start, self.column + start - n, n * sizeof(intp))
        )

    cdef void empty(self) noexcept nogil:
        self.count = self.n_values = 0

    @staticmethod
    def of(coef):
        fits = Fits(len(coef))
        fits.append(coef)
        return fits

    @property
    def status(self):
        return int_array(self.ending, self.count)

    def append(self, coef, int status=0):
        if len(coef) != self.width:
            raise ValueError(f"A fit must have {self.width} values, not {len(coef)}.")
        coef = np.ascontiguousarray(coef)
        self.add(floats_of(coef), status)

    def get(self, k):
        coef = np.empty(self.width)
        self.write(range(self.count)[k], floats_of(coef))
        return coef

    def part(self, places):
        """Copy the fits at some places."""
        cdef Fits some = Fits(self.width)
        cdef intp k
        for k in np.arange(self.count)[places].tolist():
            some.add_copy(self, k)
        return some

    def __reduce__(self):
        columns = int_array(self.column, self.n_values)
        values = float_array(self.value, self.n_values)
        state = int_array(self.first, self.count + 1), columns, values, self.status
        return Fits, (self.width,), state

    def __setstate__(self, state):
        first, columns, values, status = state
        for start, end, ending in zip(first, first[1:], status):
            own = columns[start:end], values[start:end]
            self.add_values(ints_of(own[0]), floats_of(own[1]), end - start)
            self.finish(ending)
