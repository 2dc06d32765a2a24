"""What a survival model reports beside its coefficients."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from fridgestat._core.compile.jit import inner, kernel
from fridgestat._core.family import Family
from fridgestat._core.family.outcomes import FollowUp, Outcomes
from fridgestat._types import Floats, Ints


@dataclass(frozen=True)
class Survival:
    """The baseline hazard, which is that of a linear predictor of 0, and two counts.

    Attributes
    ----------
    stratum, time, log_hazard : (K,) ndarray
        The log of the hazard at each time of events, by stratum and then by time.
    end : float
        Of the longest follow-up.
    """

    stratum: Ints
    time: Floats
    log_hazard: Floats
    end: float
    n_events: int
    concordance: float

    @classmethod
    def of(cls, family: Family, outcomes: Outcomes, eta: Floats) -> "Survival":
        follow_up, sets = cast(FollowUp, outcomes.follow_up), family.response(outcomes)
        return cls(
            stratum=follow_up.ranks.stratum[sets.slot_rank[1:]],
            time=follow_up.ranks.time[sets.slot_rank[1:]],
            log_hazard=sets.log_hazards(eta),
            end=float(follow_up.stop[outcomes.rows].max()),
            n_events=int(outcomes.counts @ outcomes.y),
            concordance=concordance(outcomes, eta),
        )

    def curves(self, eta: Floats, strata: Ints, times: Floats) -> Floats:
        """Return the chance of no event by each time. A stratum of -1 gives NaN."""
        log_totals = np.full((len(eta), len(times)), np.nan)
        for stratum in np.unique(strata[strata >= 0]):
            own = self.stratum == stratum
            steps = np.append(-np.inf, np.logaddexp.accumulate(self.log_hazard[own]))
            passed = np.searchsorted(self.time[own], times, side="right")
            log_totals[strata == stratum] = steps[passed]
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(log_totals + eta[:, None]))


def concordance(outcomes: Outcomes, eta: Floats) -> float:
    """Return Harrell's C: the chance that an event outranks another row at risk then.

    A tie in eta counts as a half, and two events at one time are no pair.
    """
    ranks = cast(FollowUp, outcomes.follow_up).ranks
    start, stop = ranks.start[outcomes.rows], ranks.stop[outcomes.rows]
    place = np.unique(eta, return_inverse=True)[1] + 1
    # Back through time, and at each: the late entries leave, the censored rows come
    # in, the events are compared, and then they come in.
    event = outcomes.y > 0
    when = np.concatenate([4 * start + 3, 4 * stop + 2 * ~event, 4 * stop[event] + 1])
    order = np.argsort(-when, kind="stable")
    weight = np.concatenate([-outcomes.weight, outcomes.weight, outcomes.weight[event]])
    place = np.concatenate([place, place, place[event]])
    agreeing, pairs = _count_pairs(
        place[order], weight[order], when[order] % 4 == 1, np.zeros(place.max() + 1)
    )
    least = 1e-12 * outcomes.weight.max() ** 2
    return agreeing / pairs if pairs > least else math.nan


@inner
def _weight_up_to(tree: Floats, place: int) -> float:
    total = 0.0
    while place > 0:
        total += tree[place]
        place -= place & -place
    return total


@kernel
def _count_pairs(
    places: Ints, weights: Floats, compared: Floats, tree: Floats
) -> tuple[float, float]:
    """Keep the weights at risk in a Fenwick tree, by their places in eta."""
    agreeing, pairs = 0.0, 0.0
    for k in range(len(places)):
        place, weight = places[k], weights[k]
        if compared[k]:
            below, up_to = _weight_up_to(tree, place - 1), _weight_up_to(tree, place)
            agreeing += weight * 0.5 * (below + up_to)
            pairs += weight * _weight_up_to(tree, len(tree) - 1)
            continue
        while place < len(tree):
            tree[place] += weight
            place += place & -place
    return agreeing, pairs
