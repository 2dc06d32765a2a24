import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.optimize import nnls
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.multitest import multipletests

from fridgestat import DataError, Fridge, SeparationWarning, load
from fridgestat._inference import estimator
from tests import designs

COV_TYPES = ["nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"]


def assert_same_inference(ours, theirs, rtol):
    for name in ("params", "bse", "tvalues", "pvalues"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=rtol)
    assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1), rtol=rtol)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=rtol)


@pytest.mark.parametrize("cov_type", COV_TYPES)
@pytest.mark.parametrize("plain", [True, False])
def test_no_nodewise_penalty_is_least_squares(cov_type, plain):
    y, x = designs.correlated(40, 25)
    rng, groups = np.random.default_rng(0), np.arange(40) % 9
    weights, offset = rng.uniform(0.5, 3, 40) ** (not plain), rng.normal(size=40)
    model = Fridge(
        y, x + 2, intercept=plain, weights=weights, offset=offset, groups=groups
    )
    exog = sm.add_constant(x + 2) if plain else x + 2
    options = {"cov_kwds": {"groups": groups}} if cov_type == "cluster" else {}
    wls = sm.WLS(y - offset, exog, weights).fit(
        cov_type=cov_type, use_t=True, **options
    )
    ours = model.fit(2, 0.1).debias(cov_type=cov_type, nodewise=0)
    assert_same_inference(ours, wls, 1e-8)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "cluster"])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_no_nodewise_penalty_is_maximum_likelihood(family, cov_type):
    y, x = designs.of_family(family, 150, 5)
    offset, groups = np.linspace(-0.5, 0.5, 150), np.arange(150) % 30
    options = {}
    if cov_type == "cluster":
        options = {"cov_kwds": {"groups": groups}, "use_t": True}
    glm = sm.GLM(y, sm.add_constant(x), getattr(sm.families, family.title())(), offset)
    model = Fridge(y, x, family=family, offset=offset, groups=groups)
    ours = model.fit(1, 0.05).debias(cov_type=cov_type)
    assert ours.nodewise == 0
    assert_same_inference(ours, glm.fit(tol=1e-13, cov_type=cov_type, **options), 1e-5)


def nodewise_residual(columns, j, penalty):
    """A Lasso's residual is a projection on a polytope, which NNLS finds exactly."""
    own, others = columns[:, j], np.delete(columns, j, 1)
    lam, normals = np.abs(own @ others).max(), np.hstack([others, -others])
    while True:
        system = np.vstack([-normals, own @ normals - lam])
        target = np.eye(len(system))[-1]
        gap = system @ nnls(system, target, maxiter=10**5)[0] - target
        z = own - gap[:-1] / gap[-1]
        if lam <= penalty * np.linalg.norm(z):
            return z
        lam *= 0.7


def without_controls(columns, j):
    """Select forwards by refitting, and project the chosen columns out of all."""
    (n, p), controls = columns.shape, []

    def left(values, some):
        return values - columns[:, some] @ np.linalg.pinv(columns[:, some]) @ values

    def rss(some):
        return np.sum(left(columns[:, j], some) ** 2)

    while True:
        others = [k for k in range(p) if k != j and k not in controls]
        best = min(others, key=lambda k: rss([*controls, k]))
        gain = (n - len(controls) - 2) * np.log(rss(controls) / rss([*controls, best]))
        if gain <= 2 * np.log(p):
            return left(columns[:, [j, *others]], controls)
        controls.append(best)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("shape", [(60, 20), (50, 70)])
def test_the_formula_with_an_independent_lasso(family, shape, monkeypatch):
    monkeypatch.setattr(estimator, "relaxed", lambda model: model)  # Tested apart.
    (y, x), labels = designs.of_family(family, *shape), np.arange(shape[0]) % 4
    fit = Fridge(y, x, family=family).fit(1, [0.1], folds=labels)
    ours, mu = fit.debias(["x2", "x20"], nodewise=0.25), fit.fittedvalues.to_numpy()
    variance = {"gaussian": mu**0, "binomial": mu * (1 - mu), "poisson": mu}[family]
    skew = {"gaussian": 0, "binomial": 1 - 2 * mu, "poisson": 1}[family]
    weighted = (x - np.average(x, 0, variance)) * np.sqrt(variance)[:, None]
    fitted = fit.model.exog[:, fit.params != 0] * np.sqrt(variance)[:, None]
    leverage, held_out = np.diag(fitted @ np.linalg.pinv(fitted)), np.empty(len(y))
    for rows in (labels == k for k in range(4)):
        own = Fridge(y[~rows], x[~rows], family=family).fit(1, 0.1)
        held_out[rows] = (y[rows] - own.predict(x[rows])) ** 2 / variance[rows]
    scale = max(np.average(held_out, weights=variance * (1 - leverage) ** 2), 1)
    scale = held_out.mean() if family == "gaussian" else scale
    residual = (y - mu + leverage * skew / 2) / np.sqrt(variance)
    for j in (1, 19):
        left = without_controls(weighted, j)
        z = nodewise_residual(left / np.linalg.norm(left, axis=0), 0, 0.25)
        row, name = z / (z @ weighted[:, j]), f"x{j + 1}"
        expected = fit.params[name] + row @ residual, np.sqrt(scale * row @ row)
        assert_allclose([ours.params[name], ours.bse[name]], expected, rtol=1e-6)


