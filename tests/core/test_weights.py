"""Each type of weight means one thing, in the fit and in all that follows it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

from fridgestat import DataError, DataWarning, Fridge, load
from fridgestat._core.problem import Problem
from fridgestat._inference.resampling import Pairs
from fridgestat._tuning.splits import Stream, fold_parts, held_out_part
from tests import designs

FAMILIES = ["gaussian", "binomial", "poisson"]
PENALTIES = ["lasso", "ridge", "adaptive", "scad", "mcp", "geometric"]


def text(results):
    return " ".join(str(results.summary()).split())


def counted_and_expanded(family, n=70, p=4, **options):
    y, x = designs.of_family(family, n, p)
    counts = np.random.default_rng(1).integers(0, 6, n)
    rows = np.repeat(np.arange(n), counts)
    per_row = {k: v[rows] if k == "groups" else v for k, v in options.items()}
    counted = Fridge(
        y, x, family=family, weights=counts, weight_type="frequency", **options
    )
    return counted, Fridge(y[rows], x[rows], family=family, **per_row), rows


def same(first, second, names, rtol=1e-6):
    for name in names.split():
        expected = getattr(second, name)
        assert_allclose(getattr(first, name), expected, rtol, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_frequencies_fit_as_the_expanded_table_does(family, penalty):
    counted, expanded, rows = counted_and_expanded(family, penalty=penalty)
    labels = np.arange(70) % 3
    ours, theirs = counted.fit(folds=labels), expanded.fit(folds=labels[rows])
    same(ours, theirs, "tms log_lam params params_standardized nobs df_resid cv", 1e-5)
    same(ours, theirs, "deviance objective rsquared", 1e-5)
    assert_allclose(ours.metrics(), theirs.metrics(), rtol=1e-5)


def test_frequencies_on_fewer_rows_than_columns():
    counted, expanded, _ = counted_and_expanded("gaussian", 30, 40)
    same(counted.fit_path(2), expanded.fit_path(2), "log_lams params")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("cov_type", [None, "HC0", "HC1", "HC2", "HC3", "cluster"])
def test_frequencies_give_the_errors_of_the_expanded_table(family, cov_type):
    groups = {"groups": np.arange(70) // 2} if cov_type == "cluster" else {}
    counted, expanded, rows = counted_and_expanded(family, **groups)
    labels = np.arange(70) // 2 % 3
    ours, theirs = counted.fit(2, folds=labels), expanded.fit(2, folds=labels[rows])
    for nodewise in (None, 0.1):
        results = [
            f.debias(cov_type=cov_type, nodewise=nodewise) for f in (ours, theirs)
        ]
        same(*results, "nodewise params bse pvalues df_resid nobs", 1e-5)
    refits = ours.refit(cov_type), theirs.refit(cov_type)
    same(*refits, "params bse pvalues df_resid llf aic")


def test_splits_draw_individuals():
    counted, expanded, _ = counted_and_expanded("gaussian", 12, 4)
    ours, theirs = (
        m.select_tms(range(3), repeats=300).table for m in (counted, expanded)
    )
    assert (abs(ours.error - theirs.error) < 4 * np.hypot(ours.se, theirs.se)).all()


def test_frequencies_in_the_billions_are_not_expanded():
    y, x = designs.of_family("binomial", 40, 2)
    counts = np.arange(1, 41) * 10**9
    fit = Fridge(y, x, family="binomial", weights=counts, weight_type="frequency").fit()
    assert fit.nobs == counts.sum()
    assert_allclose(fit.debias().bse, fit.refit().bse, rtol=1e-6)
    assert_allclose(fit.bootstrap(30, retune=False).bse, fit.refit().bse, rtol=0.5)


def test_frequencies_in_the_refit_and_selective_inference():
    counted, expanded, _ = counted_and_expanded("gaussian")
    ours, theirs = counted.fit_extreme(2), expanded.fit_extreme(2)
    same(ours.refit(), theirs.refit(), "nobs rsquared rsquared_adj fvalue bic")
    assert_allclose(*(f.selective_inference().conf_int() for f in (ours, theirs)), 1e-6)


@pytest.mark.parametrize("method", ["pairs", "wild", "residual"])
def test_a_resample_draws_individuals(method):
    y, x = designs.correlated(12, 2)
    model = Fridge(y, x, weights=np.full(12, 50), weight_type="frequency")
    fit = model.fit_extreme(2)
    # Drawing whole rows would give errors seven times as large.
    assert_allclose(fit.bootstrap(300, method=method).bse, fit.refit().bse, rtol=0.3)
    tuned = model.fit(1, folds=np.arange(12) % 3)
    assert tuned.bootstrap(2, method=method).n_failed == 0


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([3, 40, 10**9]), st.integers(2, 7))
def test_folds_deal_individuals_evenly(seed, most, n_folds):
    rng = np.random.default_rng(seed)
    counts, y = rng.integers(0, most, 30), np.arange(30) % 3 == 0
    x = rng.normal(size=(30, 2))
    data = Fridge(
        y, x, family="binomial", weights=counts, weight_type="frequency"
    )._problem
    dealt = np.zeros((n_folds, 30))
    for k, part in enumerate(fold_parts(data, n_folds, Stream(seed))):
        dealt[k, part.rows] = part.counts
    assert np.array_equal(dealt.sum(axis=0), counts)
    for sizes in (dealt.sum(axis=1), dealt[:, y].sum(axis=1)):
        assert np.ptp(sizes) <= 1 + 1e-3 * sizes.max()
    held = held_out_part(data, 0.7, Stream(seed)).counts.sum()
    assert held == pytest.approx(0.3 * counts.sum(), abs=1 + 1e-3 * held)


def test_the_copies_of_an_individual_share_a_fold():
    counts = np.tile([1, 8], 20)
    model = Fridge(*designs.correlated(40, 2), weights=counts, weight_type="frequency")
    sample, drawn = Pairs(model._sample).draw(np.random.default_rng(0))
    parts = fold_parts(Problem(sample, drawn), 5, Stream(0))
    n_folds = np.bincount(np.concatenate([part.rows for part in parts]), minlength=40)
    assert drawn[::2].max() > 1 == n_folds[::2].max() < n_folds[1::2].max()


@pytest.mark.parametrize("family", FAMILIES)
def test_sampling_weights_have_statsmodels_sandwich(family):
    y, x = designs.of_family(family, 300, 4)
    weights = np.random.default_rng(0).integers(500, 3000, 300)
    model = Fridge(y, x, family=family, weights=weights, weight_type="sampling")
    if family == "gaussian":
        known = sm.WLS(y, model.exog, weights).fit(cov_type="HC3", use_t=True)
    else:
        kind = getattr(sm.families, family.title())()
        glm = sm.GLM(y, model.exog, kind, var_weights=weights)
        known = glm.fit(cov_type="HC0", tol=1e-13)
    named = model.fit(1, 0.05).debias(cov_type=known.cov_type)
    for ours in (named, model.fit_extreme(4).refit()):
        assert ours.cov_type == known.cov_type
        same(ours, known, "params bse pvalues", 1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_scale_of_sampling_weights_does_not_matter(family):
    y, x = designs.of_family(family, 120, 12)
    weights = np.random.default_rng(0).integers(1, 9, 120)
    first, second = (
        Fridge(y, x, family=family, weights=w, weight_type="sampling").fit(folds=3)
        for w in (weights * 1024, weights / 4096)
    )
    assert text(first) == text(second)
    assert text(first.debias(nodewise=0.1)) == text(second.debias(nodewise=0.1))
    same(first.bootstrap(2), second.bootstrap(2), "draws")
    same(first.refit(), second.refit(), "bse llf")


def test_weights_of_no_stated_type():
    y, x = designs.of_family("binomial", 200, 3)
    weights = np.random.default_rng(0).integers(1, 9, 200)

    def fit(weights, y=y, family="binomial", **options):
        return Fridge(y, x, family=family, weights=weights, **options).fit(1, 0.05)

    stated = fit(weights, weight_type="sampling").debias()
    same(fit(weights * 1.01).debias(), stated, "bse")
    for doubtful in (fit(weights), fit(weights, y + 2, "poisson")):
        for call in (doubtful.debias, doubtful.refit):
            with pytest.warns(DataWarning, match="weight_type") as caught:
                call()
            assert len(caught) == 1
    with pytest.warns(DataWarning):
        assumed = fit(weights).debias()
    assert "weight_type" in text(assumed)
    same(assumed, fit(weights, weight_type="precision").debias(), "bse")
    # Rates, proportions and a mask leave no doubt.
    for clear in (
        fit(weights, y / 3, "poisson"),
        fit(weights, y / 3),
        fit(1 * (weights > 1)),
    ):
        assert clear.debias().cov_type in ("nonrobust", "CR2")
        assert clear.refit().cov_type == "nonrobust"


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("weight_type", ["precision", "frequency", "sampling"])
def test_a_row_of_weight_zero_counts_nowhere(family, weight_type):
    y, x = designs.of_family(family, 150, 4)
    weights, options = (
        np.arange(150) % 3,
        {"family": family, "weight_type": weight_type},
    )
    used = weights > 0
    x[~used] *= 50
    ours = Fridge(y, x, weights=weights, **options).fit(folds=4)
    dropped = Fridge(y[used], x[used], weights=weights[used], **options).fit(folds=4)
    assert text(ours) == text(dropped)
    same(ours, dropped, "nobs df_resid")
    same(ours.refit(), dropped.refit(), "nobs df_resid bse")
    same(ours.debias(), dropped.debias(), "nobs df_resid bse")
    boots = ours.bootstrap(3), dropped.bootstrap(3)
    assert_allclose(*(boot.validate() for boot in boots), rtol=1e-6)


@pytest.mark.parametrize("penalty", ["lasso", "adaptive", "mcp"])
def test_trials_count_as_rows(penalty):
    rng = np.random.default_rng(0)
    x = linalg.hadamard(16)[:, 1:6] + 0.2 * rng.normal(size=(16, 5))
    successes = rng.binomial(40, stats.logistic.cdf(x[:, :4].sum(axis=1)))
    options = {"family": "binomial", "penalty": penalty}
    grouped = Fridge(successes / 40, x, weights=np.full(16, 40), **options)
    single = (np.arange(40) < successes[:, None]).ravel()
    expanded = Fridge(single, np.repeat(x, 40, axis=0), **options)
    ours, theirs = grouped.fit(1, 0.02), expanded.fit(1, 0.02)
    same(ours, theirs, "params", 1e-5)
    same(ours.debias(), theirs.debias(), "nodewise params bse pvalues", 1e-5)
    assert_allclose(*(f.metrics()[["auc", "brier"]] for f in (ours, theirs)), rtol=1e-5)
    sizes = [model.fit().tms_selection.table.index[-1] for model in (grouped, expanded)]
    assert sizes == [4, 4]


@pytest.mark.parametrize("binary", [True, False])
def test_trials_count_as_rows_under_a_nodewise_penalty(binary):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 4))
    successes = rng.binomial(50, stats.logistic.cdf(x[:, 0]))
    y, trials = successes / 50, np.full(30, 50)
    if binary:  # As a table of counts has them.
        y, trials = np.repeat([1, 0], 30), np.append(successes, 50 - successes)
    exog = np.tile(x, (1 + binary, 1))
    grouped = Fridge(
        y, exog, family="binomial", weights=trials, weight_type="precision"
    )
    single = (np.arange(50) < successes[:, None]).ravel()
    expanded = Fridge(single, np.repeat(x, 50, axis=0), family="binomial")
    ours, theirs = (m.fit(1, 0.02).debias(nodewise=0.05) for m in (grouped, expanded))
    same(ours, theirs, "params")
    same(ours, theirs, "bse", 0.02)  # Their folds differ.


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("excess", [0.0, 0.7])
def test_clear_overdispersion_scales_the_errors(family, excess):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 3))
    eta, options = 0.3 * x[:, 0] + excess * rng.normal(size=200), {}
    y = rng.poisson(np.exp(2 + eta))
    if family == "binomial":
        y = rng.binomial(20, stats.logistic.cdf(eta)) / 20
        options = {"weights": np.full(200, 20)}
    kind = getattr(sm.families, family.title())()
    glm = sm.GLM(y, sm.add_constant(x), kind, var_weights=options.get("weights"))
    plain, quasi = glm.fit(tol=1e-13), glm.fit(tol=1e-13, scale="X2")
    fit = Fridge(y, x, family=family, **options).fit_extreme(3)
    classical = family == "binomial"  # Counts have CR2.
    for ours in (fit.refit(), *[fit.debias()] * classical):
        same(ours, quasi if excess else plain, "scale bse pvalues", 1e-5)
    for ours in (fit.debias(cov_type="nonrobust"), fit.refit("nonrobust")):
        same(ours, plain, "bse", 1e-5)
    for summary in (text(fit), text(fit.debias())):
        assert f"Pearson dispersion: {quasi.scale:.3g}" in summary
    assert ("overdispersed" in text(fit.debias())) == bool(excess)


def test_a_binary_response_has_no_dispersion():
    fit = Fridge(*designs.of_family("binomial", 100, 3), family="binomial").fit(1, 0.1)
    assert "dispersion" not in text(fit) + text(fit.debias())


@pytest.mark.parametrize("family", FAMILIES)
def test_a_refit_keeps_the_clusters_and_says_what_it_ignores(family):
    (y, x), groups = designs.of_family(family, 120, 3), np.arange(120) // 4
    ours = Fridge(y, x, family=family, groups=groups).fit_extreme(3).refit()
    exog, kind = sm.add_constant(x), getattr(sm.families, family.title())()
    model = sm.OLS(y, exog) if family == "gaussian" else sm.GLM(y, exog, kind)
    known = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
    assert ours.cov_type == "cluster"
    same(ours, known, "bse pvalues", 1e-4)
    assert_allclose(ours.conf_int(), known.conf_int(), rtol=1e-4)
    for summary in (ours.summary(), ours.summary2()):
        assert "ignore the selection" in " ".join(str(summary).split())


@pytest.mark.parametrize("weight_type", ["precision", "frequency", "sampling"])
def test_the_type_is_saved(frame, tmp_path, weight_type):
    frame["w"] = np.arange(60) % 4
    fit = Fridge.from_formula("y ~ .", frame, weights="w", weight_type=weight_type).fit(
        2
    )
    fit.save(tmp_path / "fit")
    assert text(load(tmp_path / "fit").debias()) == text(fit.debias())
    fit.save(tmp_path / "fit", data=False)
    assert text(load(tmp_path / "fit")) == text(fit)


def test_bad_weight_types(frame):
    def model(**options):
        return Fridge.from_formula("y ~ a + b", frame, **options)

    with pytest.raises(ValueError, match="needs weights"):
        model(weight_type="frequency")
    with pytest.raises(ValueError, match="'sampling', but is 'survey'"):
        model(weights=np.ones(60), weight_type="survey")
    with pytest.raises(DataError, match=r"whole numbers.*row 1 is 1.5"):
        model(weights=pd.Series([1, 1.5] * 30), weight_type="frequency")
    fit = model(weights=np.arange(60), weight_type="sampling").fit(1, 0.1)
    with pytest.raises(ValueError, match="sampling weights"):
        fit.debias(cov_type="nonrobust")
    with pytest.raises(ValueError, match="sampling weights"):
        fit.bootstrap(method="residual")
