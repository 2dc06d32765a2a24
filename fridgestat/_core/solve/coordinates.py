"""Every term's own problem at once, with the others held still."""

from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.loss.base import Point
from fridgestat._core.penalty.scaled import PenaltyValue, ScaledPenalty
from fridgestat._core.penalty.terms import Terms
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
        terms: Terms,
        penalty: ScaledPenalty,
        log_lam: float,
        loss_curvature: Floats,
    ) -> "Coordinates":
        coef = point.coef

        def by_column(values: Any) -> Floats:
            return terms.to_columns(values, len(coef))

        def direction(values: Floats, sizes: Floats) -> Floats:
            lengths = by_column(sizes)
            return values / np.where(lengths > 0, lengths, np.inf)

        size = terms.norms(coef)
        aim = coef + point.scores * by_column(1 / loss_curvature)
        aim_size = terms.norms(aim)
        value = PenaltyValue(penalty, size, log_lam)
        slopes, curvatures, best = value.by_term(aim_size, loss_curvature)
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
