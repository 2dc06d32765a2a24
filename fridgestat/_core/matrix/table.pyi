from typing import Any

from fridgestat._types import Floats, Ints

class Table:
    def times(self, rows: Ints, columns: Ints, slopes: Floats) -> Floats: ...

class DenseTable(Table):
    def __init__(self, numbers: Floats, y: Floats) -> None: ...

class SparseTable(Table):
    def __init__(self, numbers: Any, y: Floats, for_moments: bool) -> None: ...

def standardised_columns(
    table: Table, weights: Floats, intercept: bool, weighted: bool
) -> tuple[Floats, Floats]: ...
