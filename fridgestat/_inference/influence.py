"""The rows of A in the debiased estimator b = β̂ + A r, with a nodewise penalty."""

import numpy as np

from fridgestat._inference.linearised import Linearised
from fridgestat._inference.nodewise import Node, Nodewise
from fridgestat._parallel import Runner
from fridgestat._types import Floats, Ints


def nodewise_influence(
    model: Linearised, places: Ints, penalty: float, runner: Runner
) -> Floats:
    """Return a row for each place, in the data's units. NaN if it is not identified."""
    problem, span = model.problem, model.span()
    p, n, kept = len(model.columns), len(problem.rows), problem.sample.kept
    wide = p >= n - problem.sample.intercept
    if model.family.survival:  # Rows that are never at risk do not count.
        wide = (
            p >= int(np.count_nonzero(model.family.response(problem.outcomes).cell)) - 1
        )
    columns = model.columns
    ones = model.ones
    basis = None
    known = np.isfinite(model.units[places])
    if not wide:
        known = span.identifies(model.combinations(np.arange(p), places))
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
    if basis is not None:
        influence = influence @ basis
    return influence / model.units[places, None]
