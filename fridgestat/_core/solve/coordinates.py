"""Every term's own problem at once, with the others held still."""

from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import by_reference, kernel
from fridgestat._core.loss.least_squares import Point
from fridgestat._core.penalty.scaled import ScaledPenalty, entry_score
from fridgestat._core.penalty.shape import curvature, slope
from fridgestat._core.penalty.tables import Tables, best_size, entry_threshold, evaluate
from fridgestat._types import Floats


class Coordinates(NamedTuple):
    """What the objective looks like from one point.

    Attributes
    ----------
    size : (T,) ndarray
        The length of each term's coefficients.
    slope, curvature : (T,) ndarray
        The penalty's, in that size. At zero, the slope is what a score must exceed.
    target, imbalance : (p + 1,) ndarray
        The minimiser over each term, and minus the objective's gradient. That is 0
        for a term that is to stay at zero.
    """

    point: Point
    size: Floats
    slope: Floats
    curvature: Floats
    target: Floats
    imbalance: Floats

    @classmethod
    def at(
        cls,
        point: Point,
        penalty: ScaledPenalty,
        log_lam: float,
        loss_curvature: Floats,
    ) -> "Coordinates":
        terms, coef = penalty.terms, point.coef

        def by_column(values: Any) -> Floats:
            return terms.to_columns(values, len(coef))

        def direction(values: Floats, sizes: Floats) -> Floats:
            lengths = by_column(sizes)
            return values / np.where(lengths > 0, lengths, np.inf)

        size = terms.norms(coef)
        aim = coef + point.scores * by_column(1 / loss_curvature)
        aim_size = terms.norms(aim)
        slopes, curvatures, best = np.empty((3, terms.n_terms))
        tables = evaluate(penalty, size, log_lam).tables
        _fill(tables, size, aim_size, loss_curvature, slopes, curvatures, best)
        imbalance = point.scores - by_column(
            np.where(size > 0, slopes, 0.0)
        ) * direction(coef, size)
        return cls(
            point=point,
            size=size,
            slope=slopes,
            curvature=curvatures,
            target=by_column(best) * direction(aim, aim_size),
            imbalance=imbalance * by_column((size > 0) | (best > 0)),
        )


@kernel
def _fill(
    arrays: Tables,
    size: Floats,
    aim_size: Floats,
    loss_curvature: Floats,
    slopes: Floats,
    curvatures: Floats,
    best: Floats,
) -> None:
    tables = by_reference(arrays)
    penalty, state, k = tables.penalty, tables.state, 0
    for t in range(len(size)):
        weight = entry_threshold(tables)
        if size[t] > 0.0:
            weight, k = state.strength * tables.weight[k], k + 1
        full, knot = weight * penalty.factor[t], state.knot * penalty.knot_scale[t]
        slopes[t] = full * slope(penalty.shape, size[t], knot) if full > 0.0 else 0.0
        if size[t] == 0.0:
            bar = entry_score(penalty, t, weight, state.knot, loss_curvature)
            slopes[t] = max(slopes[t], bar)
        curvatures[t] = full * curvature(penalty.shape, size[t], knot)
        best[t] = best_size(tables, t, aim_size[t], weight, loss_curvature[t])
