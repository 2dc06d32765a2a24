"""TMS 0 against glmnet 4.1-6 (see reference/make_glmnet.R), and λ = 0 against NIST."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.datasets import longley

from fridgestat import Fridge
from tests import designs

REFERENCE = Path(__file__).parents[1] / "reference"
GLMNET = json.loads((REFERENCE / "glmnet.json").read_text())
# NIST Statistical Reference Datasets, Longley: the certified B0 to B6.
LONGLEY = [
    -3482258.63459582,
    15.0618722713733,
    -0.358191792925910e-01,
    -2.02022980381683,
    -1.03322686717359,
    -0.511041056535807e-01,
    1829.15146461355,
]


@pytest.fixture(params=GLMNET)
def case(request):
    known = GLMNET[request.param]
    data = pd.read_csv(REFERENCE / f"{known['design']}.csv")
    return Fridge(data.pop("y"), data, intercept=known["intercept"]), known


def test_lasso_coefficients(case):
    model, known = case
    params = model.fit_path(0, known["lambda"]).params
    first = 0 if known["intercept"] else 1
    assert_allclose(params, np.array(known["coef"])[:, first:], atol=1e-5, rtol=0)
    assert_allclose(params, np.array(known["coef_tight"])[:, first:], atol=1e-8, rtol=0)


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_lasso_cross_validation(case, rule):
    model, known = case
    fit = model.fit(0, known["lambda"], folds=known["folds"], rule=rule)
    assert_allclose(fit.cv["mean"], known["cvm"], rtol=1e-5)
    assert_allclose(fit.cv["mean"], known["cvm_tight"], atol=1e-8, rtol=0)
    assert_allclose(fit.cv["se"], known["cvsd"], atol=1e-5, rtol=0)
    assert fit.lam == known[f"lambda_{rule}"]


@pytest.mark.parametrize("tms", [0, 2, 6])
def test_longley(tms):
    model = Fridge.from_formula("TOTEMP ~ .", longley.load_pandas().data)
    assert_allclose(model.fit(tms, lam=0).params, LONGLEY, rtol=1e-10)
    assert_allclose(model.fit_extreme(6).params, LONGLEY, rtol=1e-10)


def test_no_penalty_is_ols(train, prostate):
    ols = smf.ols("lpsa ~ " + " + ".join(train.columns[:-1]), train).fit()
    fit = prostate.fit(3, lam=0)
    for name in ("params", "fittedvalues", "resid"):
        pd.testing.assert_series_equal(
            getattr(fit, name), getattr(ols, name), rtol=1e-9
        )
    for name in ("ssr", "rsquared", "nobs", "df_model", "df_resid"):
        assert getattr(fit, name) == pytest.approx(getattr(ols, name))


def test_no_penalty_leaves_spanned_columns_at_zero():
    y, x = designs.collinear(40, 10)
    fit = Fridge(y, x).fit(1, lam=0)
    assert fit.selected == ["x1", "x2", "x3", "x5", "x9", "x10"]
    assert_allclose(x.T @ fit.resid, 0, atol=1e-10)
    wide = Fridge(*designs.correlated(12, 30)).fit(1, lam=0)
    assert (wide.df_resid, wide.rsquared) == (0, pytest.approx(1))


def test_refit_is_statsmodels_ols(train, prostate):
    refit = prostate.fit_extreme(2).refit()
    ols = smf.ols("lpsa ~ lcavol + lweight", train).fit()
    assert type(refit) is type(ols)
    for name in ("params", "bse", "pvalues", "resid"):
        pd.testing.assert_series_equal(getattr(refit, name), getattr(ols, name))
    assert refit.fvalue == pytest.approx(ols.fvalue)


def test_refit_of_the_empty_model_and_of_awkward_units(train, prostate):
    assert prostate.fit_extreme(0).refit().params.item() == pytest.approx(
        train.lpsa.mean()
    )
    moved = train.assign(lcavol=train.lcavol * 1e-10, lweight=train.lweight + 1e9)
    refit = Fridge.from_formula("lpsa ~ .", moved).fit_extreme(2).refit()
    usual = prostate.fit_extreme(2).refit()
    assert refit.df_resid == 64
    assert_allclose(refit.params[1:] * [1e-10, 1], usual.params[1:], rtol=1e-6)
    assert_allclose(refit.bse[1:] * [1e-10, 1], usual.bse[1:], rtol=1e-6)
