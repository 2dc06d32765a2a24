"""Folds and resamples of panels and matched sets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.discrete.conditional_models import ConditionalLogit

import fridgestat as fs
from fridgestat import Fridge

REFERENCE = Path(__file__).parents[1] / "reference"


def panel(family):
    """Each unit's level runs against x0's effect, and x0 confounds d."""
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(30), 12)
    n, level = len(unit), 3 * rng.normal(size=30)[unit]
    data = pd.DataFrame(rng.normal(size=(n, 6)) + level[:, None]).add_prefix("x")
    data["d"] = data.x0 - level + rng.normal(size=n)
    eta = data.x0 - level
    data["y"] = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": eta + rng.logistic(size=n) > 0,
        "poisson": rng.poisson(np.exp(eta + 1)),
        "negative_binomial": rng.poisson(np.exp(eta + 1) * rng.gamma(3, 1 / 3, n)),
        "cox": rng.exponential(size=n) * np.exp(-eta),
    }[family]
    return data.assign(unit=[f"u{k}" for k in unit]), unit


@pytest.mark.parametrize(
    "family", ["gaussian", "binomial", "poisson", "negative_binomial", "cox"]
)
@pytest.mark.parametrize("coarser", [1, 2])
def test_a_panel_with_kept_dummies_finds_its_confounder(family, coarser):
    data, unit = panel(family)
    response = "Surv(y, y > 0)" if family == "cox" else "y"
    model = Fridge.from_formula(
        f"{response} ~ .",
        data,
        family=family,
        keep=["d", "unit"],
        groups=unit // coarser,
    )
    fit = model.fit()
    assert fit.params["x0"] > 0.6
    assert abs(fit.params["d"]) < 0.3
    assert model.select_tms(range(3), repeats=6).tms == 1


def test_a_held_out_group_gets_the_intercept_that_fits_it_best():
    data, unit = panel("poisson")
    model = Fridge.from_formula(
        "y ~ x0 + d + unit", data, family="poisson", keep="unit", groups=unit
    )
    curve = model.fit(0, [1e-9, 1e-10], folds=unit % 3).cv
    deviance, poisson = 0.0, sm.families.Poisson()
    for fold in range(3):
        train, test = data[unit % 3 != fold], data[unit % 3 == fold]
        fit = sm.GLM.from_formula("y ~ x0 + d + unit", train, family=poisson).fit()
        known = test[["x0", "d"]] @ fit.params[["x0", "d"]]
        own = sm.GLM.from_formula("y ~ unit", test, family=poisson, offset=known)
        deviance += own.fit().deviance
    assert curve["mean"].iloc[-1] == pytest.approx(deviance / len(data), rel=1e-4)


def test_a_cox_curve_and_its_1se_rule_are_glmnets():
    data = pd.read_csv(REFERENCE / "followed.csv")
    glmnet = pd.read_csv(REFERENCE / "cox_folds.csv")
    model = Fridge.from_formula(
        "Surv(time, status) ~ x1 + x2 + x3 + x4 + x5", data, family=fs.Cox("breslow")
    )
    fit = model.fit(0, glmnet["lambda"], folds=data.id % 7, rule="1se")
    assert fit.cv["mean"].to_numpy() == pytest.approx(glmnet["cvm"], rel=1e-3)
    assert fit.cv["se"].to_numpy() == pytest.approx(glmnet["cvsd"], rel=2e-2)
    assert fit.lam == pytest.approx(glmnet["lambda.1se"][0])


def matched(n_sets, size):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(n_sets, size, 3))
    utility = 0.7 * x[..., 0] - 0.5 * x[..., 1] + rng.gumbel(size=(n_sets, size))
    case = (utility == utility.max(axis=1, keepdims=True)).ravel()
    y, sets = np.c_[np.ones(len(case)), case], np.arange(len(case)) // size
    return y, x.reshape(-1, 3), sets


@pytest.mark.parametrize("size", [2, 5, 15])
@pytest.mark.parametrize("groups", ["none", "sets", "families", "rows"])
def test_draws_of_matched_sets_have_conditional_logistic_centre_and_spread(
    size, groups
):
    y, x, sets = matched(150, size)
    labels = {"sets": sets, "families": sets // 2, "rows": np.arange(len(x))}
    model = Fridge(y, x, family="cox", strata=sets, groups=labels.get(groups))
    fit = model.fit(0, 0.0)
    clogit = ConditionalLogit(y[:, 1], x, groups=sets).fit(method="newton", disp=0)
    assert fit.params.to_numpy() == pytest.approx(clogit.params, abs=1e-5)
    boot = fit.bootstrap(200)
    assert np.abs((boot.draws.mean() - fit.params) / clogit.bse).max() < 0.35
    assert (boot.bse / clogit.bse).mean() == pytest.approx(1, abs=0.15)


def test_a_set_that_is_drawn_twice_is_two_sets():
    y, x, sets = matched(40, 3)
    model = Fridge(y, x, family="cox", strata=sets)
    fit, sample = model.fit(0, 0.0), model._sample
    times = np.random.default_rng(0).integers(3, size=40)
    drawn = np.repeat(np.arange(40), times)
    rows = (3 * drawn[:, None] + np.arange(3)).ravel()
    copies = Fridge(y[rows], x[rows], family="cox", strata=np.arange(len(rows)) // 3)
    problem = fs._core.Problem(sample, times[sets].astype(float))
    params = problem.to_params(fs._core.unpenalised_fit(problem)[0])
    assert params[1:] == pytest.approx(copies.fit(0, 0.0).params.to_numpy())
    eta = x @ fit.params.to_numpy()
    own = fs._core.concordance(problem.outcomes, eta[problem.rows])
    assert own == pytest.approx(
        fs._core.concordance(copies._problem.outcomes, eta[rows])
    )


def test_random_folds_keep_matched_sets_whole():
    y, x, sets = matched(60, 3)
    plain = Fridge(y, x, family="cox", strata=sets).fit()
    grouped = Fridge(y, x, family="cox", strata=sets, groups=sets).fit()
    pd.testing.assert_frame_equal(plain.cv, grouped.cv)
