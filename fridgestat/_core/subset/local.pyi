from fridgestat._core.loss.base import Loss
from fridgestat._types import Bools, Floats, Ints

class Subset:
    members: Ints
    coef: Floats
    criterion: float
    status: int
    final: bool

class LocalSearch:
    loss: Loss
    size: int
    most_columns: int
    tie: float
    def __init__(self, loss: Loss, charge: float, most_columns: int) -> None: ...
    def of_size(self, size: int) -> LocalSearch: ...
    def freeze(self, frozen: Bools) -> None: ...
    def climb(self, start: Ints = ...) -> Subset: ...
    def best_swap(self, members: Ints) -> tuple[float, int, int]: ...
