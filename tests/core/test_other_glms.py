"""The Gamma and Tweedie families, and the probit and complementary log-log links."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats

import fridgestat
from fridgestat import DataError, Fridge, SeparationWarning, load
from fridgestat._core import FAMILIES, Outcomes
from fridgestat._core.subset.search import SubsetSearch
from tests import designs

links = sm.families.links
GLMS = {
    "gamma": sm.families.Gamma(links.Log()),
    "tweedie": sm.families.Tweedie(var_power=1.4),
    "probit": sm.families.Binomial(links.Probit()),
    "cloglog": sm.families.Binomial(links.CLogLog()),
}
each_family = pytest.mark.parametrize("name", GLMS)
amounts = pytest.mark.parametrize("name", ["gamma", "tweedie"])


def draw(name, eta, rng, dispersion=0.8):
    mu = GLMS[name].fitted(eta)
    if name == "gamma":
        return mu * rng.gamma(1 / dispersion, dispersion, len(mu))
    if name == "tweedie":
        claims = rng.poisson(mu**0.6 / (0.6 * dispersion))
        return rng.gamma(claims * 1.5, 0.4 * dispersion * mu**0.4)
    return 1.0 * (rng.random(len(mu)) < mu)


def data(name, n=200, p=7, seed=0, strength=1.0, dispersion=0.8):
    x, rng = designs.correlated(n, p, seed)[1], np.random.default_rng(seed + 1)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    eta = strength * (0.7 * x[:, 0] - 0.5 * x[:, 3]) - 0.3
    return draw(name, eta, rng, dispersion), x


def glm(name, y, x, cov_type="nonrobust", cov_kwds=None, **options):
    model = sm.GLM(y, sm.add_constant(x), GLMS[name], **options)
    return model.fit(
        tol=1e-11, tol_criterion="params", cov_type=cov_type, cov_kwds=cov_kwds
    )


@each_family
@pytest.mark.parametrize("extra", ["none", "offset", "var_weights", "freq_weights"])
def test_an_extreme_fit_and_its_refit_equal_glm(name, extra):
    y, x = data(name)
    values = np.random.default_rng(2).integers(1, 4, len(y)) * 1.0
    ours = {
        "none": {},
        "offset": {"offset": values / 4},
        "var_weights": {"weights": values, "weight_type": "precision"},
        "freq_weights": {"weights": values, "weight_type": "frequency"},
    }[extra]
    theirs = {extra: ours.get("offset", values)} if ours else {}
    fit = Fridge(y, x, family=GLMS[name], **ours).fit_extreme(3)
    used = np.flatnonzero(fit.params)
    known, refit = glm(name, y, x[:, used[1:] - 1], **theirs), fit.refit()
    assert fit.certified
    assert_allclose(fit.params.iloc[used], known.params, rtol=1e-7)
    assert_allclose(refit.params, known.params, rtol=1e-7)
    assert_allclose(refit.bse, known.bse, rtol=1e-7)
    assert_allclose(fit.fittedvalues, known.fittedvalues, rtol=1e-7)
    assert_allclose(
        [fit.deviance, fit.llf, fit.aic], [known.deviance, known.llf, known.aic]
    )


@each_family
def test_a_refits_sandwiches_are_statsmodels(name):
    (y, x), groups = data(name), np.arange(200) // 5
    fit = Fridge(y, x, family=GLMS[name], groups=groups).fit_extreme(7)
    assert_allclose(fit.refit("HC0").bse, glm(name, y, x, "HC0").bse, rtol=1e-7)
    known = glm(name, y, x, "cluster", {"groups": groups})
    assert_allclose(fit.refit().bse, known.bse, rtol=1e-7)
    assert_allclose(fit.debias(cov_type="cluster").bse, known.bse, rtol=1e-6)


def test_the_default_gamma_errors_have_the_observed_leverage(tmp_path):
    y, x = data("gamma", dispersion=2.0)
    known, exog = glm("gamma", y, x), sm.add_constant(x)
    influence = np.linalg.solve(-known.model.hessian(known.params, scale=1.0), exog.T)
    leverage = y / known.mu * np.sum(exog.T * influence, axis=0)
    variances = influence**2 @ ((y / known.mu - 1) ** 2 / (1 - leverage))
    debiased = Fridge(y, x, family="gamma").fit().debias()
    assert_allclose(debiased.bse, np.sqrt(variances), rtol=1e-6)
    one = debiased.wald_test("x2 = 0")
    assert one.pvalue == pytest.approx(debiased.pvalues["x2"])
    debiased.save(tmp_path / "a.fridge")
    assert "CR2, observed" in str(load(tmp_path / "a.fridge").summary())


@pytest.mark.parametrize(
    ("family", "cov_type"),
    [(GLMS["gamma"], "CR2"), (sm.families.NegativeBinomial(alpha=0.5), "HC2")],
)
def test_a_named_cr2_and_counts_have_the_expected_leverage(family, cov_type):
    y, x = data("gamma", dispersion=2.0)
    y, exog = np.ceil(y), sm.add_constant(x)
    mu = sm.GLM(y, exog, family).fit(tol=1e-13).mu
    weights = family.weights(mu)
    influence = np.linalg.solve(exog.T * weights @ exog, exog.T * weights)
    leverage = np.sum(exog.T * influence, axis=0)
    expected = np.sqrt(influence**2 @ ((y / mu - 1) ** 2 / (1 - leverage)))
    fit = Fridge(y, x, family=family).fit_extreme(7)
    assert_allclose(fit.debias(cov_type=cov_type).bse, expected, rtol=1e-5)
    if cov_type == "HC2":
        assert_allclose(fit.refit(cov_type).bse, expected, rtol=1e-5)


@each_family
@pytest.mark.parametrize("dispersion", [0.05, 3.0])
def test_classical_errors_have_pearsons_dispersion(name, dispersion):
    y, x = data(name, dispersion=dispersion)
    fit = Fridge(y, x, family=GLMS[name]).fit(tms=2)
    debiased, known = fit.debias(cov_type="nonrobust"), glm(name, y, x)
    assert_allclose(debiased.params, known.params, rtol=1e-7)
    assert_allclose(debiased.bse, known.bse, rtol=1e-7)
    assert "family allows" not in str(fit.summary())
    assert "overdispersed" not in str(debiased.summary()) + str(fit.debias().summary())


@amounts
def test_held_out_errors_follow_a_small_dispersion(name):
    y, x = data(name, n=80, p=30, dispersion=0.02)
    debiased = Fridge(y, x, family=GLMS[name]).fit().debias()
    assert debiased.nodewise > 0
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    mu = np.exp(0.7 * z[:, 0] - 0.5 * z[:, 3] - 0.3)
    true = np.mean((y - mu) ** 2 / GLMS[name].variance(mu))
    assert debiased.scale == pytest.approx(true, rel=0.25)


@each_family
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_the_lasso_is_stationary(name, form):
    y, x = data(name, n=60, p=90)
    fit = Fridge(y, form(x), family=GLMS[name]).fit(0, 0.05)
    model = sm.GLM(y, sm.add_constant(x), GLMS[name])
    scores = model.score(fit.params.to_numpy(), scale=1.0) / len(y)
    slopes = fit.params.to_numpy()[1:]
    assert 3 < np.count_nonzero(slopes) < 60
    assert np.abs(scores[1:]).max() < 0.05 + 1e-8
    expected = np.append(0.0, 0.05 * np.sign(slopes))
    used = fit.params.to_numpy() != 0
    assert_allclose(scores[used], expected[used], atol=1e-8)


@each_family
@given(st.integers(0, 10**6), st.floats(0.0, 2.5), st.integers(2, 3))
def test_no_bound_cuts_off_the_best_subset(name, seed, strength, size):
    y, x = data(name, n=120, seed=seed, strength=strength)
    loss = Fridge(y, x, family=GLMS[name])._problem.loss
    tree = SubsetSearch(loss, "exact").tree.start(np.arange(size), np.inf)
    list(tree.run(np.inf))
    losses = {s: loss.with_free(s).loss for s in itertools.combinations(range(7), size)}
    assert losses[tuple(sorted(tree.best))] == pytest.approx(min(losses.values()))


@pytest.mark.parametrize("name", ["probit", "cloglog"])
@pytest.mark.parametrize("y", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("eta", [-400.0, -19.0, -12.1, -11.9, -3.0, 0.2, 3.0, 20.0])
def test_a_link_holds_far_in_its_tails(name, y, eta):
    family, one = FAMILIES[name], np.ones(1)
    response = family.response(Outcomes(np.arange(1), y * one, one, one))
    (loss, residual, curvature), below, above = (
        response.derivatives(one * (eta + step)) for step in (0, -1e-5, 1e-5)
    )
    close = {"rel": 1e-6, "abs": 1e-9}
    assert 2 * loss == pytest.approx(family.deviance(y, eta), rel=1e-12, abs=1e-15)
    assert residual[0] == pytest.approx((below[0] - above[0]) / 2e-5, **close)
    assert curvature[0] == pytest.approx((below[1] - above[1])[0] / 2e-5, **close)


@pytest.mark.parametrize("name", ["probit", "cloglog"])
def test_grouped_trials_fit_as_single_ones(name):
    rng = np.random.default_rng(0)
    x, rows = rng.normal(size=(40, 5)), np.repeat(np.arange(40), 6)
    y = draw(name, x[rows, 0] - 0.5 * x[rows, 1], rng)
    successes = np.bincount(rows, y)
    counts = np.column_stack([successes, 6 - successes])
    options = {"family": GLMS[name], "penalty": "scad"}
    grouped = Fridge(counts, x, **options).fit(1, 0.1)
    single = Fridge(y, x[rows], **options).fit(1, 0.1)
    assert len(single.selected) > 1
    assert_allclose(grouped.params, single.params, atol=1e-8)


@pytest.mark.parametrize("power", [1.01, 1.5, 1.99])
@pytest.mark.parametrize("dispersion", [1e-3, 0.3, 20.0])
def test_tweedies_density_is_a_poisson_sum_of_gammas(power, dispersion):
    y, family = np.array([0.01, 1.0, 7.0]), FAMILIES["tweedie"]
    claims, shape = np.arange(1, 150_000)[:, None], (2 - power) / (power - 1)
    terms = stats.poisson.logpmf(claims, y ** (2 - power) / (2 - power) / dispersion)
    scale = dispersion * (power - 1) * y ** (power - 1)
    terms += stats.gamma.logpdf(y, claims * shape, scale=scale)
    ours = family.with_options(var_power=power).saturated(y, np.full(3, dispersion))
    assert_allclose(ours, np.logaddexp.reduce(terms), atol=1e-7)


@amounts
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_default_fit_does_not_depend_on_the_currency(name, unit):
    y, x = data(name, p=15)
    one, other = (Fridge(y * k, x, family=GLMS[name]).fit() for k in (1, unit))
    assert one.tms == other.tms
    assert_allclose(other.fittedvalues / unit, one.fittedvalues, rtol=1e-5)


def test_rare_claims_of_pure_noise_show_no_clear_effect():
    # Their deviance is far below Pearson's χ², and would make noise look like signal.
    sizes = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        y = rng.lognormal(0, 1.2, 1500) * (rng.random(1500) < 0.06)
        fit = Fridge(y, rng.normal(size=(1500, 12)), family=GLMS["tweedie"]).fit()
        sizes.append(fit.tms_selection.table.index.max())
    assert sum(sizes) <= 1


@each_family
def test_the_bic_rule_and_saving(name, tmp_path):
    y, x = data(name, n=400)
    fit = Fridge(y, x, family=GLMS[name]).fit(tms=2, rule="bic")
    assert {"x1", "x4"} <= set(fit.selected)
    assert fit.bic == pytest.approx(fit.cv["mean"].min())
    boot = fit.bootstrap(5)
    boot.save(tmp_path / "fit.fridge")
    loaded = fridgestat.load(tmp_path / "fit.fridge")
    assert loaded.predict(x).equals(fit.predict(x))
    assert loaded.validate().equals(boot.validate())
    assert str(loaded.summary()) == str(boot.summary())


@pytest.mark.parametrize("name", ["tweedie", "probit", "cloglog"])
def test_a_level_of_only_zeros_is_reported_as_separation(name):
    y, x = data(name)
    x[:, 6] = np.arange(200) < 30
    y[:30] = 0
    with pytest.warns(SeparationWarning, match="x7"):
        Fridge(y, x, family=GLMS[name]).fit_extreme(3)


@pytest.mark.parametrize("bad", [0.0, -2.0])
def test_a_gamma_response_must_be_positive(bad):
    y, x = data("gamma")
    y[5] = bad
    with pytest.raises(DataError, match=r"above 0.*row 5.*Tweedie"):
        Fridge(y, x, family="gamma")


@pytest.mark.parametrize(
    ("family", "advice"),
    [
        (sm.families.Gamma(), r"Gamma\(sm.families.links.Log\(\)\)"),
        (sm.families.Tweedie(), "between 1 and 2, and not 1"),
        (sm.families.Tweedie(var_power=2), 'family="gamma"'),
        ("tweedie", r"var_power=1\.5"),
        (sm.families.Binomial(links.Cauchy()), "logit or probit or cloglog"),
        (sm.families.InverseGaussian(), 'family="gamma"'),
        ("ordinal", "OrderedModel"),
        ("quasipoisson", "overdispersion"),
        ("zero_inflated_poisson", "two parts"),
        ("Gamma", 'spelt "gamma"'),
        (["gamma"], "family must be"),
    ],
)
def test_a_family_that_we_lack_is_told_what_to_use(family, advice):
    with pytest.raises(ValueError, match=advice):
        Fridge(*data("gamma"), family=family)
