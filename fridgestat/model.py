"""The `Fridge` model: check the options, call the steps, wrap the answer."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NoReturn, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._building import given_roles, make_inputs, objective_of, tidying_of
from fridgestat._core import Penalty, Problem, Sample
from fridgestat._design import sources
from fridgestat._design.context import caller_namespace
from fridgestat._design.design import Design
from fridgestat._design.imputed import Imputed, is_imputed, on_stack
from fridgestat._design.lazy.frame import LazySource
from fridgestat._design.table import is_dask
from fridgestat._design.wording import described
from fridgestat._inputs import Inputs
from fridgestat._parallel import Runner, single_threaded_blas
from fridgestat._report.notes import path_trouble, trouble
from fridgestat._tuning.cv import CRITERIA
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.recipe import Recipe, estimate_path
from fridgestat._tuning.record import record_fit
from fridgestat._tuning.splits import Stream, training_size
from fridgestat._tuning.tms import TMSPlan, choose_tms, with_subsets
from fridgestat._types import Floats, Seed, WeightType
from fridgestat.exceptions import _warn
from fridgestat.results.fit import FridgeResults
from fridgestat.results.path import FridgePath
from fridgestat.results.tms import TMSSelection

_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")


def _without_errors(fit: Callable[_Options, _Result]) -> Callable[_Options, _Result]:
    """Say where statsmodels' options for standard errors go instead."""

    @functools.wraps(fit)
    def checked(*args: _Options.args, **options: _Options.kwargs) -> _Result:
        for name in options.keys() & {"cov_type", "cov_kwds", "use_t"}:
            raise TypeError(
                f"A Fridge fit has no standard errors of its own, so {fit.__name__}() "
                f"takes no {name}. Use fit().debias(cov_type=...) or "
                "fit().refit(cov_type=...). For clusters, give the model groups=."
            )
        return fit(*args, **options)

    return checked


