"""Predictions for new rows, with intervals for their responses."""

from collections.abc import Mapping

import pandas as pd

from fridgestat import _options as check
from fridgestat._inference.conformal import Conformal
from fridgestat._report.prediction import prediction_summary
from fridgestat._report.summary import Summary
from fridgestat.results._base import Results


class PredictionResults(Results):
    """The result of `FridgeResults.get_prediction`."""

    __slots__ = ()
    _KIND = "prediction"

    @property
    def predicted_mean(self) -> pd.Series:
        """What `FridgeResults.predict` gives."""
        index, mean, _ = self._values
        if classes := self._inputs.design.classes:
            mean = mean.reshape(len(index), len(classes))
        return self._by_class(mean.copy(), index.copy(deep=True))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions, with a Gaussian fit's intervals for new responses.

        Parameters
        ----------
        alpha : float, default 0.05
            The share of new responses that may fall outside their intervals. Limits
            are infinite with fewer than ``1 / alpha - 1`` training rows.

        Returns
        -------
        DataFrame
            ``mean`` and, for a Gaussian fit, ``obs_ci_lower`` and ``obs_ci_upper``. A
            multinomial fit has each class's probability.
        """
        alpha = check.fraction("alpha", alpha)
        if isinstance(mean := self.predicted_mean, pd.DataFrame):
            return mean
        frame = mean.to_frame("mean")
        if self._conformal is not None:
            frame["obs_ci_lower"], frame["obs_ci_upper"] = self._conformal.limits(alpha)
        return frame

    def summary(
        self,
        *,
        alpha: float = 0.05,
        details: bool = False,
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        digits: int | None = None,
        notes: bool = True,
    ) -> Summary:
        """Report `summary_frame`, and what its intervals promise.

        Parameters
        ----------
        alpha : float, default 0.05
            As for `summary_frame`.
        details, title, labels, digits, notes
            As for `FridgeResults.summary`.

        Returns
        -------
        Summary
        """
        view = self._view(False, False, details, title, digits, notes)
        frame, inputs = self.summary_frame(alpha), self._shown_with(labels)._inputs
        return prediction_summary(
            inputs.design, inputs.objective, self._conformal, frame, alpha, view
        )

    @property
    def _conformal(self) -> Conformal | None:
        _, _, conformal = self._values
        return conformal

    def __repr__(self) -> str:
        rows = f"{len(self.predicted_mean):,} rows"
        return f"<PredictionResults: {self._inputs.design.response.name}, {rows}>"
