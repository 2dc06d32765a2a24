"""What a model's weights mean."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fridgestat._core import Family, FollowUp, Objective, Sample
from fridgestat._design.rows import Rows
from fridgestat._design.wording import shown
from fridgestat._types import Floats, WeightType
from fridgestat.exceptions import DataError

# Floats count exactly to 9e15, and a resample must not pass that.
_MOST_INDIVIDUALS = 1e15


@dataclass(frozen=True)
class Weighting:
    weight_type: WeightType
    n_obs: int  # The sum of frequency weights, or else the rows of weight above 0.
    stated: bool  # Whether the user gave the type.
    doubtful: bool  # Whether another type is as likely, and has far larger errors.


def weighting(
    given: WeightType | None, rows: Rows, y: Floats, family: Family
) -> Weighting | None:
    """Settle the type of any weights, and check that they can be of it."""
    if (weights := rows.weights) is None:
        return None
    if family.survival and not y[weights > 0].any():
        raise DataError("There are no events: each row that has one has the weight 0.")
    whole, y = not (weights % 1).any(), y[weights > 0]
    if given == "frequency":
        _check_frequencies(weights, rows)
        return Weighting(given, int(weights.sum()), stated=True, doubtful=False)
    if given is not None:
        return Weighting(given, len(y), stated=True, doubtful=False)
    counted = not family.least_squares and not (y % 1).any()
    # A 0 or a 1 cannot be the mean of 2.7 trials, nor an event that of 2.7 people.
    sampling = counted and family.two_classes and not whole
    doubtful = bool(counted and whole and weights.max() > 1)
    weight_type: WeightType = "sampling" if sampling else "precision"
    return Weighting(weight_type, len(y), stated=False, doubtful=doubtful)


def refuse_broken_frequencies(weights: Floats, index: pd.Index) -> None:
    broken = np.flatnonzero(weights % 1)
    if len(broken):
        raise DataError(
            "Frequency weights count rows, so they must be whole numbers, but that of "
            f"row {shown(index[broken[0]])} is {weights[broken[0]]:.15g}. For a "
            'survey, use weight_type="sampling".'
        )


def _check_frequencies(weights: Floats, rows: Rows) -> None:
    refuse_broken_frequencies(weights, rows.index)
    if not 2 <= weights.sum() <= _MOST_INDIVIDUALS:
        raise DataError(
            f"Frequency weights must sum to between 2 and {_MOST_INDIVIDUALS:g}, but "
            f"sum to {weights.sum():g}."
        )


def weighted_sample(
    numbers: Floats,
    intercept: bool,
    objective: Objective,
    rows: Rows,
    meaning: Weighting | None,
) -> Sample:
    """Give the core the rows, with their weights in the form that their type needs."""
    weight_type = meaning.weight_type if meaning else "precision"
    weights, frequencies = rows.weights, rows.stands_for
    if weight_type == "frequency" and frequencies is None:
        weights, frequencies = None, rows.weights
    elif weight_type == "sampling" and weights is not None:
        counts = np.sign(weights) if frequencies is None else frequencies
        weights = weights / np.average(weights, weights=counts)
    follow_up = None
    if rows.stop is not None:
        follow_up = FollowUp(rows.stop, rows.start, rows.strata)
    return Sample(
        table=numbers,
        intercept=intercept,
        objective=objective,
        weights=weights,
        offset=rows.offset,
        groups=rows.groups,
        frequencies=frequencies,
        sampling=weight_type == "sampling",
        follow_up=follow_up,
        in_buckets=rows.stands_for is not None,
        log_weight_gap=rows.log_weight_gap,
    )
