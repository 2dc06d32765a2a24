from fridgestat._core.fits import Fits
from fridgestat._core.loss.base import Loss
from fridgestat._core.matrix.base import Matrix
from fridgestat._core.matrix.orthonormal import Rotation
from fridgestat._core.sample import Sample
from fridgestat._types import Floats, Ints

class Standardised:
    sample: Sample
    loss: Loss
    rotation: Rotation | None
    counts: Floats
    weights: Floats
    rows: Ints
    penalty_scale: Floats
    total_weight: float
    matrix: Matrix
    loss_unit: float
    unit: float
    n_obs: int
    n_absorbed: int
    n_trials: int
    n_projected: int
    fits_level: bool
    def __init__(self, sample: Sample) -> None: ...
    def _standardise(self, counts: Floats, whole: Standardised | None) -> None: ...
    def _scaling(self) -> Floats: ...
    def sparse_params(self, fits: Fits) -> tuple[Floats, Ints]: ...
    def from_params(self, params: Floats) -> Floats: ...
