from collections.abc import Iterator

from fridgestat._types import Ints

class BranchAndBound:
    best: Ints
    finished: bool
    def start(self, members: Ints, criterion: float) -> BranchAndBound: ...
    def better_subsets(self, budget: float) -> Iterator[Ints]: ...
