"""The rows of A in the debiased estimator b = β̂ + A r, with a nodewise penalty."""

import numpy as np

from fridgestat._inference.expected_risks import ExpectedRisks
from fridgestat._inference.linearised import Linearised, LinearisedRisks, Span
from fridgestat._inference.nodewise import Node, Nodewise
from fridgestat._parallel import Runner
from fridgestat._types import Floats, Ints


def nodewise_influence(
    model: Linearised, places: Ints, penalty: float, runner: Runner
) -> Floats:
    """Return a row for each place, in the data's units. NaN if it is not identified."""
    if isinstance(model, LinearisedRisks):
        expected = ExpectedRisks(model)
        ones = np.zeros(len(model.eta))
        n_rows = int(model.at_risk.sum())
        wide = len(model.columns) >= n_rows - 1
        residuals = _regressions(
            model, expected.columns, ones, wide, places, penalty, runner
        )
        influence = expected.influence(residuals, places)
    else:
        wide = len(model.columns) >= len(model.eta) - model.intercept
        influence = _regressions(
            model, model.columns, model.ones, wide, places, penalty, runner
        )
    return influence / model.units[places, None]


def _regressions(
    model: Linearised,
    columns: Floats,
    ones: Floats,
    wide: bool,
    places: Ints,
    penalty: float,
    runner: Runner,
) -> Floats:
    """Regress the column at each place on the other ``columns``."""
    problem, span = model.problem, Span.of(columns, model.tolerance)
    p, kept = len(columns), problem.sample.kept
    basis = None
    known = np.isfinite(model.units[places])
    if not wide:
        fitted = span if columns is model.columns else model.span()
        known = fitted.identifies(model.combinations(np.arange(p), places))
        basis = model.basis(span)  # Fewer coordinates keep the same inner products.
        columns, ones = columns @ basis.T, basis @ ones

    def nodewise(columns: Floats, rank: int) -> Nodewise:
        return Nodewise(columns, kept, problem.n_trials, rank, wide, model.tolerance)

    def regress(place: int) -> Node:
        if place:
            return nodewise(columns, span.rank).regress(place - 1, penalty)
        # The intercept is a column like any other, beside the uncentred ones.
        raw = columns + np.outer(model.centre, ones)
        raw /= np.hypot(1.0, model.centre)[:, None]
        node = nodewise(np.vstack([raw, ones]), span.rank + 1).regress(p, penalty)
        # A column far from zero only looks constant.
        return node._replace(spanned_by=node.spanned_by[:0])

    wanted = np.flatnonzero(known)
    influence = np.full((len(places), len(ones)), np.nan)
    lost = np.zeros(p + 1, bool)
    nodes = runner.map(regress, places[wanted].tolist(), len(wanted), "Debiasing")
    for k, node in zip(wanted, nodes, strict=True):
        influence[k] = node.influence
        lost[node.spanned_by + 1] = True
    influence[lost[places]] = np.nan
    return influence if basis is None else influence @ basis
