"""The Fridge penalty on its own, with its gradient and Hessian."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._core import recursions
from fridgestat._limits import require_memory
from fridgestat._types import Floats

__all__ = ["fridge_penalty", "fridge_penalty_gradient", "fridge_penalty_hessian"]


def _checked(g: ArrayLike, tms: int) -> tuple[Floats, int]:
    try:
        values = np.array(g, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"g must be a vector of numbers, but is {g!r}.") from None
    if values.ndim != 1:
        raise ValueError(f"g must be a vector, but has shape {values.shape}.")
    if len(bad := values[~(np.isfinite(values) & (values >= 0))]):
        raise ValueError(
            f"g must be finite and not negative, as |b| is, but has {bad[0]}."
        )
    # Every larger size gives zeros too.
    return values, min(check.whole("tms", tms, 0), len(values))


def fridge_penalty(
    g: ArrayLike,
    tms: int,
    method: Literal["stable", "forward", "backward"] = "stable",
) -> float:
    """Sum the products of every ``tms + 1`` of the values ``g``.

    Parameters
    ----------
    g : array_like
        A value of 0 or more for each coefficient, such as its absolute value.
    tms : int
        The target model size.
    method : {"stable", "forward", "backward"}
        ``"stable"`` only adds, and is accurate for any ``g``. The other two are the
        paper's recursions. They subtract, and can lose every digit where ``g`` is
        sparse or decays. ``"backward"`` also needs every value to be above 0.

    Returns
    -------
    float

    Examples
    --------
    >>> fridge_penalty([1, 2, 3], 1)
    11.0
    """
    check.choice("method", method, ("stable", "forward", "backward"))
    values, size = _checked(g, tms)
    if method == "backward" and not values.all():
        raise ValueError(
            'method="backward" divides by g, which has a zero. Use "stable".'
        )
    return 0.0 if size == len(values) else recursions.PENALTY[method](values, size)


def fridge_penalty_gradient(g: ArrayLike, tms: int) -> Floats:
    """Differentiate `fridge_penalty` in each value of ``g``, in O(tms · p) in all.

    Parameters
    ----------
    g, tms
        As for `fridge_penalty`.

    Returns
    -------
    ndarray
        Entry j sums the products of every ``tms`` of the values other than g_j.
    """
    return recursions.gradient(*_checked(g, tms))


def fridge_penalty_hessian(g: ArrayLike, tms: int) -> Floats:
    """Differentiate `fridge_penalty` twice, in O(tms · p²).

    Parameters
    ----------
    g, tms
        As for `fridge_penalty`.

    Returns
    -------
    ndarray
        Entry (i, j) sums the products of every ``tms - 1`` of the values other than
        g_i and g_j. The diagonal is zero.
    """
    values, size = _checked(g, tms)
    what = f"The Hessian of {len(values):,} values"
    require_memory(2 * len(values) ** 2, what, "Pass the non-zero values alone.")
    return recursions.hessian(values, size)
