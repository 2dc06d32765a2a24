"""Working arrays that can grow without the GIL, and the way to and from numpy."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport SIZE_MAX
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

import numpy as np

from fridgestat._core import control
from fridgestat._parallel import stop_if_cancelled

# Arrays start on a cache line, since a BLAS may round by where they start. The slack
# for that would hide small overruns from AddressSanitizer.
cdef extern from *:
    """
    #ifdef __SANITIZE_ADDRESS__
    #define FRIDGE_ALIGNMENT 1
    #else
    #define FRIDGE_ALIGNMENT 64
    #endif
    """
    const size_t ALIGNMENT "FRIDGE_ALIGNMENT"

cdef double WORK_BETWEEN_INTERRUPTS = control.WORK_BETWEEN_INTERRUPTS


cdef class Workspace:
    """The base of every compiled class. It frees its arrays when it dies."""

    def __dealloc__(self):
        self.release()

    cdef int grow(self, void** owner, intp count, size_t each) except -1 nogil:
        """Point an attribute at ``count`` items or more, and keep those that it had."""
        cdef int k = 0
        while k < self.n_allocations and self.allocations[k].owner != owner:
            k += 1
        if k == MOST_ARRAYS or <size_t>count > SIZE_MAX // (2 * each):
            out_of_memory(<double>count * each)
        if k == self.n_allocations:
            self.allocations[k] = Allocation(owner=owner, start=NULL, size=0)
            self.n_allocations += 1

        cdef Allocation* old = &self.allocations[k]
        cdef size_t size = max(<size_t>count * each, <size_t>1)
        if size <= old.size:
            return 0
        cdef char* start = <char*>malloc(size + ALIGNMENT - 1)
        if start == NULL:
            out_of_memory(size)
        cdef size_t slack = (ALIGNMENT - <size_t>start % ALIGNMENT) % ALIGNMENT
        if old.size:
            memcpy(start + slack, owner[0], old.size)
        free(old.start)
        old.start, old.size, owner[0] = start, size, start + slack
        return 0

    cdef int floats(self, double** owner, intp count) except -1 nogil:
        return self.grow(<void**>owner, count, sizeof(double))

    cdef int ints(self, intp** owner, intp count) except -1 nogil:
        return self.grow(<void**>owner, count, sizeof(intp))

    cdef int flags(self, char** owner, intp count) except -1 nogil:
        return self.grow(<void**>owner, count, sizeof(char))

    cdef void release(self) noexcept nogil:
        cdef int k
        for k in range(self.n_allocations):
            free(self.allocations[k].start)
            self.allocations[k].owner[0] = NULL
        self.n_allocations = 0

    cdef int count_work(self, double operations) except -1 nogil:
        """Every long loop reports here, so that Ctrl-C is heard."""
        self.operations += operations
        if self.operations > WORK_BETWEEN_INTERRUPTS:
            self.operations = 0.0
            raise_if_interrupted()
        return 0


cdef int out_of_memory(double size) except -1 with gil:
    raise MemoryError(f"A fit could not get {size / 1e9:.3g} GB of working memory.")


cdef int raise_if_interrupted() except -1 with gil:
    PyErr_CheckSignals()
    stop_if_cancelled()
    return 0


cdef void* data_of(object array, str formats, size_t each) except? NULL:
    """Point into a contiguous array, which the caller must keep alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* data = view.buf
    # "=" marks an unaligned array, as Dask unpickles them. 64-bit processors read those.
    cdef Py_UCS4 kind = view.format[1 if view.format[0] == b"=" else 0]
    cdef bint suits = <size_t>view.itemsize == each and kind in formats
    PyBuffer_Release(&view)
    if not suits:
        raise TypeError(f"An array of {array.dtype} is of the wrong type here.")
    return data


cdef double* floats_of(object array) except? NULL:
    return <double*>data_of(array, "d", sizeof(double))


cdef intp* ints_of(object array) except? NULL:
    return <intp*>data_of(array, "lqn", sizeof(intp))


cdef object float_array(const double* values, intp count):
    array = np.empty(count)
    memcpy(floats_of(array), values, count * sizeof(double))
    return array


cdef object int_array(const intp* values, intp count):
    array = np.empty(count, np.intp)
    memcpy(ints_of(array), values, count * sizeof(intp))
    return array
