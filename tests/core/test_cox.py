"""Cox's model, against R's survival and glmnet, and against its definition."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp

import fridgestat
from fridgestat import Cox, DataError, Fridge, SeparationWarning, datasets
from fridgestat._core.family import FAMILIES
from fridgestat._core.family.outcomes import FollowUp, Outcomes

FOLDER = Path(__file__).parents[1] / "reference"
R = json.loads((FOLDER / "families.json").read_text())
DATA = pd.read_csv(FOLDER / "followed.csv")
COLUMNS = [f"x{j}" for j in range(1, 6)]
FORMULA = "Surv(time, status) ~ " + " + ".join(COLUMNS)


def cox(formula=FORMULA, data=DATA, **options):
    return Fridge.from_formula(formula, data, **{"family": "cox"} | options)


def as_in_r(case, **options):
    if case["weighted"]:
        options |= {"weights": "w", "weight_type": "precision"}
    return cox(case["formula"], family=Cox(case["ties"]), **options)


def minus_log_likelihood(eta, stop, event, start=None, strata=None, weight=None):
    """Efron's, one event at a time."""
    n, total = len(eta), 0.0
    start = np.full(n, -1.0) if start is None else start
    strata = np.zeros(n) if strata is None else strata
    weight = np.ones(n) if weight is None else weight
    for stratum, time in set(zip(strata[event > 0], stop[event > 0], strict=True)):
        at_risk = (strata == stratum) & (start < time) & (time <= stop)
        tied = at_risk & (stop == time) & (event > 0)
        for k in range(tied.sum()):
            share = (weight * (1 - tied * k / tied.sum()))[at_risk]
            total += weight[tied].mean() * logsumexp(eta[at_risk], b=share)
        total -= weight[tied] @ eta[tied]
    return total


def survival(n, p, seed, effects=(0.8, -0.6)):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    death = rng.exponential(size=n) / np.exp(x[:, : len(effects)] @ effects)
    leaving = rng.exponential(2, size=n)
    return np.column_stack([np.minimum(death, leaving).round(1), death < leaving]), x


@pytest.mark.parametrize("case", R["cox"])
def test_the_fit_to_every_column_is_coxph(case):
    fit = as_in_r(case).fit_extreme(5)
    assert list(fit.params.index) == COLUMNS
    assert_allclose(fit.params, case["params"], atol=1e-9)
    assert_allclose(fit.llf, case["llf"], rtol=1e-11)
    assert_allclose(fit.resid[:10], case["resid"], atol=1e-8)
    assert_allclose(fit.metrics()["concordance"], case["concordance"], rtol=1e-10)
    assert_allclose(fit.metrics(DATA), fit.metrics())
    assert_allclose(fit.metrics()["calibration_slope"], 1)
    curves = fit.predict_survival(DATA[:3], R["times"])
    assert_allclose(curves, case["curves"], atol=1e-8)
    assert_allclose(fit.predict_survival(times=R["times"])[:3], curves)


@pytest.mark.parametrize("case", R["cox"])
def test_the_errors_are_coxph(case):
    fit = as_in_r(case, groups="id").fit(1, lam=0.1)
    names = {"nonrobust": "bse", "HC0": "robust", "cluster": "cluster"}
    for cov_type, name in names.items():
        debiased = fit.debias(nodewise=0, cov_type=cov_type)
        assert_allclose(debiased.params, case["params"], atol=1e-9)
        assert_allclose(debiased.bse, case[name], rtol=1e-8)


@pytest.mark.parametrize("case", R["cox"])
def test_the_refit_is_coxph(case):
    refit = as_in_r(case, groups="id").fit_extreme(5).refit()
    assert_allclose(refit.params, case["params"], atol=1e-9)
    assert_allclose(refit.bse, case["cluster"], rtol=1e-8)
    assert "ignore the selection" in " ".join(str(refit.summary()).split())
    if not case["weighted"]:  # statsmodels has the same rows at risk.
        assert_allclose(refit.model.score(refit.params), 0, atol=1e-7)


def test_tms_0_with_breslows_ties_is_glmnet():
    path = cox(family=Cox("breslow")).fit_path(0, R["cox_lasso"]["lams"])
    assert_allclose(path.params, R["cox_lasso"]["params"], atol=1e-6)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([1, 20, 2000]))
