"""Splitters and pairs as folds, other metrics, and the AIC and BIC."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn import metrics, model_selection

import fridgestat
from fridgestat import ConvergenceWarning, DataError, Fridge
from tests import designs

LAMS = [0.3, 0.1, 0.03]
FORWARD = [(np.arange(k), np.arange(k + 5, k + 25)) for k in (40, 60, 80)]


def by_hand(y, x, pairs, score, family="gaussian"):
    """Fit each training set as a model of its own."""
    errors = [
        [
            score(
                y[test],
                Fridge(y[train], x[train], family=family).fit(1, lam).predict(x[test]),
            )
            for lam in LAMS
        ]
        for train, test in pairs
    ]
    return np.average(errors, axis=0, weights=[len(test) for _, test in pairs])


@pytest.mark.parametrize("p", [4, 150])
def test_nothing_outside_a_training_set_is_used(p):
    y, x = designs.correlated(120, p)
    x *= np.linspace(1, 3, 120)[:, None]  # So that scaling by all the rows would show.
    fit = Fridge(y, x).fit(1, LAMS, folds=FORWARD)
    assert_allclose(fit.cv["mean"], by_hand(y, x, FORWARD, metrics.mean_squared_error))
    assert "3 splits" in " ".join(str(fit.summary(details=True)).split())


def test_a_cox_split_is_scored_without_its_future():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(120, 4))
    y = designs.response("cox", x[:, 0], rng)
    whole, start = (Fridge(y[:n], x[:n], family="cox") for n in (120, 105))
    assert_allclose(*(m.fit(1, LAMS, folds=FORWARD).cv["mean"] for m in (whole, start)))


def test_splitters_equal_their_pairs_and_labels():
    y, x = designs.of_family("binomial", 90, 5)
    groups = np.arange(90) // 3
    plain, grouped = (Fridge(y, x, family="binomial", groups=g) for g in (None, groups))
    for model, splitter, given in [
        (plain, model_selection.TimeSeriesSplit(3), {}),
        (
            plain,
            model_selection.RepeatedStratifiedKFold(
                n_splits=3, n_repeats=2, random_state=0
            ),
            {},
        ),
        (grouped, model_selection.GroupKFold(3), {"groups": groups}),
    ]:
        fits = (
            model.fit(0, folds=f) for f in (splitter, splitter.split(x, y, **given))
        )
        assert_frame_equal(*(fit.cv for fit in fits))
    labels = np.arange(90) // 30
    assert_frame_equal(
        *(plain.fit(0, folds=f).cv for f in (model_selection.KFold(3), labels))
    )


def test_positions_are_the_tables_even_if_rows_are_dropped(tmp_path):
    y, x = designs.correlated(120, 4)
    y[[3, 50]] = np.nan
    fit = Fridge(y, x, missing="drop").fit(1, LAMS, folds=FORWARD)
    pairs = [[np.setdiff1d(side, [3, 50]) for side in pair] for pair in FORWARD]
    assert_allclose(fit.cv["mean"], by_hand(y, x, pairs, metrics.mean_squared_error))
    fit.save(tmp_path / "fit")
    loaded = fridgestat.load(tmp_path / "fit")
    assert_frame_equal(loaded.bootstrap(3).draws, fit.bootstrap(3).draws)


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        ([([0, 1, 2], [2, 3])], "row 2 among both"),
        ([([0, 1], [99])], "position 99"),
        ([([0, 1], [])], "one side has none"),
        ([([0, 0, 1], [2, 3])], "twice"),
        ([([0, 1, 2], [3, 4])], "others of its group"),
        ([([0.5, 1], [2])], "float64"),
    ],
)
def test_bad_pairs(folds, message):
    model = Fridge(*designs.correlated(30, 3), groups=np.arange(30) // 2)
    with pytest.raises((DataError, TypeError), match=message):
        model.fit(1, folds=folds)


@pytest.mark.parametrize(
    ("family", "name", "score", "best"),
    [
        ("gaussian", "mae", metrics.mean_absolute_error, np.argmin),
        ("gaussian", "r2", metrics.r2_score, np.argmax),
        ("poisson", "mse", metrics.mean_squared_error, np.argmin),
        ("binomial", "auc", metrics.roc_auc_score, np.argmax),
        ("binomial", "brier", metrics.brier_score_loss, np.argmin),
        ("binomial", metrics.log_loss, metrics.log_loss, np.argmin),
    ],
)
def test_a_metric_is_what_scikit_learn_computes(family, name, score, best):
    y, x = designs.of_family(family, 120, 8)
    pairs = list(model_selection.KFold(4).split(x))
    fit = Fridge(y, x, family=family).fit(1, LAMS, folds=pairs, metric=name)
    expected = by_hand(y, x, pairs, score, family)
    assert_allclose(fit.cv["mean"], expected, rtol=1e-6)
    assert fit.lam == LAMS[best(expected)]
    label = getattr(name, "__name__", name)[0].lower()
    assert f"cv {label}" in str(fit.summary()).lower()
    assert f"cv {label}" in fit.plot_cv().get_ylabel().lower()


def test_a_function_as_metric_travels_but_is_not_saved(tmp_path):
    y, x = designs.correlated(60, 5)
    fit = Fridge(y, x).fit(metric=lambda y, mean: np.abs(y - mean).mean() - 100)
    assert fit.cv["mean"].max() < 0
    draws = fit.bootstrap(2).draws
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).bootstrap(2).draws, draws)
    fit.save(tmp_path / "fit")
    loaded = fridgestat.load(tmp_path / "fit")
    assert str(loaded.summary()) == str(fit.summary())
    with pytest.raises(ValueError, match="retune=False"):
        loaded.bootstrap(2)
    with pytest.raises(ValueError, match="sample_weight"):
        Fridge(y, x, weights=1 + x[:, 0] ** 2).fit(1, metric=lambda y, mean: 0.0)


def test_options_that_cannot_apply():
    y, x = designs.of_family("binomial", 40, 3)
    model = Fridge(y, x, family="binomial")
    for options, message in [
        ({"metric": "r2"}, "metric must be 'deviance', 'auc'"),
        ({"metric": "auc", "folds": 40}, "No fold has a value"),
        ({"metric": "auc", "lam": 0.1}, "one number"),
        ({"rule": "bic", "folds": 5}, "does not cross-validate"),
        ({"rule": "1se", "folds": [(range(30), range(30, 40))]}, "two splits"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(1, **options)
    with pytest.raises(ValueError, match="ridge"):
        Fridge(y, x, penalty="ridge").fit(0, rule="aic")


@pytest.mark.parametrize("rule", ["aic", "bic"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "negative_binomial", "cox"])
def test_a_criterion_is_least_over_the_path(family, rule):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 8))
    model = Fridge(
        designs.response(family, x[:, :3] @ [1, 0.5, 0.3], rng), x, family=family
    )
    fit = model.fit(1, rule=rule)
    curve = fit.cv[::12]
    direct = [getattr(model.fit(1, log_lam=own), rule) for own in curve["log_lam"]]
    assert_allclose(curve["mean"], direct)
    assert_allclose(getattr(fit, rule), fit.cv["mean"].min())
    assert f"least {rule.upper()}" in " ".join(str(fit.summary(details=True)).split())
    assert model.fit(rule=rule).params.equals(model.fit(rule=rule, seed=1).params)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_an_extreme_fits_criteria_are_statsmodels(family):
    y, x = designs.of_family(family, 80, 5)
    fit = Fridge(y, x, family=family).fit_extreme(2)
    design = sm.add_constant(x[:, fit.params.to_numpy()[1:] != 0])
    if family == "gaussian":
        theirs = sm.OLS(y, design).fit()
        bic = theirs.bic
    else:
        theirs = sm.GLM(y, design, getattr(sm.families, family.capitalize())()).fit()
        bic = theirs.bic_llf
    assert_allclose([fit.llf, fit.aic, fit.bic], [theirs.llf, theirs.aic, bic])


def test_wide_data_limit_the_size():
    y, x = designs.correlated(60, 300)
    with pytest.warns(ConvergenceWarning, match="limit"):
        fit = Fridge(x[:, ::12].sum(axis=1), x).fit(5, rule="aic")
    assert 12 < fit.cv["n_selected"].max() <= 15
    strong = Fridge(y + 20 * x[:, 9], x[:, :40]).fit(1, rule="bic")
    assert strong.df_model < 12
    with pytest.raises(DataError, match="at most 15"):
        Fridge(y, x).fit(16, rule="bic")
