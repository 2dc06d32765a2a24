import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fridgestat import DataError, Fridge, SeparationWarning, TooLargeError, datasets
from fridgestat._core import control
from fridgestat._core.subset.search import SubsetSearch
from fridgestat._tuning.splits import Stream, held_out_rows, make_folds
from tests import designs
from tests.oracles import g_function, general_gap

REFERENCE = Path(__file__).parents[1] / "reference"
FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}


def glm(family, y, x, **options):
    exog = sm.add_constant(x, has_constant="add")
    return sm.GLM(y, exog, FAMILIES[family], **options).fit(tol=1e-13)


@pytest.mark.parametrize(
    "known", json.loads((REFERENCE / "glmnet_options.json").read_text())
)
def test_the_lasso_equals_glmnet(known):
    data = pd.read_csv(REFERENCE / "options.csv")
    options = {
        "weights": data.w,
        "offset": data.off,
        "penalty_factor": known["factors"],
    }
    model = Fridge(
        data[known["family"]],
        data.iloc[:, :8],
        family=known["family"],
        standardize=known["standardize"],
        **(options if known["options"] else {}),
    )
    assert_allclose(
        model.fit_path(0, known["lambda"]).params, known["coef"], atol=1e-5, rtol=0
    )
    cv = model.fit(0, known["lambda"], folds=data.fold).cv
    assert_allclose(
        cv[["mean", "se"]].T, [known["cvm"], known["cvsd"]], atol=1e-5, rtol=0
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "design", [designs.correlated, designs.collinear, designs.hidden_pair]
)
@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_extreme_fit_equals_brute_force(family, design, size):
    signal, x = design(90, 9)
    rng, eta = np.random.default_rng(size), (signal - signal.mean()) / signal.std()
    y = (
        rng.poisson(np.exp(eta))
        if family == "poisson"
        else 1 * (eta > rng.logistic(size=90))
    )
    subsets = itertools.combinations(range(9), size)
    independent = [
        s for s in subsets if np.linalg.matrix_rank(x[:, s] - x[0, s]) == size
    ]
    fit = Fridge(y, x, family=family).fit_extreme(size)
    assert fit.certified
    assert fit.deviance == pytest.approx(
        min(glm(family, y, x[:, s]).deviance for s in independent)
    )


@pytest.mark.parametrize("family", FAMILIES)
@given(st.integers(0, 10**6), st.floats(0.2, 3), st.integers(2, 3))
def test_the_tree_finds_the_best_with_no_help_from_local_search(
    family, seed, strength, size
):
    rng = np.random.default_rng(seed)
    x = designs.correlated(150, 7, seed)[1]
    eta = strength * x @ rng.dirichlet(np.full(7, 0.3))
    y = (
        rng.poisson(np.exp(eta))
        if family == "poisson"
        else eta > rng.logistic(size=150)
    )
    problem = Fridge(y, x, family=family)._problem
    loss = problem.loss
    tree = SubsetSearch(loss, "exact").tree.start(np.arange(size), np.inf)
    list(tree.run(np.inf))
    losses = {
        subset: loss.with_free(subset).loss
        for subset in itertools.combinations(range(7), size)
    }
    assert tree.finished
    assert losses[tuple(sorted(tree.best))] == pytest.approx(min(losses.values()))


@pytest.mark.parametrize("family", FAMILIES)
def test_bounds_spare_most_of_a_proof(family):
    model = Fridge(*designs.of_family(family, 400, 24), family=family)
    tree = SubsetSearch(model._problem.loss, "auto").tree
    assert tree.node_counts(6)[1] > 10 * control.SEARCH_NODES["auto"]
    assert model.fit_extreme(6).certified


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", [(120, 8), (50, 70)])
def test_rough_folds_give_the_curve_of_exact_ones(family, shape):
    model = Fridge(*designs.of_family(family, *shape), family=family)
    rough = model.fit(0, folds=4)
    exact = model.fit(0, log_lam=rough.cv["log_lam"], folds=4)
    assert_allclose(rough.cv["mean"], exact.cv["mean"], rtol=2e-3)
    assert (
        general_gap(
            model, rough.params, 0, rough.log_lam, *g_function("lasso", 0), family
        )
        < 1e-8
    )


