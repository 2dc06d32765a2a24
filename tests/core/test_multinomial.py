"""The multinomial family's fits, and their tuning."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_iris
from sklearn.metrics import accuracy_score, log_loss

from fridgestat import (
    DataError,
    ElasticNet,
    Fridge,
    SeparationWarning,
    fridge_penalty_gradient,
)
from fridgestat._core import control
from fridgestat._core.subset.search import SubsetSearch
from fridgestat._tuning.splits import Stream, fold_parts
from tests.designs import classes

REFERENCE = Path(__file__).parents[1] / "reference"
PENALTIES = ["lasso", "ridge", "elastic_net", "adaptive", "scad", "mcp", "geometric"]


def model(y, x, **options):
    return Fridge(y, x, family="multinomial", **options)


def mnlogit(y, x):
    return sm.MNLogit(y, sm.add_constant(x)).fit(disp=0, tol=1e-12)


def mostly_zeros(n, p, count):
    y, x = classes(n, p, count)
    return y, np.where(x > 2, x, 0.0)


@pytest.mark.parametrize(
    ("case", "options"),
    {
        "plain": {},
        "weights": {"weights": "w"},
        "factors": {"penalty_factor": [0, 2, 1, 0.5, 1.5, 1, 1]},
        "raw": {"standardize": False},
        "net": {"penalty": ElasticNet(0.4)},
        "no_intercept": {"standardize": False},
    }.items(),
)
def test_tms_0_equals_glmnets_grouped_fit(case, options):
    known = json.loads((REFERENCE / "multinomial.json").read_text())[case]
    data = pd.read_csv(REFERENCE / "multinomial.csv")
    formula = "y ~ " + " + ".join(data.columns[:7]) + " - 1" * (case == "no_intercept")
    own = Fridge.from_formula(formula, data, family="multinomial", **options)
    params = own.fit_path(0, known["lambda"]).params
    expected = np.reshape(known["params"], (4, 3, 8))[..., case == "no_intercept" :]
    assert_allclose(params, expected.reshape(4, -1), atol=1e-6, rtol=0)
    cv = own.fit(0, known["lambda"], folds=data.fold).cv
    assert_allclose(cv[["mean", "se"]].T, [known["cvm"], known["cvsd"]], atol=1e-6)


@pytest.mark.parametrize(("count", "size"), [(2, 2), (3, 1), (3, 3), (5, 2)])
def test_the_extreme_fit_is_the_best_mnlogit(count, size):
    y, x = classes(150, 6, count)
    fits = {s: mnlogit(y, x[:, s]) for s in itertools.combinations(range(6), size)}
    subset = max(fits, key=lambda s: fits[s].llf)
    fit, best = model(y, x).fit_extreme(size), fits[subset]
    assert fit.certified
    assert fit.selected == [f"x{j + 1}" for j in subset]
    table = fit.params.unstack(0).iloc[[0, *np.add(subset, 1)]]
    assert_allclose(table, best.params, rtol=1e-8)
    assert_allclose(fit.predict(x), best.predict(), rtol=1e-8)
    ours = fit.llf, fit.aic, fit.bic, fit.df_model, fit.df_resid, fit.rsquared
    theirs = best.llf, best.aic, best.bic, best.df_model, best.df_resid, best.prsquared
    assert_allclose(ours, theirs, rtol=1e-6)


@given(st.integers(0, 10**6), st.floats(0.0, 0.9), st.integers(2, 3))
def test_no_bound_cuts_off_the_best_subset(seed, strength, size):
    loss = model(*classes(120, 6, 3, seed, strength))._problem.loss
    tree = SubsetSearch(loss, "exact").tree.start(np.arange(size), np.inf)
    list(tree.run(np.inf))
    losses = {
        subset: loss.with_free(loss.terms.columns_of(np.array(subset))).loss
        for subset in itertools.combinations(range(6), size)
    }
    assert losses[tuple(sorted(tree.best))] == pytest.approx(min(losses.values()))


@pytest.mark.parametrize("naive", [False, True])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(("n", "p", "tms"), [(200, 30, 2), (60, 150, 0), (70, 90, 1)])
def test_a_fit_is_stationary(n, p, tms, form, naive, monkeypatch):
    for name in ("FEW_CONTRASTS", "FEW_SPARSE_COLUMNS"):
        monkeypatch.setattr(control, name, 0 if naive else 10**6)
    y, x = mostly_zeros(n, p, 4)
    own = model(y, form(x))
    fit = own.fit(tms, own.fit_path(tms).lams[25])
    slopes = np.insert(fit.params.unstack(0).to_numpy()[1:], 0, 0.0, axis=1)
    slopes = (slopes - slopes.mean(axis=1, keepdims=True)) * x.std(axis=0)[:, None]
    errors = np.eye(4)[y] - fit.predict().to_numpy()
    scores, sizes = (x / x.std(axis=0)).T @ errors / n, np.linalg.norm(slopes, axis=1)
    bars, used = fit.lam * fridge_penalty_gradient(sizes, tms), sizes > 0
    assert tms + 2 < used.sum() < p
    assert_allclose(errors.sum(axis=0), 0, atol=1e-7)
    pull = slopes[used] * (bars / np.where(used, sizes, 1))[used, None]
    assert_allclose(scores[used], pull, atol=1e-8)
    assert (np.linalg.norm(scores, axis=1)[~used] < bars[~used] + 1e-8).all()


@pytest.mark.parametrize("penalty", [*PENALTIES, np.log1p])
@pytest.mark.parametrize("shape", [(150, 8), (50, 70)])
def test_no_penalty_depends_on_which_class_is_first(penalty, shape):
    (y, x), order = classes(*shape, 3), np.array([2, 0, 1])
    first = model(y, x, penalty=penalty)
    lam = first.fit_path(1).lams[12]
    one, other = first.fit(1, lam), model(order[y], x, penalty=penalty).fit(1, lam)
    assert one.converged
    assert len(one.selected) > 1
    assert_allclose(other.predict()[order], one.predict(), atol=1e-7)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.permutations(range(4)), st.sampled_from(range(3)))
def test_nor_does_the_default_fit_or_its_folds(seed, order, kind):
    y, x = classes(120, 7, 4, seed, strength=0.4)
    options = [
        {},
        {"groups": np.arange(120) // 2},
        {"weights": 1 + np.arange(120) % 3, "weight_type": "frequency"},
    ][kind]
    one, other = (model(own, x, **options).fit() for own in (y, np.array(order)[y]))
    assert (one.tms, one.selected) == (other.tms, other.selected)
    assert_allclose(other.predict()[order], one.predict(), atol=1e-8)


@pytest.mark.parametrize(
    "options", [{"solver": "irl"}, {"solver": "irr"}, {"start": "ridge"}, {"start": 1}]
)
@pytest.mark.parametrize("shape", [(150, 8), (30, 50)])
def test_every_solver_and_start_reaches_the_convex_fit(options, shape):
    own = model(*classes(*shape, 3), keep="x2")
    usual = own.fit(0, 0.06)
    if options.get("start") == 1:
        options = {"start": own.fit(0, 0.1).params}
    assert_allclose(own.fit(0, 0.06, **options).params, usual.params, atol=1e-6)


def test_sparse_input_is_tuned_as_dense():
    y, x = mostly_zeros(150, 12, 3)
    dense, thin = (model(y, form(x)).fit() for form in (np.asarray, sparse.csr_array))
    assert_allclose(thin.params, dense.params, atol=1e-7)
    assert_allclose(thin.cv["mean"], dense.cv["mean"], rtol=1e-3)


def test_frequency_weights_are_repeated_rows():
    (y, x), counts = classes(80, 6, 3), np.arange(80) % 4
    weighted = model(y, x, weights=counts, weight_type="frequency").fit(1, 0.02)
    repeated = model(y.repeat(counts), x.repeat(counts, axis=0)).fit(1, 0.02)
    assert_allclose(weighted.params, repeated.params, atol=1e-8)
    assert weighted.bic == pytest.approx(repeated.bic)


def test_a_term_is_one_unit_whatever_its_coding():
    y, x = classes(300, 6, 3)
    data = pd.DataFrame(x, columns=list("abcdef")).assign(y=y)
    data["a"] = pd.qcut(data.a, 4, labels=list("pqrs"))
    treatment, total = (
        Fridge.from_formula(
            f"y ~ C(a, {coding}) * c + b + e", data, family="multinomial", terms=True
        )
        for coding in ("Treatment", "Sum")
    )
    one, other = treatment.fit(2), total.fit(2)
    assert one.selected_terms[0] == "C(a, Treatment)"
    assert_allclose(one.predict(), other.predict(), atol=1e-6)
    extreme = treatment.fit_extreme(3)
    columns = [treatment.exog_names.index(name) for name in extreme.selected]
    assert len(extreme.selected_terms) == 3
    assert extreme.llf == pytest.approx(mnlogit(y, treatment.exog[:, columns]).llf)


def test_kept_dummies_of_whole_groups_leave_the_other_columns_their_gain():
    rng, group = np.random.default_rng(0), np.arange(480) // 80
    x = rng.normal(size=(480, 3))
    logits = np.outer(x[:, 0], [0, 1, -1]) + rng.normal(0, 0.7, (6, 3))[group]
    data = pd.DataFrame(x, columns=list("abc")).assign(g=group)
    data["y"] = (logits + rng.gumbel(size=(480, 3))).argmax(axis=1)
    options = {"family": "multinomial", "keep": "C(g)", "groups": "g"}
    fit = Fridge.from_formula("y ~ a + b + c + C(g)", data, **options).fit(0)
    assert "a" in fit.selected
    # Each held-out group is scored at its own intercepts, as it is in the fit.
    assert fit.cv["mean"].min() == pytest.approx(fit.deviance / 480, rel=0.02)


@pytest.mark.parametrize("frequencies", [False, True])
def test_each_fold_has_its_share_of_each_class(frequencies):
    y = np.random.default_rng(0).permutation(np.repeat(range(4), [70, 10, 20, 100]))
    options = {"weights": np.full(200, 2), "weight_type": "frequency"}
    own = model(y, classes(200, 3, 2)[1], **(options if frequencies else {}))
    for rows, counts, _ in fold_parts(own._problem, 10, Stream(0)):
        assert_allclose(np.bincount(y[rows], counts) / (1 + frequencies), [7, 1, 2, 10])


def test_the_metrics_are_the_usual_ones():
    y, x = classes(200, 5, 4)
    fit = model(y[:120], x[:120]).fit(1, 0.02)
    chances = fit.predict(x[120:]).to_numpy()
    assert fit.metrics(x[120:], y[120:]).to_dict() == pytest.approx(
        {
            "deviance": 2 * log_loss(y[120:], chances),
            "brier": np.sum((np.eye(4)[y[120:]] - chances) ** 2) / 80,
            "accuracy": accuracy_score(y[120:], chances.argmax(axis=1)),
        }
    )
    own = model(y, x)
    assert_allclose(
        2 * own.fit(1, metric=log_loss).cv["mean"], own.fit(1).cv["mean"], rtol=1e-6
    )
    tuned = own.fit(1, metric="accuracy")
    assert tuned.cv.set_index("log_lam")["mean"].idxmax() == tuned.log_lam
    by_bic = own.fit(1, rule="bic")
    assert by_bic.bic == pytest.approx(by_bic.cv["mean"].min())


def test_the_default_rule_and_select_tms_find_three_clear_effects():
    own = model(*classes(600, 15, 4))
    assert own.fit().selected == ["x1", "x3", "x5"]
    assert own.select_tms(range(6), repeats=5).tms == 3


def test_one_separated_class_is_reported():
    iris = load_iris(as_frame=True)
    own = model(iris.target, iris.data)
    with pytest.warns(SeparationWarning, match=r"petal length \(cm\), petal width"):
        fit = own.fit()
    assert fit.converged
    assert fit.metrics()["accuracy"] > 0.95
    with pytest.warns(SeparationWarning, match="petal width"):
        assert not own.fit_extreme(1).converged


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.linspace(0, 1, 600), "is a class.*gaussian"),
        (np.arange(600), "600 different values.*identifier"),
        ([f"id{k}" for k in range(600)], "600 different values.*identifier"),
        (np.arange(600) % 200, "200 different values.*make it a category"),
        (np.ones(600), "only one class"),
        (np.append(np.arange(598) % 3, [7, 7]), "class 7 .* only 2 rows.*Merge"),
    ],
)
def test_a_response_that_is_no_usable_class_is_refused(y, message):
    with pytest.raises(DataError, match=message):
        model(y, classes(600, 3, 2)[1]).fit()


def test_what_cannot_apply_is_refused():
    y, x = classes(90, 3, 3)
    with pytest.raises(ValueError, match="offset would move every class"):
        model(y, x, offset=x[:, 0])
    with pytest.raises(DataError, match="class 2 has the weight 0"):
        model(y, x, weights=1.0 * (y < 2))
    with pytest.raises(DataError, match="none of the training rows"):
        model(y, x).fit(1, folds=y)
    with pytest.raises(DataError, match="only 1 group"):
        model(y, x, groups=np.where(y == 1, -1, np.arange(90))).select_tms()
    with pytest.raises(DataError, match='family="multinomial"'):
        Fridge(y, x, family="binomial")