def test_a_vanishing_penalty_tends_to_least_squares(prostate):
    fit = prostate.fit(2, 0.3)
    near, exact = (fit.debias(nodewise=v, cov_type="nonrobust") for v in (1e-7, 0))
    assert_allclose(near.params, exact.params, atol=1e-4)
    assert_allclose(near.bse / exact.bse, (near.bse / exact.bse).mean(), rtol=1e-4)


def test_intervals_cover_on_wide_data():
    rng, covered = np.random.default_rng(0), []
    truth = pd.Series({"Intercept": 2.0, "x1": 1.5, "x6": -1.0, "x2": 0.0})
    for seed in range(150):
        x = designs.correlated(60, 80, seed)[1] + 0.2
        y = 2 + 1.5 * x[:, 0] - x[:, 5] + rng.normal(size=60)
        limits = Fridge(y, x).fit(2, 0.1).debias(list(truth.index)).conf_int()
        covered.append((limits[0] < truth) & (truth < limits[1]))
    # Three binomial standard errors below 95%.
    assert (np.mean(covered, axis=0) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 150)).all()


@pytest.mark.parametrize(
    ("shape", "nodewise"), [((60, 12), 0), ((60, 12), 0.3), ((40, 90), None)]
)
def test_what_the_data_cannot_identify_is_marked(shape, nodewise):
    y, x = designs.collinear(*shape)
    result = Fridge(y, x).fit(2, 0.3).debias(nodewise=nodewise)
    lost = [f"x{j}" for j in range(1, 9)]
    assert list(result.params.index[~result.identified]) == lost
    assert result.bse[lost].isna().all()
    assert result.pvalues_adjusted()[lost].isna().all()
    assert np.isfinite(result.conf_int()[result.identified]).all(axis=None)
    assert "Not identified (n/a)" in str(result.summary())
    with pytest.raises(ValueError, match="cannot identify 'x6'"):
        result.t_test("x6 = x9")
    if nodewise == 0:
        ols = sm.OLS(y, sm.add_constant(x[:, [0, 1, 2, 4, 8, 9, 10, 11]])).fit(
            cov_type="HC2"
        )
        assert_allclose(result.params[-4:], ols.params[-4:])
        assert_allclose(result.bse[-4:], ols.bse[-4:])


def test_a_full_set_of_dummies_hides_the_intercept(frame):
    exog = pd.get_dummies(frame[["a", "g"]], dtype=float)
    identified = Fridge(frame.y, exog).fit(1).debias().identified
    assert list(identified.index[identified]) == ["a"]


@pytest.mark.parametrize(
    "hypothesis",
    ["a = 2, b + c = -1", "g[T.mid] = g[T.top]", np.eye(6)[1:3], (np.eye(6)[3], [2])],
)
def test_hypotheses_are_statsmodels(frame, hypothesis):
    ours = (
        Fridge.from_formula("y ~ g + a + b + c", frame)
        .fit(2)
        .debias(cov_type="nonrobust")
    )
    ols = smf.ols("y ~ g + a + b + c", frame).fit()
    tests = ours.t_test(hypothesis), ols.t_test(hypothesis)
    assert_frame_equal(*(test.summary_frame() for test in tests))
    for use_f in (None, False):
        own = ours.wald_test(hypothesis, use_f=use_f)
        other = ols.wald_test(hypothesis, use_f=use_f, scalar=True)
        assert_allclose([own.statistic, own.pvalue], [other.statistic, other.pvalue])
        assert str(own)[:8] == str(other)[:8]


def test_hypotheses_of_a_glm_use_the_normal_distribution():
    y, x = designs.of_family("poisson", 100, 3)
    ours = Fridge(y, x, family="poisson").fit(1, 0.1).debias(cov_type="nonrobust")
    glm = sm.GLM(y, sm.add_constant(x), sm.families.Poisson()).fit(tol=1e-13)
    tests = (result.t_test("x1 = x2, x3 = 0.2") for result in (ours, glm))
    assert_frame_equal(*(test.summary_frame() for test in tests))
    expected = glm.wald_test("x1 = x2, x3 = 0.2", scalar=True).pvalue
    assert ours.wald_test("x1 = x2, x3 = 0.2").pvalue == pytest.approx(expected)


def test_a_terms_name_tests_all_its_columns(frame):
    result = Fridge.from_formula("y ~ .", frame).fit(2).debias()
    both = result.wald_test("g[T.mid] = 0, g[T.top] = 0")
    assert result.wald_test("g").statistic == both.statistic
    assert result.wald_test("g").df_num == 2


