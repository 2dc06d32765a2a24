"""What can still be estimated when some columns determine each other."""

from dataclasses import dataclass

import numpy as np

from fridgestat._inference.linearised import Linearised
from fridgestat._types import Floats, Ints

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Aliased:
    """One of the many solutions, at the coefficients that are not identified.

    Adding any column of ``free`` to ``params`` gives the same fit. So a contrast can be
    estimated if it is orthogonal to them all.
    """

    params: Floats
    root: Floats
    free: Floats


def dependencies(model: Linearised, places: Ints) -> tuple[Floats, tuple[Ints, ...]]:
    """Return `Aliased.free` at some places, and the sets that determine each other."""
    from scipy.sparse.csgraph import connected_components  # Slow to import.

    sample, span = model.problem.sample, model.span()
    every = sample.places(np.arange(-1 * model.intercept, sample.n_columns))
    combinations = model.combinations(np.arange(sample.n_columns), every)
    lost = ~span.identifies(combinations)
    every, combinations = every[lost], combinations[lost]
    slopes = combinations[sample.columns_at(every) >= 0].any(axis=0)
    free = span.lost(combinations)[:, slopes]
    directions = free / np.linalg.norm(free, axis=1, keepdims=True)
    count, labels = connected_components(np.abs(directions @ directions.T) > _ROUNDING)
    sets = (every[labels == k] for k in range(count))
    units = np.where(np.isfinite(model.units), model.units, 1.0)[every, None]
    return (
        (places[:, None] == every) @ (free / units),
        tuple(own for own in sets if len(own) > 1 and np.isin(own, places).any()),
    )
