"""The OLS refit of an extreme fit, with tests that allow for the search."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._inference import truncated
from fridgestat._inference.selective import Selective
from fridgestat._report.selective import selective_summary
from fridgestat._report.summary import Summary
from fridgestat._types import Floats
from fridgestat.results._coefficients import Coefficients


class SelectiveResults(Coefficients):
    """The result of `FridgeResults.selective_inference`.

    `params` are those of least squares on the selected columns. Tests and intervals
    are for the regression of the true mean on those columns, and hold given that this
    subset won the search.
    """

    __slots__ = ()
    _KIND = "selective"
    _NOUN = "Refitted coefficient"
    _ABSENT = "The fit did not select"

    @property
    def bse(self) -> pd.Series:
        """The standard errors before selection. Intervals do not follow from them."""
        return self._labelled(self._selective.bse)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, each for one coefficient being zero."""
        return self._labelled(np.array([truncated.pvalue(*z) for z in self._z_scale()]))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence intervals that allow for the search.

        A column that only just won its place has a long interval, which may not
        even hold its estimate.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance that an interval misses, half of it on each side.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1.
        """
        alpha = check.fraction("alpha", alpha)
        limits = [truncated.interval(z, pieces, alpha) for z, pieces in self._z_scale()]
        return pd.DataFrame(limits, self._names).mul(self._selective.bse, axis=0)

    def summary(
        self,
        *,
        standardized: bool = False,
        details: bool = False,
        alpha: float = 0.05,
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        digits: int | None = None,
        notes: bool = True,
    ) -> Summary:
        """Report the coefficients with their tests and intervals.

        Parameters
        ----------
        standardized : bool, default False
            Whether to report `params_standardized` in place of `params`.
        alpha : float, default 0.05
            As for `conf_int`.
        details, title, labels, digits, notes
            As for `FridgeResults.summary`.

        Returns
        -------
        Summary
        """
        view = self._view(standardized, False, details, title, digits, notes)
        shown = self._shown_with(labels)
        frame = shown._table(standardized, alpha)
        frame.insert(2, "P-value", shown.pvalues[frame.index])
        design, objective = shown._inputs.design, shown._inputs.objective
        return selective_summary(
            design, objective, self._record, self._selective, frame, view
        )

    @property
    def _selective(self) -> Selective:
        _, selective = self._values
        return selective

    def _z_scale(self) -> list[tuple[float, Floats]]:
        """Return each estimate and its pieces of the line, in standard errors."""
        own = self._selective
        every = zip(own.params, own.pieces, own.bse, strict=True)
        return [(estimate / se, pieces / se) for estimate, pieces, se in every]

    def __repr__(self) -> str:
        what = f"{self._inputs.design.response.name}, TMS {self._record.estimate.tms}"
        return f"<SelectiveResults: {what}>"
