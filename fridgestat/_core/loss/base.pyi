from typing import NamedTuple

from fridgestat._core.matrix.base import Matrix
from fridgestat._core.penalty.terms import Terms
from fridgestat._types import Floats

class Point(NamedTuple):
    coef: Floats
    loss: float
    scores: Floats
    separated: bool

class Loss:
    matrix: Matrix
    terms: Terms
    rank_bound: int
    n_obs: int
    null_loss: float
    free_fit: Floats
    def at(self, coef: Floats, refit_free: bool = False) -> Point: ...
    def value(self, coef: Floats) -> float: ...
    def change(self, old: Point, new: Point) -> float: ...
    def quadratic_model(self, coef: Floats) -> tuple[LeastSquares, Floats]: ...
    def least_loss(self) -> float: ...

class LeastSquares(Loss):
    null_scores: Floats
    @staticmethod
    def of(
        matrix: Matrix, terms: Terms, rank_bound: int, response: int = -1
    ) -> LeastSquares: ...
