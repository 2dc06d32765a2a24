"""One fit, at one target model size and one λ."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._core import log_likelihood
from fridgestat._design.table import is_dask
from fridgestat._inference.levels import on_one_row
from fridgestat._inference.validation import score_rows
from fridgestat._parallel import single_threaded_blas
from fridgestat._report import axes, plots
from fridgestat._report.estimates import View
from fridgestat._report.listing import control_columns
from fridgestat._report.path_plot import path_plot
from fridgestat._report.summary import Summary
from fridgestat._report.tables import fit_summary
from fridgestat._tuning.metrics import reported
from fridgestat._tuning.record import FitRecord, own_path
from fridgestat._types import CovType, Floats, Seed
from fridgestat.results import _steps
from fridgestat.results._base import Results, lams_from_logs
from fridgestat.results._scoring import complete_rows, predictions
from fridgestat.results.tms import TMSSelection

if TYPE_CHECKING:
    from fridgestat.results.bootstrap import BootstrapResults
    from fridgestat.results.debiased import DebiasedResults
    from fridgestat.results.prediction import PredictionResults
    from fridgestat.results.selective import SelectiveResults

_NEED_BOOTSTRAP = ("bse", "conf_int", "cov_params", "tvalues", "pvalues")


class FridgeResults(Results):
    """The result of `Fridge.fit` or `Fridge.fit_extreme`.

    It has no standard errors of its own: `debias`, `selective_inference` and
    `bootstrap` give them.
    """

    __slots__ = ()
    _KIND = "fit"

    @property
    def params(self) -> pd.Series:
        """The coefficients in the data's own units."""
        return self._labelled(self._record.estimate.params)

    @property
    def params_standardized(self) -> pd.Series:
        """The prediction at the column means, then each slope times its sample SD."""
        return self._labelled(self._standardize(self._record.estimate.params))

    @property
    def selected(self) -> list[str]:
        """The names of the non-zero slopes."""
        names = self._inputs.design.slopes
        return [names[j] for j in np.flatnonzero(self._record.estimate.params[1:])]

    @property
    def selected_terms(self) -> list[str]:
        """The names of the terms with a non-zero slope.

        With ``terms``, an interaction brings its margins with it.
        """
        inputs = self._inputs
        used = inputs.terms_in_use(self._record.estimate.params[1:])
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
        eta, sample = self.predict(which="linear"), self._inputs.sample
        if not sample.family.survival:
            return sample.y - self.fittedvalues
        outcomes, errors = sample.outcomes(sample.counts), np.full(len(eta), np.nan)
        own = eta.to_numpy()[outcomes.rows]
        errors[outcomes.rows] = sample.family.errors(outcomes, own)
        return pd.Series(errors, eta.index)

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
        """`ssr` over `df_resid` for a Gaussian fit, and else 1, as in statsmodels."""
        if not self._inputs.objective.family.least_squares:
            return 1.0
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
        return len(self.selected)

    @property
    def df_resid(self) -> int:
        """`nobs` minus `df_model`, and minus 1 for each intercept, a stratum's too."""
        if (own := self._record.measures.intercepts) is not None:
            return self.nobs - self.df_model - int(np.isfinite(own[:-1]).sum())
        return self.nobs - self.df_model - (self._inputs.design.intercept is not None)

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
        return pd.Series(values[:, 0], index)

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

    def get_prediction(
        self,
        data: Any = None,
        *,
        weights: Any = None,
        offset: Any = None,
        strata: ArrayLike | None = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "PredictionResults":
        """Predict the response, with CV+ intervals for a Gaussian fit.

        The intervals come from ten more fits, each without a fold of the training rows.
        They widen where the size of those fits' errors follows the prediction.

        Parameters
        ----------
        data : DataFrame, dict or array_like, optional
            New rows, with every column that some fold selects. By default, the
            training rows.
        weights : array_like, optional
            The new rows' precision weights, if the model has those. By default, the
            column that the model named.
        offset, strata, unseen
            As for `predict`.
        seed, n_jobs, progress
            As for `Fridge.fit`.

        Returns
        -------
        PredictionResults
        """
        stream = check.stream(seed)
        runner = check.runner(n_jobs, progress)
        mean = self.predict(data, offset=offset, strata=strata, unseen=unseen)
        intervals = _steps.prediction_intervals(
            self, self._record, data, weights, offset, strata, unseen, stream, runner
        )
        return self._new("prediction", mean.index, mean.to_numpy(), intervals)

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
            predictor, which is below 1 if predictions are too extreme.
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

    def refit(self, cov_type: CovType | None = None) -> Any:
        """Fit the selected columns without a penalty, in statsmodels.

        Its p-values and intervals ignore that the same rows chose the columns, so
        they overstate the evidence, as its summary says.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"}, optional
            As in statsmodels. By default ``"cluster"`` if the model has ``groups``, a
            sandwich if it has sampling weights, and else classical errors, which are
            scaled by Pearson's dispersion if that is significantly above 1.

        Returns
        -------
        RegressionResultsWrapper, GLMResultsWrapper or PHRegResults
            From OLS, WLS, GLM or PHReg, on the rows of weight above 0. A Gaussian
            offset is taken out of the response. An estimated α is estimated again.
        """
        results = _steps.refitted(self._inputs, self._record, cov_type)
        self._question_weights()
        return results

    def bootstrap(
        self,
        reps: int = 500,
        *,
        method: Literal["pairs", "residual", "wild"] = "pairs",
        retune: bool | Literal["all"] | None = None,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "BootstrapResults":
        """Fit again on resampled data, to measure how much the estimator varies.

        Parameters
        ----------
        reps : int, default 500
            The number of replicates.
        method : {"pairs", "residual", "wild"}
            Draw whole rows with replacement, draw the residuals, or flip their signs
            at random. The last two are for the Gaussian family. Each treats one of
            the model's ``groups`` as a unit.
        retune : bool or "all", optional
            By default a replicate tunes λ again if this fit tuned it. False fixes λ,
            True tunes it, and ``"all"`` also chooses the TMS, as a fit with none does.
        seed, n_jobs, progress
            As for `Fridge.fit`, but a small table gets up to four threads by default.

        Returns
        -------
        BootstrapResults
        """
        check.choice("method", method, ("pairs", "residual", "wild"))
        check.choice("retune", retune, (None, True, False, "all"))
        stream = check.stream(seed)
        runner = check.runner(n_jobs, progress)
        reps, record = check.count("reps", reps, 2), self._record
        draws = _steps.draws(self._inputs, record, method, reps, retune, stream, runner)
        return self._new("bootstrap", record, draws)

    def debias(
        self,
        columns: str | Sequence[str] | None = None,
        *,
        cov_type: CovType | None = None,
        nodewise: float | None = None,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "DebiasedResults":
        """Remove the shrinkage bias, for tests and intervals of the true coefficients.

        Parameters
        ----------
        columns : str or sequence of str, optional
            The terms or columns to report, which saves the time of the others. By
            default, all. Choose them before looking at the fit.
        cov_type : {"CR2", "nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"}, optional
            ``"CR2"`` is the bias-reduced sandwich of R's clubSandwich, which allows for
            unequal variances and any ``groups``, and gives each coefficient its own
            degrees of freedom. The others are statsmodels'. By default CR2, with two
            exceptions if there are no groups: with a nodewise penalty, and for a
            binomial or Cox fit without sampling weights, they are as for `refit`.
        nodewise : float, optional
            The penalty of the Lasso of each column on the others, relative to its
            residuals' size. Less gives wider intervals with less bias, and 0 gives
            OLS or maximum likelihood. By default 0 where there are rows to spare.
        seed, n_jobs, progress
            As for `Fridge.fit`. With a nodewise penalty, the seed fixes the folds on
            which the noise is measured.

        Returns
        -------
        DebiasedResults
        """
        stream = check.stream(seed)
        runner = check.runner(n_jobs, progress)
        debiased = _steps.debiased(
            self._inputs, self._record, columns, cov_type, nodewise, stream, runner
        )
        self._question_weights()
        return self._new("debiased", self._record, debiased, None)

    def selective_inference(
        self,
        scale: float | None = None,
        *,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "SelectiveResults":
        """Test a Gaussian extreme fit's coefficients, given that its subset won.

        Parameters
        ----------
        scale : float, optional
            The variance of an error, σ², if it is known. By default that of the fit to
            every column, or of held-out rows if there are too many columns for that.
        seed, n_jobs, progress
            As for `Fridge.fit`. The seed fixes the folds for a held-out σ.

        Returns
        -------
        SelectiveResults

        Raises
        ------
        ValueError
            For any other fit, or a model with ``groups`` or sampling weights.
        """
        stream = check.stream(seed)
        runner = check.runner(n_jobs, progress)
        record, scale = self._record, check.scale(scale)
        truncations = _steps.truncations(self._inputs, record, scale, stream, runner)
        return self._new("selective", record, truncations)

    def summary(
        self,
        *,
        standardized: bool = False,
        exponentiate: bool = False,
        details: bool = False,
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        digits: int | None = None,
        notes: bool = True,
    ) -> Summary:
        """Report the coefficients, and how the TMS and λ were chosen.

        Parameters
        ----------
        standardized : bool, default False
            Whether to report `params_standardized` in place of `params`.
        exponentiate : bool, default False
            Whether to report odds, rate or hazard ratios in place of coefficients.
        details : bool, default False
            Whether to show every note in place of two, every name in a caution, every
            level of a large factor, and the `penalty_weights`.
        title : str, optional
            Plain text, which is also the caption in LaTeX and Markdown.
        labels : mapping, optional
            The text to show for a variable, a term or a column. The response and the
            intercept can be labelled too.
        digits : int, optional
            The significant digits of each estimate. By default, at least three.
        notes : bool, default True
            Whether to show the notes. The cautions are always shown.

        Returns
        -------
        Summary
        """
        view = self._view(standardized, exponentiate, details, title, digits, notes)
        shown = self._shown_with(labels)
        params = shown.params_standardized if view.standardized else shown.params
        frame = params.to_frame("coef")
        if view.details and self.tms and self.log_lam < np.inf:
            frame["penalty share"] = shown.penalty_weights
        return shown._summary(frame, view)

    def plot_path(
        self,
        ax: Any = None,
        *,
        standardized: bool = True,
        labels: Mapping[str, str] | None = None,
    ) -> Any:
        """Draw the path that this fit lies on, with its λ and its selected columns.

        The path is fitted again, so this needs the training rows.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        standardized : bool, default True
            Whether to draw each slope times its column's SD, so that sizes compare.
        labels : mapping, optional
            As for `FridgeResults.summary`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        standardized = check.flag("standardized", standardized)
        axes.require(ax)
        shown = self._shown_with(labels)._inputs
        with single_threaded_blas():
            path = own_path(self._inputs.problem, self._record)
        controls = control_columns(shown.design, shown.objective)
        fit = self._record.estimate
        return path_plot(path, shown.units, standardized, ax, controls, fit)

    def plot_cv(self, ax: Any = None) -> Any:
        """Draw the cross-validation error with its standard error, and the chosen λ.

        If the AIC or BIC chose λ, that is drawn instead.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        ValueError
            If λ was not chosen by cross-validation.
        """
        record = self._record
        if (cv := record.estimate.cv) is None:
            cause = (
                "An extreme fit has no lam to tune"
                if record.recipe.is_extreme
                else "This fit's lam was given"
            )
            raise ValueError(
                f"{cause}, so there is no cross-validation curve. "
                f"fit(tms={self.tms}) makes one."
            )
        return plots.cv_curve(cv, record.cv_place, self._inputs.objective.family, ax)

    @property
    def _record(self) -> FitRecord:
        record, *_ = self._values
        return record

    def _summary(self, frame: pd.DataFrame, view: View, draws: Any = None) -> Summary:
        design, objective = self._inputs.design, self._inputs.objective
        lone = np.flatnonzero(self._record.estimate.params[1:])
        known = self._inputs.rows is not None
        lone = on_one_row(self._inputs.sample, lone) if known else lone[:0]
        return fit_summary(design, objective, self._record, frame, view, draws, lone)

    def _intercepts(self, params: Floats) -> Floats:
        own = self._record.measures.intercepts  # Which a file without the rows has.
        if own is not None and np.array_equal(params, [self._record.estimate.params]):
            return own[:, None]
        return super()._intercepts(params)

    def _labelled(self, values: Floats) -> pd.Series:
        design = self._inputs.design
        return pd.Series(values[design.order], design.names)

    def _standardize(self, params: Floats) -> Floats:
        """Rescale one fit, or a row for each of many, by the whole sample's SDs."""
        measures = self._record.measures
        scaled = params * np.append(1.0, measures.sd)
        scaled[..., 0] += params[..., 1:] @ measures.mean
        return scaled

    if not TYPE_CHECKING:  # A type checker would take this to allow any name.

        def __getattr__(self, name: str) -> Any:
            if name in _NEED_BOOTSTRAP:
                raise AttributeError(
                    f"A Fridge fit has no {name}, since selection and shrinkage break "
                    "the usual formulas. Use debias() for tests and intervals, or "
                    "bootstrap() for how much the estimator varies."
                )
            return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        response = self._inputs.design.response.name
        what = f"{response}, TMS {self.tms}, {self.df_model} selected"
        return f"<{type(self).__name__}: {what}>"
