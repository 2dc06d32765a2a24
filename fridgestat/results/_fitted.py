"""What one fit has found, and its predictions."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._core import Family, Sample, log_likelihood
from fridgestat._design.table import is_dask
from fridgestat._inference.residuals import (
    deviance_residuals,
    pearson_residuals,
    response_residuals,
)
from fridgestat._inference.validation import score_rows
from fridgestat._tuning.metrics import reported
from fridgestat._tuning.record import FitRecord
from fridgestat._types import Floats
from fridgestat.results import _steps
from fridgestat.results._base import Results, lams_from_logs
from fridgestat.results._scoring import complete_rows, predictions
from fridgestat.results.tms import TMSSelection


class Fitted(Results):
    """The values of a `FridgeResults`, which adds the inference and the reports."""

    __slots__ = ()

    @property
    def params(self) -> pd.Series:
        """The coefficients in the data's own units.

        A multinomial fit's are contrasts with the first class, indexed by (class,
        column). ``params.unstack(0)`` has the layout of statsmodels' ``MNLogit``.
        """
        return self._labelled(self._record.estimate.params)

    @property
    def params_standardized(self) -> pd.Series:
        """The prediction at the column means, then each slope times its sample SD."""
        return self._labelled(self._standardize(self._record.estimate.params))

    @property
    def selected(self) -> list[str]:
        """The names of the non-zero slopes."""
        names = self._inputs.design.slopes
        return [names[j] for j in np.flatnonzero(self._record.effects)]

    @property
    def selected_terms(self) -> list[str]:
        """The names of the terms with a non-zero slope.

        With ``terms``, an interaction brings its margins with it.
        """
        inputs = self._inputs
        used = inputs.terms_in_use(self._record.effects)
        return [inputs.grouping.names[t] for t in np.flatnonzero(used)]

    @property
    def tms(self) -> int:
        """The target model size."""
        return self._record.estimate.tms

    @property
    def lam(self) -> float:
        """λ, infinite for an extreme fit. It warns if only `log_lam` can hold it."""
        return float(lams_from_logs(self.log_lam, "log_lam"))

    @property
    def log_lam(self) -> float:
        """The natural logarithm of λ."""
        return self._record.estimate.log_lam

    @property
    def objective(self) -> float:
        """RSS / (2n), or the mean negative log-likelihood, plus the penalty."""
        return self._record.measures.objective

    @property
    def converged(self) -> bool:
        """Whether the stationarity conditions hold for every coefficient."""
        return self._record.estimate.converged

    @property
    def certified(self) -> bool:
        """Whether the subset that the fit shrinks towards is proved best."""
        return self._record.estimate.certified

    @property
    def entry_threshold(self) -> float:
        """λ · e_m(g): for the Lasso, what a zero's score must exceed to enter."""
        return self._record.measures.entry_threshold

    @property
    def penalty_weights(self) -> pd.Series:
        """The share of the full penalty that each slope bears, from 0 to 1."""
        names = list(self._inputs.design.slopes)
        return pd.Series(self._record.measures.shares, names, copy=True)

    @property
    def cv(self) -> pd.DataFrame | None:
        """The cross-validation curve, or None if λ was given.

        It has a row for each λ, largest first, and the columns ``lam``, ``log_lam``,
        ``mean`` (the deviance or the chosen metric), ``se`` and ``n_selected``. Under
        the rules "aic" and "bic", ``mean`` is that criterion, and has no ``se``.
        """
        if (cv := self._record.estimate.cv) is None:
            return None
        return pd.DataFrame(
            {
                "lam": lams_from_logs(cv.log_lams, "the column log_lam"),
                "log_lam": cv.log_lams,
                "mean": reported(cv.metric, cv.mean),
                "se": cv.se,
                "n_selected": cv.n_selected,
            }
        )

    @property
    def tms_selection(self) -> TMSSelection | None:
        """How the target model size was chosen, or None if it was given."""
        curve = self._record.estimate.tms_curve
        return None if curve is None else TMSSelection(self._model, curve)

    @property
    def fittedvalues(self) -> pd.Series:
        """The predicted means, or hazard ratios, for the rows in use."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response minus the fitted values; for Cox, the martingale residuals."""
        return self._residuals(response_residuals)

    @property
    def resid_pearson(self) -> pd.Series:
        """`resid` over the root of the family's variance, as in a statsmodels GLM."""
        if self._inputs.objective.family.survival:
            raise AttributeError(
                "A Cox fit has no Pearson residuals. Use resid or resid_deviance."
            )
        return self._residuals(pearson_residuals)

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's deviance, as in statsmodels or R's coxph."""
        return self._residuals(deviance_residuals)

    def _residuals(self, kind: Callable[[Sample, Family, Floats], Floats]) -> pd.Series:
        eta, family = (
            self.predict(which="linear"),
            self._record.family(self._inputs.objective),
        )
        values = eta.to_numpy()[:, 1:] if family.categorical else eta.to_numpy()
        return self._by_class(kind(self._inputs.sample, family, values), eta.index)

    @property
    def ssr(self) -> float:
        """The sum of the squares of `resid`, times any weights."""
        return self._record.measures.ssr

    @property
    def deviance(self) -> float:
        """The deviance, which for the Gaussian family is `ssr`."""
        return self._record.measures.deviance

    @property
    def rsquared(self) -> float:
        """The share of the deviance explained, beyond any intercept and offset."""
        return self._record.measures.rsquared

    @property
    def alpha(self) -> float:
        """The negative binomial's α, in the variance μ + αμ². At 0 it is Poisson's."""
        if "alpha" not in (options := self._record.measures.family_options):
            raise AttributeError("Only a negative binomial fit has an alpha.")
        return options["alpha"]

    @property
    def scale(self) -> float:
        """`ssr` over `df_resid`, Pearson's dispersion or 1, as in statsmodels."""
        if not self._inputs.objective.family.least_squares:
            dispersion = self._record.measures.dispersion
            return dispersion.value if dispersion and dispersion.free else 1.0
        return self.ssr / self.df_resid if self.df_resid > 0 else np.nan

    @property
    def llf(self) -> float:
        """The log-likelihood, or for a Cox fit the log partial likelihood."""
        if (value := self._record.measures.log_likelihood) is None:
            inputs = self._inputs
            return log_likelihood(
                inputs.problem, inputs.objective.family, self.deviance
            )
        return value

    @property
    def aic(self) -> float:
        """-2 `llf`, plus 2 for each non-zero coefficient and any estimated `alpha`."""
        return -2 * self.llf + 2 * self._n_params

    @property
    def bic(self) -> float:
        """As `aic`, with the log of `nobs`, or of a Cox fit's events, in place of 2."""
        survival = self._record.measures.survival
        n = self.nobs if survival is None else survival.n_events
        return -2 * self.llf + float(np.log(n)) * self._n_params

    @property
    def _n_params(self) -> int:
        options = self._record.measures.family_options
        estimated = options.keys() - self._inputs.objective.family.options.keys()
        return self.nobs - self.df_resid + len(estimated)

    @property
    def nobs(self) -> int:
        """The number of rows with a weight above 0, or the sum of their frequencies."""
        return self._inputs.design.n_counted

    @property
    def df_model(self) -> int:
        """The number of non-zero slopes, with no allowance for selecting them."""
        return len(self.selected) * self._inputs.objective.family.n_predictors

    @property
    def df_resid(self) -> int:
        """`nobs` minus `df_model`, and minus 1 for each intercept, a stratum's too."""
        if (own := self._record.measures.intercepts) is not None:
            return self.nobs - self.df_model - int(np.isfinite(own[:-1]).sum())
        design = self._inputs.design
        return (
            self.nobs - self.df_model - int(np.sum(design.columns_at(design.order) < 0))
        )

    def predict(
        self,
        data: Any = None,
        *,
        which: Literal["mean", "linear"] = "mean",
        offset: Any = None,
        exposure: Any = None,
        strata: ArrayLike | None = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
    ) -> pd.Series:
        """Predict the response.

        Parameters
        ----------
        data : DataFrame, dict or array_like, optional
            New rows, which need only the columns behind `selected`. A missing value
            there gives NaN for its row, unless the model has ``missing="fill"``. By
            default, the training rows.
        which : {"mean", "linear"}
            The response's mean, or the linear predictor with its offset. For a Cox
            fit, the hazard ratio to a subject at the training means, or its log.
        offset, exposure : array_like, optional
            Those of the new rows. By default, the columns that the model named. An
            offset alone stands for both.
        strata : array_like, optional
            The new rows' strata, if a Gaussian model has those. By default, the
            columns that the model named.
        unseen : {"raise", "nan", "average"}
            What to do with a factor level that the model was not fitted with.
            ``"average"`` gives it the effect of the level that ``min_frequency`` made,
            or else the training rows' mean effect of that factor.

        Returns
        -------
        Series
            Under the index of ``data``. For a Dask frame it is a lazy Dask Series.
            A multinomial fit gives a DataFrame, with a column for each class.
        """
        if is_dask(data) and strata is not None:
            raise TypeError("With a Dask frame, strata are the model's own columns.")
        if is_dask(data):
            return _steps.lazy_predictions(
                self, data, which=which, offset=offset, exposure=exposure, unseen=unseen
            )
        params = self._record.estimate.params[None]
        values, index = self._predict(
            params, data, which, offset, unseen, exposure, strata
        )
        return self._by_class(values[:, 0], index)

    def predict_survival(
        self,
        data: Any = None,
        times: ArrayLike | None = None,
        *,
        offset: Any = None,
        strata: ArrayLike | None = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
    ) -> pd.DataFrame:
        """Predict the chance of having had no event by some times, from a Cox fit.

        As in R's ``survfit``, that is exp(-H), for Breslow's estimate of the cumulative
        hazard H under the model's rule for ties. A subject's columns are held constant.

        Parameters
        ----------
        data : DataFrame, dict or array_like, optional
            A row for each subject. By default, the training rows.
        times : array_like, optional
            By default, the times of the training rows' events.
        strata : array_like, optional
            The subjects' strata. By default, the columns that the model named.
        offset, unseen
            As for `predict`.

        Returns
        -------
        DataFrame
            A row for each subject, and a column for each time.
        """
        return _steps.survival_curves(
            self, self._record, data, times, offset, strata, unseen
        )

    def metrics(
        self,
        data: Any = None,
        endog: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
    ) -> pd.Series:
        """Measure how well the fit predicts.

        Parameters
        ----------
        data : DataFrame, dict or array_like, optional
            The test rows. Those with missing values are left out, with a warning. By
            default the training rows, which flatter the fit.
        endog : array_like, optional
            The test response, if ``data`` does not hold it.
        weights : array_like, optional
            The test rows' weights. By default, the column that the model named.
        strata : array_like, optional
            Their strata, likewise.
        offset, unseen
            As for `predict`.

        Returns
        -------
        Series
            ``mse``, ``mae`` and ``r2`` for a Gaussian fit; the mean ``deviance``,
            ``auc`` and ``brier`` for a binomial; ``mse``, ``mae`` and ``deviance`` for
            counts; ``deviance`` and Harrell's ``concordance`` for a Cox fit. Then
            ``calibration_slope``, the response's slope on the linear
            predictor, which is below 1 if predictions are too extreme. A multinomial
            fit has ``deviance``, ``brier`` (summed over the classes) and ``accuracy``.
        """
        params = self._record.estimate.params
        if data is None:
            check.no_test_rows(
                endog=endog,
                weights=weights,
                offset=offset,
                strata=strata,
                unseen=unseen,
            )
            self._inputs.training_rows("metrics() without data")
            sample = self._inputs.sample
            family = self._record.family(self._inputs.objective)
            return pd.Series(score_rows(sample, family, params, sample.counts))
        made = predictions(
            self, params[None], data, endog, weights, offset, unseen, strata
        )
        return pd.Series(made.metrics(complete_rows([made])))

    @property
    def _record(self) -> FitRecord:
        record, *_ = self._values
        return record

    def _intercepts(self, params: Floats) -> Floats:
        own = self._record.measures.intercepts  # Which a file without the rows has.
        if own is not None and np.array_equal(params, [self._record.estimate.params]):
            return own[:, None]
        return super()._intercepts(params)

    def _labelled(self, values: Floats) -> pd.Series:
        design = self._inputs.design
        return pd.Series(values[design.order], design.index(design.order))

    def _standardize(self, params: Floats) -> Floats:
        """Rescale one fit, or a row for each of many, by the whole sample's SDs."""
        measures = self._record.measures
        each = params.reshape(-1, len(measures.sd) + 1)
        scaled = each * np.append(1.0, measures.sd)
        scaled[:, 0] += each[:, 1:] @ measures.mean
        return scaled.reshape(params.shape)
