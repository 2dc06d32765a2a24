"""The plots of one fit."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._core import FAMILIES
from fridgestat._inference.calibration import Observed, grouped
from fridgestat._parallel import single_threaded_blas
from fridgestat._report import axes, diagnostic_plots, plots
from fridgestat._report.listing import control_columns
from fridgestat._report.path_plot import path_plot
from fridgestat._tuning.record import own_path
from fridgestat._types import Floats
from fridgestat.results._fitted import Fitted
from fridgestat.results._scoring import complete_rows, predictions


class Plotted(Fitted):
    """The plots of a `FridgeResults`."""

    __slots__ = ()

    def plot_calibration(
        self,
        data: Any = None,
        endog: ArrayLike | None = None,
        *,
        ax: Any = None,
        time: float | None = None,
        labels: Mapping[str, str] | None = None,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
    ) -> Any:
        """Draw what was observed against what the fit predicts, in groups of rows.

        There are up to ten groups, of equal weight. Their 95% intervals take the rows
        to be independent. A multinomial fit's classes are drawn together.

        Parameters
        ----------
        data : DataFrame, dict or array_like, optional
            The test rows. By default the training rows, which flatter the fit.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        time : float, optional
            For a Cox fit, which needs it: the predicted risk of an event by this time
            is compared with Kaplan and Meier's estimate.
        labels : mapping, optional
            As for `summary`.
        endog, weights, offset, strata, unseen
            As for `metrics`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        axes.require(ax)
        if axes.is_axes(data):
            raise TypeError("The data come first. Name the axes, as in ax=ax.")
        name = self._shown_with(labels)._inputs.design.response.name
        test: dict[str, Any] = {"endog": endog, "weights": weights, "offset": offset}
        test |= {"strata": strata, "unseen": unseen}
        return _calibration(self, data, test, time, name, ax)

    def plot_residuals(
        self, ax: Any = None, *, labels: Mapping[str, str] | None = None
    ) -> Any:
        """Draw `resid_pearson` against the fitted values, with their means in groups.

        A Cox fit has its martingale residuals against the linear predictor.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        labels : mapping, optional
            As for `summary`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        axes.require(ax)
        name = self._shown_with(labels)._inputs.design.response.name
        return _residuals(self, name, ax)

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


def _calibration(
    fit: Fitted, data: Any, test: dict[str, Any], time: Any, name: str, ax: Any
) -> Any:
    """``test`` has the options that describe the rows of ``data``."""
    family = fit._inputs.objective.family
    time = check_time(time, family.survival)
    if time is None and family.survival:
        raise ValueError(
            "A Cox fit is calibrated at one time. Give it, in the units of the "
            "follow-up, as in plot_calibration(time=365)."
        )
    if data is None:
        check.no_test_rows(**test)
        fit._inputs.training_rows("plot_calibration() without data")
        sample = fit._inputs.sample
        y, follow_up, weights = sample.y, sample.follow_up, _weights(fit)
        predicted = fit.predict().to_numpy()
    else:
        made = predictions(fit, fit._record.estimate.params[None], data, **test)
        weights = np.where(complete_rows([made]), made.weights, 0.0)
        y, follow_up, predicted = made.y, made.follow_up, family.mean(made.eta[:, 0])
    quantity = "probability" if family.successes else name
    if family.categorical:  # Each class of each row is a yes or a no.
        y, weights = family.observed(y).ravel(), weights.repeat(family.n_classes)
        predicted, quantity = predicted.ravel(), "probability of a class"
        family = FAMILIES["binomial"]
    if time is not None:
        subjects = {option: test[option] for option in ("offset", "strata", "unseen")}
        predicted = 1 - fit.predict_survival(data, [time], **subjects).to_numpy()[:, 0]
        quantity = f"risk by time {time:g}"
    used = np.flatnonzero((weights > 0) & ~np.isnan(predicted))
    if not len(used):
        raise ValueError("No row has both a weight above 0 and a prediction.")
    rows = Observed(y, weights, _counted(fit), follow_up).take(used)
    return diagnostic_plots.calibration(
        groups=grouped(predicted[used], rows, family, time),
        predicted=predicted[used],
        observed=rows.y if family.least_squares else None,
        quantity=quantity,
        title="Training rows" if data is None else "Test rows",
        ax=ax,
    )


def _residuals(fit: Fitted, name: str, ax: Any) -> Any:
    fit._inputs.training_rows("plot_residuals()")
    sample = fit._inputs.sample
    family, used = sample.family, np.flatnonzero(sample.counts)
    if family.survival:
        fitted, values = fit.predict(which="linear"), fit.resid
        labels = "Log hazard ratio", "Martingale residual"
    else:
        fitted, values = fit.fittedvalues, fit.resid_pearson
        plain = family.least_squares and (sample.weights is None or sample.sampling)
        labels = (
            f"Fitted {'probability' if family.has_classes else name}",
            "Residual" if plain else "Pearson residual",
        )
    x, y = fitted.to_numpy()[used].ravel(), values.to_numpy()[used].ravel()
    # A Pearson residual already allows for its row's precision.
    weights = (_weights(fit) if sample.sampling else sample.counts)[used]
    weights = weights.repeat(len(x) // len(used))  # For each class.
    groups = grouped(x, Observed(y, weights, not sample.sampling), None)
    return diagnostic_plots.residuals(groups, x, y, *labels, ax)


def check_time(time: Any, survival: bool) -> float | None:
    if time is None:
        return None
    if not survival:
        raise ValueError("time is that of a Cox fit's calibration. Leave it out.")
    if np.ndim(time) or isinstance(time, str) or not 0 < check.times(time)[0] < np.inf:
        raise ValueError(f"time must be one number above 0, but is {time!r}.")
    return float(time)


def _weights(fit: Fitted) -> Floats:
    sample = fit._inputs.sample
    return sample.counts * (1.0 if sample.weights is None else sample.weights)


def _counted(fit: Fitted) -> bool:
    """Say whether the weights are numbers of individuals or of trials."""
    weighting, family = fit._inputs.design.weighting, fit._inputs.objective.family
    kind = "frequency" if weighting is None else weighting.weight_type
    return kind == "frequency" or (kind == "precision" and family.successes)
