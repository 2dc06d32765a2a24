"""Survival curves from each bootstrap replicate, with its own baseline hazard."""

from statistics import NormalDist

import numpy as np

from fridgestat._core import Sample, Survival
from fridgestat._inference.bootstrap import Draws
from fridgestat._inference.validation import redrawn
from fridgestat._types import Floats, Ints

# A resample with no event by some time counts as this far below the log hazard. The
# spread after k events is then near Nelson and Aalen's 1 / √k.
_WITHOUT_EVENTS = -1.5


def replicate_curves(
    sample: Sample, draws: Draws, eta: Floats, strata: Ints, times: Floats
) -> Floats:
    """Return the chance of no event, by replicate, subject and time.

    ``eta`` has the subjects' linear predictors, in a column for each replicate. A
    subject has NaN in a replicate that drew no row of its stratum.
    """
    resample = redrawn(sample, draws, "conf_int_survival()")
    curves = np.empty((len(draws.numbers), len(eta), len(times)))
    for k, params in enumerate(draws.params):
        table, counts, _ = resample(k)
        outcomes = table.outcomes(counts)
        own = table.linear(outcomes.rows, params[None])[:, 0]
        baseline = Survival.of(sample.family, outcomes, own)
        drawn = strata
        if (follow_up := table.follow_up) and follow_up.strata is not None:
            drawn = np.where(
                np.isin(strata, follow_up.strata[outcomes.rows]), strata, -1
            )
        curves[k] = baseline.curves(eta[:, k], drawn, times)
    return curves


def survival_limits(estimate: Floats, curves: Floats, alpha: float) -> Floats:
    """Return normal limits for the log cumulative hazard, as chances of no event.

    Their spread is that of the replicates about the estimate, and so takes in the
    shrinkage that the replicates repeat. Percentiles would double that bias.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        centre, drawn = (
            np.log(-np.log(np.maximum(chances, np.finfo(float).tiny)))
            for chances in (estimate, curves)
        )
        gaps = np.where(np.isneginf(drawn), _WITHOUT_EVENTS, drawn - centre)
        known = np.count_nonzero(~np.isnan(gaps), axis=0)
        spread = np.sqrt(
            np.nansum(gaps**2, axis=0) / np.where(known > 1, known, np.nan)
        )
    margin = np.where(
        np.isneginf(centre), 0.0, -NormalDist().inv_cdf(alpha / 2) * spread
    )
    with np.errstate(over="ignore"):
        return np.exp(-np.exp([centre + margin, centre - margin]))
