"""Inference on a multinomial fit, and its reports."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import fridgestat
from fridgestat import Fridge, compare
from fridgestat.estimators import FridgeClassifier
from tests.designs import classes

NAMES = np.array(["low", "mid", "top"])


def fitted(y, x, **options):
    return Fridge(y, x, family="multinomial", **options).fit(1, 0.03)


def mnlogit(y, x, **options):
    return sm.MNLogit(y, sm.add_constant(x)).fit(disp=0, tol=1e-12, **options)


@pytest.fixture(scope="module")
def table():
    y, x = classes(400, 5, 3, strength=0.5)
    data = pd.DataFrame(x, columns=list("abcde")).assign(y=NAMES[y])
    return data.assign(b=pd.qcut(data.b, 3, labels=list("pqr")))


@pytest.fixture(scope="module")
def fit(table):
    return Fridge.from_formula("y ~ .", table, family="multinomial").fit()


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "cluster"])
def test_unpenalised_errors_are_mnlogits(cov_type):
    (y, x), groups = classes(300, 4, 4, strength=0.4), np.arange(300) // 6
    details = {"cov_kwds": {"groups": groups}} if cov_type == "cluster" else {}
    known = mnlogit(y, x, cov_type=cov_type, **details)
    own = Fridge(y, x, family="multinomial", groups=groups).fit_extreme(4)
    debiased, refit = own.debias(cov_type=cov_type), own.refit(cov_type)
    assert_allclose(debiased.params.unstack(0), known.params, rtol=1e-8)
    assert_allclose(debiased.cov_params(), known.cov_params(), rtol=1e-6, atol=1e-12)
    assert_allclose(refit.params, known.params, rtol=1e-8)
    assert_allclose(refit.bse, known.bse, rtol=1e-7)
    assert "ignore the selection" in str(refit.summary())
    assert_allclose(refit.predict(sm.add_constant(x)), own.predict(), rtol=1e-8)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "CR2"])
def test_frequencies_are_repeated_rows(cov_type):
    (y, x), counts = classes(120, 3, 3, strength=0.4), np.arange(120) % 4
    weighted = fitted(y, x, weights=counts, weight_type="frequency")
    repeated = fitted(y.repeat(counts), x.repeat(counts, axis=0))
    one, other = (f.debias(cov_type=cov_type, nodewise=0) for f in (weighted, repeated))
    assert_allclose(one.conf_int(), other.conf_int(), rtol=1e-6)
    assert_allclose(weighted.refit().bse, repeated.refit().bse, rtol=1e-7)


@pytest.mark.parametrize("groups", [None, np.arange(200) // 10])
def test_two_classes_have_the_binomials_cr2(groups):
    y, x = classes(200, 4, 2)
    ours = fitted(y, x, groups=groups).debias(cov_type="CR2", nodewise=0)
    binomial = Fridge(y, x, family="binomial", groups=groups).fit(1, 0.03)
    known = binomial.debias(cov_type="CR2", nodewise=0)
    # With groups, the binomial's working model gives each row its own variance.
    close = 1e-7 if groups is None else 0.02
    assert_allclose(ours.bse, known.bse, rtol=close)
    assert_allclose(ours.df_inference, known.df_inference, rtol=close)


@pytest.mark.parametrize(("n", "p"), [(90, 12), (50, 60)])
@pytest.mark.parametrize("cov_type", [None, "CR2"])
def test_nodewise_tests_do_not_depend_on_the_first_class(n, p, cov_type):
    (y, x), order = classes(n, p, 3, strength=0.5), np.array([2, 0, 1])
    columns = ["Intercept", "x1", "x2"]
    one, other = (
        fitted(own, x, keep="x4").debias(columns, cov_type=cov_type)
        for own in (y, order[y])
    )
    assert one.nodewise > 0
    for column in columns:
        contrast = one.t_test(f"2: {column} = 1: {column}")
        assert contrast.effect[0] == pytest.approx(other.params[1, column], rel=1e-5)
        assert contrast.sd[0] == pytest.approx(other.bse[1, column], rel=1e-5)
    assert_allclose(one.wald_test_terms(), other.wald_test_terms(), rtol=1e-5)


def test_a_light_nodewise_penalty_gives_firths_estimates():
    y, x = classes(150, 3, 3, strength=1.0)
    own = Fridge(y, x, family="multinomial").fit(0, 0.0)
    exact, light = own.debias(nodewise=0), own.debias(nodewise=1e-6)
    # One step towards the maximum of the likelihood under Jeffreys' prior.
    known, params = sm.MNLogit(y, sm.add_constant(x)), exact.params.to_numpy()

    def log_prior(move):
        return np.linalg.slogdet(-known.hessian(params + move))[1] / 2

    slope = [(log_prior(h) - log_prior(-h)) / 2e-5 for h in 1e-5 * np.eye(8)]
    assert_allclose(light.params - exact.params, exact.cov_params() @ slope, rtol=1e-3)


def test_sparse_and_aliased_columns():
    y, x = classes(300, 4, 3, strength=0.4)
    x = np.where(x > 1, x, 0.0)
    debiased = fitted(y, sparse.csc_array(np.column_stack([x, 2 * x[:, 3]]))).debias()
    lost = ~debiased.identified.unstack(0).all(axis=1)
    assert list(lost.index[lost]) == ["x4", "x5"]
    assert_allclose(debiased.bse.unstack(0)[:4], mnlogit(y, x).bse[:4], rtol=1e-6)
    assert "x4, x5" in debiased.summary().cautions[0]


def test_a_terms_test_is_for_every_class(fit):
    debiased = fit.debias()
    own = debiased.params.index.get_level_values(1).str.startswith("b[")
    b, cov = debiased.params[own], debiased.cov_params().loc[own, own]
    row = debiased.wald_test_terms().loc["b"]
    assert row.df_constraint == 4
    assert row.statistic == pytest.approx(b @ np.linalg.solve(cov, b))
    widths = debiased.bootstrap(399).conf_int().diff(axis=1)[1]
    assert_allclose(widths, 2 * 1.96 * debiased.bse, rtol=0.3)


def test_imputed_tables_are_pooled(table):
    rng = np.random.default_rng(0)
    noisy = [table.a + (table.index < 80) * rng.normal(size=400) for _ in range(3)]
    tables = [table.drop(columns="b").assign(a=a) for a in noisy]
    own = Fridge.from_formula("y ~ .", tables, family="multinomial").fit()
    each = [mnlogit(t.y, t.drop(columns="y")).params for t in tables]
    assert_allclose(own.debias().params.unstack(0), np.mean(each, axis=0), rtol=1e-7)
    assert own.bootstrap(3).n_failed == 0


def test_the_bootstrap(table):
    data = table.drop(columns="b")
    own = Fridge.from_formula("y ~ .", data, family="multinomial").fit(0, 0.0)
    boot = own.bootstrap(200)
    # Four times the relative error of the simulation, 1 / sqrt(2 * 200).
    assert_allclose(boot.bse, own.debias(cov_type="HC0").bse, rtol=0.2)
    assert list(boot.selection_frequency.index) == list("acde")
    scores = boot.validate()
    assert scores.corrected.accuracy < scores.apparent.accuracy
    assert scores.corrected.deviance > scores.apparent.deviance
    bands = boot.conf_int_mean(data.head(4))
    assert_allclose(bands["mean"].unstack(), own.predict(data.head(4)))
    assert bands["mean"].between(bands.mean_ci_lower, bands.mean_ci_upper).all()
    assert boot.evaluate(data)["fit"] == pytest.approx(own.deviance / 400)


def test_a_resample_that_lacks_a_class_has_failed():
    y, x = classes(60, 3, 2)
    y[0] = 2
    with pytest.warns(fridgestat.FridgeWarning):
        boot = Fridge(y, x, family="multinomial").fit(0, 0.05).bootstrap(30)
    assert boot.n_failed > 3
    assert boot.draws.abs().max().max() < 10


def test_new_rows_with_gaps_and_labels(fit, table):
    new = table.head(3).assign(a=[1.0, np.nan, 2.0])
    chances = fit.predict(new)
    assert list(chances.columns) == list(NAMES)
    assert_allclose(chances.sum(axis=1, skipna=False), [1, np.nan, 1])
    logs = np.log(chances.div(chances.low, axis=0))
    assert_allclose(fit.predict(new, which="linear").iloc[::2], logs.iloc[::2])
    assert_allclose(fit.resid, pd.get_dummies(table.y) - fit.fittedvalues)
    assert fit.resid_deviance @ fit.resid_deviance == pytest.approx(fit.deviance)
    with pytest.raises(fridgestat.DataError, match="other"):
        fit.metrics(table.assign(y="other"))


def test_reports_name_the_classes(fit, table):
    report = fit.report(table, reps=4, labels={"a": "Age"})
    assert "top: Age" in report.as_text()
    assert "reference was low" in report.methods
    assert report.as_html().count("<svg") + report.as_html().count("<img") == 6
    frame = report.as_frame()
    assert frame.selected["mid", "Age"] == frame.selected["top", "Age"] == 1
    assert_allclose(frame["odds ratio"], np.exp(fit.params))
    assert "compared with y = low" in " ".join(str(fit.summary()).split())
    assert "mid: b[T.q]" in str(compare([fit, fit.debias()], table))


@pytest.mark.parametrize("data", [True, False])
def test_saving(fit, table, tmp_path, data):
    for results in (fit, fit.bootstrap(3), fit.debias(), fit.get_prediction(table)):
        results.save(tmp_path / "a.fridge", data=data)
        loaded = fridgestat.load(tmp_path / "a.fridge")
        assert str(loaded.summary()) == str(results.summary())
        if hasattr(results, "predict"):
            assert loaded.predict(table).equals(fit.predict(table))


@pytest.mark.parametrize("missing", ["raise", "fill"])
def test_the_classifier_is_the_models_fit(missing):
    y, x = classes(200, 5, 3)
    ours = FridgeClassifier(missing=missing).fit(x, NAMES[y])
    chances = Fridge(y, x, family="multinomial").fit().predict()
    assert_allclose(ours.predict_proba(x), chances, atol=1e-9)
    assert_allclose(ours.decision_function(x), x @ ours.coef_.T + ours.intercept_)
    assert_allclose(ours.coef_.sum(axis=0), 0, atol=1e-12)
    assert (ours.predict(x) == NAMES[chances.idxmax(axis=1)]).all()
