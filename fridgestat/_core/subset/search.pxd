from fridgestat._core.memory cimport intp
from fridgestat._core.subset.branch_bound cimport BranchAndBound
from fridgestat._core.subset.local cimport LocalSearch, Subset


cdef class SubsetSearch:
    cdef readonly LocalSearch local
    cdef readonly BranchAndBound tree
    cdef readonly Subset best
    cdef readonly bint proved
    cdef double budget
    cdef bint quick, exact

    cdef int find(self, intp size, object runner) except -1 nogil
    cdef int look_further(self, bint widely) except -1 with gil
    cdef int prove_with_progress(self, intp size, object runner) except -1 with gil
