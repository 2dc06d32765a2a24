"""Debiased coefficients, with tests and intervals."""

from typing import Any

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._design.lookup import Lookup, constraints
from fridgestat._design.wording import listing
from fridgestat._inference.debias import Debiased
from fridgestat._inference.wald import term_tests, wald_statistic
from fridgestat._inference.wild import Pivots, wild_bootstrap
from fridgestat._limits import require_memory
from fridgestat._parallel import single_threaded_blas
from fridgestat._report.inference import debiased_summary
from fridgestat._report.summary import Summary
from fridgestat._types import Bools, Floats, Seed
from fridgestat.results._coefficients import Coefficients

_ADJUSTMENTS = (
    *("holm", "bonferroni", "sidak", "holm-sidak", "simes-hochberg", "hommel"),
    *("fdr_bh", "fdr_by", "fdr_tsbh", "fdr_tsbky", "westfall-young"),
)


class DebiasedResults(Coefficients):
    """The result of `FridgeResults.debias`: inference on the true coefficients.

    Each coefficient is its column's effect with all the other columns held fixed,
    whether the fit selected them or not. One that the data cannot identify is NaN.
    """

    __slots__ = ()
    _KIND = "debiased"
    _NOUN = "Debiased coefficient"
    _ABSENT = "debias() was limited to other columns than"

    @property
    def params(self) -> pd.Series:
        """The coefficients in the data's units. NaN where there is no finite one."""
        return self._labelled(np.where(self._separating, np.nan, self._debiased.params))

    @property
    def bse(self) -> pd.Series:
        """The standard errors. Infinite for a column that separates the outcomes."""
        bse = np.hypot.reduce(self._debiased.root, axis=1, initial=0)
        return self._labelled(np.where(self._separating, np.inf, bse))

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, each for one coefficient being zero.

        After `bootstrap` they are its own, except beyond the reach of its replicates.
        """
        from scipy import special  # Slow to import.

        below = -self.tvalues.abs().to_numpy()
        df = self._debiased.df_inference
        tail = special.stdtr(df, below) if self.use_t else special.ndtr(below)
        if self._pivots is None:
            return self._labelled(2 * tail)
        own = self._pivots.pvalues(-below)
        least = 1 / (len(self._pivots.values) + 1)
        return self._labelled(np.where(own > least, own, np.minimum(own, 2 * tail)))

    @property
    def identified(self) -> pd.Series:
        """False for a constant column, or one that a few of the others determine."""
        return self._labelled(self._debiased.params).notna()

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
            the tests depend on each other. After `bootstrap`, ``"westfall-young"``
            does so with more power, as it allows for their correlation.

        Returns
        -------
        Series
            NaN for the intercept, which is not one of the family.
        """
        from statsmodels.stats.multitest import multipletests  # Slow to import.

        check.choice("method", method, _ADJUSTMENTS)
        if method == "westfall-young":
            observed = self.tvalues.abs().where(self._places > 0).to_numpy()
            return self._labelled(self._bootstrapped(repr(method)).step_down(observed))
        pvalues = self.pvalues.where(self._places > 0)
        if (tested := pvalues.notna()).any():
            pvalues[tested] = multipletests(pvalues[tested].to_numpy(), 0.05, method)[1]
        return pvalues

    def conf_int(
        self, alpha: float = 0.05, *, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Return confidence intervals for the true coefficients.

        After `bootstrap` they are symmetric bootstrap-t intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance that an interval misses.
        simultaneous : bool, default False
            Whether ``alpha`` is the chance that any of them misses. This needs
            `bootstrap`.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1.
        """
        from scipy import special

        alpha = check.fraction("alpha", alpha)
        df = self._debiased.df_inference
        if check.flag("simultaneous", simultaneous) or self._pivots is not None:
            pivots = self._bootstrapped("simultaneous=True")
            critical = pivots.critical(alpha, bool(simultaneous))
        elif self.use_t:
            critical = -special.stdtrit(df, alpha / 2)
        else:
            critical = -special.ndtri(alpha / 2)
        centre, margin = self._debiased.params, critical * self.bse
        return pd.DataFrame({0: centre - margin, 1: centre + margin})

    def bootstrap(
        self,
        reps: int = 999,
        *,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "DebiasedResults":
        """Take the distribution of t from a studentised wild bootstrap.

        Each of the model's ``groups`` takes one sign. The estimates, their standard
        errors, `t_test` and `wald_test` do not change.

        Parameters
        ----------
        reps : int, default 999
            The number of replicates.
        seed, n_jobs, progress
            As for `Fridge.fit`.

        Returns
        -------
        DebiasedResults
            With bootstrap-t intervals and p-values, ``conf_int(simultaneous=True)``
            and ``pvalues_adjusted("westfall-young")``.
        """
        reps = check.count("reps", reps, 19)
        stream = check.stream(seed)
        runner = check.runner(n_jobs, progress)
        self._inputs.training_rows("A wild bootstrap")
        data, record, debiased = self._inputs.problem, self._record, self._debiased
        with single_threaded_blas():
            pivots = wild_bootstrap(data, record, debiased, reps, stream, runner)
        return DebiasedResults(self._model, record, debiased, pivots)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients."""
        names = self._names
        root = np.where(self._separating[:, None], np.nan, self._debiased.root)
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
        count = len(effect)
        chi2, rank = wald_statistic(effect - null, root)
        if rank < count:
            raise ValueError(
                f"The covariance of these {count:,} hypotheses has rank {rank:,}: some "
                "repeat others, or there are more than the rows or groups can test."
            )
        if self.use_t if use_f is None else use_f:
            df = self._debiased.df_inference if self.use_t else self.df_resid
            return ContrastResults(F=chi2 / count, df_denom=df, df_num=count)
        return ContrastResults(
            statistic=chi2, df_denom=count, distribution="chi2", dist_args=(count,)
        )

    def wald_test_terms(self) -> pd.DataFrame:
        """Test, for each term, that all its coefficients are zero.

        As in statsmodels, a term that is a margin of an interaction is tested at the
        other variable's reference level, or its zero.

        Returns
        -------
        DataFrame
            A row for each term whose columns were all debiased. The ``statistic`` is F
            if `use_t`, and else chi-squared, on ``df_constraint`` and ``df_denom``
            degrees of freedom; then comes its ``pvalue``. A coefficient that is not
            identified is left out. A term that separates the outcomes, or has more
            columns than the groups can test, gets NaN.
        """
        grouping = self._inputs.grouping
        terms, tests = term_tests(self._debiased, grouping, self._separating)
        frame = pd.DataFrame(tests, [grouping.names[t] for t in terms])
        margins = sorted({m for own in grouping.margins for m in own} & set(terms))
        if margins:  # A frame has no notes, but prints this above its row labels.
            frame.columns.name = "margins: at reference level"
        return frame

    def summary(
        self,
        *,
        standardized: bool = False,
        exponentiate: bool = False,
        details: bool = False,
        alpha: float = 0.05,
    ) -> Summary:
        """Report the coefficients with their tests and intervals.

        Parameters
        ----------
        standardized : bool, default False
            Whether to report `params_standardized` in place of `params`.
        exponentiate : bool, default False
            Whether to report odds, rate or hazard ratios in place of coefficients.
        details : bool, default False
            Whether to say how the algorithm ran too.
        alpha : float, default 0.05
            As for `conf_int`.

        Returns
        -------
        Summary
        """
        view = self._view(standardized, exponentiate, details)
        frame, letter = self._table(standardized, alpha), "t" if self.use_t else "z"
        frame.insert(2, letter, self.tvalues)
        frame.insert(3, f"P>|{letter}|", self.pvalues)
        if self._pivots is None:
            frame["P(Holm)"] = self.pvalues_adjusted("holm")
        else:
            frame["P(W-Y)"] = self.pvalues_adjusted("westfall-young")
        return debiased_summary(
            design=self._inputs.design,
            objective=self._inputs.objective,
            record=self._record,
            debiased=self._debiased,
            pivots=self._pivots,
            frame=frame,
            view=view,
            alpha=alpha,
        )

    @property
    def _debiased(self) -> Debiased:
        _, debiased, _ = self._values
        return debiased

    @property
    def _pivots(self) -> Pivots | None:
        _, _, pivots = self._values
        return pivots

    @property
    def _separating(self) -> Bools:
        findings = self._debiased.findings
        return np.isin(self._places, findings.separating if findings else [])

    def _bootstrapped(self, purpose: str) -> Pivots:
        if self._pivots is None:
            raise ValueError(f"{purpose} needs replicates. Use debias().bootstrap().")
        return self._pivots

    def _contrast(self, given: Any) -> tuple[Floats, Floats, Floats]:
        """Return R b, q, and a root of the covariance of R b."""
        debiased, names = self._debiased, self._names
        if isinstance(given, str) and given in Lookup(self._inputs.design):
            used = self._find(given, "r_matrix")
            matrix, null = np.eye(len(used)), np.zeros(len(used))
        else:
            matrix, null = constraints(given, names)
            used = np.flatnonzero(matrix.any(axis=0))
            matrix = matrix[:, used]
        if lost := [names[k] for k in used if np.isnan(debiased.params[k])]:
            raise ValueError(f"The data cannot identify {listing(lost)}.")
        if unbounded := [names[k] for k in used if self._separating[k]]:
            raise ValueError(
                f"{listing(unbounded)} separates the outcomes, so has no test."
            )
        root = matrix @ debiased.root[used]
        if not root.any(axis=1).all():
            raise ValueError("A hypothesis has no variance, so it cannot be tested.")
        return matrix @ debiased.params[used], null, root

    def __repr__(self) -> str:
        what = f"{len(self._debiased.places):,} coefficients, {self.cov_type}"
        return f"<DebiasedResults: {self._inputs.design.response.name}, {what}>"