@pytest.mark.parametrize("seed", range(6))
def test_counts_over_many_orders_of_magnitude(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(150, 300))
    model = Fridge(rng.poisson(np.exp(x[:, :4] @ [5, 3, -2, 2])), x, family="poisson")
    assert model.fit_extreme(4).selected == ["x1", "x2", "x3", "x4"]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_local_search_finds_columns_that_matter_only_together(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 40))
    eta = 2 * x[:, -1] + 0.3 * x[:, :4].sum(axis=1)
    x[:, -1] = x[:, -2] + 0.02 * x[:, -1]
    y = (
        rng.poisson(np.exp(eta / 2))
        if family == "poisson"
        else eta > rng.logistic(size=300)
    )
    fit = Fridge(y, x, family=family).fit_extreme(4, search="local")
    assert {"x39", "x40"} <= set(fit.selected)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_proof_is_claimed_without_a_search(family):
    model = Fridge(*designs.of_family(family, 150, 400), family=family)
    assert not model.fit_extreme(3).certified
    assert not model.fit_extreme(1, search="local").certified
    with pytest.raises(TooLargeError, match="subsets of 6"):
        model.fit_extreme(6, search="exact")


@pytest.mark.parametrize("family", FAMILIES)
def test_no_penalty_and_the_refit_are_statsmodels_glm(family):
    y, x = designs.of_family(family, 100, 4)
    offset, weights = np.sin(np.arange(100)) / 3, 1.0 + np.arange(100) % 3
    known = glm(family, y, x, offset=offset, var_weights=weights)
    options = {"offset": offset, "weights": weights, "weight_type": "precision"}
    fit = Fridge(y, x, family=FAMILIES[family], **options).fit(1, 0)
    assert_allclose(fit.params, known.params, atol=1e-9)
    assert_allclose(fit.fittedvalues, known.fittedvalues)
    assert_allclose(
        fit.predict(x, offset=offset, which="linear"), known.predict(which="linear")
    )
    assert fit.deviance == pytest.approx(known.deviance)
    assert fit.rsquared == pytest.approx(1 - known.deviance / known.null_deviance)
    refit = fit.refit("nonrobust")
    assert type(refit) is type(known)
    for name in ("params", "bse", "pvalues", "aic", "df_resid", "pearson_chi2"):
        assert_allclose(getattr(refit, name), getattr(known, name), rtol=1e-6)
    assert "Generalized Linear Model" in str(refit.summary())
    plain = Fridge(y, x, family=family).fit(1, 0)
    assert plain.objective == pytest.approx(-glm(family, y, x).llf / 100)
    shifted = Fridge(y, x + 1e8, family=family).fit(1, 0).refit()
    assert_allclose(shifted.bse[1:], plain.refit().bse[1:], rtol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_replicate_is_the_fit_to_its_repeated_rows(family):
    y, x = designs.of_family(family, 120, 5)
    boot = Fridge(y, x, family=family).fit(2, 0.05).bootstrap(3)
    for number, draw in boot.draws.iterrows():
        rows = Stream(0).child(2, number).generator().integers(120, size=120)
        assert_allclose(
            draw, Fridge(y[rows], x[rows], family=family).fit(2, 0.05).params, atol=1e-7
        )
    assert boot.evaluate(x, y)["fit"] == pytest.approx(boot.deviance / 120)


def test_the_bundled_data():
    votes, visits = datasets.load_election(), datasets.load_doctor_visits()
    assert (votes.shape, visits.shape) == ((944, 10), (20_190, 10))
    fit = Fridge.from_formula("vote ~ .", votes, family="binomial").fit()
    assert "PID" in fit.tms_selection.table.subset[fit.tms]
    assert "CV deviance" in str(fit.summary())
    counts = Fridge.from_formula("mdvis ~ .", visits, family="poisson").fit_extreme(1)
    assert counts.selected == ["disea"]


@pytest.mark.parametrize(
    ("convert", "named"),
    [
        (lambda y: y == 1, "y = True"),
        (lambda y: y.map({0: "no", 1: "yes"}), "y = yes"),
        (
            lambda y: pd.Categorical(y.map({0: "z", 1: "a"}), ["unused", "z", "a"]),
            "y = a",
        ),
    ],
)
def test_a_response_of_two_labels(frame, convert, named):
    numeric = frame.assign(y=1 * (frame.y + 3 * frame.c.shift(1, fill_value=0) > 21))
    data = numeric.assign(y=convert(numeric.y))
    usual = Fridge.from_formula("y ~ a + b", numeric, family="binomial").fit(1, 0.1)
    for model in (
        Fridge.from_formula("y ~ a + b", data, family="binomial"),
        Fridge(data.y, data[["a", "b"]], family="binomial"),
    ):
        boot = model.fit(1, 0.1).bootstrap(2)
        assert boot.params.equals(usual.params)
        assert named in str(boot.summary())
        assert boot.evaluate(data)["fit"] == pytest.approx(usual.deviance / 60)


@pytest.mark.parametrize(
    ("family", "formula", "message"),
    [
        ("binomial", "g ~ a", "two levels.*'low', 'mid', 'top'"),
        ("binomial", "y ~ a", "must be 0 or 1.*in row 0"),
        ("poisson", "b ~ a", "not negative.*in row 0"),
        ("poisson", "g ~ a", "must be numeric"),
    ],
)
def test_a_response_that_the_family_cannot_have(frame, family, formula, message):
    with pytest.raises(DataError, match=message):
        Fridge.from_formula(formula, frame, family=family)


def test_other_families_and_links_are_refused(frame):
    for family in (
        sm.families.Gamma(),
        sm.families.Binomial(sm.families.links.Probit()),
    ):
        with pytest.raises(ValueError, match=r"gamma|probit"):
            Fridge.from_formula("y ~ .", frame, family=family)


@pytest.mark.parametrize("penalty", ["lasso", "scad", "ridge"])
def test_perfect_separation(penalty):
    _, x = designs.correlated(50, 6)
    model = Fridge(x[:, 0] + x[:, 3] > 0, x, family="binomial", penalty=penalty)
    fits = []
    for call in (model.fit_extreme, model.fit, lambda tms: model.fit(tms, 1e-3)):
        with pytest.warns(SeparationWarning, match="smaller TMS") as caught:
            fits.append(call(2))
        assert len(caught) == 1
    for fit in fits:
        assert fit.params.equals(fits[0].params)
        assert (fit.converged, fit.certified, fit.selected) == (
            False,
            False,
            ["x1", "x4"],
        )
        assert 0.999 <= fit.rsquared < 0.9999
    with pytest.warns(SeparationWarning, match="5 met perfect separation"):
        boot = fits[0].bootstrap(5)
    assert boot.n_failed == 5
    assert boot.bse.isna().all()
    assert "5 of 5" in str(boot.summary())


@pytest.mark.parametrize("family", FAMILIES)
def test_a_level_with_no_events(family):
    y, x = designs.of_family(family, 80, 3)
    x[:, 2] = np.arange(80) < 25
    y[:25] = 0
    with pytest.warns(SeparationWarning):
        fit = Fridge(y, x, family=family).fit_extreme(3)
    assert not fit.converged
    assert_allclose(fit.params[:3], glm(family, y[25:], x[25:, :2]).params, atol=1e-6)


@pytest.mark.filterwarnings("ignore::fridgestat.SeparationWarning")
@pytest.mark.parametrize("events", [0, 1, 5])
def test_a_rare_class_is_spread_over_the_folds_and_the_work_goes_on(events):
    model = Fridge(
        np.arange(50) < events, designs.correlated(50, 3)[1], family="binomial"
    )
    for seed in range(5):
        folds = make_folds(model._problem, 5, Stream(seed))
        assert max(np.sum(fold < events) for fold in folds) == min(events, 1)
        held = held_out_rows(model._problem, 0.5, Stream(seed))
        assert abs(np.sum(held < events) - events / 2) <= 0.5
    fit = model.fit(1)
    assert np.isfinite(fit.params).all()
    assert fit.fittedvalues.mean() == pytest.approx(events / 50, abs=1e-3)
    boot = fit.bootstrap(4)
    assert boot.n_failed + len(boot.draws) == 4
