"""A fit together with its bootstrap replicates."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._design.sources import new_response, new_table
from fridgestat._design.table import has_index
from fridgestat._inference.bootstrap import Draws
from fridgestat._limits import require_memory
from fridgestat._report.summary import Summary
from fridgestat._report.tables import fit_summary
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
        return self._labelled(self._draws.params.std(axis=0, ddof=1))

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
        shares = (self._draws.params[:, 1:] != 0).mean(axis=0)
        return pd.Series(shares, list(self._model._design.slopes))

    @property
    def n_failed(self) -> int:
        """The number of replicates that could not be fitted, and are left out."""
        return self._draws.reps - len(self._draws.numbers)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients over the replicates."""
        names = self._model.exog_names
        require_memory(
            2 * len(names) ** 2,
            f"The covariance of {len(names):,} coefficients",
            "Take it from some columns of draws.",
        )
        covariance = np.atleast_2d(np.cov(self.draws.to_numpy(), rowvar=False))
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
        return self._percentiles(self._draws.params, alpha)

    def evaluate(
        self,
        data: Any,
        endog: ArrayLike | None = None,
        *,
        unseen: Literal["raise", "nan"] = "raise",
    ) -> pd.Series:
        """Score each replicate's fit on test data, by mean squared error.

        Parameters
        ----------
        data : DataFrame, dict or array_like
            The test rows. Those that some replicate cannot score are left out for
            all, with a warning.
        endog : array_like, optional
            The test response, if ``data`` does not hold it.
        unseen : {"raise", "nan"}
            As for `predict`.

        Returns
        -------
        Series
            The ``mean`` and ``sd`` of the error over the replicates, and the error
            of the ``fit`` itself.
        """
        design = self._model._design
        table = new_table(design, data)
        y = new_response(design, table, endog, has_index(data))
        params = np.vstack([self._record.estimate.params, self._draws.params])
        require_memory(
            3 * len(y) * len(params),
            f"Scoring {len(params) - 1:,} replicates on {len(y):,} rows",
            "Use fewer test rows.",
        )
        errors = (self._predict(params, table, unseen)[0] - y[:, None]) ** 2
        complete = ~np.isnan(errors).any(axis=1)
        if not complete.any():
            raise DataError("The test data have no complete row.")
        if not complete.all():
            _warn(
                f"{np.sum(~complete):,} of {len(y):,} test rows have missing values, "
                "and are left out.",
                DataWarning,
            )
        own, *others = errors[complete].mean(axis=0)
        scores = {"mean": np.mean(others), "sd": np.std(others, ddof=1), "fit": own}
        return pd.Series(scores, name="test MSE")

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
        params, draws = self._record.estimate.params, self._draws.params
        if standardized := check.flag("standardized", standardized):
            params, draws = self._standardize(params), self._standardize(draws)
        limits = self._percentiles(draws, alpha)
        frame = self._labelled(params).to_frame("coef")
        frame["std err"] = self._labelled(draws.std(axis=0, ddof=1))
        frame[f"[{alpha / 2:g}"], frame[f"{1 - alpha / 2:g}]"] = limits[0], limits[1]
        frame["selected"] = self.selection_frequency
        design = self._model._design
        return fit_summary(design, self._record, frame, standardized, self._draws)

    @property
    def _draws(self) -> Draws:
        draws: Draws = self._values[1]
        return draws

    def _percentiles(self, draws: Floats, alpha: float) -> pd.DataFrame:
        tail = check.fraction("alpha", alpha) / 2
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        return pd.DataFrame({0: self._labelled(lower), 1: self._labelled(upper)})
