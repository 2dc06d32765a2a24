"""A fit together with its bootstrap replicates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._core import FAMILIES, effects
from fridgestat._design.lookup import Lookup
from fridgestat._design.new_rows import NewRows
from fridgestat._inference.bootstrap import Draws
from fridgestat._inference.intervals import Interval, column_sd, limits
from fridgestat._inference.survival_bands import (
    curves_of,
    replicate_curves,
    survival_limits,
    unshrunken,
)
from fridgestat._inference.validation import score_replicates
from fridgestat._limits import require_memory
from fridgestat._parallel import single_threaded_blas
from fridgestat._report import plots
from fridgestat._report.estimates import limit_headings
from fridgestat._report.inference import most_notable
from fridgestat._report.notes import choices_not_repeated
from fridgestat._report.summary import Summary
from fridgestat._tuning.splits import Stream
from fridgestat._types import Floats
from fridgestat.results._scoring import complete_rows, predictions
from fridgestat.results._steps import intercept_variances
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
        design = self._inputs.design
        index = pd.Index(self._draws.numbers, name="replicate")
        columns = design.index(design.order)
        return pd.DataFrame(self._draws.params[:, design.order], index, columns)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each coefficient over the replicates."""
        return self._labelled(column_sd(self._usable_draws))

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
        shares = np.sign(np.abs(self._effects(self._usable_draws))).mean(axis=0)
        return pd.Series(shares, list(self._inputs.design.slopes))

    @property
    def term_frequency(self) -> pd.Series:
        """The share of the replicates that have each term in `selected_terms`."""
        shares = self._inputs.terms_in_use(self._effects(self._usable_draws)).mean(
            axis=0
        )
        enough = len(self._draws.numbers) > 1
        return pd.Series(
            shares if enough else np.nan, list(self._inputs.grouping.names)
        )

    @property
    def model_frequency(self) -> pd.Series:
        """The share of the replicates that made each whole selection, commonest first.

        A label is a tuple of names, as in `selected` or, by terms, `selected_terms`.
        """
        units = self._inputs.units
        used = units.in_use(self._effects(self._draws.params), with_margins=True)
        counts = Counter(tuple(np.array(units.names, object)[row]) for row in used)
        ranked = dict(counts.most_common())
        index = pd.Index(list(ranked), object, name="selected", tupleize_cols=False)
        return pd.Series(list(ranked.values()), index, float) / counts.total()

    @property
    def n_failed(self) -> int:
        """The number of replicates that failed or separated, and are left out."""
        return self._draws.reps - len(self._draws.numbers)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients over the replicates."""
        names = self.params.index
        require_memory(
            2 * len(names) ** 2,
            f"The covariance of {len(names):,} coefficients",
            "Take it from some columns of draws.",
        )
        covariance = np.atleast_2d(
            np.cov(self._usable_draws[:, self._inputs.design.order], rowvar=False)
        )
        return pd.DataFrame(covariance, names, names)

    def conf_int(
        self, alpha: float = 0.05, *, method: Interval = "percentile"
    ) -> pd.DataFrame:
        """Return intervals that show where the estimator falls.

        Selection and shrinkage bias it, so they cover true effects less often than
        ``1 - alpha``. `debias` gives intervals for those.

        Parameters
        ----------
        alpha : float, default 0.05
            The share of the replicates that lies outside an interval.
        method : {"percentile", "basic", "normal"}
            The draws' quantiles, those reflected about the estimate, or the estimate
            plus and minus a multiple of `bse`.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1.
        """
        bounds = _limits(
            method, self._record.estimate.params, self._usable_draws, alpha
        )
        return pd.DataFrame(dict(enumerate(map(self._labelled, bounds))))

    def conf_int_mean(
        self,
        data: Any = None,
        alpha: float = 0.05,
        *,
        method: Interval = "percentile",
        which: Literal["mean", "linear"] = "mean",
        offset: Any = None,
        strata: ArrayLike | None = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
    ) -> pd.DataFrame:
        """Return predicted means with their intervals.

        These are for the mean, and not for a new response, which adds its own noise.
        They are formed on the linear predictor, so they stay in the mean's range.

        Parameters
        ----------
        data : DataFrame, dict or array_like, optional
            New rows, with every column that some replicate selected. By default, the
            training rows.
        alpha, method
            As for `conf_int`.
        which, offset, strata, unseen
            As for `predict`.

        Returns
        -------
        DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``, as in
            statsmodels' ``summary_frame``. A multinomial fit has a row for each row
            and class.
        """
        check.choice("which", which, ("mean", "linear"))
        params = np.vstack([self._record.estimate.params, self._usable_draws])
        eta, index = self._predict(
            np.nan_to_num(params), data, "linear", offset, unseen, strata=strata
        )
        if self._inputs.absorbs:
            # A stratum's own mean has an error too, independent of the slopes'.
            variances = intercept_variances(self._inputs, data, strata, unseen)
            noise = Stream(self._draws.seed).generator().normal(size=len(params) - 1)
            eta[:, 1:] += np.outer(np.sqrt(self.scale * variances), noise)
        eta[:, np.isnan(params[:, 0])] = np.nan
        family = self._inputs.objective.family
        if family.categorical:
            if which == "mean":  # Each class's log odds against all the others.
                eta, family = _against_the_rest(eta), FAMILIES["binomial"]
            index = _with_level(
                index, self._inputs.design.classes, self.model.endog_names
            )
            eta = eta.swapaxes(1, 2).reshape(len(index), len(params))
        mean: Any = family.mean if which == "mean" else np.asarray
        estimate, draws = eta[:, 0], eta[:, 1:].T
        lower, upper = mean(_limits(method, estimate, draws, alpha))
        frame = pd.DataFrame({"mean": mean(estimate)}, index)
        frame["mean_se"] = column_sd(mean(draws))
        return frame.assign(mean_ci_lower=lower, mean_ci_upper=upper)

    def conf_int_survival(
        self,
        data: Any,
        times: ArrayLike,
        alpha: float = 0.05,
        *,
        offset: Any = None,
        strata: ArrayLike | None = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
    ) -> pd.DataFrame:
        """Return pointwise intervals for `predict_survival`, from a Cox fit.

        Each replicate has its own coefficients and baseline hazard. The limits are
        symmetric in the log of the cumulative hazard.

        Parameters
        ----------
        data : DataFrame, dict or array_like
            A row for each subject, with every column that some replicate selected.
        times : array_like
            One time or several.
        alpha : float, default 0.05
            The chance that an interval is meant to miss.
        offset, strata, unseen
            As for `predict_survival`.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, with a row for each subject and then each time.
        """
        inputs, alpha = self._inputs, check.fraction("alpha", alpha)
        if not inputs.objective.family.survival:
            raise ValueError(
                "conf_int_survival() needs a Cox fit. Use conf_int_mean() for this."
            )
        at, rows = check.times(times), inputs.training_rows("conf_int_survival()")
        fitted = self.predict_survival(
            data, times, offset=offset, strata=strata, unseen=unseen
        )
        require_memory(
            4 * fitted.size * len(self._draws.numbers),
            f"A table of {fitted.size:,} chances for each replicate",
            "Give fewer subjects or times.",
        )
        sample, draws = inputs.sample, self._draws
        with single_threaded_blas():
            target = unshrunken(sample, self._record.estimate.params, draws)
        params = np.vstack([target, draws.params])
        eta = self._predict(params, data, "linear", offset, unseen)[0]
        if data is not None:
            codes = NewRows(inputs.design, data).strata(strata, unseen)
        else:
            codes = np.zeros(len(eta), np.int64) if rows.strata is None else rows.strata
        lower, upper = survival_limits(
            estimate=fitted.to_numpy(),
            target=curves_of(sample, sample.counts, target, eta[:, 0], codes, at),
            curves=replicate_curves(sample, draws, eta[:, 1:], codes, at),
            alpha=alpha,
        )
        index = _with_level(fitted.index, fitted.columns, "time")
        return pd.DataFrame({"lower": lower.ravel(), "upper": upper.ravel()}, index)

    def evaluate(
        self,
        data: Any,
        endog: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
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
        offset, strata, unseen
            As for `metrics`.

        Returns
        -------
        Series
            The ``mean`` and ``sd`` of the error over the replicates, and the error
            of the ``fit`` itself.
        """
        params = np.vstack([self._record.estimate.params, self._draws.params])
        made = predictions(self, params, data, endog, weights, offset, unseen, strata)
        return made.score(complete_rows([made]))

    def validate(
        self, *, n_jobs: int | None = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Estimate how well the fit will predict new rows, as ``rms::validate`` does.

        Only what the replicates did again is allowed for. If the TMS was chosen from
        these rows, bootstrap with ``retune="all"``.

        Parameters
        ----------
        n_jobs, progress
            As for `Fridge.fit`.

        Returns
        -------
        DataFrame
            A row for each of the `metrics`. ``apparent`` is the fit's on its own
            rows. ``corrected`` takes off the mean optimism: a replicate's score on
            its resample, less its score on the data. ``out_of_bag`` is the mean score
            on the rows that a replicate left out. A replicate that does not define a
            metric is left out of its mean.
        """
        self._inputs.training_rows("validate()")
        runner, apparent = check.runner(n_jobs, progress), self.metrics()
        with single_threaded_blas():
            family = self._record.family(self._inputs.objective)
            scores = score_replicates(self._inputs.sample, family, self._draws, runner)
        own, on_data, out_of_bag = (
            pd.DataFrame(part) for part in zip(*scores, strict=True)
        )
        frame = apparent.to_frame("apparent")
        frame["corrected"] = apparent - (own - on_data).mean()
        frame["out_of_bag"] = out_of_bag.mean()
        # A frame has no notes, but prints this above its row labels.
        frame.columns.name = choices_not_repeated(self._record, self._draws)
        return frame

    def summary(
        self,
        *,
        standardized: bool = False,
        exponentiate: bool = False,
        details: bool = False,
        alpha: float = 0.05,
        method: Interval = "percentile",
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        digits: int | None = None,
        notes: bool = True,
    ) -> Summary:
        """Report the coefficients with their standard errors and intervals.

        Parameters
        ----------
        standardized : bool, default False
            Whether to report everything on the scale of `params_standardized`.
        exponentiate : bool, default False
            Whether to report odds, rate or hazard ratios in place of coefficients.
        details, title, labels, digits, notes
            As for `FridgeResults.summary`.
        alpha, method
            As for `conf_int`.

        Returns
        -------
        Summary
        """
        view = self._view(standardized, exponentiate, details, title, digits, notes)
        shown = self._shown_with(labels)
        frame = shown._table(standardized, alpha, method)
        frame["selected"] = shown._for_params(shown.selection_frequency)
        return shown._summary(frame, view, (self._draws, method))

    def plot(
        self,
        ax: Any = None,
        *,
        columns: str | Sequence[str] | None = None,
        standardized: bool | None = None,
        exponentiate: bool = False,
        labels: Mapping[str, str] | None = None,
    ) -> Any:
        """Draw a box plot of each coefficient's draws.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        columns : str or sequence of str, optional
            The terms or columns to show. By default the slopes, or of many those
            selected most often.
        standardized : bool, optional
            Whether to use the scale of `params_standardized`, which they all share.
            By default it does, unless ``exponentiate``.
        exponentiate : bool, default False
            Whether to draw odds, rate or hazard ratios, on a log axis.
        labels : mapping, optional
            As for `FridgeResults.summary`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        design, title = self._inputs.design, ""
        view = self._plot_view(standardized, exponentiate)
        if len(self._draws.numbers) < 2:
            raise ValueError("Too few replicates succeeded to draw a box plot.")
        lookup = Lookup(design)
        if columns is None:
            columns, title = most_notable(
                self._without_controls(self.selection_frequency), "selected most often"
            )
        places = lookup.params(columns, "columns")
        params, draws = self._scaled(view.standardized)
        names = self._shown_with(labels)._inputs.design.labels(places)
        shown = pd.DataFrame(draws[:, places], columns=names)
        estimates, label = (
            pd.Series(params[places], names),
            view.axis_label("Coefficient"),
        )
        return plots.draws(
            shown, estimates, label, title, ax, as_ratios=bool(view.ratio)
        )

    @property
    def _draws(self) -> Draws:
        _, draws = self._values
        return draws

    @property
    def _usable_draws(self) -> Floats:
        """The draws, or NaN if too few succeeded to measure anything."""
        params = self._draws.params
        return params if len(params) > 1 else np.full((2, params.shape[1]), np.nan)

    def _effects(self, params: Floats) -> Floats:
        return effects(params, len(self._inputs.design.slopes))

    def _table(
        self, standardized: bool, alpha: float, method: Interval
    ) -> pd.DataFrame:
        params, draws = self._scaled(standardized)
        lower, upper = map(self._labelled, _limits(method, params, draws, alpha))
        frame = self._labelled(params).to_frame("coef")
        frame["std err"] = self._labelled(column_sd(draws))
        frame[limit_headings(alpha)] = np.column_stack([lower, upper])
        return frame

    def _scaled(self, standardized: bool) -> tuple[Floats, Floats]:
        params, draws = self._record.estimate.params, self._usable_draws
        if check.flag("standardized", standardized):
            return self._standardize(params), self._standardize(draws)
        return params, draws


def _with_level(index: pd.Index, values: Any, name: str) -> pd.MultiIndex:
    """Repeat each label for each of some values, which become a last level."""
    rows = index.repeat(len(values))
    levels = map(rows.get_level_values, range(rows.nlevels))
    last = pd.Index(values)[np.tile(np.arange(len(values)), len(index))]
    return pd.MultiIndex.from_arrays([*levels, last], names=[*index.names, name])


def _against_the_rest(logits: Floats) -> Floats:
    others = (np.delete(logits, k, axis=2) for k in range(logits.shape[2]))
    with np.errstate(invalid="ignore"):
        return logits - np.dstack([np.logaddexp.reduce(own, axis=2) for own in others])


def _limits(method: Interval, estimate: Floats, draws: Floats, alpha: float) -> Floats:
    check.choice("method", method, get_args(Interval))
    return limits(method, estimate, draws, check.fraction("alpha", alpha))
