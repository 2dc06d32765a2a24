"""A survival model's option, and what it reports beside its coefficients."""

import math
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from fridgestat._core.family import Family
from fridgestat._core.family.cox import ProportionalHazards
from fridgestat._core.family.outcomes import FollowUp, Outcomes
from fridgestat._core.family.pairs import count_pairs
from fridgestat._types import Floats, Ints


@dataclass(frozen=True)
class Cox:
    """Cox's proportional hazards model, as a ``family``.

    Parameters
    ----------
    ties : {"efron", "breslow"}
        The rule for events at one time. R's ``coxph`` has Efron's, which is the more
        accurate, and glmnet has Breslow's.
    """

    ties: Literal["efron", "breslow"] = "efron"

    def __post_init__(self) -> None:
        ProportionalHazards().with_options(ties=self.ties)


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
            stratum=follow_up.ranks.stratum[sets.event_ranks],
            time=follow_up.ranks.time[sets.event_ranks],
            log_hazard=sets.log_hazards(eta),
            end=float(follow_up.stop[outcomes.rows].max()),
            n_events=round(float(outcomes.counts @ outcomes.y)),
            concordance=concordance(outcomes, eta),
        )

    def curves(self, eta: Floats, strata: Ints, times: Floats) -> Floats:
        """Return the chance of no event by each time. A stratum of -1 gives NaN."""
        # Sorted by stratum and then time, as the events are.
        ranks = np.unique(np.append(self.time, times), return_inverse=True)[1]
        keys = self.stratum.astype(np.int64) * len(ranks) + ranks[: len(self.time)]
        wanted = strata[:, None] * len(ranks) + ranks[len(self.time) :]
        last = np.searchsorted(keys, wanted, side="right") - 1
        has_passed = (last >= 0) & (self.stratum[last] == strata[:, None])
        log_totals = np.where(has_passed, self._log_totals()[last], -np.inf)
        log_totals[strata < 0] = np.nan
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(log_totals + eta[:, None]))

    def _log_totals(self) -> Floats:
        """Accumulate the hazards within each stratum, over ever longer stretches."""
        totals, step = self.log_hazard.copy(), 1
        while (same := self.stratum[step:] == self.stratum[:-step]).any():
            earlier = np.where(same, totals[:-step], -np.inf)
            totals[step:] = np.logaddexp(totals[step:], earlier)
            step *= 2
        return totals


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
    # A copy of a stratum has no pairs with another.
    compared = (outcomes.weight * outcomes.tied / outcomes.counts)[event]
    weight = np.concatenate([-outcomes.weight, outcomes.weight, compared])
    place = np.concatenate([place, place, place[event]])
    agreeing, pairs = count_pairs(place[order], weight[order], when[order] % 4 == 1)
    least = 1e-12 * outcomes.weight.max() ** 2
    return agreeing / pairs if pairs > least else math.nan
