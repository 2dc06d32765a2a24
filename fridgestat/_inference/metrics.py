"""How well a linear predictor predicts, by the measures that suit its family."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fridgestat._core.family import Family
from fridgestat._types import Floats

_MAX_ITERATIONS = 50
_CONSTANT = 1e-12


class Scored(NamedTuple):
    """Rows to score, each of weight above 0. ``eta`` includes the offset."""

    family: Family
    y: Floats
    eta: Floats
    offset: Floats
    share: Floats  # The weights, summing to 1.

    @property
    def error(self) -> Floats:
        return self.y - self.family.mean(self.eta)


def _mse(rows: Scored) -> float:
    return float(rows.share @ rows.error**2)


def _mae(rows: Scored) -> float:
    return float(rows.share @ np.abs(rows.error))


def _r2(rows: Scored) -> float:
    y = rows.y - rows.offset
    if y.min() == y.max():
        return math.nan
    return 1 - _mse(rows) / float(rows.share @ (y - rows.share @ y) ** 2)


def _deviance(rows: Scored) -> float:
    return float(rows.share @ rows.family.deviance(rows.y, rows.eta, held_out=True))


def _brier(rows: Scored) -> float:
    """Score each trial of a proportion as a 0 or a 1."""
    return _mse(rows) + float(rows.share @ (rows.y * (1 - rows.y)))


def _auc(rows: Scored) -> float:
    """Return the chance that a success outranks a failure. A tie counts as a half."""
    ranks = np.unique(rows.eta, return_inverse=True)[1]
    successes = np.bincount(ranks, rows.share * rows.y)
    failures = np.bincount(ranks, rows.share * (1 - rows.y))
    pairs = successes.sum() * failures.sum()
    outranked = np.cumsum(failures) - failures / 2
    return float(successes @ outranked / pairs) if pairs else math.nan


def _calibration_slope(rows: Scored) -> float:
    """Regress the response on the linear predictor. NaN if that has no finite fit."""
    family, score = rows.family, rows.eta - rows.offset
    level = rows.share @ score
    sd = math.sqrt(rows.share @ (score - level) ** 2)
    if sd <= _CONSTANT * np.abs(rows.eta).max():
        return math.nan
    columns = np.array([np.ones(len(score)), (score - level) / sd])

    def deviance(coef: Floats) -> float:
        return float(rows.share @ family.deviance(rows.y, rows.offset + coef @ columns))

    coef = np.array([level, 0.0])
    for _ in range(_MAX_ITERATIONS):
        mu = family.mean(rows.offset + coef @ columns)
        information = (columns * rows.share * family.variance(mu)) @ columns.T
        if np.linalg.cond(information) > 1 / _CONSTANT:
            break
        step = np.linalg.solve(information, columns @ (rows.share * (rows.y - mu)))
        if np.abs(step).max() <= 1e-6 * max(np.abs(coef).max(), sd):
            return float(coef[1] + step[1]) / sd
        before = deviance(coef)
        while deviance(coef + step) > before:
            step /= 2
        coef += step
    return math.nan


_MEASURES: dict[str, Callable[[Scored], float]] = {
    "mse": _mse,
    "mae": _mae,
    "r2": _r2,
    "deviance": _deviance,
    "auc": _auc,
    "brier": _brier,
    "calibration_slope": _calibration_slope,
}


def metrics(
    family: Family, y: Floats, eta: Floats, offset: Floats | None, weights: Floats
) -> dict[str, float]:
    """Score the rows of weight above 0. A metric that they do not define is NaN."""
    if not (used := weights > 0).any():
        return dict.fromkeys(family.metrics, math.nan)
    rows = Scored(
        family=family,
        y=y[used],
        eta=eta[used],
        offset=np.zeros(used.sum()) if offset is None else offset[used],
        share=weights[used] / weights.sum(),
    )
    return {name: _MEASURES[name](rows) for name in family.metrics}
