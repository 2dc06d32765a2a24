"""The columns of a Cox model, weighted as they are expected to be.

The observed Hessian weights each row by its cumulative hazard, which is its own
outcome. A regression on many columns can then fit the outcomes through the weights,
and the corrections it gives are biased. A row's expected weight is its chance of
having an event, which depends on the columns alone.
"""

import numpy as np

from fridgestat._core import scaled_columns
from fridgestat._inference.covariance import group_sums
from fridgestat._inference.linearised import LinearisedRisks, Span
from fridgestat._types import Floats, Ints

_LARGEST_ETA = 30.0
_ZERO_SCORE = 1e-5  # In standard errors.
_SPANNED = 1e-8


class ExpectedRisks:
    """What the nodewise regressions of a Cox model are fitted to.

    Attributes
    ----------
    columns : (p, n) ndarray
        Each column centred within strata, weighted, and of length 1 or 0.
    ones : (n,) ndarray
        Zeros, since there is no intercept.
    span : Span
        Of the columns.
    wide : bool
        Whether there are so many that any column lies in the span of the rest.
    """

    def __init__(self, model: LinearisedRisks) -> None:
        problem, self._model = model.problem, model
        weight = problem.outcomes.weight * model.at_risk
        self._strata = _strata(model)
        weight *= self._chance_of_event(weight)
        self._root_weight = np.sqrt(weight)
        columns = scaled_columns(problem.sample, problem.weights, weighted=False)[0]
        columns = self._centred(columns[:-1], weight) * self._root_weight
        length = np.linalg.norm(columns, axis=1)
        length[~model.columns.any(axis=1)] = np.inf
        self.columns = np.ascontiguousarray(columns / length[:, None])
        self.ones = np.zeros(len(model.eta))
        self.span = Span.of(self.columns, model.tolerance)
        self.wide = len(self.columns) >= int(model.at_risk.sum()) - 1

    def fitted_span(self) -> Span:
        """Return the span under the observed Hessian, which says what is identified."""
        return self._model.span()

    def influence(self, residuals: Floats, places: Ints) -> Floats:
        """Turn the nodewise residuals into rows of A, under the observed Hessian."""
        model = self._model
        moves = residuals / np.where(self._root_weight > 0, self._root_weight, np.inf)
        vectors = model.coordinates(np.nan_to_num(moves))
        unpenalised = self._unpenalised()
        influence = np.full(vectors.shape, np.nan)
        for k in np.flatnonzero(~np.isnan(residuals[:, 0])):
            j = places[k] - 1
            # Strong effects change who is left at risk, so the two weights differ most
            # along them.
            basis = model.span(unpenalised[unpenalised != j]).basis
            left = vectors[k] - (basis @ vectors[k]) @ basis
            if left @ left > _SPANNED**2 * (vectors[k] @ vectors[k]):
                influence[k] = left / (left @ model.columns[j])
        return influence

    def _unpenalised(self) -> Ints:
        """Return the columns that the fit has not shrunk, if they are few."""
        model = self._model
        solved = np.abs(model.columns @ model.residual) <= _ZERO_SCORE
        columns = np.flatnonzero(solved & (model.params[1:] != 0))
        return columns if len(columns) <= model.most_unpenalised else columns[:0]

    def _chance_of_event(self, weight: Floats) -> Floats:
        """Give every row the mean baseline hazard, in place of its own time's."""
        model, outcomes = self._model, self._model.problem.outcomes
        eta = self._centred(model.eta[None], weight)[0]
        risk = np.exp(np.clip(eta, -_LARGEST_ETA, _LARGEST_ETA))
        hazard = outcomes.y - model.family.errors(outcomes, model.eta)
        baseline = np.average(np.maximum(hazard, 0.0) / risk, weights=weight)
        return -np.expm1(-baseline * risk)

    def _centred(self, vectors: Floats, weight: Floats) -> Floats:
        sums = group_sums(np.vstack([vectors * weight, weight]).T, self._strata)
        means = sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.inf)
        return vectors - means[self._strata].T


def _strata(model: LinearisedRisks) -> Ints:
    """Return the stratum of each row in use, numbered from 0."""
    outcomes = model.problem.outcomes
    if outcomes.follow_up is None or outcomes.follow_up.strata is None:
        return np.zeros(len(outcomes.rows), np.int64)
    return np.unique(outcomes.follow_up.strata[outcomes.rows], return_inverse=True)[1]
