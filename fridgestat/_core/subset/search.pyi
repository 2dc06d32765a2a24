from fridgestat._core.loss.base import Loss
from fridgestat._core.subset.branch_bound import BranchAndBound
from fridgestat._core.subset.local import Subset
from fridgestat._parallel import Runner

class SubsetSearch:
    tree: BranchAndBound
    def __init__(
        self,
        loss: Loss,
        search: str,
        charge: float = 0.0,
        most_columns: int | None = None,
    ) -> None: ...
    def restart(self) -> SubsetSearch: ...
    def run(self, size: int, runner: Runner = ...) -> tuple[Subset, bool]: ...
