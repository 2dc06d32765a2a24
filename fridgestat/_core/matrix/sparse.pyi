from typing import Any

from fridgestat._core.matrix.base import Matrix
from fridgestat._types import Floats

class SparseMatrix(Matrix):
    def parts(self) -> tuple[Any, Floats, Floats]: ...