class Fridge:
    """Fractional Ridge regression, which shrinks towards the best model of a size.

    It minimises ``L + lam * P``. ``L`` is RSS / (2n) or the mean negative
    log-likelihood, and ``P`` sums the products of every ``tms + 1`` values of g(β). A
    model cannot be changed, and holds its own copy of the data.

    Parameters
    ----------
    endog : array_like
        The response. A Series is matched to a DataFrame ``exog`` by its index. A Cox
        model's has the columns time and event, or start, stop and event. A binomial
        one may have two, for the successes and the failures.
    exog : array_like, DataFrame or sparse matrix
        The numeric predictors. A column of ones is taken as the intercept. A scipy
        matrix, and pandas' sparse columns, stay sparse.
    intercept : bool, default True
        Whether to add an unpenalised intercept if ``exog`` has no column of ones.
    family : str, Cox or a statsmodels family, default "gaussian"
        Also ``"binomial"``, ``"poisson"``, ``"negative_binomial"`` or ``"cox"``. The
        negative binomial's α is estimated, unless statsmodels' family gives it. Also
        ``"multinomial"``, ``"gamma"``, ``"probit"`` and ``"cloglog"``, or statsmodels'
        ``Gamma(Log())``, ``Tweedie(var_power=)``, ``Binomial(Probit())`` and
        ``Binomial(CLogLog())``.
    penalty : str, Penalty or callable, default "lasso"
        The function g. Also ``"ridge"``, ``"elastic_net"``, ``"adaptive"``, ``"scad"``,
        ``"mcp"`` or ``"geometric"``; `ElasticNet`, `Adaptive`, `SCAD` and `MCP` objects
        set their constants. A numpy function of ``abs(b)``, for the coefficient ``b``
        of a standardised column, must be 0 at 0 and never fall.
    weights : array_like or str, optional
        A weight for each row, or the name of their column.
    weight_type : {"precision", "frequency", "sampling"}, optional
        What a weight is: an inverse variance as in WLS (for a binomial proportion,
        its trials), a number of identical rows, or a survey's inverse probability.
        By default precision, but sampling for a 0/1 response whose weights are not
        whole numbers.
    offset : array_like or str, optional
        A known term of the linear predictor. A named one is used in ``predict``.
    exposure : array_like or str, optional
        What a count is proportional to, such as the time at risk. Its log is an offset.
    strata : array_like or str, optional
        Labels of the rows that share an intercept, which gets no column, or in a Cox
        model a baseline hazard. A list of names gives a stratum for each combination.
    groups : array_like or str, optional
        Labels of the rows that stay together in folds, splits and resamples.
    keep : str or sequence of str, optional
        Terms or columns that are not penalised, and do not count towards the TMS.
    penalty_factor : mapping or array_like, optional
        What multiplies g for a term or column. The default is 1, and 0 keeps it.
    terms : bool or mapping, default False
        Whether each term of a formula, such as a factor or a spline, is in or out as a
        whole, and counts once towards the TMS. A mapping from a name to some columns
        or terms also joins those into one.
    standardize : bool, default True
        Whether the penalty is on the coefficients of columns of variance 1.
    missing : {"raise", "drop", "fill"}
        What to do with rows that have a missing value. ``"fill"`` is for prediction:
        a predictor's gaps take its training median, here and in new rows, and it gains
        an indicator of them, such as ``x[missing]``. Other gaps drop their rows.

    See Also
    --------
    Fridge.from_formula : Build the model from a formula and a data frame.
    """

    _inputs: Inputs

    def __init__(
        self,
        endog: ArrayLike,
        exog: Any,
        *,
        intercept: bool = True,
        family: Any = "gaussian",
        penalty: str | Penalty | Callable[[Floats], Floats] = "lasso",
        weights: ArrayLike | None = None,
        weight_type: WeightType | None = None,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        keep: str | Sequence[str] | None = None,
        penalty_factor: Mapping[str, float] | ArrayLike | None = None,
        terms: bool | Mapping[str, Sequence[str]] = False,
        standardize: bool = True,
        missing: Literal["raise", "drop", "fill"] = "raise",
    ) -> None:
        objective = objective_of(family, standardize)
        extras = given_roles(
            weights=weights,
            offset=offset,
            exposure=exposure,
            strata=strata,
            groups=groups,
        )
        intercept = check.flag("intercept", intercept)
        source = sources.from_arrays(endog, exog, intercept, extras, objective.family)
        vars(self)["_inputs"] = make_inputs(
            source,
            objective,
            penalty,
            weight_type,
            keep,
            penalty_factor,
            terms,
            tidying_of(missing, None, weight_type),
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        subset: ArrayLike | None = None,
        eval_env: Any = 0,
        family: Any = "gaussian",
        penalty: str | Penalty | Callable[[Floats], Floats] = "lasso",
        weights: ArrayLike | None = None,
        weight_type: WeightType | None = None,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        keep: str | Sequence[str] | None = None,
        penalty_factor: Mapping[str, float] | ArrayLike | None = None,
        terms: bool | Mapping[str, Sequence[str]] = False,
        standardize: bool = True,
        missing: Literal["raise", "drop", "fill"] = "drop",
        min_frequency: float | None = None,
    ) -> "Fridge":
        """Build a model from a formula such as ``"y ~ . - id + a:b"``.

        Parameters
        ----------
        formula : str
            A patsy formula, in which ``.`` means every column that is not used
            for the response or named in another option. The response may be
            ``Surv(time, event)``, ``Surv(start, stop, event)`` or ``cbind(s, f)``, and
            a term may be ``offset(...)`` or ``strata(...)``.
        data : DataFrame, dict or list of DataFrames
            A pandas or Polars frame, or a mapping from name to column. For the
            Gaussian family it may be a Dask frame, which is read twice here and never
            again. A list holds the completed tables of a multiple imputation: one
            selection serves them all, and ``debias`` pools by Rubin's rules.
        subset : array_like, optional
            A boolean mask or index labels, for the rows to use.
        eval_env : int, dict or patsy.EvalEnvironment, default 0
            Where the formula's own functions and constants are found: 0 is the
            caller, 1 the caller's caller, and -1 nowhere.
        family, penalty, weights, weight_type, offset, exposure, strata, groups
            As for `Fridge`.
        keep, penalty_factor, terms, standardize
            As for `Fridge`.
        missing : {"drop", "raise", "fill"}
            As for `Fridge`. ``"fill"`` comes before the formula's transforms, and
            gives a factor's gaps the level ``(missing)``.
        min_frequency : int or float, optional
            A factor's levels with fewer rows than this become one level, ``(rare)``.
            A number below 1 is a share of the rows.

        Returns
        -------
        Fridge
        """
        objective = objective_of(family, standardize)
        extras = given_roles(
            weights=weights,
            offset=offset,
            exposure=exposure,
            strata=strata,
            groups=groups,
        )
        namespace = caller_namespace(eval_env)
        read: Any = LazySource if is_dask(data) else sources.from_formula

        def source_of(table: Any) -> Any:
            return read(formula, table, subset, namespace, extras, objective.family)

        source = Imputed.read(data, source_of) if is_imputed(data) else source_of(data)
        return cls._of(
            make_inputs(
                source,
                objective,
                penalty,
                weight_type,
                keep,
                penalty_factor,
                terms,
                tidying_of(missing, min_frequency, weight_type),
            )
        )

    @property
    def formula(self) -> str | None:
        """The formula, or None for a model built from arrays."""
        return self._design.formula

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._design.response.name

    @property
    def exog_names(self) -> list[str]:
        """The names of the design's columns, in the order of a fit's ``params``."""
        return self._design.names

    @property
    def nobs(self) -> int:
        """The number of rows in `endog` and `exog`, whatever their weights.

        Those stack any imputed tables, and this counts one.
        """
        return self._design.nobs // self._design.n_tables

    @property
    def endog(self) -> Floats:
        """A copy of the response on the rows in use, after any times of follow-up."""
        rows, y = self._inputs.training_rows("endog"), self._sample.y
        if rows.stop is None:
            return y.copy()
        times = [rows.stop] if rows.start is None else [rows.start, rows.stop]
        return np.column_stack([*times, y])

    @property
    def exog(self) -> Any:
        """A copy of the design matrix, with a column for each of `exog_names`.

        It is sparse if the model was given a scipy matrix.
        """
        return self._inputs.exog()

    @_without_errors
    def fit(
        self,
        tms: int | None = None,
        lam: float | Sequence[float] | None = None,
        *,
        log_lam: float | Sequence[float] | None = None,
        folds: Any = 10,
        rule: Literal["min", "1se", "aic", "bic"] = "min",
        metric: str | Callable[..., float] | None = None,
        solver: Literal["cd", "irl", "irr"] = "cd",
        start: str | ArrayLike = "extreme",
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> FridgeResults:
        """Fit at one target model size and one λ, choosing those not given.

        Parameters
        ----------
        tms : int, optional
            The target model size; 0 gives the classical estimator. By default it is
            chosen together with λ: see the notes.
        lam : float or sequence of float, optional
            One λ, or several to cross-validate. By default the whole path is
            cross-validated. Its units depend on the TMS, so it needs ``tms``.
        log_lam : float or sequence of float, optional
            The natural logarithm of ``lam``, for a λ beyond the range of a float.
        folds : int, array_like, splitter or list of pairs, default 10
            The number of folds, a fold label for each row, a scikit-learn splitter, or
            the positions in the data of each split's (train, test) rows.
        rule : {"min", "1se", "aic", "bic"}
            Take the λ of least cross-validation error, or the largest λ within one
            standard error of that. ``"aic"`` and ``"bic"`` need no folds.
        metric : str or callable, optional
            What cross-validation optimises: one of a fit's ``metrics``, or a function
            ``f(y, prediction)`` for which lower is better. By default the deviance,
            which for the Gaussian family is the mean squared error.
        solver : {"cd", "irl", "irr"}
            Coordinate descent, or the slower iteratively reweighted Lasso or ridge.
        start : {"extreme", "ridge"} or array_like
            Walk λ down from the best subset, or up from a ridge fit as the paper
            does. Coefficients in the data's units start each ``lam`` directly.
        seed : int, Generator or None, default 0
            Fixes the folds and splits. One seed gives one answer at any ``n_jobs``.
        n_jobs : int, optional
            The number of threads, or -1 for all cores. By default, joblib's setting.
        progress : bool, optional
            Whether to show a bar. By default slow work does, in a terminal or
            a notebook.

        Returns
        -------
        FridgeResults

        Notes
        -----
        With no ``tms``, an extended BIC counts the clear effects, M. The paths of TMS
        0 and M are cross-validated, twice over with under 500 rows. The fit with the
        least error wins, after a small charge for each column beyond its extreme
        fit's, unless the other is no larger and has a lower error.
        """
        check.choice("rule", rule, ("min", "1se", "aic", "bic"))
        size = None if tms is None else self._tms(tms)
        first = check.start(start, self._design)
        check.solver(solver, self._inputs.objective.penalty, size)
        logs = check.log_lams(lam, log_lam, "lam", len(self._design.slopes))
        if logs is not None and tms is None:
            raise ValueError("lam needs tms, since its units depend on the TMS.")
        table = self._inputs.tables[0]
        parts = check.folds(folds, table.training_rows, table.sample.y)
        parts = on_stack(parts, n=table.design.nobs, m=self._design.n_tables)
        plan = check.lam_plan(logs, parts, rule, metric, self._sample)
        recipe = Recipe(size or 0, plan, "auto", solver, first)
        recipe = recipe.choosing_tms(self._sample) if size is None else recipe
        return self._fit(recipe, check.stream(seed), check.runner(n_jobs, progress))

    @_without_errors
    def fit_extreme(
        self,
        tms: int | None = None,
        *,
        search: Literal["auto", "exact", "local"] = "auto",
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> FridgeResults:
        """Fit the best subset of ``tms`` columns, the limit of an infinite λ.

        With ``terms``, it is the set of ``tms`` terms that has the least AIC, among
        those that hold each interaction's margins.

        Parameters
        ----------
        tms : int, optional
            The number of columns, or terms. By default `select_tms` chooses it.
        search : {"auto", "exact", "local"}
            ``"local"`` is forward selection with swaps. ``"auto"`` then tries to
            prove the answer within a small budget, and ``"exact"`` goes on until it
            has. The result's ``certified`` says whether it is proved.
        seed, n_jobs, progress
            As for `fit`.

        Returns
        -------
        FridgeResults

        Raises
        ------
        TooLargeError
            If an exact search has no hope of finishing.
        """
        check.choice("search", search, ("auto", "exact", "local"))
        recipe = Recipe(TMSPlan() if tms is None else self._tms(tms), math.inf, search)
        return self._fit(recipe, check.stream(seed), check.runner(n_jobs, progress))

    def fit_path(
        self,
        tms: int,
        lams: ArrayLike | None = None,
        *,
        log_lams: ArrayLike | None = None,
        solver: Literal["cd", "irl", "irr"] = "cd",
        start: str | ArrayLike = "extreme",
    ) -> FridgePath:
        """Fit many values of λ at one target model size.

        Parameters
        ----------
        tms : int
            The target model size.
        lams : array_like, optional
            The values of λ, whose order is kept. By default, up to 100 that fall
            from the least λ that gives the extreme fit.
        log_lams : array_like, optional
            Their natural logarithms, for values beyond the range of a float.
        solver, start
            As for `fit`.

        Returns
        -------
        FridgePath
        """
        size, first = self._tms(tms), check.start(start, self._design)
        check.solver(solver, self._inputs.objective.penalty, size)
        logs = check.log_lams(lams, log_lams, "lams", len(self._design.slopes))
        grid = None if logs is None else logs.ravel()
        with single_threaded_blas():
            path = estimate_path(self._problem, size, grid, solver, first)
        if warning := path_trouble(self._inputs.objective, path):
            _warn(*warning)
        return FridgePath(self, path)

    def select_tms(
        self,
        candidates: Iterable[int] | None = None,
        *,
        repeats: int = 50,
        train_fraction: float = 0.5,
        rule: Literal["elbow", "min"] = "elbow",
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> TMSSelection:
        """Choose the target model size by repeated split-sample validation.

        Each size's extreme fit is made on a random part of the rows, and scored on
        the rest.

        Parameters
        ----------
        candidates : iterable of int, optional
            The sizes to compare. By default 0 to 15, or as many as the data allow.
        repeats : int, default 50
            The number of random splits.
        train_fraction : float, default 0.5
            The share of the rows that each split fits on.
        rule : {"elbow", "min"}
            ``"elbow"`` walks up from the smallest size for as long as one of the
            next two cuts the error by 1%. ``"min"`` takes the least error.
        seed, n_jobs, progress
            As for `fit`.

        Returns
        -------
        TMSSelection
        """
        check.choice("rule", rule, ("elbow", "min"))
        share = check.fraction("train_fraction", train_fraction)
        sizes = None
        if candidates is not None:
            if not isinstance(candidates, Iterable):
                raise TypeError(
                    f"candidates must be sizes, as range(9) is, not "
                    f"{described(candidates)}."
                )
            n_train = training_size(self._problem, share)
            name = "A TMS in candidates"
            sample, rows = self._sample, "training rows"
            checked = {check.tms(name, m, sample, n_train, rows) for m in candidates}
            if not (sizes := tuple(sorted(checked))):
                raise ValueError("candidates is empty. Give at least one size.")
        repeats = check.count("repeats", repeats, 1)
        check.rare_classes(self._design, self._sample)
        plan = TMSPlan(sizes, repeats, share, rule)
        stream = check.stream(seed)
        runner = check.runner(n_jobs, progress)
        with single_threaded_blas():
            curve = choose_tms(self._problem, plan, stream, runner)
            return TMSSelection(self, with_subsets(self._problem, curve, runner))

    def _fit(self, recipe: Recipe, stream: Stream, runner: Runner) -> FridgeResults:
        if isinstance(plan := recipe.log_lam, LamPlan) and plan.rule not in CRITERIA:
            check.rare_classes(self._design, self._sample, plan.folds)
        elif isinstance(recipe.tms, TMSPlan):
            check.rare_classes(self._design, self._sample)
        with single_threaded_blas():
            record = record_fit(self._problem, recipe, stream, runner)
        if warning := trouble(self._design, self._inputs.objective, record):
            _warn(*warning)
        return FridgeResults(self, record)

    def _tms(self, value: Any) -> int:
        if len(getattr(value, "shape", ())) == 2:
            raise TypeError(
                f"tms is a number, but is {described(value)}. The data go to the "
                "model, as in Fridge(y, X).fit(). For fit(X, y), as in scikit-learn, "
                "use fridgestat.estimators."
            )
        return check.tms("tms", value, self._sample, self._design.n_counted)

    @classmethod
    def _of(cls, inputs: Inputs) -> "Fridge":
        model = cls.__new__(cls)
        vars(model)["_inputs"] = inputs
        return model

    @property
    def _design(self) -> Design:
        return self._inputs.design

    @property
    def _sample(self) -> Sample:
        return self._inputs.sample

    @property
    def _problem(self) -> Problem:
        return self._inputs.problem

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._inputs,)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("A Fridge model cannot be changed. Build a new one.")

    def __repr__(self) -> str:
        shape = f"{self.nobs:,} rows, {len(self._design.slopes):,} columns"
        return f"<Fridge: {self.endog_names}, {shape}>"
