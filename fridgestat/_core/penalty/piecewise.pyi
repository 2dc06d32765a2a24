from fridgestat._core.penalty.shape import Shape
from fridgestat._types import Floats

LEFT: int
CENTRE: int
STRETCH: int
POWERS: int
DEGREE: int

def look_up(table: Floats, t: float) -> tuple[float, float, float]: ...

class Tabulated(Shape):
    def __init__(
        self,
        table: Floats,
        jumps: Floats,
        smooth: bool,
        concave: bool,
        cutoff: float,
        grid_depth: float,
    ) -> None: ...
