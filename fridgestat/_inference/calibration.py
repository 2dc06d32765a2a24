"""What was observed against what was predicted, in groups of like predictions."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core import Family, FollowUp
from fridgestat._types import Floats, Ints

_FEWEST_GROUPS, _MOST_GROUPS, _ROWS_IN_GROUP = 3, 10, 15
_Z = 1.959963984540054


class Observed(NamedTuple):
    """Some rows, each of weight above 0."""

    y: Floats
    weights: Floats
    counted: bool  # Whether a weight is a number of individuals, or of trials.
    follow_up: FollowUp | None = None

    def take(self, rows: Ints) -> "Observed":
        follow_up = self.follow_up and self.follow_up.take(rows)
        return Observed(self.y[rows], self.weights[rows], self.counted, follow_up)

    @property
    def size(self) -> float:
        """The number of individuals, or else Kish's effective number."""
        total = float(self.weights.sum())
        return total if self.counted else total**2 / float(self.weights @ self.weights)


class Groups(NamedTuple):
    """Each group's mean prediction, and what was observed with its 95% interval."""

    predicted: Floats
    observed: Floats
    lower: Floats
    upper: Floats


def grouped(
    predicted: Floats, rows: Observed, family: Family | None, time: float | None = None
) -> Groups:
    """Average the response in up to ten groups of equal weight, in order of prediction.

    With a ``time``, what is observed is the Kaplan-Meier risk of an event by then.
    With no ``family``, the response is any number, such as a residual.
    """
    count = np.clip(rows.size // _ROWS_IN_GROUP, _FEWEST_GROUPS, _MOST_GROUPS)
    ranks = np.unique(predicted, return_inverse=True)[1]
    mass = np.bincount(ranks, rows.weights) / rows.weights.sum()
    group_of = np.floor((np.cumsum(mass) - mass / 2) * count)[ranks]  # Ties stay whole.
    found = []
    for group in np.unique(group_of):
        own = np.flatnonzero(group_of == group)
        members = rows.take(own)
        if time is not None:
            observed = _risk(members, time)
        else:
            observed = (
                _share(members) if family and family.successes else _mean(members)
            )
        found.append((np.average(predicted[own], weights=members.weights), *observed))
    return Groups(*np.array(found).T)


def _mean(rows: Observed) -> tuple[float, float, float]:
    from scipy.special import stdtrit  # Slow to import.

    mean, df = float(np.average(rows.y, weights=rows.weights)), rows.size - 1
    if df < 1:
        return mean, math.nan, math.nan
    variance = np.average((rows.y - mean) ** 2, weights=rows.weights)
    margin = stdtrit(df, 0.975) * math.sqrt(variance / df)
    return mean, mean - margin, mean + margin


def _share(rows: Observed) -> tuple[float, float, float]:
    """Return a proportion with Wilson's interval, which has a width also at 0 or 1."""
    share, pull = float(np.average(rows.y, weights=rows.weights)), _Z**2 / rows.size
    centre = share + pull / 2
    margin = math.sqrt(pull * max(share * (1 - share), 0.0) + pull**2 / 4)
    return share, (centre - margin) / (1 + pull), (centre + margin) / (1 + pull)


def _risk(rows: Observed, time: float) -> tuple[float, float, float]:
    """Return 1 less Kaplan and Meier's estimate, with Greenwood's log-log interval."""
    follow_up = rows.follow_up
    assert follow_up is not None
    weights = rows.weights * rows.size / rows.weights.sum()
    events = (rows.y > 0) & (follow_up.stop <= time)
    times, which = np.unique(follow_up.stop[events], return_inverse=True)
    failing = np.bincount(which, weights[events])

    def from_then(ends: Floats) -> Floats:
        order = np.argsort(ends)
        later = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
        return later[np.searchsorted(ends[order], times)]

    at_risk = from_then(follow_up.stop)
    if follow_up.start is not None:
        at_risk -= from_then(follow_up.start)
    survival = float(np.prod(1 - failing / at_risk))
    if survival < 1e-12:
        return 1.0, math.nan, math.nan
    if follow_up.stop.max() < time:  # Nobody was followed for so long.
        return math.nan, math.nan, math.nan
    if survival == 1:
        return 0.0, math.nan, math.nan
    variance = np.sum(failing / (at_risk * (at_risk - failing)))
    power = math.exp(min(_Z * math.sqrt(variance) / -math.log(survival), 700.0))
    return 1 - survival, 1 - survival ** (1 / power), 1 - survival**power
