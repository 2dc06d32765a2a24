"""Survival curves from each bootstrap replicate, with its own baseline hazard."""

from statistics import NormalDist

import numpy as np

from fridgestat._core import CONVERGED, Problem, Sample, Survival, unpenalised_fit
from fridgestat._inference.bootstrap import Draws
from fridgestat._inference.validation import redrawn
from fridgestat._types import Floats, Ints

# A resample with no event by some time counts as this far below the log hazard. The
# spread after k events is then near Nelson and Aalen's 1 / √k.
_WITHOUT_EVENTS = -1.5
_EVENTS_FOR_A_COLUMN = 5


def unshrunken(sample: Sample, params: Floats, draws: Draws) -> Floats:
    """Return what the replicates estimate: the truth, if the rows were a population.

    That is the unpenalised fit, here to the columns that were ever selected. With too
    few events for it, the fit's own ``params`` stand in.
    """
    columns = np.flatnonzero((params[1:] != 0) | draws.params[:, 1:].any(axis=0))
    if not 0 < _EVENTS_FOR_A_COLUMN * len(columns) <= sample.counts @ sample.y:
        return params
    problem = Problem(sample.on_columns(columns), sample.counts)
    coef, status = unpenalised_fit(problem)
    if status != CONVERGED:
        return params
    whole = np.zeros_like(params)
    whole[np.append(0, columns + 1)] = problem.to_params(coef)
    return whole


def curves_of(
    sample: Sample,
    counts: Floats,
    params: Floats,
    eta: Floats,
    strata: Ints,
    times: Floats,
) -> Floats:
    """Return some subjects' chances of no event, by the baseline hazard of ``counts``.

    A subject has NaN if they hold no row of its stratum.
    """
    outcomes = sample.outcomes(counts)
    own = sample.linear(outcomes.rows, params[None])[:, 0]
    if (follow_up := sample.follow_up) and follow_up.strata is not None:
        strata = np.where(np.isin(strata, follow_up.strata[outcomes.rows]), strata, -1)
    return Survival.of(sample.family, outcomes, own).curves(eta, strata, times)


def replicate_curves(
    sample: Sample, draws: Draws, eta: Floats, strata: Ints, times: Floats
) -> Floats:
    """Return `curves_of` each replicate, which has a column of ``eta``."""
    resample = redrawn(sample, draws, "conf_int_survival()")
    curves = np.empty((len(draws.numbers), len(eta), len(times)))
    for k, params in enumerate(draws.params):
        table, counts, _ = resample(k)
        curves[k] = curves_of(table, counts, params, eta[:, k], strata, times)
    return curves


def survival_limits(
    estimate: Floats, target: Floats, curves: Floats, alpha: float
) -> Floats:
    """Return normal limits for the log cumulative hazard, as chances of no event.

    Their spread is that of the replicates about their ``target``, and so takes in
    the bias from shrinkage. Percentiles would double that bias.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        centre, truth, drawn = (
            np.log(-np.log(np.maximum(chances, np.finfo(float).tiny)))
            for chances in (estimate, target, curves)
        )
        gaps = np.where(np.isneginf(drawn), _WITHOUT_EVENTS, drawn - truth)
        known = np.count_nonzero(~np.isnan(gaps), axis=0)
        spread = np.sqrt(
            np.nansum(gaps**2, axis=0) / np.where(known > 1, known, np.nan)
        )
    margin = np.where(
        np.isneginf(centre), 0.0, -NormalDist().inv_cdf(alpha / 2) * spread
    )
    with np.errstate(over="ignore"):
        return np.exp(-np.exp([centre + margin, centre - margin]))
