"""The comparison of target model sizes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fridgestat._report import plots
from fridgestat._report.summary import Summary
from fridgestat._report.tables import tms_summary
from fridgestat._tuning.metrics import reported
from fridgestat._tuning.tms import TMSCurve
from fridgestat.results._base import Results


class TMSSelection(Results):
    """The result of `Fridge.select_tms`, or the sizes that a fit chose among."""

    __slots__ = ()
    _KIND = "tms"

    @property
    def tms(self) -> int:
        """The chosen target model size."""
        return self._curve.tms

    @property
    def table(self) -> pd.DataFrame:
        """A row for each size.

        The columns are the mean held-out ``error`` (deviance), its ``se`` over the
        splits or folds, the best ``subset`` of all the rows, and whether that is
        ``certified``.
        """
        curve, units = self._curve, self._inputs.units
        return pd.DataFrame(
            {
                "error": reported(curve.metric, curve.mean),
                "se": curve.se,
                "subset": [tuple(units.names_of(subset)) for subset in curve.subsets],
                "certified": curve.certified,
            },
            pd.Index(curve.candidates, name="tms"),
        )

    def summary(
        self,
        *,
        details: bool = False,
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        digits: int | None = None,
        notes: bool = True,
    ) -> Summary:
        """Report the error curve, and the size that the rule chose.

        Parameters
        ----------
        details, title, labels, digits, notes
            As for `FridgeResults.summary`.

        Returns
        -------
        Summary
        """
        view = self._view(False, False, details, title, digits, notes)
        shown = self._shown_with(labels)
        design, objective = shown._inputs.design, shown._inputs.objective
        return tms_summary(design, objective, self._curve, shown.table, view)

    def plot(self, ax: Any = None) -> Any:
        """Draw each size's held-out error with its standard error, and the choice.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plots.tms_curve(self._curve, self._inputs.objective.family, ax)

    @property
    def _curve(self) -> TMSCurve:
        (curve,) = self._values
        return curve

    def __repr__(self) -> str:
        return f"<TMSSelection: {self._inputs.design.response.name}, TMS {self.tms}>"