@pytest.mark.parametrize("method", ["holm", "bonferroni", "fdr_bh"])
def test_adjusted_p_values_leave_the_intercept_out(prostate, method):
    result = prostate.fit(2).debias()
    adjusted = result.pvalues_adjusted(method)
    assert np.isnan(adjusted["Intercept"])
    assert_allclose(adjusted[1:], multipletests(result.pvalues[1:], method=method)[1])


def test_named_columns_and_threads_change_no_number():
    fit = Fridge(*designs.correlated(30, 50)).fit(2)
    every, names = fit.debias(), ["x7", "Intercept", "x1"]
    some = fit.debias(names, n_jobs=2)
    assert_frame_equal(some.conf_int(), every.conf_int().loc[names])
    assert_frame_equal(some.cov_params(), every.cov_params().loc[names, names])
    assert "Not listed" in str(every.summary())
    assert len(every.summary().as_frame()) == 51


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([(30, 8), (30, 20), (25, 40)]))
def test_units_do_not_matter(seed, shape):
    y, x = designs.correlated(*shape, seed)
    *scales, unit = 10 ** np.random.default_rng(seed).uniform(-40, 40, shape[1] + 1)
    usual, scaled = (
        Fridge(*data).fit(2, folds=3).debias(cov_type="HC3").tvalues
        for data in ((y, x), (y * unit, x * scales))
    )
    assert np.isfinite(usual).all()
    assert_allclose(scaled, usual, atol=1e-5)


def test_summary_col_takes_both_kinds_of_results(prostate):
    fit = prostate.fit(2)
    boot, debiased = fit.bootstrap(20), fit.debias()
    table = summary_col([boot, debiased, fit.debias("svi")], stars=True).tables[0]
    assert list(table.loc["lcavol"]) == [
        f"{boot.params['lcavol']:.4f}",
        f"{debiased.params['lcavol']:.4f}***",
        "",
    ]
    assert table.loc["svi"].iloc[2] == table.loc["svi"].iloc[1]


def test_the_summary(prostate, train):
    result = prostate.fit(2).debias()
    lines = str(result.summary()).splitlines()
    assert max(map(len, lines)) <= 80
    (row,) = (line.split() for line in lines if line.startswith("lcavol"))
    ols = sm.OLS(train.lpsa, prostate.exog).fit(cov_type="HC2")
    expected = [f"{ols.params.iloc[1]:.4f}", f"{ols.bse.iloc[1]:.4f}"]
    assert row[1:5] == [*expected, f"{ols.tvalues.iloc[1]:.3f}", "<0.001"]
    scaled = result.summary(standardized=True).as_frame()
    assert_series_equal(scaled["coef"], result.params_standardized, check_names=False)
    assert_allclose(scaled["std err"], result.bse[1:] * train.std()[scaled.index])


@pytest.mark.parametrize("data", [True, False])
def test_saving(frame, tmp_path, data):
    result = Fridge.from_formula("y ~ .", frame).fit(2).debias(["g", "a"], nodewise=0.1)
    result.save(tmp_path / "file", data=data)
    for again in (load(tmp_path / "file"), pickle.loads(pickle.dumps(result))):
        assert str(again.summary()) == str(result.summary())
        assert again.wald_test("g").pvalue == result.wald_test("g").pvalue


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.debias("lcavl"), "Did you mean 'lcavol'"),
        (lambda fit: fit.debias([]), "columns is empty"),
        (lambda fit: fit.debias(cov_type="robust"), "'HC3'"),
        (lambda fit: fit.debias(cov_type="cluster"), "built with groups"),
        (lambda fit: fit.debias(nodewise=-1), "from 0 to 1"),
        (lambda fit: fit.debias().pvalues_adjusted("hlom"), "'holm'"),
        (lambda fit: fit.debias().t_test("lcavl = 0"), "Cannot read the hypothesis"),
        (lambda fit: fit.debias().t_test([1, 0]), "9 columns"),
        (lambda fit: fit.debias().wald_test("age = 0, 2 * age = 0"), "rank 1"),
        (lambda fit: fit.debias("age").t_test("svi"), "limited to other columns"),
    ],
)
def test_bad_options(prostate, call, message):
    with pytest.raises(ValueError, match=message):
        call(prostate.fit(2, 0.1))


def test_fits_that_cannot_be_debiased():
    y, x = designs.correlated(12, 30)
    with pytest.raises(ValueError, match="needs more rows"):
        Fridge(y, x).fit(2).debias(nodewise=0)
    with pytest.raises(DataError, match="nothing to estimate the noise"):
        Fridge(y, x).fit(0, 1e-9).debias()
    with pytest.warns(SeparationWarning):
        fit = Fridge(x[:, 0] > 0, x, family="binomial").fit_extreme(1)
    with pytest.raises(DataError, match="perfect separation"):
        fit.debias()
