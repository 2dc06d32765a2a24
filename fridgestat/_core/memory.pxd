ctypedef Py_ssize_t intp

cdef enum:
    MOST_ARRAYS = 32


cdef struct Allocation:
    void** owner  # The attribute that points into it.
    void* start
    size_t size


cdef class Workspace:
    cdef Allocation allocations[MOST_ARRAYS]
    cdef int n_allocations
    cdef double operations

    cdef int grow(self, void** owner, intp count, size_t each) except -1 nogil
    cdef int floats(self, double** owner, intp count) except -1 nogil
    cdef int ints(self, intp** owner, intp count) except -1 nogil
    cdef int flags(self, char** owner, intp count) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef int count_work(self, double operations) except -1 nogil


cdef double* floats_of(object array) except? NULL
cdef intp* ints_of(object array) except? NULL
cdef void* data_of(object array, str formats, size_t each) except? NULL
cdef object float_array(const double* values, intp count)
cdef object int_array(const intp* values, intp count)
