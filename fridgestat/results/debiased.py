"""Debiased coefficients, with tests and intervals."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._design.lookup import Lookup, constraints
from fridgestat._design.wording import listing
from fridgestat._inference.debias import Debiased, found_again
from fridgestat._inference.estimator import Estimator
from fridgestat._inference.wald import Hypothesis, Wald
from fridgestat._inference.wild import Pivots, wild_bootstrap
from fridgestat._limits import require_memory
from fridgestat._parallel import SERIAL, single_threaded_blas
from fridgestat._report.estimates import View
from fridgestat._report.inference import debiased_summary
from fridgestat._report.summary import Summary
from fridgestat._types import Bools, Seed
from fridgestat.exceptions import DataWarning, _warn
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
        """Each coefficient over its standard error. NaN if its test is withheld."""
        return (self.params / self.bse).mask(self._debiased.withheld)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, each for one coefficient being zero.

        After `bootstrap` they are its own, except beyond the reach of its replicates.
        """
        from scipy import special  # Slow to import.

        below = -self.tvalues.abs().to_numpy()
        df = self._debiased.df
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
        """Whether tests use Student's t, as Gaussian, clustered and CR2 ones do."""
        return self._debiased.use_t

    @property
    def df_inference(self) -> pd.Series:
        """Each coefficient's degrees of freedom; infinite for the normal distribution.

        Under CR2 they are Satterthwaite's, and are few if a few rows or groups carry
        the coefficient.
        """
        return self._labelled(self._debiased.df)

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
        check.choice("method", method, _ADJUSTMENTS)
        if method == "westfall-young":
            observed = self.tvalues.abs().where(self._columns >= 0).to_numpy()
            return self._labelled(self._bootstrapped(repr(method)).step_down(observed))
        pvalues = self.pvalues.where(self._columns >= 0)
        if method == "holm":  # statsmodels' collects garbage, which slows a summary.
            rising = pvalues.dropna().sort_values()
            steps = rising * np.arange(len(rising), 0, -1)
            return steps.cummax().clip(upper=1.0).reindex(pvalues.index)
        from statsmodels.stats.multitest import multipletests  # Slow to import.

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
        df = self._debiased.df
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
        index = self.params.index
        return pd.DataFrame(root @ root.T, index, index)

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

        with self._tests() as wald:
            used, matrix, null, _ = hypothesis = self._hypothesis(r_matrix, wald)
            effect, root = wald.effects(hypothesis)
            dfs = np.array([wald.df(Hypothesis(used, r[None], null)) for r in matrix])
        sd = np.hypot.reduce(root, axis=1, initial=0)
        statistic, df = (effect - null) / sd, dfs if len(set(dfs)) > 1 else dfs[0]
        if self.use_t:
            return ContrastResults(t=statistic, sd=sd, effect=effect, df_denom=df)
        normal = {"statistic": statistic, "distribution": "norm"}
        return ContrastResults(sd=sd, effect=effect, df_denom=self.df_resid, **normal)

    def wald_test(self, r_matrix: Any, *, use_f: bool | None = None) -> Any:
        """Test linear hypotheses jointly.

        Under CR2, the F test is Pustejovsky and Tipton's HTZ.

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
        with self._tests() as wald:
            hypothesis = self._hypothesis(r_matrix, wald)
            count, (chi2, rank) = len(hypothesis.matrix), wald.chi2(hypothesis)
            if rank < count:
                raise ValueError(
                    f"The covariance of these {count:,} hypotheses has rank {rank:,}: "
                    "some repeat others, or there are more than the rows or groups can "
                    "test."
                )
            if self.use_t if use_f is None else use_f:
                statistic, df = wald.f(hypothesis, chi2)
                df = df if self.use_t else self.df_resid
                if np.isnan(df):
                    raise ValueError(
                        f"Too few rows or groups carry these {count:,} hypotheses for "
                        'a joint CR2 test. Test fewer, or use cov_type="nonrobust" if '
                        "the errors are independent and of one variance."
                    )
                return ContrastResults(F=statistic, df_denom=df, df_num=count)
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
            degrees of freedom; then comes its ``pvalue``. A term that is partly
            aliased is tested on the rank that remains, as by R's ``drop1``; with a
            nodewise penalty, on its identified columns. A level whose test is withheld
            is left out. A term that separates the outcomes, or has more columns than
            the groups can test, gets NaN.
        """
        grouping = self._inputs.grouping
        separating = grouping.term_of[
            self._columns[self._separating & (self._columns >= 0)]
        ]
        terms, rows = [], []
        with self._tests() as wald:
            for hypothesis in wald.of_terms(grouping):
                statistic, df, pvalue = wald.test(hypothesis)
                if hypothesis.term in separating:
                    statistic = pvalue = np.nan
                terms.append(hypothesis.term or 0)
                rows.append((statistic, len(hypothesis.matrix), df, pvalue))
        headings = ["statistic", "df_constraint", "df_denom", "pvalue"]
        frame = pd.DataFrame(rows, [grouping.names[t] for t in terms], headings)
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
        exponentiate : bool, default False
            Whether to report odds, rate or hazard ratios in place of coefficients.
        details, title, labels, digits, notes
            As for `FridgeResults.summary`.
        alpha : float, default 0.05
            As for `conf_int`.

        Returns
        -------
        Summary
        """
        view = self._view(standardized, exponentiate, details, title, digits, notes)
        return self._shown_with(labels)._summary(view, alpha)

    def _summary(self, view: View, alpha: float) -> Summary:
        frame, letter = (
            self._table(view.standardized, alpha),
            "t" if self.use_t else "z",
        )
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
            rows=self._inputs.tables[0].rows,
        )

    def save(self, path: str | os.PathLike[str], *, data: bool = True) -> None:
        """Write these results to a file that `fridgestat.load` reads.

        Parameters
        ----------
        path, data
            As for `FridgeResults.save`. Without the rows, CR2 results keep the tests
            of coefficients and of terms. Any other hypothesis then takes the fewest
            degrees of freedom of its coefficients, with a warning.
        """
        results, debiased, grouping = self, self._debiased, self._inputs.grouping
        needs_rows = debiased.own_df is not None and debiased.between is None
        if needs_rows and not check.flag("data", data):
            term_df = np.full(len(grouping.names), np.nan)
            with self._tests() as wald:
                for hypothesis in wald.of_terms(grouping):
                    if len(hypothesis.matrix):
                        term_df[hypothesis.term] = wald.df(hypothesis)
            debiased = replace(debiased, term_df=term_df)
            results = DebiasedResults(self._model, self._record, debiased, self._pivots)
        Coefficients.save(results, path, data=data)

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

    @contextmanager
    def _tests(self) -> Iterator[Wald]:
        inputs = self._inputs

        def estimator() -> Estimator:
            return found_again(inputs.problem, self._record, self._debiased, SERIAL)

        wald = Wald(self._debiased, None if inputs.rows is None else estimator)
        with single_threaded_blas():
            yield wald
        if wald.guessed_df:
            _warn(
                "This test's degrees of freedom need the training rows, and the file "
                "was saved with data=False. It takes the fewest of its coefficients'.",
                DataWarning,
            )

    def _hypothesis(self, given: Any, wald: Wald) -> Hypothesis:
        """Read a hypothesis, and refuse one that cannot be tested."""
        debiased, names = self._debiased, self._names
        if isinstance(given, str) and given in Lookup(self._inputs.design):
            used, terms = self._find(given, "r_matrix"), self._inputs.grouping.names
            term = terms.index(given) if given in terms else None
            hypothesis = wald.all_zero(used, term)
        else:
            matrix, null = constraints(given, names)
            used = np.flatnonzero(matrix.any(axis=0))
            hypothesis = Hypothesis(used, matrix[:, used], null)
        untestable = not (len(hypothesis.matrix) and wald.testable(hypothesis).all())
        if untestable and (
            lost := [names[k] for k in used if np.isnan(debiased.params[k])]
        ):
            raise ValueError(f"The data cannot identify {listing(lost)}.")
        if unbounded := [names[k] for k in used if self._separating[k]]:
            raise ValueError(
                f"{listing(unbounded)} separates the outcomes, so has no test."
            )
        if untestable and (rare := [names[k] for k in used if debiased.withheld[k]]):
            raise ValueError(
                f"The test of {listing(rare)} is withheld, since it rests on a rare "
                "level. Merge that with another, or name a cov_type in debias()."
            )
        if untestable or not wald.effects(hypothesis)[1].any(axis=1).all():
            raise ValueError("A hypothesis has no variance, so it cannot be tested.")
        return hypothesis

    def __repr__(self) -> str:
        what = f"{len(self._debiased.places):,} coefficients, {self.cov_type}"
        return f"<DebiasedResults: {self._inputs.design.response.name}, {what}>"
