"""Debiasing on the tables that once gave false discoveries, and what it warns of."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from fridgestat import DataError, Fridge, SeparationWarning, compare, load
from tests import designs


def text(results):
    return " ".join(str(results.summary()).split())


def smooth(n, p, rng, noise=1e-3):
    bumps = np.exp(-8 * (np.linspace(0, 1, p) - np.linspace(0, 1, 12)[:, None]) ** 2)
    return rng.normal(size=(n, 12)) @ bumps + noise * rng.normal(size=(n, p))


def coverage(fits, truth):
    limits = np.array([fit.debias(list(truth)).conf_int() for fit in fits])
    truth = np.array(list(truth.values()))
    return np.mean((limits[..., 0] < truth) & (truth < limits[..., 1]))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("n", [30, 70])
def test_neighbours_in_a_spectrum_do_not_share_an_effect(family, n):
    rng = np.random.default_rng(0)

    def fit():
        x = smooth(n, 40, rng)
        eta = 2 + 0.5 * x[:, 10] - 0.5 * x[:, 30]
        y = (
            rng.poisson(np.exp(eta))
            if family == "poisson"
            else eta + rng.normal(size=n) / 9
        )
        return Fridge(y, x, family=family).fit_extreme(2)

    truth = {"x10": 0, "x11": 0.5, "x12": 0, "x31": -0.5}
    # Three binomial standard errors below 95%.
    assert coverage((fit() for _ in range(40)), truth) > 0.85


def test_many_effects_are_covered():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 60, 100))
    fits = (Fridge(one[:, :30].sum(1) + rng.normal(size=60), one).fit(0) for one in x)
    assert coverage(fits, {f"x{j}": 1 for j in range(1, 11)}) > 0.9


def test_one_more_row_changes_no_conclusion():
    rng = np.random.default_rng(0)
    x = smooth(80, 40, rng)
    y = 3 * x[:, 10] - 3 * x[:, 30] + rng.normal(size=80)
    fewer, more = (Fridge(y[:n], x[:n]).fit(2).debias() for n in (79, 80))
    assert fewer.nodewise > 0 == more.nodewise
    assert [(one.pvalues_adjusted() < 0.05).sum() for one in (fewer, more)] == [0, 0]
    assert 2 / 3 < np.median(fewer.bse / more.bse) < 3 / 2


@pytest.mark.parametrize("shape", [(100, 10), (50, 40), (40, 60)])
@pytest.mark.parametrize("gap", [3e-2, 1e-5, 1e-9])
def test_a_near_sum_has_finite_intervals_and_a_note(shape, gap):
    y, x = designs.correlated(*shape, rho=0)
    x[:, 3] = x[:, 1] + x[:, 2] + gap * x[:, 3]
    result = Fridge(y, x).fit(2, 0.3).debias()
    assert np.isfinite(result.conf_int()).all(axis=None)
    assert "Nearly collinear with other columns: x2, x3, x4." in text(result)
    assert 0.3 < gap * result.bse["x4"] / result.bse["x7"] < 3
    assert bool(result.nodewise) == (shape[0] < 2 * shape[1])
    if not result.nodewise:
        classical = result.fit.debias(cov_type="nonrobust")
        ols = sm.OLS(y, sm.add_constant(x)).fit()
        assert_allclose(classical.bse, ols.bse, rtol=1e-4)


def test_only_a_nodewise_penalty_draws_random_numbers():
    fit = Fridge(*designs.correlated(60, 10)).fit(2)
    assert text(fit.debias(seed=1)) == text(fit.debias(seed=None))
    first, second = (fit.debias(nodewise=0.1, seed=seed) for seed in (1, 2))
    assert first.params.equals(second.params)
    assert not first.bse.equals(second.bse)
    assert "held-out rows (seed 1)" in text(first)


@pytest.mark.parametrize("shape", [(200, 5), (150, 100)])
def test_unequal_variances_are_reported(shape):
    rng, alarms = np.random.default_rng(0), []
    for _ in range(20):
        x, noise = rng.normal(size=shape), rng.normal(size=shape[0])
        fits = [
            Fridge(2 * x[:, 0] + sd * noise, x).fit_extreme(1) for sd in (1, x[:, 0])
        ]
        alarms.append(
            [
                'Use debias(cov_type="CR2")'
                in text(fit.debias("x1", cov_type="nonrobust"))
                for fit in fits
            ]
        )
    false, true = np.sum(alarms, axis=0)
    assert false <= 2
    assert true >= 18
    assert "unequal" not in text(fits[1].debias("x1", cov_type="HC3"))


def test_a_sandwich_that_is_too_small_is_reported():
    small, large = (Fridge(*designs.correlated(n, 10)).fit(1, 0.1) for n in (40, 2000))
    assert "too small" in text(small.debias(cov_type="HC0"))
    assert "too small" not in text(large.debias(cov_type="HC0"))


def test_many_columns_for_each_group_are_reported():
    groups = np.arange(160) // 4
    many, few = (Fridge(*designs.correlated(160, p), groups=groups) for p in (20, 3))
    assert "this many columns" in text(many.fit(1, 0.1).debias(cov_type="cluster"))
    assert "too small" not in text(many.fit(1, 0.1).debias())
    assert "this many columns" not in text(few.fit(1, 0.1).debias(cov_type="cluster"))


def test_rare_events_are_not_left_to_maximum_likelihood():
    rng = np.random.default_rng(0)
    x, chance = rng.normal(size=(400, 10)), rng.random(400)
    rare, common = (
        Fridge(chance < c, x, family="binomial").fit(0, 0.05) for c in (0.05, 0.5)
    )
    assert rare.debias("x1").nodewise > 0 == common.debias("x1").nodewise


def separated(kind, rng):
    x = rng.normal(size=(200, 4))
    y, family = x[:, 2] + rng.logistic(size=200) > 0, "binomial"
    if kind == "counts":
        y, family = rng.poisson(np.exp(1 + x[:, 2] / 2)), "poisson"
    if kind in ("level", "counts"):
        x[:, 0] = np.arange(200) < 30
        y[:30] = 0
    else:
        y = x[:, 0] + (kind == "pair") * x[:, 1] > 0
    return Fridge(y, x, family=family)


@pytest.mark.parametrize(
    ("kind", "culprits"),
    [("one", "x1"), ("pair", "x1, x2"), ("level", "x1"), ("counts", "x1")],
)
def test_separation_under_the_default_fit(kind, culprits, tmp_path):
    model = separated(kind, np.random.default_rng(0))
    with pytest.warns(
        SeparationWarning, match=f"perfectly by {culprits}, so"
    ) as caught:
        fit = model.fit()
    assert len(caught) == 1
    assert f"perfectly by {culprits}, so" in text(fit)
    assert "no clear effect" not in text(fit)
    fit.debias().save(tmp_path / "file")
    result, names = load(tmp_path / "file"), culprits.split(", ")
    assert np.isinf(result.conf_int().loc[names]).all(axis=None)
    assert result.pvalues[names].isna().all()
    assert np.isfinite(result.conf_int().loc["x4"]).all()
    assert np.isfinite(result.bse["Intercept"]) == (kind in ("level", "counts"))
    assert "no finite interval" in text(result)
    with pytest.raises(ValueError, match="separates"):
        result.t_test("x1 = x4")
    with pytest.raises(DataError, match=f"perfectly by {culprits}"):
        fit.debias(nodewise=0)
    with pytest.warns(
        SeparationWarning, match=f"perfectly by {culprits}, so"
    ) as caught:
        model.fit_extreme(3)
    assert "lambda" not in str(caught[0].message)


def test_debias_warns_of_a_separation_that_the_fit_did_not_meet():
    fit = separated("level", np.random.default_rng(0)).fit(0, 10.0)
    with pytest.warns(SeparationWarning, match="perfectly by x1"):
        assert np.isinf(fit.debias().bse["x1"])


@pytest.mark.parametrize("n", [60, 300])
def test_a_reference_level_without_events(n):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.resize(list("abc"), n), "x": rng.normal(size=n)})
    data["y"] = (rng.random(n) < 0.5) & (data.g != "a")
    fit = Fridge.from_formula("y ~ g + x + I(x**2)", data, family="binomial").fit(
        0, 0.01
    )
    with pytest.warns(SeparationWarning, match="reference level"):
        result = fit.debias()
    assert list(np.isinf(result.bse)) == [True, True, True, False, False]
    assert "perfectly by g[T.b], g[T.c], so" in " ".join(str(compare([result])).split())
    with pytest.warns(SeparationWarning, match=r"g\[T.b\], g\[T.c\]"):
        fit.refit()


def test_a_kept_column_that_separates_gets_advice_that_can_be_followed():
    y, x = designs.of_family("binomial", 90, 3)
    x[:, 0], y[:20] = np.arange(90) < 20, 0
    with pytest.warns(
        SeparationWarning, match="by x1, so.*such a column in keep"
    ) as caught:
        Fridge(y, x, family="binomial", keep="x1").fit(0, 0.1)
    assert "smaller TMS" not in str(caught[0].message)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_strong_effect_that_was_shrunk_hard_is_restored(family):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.arange(600) % 3 == 0, rng.normal(size=(600, 3))])
    eta = 4 * x[:, 0] - 2
    y = (
        rng.poisson(np.exp(eta))
        if family == "poisson"
        else eta > rng.logistic(size=600)
    )
    model = Fridge(y, x, family=family)
    fit = model.fit(0, model.fit_path(0).lams[0] / 2)
    ours, exact = fit.debias("x1", nodewise=0.01), fit.debias("x1", nodewise=0)
    assert fit.params["x1"] < 2
    assert abs(ours.params - exact.params).item() < exact.bse.item() / 2


@pytest.mark.parametrize("groups", [None, np.arange(200) // 5])
def test_a_sandwich_that_rests_on_one_unit_is_reported(groups):
    y, x = designs.correlated(200, 3)
    x[:, 1] = np.arange(200) < (1 if groups is None else 5)
    fit = Fridge(y, x, groups=groups).fit(1, 0.1)
    result = fit.debias(cov_type="HC1" if groups is None else None)
    assert "no reliable test of x2." in text(result)
    assert "no reliable test" not in text(fit.debias(cov_type="nonrobust"))


@pytest.mark.parametrize("slope", [0, 2])
def test_an_exact_fit_is_reported(slope):
    x = designs.correlated(30, 2)[1]
    summary = str(Fridge(1 + slope * x[:, 0], x).fit_extreme(1).debias().summary())
    assert "fit the response exactly" in summary
    assert max(map(len, summary.splitlines())) <= 78
