from fridgestat._core.memory cimport Workspace


cdef class LineSearch(Workspace):
    cdef double change(self, double length) except? -1 nogil
    cdef double best_length(
        self, double length, double limit, double slope, double onward
    ) except -1 nogil
