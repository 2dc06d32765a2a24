"""The negative binomial family, against MASS, statsmodels and scipy."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import nbinom

import fridgestat
from fridgestat import Fridge

FOLDER = Path(__file__).parents[1] / "reference"
R = json.loads((FOLDER / "families.json").read_text())["negative_binomial"]
DATA = pd.read_csv(FOLDER / "followed.csv")
FORMULA = "count ~ x1 + x2 + x3 + x4 + x5 + offset(o)"
FAMILY = "negative_binomial"


def counts(n, p, seed, alpha=0.6, level=1.0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    mean = np.exp(level + 0.4 * x[:, 0] - 0.3 * x[:, 1])
    return rng.poisson(mean * rng.gamma(1 / alpha, alpha, n)) * 1.0, x


def log_likelihood(y, mu, alpha):
    return nbinom.logpmf(y, 1 / alpha, 1 / (1 + alpha * mu)).sum()


def best_alpha(y, mu):
    def loss(log_alpha):
        return -log_likelihood(y, mu, np.exp(log_alpha))

    found = minimize_scalar(loss, bounds=(-12, 3), options={"xatol": 1e-10}).x
    return np.exp(found) if found > -11 else 0.0  # That is, the likelihood only falls.


@pytest.mark.parametrize("case", R)
def test_the_fit_to_every_column_is_glm_nb(case):
    options = {"weights": "w"} if case == "weighted" else {}
    model, r = Fridge.from_formula(FORMULA, DATA, family=FAMILY, **options), R[case]
    fit = model.fit_extreme(5)
    assert_allclose(fit.params, r["params"], atol=1e-8)
    assert_allclose(model.fit(0, lam=0).params, r["params"], atol=1e-8)
    for name in ("alpha", "llf", "aic", "deviance"):
        assert_allclose(getattr(fit, name), r[name], rtol=1e-7)
    assert_allclose(fit.rsquared, 1 - r["deviance"] / r["null_deviance"], rtol=1e-7)
    debiased = model.fit(1, lam=0.3).debias(nodewise=0, cov_type="nonrobust")
    for tests in (debiased, fit.refit()):
        assert_allclose(tests.params, r["params"], atol=1e-7)
        assert_allclose(tests.bse, r["bse"], rtol=1e-6)


def test_a_given_alpha_is_statsmodels():
    (y, x), family = counts(150, 4, seed=0), sm.families.NegativeBinomial(alpha=0.9)
    fit = Fridge(y, x, family=family).fit_extreme(4)
    theirs = sm.GLM(y, sm.add_constant(x), family).fit(tol=1e-13)
    assert fit.alpha == 0.9
    assert_allclose(fit.params, theirs.params, atol=1e-8)
    assert_allclose(
        [fit.deviance, fit.llf, fit.aic], [theirs.deviance, theirs.llf, theirs.aic]
    )
    assert_allclose(fit.debias(cov_type="nonrobust").bse, theirs.bse, rtol=1e-6)
    assert "0.9 (given)" in str(fit.summary())


@pytest.mark.parametrize("alpha", [None, 0.6])
@pytest.mark.parametrize("seed", range(3))
def test_best_subsets_by_brute_force(seed, alpha):
    y, x = counts(40, 6, seed)

    def least(columns):
        def loss(b):
            mu = np.exp(b[0] + x[:, columns] @ b[1:3])
            return -log_likelihood(y, mu, alpha or np.exp(b[3]))

        return minimize(loss, [1, 0, 0, 0]).fun

    losses = {c: least(c) for c in itertools.combinations(range(6), 2)}
    family = sm.families.NegativeBinomial(alpha=alpha) if alpha else FAMILY
    fit = Fridge(y, x, family=family).fit_extreme(2)
    assert fit.certified
    assert tuple(np.flatnonzero(fit.params[1:])) == min(losses, key=losses.get)
    assert_allclose(-fit.llf, min(losses.values()), rtol=1e-8)


@pytest.mark.parametrize(
    ("shape", "level"), [((100, 8), 1), ((50, 80), 1), ((100, 8), 12)]
)
def test_a_penalised_fit_is_stationary_in_alpha_too(shape, level):
    y, x = counts(*shape, seed=3, level=level)
    model = Fridge(y, x, family=FAMILY)
    fit = model.fit(1, log_lam=model.fit_path(1).log_lams[12])
    mu, b = fit.fittedvalues.to_numpy(), fit.params.to_numpy()[1:] * x.std(axis=0)
    score = (y - mu) / (1 + fit.alpha * mu) @ x / x.std(axis=0) / len(y)
    threshold = fit.lam * (np.abs(b).sum() - np.abs(b))
    assert fit.df_model > 1
    assert_allclose(fit.alpha, best_alpha(y, mu), rtol=1e-4)
    assert_allclose(score[b != 0], (threshold * np.sign(b))[b != 0], atol=1e-8)
    assert (np.abs(score) <= threshold + 1e-8).all()


def test_folds_are_scored_by_the_full_likelihood_at_their_own_alpha():
    (y, x), folds, lams = counts(90, 4, seed=1), np.arange(90) % 3, [0.3, 0.02]
    totals = np.zeros(2)
    for k, fold in itertools.product(range(2), range(3)):
        out = folds == fold
        fit = Fridge(y[~out], x[~out], family=FAMILY).fit(0, lam=lams[k])
        totals[k] -= log_likelihood(y[out], fit.predict(x[out]), fit.alpha)
    cv = Fridge(y, x, family=FAMILY).fit(0, lam=lams, folds=folds).cv
    assert_allclose(np.diff(cv["mean"]), np.diff(2 * totals / 90), rtol=1e-7)


def test_counts_that_are_not_overdispersed_give_the_poisson_fit():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 5))
    y = rng.binomial(10, 1 / (1 + np.exp(-0.3 * x[:, 0]))) * 1.0
    model, poisson = Fridge(y, x, family=FAMILY), Fridge(y, x, family="poisson")
    fit = model.fit(1, lam=0.1)
    assert fit.converged
    assert fit.alpha == 0
    assert_allclose(fit.params, poisson.fit(1, lam=0.1).params, atol=1e-9)
    assert_allclose(fit.refit().bse, poisson.fit(1, lam=0.1).refit().bse)
    assert "this is the Poisson fit" in " ".join(
        str(model.fit().summary(details=True)).split()
    )


def test_one_huge_count_does_not_hide_the_dispersion_of_the_rest():
    y, x = counts(80, 2, seed=0, alpha=2)
    y[0], x[:, 1] = 1e5, np.arange(80) == 0
    fit = Fridge(y, x, family=FAMILY).fit_extreme(2)
    assert_allclose(fit.alpha, best_alpha(y, fit.fittedvalues), rtol=1e-4)
    assert fit.alpha > 1


def test_an_overdispersed_poisson_summary_points_here():
    fit = Fridge(*counts(200, 4, seed=0), family="poisson").fit(1)
    for result in (fit, fit.debias()):
        assert 'family="negative_binomial"' in str(result.summary())
    with pytest.raises(AttributeError, match="negative binomial"):
        _ = fit.alpha


def test_a_whole_analysis_is_saved_and_goes_on(tmp_path):
    data = DATA.assign(t=np.exp(DATA.o))
    formula = "count ~ x1 + x2 + x3 + x4 + x5 + centre"
    fit = Fridge.from_formula(
        formula, data, family=FAMILY, exposure="t", terms=True
    ).fit()
    assert {"x1", "x2", "x4"} <= set(fit.selected_terms)
    assert_allclose(fit.predict(data.assign(t=2 * data.t)), 2 * fit.fittedvalues)
    assert_allclose(fit.metrics(data)["deviance"], fit.deviance / len(data))
    fit.save(tmp_path / "fit")
    loaded = fridgestat.load(tmp_path / "fit")
    assert loaded.alpha == fit.alpha
    assert loaded.bootstrap(4).validate().equals(fit.bootstrap(4).validate())
    assert loaded.debias(nodewise=0.05).bootstrap(99).pvalues["x1"] < 0.01