def test_the_loss_and_its_derivatives(seed, delayed, size):
    rng, n = np.random.default_rng(seed), 25
    stop, event = rng.integers(1, 9, n) * 1.0, rng.integers(2, size=n) * 1.0
    start = rng.integers(stop) * 1.0 if delayed else None
    strata, weight = rng.integers(2, size=n), rng.uniform(0.2, 3, n)
    eta = min(size, 20 if delayed else size) * rng.uniform(-1, 1, n) + 900 * strata
    rows = Outcomes.of(event, weight, np.ones(n), FollowUp(stop, start, strata))
    sets, direction = FAMILIES["cox"].response(rows), rng.normal(size=n)

    def loss(step):
        moved = eta + step * direction
        return minus_log_likelihood(moved, stop, event, start, strata, weight)

    value, residual, _ = sets.derivatives(eta)
    assert_allclose(value + sets.least, loss(0), rtol=1e-11, atol=1e-10)
    slope = (loss(1e-4) - loss(-1e-4)) / 2e-4
    assert_allclose(-residual @ direction, slope, atol=1e-5)
    ahead, behind = (sets.derivatives(eta + h * direction)[1] for h in (1e-5, -1e-5))
    product = sets.hessian_products(eta, direction[None])[0][0]
    assert_allclose(product, (behind - ahead) / 2e-5, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_best_subsets_by_brute_force(seed):
    y, x = survival(50, 6, seed, effects=(0.4, -0.3))

    def least(columns):
        own = x[:, columns]
        return minimize(lambda b: minus_log_likelihood(own @ b, *y.T), [0, 0]).fun

    losses = {c: least(c) for c in itertools.combinations(range(6), 2)}
    fit = Fridge(y, x, family="cox").fit_extreme(2)
    assert fit.certified
    assert tuple(np.flatnonzero(fit.params)) == min(losses, key=losses.get)
    assert_allclose(-fit.llf, min(losses.values()), rtol=1e-9)


@pytest.mark.parametrize("shape", [(80, 8), (40, 70)])
@pytest.mark.parametrize("solver", ["cd", "irl", "irr"])
def test_a_penalised_fit_is_stationary(shape, solver):
    y, x = survival(*shape, seed=1)
    model = Fridge(y, x, family="cox")
    fit = model.fit(1, log_lam=model.fit_path(1).log_lams[15], solver=solver)
    z, b = (x - x.mean(axis=0)) / x.std(axis=0), fit.params.to_numpy() * x.std(axis=0)
    ahead, behind = (
        np.array([minus_log_likelihood(z @ b + h * one, *y.T) for one in z.T])
        for h in (1e-5, -1e-5)
    )
    score = (behind - ahead) / 2e-5 / len(x)
    threshold = fit.lam * (np.abs(b).sum() - np.abs(b))
    assert fit.converged
    assert fit.df_model > 1
    assert_allclose(score[b != 0], (threshold * np.sign(b))[b != 0], atol=1e-7)
    assert (np.abs(score) <= threshold + 1e-7).all()


def test_a_fold_is_scored_by_what_it_adds():
    (y, x), folds, lams = survival(60, 4, seed=2), np.arange(60) % 3, [0.2, 0.05]
    added = np.zeros(2)
    for k, fold in itertools.product(range(2), range(3)):
        rest = folds != fold
        fit = Fridge(y[rest], x[rest], family="cox").fit(0, lam=lams[k])
        eta = fit.predict(x, which="linear").to_numpy()
        added[k] += minus_log_likelihood(eta, *y.T) + fit.llf
    cv = Fridge(y, x, family="cox").fit(0, lam=lams, folds=folds).cv
    assert_allclose(np.diff(cv["mean"]), np.diff(2 * added / y[:, 1].sum()), rtol=1e-7)


@pytest.mark.parametrize("largest", [3, 400])
def test_frequency_weights_are_repeated_rows(largest):
    counts = np.random.default_rng(0).integers(largest + 1, size=40)
    data = DATA[:40].assign(f=counts)
    weighted = cox(data=data, weights="f", weight_type="frequency").fit(1, lam=0.02)
    repeated = cox(data=data.loc[data.index.repeat(counts)]).fit(1, lam=0.02)
    assert_allclose(weighted.params, repeated.params, atol=1e-9)
    assert_allclose(weighted.metrics(), repeated.metrics())
    eta, rows = repeated.predict(which="linear").to_numpy(), repeated.model.endog
    assert_allclose(-weighted.llf, minus_log_likelihood(eta, *rows.T), rtol=1e-12)
    for cov_type in ("nonrobust", "HC0"):
        ours, theirs = (
            f.debias(nodewise=0, cov_type=cov_type) for f in (weighted, repeated)
        )
        assert_allclose(ours.bse, theirs.bse, rtol=1e-8)


def test_every_way_to_give_the_response():
    expected = cox().fit_extreme(2)
    assert_allclose(expected.predict(DATA[COLUMNS].mean()), 1)
    others = [
        cox(data=DATA.assign(status=DATA.status + 1)),
        cox(data=DATA.assign(status=DATA.status > 0)),
        cox(FORMULA.replace("status", "event=status == 1") + " - 1"),
        cox(data=DATA.assign(time=DATA.time * 0.1 + DATA.id - DATA.id)),
        cox("Surv(time, status) ~ .", DATA[["time", "status", *COLUMNS]]),
        Fridge(DATA[["time", "status"]][::-1], DATA[COLUMNS], family="cox"),
        Fridge(DATA[["time", "status"]].to_numpy(), DATA[COLUMNS], family="cox"),
    ]
    for model in others:
        assert_allclose(model.fit_extreme(2).params, expected.params, atol=1e-10)
    assert_allclose(others[5].fit_extreme(2).metrics(DATA), expected.metrics())
    censored = DATA[DATA.status == 0].assign(status=1)  # R's coding is remembered.
    assert np.isnan(others[0].fit_extreme(2).metrics(censored)["concordance"])


def test_strata_as_an_option_a_term_or_an_array():
    fit = cox(FORMULA + " + strata(centre)").fit(1, lam=0.05)
    curves = fit.predict_survival(DATA, [3, 9])
    named = cox(strata="centre").fit(1, lam=0.05)
    assert_allclose(named.predict_survival(DATA, [3, 9]), curves)
    given = cox(strata=DATA.centre.to_numpy()).fit(1, lam=0.05)
    assert_allclose(given.predict_survival(DATA, [3, 9], strata=DATA.centre), curves)
    with pytest.raises(DataError, match="strata came as an array"):
        given.predict_survival(DATA, [3])
    with pytest.raises(DataError, match=r"not fitted with: 'z'"):
        fit.predict_survival(DATA.assign(centre="z"), [3])
    with pytest.warns(fridgestat.DataWarning, match="Follow-up ends at 25"):
        fit.predict_survival(DATA, [1000])
    with pytest.raises(ValueError, match='family="cox"'):
        Fridge.from_formula("count ~ x1", DATA, family="poisson", strata="centre")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"status": lambda d: d.status * 3}, "coded as 0 and 1.*'status' is 3"),
        ({"status": lambda d: d.id % 3}, "coded as 0 and 1.*'status' has all of"),
        ({"status": "dead"}, "'status' must be numeric.*0 and 1"),
        ({"status": 0}, "no events: 'status'"),
        ({"time": lambda d: d.time - 5}, "cannot be negative, but 'time' is -"),
        ({"start": lambda d: d.time + 1}, "after its start, 'start', but 'time' is"),
        ({"time": np.inf}, "'time' has an infinite value"),
    ],
)
def test_a_bad_response_names_its_column(change, words):
    data = DATA.assign(**change)
    with pytest.raises(DataError, match=words):
        cox("Surv(start, time, status) ~ x1", data)
    with pytest.raises(DataError, match=words):
        Fridge(data[["start", "time", "status"]], data[COLUMNS], family="cox")


