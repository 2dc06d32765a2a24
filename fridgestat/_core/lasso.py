"""The choice g(β) = |β|: all that the solver knows about the shape of g."""

import math

from fridgestat._core.jit import inner


@inner
def value(coef: float) -> float:
    return abs(coef)


@inner
def slope(coef: float) -> float:
    """Return g'(β) away from zero."""
    return math.copysign(1.0, coef)


@inner
def rise(coef: float, step: float) -> float:
    """Return g(β + step) - g(β) with no cancellation, if the sign is kept."""
    return slope(coef) * step


@inner
def minimiser(target: float, weight: float) -> float:
    """Minimise ½(β - target)² + weight · g(β): the soft threshold."""
    return math.copysign(max(abs(target) - weight, 0.0), target)
