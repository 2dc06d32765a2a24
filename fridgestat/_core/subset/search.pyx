"""The one subset search: climb, escape from a local optimum, and then try to prove."""

from libc.string cimport memcmp

from fridgestat._core.loss.base cimport LeastSquares, Loss

import math

from fridgestat._core import control
from fridgestat._core.subset.escape import escape
from fridgestat._core.subset.likelihood import LikelihoodSearch
from fridgestat._core.subset.squares import SquaresSearch
from fridgestat._limits import approximate
from fridgestat._parallel import SERIAL
from fridgestat.exceptions import TooLargeError


cdef class SubsetSearch:
    """Finds best subsets of a loss's terms, with the effort that ``search`` names."""

    def __init__(self, Loss loss, search, double charge=0.0, most_columns=None):
        if most_columns is None:
            most_columns = loss.matrix.width
        kind = SquaresSearch if isinstance(loss, LeastSquares) else LikelihoodSearch
        self.local = kind(loss, charge, most_columns)
        self.tree, self.best = self.local.tree(), Subset(loss.matrix.width)
        self.budget, self.exact = control.SEARCH_NODES[search], search == "exact"
        self.quick = search in ("quick", "rough")
        self.local.rough = search == "rough"

    cdef int find(self, intp size, object runner) except -1 nogil:
        """Leave the best subset that is found in ``best``, and say if it is proved."""
        cdef intp n_terms = self.local.terms.count
        size = min(size, self.local.loss.rank_bound)
        self.local.prepare(size, self.quick)
        self.local.climb_from(NULL, 0)
        self.best.take(self.local.found)
        self.proved = size == n_terms or self.tree.resolves(self.best)
        if self.best.size < size:
            # Forward selection stops short where no model of any size does better, or
            # where the terms that are left are too wide.
            self.proved &= self.local.terms.n_columns <= self.local.most_columns
            return 0
        if self.tree.needs_no_proof(size) or self.best.final or size == n_terms:
            return 0

        cdef bint doubtful = self.tree.exhaustive_nodes(size) > self.budget
        cdef bint widely = doubtful and (self.best.fragile or not self.quick)
        if widely or self.local.terms.has_margins:
            self.look_further(widely)
        self.proved = False
        if self.best.final or self.tree.fewest_nodes(size) > self.budget:
            return 0

        self.tree.begin(self.best.term, self.best.size, self.best.criterion)
        if self.exact:
            self.prove_with_progress(size, runner)
        else:
            self.tree.explore(self.budget)
        cdef bint finished = self.tree.level < 0 and self.tree.sound
        if memcmp(self.tree.winner, self.best.term, self.best.size * sizeof(intp)):
            # Climbing again fits the subset, and settles ties for earlier terms.
            self.local.climb_from(self.tree.winner, self.best.size)
            finished &= self.tree.resolves(self.local.found)
            if finished or self.local.found.criterion < self.best.criterion:
                self.best.take(self.local.found)
        self.proved = finished and self.tree.resolves(self.best)
        return 0

    cdef int look_further(self, bint widely) except -1 with gil:
        self.best.take(escape(self.local, self.best.copy(), widely, self.quick))
        return 0

    cdef int prove_with_progress(self, intp size, object runner) except -1 with gil:
        steps = self.tree.run(self.budget)
        if self.tree.exhaustive_nodes(size) > control.SEARCH_NODES["auto"]:
            expected = self.tree.estimate_nodes(control.EXACT_LIMIT)
            _refuse_hopeless(expected, size, self.local.loss.terms)
            count = math.ceil(expected / control.NODES_AT_ONCE)
            steps = runner.track(steps, count, "Exact search")
        list(steps)
        return 0

    def restart(self):
        """Read the loss's rows. This comes first, and again if they change."""
        self.local.restart()
        return self

    def run(self, intp size, runner=SERIAL):
        """Return the best subset that is found, and whether it is proved so."""
        if self.exact:
            size = min(size, self.local.loss.rank_bound)
            _refuse_hopeless(self.tree.node_counts(size)[0], size, self.local.loss.terms)
        with nogil:
            self.find(size, runner)
        return self.best.copy(), self.proved


def _refuse_hopeless(nodes, size, terms):
    n_terms, noun = terms.n_terms, "columns" if terms.once.single else "terms"
    if nodes > control.EXACT_LIMIT:
        raise TooLargeError(
            f"An exact search of the {approximate(math.comb(n_terms, size))} subsets "
            f"of {size} from {n_terms:,} {noun} would visit about "
            f"{approximate(nodes)} nodes, and the limit is "
            f'{approximate(control.EXACT_LIMIT)}. Use search="auto", which says '
            "whether it proved its answer, or a smaller TMS."
        )
