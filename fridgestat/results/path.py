"""The fits at many values of λ."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._report.listing import control_columns
from fridgestat._report.path_plot import path_plot
from fridgestat._tuning.recipe import PathEstimate
from fridgestat._types import Bools, Floats
from fridgestat.results._base import Results, lams_from_logs


class FridgePath(Results):
    """The result of `Fridge.fit_path`. Its fits are numbered from 0, as `lams` is."""

    __slots__ = ()
    _KIND = "path"

    @property
    def tms(self) -> int:
        """The target model size."""
        return self._path.tms

    @property
    def lams(self) -> Floats:
        """The values of λ. It warns if only `log_lams` can hold them."""
        return lams_from_logs(self._path.log_lams, "log_lams")

    @property
    def log_lams(self) -> Floats:
        """The natural logarithm of each λ."""
        return self._path.log_lams.copy()

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients in the data's own units, a row for each λ."""
        design = self._inputs.design
        columns = design.index(design.order)
        return pd.DataFrame(self._path.params[:, design.order], columns=columns)

    @property
    def converged(self) -> Bools:
        """Whether the stationarity conditions hold, for each λ."""
        return np.array(self._path.converged)

    @property
    def certified(self) -> bool:
        """Whether the subset that the path starts from is proved best."""
        return self._path.certified

    def predict(
        self,
        data: Any = None,
        *,
        which: Literal["mean", "linear"] = "mean",
        offset: Any = None,
        strata: Any = None,
        unseen: Literal["raise", "nan", "average"] = "raise",
    ) -> pd.DataFrame:
        """Predict the response at every λ.

        Parameters
        ----------
        data, which, offset, strata, unseen
            As for `FridgeResults.predict`.

        Returns
        -------
        DataFrame
            A row for each row of ``data``, and a column for each λ, or each λ and
            class.
        """
        values, index = self._predict(
            self._path.params, data, which, offset, unseen, strata=strata
        )
        columns = None
        if classes := self._inputs.design.classes:
            columns = pd.MultiIndex.from_product([range(values.shape[1]), classes])
        return pd.DataFrame(
            values.reshape(len(index), np.prod(values.shape[1:])), index, columns
        )

    def plot(
        self,
        ax: Any = None,
        *,
        standardized: bool = True,
        labels: Mapping[str, str] | None = None,
    ) -> Any:
        """Draw each slope against log λ, and name the largest that there is room for.

        With ``terms``, a term's slopes share a colour and a name.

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
        shown = self._shown_with(labels)._inputs
        controls = control_columns(shown.design, shown.objective)
        return path_plot(self._path, shown.units, standardized, ax, controls)

    @property
    def _path(self) -> PathEstimate:
        (path,) = self._values
        return path

    def __repr__(self) -> str:
        what = f"TMS {self.tms}, {len(self._path.log_lams)} values of lambda"
        return f"<FridgePath: {self._inputs.design.response.name}, {what}>"
