"""Scoring fits on test data, all on the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._core.family import Family
from fridgestat._design.sources import new_extra, new_response, new_table
from fridgestat._design.table import has_index
from fridgestat._inference.metrics import metrics
from fridgestat._limits import require_memory
from fridgestat._report.notes import error_name
from fridgestat._types import Bools, Floats
from fridgestat.exceptions import DataError, DataWarning, _warn
from fridgestat.results._base import Results


@dataclass(frozen=True)
class Predictions:
    """Test rows, and their linear predictor under a fit and each of its replicates."""

    family: Family
    y: Floats
    weights: Floats
    eta: Floats
    offset: Floats | None

    def metrics(self, rows: Bools) -> dict[str, float]:
        """Return the fit's own metrics."""
        self._require_weight(rows)
        weights = np.where(rows, self.weights, 0.0)
        return metrics(self.family, self.y, self.eta[:, 0], self.offset, weights)

    def score(self, rows: Bools) -> pd.Series:
        """Return the replicates' ``mean`` and ``sd`` of error, and the ``fit``'s."""
        self._require_weight(rows)
        errors = self.family.deviance(self.y[rows, None], self.eta[rows], held_out=True)
        means = np.average(errors, axis=0, weights=self.weights[rows])
        others = pd.Series(means[1:])
        scores = {"mean": others.mean(), "sd": others.std(), "fit": means[0]}
        return pd.Series(scores, name=f"test {error_name(self.family)}")

    def _require_weight(self, rows: Bools) -> None:
        if not self.weights[rows].any():
            raise DataError("The weights of the complete test rows are all 0.")


def predictions(
    results: Results,
    params: Floats,
    data: Any,
    endog: Any,
    weights: Any,
    offset: Any,
    unseen: str,
) -> Predictions:
    """Predict with each row of ``params``: the fit's first, then any replicates'."""
    check.choice("unseen", unseen, ("raise", "nan"))
    design, family = results._inputs.design, results._inputs.objective.family
    table, labelled = new_table(design, data), has_index(data)
    y = new_response(design, family, table, endog, labelled)
    share = new_extra(design, "weights", weights, table, labelled)
    what = f"{len(params) - 1:,} replicates" if len(params) > 1 else "a fit"
    require_memory(
        3 * len(y) * len(params),
        f"Scoring {what} on {len(y):,} rows",
        "Use fewer test rows.",
    )
    eta = results._linear(params, table, offset, labelled, unseen)
    known = new_extra(design, "offset", offset, table, labelled)
    return Predictions(
        family, y, np.ones(len(y)) if share is None else share, eta, known
    )


def complete_rows(every: Sequence[Predictions]) -> Bools:
    """Find the rows that every fit and replicate can score, and warn of the rest."""
    gaps = [np.isnan(one.eta.sum(axis=1) + one.y + one.weights) for one in every]
    complete: Bools = ~np.logical_or.reduce(gaps)
    if not complete.any():
        raise DataError("The test data have no complete row.")
    if not complete.all():
        _warn(
            f"{np.sum(~complete):,} of {len(complete):,} test rows have missing "
            "values, and are left out.",
            DataWarning,
        )
    return complete


def score(
    results: Results,
    params: Floats,
    data: Any,
    endog: Any,
    weights: Any,
    offset: Any,
    unseen: str,
) -> pd.Series:
    """Score one fit and its replicates, which are the rows of ``params``."""
    made = predictions(results, params, data, endog, weights, offset, unseen)
    return made.score(complete_rows([made]))
