"""Intervals from an estimate and its bootstrap draws."""

from statistics import NormalDist
from typing import Literal

import numpy as np

from fridgestat._types import Floats

Interval = Literal["percentile", "basic", "normal"]


def limits(method: Interval, estimate: Floats, draws: Floats, alpha: float) -> Floats:
    """Return the lower and the upper limits. ``draws`` has a row for each replicate."""
    if method == "normal":
        margin = -NormalDist().inv_cdf(alpha / 2) * column_sd(draws)
        return np.array([estimate - margin, estimate + margin])
    quantiles = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)
    return quantiles if method == "percentile" else 2 * estimate - quantiles[::-1]


def column_sd(draws: Floats) -> Floats:
    """Return each column's SD, also where its square is beyond a float."""
    size = np.abs(draws).max(axis=0)
    return size * (draws / np.where(size > 0, size, 1.0)).std(axis=0, ddof=1)
