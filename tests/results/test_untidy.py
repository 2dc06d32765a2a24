"""Requests that would get a wrong answer in silence."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from fridgestat import DataWarning, Fridge, datasets, load
from tests import designs


@pytest.mark.parametrize("labels", [(1, 0), ("well", "ill")])
def test_a_cox_refit_has_the_users_strata(labels):
    data = datasets.load_veteran()
    arm = np.where(data.karno >= 60, *labels)
    model = Fridge.from_formula(
        "Surv(time, status) ~ age", data, family="cox", strata=arm
    )
    known = sm.PHReg(
        data.time, data[["age"]], data.status.values, strata=arm, ties="efron"
    )
    new = {
        "exog": np.full((2, 1), 60.0),
        "endog": np.full(2, 90.0),
        "strata": np.array(labels),
    }
    ours, theirs = (
        one.predict(**new, pred_type="surv").predicted_values
        for one in (model.fit_extreme(1).refit(), known.fit())
    )
    assert_allclose(ours, theirs, rtol=1e-5)


@pytest.mark.parametrize("cov_type", [None, "nonrobust", "HC0"])
def test_a_refit_of_successes_and_failures_has_their_likelihood(cov_type):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=80), "s": rng.integers(0, 15, 80)})
    data["f"] = rng.integers(1, 15, 80)
    fit = Fridge.from_formula("cbind(s, f) ~ x", data, family="binomial").fit_extreme(1)
    ours, exog, family = fit.refit(cov_type), fit.model.exog, sm.families.Binomial()
    trials = data.s + data.f
    shares = sm.GLM(data.s / trials, exog, family, var_weights=trials)
    options = {"cov_type": cov_type} if cov_type else {"scale": "X2"}
    assert_allclose(ours.bse, shares.fit(**options).bse, rtol=1e-5)
    known = sm.GLM(data[["s", "f"]], exog, family).fit()
    assert_allclose([ours.llf, ours.aic], [known.llf, known.aic])


def test_a_time_beyond_one_stratums_follow_up_warns(tmp_path):
    formula = "Surv(time, status) ~ karno + strata(celltype)"
    fit = Fridge.from_formula(
        formula, datasets.load_veteran(), family="cox"
    ).fit_extreme(1)
    fit.save(tmp_path / "file", data=False)
    new = pd.DataFrame({"karno": 90, "celltype": ["squamous", "adeno"]})
    for one in (fit, load(tmp_path / "file")):
        with pytest.warns(DataWarning, match="in stratum adeno ends at 186"):
            one.predict_survival(new, [900])
        one.predict_survival(new, [186])
        one.predict_survival(new[:1], [900])


def test_a_score_is_not_minimised():
    metrics = pytest.importorskip("sklearn.metrics")
    model = Fridge(*designs.correlated(60, 3))
    classes = Fridge(*designs.of_family("binomial", 60, 3), family="binomial")
    for own, score in [(model, metrics.r2_score), (classes, metrics.roc_auc_score)]:
        with pytest.raises(ValueError, match=f"lambda y, p: -{score.__name__}"):
            own.fit(0, metric=score)
    for scorer in (metrics.get_scorer("r2"), lambda estimator, x, y: 0.0):
        with pytest.raises(ValueError, match="takes an estimator"):
            model.fit(0, metric=scorer)
    assert model.fit(0, metric=lambda y, p: -metrics.r2_score(y, p)).selected
    assert classes.fit(0, metric=metrics.log_loss).converged


def test_a_score_of_survival_times_is_not_minimised():
    def agreement(y, ratio):
        return -np.corrcoef(y[:, 0], np.log(ratio))[0, 1]

    model = Fridge.from_formula(
        "Surv(time, status) ~ karno", datasets.load_veteran(), family="cox"
    )
    with pytest.raises(ValueError, match="higher for better"):
        model.fit(0, metric=agreement)


def test_a_selection_that_rests_on_one_row_is_named(frame):
    frame.loc[3, ["g", "y"]], frame.loc[9, ["c", "y"]] = ("odd", 60), (100, 60)
    fit = Fridge.from_formula("y ~ a + b + c + g", frame).fit_extreme(4)
    (note,) = fit.summary().cautions
    assert "one row" in note
    assert "variation: g[T.odd], c." in note