def test_the_family_and_the_response_must_agree():
    with pytest.raises(DataError, match='needs family="cox"'):
        Fridge.from_formula(FORMULA, DATA)
    with pytest.raises(DataError, match=r"Write Surv\(time, event\)"):
        cox("time ~ x1")
    with pytest.raises(ValueError, match="ties must be"):
        Cox("exact")


def test_a_stratum_or_a_fold_without_events_does_no_harm():
    data = DATA.assign(status=DATA.status * (DATA.centre != "a"))
    fit = cox(data=data, strata="centre").fit_extreme(2)
    rest = cox(data=data[data.centre != "a"], strata="centre").fit_extreme(2)
    assert_allclose(fit.params, rest.params, atol=1e-9)
    assert (fit.predict_survival(data[data.centre == "a"], [10]) == 1).all().all()
    assert np.isfinite(cox(data=data).fit(1, folds=data.centre).cv["mean"]).all()


def test_a_column_that_the_strata_absorb_is_not_identified():
    data = DATA.assign(level=DATA.centre.map({"a": 0.1, "b": 0.7, "c": 3.0}))
    model = cox(FORMULA + " + level", data, strata="centre")
    fit, without = model.fit(0, lam=0), cox(strata="centre").fit(0, lam=0)
    assert_allclose(fit.params, [*without.params, 0], atol=1e-9)
    assert list(fit.debias().identified) == [True] * 5 + [False]


