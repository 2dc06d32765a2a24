"""One fit, at one target model size and one λ."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._report import axes, plots
from fridgestat._report.path_plot import path_plot
from fridgestat._report.summary import Summary
from fridgestat._report.tables import fit_summary
from fridgestat._tuning.recipe import LamPlan, PathEstimate
from fridgestat._tuning.record import FitRecord
from fridgestat._types import CovType, Floats, Seed
from fridgestat.results._base import Results, lams_from_logs
from fridgestat.results._refit import refit
from fridgestat.results.tms import TMSSelection

if TYPE_CHECKING:
    from fridgestat.results.bootstrap import BootstrapResults
    from fridgestat.results.debiased import DebiasedResults

_NEED_BOOTSTRAP = ("bse", "conf_int", "cov_params", "tvalues", "pvalues")
_BRIDGE = 25


class FridgeResults(Results):
    """The result of `Fridge.fit` or `Fridge.fit_extreme`.

    It has no standard errors of its own: `debias` and `bootstrap` give them.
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
        names = self._model._design.slopes
        return [names[j] for j in np.flatnonzero(self._record.estimate.params[1:])]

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
        names = list(self._model._design.slopes)
        return pd.Series(self._record.measures.shares, names, copy=True)

    @property
    def cv(self) -> pd.DataFrame | None:
        """The cross-validation curve, or None if λ was given.

        It has a row for each λ, largest first, and the columns ``lam``, ``log_lam``,
        ``mean`` (deviance), ``se`` and ``n_selected``.
        """
        if (cv := self._record.estimate.cv) is None:
            return None
        return pd.DataFrame(
            {
                "lam": lams_from_logs(cv.log_lams, "the column log_lam"),
                "log_lam": cv.log_lams,
                "mean": cv.mean,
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
        """The predicted means for the rows in use, under their own index."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response minus the fitted values."""
        return -self.fittedvalues + self._model.endog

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
    def nobs(self) -> int:
        """The number of rows in use."""
        return self._model.nobs

    @property
    def df_model(self) -> int:
        """The number of non-zero slopes, with no allowance for selecting them."""
        return len(self.selected)

    @property
    def df_resid(self) -> int:
        """`nobs` minus `df_model`, and minus 1 for an intercept."""
        return self.nobs - self.df_model - (self._model._design.intercept is not None)

    def predict(
        self,
        data: Any = None,
        *,
        which: Literal["mean", "linear"] = "mean",
        offset: Any = None,
        unseen: Literal["raise", "nan"] = "raise",
    ) -> pd.Series:
        """Predict the response.

        Parameters
        ----------
        data : DataFrame, dict or array_like, optional
            New rows, which need only the columns behind `selected`. A missing value
            there gives NaN for its row. By default, the training rows.
        which : {"mean", "linear"}
            The response's mean, or the linear predictor with its offset.
        offset : array_like, optional
            The new rows' offset. By default, the column that the model named.
        unseen : {"raise", "nan"}
            What to do with a factor level that the model was not fitted with.

        Returns
        -------
        Series
            Under the index of ``data``.
        """
        params = self._record.estimate.params[None]
        values, index = self._predict(params, data, which, offset, unseen)
        return pd.Series(values[:, 0], index)

    def refit(self) -> Any:
        """Fit the selected columns without a penalty, in statsmodels.

        Its p-values and intervals ignore that the same rows chose the columns, so
        they overstate the evidence.

        Returns
        -------
        RegressionResultsWrapper or GLMResultsWrapper
            From OLS, WLS or GLM. A Gaussian offset is taken out of the response.
        """
        model, params = self._model, self._record.estimate.params
        columns = np.flatnonzero(params[1:])
        return refit(model._design, model._sample, model._index, columns)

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
            As for `Fridge.fit`.

        Returns
        -------
        BootstrapResults
        """
        check.choice("method", method, ("pairs", "residual", "wild"))
        check.choice("retune", retune, (None, True, False, "all"))
        stream, runner = check.stream(seed), check.runner(n_jobs, progress)
        given = method, reps, retune, stream, runner
        return self._model._bootstrap(self._record, *given)

    def debias(
        self,
        columns: str | Sequence[str] | None = None,
        *,
        cov_type: CovType | None = None,
        nodewise: float | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "DebiasedResults":
        """Remove the shrinkage bias, for tests and intervals of the true coefficients.

        Parameters
        ----------
        columns : str or sequence of str, optional
            The terms or columns to report, which saves the time of the others. By
            default, all. Choose them before looking at the fit.
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"}, optional
            Classical, heteroscedasticity-robust or cluster-robust standard errors,
            as in statsmodels. By default ``"cluster"`` if the model has ``groups``,
            and else ``"nonrobust"``.
        nodewise : float, optional
            The penalty of the Lasso of each column on the others, relative to its
            residuals' size. Less gives wider intervals with less bias, and 0 gives
            OLS or maximum likelihood. By default 0 where there are rows to spare.
        n_jobs, progress
            As for `Fridge.fit`.

        Returns
        -------
        DebiasedResults
        """
        runner = check.runner(n_jobs, progress)
        return self._model._debias(self._record, columns, cov_type, nodewise, runner)

    def summary(self, *, standardized: bool = False) -> Summary:
        """Report the coefficients, and how the TMS and λ were chosen.

        Parameters
        ----------
        standardized : bool, default False
            Whether to report `params_standardized` in place of `params`.

        Returns
        -------
        Summary
        """
        standardized = check.flag("standardized", standardized)
        frame = (self.params_standardized if standardized else self.params).to_frame(
            "coef"
        )
        if self.tms and self.log_lam < np.inf:
            frame["penalty share"] = self.penalty_weights
        return self._summary(frame, standardized)

    def plot_path(self, ax: Any = None, *, standardized: bool = True) -> Any:
        """Draw the path that this fit lies on, with its λ and its selected columns.

        The path is fitted again, so this needs the training rows.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        standardized : bool, default True
            Whether to draw each slope times its column's SD, so that sizes compare.

        Returns
        -------
        matplotlib.axes.Axes
        """
        standardized = check.flag("standardized", standardized)
        axes.require(ax)
        path, names = self._own_path(), self._model._design.slopes
        return path_plot(path, names, standardized, ax, self._record.estimate)

    def plot_cv(self, ax: Any = None) -> Any:
        """Draw the cross-validation error with its standard error, and the chosen λ.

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
        return plots.cv_curve(cv, record.cv_place, self._model._objective.family, ax)

    def _own_path(self) -> PathEstimate:
        """Follow this fit's recipe along its grid, or one that reaches its λ."""
        model, recipe = self._model, self._record.recipe
        start: Any = recipe.start
        if not isinstance(start, str):
            start = self._labelled(start).dropna()

        def walk(grid: Floats | None) -> PathEstimate:
            return model.fit_path(
                self.tms, log_lams=grid, solver=recipe.solver, start=start
            )._path

        if isinstance(recipe.log_lam, LamPlan):
            return walk(recipe.log_lam.log_lams)
        path = walk(None)
        finite = path.log_lams[np.isfinite(path.log_lams)]
        if not (len(finite) and np.isfinite(self.log_lam)):
            return path
        nearest = np.clip(self.log_lam, finite.min(), finite.max())
        if nearest == self.log_lam:
            return path
        # A straight line out to a distant λ would not be the path.
        return walk(np.union1d(finite, np.linspace(nearest, self.log_lam, _BRIDGE)))

    @property
    def _record(self) -> FitRecord:
        record: FitRecord = self._values[0]
        return record

    def _summary(
        self, frame: pd.DataFrame, standardized: bool, draws: Any = None
    ) -> Summary:
        design, objective = self._model._design, self._model._objective
        return fit_summary(design, objective, self._record, frame, standardized, draws)

    def _labelled(self, values: Floats) -> pd.Series:
        design = self._model._design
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
        what = f"{self._model.endog_names}, TMS {self.tms}, {self.df_model} selected"
        return f"<{type(self).__name__}: {what}>"
