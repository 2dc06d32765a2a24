from fridgestat._core.fits import Fits
from fridgestat._core.penalty.scaled import ScaledPenalty
from fridgestat._core.standardised import Standardised
from fridgestat._types import Floats

class Walker:
    penalty: ScaledPenalty
    points: Fits
    start_loss: float
    log_max: float
    def __init__(
        self, problem: Standardised, tms: int, solver: str, coarse: bool = False
    ) -> None: ...
    def start(self, coef: Floats, status: int, final: bool) -> None: ...
    def walk(
        self,
        depth: int,
        log_lam: float = ...,
        loss: float = ...,
        size: int = ...,
        count: int = ...,
    ) -> Floats: ...
    def solve(
        self, log_lam: float, start: Floats | None = None
    ) -> tuple[Floats, int]: ...