@pytest.mark.parametrize("complete", [True, False])
def test_monotone_likelihood_is_separation(complete):
    data = DATA.assign(time=DATA.time - 1e-3 * DATA.id)
    data["bad"] = -data.time if complete else 1.0 * (data.status == 0) * (data.id < 30)
    model = cox(FORMULA + " + bad", data)
    with pytest.warns(SeparationWarning, match="perfectly by bad"):
        assert not model.fit_extreme(6).converged
    with pytest.warns(SeparationWarning, match="perfectly by bad"):
        model.fit()


def test_large_linear_predictors_do_not_overflow():
    expected = cox().fit_extreme(5)
    data = DATA.assign(x1=DATA.x1 + 1e6, o=5000 + 300 * DATA.x2)
    fit = cox(data=data, offset="o").fit_extreme(5)
    assert_allclose(
        fit.params + np.array([0, 300, 0, 0, 0]), expected.params, atol=1e-7
    )
    assert_allclose(
        fit.predict_survival(data, [5]), expected.predict_survival(DATA, [5]), atol=1e-6
    )


def test_the_largest_tms_counts_events():
    y, x = survival(60, 30, seed=0)
    y[np.flatnonzero(y[:, 1])[8:], 1] = 0
    with pytest.raises(ValueError, match=r"from 0 to 7 .*events"):
        Fridge(y, x, family="cox").fit(8)


def test_a_whole_analysis_is_saved_and_goes_on(tmp_path):
    data = datasets.load_veteran()
    model = cox("Surv(time, status) ~ . + strata(trt)", data, terms=True)
    fit = model.fit()
    assert fit.selected_terms[:2] == ["celltype", "karno"]
    assert model.select_tms(repeats=5).tms >= 1
    boot = fit.bootstrap(12)
    scores = boot.validate().loc["concordance"]
    assert 0.6 < scores["corrected"] < scores["apparent"]
    assert boot.evaluate(data)["fit"] == pytest.approx(fit.metrics()["deviance"])
    tests = fit.debias().bootstrap(199)
    assert tests.pvalues_adjusted("westfall-young")["karno"] < 0.05
    assert "No. Events" in str(tests.summary())
    for rows in (True, False):
        fit.save(tmp_path / "fit", data=rows)
        loaded = fridgestat.load(tmp_path / "fit")
        assert str(loaded.summary()) == str(fit.summary())
        assert loaded.predict_survival(data).equals(fit.predict_survival(data))
        assert loaded.metrics(data).equals(fit.metrics(data))
        if rows:
            assert loaded.bootstrap(12).draws.equals(boot.draws)


def test_debiased_tests_keep_their_level_with_more_columns_than_rows():
    # Weights from the observed Hessian reject a fifth of these zeros.
    zeros, pvalues = [f"x{j}" for j in range(3, 23)], []
    for seed in range(25):
        y, x = survival(80, 120, seed)
        pvalues.append(Fridge(y, x, family="cox").fit(2, 0.2).debias(zeros).pvalues)
    assert np.mean(np.array(pvalues) < 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 500)


@pytest.mark.parametrize("formula", ["Surv(time, status)", "Surv(start, time, status)"])
def test_a_vanishing_nodewise_penalty_is_coxph_at_its_own_fit(formula):
    model = cox(f"{formula} ~ {' + '.join(COLUMNS)}", strata=DATA.index % 3)
    everything = model.fit_extreme(len(COLUMNS))
    exact, near = (everything.debias(nodewise=penalty) for penalty in (0, 1e-9))
    assert_allclose(near.params, exact.params, atol=1e-6)
    assert_allclose(near.bse / np.sqrt(near.scale), exact.bse, rtol=1e-6)
