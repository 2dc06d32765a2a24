from collections.abc import Callable, Sequence

from fridgestat._core.fits import Fits
from fridgestat._core.problem import Problem
from fridgestat._core.subset.extreme import Extreme
from fridgestat._types import Floats, Ints

class Stage:
    tms: int
    errors: Floats
    status: Ints
    extremes: Fits
    lasts: Fits
    def __init__(
        self,
        tms: int,
        log_lams: Floats | None = None,
        solver: str = "cd",
        coarse: bool = False,
        follow: Callable[[Problem, Extreme], Fits] | None = None,
        extremes: Fits | None = None,
        lasts: Fits | None = None,
    ) -> None: ...

def fit_folds(
    whole: Problem,
    parts: Sequence[tuple[Ints, Floats | None, Ints | None]],
    stages: list[Stage],
    search: str,
    score: Callable[..., None] | None = None,
) -> Floats: ...
