from typing import NamedTuple

from fridgestat._core.loss.base import LeastSquares, Loss
from fridgestat._types import Floats, Ints

class Maximum(NamedTuple):
    coef: Floats
    loss: float
    status: int
    eta: Floats
    residual: Floats
    curvature: Floats

class Likelihood(Loss):
    free_columns: Ints
    weight: Floats
    def linked_response(self) -> Floats | None: ...
    def with_free(self, columns: Ints) -> Maximum: ...
    def derivatives(self, coef: Floats) -> Maximum: ...
    def running_off(self, columns: Ints) -> Ints: ...
    def regression(
        self, working: Floats, weight: Floats
    ) -> tuple[LeastSquares, Floats]: ...
