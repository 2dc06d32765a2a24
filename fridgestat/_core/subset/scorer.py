"""What the search asks about subsets of terms, whatever the loss."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from fridgestat._core.penalty.terms import Terms
from fridgestat._core.status import CONVERGED
from fridgestat._types import Floats, Ints

NONE = -1


class Subset(NamedTuple):
    """Some terms and their unpenalised fit.

    Attributes
    ----------
    coef : (p + 1,) ndarray
    criterion : float
        What the search minimises, in the scorer's own units: the loss, with a charge
        for each column that a term has beyond its first.
    lead : float
        The least rise in that from a single swap.
    final : bool
        Whether the classes are wholly separated, which nothing improves on.
    """

    members: Ints
    coef: Floats
    criterion: float
    lead: float
    status: int = CONVERGED
    final: bool = False


class Scorer(ABC):
    """The gain from adding or dropping a term, and bounds on many subsets at once.

    Work is counted in *nodes* of a few nanoseconds, and never by a clock, so that
    the answer does not depend on the machine.

    Attributes
    ----------
    tie : float
        Criteria that are this close are equal.
    most_columns : int
        No subset may have more.
    """

    terms: Terms
    rank_bound: int
    most_columns: int
    tie: float

    @abstractmethod
    def swaps(self, size: int, quick: bool) -> Any:
        """Return the named tuple whose methods local.py calls."""

    @abstractmethod
    def subset(
        self, swaps: Any, members: Ints, criterion: float, lead: float
    ) -> Subset:
        """Read the members' fit from those arrays."""

    @abstractmethod
    def levels(self, size: int) -> Any:
        """Return the named tuple whose methods branch_bound.py calls."""

    @abstractmethod
    def exhaustive_nodes(self, size: int) -> int:
        """Count the nodes of a search in which no bound ever helps."""

    @abstractmethod
    def fewest_nodes(self, size: int) -> int:
        """Count the nodes of a search in which bounds help as much as is likely."""

    @abstractmethod
    def guide(self, best: Subset, turn: int, quick: bool) -> "Scorer | None":
        """Return a least-squares scorer whose best subset may beat ``best``, if any."""

    @abstractmethod
    def closeness(self) -> Floats:
        """Return each term's score for one of its columns, with no other term in."""

    def better(self, best: Subset, found: Subset) -> Subset:
        """Return ``found`` if it is a subset of the same size, and clearly better."""
        whole = found.final or len(found.members) >= len(best.members)
        return found if whole and found.criterion < best.criterion - self.tie else best

    def needs_no_proof(self, size: int) -> bool:
        """Say whether forward selection is sure to find the best subset."""
        return size == 0

    def resolves(self, subset: Subset) -> bool:
        """Say whether a search that ended at a subset had the digits to prove it."""
        return subset.status == CONVERGED
