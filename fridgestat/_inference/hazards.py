"""Grambsch and Therneau's (1994) test of proportional hazards, as in R's cox.zph.

It is the score test for adding x · g(t) to the model, where g is one less the
Kaplan-Meier curve.
"""

from typing import cast

import numpy as np

from fridgestat._core import FollowUp, Problem
from fridgestat._inference.covariance import group_sums
from fridgestat._types import Floats, Ints

_DEPENDENT = 1e-9


def trend_statistics(
    problem: Problem, eta: Floats, columns: Ints
) -> tuple[Floats, float, int]:
    """Return χ² for each column's trend, then for all together, with its rank."""
    score, information = _score_and_information(problem, eta, columns)
    p, size = len(columns), np.sqrt(np.maximum(np.diag(information), 0.0))
    size[size <= _DEPENDENT**0.5 * size.max()] = np.inf
    score, information = score / size, information / np.outer(size, size)
    # Allow for the estimated slopes, whose own score a penalised fit leaves above 0.
    slopes = information[p:, :p] @ np.linalg.pinv(information[:p, :p], _DEPENDENT, True)
    score = score[p:] - slopes @ score[:p]
    variance = information[p:, p:] - slopes @ information[:p, p:]
    each = score**2 / np.where(
        np.diag(variance) > _DEPENDENT, np.diag(variance), np.inf
    )
    values, vectors = np.linalg.eigh(variance)
    real = values > _DEPENDENT
    return (
        each,
        float((score @ vectors[:, real]) ** 2 @ (1 / values[real])),
        int(real.sum()),
    )


def _score_and_information(
    problem: Problem, eta: Floats, columns: Ints
) -> tuple[Floats, Floats]:
    """Return those of the slopes, followed by their trends."""
    sample, outcomes = problem.sample, problem.outcomes
    follow_up, n = cast(FollowUp, sample.follow_up).take(outcomes.rows), len(eta)
    x = sample.columns(outcomes.rows, columns)
    x = x - x.mean(axis=0)
    x /= np.where(x.any(axis=0), np.abs(x).max(axis=0), 1.0)
    begins = np.full(n, -1.0) if follow_up.start is None else follow_up.start
    times, places = np.unique(np.append(begins, follow_up.stop), return_inverse=True)
    events = np.flatnonzero(outcomes.y)
    g = _kaplan_meier(places[:n], places[n:], outcomes.counts, outcomes.y)[
        places[n:][events]
    ]
    g -= g.mean()
    if follow_up.strata is not None:
        places = places + np.tile(follow_up.strata, 2) * len(times)
    # A slot is a time at which one stratum has events.
    keys, slot, tied = np.unique(
        places[n:][events], return_inverse=True, return_counts=True
    )
    entered, left = np.split(keys.searchsorted(places, side="right"), 2)
    risk = outcomes.weight * np.exp(eta - eta.max())
    moments = risk[:, None] * np.column_stack([np.ones(n), x])
    changes = group_sums(np.vstack([moments, -moments]), np.append(entered, left))
    at_risk = -np.cumsum(changes[::-1], axis=0)[::-1][1:]
    # Under Efron's rule, each of a slot's events has a smaller share of the others.
    gone = np.zeros(len(events))
    if sample.family.options["ties"] == "efron":
        order = np.argsort(slot, kind="stable")
        gone[order] = np.arange(len(slot)) - (np.cumsum(tied) - tied)[slot[order]]
        gone /= tied[slot]
    sums = at_risk[slot] - gone[:, None] * group_sums(moments[events], slot)[slot]
    total = np.maximum(sums[:, 0], (1 - gone) * risk[events] + np.finfo(float).tiny)
    means, weight = sums[:, 1:] / total[:, None], outcomes.weight[events]
    share = (np.bincount(slot, weight) / tied)[slot]
    schoenfeld = weight[:, None] * x[events] - share[:, None] * means

    def information(factor: Floats) -> Floats:
        steps = factor * share / total
        so_far = np.append(0.0, np.cumsum(np.bincount(slot, steps)))
        hazard = so_far[left] - so_far[entered]
        hazard[events] -= np.bincount(slot, steps * gone)[slot]
        return (x.T * (risk * hazard)) @ x - (means.T * (factor * share)) @ means

    plain, crossed, trend = (information(g**power) for power in range(3))
    score = np.append(schoenfeld.sum(axis=0), g @ schoenfeld)
    return score, np.block([[plain, crossed], [crossed, trend]])


def _kaplan_meier(start: Ints, stop: Ints, counts: Floats, y: Floats) -> Floats:
    """Return the chance of an event before each of the times that these number."""
    size = stop.max() + 1
    changes = np.bincount(stop, counts, size) - np.bincount(start, counts, size)
    at_risk = np.maximum(np.cumsum(changes[::-1])[::-1], 1.0)
    survival = np.cumprod(1 - np.bincount(stop, counts * y, size) / at_risk)
    return 1 - np.append(1.0, survival[:-1])
