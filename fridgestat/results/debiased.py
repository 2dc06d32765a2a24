"""Debiased coefficients, with tests and intervals."""

import copy
from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._design.lookup import Lookup, constraints
from fridgestat._design.wording import listing
from fridgestat._inference.debias import Debiased
from fridgestat._limits import require_memory
from fridgestat._report import plots
from fridgestat._report.inference import debiased_summary, most_notable, value_label
from fridgestat._report.summary import Summary
from fridgestat._types import Floats, Ints
from fridgestat.results._base import Results
from fridgestat.results.fit import FridgeResults

if TYPE_CHECKING:
    from fridgestat.model import Fridge

_ADJUSTMENTS = (
    *("holm", "bonferroni", "sidak", "holm-sidak", "simes-hochberg", "hommel"),
    *("fdr_bh", "fdr_by", "fdr_tsbh", "fdr_tsbky"),
)
_DEPENDENT = 1e-8


class DebiasedResults(Results):
    """The result of `FridgeResults.debias`: inference on the true coefficients.

    Each coefficient is its column's effect with all the other columns held fixed,
    whether the fit selected them or not. One that the data cannot identify is NaN.
    """

    __slots__ = ()
    _KIND = "debiased"

    @property
    def model(self) -> "Fridge":
        """The model that was fitted."""
        if (names := self._names) == self._model.exog_names:
            return self._model
        # statsmodels' summary_col looks here first for the names of the params.
        model = copy.copy(self._model)
        vars(model)["data"] = SimpleNamespace(param_names=names)
        return model

    @property
    def fit(self) -> FridgeResults:
        """The fit that was debiased."""
        return FridgeResults(self._model, self._values[0])

    @property
    def params(self) -> pd.Series:
        """The debiased coefficients, in the data's own units."""
        return self._labelled(self._debiased.params)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._labelled(np.hypot.reduce(self._debiased.root, axis=1, initial=0))

    @property
    def params_standardized(self) -> pd.Series:
        """Each slope times its column's sample SD. The intercept is left out."""
        return self._standardize(self.params)

    @property
    def bse_standardized(self) -> pd.Series:
        """The standard errors of `params_standardized`."""
        return self._standardize(self.bse)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, each for one coefficient being zero."""
        from scipy import special  # Slow to import.

        below, df = -self.tvalues.abs().to_numpy(), self._debiased.df_inference
        tail = special.stdtr(df, below) if self.use_t else special.ndtr(below)
        return self._labelled(2 * tail)

    @property
    def identified(self) -> pd.Series:
        """False for a constant column, or one that a few of the others determine."""
        return self.params.notna()

    @property
    def cov_type(self) -> str:
        """The kind of standard errors."""
        return self._debiased.cov_type

    @property
    def nodewise(self) -> float:
        """The nodewise penalty. At 0 these are the unpenalised estimates."""
        return self._debiased.nodewise

    @property
    def use_t(self) -> bool:
        """Whether tests use Student's t, as Gaussian and clustered ones do."""
        return bool(np.isfinite(self._debiased.df_inference))

    @property
    def nobs(self) -> int:
        """The number of rows in use."""
        return self._model.nobs

    @property
    def df_resid(self) -> int:
        """The degrees of freedom of the residuals that estimate the noise."""
        return self._debiased.df_resid

    def pvalues_adjusted(self, method: str = "holm") -> pd.Series:
        """Adjust the p-values for testing every slope that is reported here.

        Parameters
        ----------
        method : str, default "holm"
            A method of statsmodels' ``multipletests``, such as ``"bonferroni"`` or
            ``"fdr_bh"``. Holm's bounds the chance of any false discovery, however
            the tests depend on each other.

        Returns
        -------
        Series
            NaN for the intercept, which is not one of the family.
        """
        from statsmodels.stats.multitest import multipletests  # Slow to import.

        check.choice("method", method, _ADJUSTMENTS)
        pvalues = self.pvalues.where(self._debiased.places > 0)
        if (tested := pvalues.notna()).any():
            pvalues[tested] = multipletests(pvalues[tested].to_numpy(), 0.05, method)[1]
        return pvalues

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence intervals for the true coefficients.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance that an interval misses.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1.
        """
        from scipy import special

        tail, df = check.fraction("alpha", alpha) / 2, self._debiased.df_inference
        reach = -(special.stdtrit(df, tail) if self.use_t else special.ndtri(tail))
        params, bse = self.params, self.bse
        return pd.DataFrame({0: params - reach * bse, 1: params + reach * bse})

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients."""
        names, root = self._names, self._debiased.root
        require_memory(
            2 * len(names) ** 2,
            f"The covariance of {len(names):,} coefficients",
            "Name fewer columns in debias().",
        )
        return pd.DataFrame(root @ root.T, names, names)

    def t_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses one by one.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Equations such as ``"a = b, c = 1"``, a term's name, or the ``R`` or
            ``(R, q)`` of ``R @ params = q``, as in statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        from statsmodels.stats.contrast import ContrastResults

        effect, null, root = self._contrast(r_matrix)
        sd = np.hypot.reduce(root, axis=1, initial=0)
        statistic, df = (effect - null) / sd, self._debiased.df_inference
        if self.use_t:
            return ContrastResults(t=statistic, sd=sd, effect=effect, df_denom=df)
        normal = {"statistic": statistic, "distribution": "norm"}
        return ContrastResults(sd=sd, effect=effect, df_denom=self.df_resid, **normal)

    def wald_test(self, r_matrix: Any, *, use_f: bool | None = None) -> Any:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As for `t_test`. A factor's name tests all its columns.
        use_f : bool, optional
            Whether to use F in place of chi-squared. By default, as `use_t` says.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        from statsmodels.stats.contrast import ContrastResults

        check.choice("use_f", use_f, (None, True, False))
        effect, null, root = self._contrast(r_matrix)
        count, sd = len(effect), np.hypot.reduce(root, axis=1, initial=0)
        directions, values, _ = np.linalg.svd(root / sd[:, None], full_matrices=False)
        if (rank := np.count_nonzero(values > _DEPENDENT)) < count:
            raise ValueError(
                f"The covariance of these {count:,} hypotheses has rank {rank:,}: some "
                "repeat others, or there are more than the rows or groups can test."
            )
        chi2 = float(np.sum((((effect - null) / sd) @ directions / values) ** 2))
        if self.use_t if use_f is None else use_f:
            df = self._debiased.df_inference if self.use_t else self.df_resid
            return ContrastResults(F=chi2 / count, df_denom=df, df_num=count)
        return ContrastResults(
            statistic=chi2, df_denom=count, distribution="chi2", dist_args=(count,)
        )

    def summary(self, *, standardized: bool = False, alpha: float = 0.05) -> Summary:
        """Report the coefficients with their tests and intervals.

        Parameters
        ----------
        standardized : bool, default False
            Whether to report `params_standardized` in place of `params`.
        alpha : float, default 0.05
            As for `conf_int`.

        Returns
        -------
        Summary
        """
        frame, letter = self._estimates(standardized, alpha), "zt"[self.use_t]
        frame.columns = ["coef", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        frame.insert(2, letter, self.tvalues)
        frame.insert(3, f"P>|{letter}|", self.pvalues)
        frame["P(Holm)"] = self.pvalues_adjusted()
        model, record = self._model, self._values[0]
        given = model._design, model._objective, record, self._debiased
        return debiased_summary(*given, frame, bool(standardized), alpha)

    def plot(
        self,
        ax: Any = None,
        *,
        columns: str | Sequence[str] | None = None,
        standardized: bool = True,
        alpha: float = 0.05,
    ) -> Any:
        """Draw the intervals as a forest plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        columns : str or sequence of str, optional
            The terms or columns to show. By default the slopes, or of many those
            with the smallest p-values.
        standardized : bool, default True
            Whether to show `params_standardized`, which share one scale.
        alpha : float, default 0.05
            As for `conf_int`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        frame, title = self._estimates(standardized, alpha), ""
        if columns is None:
            strength = self.tvalues.abs()[self._debiased.places > 0]
            names, title = most_notable(strength, "with the smallest p-values")
        else:
            names = [self._names[k] for k in self._find(columns, "columns")]
        if not (names and frame.index.isin(names).sum() == len(names)):
            raise ValueError(
                "To plot the intercept, name it in columns, with standardized=False."
            )
        shown = frame.loc[names]
        label = value_label("Debiased coefficient", bool(standardized))
        label += f", {100 * (1 - alpha):g}% interval"
        return plots.intervals(shown["coef"], shown[[0, 1]], label, title, ax)

    @property
    def _debiased(self) -> Debiased:
        debiased: Debiased = self._values[1]
        return debiased

    @property
    def _names(self) -> list[str]:
        return self._model._design.labels(self._debiased.places)

    def _labelled(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._names, copy=True)

    def _standardize(self, values: Any) -> Any:
        slopes = self._debiased.places > 0
        sd = self._values[0].measures.sd[self._debiased.places[slopes] - 1]
        return values[slopes].mul(sd, axis=0)

    def _estimates(self, standardized: bool, alpha: float) -> pd.DataFrame:
        frame = pd.DataFrame({"coef": self.params, "std err": self.bse})
        frame = pd.concat([frame, self.conf_int(alpha)], axis=1)
        scaled = check.flag("standardized", standardized)
        return self._standardize(frame) if scaled else frame

    def _find(self, names: Any, option: str) -> Ints:
        """Return where some terms or columns are among the params."""
        design = self._model._design
        places = Lookup(design).params(names, option)
        found: Ints = pd.Index(self._debiased.places).get_indexer(places)
        if (found < 0).any():
            absent = listing(design.labels(places[found < 0]))
            raise ValueError(f"debias() was limited to other columns than {absent}.")
        return found

    def _contrast(self, given: Any) -> tuple[Floats, Floats, Floats]:
        """Return R b, q, and a root of the covariance of R b."""
        debiased, names = self._debiased, self._names
        if isinstance(given, str) and given in Lookup(self._model._design):
            used = self._find(given, "r_matrix")
            matrix, null = np.eye(len(used)), np.zeros(len(used))
        else:
            matrix, null = constraints(given, names)
            used = np.flatnonzero(matrix.any(axis=0))
            matrix = matrix[:, used]
        if lost := [names[k] for k in used if np.isnan(debiased.params[k])]:
            raise ValueError(f"The data cannot identify {listing(lost)}.")
        root = matrix @ debiased.root[used]
        if not root.any(axis=1).all():
            raise ValueError("A hypothesis has no variance, so it cannot be tested.")
        return matrix @ debiased.params[used], null, root

    def __repr__(self) -> str:
        what = f"{len(self._debiased.places):,} coefficients, {self.cov_type}"
        return f"<DebiasedResults: {self._model.endog_names}, {what}>"
