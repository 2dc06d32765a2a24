"""``fit()`` with no TMS, against the rule as the manual states it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fridgestat
from fridgestat import Fridge, simulation
from fridgestat._core import control
from fridgestat._tuning import recipe
from fridgestat._tuning.default import best_candidate
from tests import designs
from tests.oracles import least_rss


def strong_effects(n, p, count, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    return x[:, :count].sum(axis=1) + 0.3 * rng.normal(size=n), x


def sizes(fit):
    return list(fit.tms_selection.table.index)


@pytest.mark.parametrize("seed", range(8))
def test_the_largest_size_has_the_least_criterion_by_brute_force(seed):
    (n, p), (y, x) = (80, 9), designs.correlated(80, 9, seed)
    price = np.log(n) + 2 * np.log(p)
    clear = np.argmin([n * np.log(least_rss(y, x, m)) + m * price for m in range(10)])
    assert sizes(Fridge(y, x).fit()) == sorted({0, clear})


@pytest.mark.parametrize("rule", ["min", "1se"])
@pytest.mark.parametrize("seed", range(4))
def test_the_winner_has_the_least_charged_error(seed, rule, monkeypatch):
    monkeypatch.setattr(
        control, "COARSE_STRIDE", 1
    )  # So that its errors are fit(tms)'s.
    monkeypatch.setattr(control, "COARSE_ROUGHNESS", 1.0)
    model = Fridge.from_formula("y ~ .", simulation.d1(seed=seed).train)
    folds = np.arange(100) % 5
    fit = model.fit(folds=folds, rule=rule)
    curves = {m: model.fit(m, folds=folds).cv for m in sizes(fit)}
    clear = sizes(fit)[-1]
    rss = [model.fit_extreme(clear + k).ssr for k in (-1, 0, 1)]
    charges = {m: 0.3 + 0.1 * m for m in curves}
    if np.log(rss[0] / rss[1]) > 4 * np.log(rss[1] / rss[2]):
        charges[clear] = 10
    charged = {
        m: cv["mean"] * (1 + charges[m] * (cv["n_selected"] - m).clip(0) / 100)
        for m, cv in curves.items()
    }
    least = {m: errors.min() for m, errors in charged.items()}
    chosen = {}
    for m, cv in curves.items():
        allowed = least[m] + (rule == "1se") * cv["se"][charged[m].idxmin()]
        chosen[m] = cv[charged[m] <= allowed].iloc[0]
    best = min(least, key=least.get)
    (other,) = set(chosen) - {best}
    no_larger = chosen[other].n_selected <= chosen[best].n_selected
    best = other if no_larger and chosen[other]["mean"] < chosen[best]["mean"] else best
    assert fit.tms == fit.tms_selection.tms == best
    assert_allclose(fit.log_lam, chosen[best].log_lam)
    assert_allclose(fit.tms_selection.table["error"][best], chosen[best]["mean"])


def test_no_other_candidate_is_as_small_and_has_a_lower_error(prostate, monkeypatch):
    outcomes = []

    def watch(tried, unsound):
        best = best_candidate(tried, unsound)
        charged = min(tried, key=lambda m: tried[m].curve.charged.min())
        fits = {
            m: (one.curve.n_selected[one.place], one.curve.mean[one.place])
            for m, one in tried.items()
        }
        outcomes.append((best != charged, fits))
        return best

    monkeypatch.setattr(recipe, "best_candidate", watch)
    for seed in range(20):
        fit = prostate.fit(seed=seed)
        fits = outcomes[-1][1]
        size, error = fits[fit.tms]
        assert size == len(fit.selected)
        assert not [m for m, own in fits.items() if own[0] <= size and own[1] < error]
    assert any(overruled for overruled, _ in outcomes)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_coarse_path_has_nearly_the_errors_of_exact_folds(family):
    model = Fridge(*designs.of_family(family, 300, 12), family=family)
    folds = np.arange(300) % 5
    fit = model.fit(folds=folds)
    exact = model.fit(fit.tms, log_lam=fit.cv["log_lam"], folds=folds)
    assert len(fit.cv) == 34
    gaps = abs(fit.cv["mean"] - exact.cv["mean"]) / exact.cv["se"]
    # Near λ_max a fold can reach another stationary point, so not every gap is small.
    assert gaps.median() < 0.01
    assert gaps[fit.cv["log_lam"] == fit.log_lam].item() < 0.01


def test_only_few_rows_get_a_second_set_of_folds():
    notes = [
        str(Fridge(*strong_effects(n, 5, 2)).fit().summary(details=True))
        for n in (499, 500)
    ]
    assert ["repeats" in note for note in notes] == [True, False]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_result_is_the_fit_at_its_tms_and_lambda(family):
    model = Fridge(*designs.of_family(family, 300, 12), family=family)
    fit = model.fit()
    assert sizes(fit)[-1] >= 2
    again = model.fit(fit.tms, log_lam=fit.log_lam)
    assert_allclose(fit.params, again.params, atol=1e-8)
    assert fit.params.equals(model.fit(n_jobs=2).params)


def test_repeats_are_averaged_and_do_not_shrink_the_standard_error(monkeypatch):
    monkeypatch.setattr(control, "COARSE_STRIDE", 1)
    monkeypatch.setattr(control, "COARSE_ROUGHNESS", 1.0)
    model = Fridge(*designs.correlated(12, 3))
    fit = model.fit(folds=12)  # Every repeat has the same folds.
    assert_allclose(fit.cv, model.fit(fit.tms, folds=12).cv)
    fit = model.fit(folds=3)
    assert not np.allclose(fit.cv["mean"], model.fit(fit.tms, folds=3).cv["mean"])


@pytest.mark.parametrize(("n", "p", "count"), [(60, 300, 3), (300, 80, 37)])
def test_strong_effects_are_counted(n, p, count):
    fit = Fridge(*strong_effects(n, p, count)).fit()
    assert fit.tms == count
    assert set(fit.selected) >= {f"x{j + 1}" for j in range(count)}


def test_effects_that_stand_apart_are_not_joined_by_noise():
    fits = [Fridge(*strong_effects(100, 60, 4, seed)).fit() for seed in range(8)]
    counted = [fit for fit in fits if sizes(fit)[-1] == 4]
    assert len(counted) >= 6
    assert any(fit.model.fit(4).df_model > 4 for fit in counted)
    for fit in counted:
        assert fit.selected == ["x1", "x2", "x3", "x4"]
        assert "cut the error by 10%" in " ".join(
            str(fit.summary(details=True)).split()
        )
    assert counted[0].bootstrap(2)._draws.recipe.log_lam.charge == 10


def test_noise_gives_the_lasso_and_an_exact_fit_its_own_size():
    y, x = strong_effects(80, 200, 0)
    noise = Fridge(y, x).fit()
    assert sizes(noise) == [0]
    assert "no clear effect" in str(noise.summary())
    assert Fridge(x[:, 4] - x[:, 9], x).fit().selected == ["x5", "x10"]


def test_a_ridge_is_not_charged_for_its_columns():
    fit = Fridge(*designs.correlated(60, 12), penalty="ridge").fit()
    assert fit.log_lam == fit.cv["log_lam"][fit.cv["mean"].idxmin()]


def test_it_is_reported_saved_and_bootstrapped(prostate, tmp_path):
    fit = prostate.fit()
    words = " ".join(str(fit.summary(details=True)).split())
    assert f"chose TMS {fit.tms} from 0 and 2" in words
    assert "Near ties go to the simpler fit" in words
    details = " ".join(str(fit.summary(details=True)).split())
    assert f"by {(30 + 10 * fit.tms) / 67:.2g}%" in details
    fit.save(tmp_path / "fit")
    loaded = fridgestat.load(tmp_path / "fit")
    assert str(loaded.tms_selection.summary()) == str(fit.tms_selection.summary())
    for retune in (None, "all"):
        draws = fit.bootstrap(4, retune=retune).draws
        assert draws.equals(loaded.bootstrap(4, retune=retune).draws)
