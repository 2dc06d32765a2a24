"""The scikit-learn estimators."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from fridgestat import Fridge, datasets
from fridgestat.estimators import FridgeClassifier, FridgeRegressor
from tests import designs

NOT_REPEATED_ROWS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "Folds take a row whole."
    for kind in ("dense", "sparse")
}


@pytest.mark.filterwarnings("ignore::fridgestat.FridgeWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "estimator",
    [FridgeRegressor(), FridgeClassifier(), FridgeRegressor(1, missing="fill")],
    ids=str,
)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator, expected_failed_checks=NOT_REPEATED_ROWS)
    assert sum(one["status"] == "passed" for one in results) > 45


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_they_give_the_models_own_fit(family, form):
    y, x = designs.of_family(family, 100, 6)
    weights = np.random.default_rng(0).uniform(0.5, 2, 100)
    fit = Fridge(y, x, family=family, weights=weights, keep="x2").fit(2)
    if family == "binomial":
        labels = np.array(["no", "yes"])[y.astype(int)]
        ours = FridgeClassifier(2, keep="x1").fit(
            form(x), labels, sample_weight=weights
        )
        means = ours.predict_proba(form(x))[:, 1]
        assert (ours.predict(x) == "yes").tolist() == (means > 0.5).tolist()
    else:
        ours = FridgeRegressor(2, family=family, keep="x1").fit(form(x), y, weights)
        means = ours.predict(form(x))
    assert_allclose(means, fit.fittedvalues, rtol=1e-6)
    assert_allclose(ours.results_.params, fit.params, atol=1e-6)


def test_pipelines_searches_and_feature_names():
    x = datasets.load_prostate("train")
    y = x.pop("lpsa")
    pipeline = make_pipeline(StandardScaler(), FridgeRegressor(lam=np.inf))
    grid = {"fridgeregressor__tms": [0, 2]}
    search = GridSearchCV(pipeline.set_output(transform="pandas"), grid, cv=3).fit(x, y)
    assert search.best_estimator_[-1].results_.selected == ["lcavol", "lweight"]
    selector = SelectFromModel(FridgeRegressor(2, np.inf), threshold=1e-12).fit(x, y)
    assert selector.get_feature_names_out().tolist() == ["lcavol", "lweight"]


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_column_of_ones_keeps_its_place(fit_intercept):
    y, x = designs.correlated(60, 2)
    wide = pd.DataFrame(PolynomialFeatures().fit_transform(x)).add_prefix("v")
    ours = FridgeRegressor(1, fit_intercept=fit_intercept).fit(wide, y)
    assert_allclose(ours.predict(wide), ours.results_.fittedvalues)
    assert (ours.intercept_ != 0) == (ours.coef_[0] == 0) == fit_intercept


def test_the_package_imports_neither_scikit_learn_nor_dask():
    code = "import sys, fridgestat; print({'sklearn', 'dask'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip()
        == "set()"
    )


def test_the_summary_names_the_class_that_is_modelled():
    y, x = designs.of_family("binomial", 80, 4)
    named = FridgeClassifier(1, 0.05).fit(x, np.where(y == 1, "ill", "well"))
    assert "The probability is that of y = well." in str(named.results_.summary())
    assert_allclose(named.coef_, -FridgeClassifier(1, 0.05).fit(x, y).coef_, atol=1e-8)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("ones", [True, False])
def test_each_slope_keeps_its_place_whatever_its_name(fit_intercept, ones):
    y, x = designs.of_family("gaussian", 40, 4)
    frame = pd.DataFrame(x, columns=["a", "Intercept", "b", "c"])
    if ones:
        frame["b"] = 1.0
    fitted = FridgeRegressor(0, 0, fit_intercept=fit_intercept).fit(frame, y)
    columns = np.column_stack([frame, np.full(40, float(fit_intercept))])
    assert_allclose(fitted.predict(frame), columns @ np.linalg.pinv(columns) @ y)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "factors", [[9, 1, 9, 0], {"x1": 1, "x3": 0, "x0": 9, "x2": 9}]
)
def test_a_feature_of_ones_has_a_penalty_factor_too(form, factors):
    y, x = designs.correlated(60, 3)
    ours = FridgeRegressor(1, 0.1, penalty_factor=factors)
    ours.fit(form(np.insert(x, 1, 1.0, axis=1)), y)
    theirs = Fridge(y, x, penalty_factor=[9, 9, 0]).fit(1, 0.1)
    assert_allclose(np.delete(ours.coef_, 1), theirs.params.iloc[1:], atol=1e-6)
