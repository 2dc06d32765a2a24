"""The choices of g. A new one is a file here, and an entry in `PENALTIES`."""

from fridgestat._core.shapes.base import Penalty
from fridgestat._core.shapes.folded import MCP, SCAD
from fridgestat._core.shapes.geometric import Geometric
from fridgestat._core.shapes.lasso import Adaptive, Lasso
from fridgestat._core.shapes.ridge import Ridge

PENALTIES: dict[str, type[Penalty]] = {
    choice.name: choice for choice in (Lasso, Ridge, Adaptive, SCAD, MCP, Geometric)
}
