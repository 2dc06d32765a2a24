"""What debiased and selective results share: coefficients with tests and intervals."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import pandas as pd

from fridgestat import _options as check
from fridgestat._design.lookup import Lookup
from fridgestat._design.wording import listing, row_label
from fridgestat._inference.debias import Debiased
from fridgestat._inference.selective import Selective
from fridgestat._report import plots
from fridgestat._report.estimates import limit_headings
from fridgestat._report.inference import most_notable
from fridgestat._tuning.record import FitRecord
from fridgestat._types import Floats, Ints
from fridgestat.results._base import Results
from fridgestat.results.fit import FridgeResults


class Coefficients(Results, ABC):
    """Its values are the fit's record, then one with ``places`` and ``params``."""

    __slots__ = ()
    _NOUN: str  # What a plot calls a coefficient.
    _ABSENT: str  # How to say that a column has none here.

    @property
    def model(self) -> Any:
        """The `Fridge` model that was fitted."""
        if (names := self._names) == self._inputs.design.names:
            return self._model
        # statsmodels' summary_col looks here first for the names of the params.
        model = copy.copy(self._model)
        vars(model)["data"] = SimpleNamespace(param_names=names)
        return model

    @property
    def fit(self) -> FridgeResults:
        """The fit that these results came from."""
        return FridgeResults(self._model, self._record)

    @property
    def params(self) -> pd.Series:
        """The coefficients, in the data's own units."""
        return self._labelled(self._inference.params)

    @property
    @abstractmethod
    def bse(self) -> pd.Series: ...

    @property
    @abstractmethod
    def pvalues(self) -> pd.Series: ...

    @abstractmethod
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame: ...

    @property
    def params_standardized(self) -> pd.Series:
        """Each slope times its column's sample SD. The intercept is left out."""
        return self._standardize(self.params)

    @property
    def bse_standardized(self) -> pd.Series:
        """The standard errors of `params_standardized`."""
        return self._standardize(self.bse)

    @property
    def nobs(self) -> int:
        """The number of rows with a weight above 0, or the sum of their frequencies."""
        return self._inputs.design.n_counted

    @property
    def scale(self) -> float:
        """The error variance, or a GLM's dispersion, behind classical errors."""
        return float(self._inference.scale)

    def plot(
        self,
        ax: Any = None,
        *,
        columns: str | Sequence[str] | None = None,
        standardized: bool | None = None,
        exponentiate: bool = False,
        alpha: float = 0.05,
        labels: Mapping[str, str] | None = None,
    ) -> Any:
        """Draw the intervals as a forest plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        columns : str or sequence of str, optional
            The terms or columns to show. By default the slopes, or of many those
            with the smallest p-values.
        standardized : bool, optional
            Whether to show `params_standardized`, which share one scale. By default
            it does, unless ``exponentiate``.
        exponentiate : bool, default False
            Whether to draw odds, rate or hazard ratios, on a log axis.
        alpha : float, default 0.05
            As for `conf_int`.
        labels : mapping, optional
            As for `FridgeResults.summary`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        view = self._plot_view(standardized, exponentiate)
        frame, title = self._estimates(view.standardized, alpha), ""
        frame.index = frame.index.map(row_label)
        if columns is None:
            strength = self._without_controls(-self.pvalues[self._columns >= 0])
            strength.index = strength.index.map(row_label)
            names, title = most_notable(strength, "with the smallest p-values")
        else:
            names = [self._names[k] for k in self._find(columns, "columns")]
        if not (names and frame.index.isin(names).sum() == len(names)):
            raise ValueError(
                "To plot the intercept, name it in columns, with standardized=False."
            )
        texts = dict(zip(self._names, self._shown_with(labels)._names, strict=True))
        shown = frame.loc[names].rename(texts)
        label = view.axis_label(self._NOUN)
        label += f", {100 * (1 - alpha):g}% interval"
        return plots.intervals(
            shown["coef"], shown[[0, 1]], label, title, ax, as_ratios=bool(view.ratio)
        )

    @property
    def _record(self) -> FitRecord:
        record, *_ = self._values
        return record

    @property
    def _inference(self) -> Debiased | Selective:
        _, made, *_ = self._values
        return made

    @property
    def _places(self) -> Ints:
        return self._inference.places

    @property
    def _columns(self) -> Ints:
        """The column of each place, or -1 for an intercept."""
        return self._inputs.design.columns_at(self._places)

    @property
    def _names(self) -> list[str]:
        return self._inputs.design.labels(self._places)

    def _labelled(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._inputs.design.index(self._places), copy=True)

    def _standardize(self, values: Any) -> Any:
        slopes = self._columns >= 0
        sd = self._record.measures.sd[self._columns[slopes]]
        return values[slopes].mul(sd, axis=0)

    def _estimates(self, standardized: bool, alpha: float) -> pd.DataFrame:
        frame = pd.DataFrame({"coef": self.params, "std err": self.bse})
        frame = pd.concat([frame, self.conf_int(alpha)], axis=1)
        scaled = check.flag("standardized", standardized)
        return self._standardize(frame) if scaled else frame

    def _table(self, standardized: bool, alpha: float) -> pd.DataFrame:
        """Return the estimates and intervals under a summary's headings."""
        frame = self._estimates(standardized, alpha)
        frame.columns = ["coef", "std err", *limit_headings(alpha)]
        return frame

    def _find(self, names: Any, option: str) -> Ints:
        """Return where some terms or columns are among the params."""
        design = self._inputs.design
        places = Lookup(design).params(names, option)
        found: Ints = pd.Index(self._places).get_indexer(places)
        if (found < 0).any():
            absent = listing(design.in_brief(places[found < 0]))
            raise ValueError(f"{self._ABSENT} {absent}.")
        return found
