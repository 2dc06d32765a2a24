from fridgestat._core.penalty.choices import Penalty
from fridgestat._core.penalty.shape import Shape
from fridgestat._core.standardised import Standardised
from fridgestat._types import Floats, Ints

class ScaledPenalty:
    shape: Shape
    tms: int
    bounded: bool
    knot: float
    knot_per_lam: float
    log_g_unit: float
    log_lam_offset: float
    def __init__(self, choice: Penalty, tms: int, factors: Floats) -> None: ...
    def adapt(self, factors: Floats, knot: float, multiple: float) -> None: ...
    def with_weights(self, factors: Floats) -> ScaledPenalty: ...
    def rescale_to(self, problem: Standardised) -> None: ...

class PenaltyValue:
    def __init__(
        self,
        penalty: ScaledPenalty,
        sizes: Floats,
        log_lam: float,
        among: Ints | None = None,
    ) -> None: ...
    def log_sum(self, degree: int) -> float: ...
    def rise_by(self, changes: Floats) -> float: ...
    def shares(self) -> Floats: ...
    def by_term(self, aims: Floats, loss_curvature: Floats) -> Floats: ...
