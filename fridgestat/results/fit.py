"""One fit, at one target model size and one λ, and the inference that it leads to."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._inference.levels import on_one_row
from fridgestat._report.estimates import View
from fridgestat._report.summary import Summary
from fridgestat._report.tables import fit_summary
from fridgestat._types import CovType, Seed
from fridgestat.results import _steps
from fridgestat.results._plots import Plotted
from fridgestat.results.report import Report, report

if TYPE_CHECKING:
    from fridgestat.results.bootstrap import BootstrapResults
    from fridgestat.results.debiased import DebiasedResults
    from fridgestat.results.prediction import PredictionResults
    from fridgestat.results.selective import SelectiveResults


class FridgeResults(Plotted):
    """The result of `Fridge.fit` or `Fridge.fit_extreme`.

    It has no standard errors of its own: `debias`, `selective_inference` and
    `bootstrap` give them.
    """

    __slots__ = ()
    _KIND = "fit"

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
        return self._new("prediction", mean.index, mean.to_numpy().ravel(), intervals)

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
        RegressionResultsWrapper, GLMResultsWrapper, PHRegResults or the like
            From OLS, WLS, GLM, PHReg or MNLogit, on the rows of weight above 0. A
            Gaussian offset is taken out of the response. An estimated α is estimated
            again.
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
            binomial, multinomial or Cox fit without sampling weights, they are as for
            `refit`.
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
            frame["penalty share"] = shown._for_params(shown.penalty_weights)
        return shown._summary(frame, view)

    def report(
        self,
        test: Any = None,
        reps: int | None = None,
        labels: Mapping[str, str] | None = None,
        *,
        endog: ArrayLike | None = None,
        time: float | None = None,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Report:
        """Gather all that a paper needs, with nothing to choose.

        That is the cautions, one table with the intervals to quote, the tuning, the
        validated performance, and a paragraph of methods. A part that cannot be had
        says why, and the rest still appears.

        Parameters
        ----------
        test : DataFrame, dict or array_like, optional
            Rows that were not fitted, on which to measure performance too.
        reps : int, optional
            The bootstrap's replicates, each of which chooses again all that the data
            chose for this fit. By default 200, or a bootstrap's own replicates.
        labels : mapping, optional
            As for `summary`.
        endog : array_like, optional
            The test response, if ``test`` does not hold it.
        time : float, optional
            For a Cox fit's calibration. By default, about the events' median time.
        seed, n_jobs, progress
            As for `bootstrap`.

        Returns
        -------
        Report
        """
        options = {"seed": seed, "n_jobs": n_jobs, "progress": progress}
        return report(self, test, endog, reps, labels, time, options)

    def _summary(self, frame: pd.DataFrame, view: View, draws: Any = None) -> Summary:
        design, objective = self._inputs.design, self._inputs.objective
        lone = np.flatnonzero(self._record.effects)
        known = self._inputs.rows is not None
        lone = on_one_row(self._inputs.sample, lone) if known else lone[:0]
        return fit_summary(design, objective, self._record, frame, view, draws, lone)

    def __repr__(self) -> str:
        response = self._inputs.design.response.name
        what = f"{response}, TMS {self.tms}, {len(self.selected)} selected"
        return f"<{type(self).__name__}: {what}>"
