"""Fridge as scikit-learn estimators, for pipelines and grid searches."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "fridgestat.estimators needs scikit-learn 1.6 or later, which the `sklearn` "
        'extra installs. From a clone, run: pip install ".[sklearn]"'
    ) from error

from fridgestat import _options as check
from fridgestat._core import FAMILIES
from fridgestat._design.sparse import NamedMatrix, column_of_ones, from_scipy, is_scipy
from fridgestat._types import Floats, WeightType
from fridgestat.exceptions import DataError
from fridgestat.model import Fridge

__all__ = ["FridgeClassifier", "FridgeRegressor"]

_FORMATS = ("csc", "csr", "coo")


class _FridgeEstimator(BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        tms: int | None = None,
        lam: Any = None,
        *,
        penalty: Any = "lasso",
        fit_intercept: bool = True,
        standardize: bool = True,
        keep: Any = None,
        penalty_factor: Any = None,
        terms: Any = False,
        weight_type: WeightType | None = None,
        missing: Literal["raise", "fill"] = "raise",
        folds: Any = 10,
        rule: Literal["min", "1se", "aic", "bic"] = "min",
        metric: Any = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.tms = tms
        self.lam = lam
        self.penalty = penalty
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.keep = keep
        self.penalty_factor = penalty_factor
        self.terms = terms
        self.weight_type = weight_type
        self.missing = missing
        self.folds = folds
        self.rule = rule
        self.metric = metric
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _fit(
        self, x: Any, y: Any, family: Any, weights: Any, groups: Any
    ) -> tuple[Floats, Floats]:
        """Fit checked data; return the slopes and the intercept of each predictor."""
        names = getattr(self, "feature_names_in_", None)
        if names is None:
            names = [f"x{j}" for j in range(x.shape[1])]
        exog = (
            NamedMatrix(x, list(names)) if is_scipy(x) else pd.DataFrame(x, None, names)
        )
        if np.isscalar(weights):
            weights = np.full(len(y), weights)
        model = Fridge(
            y,
            exog,
            intercept=self.fit_intercept,
            family=family,
            penalty=self.penalty,
            weights=None if weights is None else np.asarray(weights),
            weight_type=self.weight_type,
            groups=None if groups is None else np.asarray(groups),
            keep=self.keep,
            penalty_factor=self._penalty_factor(x, list(names)),
            terms=self.terms,
            standardize=self.standardize,
            missing=self.missing,
        )
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = int(seed.randint(2**31 - 1))
        self.results_ = model.fit(
            self.tms,
            self.lam,
            folds=self.folds,
            rule=self.rule,
            metric=self.metric,
            seed=seed,
            n_jobs=self.n_jobs,
        )
        design = model._design
        params = self.results_._record.estimate.params.reshape(
            -1, len(design.slopes) + 1
        )
        slopes = params[:, 1 : params.shape[1] - design.n_indicators].copy()
        if slopes.shape[1] < len(names):  # A column of ones was taken as the intercept.
            own = params[:, 0] * (not self.fit_intercept)
            slopes = np.insert(slopes, design.intercept_place, own, axis=1)
        return slopes, params[:, 0] * bool(self.fit_intercept)

    def _penalty_factor(self, x: Any, names: list[str]) -> Any:
        """Leave out that of a feature of ones, which becomes the intercept."""
        given = self.penalty_factor
        ones = column_of_ones(from_scipy(x) if is_scipy(x) else x)
        if given is None or ones is None or len(names) == 1:
            return given
        if np.ndim(given) == 1 and not isinstance(given, pd.Series):
            if len(given) != len(names):
                return given
            given = dict(zip(names, given, strict=True))
        if isinstance(given, Mapping | pd.Series):
            return {name: own for name, own in given.items() if name != names[ones]}
        return given

    def _validated(self, *data: Any, **options: Any) -> Any:
        check.choice("missing", self.missing, ("raise", "fill"))
        checked = validate_data(
            self,
            *data,
            accept_sparse=_FORMATS,
            dtype=float,
            ensure_all_finite="allow-nan",
            **options,
        )
        x = checked[0] if len(data) > 1 else checked
        if self.missing == "raise" and np.isnan(x.data if is_scipy(x) else x).any():
            raise DataError(
                "Input X contains NaN. To fill its gaps with the training medians, use "
                f'{type(self).__name__}(missing="fill").'
            )
        return checked

    def _linear(self, x: Any) -> Floats:
        check_is_fitted(self)
        x = self._validated(x, reset=False)
        if self.results_._inputs.design.fills_gaps:
            eta = self.results_.predict(x, which="linear").to_numpy(copy=True)
            return eta if eta.ndim == 1 else eta - eta.mean(axis=1, keepdims=True)
        several = np.ndim(self.coef_) == 2 and len(self.coef_) > 1
        return x @ (self.coef_.T if several else np.ravel(self.coef_)) + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "fill"
        return tags


class FridgeRegressor(RegressorMixin, _FridgeEstimator):  # type: ignore[misc]
    """Fridge regression, with scikit-learn's interface.

    Parameters
    ----------
    tms, lam
        As for `fridgestat.Fridge.fit`: by default both are chosen from the data.
        ``lam=numpy.inf`` gives the best subset of ``tms`` columns.
    family : str or statsmodels family, default "gaussian"
        Also ``"poisson"``, ``"negative_binomial"``, ``"gamma"`` or a ``Tweedie``.
    penalty, standardize, keep, penalty_factor, terms, weight_type
        As for `fridgestat.Fridge`. Columns without names are x0, x1 and so on, as
        elsewhere in scikit-learn.
    fit_intercept : bool, default True
        Whether to fit an unpenalised intercept.
    missing : {"raise", "fill"}
        Whether a NaN in ``X`` is an error, or is filled as by `fridgestat.Fridge`. The
        coefficients of the indicators are in ``results_``, and not in ``coef_``.
    folds, rule, metric, n_jobs
        As for `fridgestat.Fridge.fit`.
    random_state : int, RandomState, Generator or None, default 0
        The seed of the folds.

    Attributes
    ----------
    coef_ : (n_features,) ndarray
    intercept_ : float
    results_ : FridgeResults
        The whole fit, with its ``summary``, ``debias`` and ``bootstrap``.
    """

    def __init__(
        self,
        tms: int | None = None,
        lam: Any = None,
        *,
        family: Any = "gaussian",
        penalty: Any = "lasso",
        fit_intercept: bool = True,
        standardize: bool = True,
        keep: Any = None,
        penalty_factor: Any = None,
        terms: Any = False,
        weight_type: WeightType | None = None,
        missing: Literal["raise", "fill"] = "raise",
        folds: Any = 10,
        rule: Literal["min", "1se", "aic", "bic"] = "min",
        metric: Any = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        # scikit-learn finds an estimator's parameters in its own signature.
        super().__init__(
            tms,
            lam,
            penalty=penalty,
            fit_intercept=fit_intercept,
            standardize=standardize,
            keep=keep,
            penalty_factor=penalty_factor,
            terms=terms,
            weight_type=weight_type,
            missing=missing,
            folds=folds,
            rule=rule,
            metric=metric,
            random_state=random_state,
            n_jobs=n_jobs,
        )
        self.family = family

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "FridgeRegressor":
        """Fit the model.

        Parameters
        ----------
        X : array_like, DataFrame or sparse matrix
            The features.
        y : array_like
            The response.
        sample_weight, groups : array_like, optional
            The ``weights`` and ``groups`` of `fridgestat.Fridge`.

        Returns
        -------
        FridgeRegressor
            Itself.
        """
        if FAMILIES[check.family(self.family)[0]].has_classes:
            raise ValueError(
                "FridgeRegressor takes a measurement or a count. For classes use "
                "FridgeClassifier, and for survival times fridgestat.Fridge."
            )
        x, y = self._validated(X, y, y_numeric=True, ensure_min_samples=2)
        slopes, intercepts = self._fit(x, y, self.family, sample_weight, groups)
        self.coef_, self.intercept_ = slopes[0], float(intercepts[0])
        return self

    def predict(self, X: Any) -> Floats:
        """Return the predicted mean for each row of ``X``."""
        eta = self._linear(X)
        return self.results_._inputs.objective.family.mean(eta)


class FridgeClassifier(ClassifierMixin, _FridgeEstimator):  # type: ignore[misc]
    """Logistic or multinomial Fridge regression, with scikit-learn's interface.

    Parameters
    ----------
    tms, lam, penalty, fit_intercept, standardize, keep, penalty_factor, terms
        As for `FridgeRegressor`.
    weight_type, missing, folds, rule, metric, random_state, n_jobs
        As for `FridgeRegressor`.

    Attributes
    ----------
    classes_ : (n_classes,) ndarray
    coef_ : (1, n_features) or (n_classes, n_features) ndarray
        For two classes, those of the second's log odds. For more, each feature's sum
        to zero, and it is selected for all the classes at once.
    intercept_ : (1,) or (n_classes,) ndarray
    results_ : FridgeResults
        The whole fit, with its ``summary``, ``debias`` and ``bootstrap``.
    """

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "FridgeClassifier":
        """Fit the model.

        Parameters
        ----------
        X, sample_weight, groups
            As for `FridgeRegressor.fit`.
        y : array_like
            The labels of the classes.

        Returns
        -------
        FridgeClassifier
            Itself.
        """
        x, y = self._validated(X, y, ensure_min_samples=2)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"y has only one class, {classes[0]}, and needs two.")
        # Other labels than 0 and 1 go as they are, so that the summary names them.
        if classes.tolist() != [0, 1]:
            codes = pd.Series(pd.Categorical.from_codes(codes, classes.tolist()))
        family = "binomial" if len(classes) == 2 else "multinomial"
        parts = self._fit(x, codes, family, sample_weight, groups)
        if len(classes) > 2:
            every = [np.insert(own, 0, 0.0, axis=0) for own in parts]
            parts = every[0] - every[0].mean(axis=0), every[1] - every[1].mean()
        self.classes_, (self.coef_, self.intercept_) = classes, parts
        return self

    def decision_function(self, X: Any) -> Floats:
        """Return the second class's log odds, or else a logit for each of several."""
        return self._linear(X)

    def predict_log_proba(self, X: Any) -> Floats:
        """Return the logarithm of `predict_proba`."""
        eta = self._linear(X)
        if eta.ndim == 2:
            return eta - np.logaddexp.reduce(eta, axis=1, keepdims=True)
        return -np.logaddexp(0.0, np.column_stack([eta, -eta]))

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each of ``classes_``, for each row of ``X``."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> Any:
        """Return the likeliest class for each row of ``X``."""
        eta = self._linear(X)
        return self.classes_[eta.argmax(axis=1) if eta.ndim == 2 else 1 * (eta > 0)]
