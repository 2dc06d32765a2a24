"""The rows of A in the debiased estimator b = β̂ + A r, with a nodewise penalty."""

import numpy as np

from fridgestat._inference.classes import LinearisedClasses
from fridgestat._inference.expected_risks import ExpectedRisks
from fridgestat._inference.linearised import Linearised, LinearisedRisks, Span
from fridgestat._inference.nodewise import Node, Nodewise
from fridgestat._parallel import Runner
from fridgestat._types import Floats, Ints


def nodewise_influence(
    model: Linearised, places: Ints, penalty: float, runner: Runner
) -> Floats:
    """Return a row for each place, in the data's units. NaN if it is not identified."""
    if isinstance(model, LinearisedClasses):
        return model.nodewise_influence(places, penalty, runner)
    design = (
        ExpectedRisks(model) if isinstance(model, LinearisedRisks) else _Observed(model)
    )
    residuals = _regressions(model, design, places, penalty, runner)
    return design.influence(residuals, places) / model.units[places, None]


class _Observed:
    """What the regressions are fitted to, if the weights are free of the outcomes.

    That is the model's own columns. `ExpectedRisks` has the same attributes.
    """

    def __init__(self, model: Linearised) -> None:
        self.columns, self.ones, self.span = model.columns, model.ones, model.span()
        self.wide = len(model.columns) >= (
            len(model.eta) - model.intercept - model.problem.n_absorbed
        )

    def fitted_span(self) -> Span:
        return self.span

    def influence(self, residuals: Floats, places: Ints) -> Floats:
        return residuals


def _regressions(
    model: Linearised,
    design: _Observed | ExpectedRisks,
    places: Ints,
    penalty: float,
    runner: Runner,
) -> Floats:
    """Regress the design's column at each place on its others."""
    columns, ones, span, wide = design.columns, design.ones, design.span, design.wide
    problem = model.problem
    p, kept = len(columns), problem.sample.kept
    basis = None
    known = np.isfinite(model.units[places])
    if not wide:
        combinations = model.combinations(np.arange(p), places)
        known = design.fitted_span().identifies(combinations)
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
