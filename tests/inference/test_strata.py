"""Absorbed strata, against the same model with a dummy for each level."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import fridgestat as fs
from fridgestat import Fridge

SLOPES = ["a", "b", "c", "d"]
ABSORBED, DUMMIES = "y ~ a + b + c + d + strata(s)", "y ~ a + b + c + d + C(s)"


def panel(sizes, seed=0):
    rng = np.random.default_rng(seed)
    s = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    n, level = len(s), 3 * rng.normal(size=len(sizes))[s]
    data = pd.DataFrame(rng.normal(size=(n, 4)) + level[:, None], columns=SLOPES)
    noise = rng.normal(size=n) * np.exp(0.3 * rng.normal(size=n))
    return data.assign(
        y=data.a - 0.5 * data.b - 2 * level + noise,
        s=s,
        w=rng.uniform(0.5, 3, n),
        f=rng.integers(1, 4, n),
        o=rng.normal(size=n),
        nested=s // 4,
        crossed=rng.integers(7, size=n),
        small=rng.integers(n // 4, size=n),
    )


SIZES = {"small": [1, 2, 2, 3, 5, 9] * 6, "large": [15, 20, 25, 30, 35, 18, 22, 27]}
WEIGHTS = {
    "plain": {},
    "offset": {"offset": "o"},
    "precision": {"weights": "w"},
    "frequency": {"weights": "f", "weight_type": "frequency"},
    "sampling": {"weights": "w", "weight_type": "sampling"},
}


def both(data, **options):
    return (
        Fridge.from_formula(ABSORBED, data, **options),
        Fridge.from_formula(DUMMIES, data, keep="C(s)", **options),
    )


@pytest.mark.parametrize("sizes", SIZES)
def test_an_extreme_fit_is_least_squares_with_dummies(sizes):
    data = panel(SIZES[sizes])
    fit = Fridge.from_formula(ABSORBED, data, weights="w").fit_extreme(2)
    wls = smf.wls("y ~ a + b + C(s)", data, weights=data.w).fit()
    assert list(fit.params.index) == SLOPES
    assert fit.params[["a", "b"]].to_numpy() == pytest.approx(wls.params[["a", "b"]])
    for name in ("ssr", "df_resid", "scale", "llf", "aic", "bic", "rsquared"):
        assert getattr(fit, name) == pytest.approx(getattr(wls, name)), name
    assert fit.fittedvalues.to_numpy() == pytest.approx(wls.fittedvalues)
    new = data.assign(a=data.a + 1)
    assert fit.predict(new).to_numpy() == pytest.approx(wls.predict(new))
    for cov_type in ("nonrobust", "HC1"):
        own = fit.refit(cov_type)
        theirs = wls.model.fit(cov_type=cov_type)
        assert own.bse.to_numpy() == pytest.approx(theirs.bse[["a", "b"]])
        assert (own.df_resid, own.aic) == pytest.approx((wls.df_resid, wls.aic))
    assert np.array_equal(fit.model.exog, data[SLOPES])


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("groups", [None, "s", "nested", "crossed", "small"])
def test_cr2_and_its_degrees_of_freedom_include_the_dummies(sizes, weights, groups):
    own, theirs = (
        model.fit_extreme(1).debias(SLOPES, nodewise=0)
        for model in both(panel(SIZES[sizes]), groups=groups, **WEIGHTS[weights])
    )
    assert own.cov_type == "CR2"
    assert own.params.to_numpy() == pytest.approx(theirs.params)
    assert own.bse.to_numpy() == pytest.approx(theirs.bse, rel=1e-6)
    assert own.df_inference.to_numpy() == pytest.approx(theirs.df_inference, rel=1e-6)
    if groups != "nested":  # Which may be too few for a joint test.
        tests = (one.wald_test("c = 0, d = 0") for one in (own, theirs))
        assert next(tests).pvalue == pytest.approx(next(tests).pvalue, rel=1e-6)


@pytest.mark.parametrize(
    "cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"]
)
def test_named_errors_and_their_bootstrap_are_those_with_dummies(cov_type):
    groups = "nested" if cov_type == "cluster" else None
    own, theirs = (
        model.fit_extreme(1).debias(SLOPES, cov_type=cov_type, nodewise=0)
        for model in both(panel([2, 3, 5] * 12), groups=groups)
    )
    assert own.bse.to_numpy() == pytest.approx(theirs.bse)
    own, theirs = own.bootstrap(99), theirs.bootstrap(99)
    assert own.conf_int().to_numpy() == pytest.approx(theirs.conf_int().to_numpy())


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("folds", ["crossed", "nested"])
def test_a_fold_is_scored_by_its_training_means_or_its_own(sizes, folds):
    data = panel(SIZES[sizes])
    fit = Fridge.from_formula(ABSORBED, data).fit(0, [1e-9, 1e-10], folds=data[folds])
    squares = 0.0
    for label in data[folds].unique():
        train, test = data[data[folds] != label], data[data[folds] == label]
        slopes = smf.ols(DUMMIES, train).fit().params[SLOPES]
        left = data.y - data[SLOPES] @ slopes
        means = left[train.index].groupby(train.s).mean()
        means = means.combine_first(left[test.index].groupby(test.s).mean())
        squares += np.sum((left[test.index] - test.s.map(means)) ** 2)
    assert fit.cv["mean"].iloc[-1] == pytest.approx(squares / len(data), rel=1e-4)
    kept = Fridge.from_formula(DUMMIES, data, keep="C(s)")
    curve = kept.fit(0, [1e-9, 1e-10], folds=data[folds]).cv
    assert curve["mean"].iloc[-1] == pytest.approx(squares / len(data), rel=1e-4)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_splits_and_resamples_of_large_strata_are_those_with_dummies(weights):
    models = both(panel(SIZES["large"]), **WEIGHTS[weights])
    own, theirs = (model.select_tms(repeats=5).table.iloc[:, 0] for model in models)
    assert own.to_numpy() == pytest.approx(theirs)
    own, theirs = (model.fit_extreme(2).bootstrap(10) for model in models)
    assert own.draws.to_numpy() == pytest.approx(theirs.draws[SLOPES].to_numpy())
    assert own.validate().to_numpy() == pytest.approx(theirs.validate().to_numpy())


@pytest.mark.parametrize("method", ["pairs", "residual", "wild"])
def test_a_bootstrap_of_pairs_has_the_spread_of_least_squares(method):
    data = panel([1] * 200 + [2] * 400)
    boot = (
        Fridge.from_formula(ABSORBED, data).fit_extreme(4).bootstrap(300, method=method)
    )
    differences = data.groupby("s")[[*SLOPES, "y"]].diff().dropna()
    ols = smf.ols("y ~ 0 + a + b + c + d", differences).fit()
    assert (boot.bse / ols.bse).mean() == pytest.approx(1, abs=0.1)


def test_intervals_of_means_and_of_new_rows_allow_for_the_intercepts():
    data = panel([2, 3, 4] * 100)
    fit = Fridge.from_formula(ABSORBED, data).fit_extreme(4)
    frame = smf.ols(DUMMIES, data).fit().get_prediction(data).summary_frame()
    means = fit.bootstrap(400).conf_int_mean(data)
    assert (means.mean_se / frame.mean_se).mean() == pytest.approx(1, abs=0.1)
    widths = (
        fit.get_prediction(data).summary_frame().eval("obs_ci_upper - obs_ci_lower")
    )
    ratios = widths / (frame.obs_ci_upper - frame.obs_ci_lower)
    assert ratios.between(0.9, 1.15).all()


def test_selective_inference_is_that_with_dummies():
    own, theirs = (
        m.fit_extreme(3).selective_inference() for m in both(panel([3] * 30))
    )
    shared = theirs.conf_int().loc[own.params.index]
    assert own.conf_int().to_numpy() == pytest.approx(shared.to_numpy())


def test_a_new_stratum_follows_unseen_also_in_a_file_without_the_rows(tmp_path):
    data = panel(SIZES["small"])
    fit = Fridge.from_formula(ABSORBED, data).fit()
    fit.save(tmp_path / "fit.fridge", data=False)
    new = data.head(2).assign(s=[data.s[0], 99])
    average = (data.y - data[SLOPES] @ fit.params).mean()
    for one in (fit, fs.load(tmp_path / "fit.fridge")):
        with pytest.raises(fs.DataError, match="99"):
            one.predict(new)
        assert one.predict(new, unseen="nan").isna().tolist() == [False, True]
        expected = [fit.fittedvalues[0], new[SLOPES].iloc[1] @ fit.params + average]
        assert one.predict(new, unseen="average").tolist() == pytest.approx(expected)
        assert one.df_resid == len(data) - fit.df_model - data.s.nunique()


def test_strata_come_as_labels_as_names_or_in_the_formula():
    data = panel(SIZES["large"])[[*SLOPES, "y", "s", "crossed"]]
    right = Fridge.from_formula("y ~ . + strata(s, crossed)", data).fit_extreme(2)
    labels = data.s.astype(str) + "/" + data.crossed.astype(str)
    for model, new in [
        (Fridge.from_formula("y ~ .", data, strata=["s", "crossed"]), {}),
        (Fridge(data.y, data.drop(columns="y"), strata=["s", "crossed"]), {}),
        (Fridge(data.y, data[SLOPES], strata=labels.tolist()), {"strata": labels}),
    ]:
        fit = model.fit_extreme(2)
        pd.testing.assert_series_equal(fit.params, right.params)
        assert fit.predict(data, **new).to_numpy() == pytest.approx(right.fittedvalues)
    with pytest.raises(ValueError, match="crosed"):
        Fridge.from_formula("y ~ .", data, strata=["s", "crosed"])


def test_a_column_that_is_constant_within_strata_is_never_selected():
    data = panel(SIZES["large"])
    data["c"] = np.sqrt(data.s + 0.1) * 1e3
    fit = Fridge.from_formula(ABSORBED, data, weights="w").fit(0, 0.0)
    assert fit.selected == ["a", "b", "d"]
    assert fit.debias().params.isna().tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "poisson", "strata": "s"}, "keep"),
        ({"strata": "y2"}, "stratum of its own"),
    ],
)
def test_strata_that_cannot_be_absorbed_are_refused(options, message):
    data = panel([5] * 8).assign(y=1.0, y2=range(40))
    with pytest.raises(ValueError, match=message):
        Fridge.from_formula("y ~ a", data, **options)


@pytest.mark.parametrize("sizes", [[2] * 40, [20] * 4])
def test_a_splits_printed_size_is_its_rows(sizes):
    selection = Fridge.from_formula(ABSORBED, panel(sizes)).select_tms(repeats=2)
    assert "40, 40" in str(selection.summary(details=True))
