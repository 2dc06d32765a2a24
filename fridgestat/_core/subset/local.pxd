from fridgestat._core.loss.base cimport Loss
from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.terms cimport TermIndex, width_of

cdef enum:
    NONE = -1


cdef class Subset(Workspace):
    cdef intp size, width
    cdef intp* term
    cdef double* fit  # A coefficient for every column.
    # What the search minimises: the loss, with a charge for each column that a term has
    # beyond its first. The lead is the least rise in that from a single swap.
    cdef readonly double criterion, lead
    cdef readonly int status
    cdef readonly bint final  # Whether the classes separate, which nothing improves on.
    cdef bint fragile  # Whether so few rows decide the fit that swaps may be misled.

    cdef int take(self, Subset other) except -1 nogil


cdef class LocalSearch(Workspace):
    cdef readonly Loss loss
    cdef const TermIndex* terms
    cdef readonly intp size, most_columns
    cdef readonly double charge
    cdef readonly double tie  # Criteria that are this close are equal.
    cdef bint quick, rough  # A rough search is quicker still.
    cdef double swap_work  # Of this climb, in operations.
    cdef Subset found
    cdef char* inside
    cdef char* frozen  # Whether a term may neither enter nor leave.
    cdef intp leaving  # The member that is being swapped, or NONE.
    cdef intp widest_entrant
    cdef intp place, entrant  # The best swap.
    cdef intp n_forward
    cdef intp* forward  # The order of forward selection, which serves every size.

    cdef int restart(self) except -1 nogil
    cdef int prepare(self, intp size, bint quick) except -1 nogil
    cdef intp most_in(self, intp count) noexcept nogil
    cdef double fit(self, intp known, intp size) except? -1 nogil
    cdef bint worth_swapping(self, intp a) except -1 nogil
    cdef double leave_out(self, intp a) except? -1 nogil
    cdef double best_entrant(self, intp* entrant) except? -1 nogil
    cdef bint open_place(self, intp leaving) noexcept nogil
    cdef int improve(self, bint forced, bint from_nothing) except -1 nogil
    cdef int climb_from(self, const intp* start, intp count) except -1 nogil


cdef inline bint may_enter(LocalSearch search, intp t) noexcept nogil:
    cdef const TermIndex* terms = search.terms
    cdef intp k
    if search.inside[t] or search.frozen[t] or width_of(terms, t) > search.widest_entrant:
        return False
    for k in range(terms.first_margin[t], terms.first_margin[t + 1]):
        if not search.inside[terms.margin[k]] or terms.margin[k] == search.leaving:
            return False
    return True
