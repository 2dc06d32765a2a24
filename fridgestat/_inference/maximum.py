"""The maximum likelihood fit to some columns, where statsmodels has none to match."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fridgestat._core import CONVERGED, Family, Problem, Sample, unpenalised_fit
from fridgestat._inference.covariance import usual_cov_type
from fridgestat._inference.estimator import unpenalised
from fridgestat._types import CovType, Floats, Ints


class Maximum(NamedTuple):
    family: Family  # With any parameter at its estimate.
    slopes: Floats  # With classes, each one's in turn, after its intercept.
    covariance: Floats
    converged: bool


def maximum_likelihood(
    sample: Sample, columns: Ints, cov_type: CovType | None
) -> Maximum:
    own = sample.on_columns(columns if len(columns) else np.arange(1))
    own.table[:, len(columns) : -1] = 0.0  # A problem needs some column.
    problem = Problem(own, own.counts)
    coef, status = unpenalised_fit(problem)
    level = sample.intercept and sample.family.categorical
    params, places = (
        problem.to_params(coef),
        own.places(np.arange(-1 * level, len(columns))),
    )
    root = np.empty((0, 0))
    if len(places):
        chosen = cov_type or usual_cov_type(sample)
        root = unpenalised(problem, params, places, chosen, quasi=False).covariance(
            chosen
        )[0]
    return Maximum(
        family=sample.family.settled(problem.outcomes, problem.linear(coef)),
        slopes=params[places],
        covariance=root @ root.T,
        converged=status == CONVERGED,
    )


def coefficients(sample: Sample, rows: Ints, scaled: Floats) -> Floats:
    """Return the coefficients of greatest likelihood, on the columns of a refit."""
    level = ~np.ptp(scaled, axis=0).astype(bool) & sample.intercept
    table = np.zeros((sample.n_rows, len(level) + 1))
    table[rows, :-1], table[:, -1] = scaled, sample.y
    own = replace(sample.on_columns(np.arange(0)), table=table)
    problem = Problem(own, own.counts)
    params = problem.to_params(unpenalised_fit(problem)[0])
    return np.where(level, params[0], params[1:])
