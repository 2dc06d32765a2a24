from fridgestat._core.loss.base cimport Loss
from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.terms cimport TermIndex
from fridgestat._core.subset.local cimport LocalSearch, Subset


cdef class BranchAndBound(Workspace):
    cdef Loss loss
    cdef LocalSearch local
    cdef const TermIndex* terms
    cdef intp size
    cdef intp last_choices  # The terms that `complete` adds at once.
    cdef double bar  # A subset is better if its criterion is below this.
    cdef bint sound  # Whether every fit has ended well.
    cdef double nodes

    cdef intp level  # -1 when the search is over. The root chooses nothing.
    cdef intp* candidates  # (size, T + 1): each level's, of which it has n_candidates.
    cdef intp* n_candidates
    cdef intp* n_branches  # Those that the bound leaves to be chosen,
    cdef intp* branch  # and the present one.
    cdef double* gain  # For the level being opened.
    cdef intp* order
    cdef intp* chosen
    cdef intp extra  # The chosen terms' columns beyond their first.
    cdef intp* winner
    cdef char* wanted
    # While it is listing, better subsets go here and leave the winner alone.
    cdef bint listing
    cdef intp n_listed
    cdef intp* listed

    cdef double exhaustive_nodes(self, intp size) noexcept nogil
    cdef double fewest_nodes(self, intp size) noexcept nogil
    cdef bint needs_no_proof(self, intp size) noexcept nogil
    cdef bint resolves(self, Subset subset) noexcept nogil
    cdef int begin(self, const intp* members, intp size, double criterion) except -1 nogil
    cdef int choose(self) except -1 nogil
    cdef int score_later(self) except -1 nogil
    cdef int complete(self) except -1 nogil
    cdef intp open_level(self) except -1 nogil

    cdef intp* terms_at(self, intp level) noexcept nogil
    cdef int offer(self, intp a, intp b, double criterion) except -1 nogil
    cdef intp extra_columns(self, intp count) noexcept nogil
    cdef bint can_be_completed(self, intp count) noexcept nogil
    cdef void sort_candidates(self) noexcept nogil
    cdef int explore(self, double budget) except -1 nogil


cdef double choose_count(double n, intp k) noexcept nogil
