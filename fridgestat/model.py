"""The `Fridge` model: check the options, call the steps, wrap the answer."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._core.sample import Sample, Standardized, standardize
from fridgestat._design import sources
from fridgestat._design.build import build
from fridgestat._design.context import caller_namespace
from fridgestat._design.design import Design
from fridgestat._design.rows import Rows
from fridgestat._inference.bootstrap import bootstrap, replicate_recipe
from fridgestat._parallel import Runner, single_threaded_blas
from fridgestat._report.notes import convergence_note, failure_note
from fridgestat._tuning.recipe import LamPlan, Recipe, estimate_path
from fridgestat._tuning.record import FitRecord, record_fit
from fridgestat._tuning.splits import Stream, training_size
from fridgestat._tuning.tms import TMSPlan, choose_tms, largest_tms, with_subsets
from fridgestat._types import Floats, Seed
from fridgestat.exceptions import ConvergenceWarning, DataError, _warn
from fridgestat.results.bootstrap import BootstrapResults
from fridgestat.results.fit import FridgeResults
from fridgestat.results.path import FridgePath
from fridgestat.results.tms import TMSSelection

_MAX_REPETITIONS = 10**7


class Fridge:
    """Fractional Ridge regression, which shrinks towards the best model of a size.

    It minimises ``RSS / (2n) + lam * P``, where ``P`` sums the products of every
    ``tms + 1`` absolute standardised coefficients. A model cannot be changed, and
    holds its own copy of the data.

    Parameters
    ----------
    endog : array_like
        The response. A Series is matched to a DataFrame ``exog`` by its index.
    exog : array_like or DataFrame
        The numeric predictors. A column of ones is taken as the intercept.
    intercept : bool, default True
        Whether to add an unpenalised intercept if ``exog`` has no column of ones.
    family : {"gaussian"}
        The distribution of the response.
    penalty : {"lasso"}
        The function g of each coefficient: ``"lasso"`` is its absolute value.
    missing : {"raise", "drop"}
        What to do with rows that have a missing value.

    See Also
    --------
    Fridge.from_formula : Build the model from a formula and a data frame.
    """

    _design: Design
    _rows: Rows | None
    _numbers: Floats | None

    def __init__(
        self,
        endog: ArrayLike,
        exog: Any,
        *,
        intercept: bool = True,
        family: Literal["gaussian"] = "gaussian",
        penalty: Literal["lasso"] = "lasso",
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        _check_model_options(family, penalty, missing)
        source = sources.from_arrays(endog, exog, check.flag("intercept", intercept))
        self._hold(*build(source, missing))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        subset: ArrayLike | None = None,
        eval_env: Any = 0,
        family: Literal["gaussian"] = "gaussian",
        penalty: Literal["lasso"] = "lasso",
        missing: Literal["raise", "drop"] = "drop",
    ) -> "Fridge":
        """Build a model from a formula such as ``"y ~ . - id + a:b"``.

        Parameters
        ----------
        formula : str
            A patsy formula, in which ``.`` means every column that the response
            does not use.
        data : DataFrame or dict
            A pandas or Polars frame, or a mapping from name to column.
        subset : array_like, optional
            A boolean mask or index labels, for the rows to use.
        eval_env : int, dict or patsy.EvalEnvironment, default 0
            Where the formula's own functions and constants are found: 0 is the
            caller, 1 the caller's caller, and -1 nowhere.
        family, penalty
            As for `Fridge`.
        missing : {"drop", "raise"}
            What to do with rows that have a missing value.

        Returns
        -------
        Fridge
        """
        _check_model_options(family, penalty, missing)
        namespace = caller_namespace(eval_env)
        source = sources.from_formula(formula, data, subset, namespace)
        return cls._from_parts(*build(source, missing))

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
        """The number of rows in use."""
        return self._design.nobs

    @property
    def endog(self) -> Floats:
        """A copy of the response on the rows in use."""
        return self._held()[1][:, -1].copy()

    @property
    def exog(self) -> Floats:
        """A copy of the design matrix, with a column for each of `exog_names`."""
        slopes, design = self._held()[1][:, :-1], self._design
        if design.intercept is None:
            return slopes.copy()
        return np.insert(slopes, design.intercept_place, 1.0, axis=1)

    def fit(
        self,
        tms: int | None = None,
        lam: float | Sequence[float] | None = None,
        *,
        log_lam: float | Sequence[float] | None = None,
        folds: int | ArrayLike = 10,
        rule: Literal["min", "1se"] = "min",
        solver: Literal["cd"] = "cd",
        start: Literal["extreme"] = "extreme",
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> FridgeResults:
        """Fit at one target model size and one λ, choosing those not given.

        Parameters
        ----------
        tms : int, optional
            The target model size; 0 gives the Lasso. By default `select_tms`
            chooses it.
        lam : float or sequence of float, optional
            One λ, or several to cross-validate. By default the whole path is
            cross-validated. Its units depend on the TMS, so it needs ``tms``.
        log_lam : float or sequence of float, optional
            The natural logarithm of ``lam``, for a λ beyond the range of a float.
        folds : int or array_like, default 10
            The number of folds, or a fold label for each row.
        rule : {"min", "1se"}
            Take the λ of least error, or the largest λ within one standard error.
        solver : {"cd"}
            Coordinate descent, with Newton steps.
        start : {"extreme"}
            The path starts at the best subset of size ``tms``.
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
        """
        check.choice("rule", rule, ("min", "1se"))
        check.choice("solver", solver, ("cd",))
        check.choice("start", start, ("extreme",))
        logs = check.log_lams(lam, log_lam, "lam", len(self._design.slopes))
        if logs is not None and tms is None:
            raise ValueError("lam needs tms, since its units depend on the TMS.")
        parts = check.folds(folds, self._held()[0])
        plan: float | LamPlan
        if logs is None or logs.ndim == 1:
            plan = LamPlan(None if logs is None else np.unique(logs)[::-1], parts, rule)
        elif rule == "min" and isinstance(parts, int) and parts == LamPlan.folds:
            plan = float(logs)
        else:
            raise ValueError(
                "folds and rule say how to choose lam, but lam is one number. Leave "
                "them out, or give several values of lam."
            )
        recipe = Recipe(self._tms_or_plan(tms), plan)
        return self._fit(recipe, check.stream(seed), check.runner(n_jobs, progress))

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

        Parameters
        ----------
        tms : int, optional
            The number of columns. By default `select_tms` chooses it.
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
        recipe = Recipe(self._tms_or_plan(tms), math.inf, search)
        return self._fit(recipe, check.stream(seed), check.runner(n_jobs, progress))

    def fit_path(
        self,
        tms: int,
        lams: ArrayLike | None = None,
        *,
        log_lams: ArrayLike | None = None,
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

        Returns
        -------
        FridgePath
        """
        size = self._tms("tms", tms, self.nobs)
        logs = check.log_lams(lams, log_lams, "lams", len(self._design.slopes))
        with single_threaded_blas():
            path = estimate_path(
                self._data, size, logs if logs is None else logs.ravel()
            )
        if not all(path.converged):
            _warn(
                f"{path.converged.count(False)} of the path's {len(path.converged)} "
                "fits did not converge. Its `converged` says which.",
                ConvergenceWarning,
            )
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
                    f"candidates must be sizes, as range(9) is, not {candidates!r}."
                )
            n_train, name = training_size(self.nobs, share), "A TMS in candidates"
            checked = {self._tms(name, size, n_train) for size in candidates}
            if not (sizes := tuple(sorted(checked))):
                raise ValueError("candidates is empty. Give at least one size.")
        repeats = check.count("repeats", repeats, 1, _MAX_REPETITIONS)
        plan = TMSPlan(sizes, repeats, share, rule)
        stream, runner = check.stream(seed), check.runner(n_jobs, progress)
        with single_threaded_blas():
            curve = choose_tms(self._data, plan, stream, runner)
            return TMSSelection(self, with_subsets(self._data, curve, runner))

    def _fit(self, recipe: Recipe, stream: Stream, runner: Runner) -> FridgeResults:
        with single_threaded_blas():
            record = record_fit(self._data, recipe, stream, runner)
        if record.n_unconverged:
            _warn(convergence_note(record), ConvergenceWarning)
        return FridgeResults(self, record)

    def _bootstrap(
        self, record: FitRecord, reps: int, retune: Any, stream: Stream, runner: Runner
    ) -> BootstrapResults:
        reps = check.count("reps", reps, 2, _MAX_REPETITIONS)
        recipe = replicate_recipe(record.recipe, record.estimate, retune)
        with single_threaded_blas():
            draws = bootstrap(self._sample, recipe, reps, stream, runner)
        if len(draws.numbers) < reps:
            _warn(failure_note(draws), ConvergenceWarning)
        return BootstrapResults(self, record, draws)

    def _tms(self, name: str, value: Any, n_rows: int) -> int:
        n_columns = len(self._design.slopes)
        largest = largest_tms(n_rows, n_columns, self._design.intercept is not None)
        rows = "rows" if n_rows == self.nobs else "training rows"
        return check.tms(name, value, largest, n_rows, n_columns, rows)

    def _tms_or_plan(self, tms: int | None) -> int | TMSPlan:
        return TMSPlan() if tms is None else self._tms("tms", tms, self.nobs)

    @classmethod
    def _from_parts(
        cls, design: Design, rows: Rows | None, numbers: Floats | None
    ) -> "Fridge":
        model = cls.__new__(cls)
        model._hold(design, rows, numbers)
        return model

    def _hold(self, design: Design, rows: Rows | None, numbers: Floats | None) -> None:
        vars(self).update(_design=design, _rows=rows, _numbers=numbers)

    def _held(self) -> tuple[Rows, Floats]:
        if self._rows is None or self._numbers is None:
            raise DataError(
                "This needs the training rows, and the file was saved with data=False."
            )
        return self._rows, self._numbers

    @property
    def _index(self) -> pd.Index:
        return self._held()[0].index

    @property
    def _sample(self) -> Sample:
        return Sample(self._held()[1], self._design.intercept is not None)

    @cached_property
    def _data(self) -> Standardized:
        return standardize(self._sample, np.ones(self.nobs))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_parts, (self._design, self._rows, self._numbers)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("A Fridge model cannot be changed. Build a new one.")

    def __repr__(self) -> str:
        shape = f"{self.nobs:,} rows, {len(self._design.slopes):,} columns"
        return f"<Fridge: {self.endog_names}, {shape}>"


def _check_model_options(family: str, penalty: str, missing: str) -> None:
    check.choice("family", family, ("gaussian",))
    check.choice("penalty", penalty, ("lasso",))
    check.choice("missing", missing, ("drop", "raise"))
