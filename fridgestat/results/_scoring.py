"""Scoring fits on test data, all on the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._core import Family, FollowUp, Outcomes
from fridgestat._design.new_rows import NewRows
from fridgestat._design.wording import listing
from fridgestat._limits import require_memory
from fridgestat._report.tuning import error_name
from fridgestat._tuning.metrics import mean_deviances, metrics
from fridgestat._types import Bools, Floats
from fridgestat.exceptions import DataError, DataWarning, _warn


@dataclass(frozen=True)
class Predictions:
    """Test rows, and their linear predictor under a fit and each of its replicates."""

    family: Family
    y: Floats
    weights: Floats
    eta: Floats
    offset: Floats | None
    follow_up: FollowUp | None
    unseen: dict[str, Bools]  # For each factor, the rows that have a new level.

    def metrics(self, rows: Bools) -> dict[str, float]:
        """Return the fit's own metrics."""
        return metrics(self.family, self._outcomes(rows), self.eta[:, 0], self.offset)

    def score(self, rows: Bools) -> pd.Series:
        """Return the replicates' ``mean`` and ``sd`` of error, and the ``fit``'s."""
        outcomes = self._outcomes(rows)
        means = mean_deviances(self.family, outcomes, self.eta[outcomes.rows])
        others = pd.Series(means[1:])
        scores = {"mean": others.mean(), "sd": others.std(), "fit": means[0]}
        return pd.Series(scores, name=f"test {error_name(self.family)}")

    def _outcomes(self, rows: Bools) -> Outcomes:
        if not self.weights[rows].any():
            raise DataError("The weights of the complete test rows are all 0.")
        weights = np.where(rows, self.weights, 0.0)
        return Outcomes.of(self.y, weights, np.ones(len(rows)), self.follow_up)


def predictions(
    results: Any,
    params: Floats,
    data: Any,
    endog: Any,
    weights: Any,
    offset: Any,
    unseen: str,
    strata: Any = None,
) -> Predictions:
    """Predict with each row of ``params``: the fit's first, then any replicates'."""
    check.choice("unseen", unseen, ("raise", "nan", "average"))
    family = results._record.family(results._inputs.objective)
    new = NewRows(results._inputs.design, data)
    observed, share = new.response(family, endog), new.weights(weights)
    y, codes = observed.y, new.strata(strata)
    share = np.ones(len(y)) if share is None else share
    if observed.trials is not None:
        share = share * observed.trials
    follow_up = None
    if observed.stop is not None:
        y = np.where(codes < 0, np.nan, y)
        follow_up = FollowUp(observed.stop, observed.start, codes)
    what = f"{len(params) - 1:,} replicates" if len(params) > 1 else "a fit"
    require_memory(
        3 * len(y) * len(params) * family.n_predictors,
        f"Scoring {what} on {len(y):,} rows",
        "Use fewer test rows.",
    )
    known = new.offset(offset)
    eta = new.linear(params, known, unseen)
    if results._inputs.absorbs:
        eta += new.in_strata(results._intercepts(params), strata, unseen)
    return Predictions(family, y, share, eta, known, follow_up, new.unseen)


def complete_rows(every: Sequence[Predictions]) -> Bools:
    """Find the rows that every fit and replicate can score, and warn of the rest."""
    gaps = [
        np.isnan(one.eta.sum(axis=tuple(range(1, one.eta.ndim))) + one.y + one.weights)
        for one in every
    ]
    complete: Bools = ~np.logical_or.reduce(gaps)
    if complete.all():
        return complete
    unseen = {name: rows for one in every for name, rows in one.unseen.items()}
    new = np.logical_or.reduce([np.zeros_like(complete), *unseen.values()]) & ~complete
    level = f"a level of {listing(unseen)} that the model was not fitted with"
    causes = [
        (int(np.sum(~complete & ~new)), "missing values"),
        (int(np.sum(new)), level),
    ]
    (count, cause), *others = [pair for pair in causes if pair[0]]
    told = f"{count:,} of {len(complete):,} test rows have {cause}"
    told += "".join(f", and {count:,} have {cause}" for count, cause in others)
    cure = ' unseen="average" scores a new level.' * bool(new.any())
    if not complete.any():
        raise DataError(f"The test data have no complete row: {told}.{cure}")
    _warn(f"{told}, and are left out.{cure}", DataWarning)
    return complete
