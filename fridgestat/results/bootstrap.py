"""A fit together with its bootstrap replicates."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._core.families import FAMILIES
from fridgestat._design.sources import new_extra, new_response, new_table
from fridgestat._design.table import has_index
from fridgestat._inference.bootstrap import Draws
from fridgestat._limits import require_memory
from fridgestat._report.notes import error_name
from fridgestat._report.summary import Summary
from fridgestat._types import Floats
from fridgestat.exceptions import DataError, DataWarning, _warn
from fridgestat.results.fit import FridgeResults


class BootstrapResults(FridgeResults):
    """The result of `FridgeResults.bootstrap`: the fit, and how much it varies.

    `params` and the other attributes of `FridgeResults` are the original fit's.
    """

    __slots__ = ()
    _KIND = "bootstrap"

    @property
    def draws(self) -> pd.DataFrame:
        """The coefficients of each replicate that succeeded, under its number."""
        design, index = (
            self._model._design,
            pd.Index(self._draws.numbers, name="replicate"),
        )
        return pd.DataFrame(self._draws.params[:, design.order], index, design.names)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each coefficient over the replicates."""
        return self._labelled(self._spread.std(axis=0, ddof=1))

    @property
    def tvalues(self) -> pd.Series:
        """NaN: the bootstrap ignores the shrinkage bias, so it supports no test."""
        return self.params * np.nan

    @property
    def pvalues(self) -> pd.Series:
        """NaN, like `tvalues`, so that no table draws stars from them."""
        return self.tvalues

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of the replicates in which each slope is not zero."""
        shares = np.sign(np.abs(self._spread[:, 1:])).mean(axis=0)
        return pd.Series(shares, list(self._model._design.slopes))

    @property
    def n_failed(self) -> int:
        """The number of replicates that failed or separated, and are left out."""
        return self._draws.reps - len(self._draws.numbers)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients over the replicates."""
        names = self._model.exog_names
        require_memory(
            2 * len(names) ** 2,
            f"The covariance of {len(names):,} coefficients",
            "Take it from some columns of draws.",
        )
        covariance = np.atleast_2d(
            np.cov(self._spread[:, self._model._design.order], rowvar=False)
        )
        return pd.DataFrame(covariance, names, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return percentile intervals.

        They show where the estimator falls. Shrinkage biases it towards zero, so
        they cover true effects less often than ``1 - alpha``.

        Parameters
        ----------
        alpha : float, default 0.05
            The share of the replicates that lies outside an interval.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1.
        """
        return self._percentiles(self._spread, alpha)

    def evaluate(
        self,
        data: Any,
        endog: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        unseen: Literal["raise", "nan"] = "raise",
    ) -> pd.Series:
        """Score each replicate's fit on test data, by mean squared error or deviance.

        Parameters
        ----------
        data : DataFrame, dict or array_like
            The test rows. Those that some replicate cannot score are left out for
            all, with a warning.
        endog : array_like, optional
            The test response, if ``data`` does not hold it.
        weights : array_like, optional
            The test rows' weights. By default, the column that the model named.
        offset, unseen
            As for `predict`.

        Returns
        -------
        Series
            The ``mean`` and ``sd`` of the error over the replicates, and the error
            of the ``fit`` itself.
        """
        check.choice("unseen", unseen, ("raise", "nan"))
        design, family = self._model._design, self._model._objective.family
        table, labelled = new_table(design, data), has_index(data)
        y = new_response(design, family, table, endog, labelled)
        share = new_extra(design, "weights", weights, table, labelled)
        share = np.ones(len(y)) if share is None else share
        params = np.vstack([self._record.estimate.params, self._draws.params])
        require_memory(
            3 * len(y) * len(params),
            f"Scoring {len(params) - 1:,} replicates on {len(y):,} rows",
            "Use fewer test rows.",
        )
        eta = self._linear(params, table, offset, labelled, unseen)
        complete = ~np.isnan(eta.sum(axis=1) + y + share)
        if not complete.any():
            raise DataError("The test data have no complete row.")
        if not complete.all():
            _warn(
                f"{np.sum(~complete):,} of {len(y):,} test rows have missing values, "
                "and are left out.",
                DataWarning,
            )
        errors = FAMILIES[family].deviance(
            y[complete, None], eta[complete], held_out=True
        )
        means = np.average(errors, axis=0, weights=share[complete])
        others = pd.Series(means[1:])
        scores = {"mean": others.mean(), "sd": others.std(), "fit": means[0]}
        return pd.Series(scores, name=f"test {error_name(family)}")

    def summary(self, *, standardized: bool = False, alpha: float = 0.05) -> Summary:
        """Report the coefficients with their standard errors and intervals.

        Parameters
        ----------
        standardized : bool, default False
            Whether to report everything on the scale of `params_standardized`.
        alpha : float, default 0.05
            As for `conf_int`.

        Returns
        -------
        Summary
        """
        params, draws = self._record.estimate.params, self._spread
        if standardized := check.flag("standardized", standardized):
            params, draws = self._standardize(params), self._standardize(draws)
        limits = self._percentiles(draws, alpha)
        frame = self._labelled(params).to_frame("coef")
        frame["std err"] = self._labelled(draws.std(axis=0, ddof=1))
        frame[f"[{alpha / 2:g}"], frame[f"{1 - alpha / 2:g}]"] = limits[0], limits[1]
        frame["selected"] = self.selection_frequency
        return self._summary(frame, standardized, self._draws)

    @property
    def _draws(self) -> Draws:
        draws: Draws = self._values[1]
        return draws

    @property
    def _spread(self) -> Floats:
        """The draws, or NaN if too few succeeded to measure anything."""
        params = self._draws.params
        return params if len(params) > 1 else np.full((2, params.shape[1]), np.nan)

    def _percentiles(self, draws: Floats, alpha: float) -> pd.DataFrame:
        tail = check.fraction("alpha", alpha) / 2
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        return pd.DataFrame({0: self._labelled(lower), 1: self._labelled(upper)})
