import re
import unicodedata

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from fridgestat import Fridge, SeparationWarning, compare, load
from tests import designs


def flat(results, **options):
    return " ".join(str(results.summary(**{"details": True} | options)).split())


def test_says_how_the_tms_and_lam_were_chosen(prostate):
    given = flat(prostate.fit(2, 0.085))
    assert "2 (given)" in given
    assert "0.085 (given)" in given
    assert "shrinks towards lcavol, lweight. That subset is proved" in given
    extreme = flat(prostate.fit_extreme(seed=7))
    assert "elbow rule from 50 random splits of the rows (seed 7)" in extreme
    chosen = flat(prostate.fit(rule="1se", folds=5, seed=7))
    assert "cross-validation (2 repeats, seed 7)" in chosen
    assert "within one standard error of the least MSE in 5-fold" in chosen


def test_says_what_a_replicate_did(prostate):
    fit = prostate.fit(2)
    assert "tuned lambda again" in flat(fit.bootstrap(3))
    assert "TMS and lambda fixed" in flat(fit.bootstrap(3, retune=False))
    assert "chose the TMS" in flat(fit.bootstrap(3, retune="all"))


def test_both_scales(prostate):
    fit = prostate.fit_extreme(2)
    assert "lcavol 0.6276" in flat(fit)
    assert "lcavol 0.7799" in flat(fit, standardized=True)
    assert fit.summary().as_frame()["coef"].equals(fit.params)
    assert repr(fit.summary()) == str(fit.summary()) == fit.summary().as_text()


def test_thousands_of_columns_are_counted_and_not_listed():
    fit = Fridge(*designs.correlated(40, 3000)).fit_extreme(3)
    boot = fit.bootstrap(3)
    ever = {*fit.selected, *boot.selection_frequency[lambda s: s > 0].index}
    for results, listed in ((fit, set(fit.selected)), (boot, ever)):
        text = str(results.summary())
        assert set(re.findall(r"^x\d+", text, re.MULTILINE)) == listed
        assert f"{3000 - len(listed):,} columns with coefficient 0" in text
        assert len(results.summary().as_frame()) == 3001


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_fits_in_80_columns_whatever_the_names(scale):
    y, x = designs.correlated(40, 5)
    names = ["long name " * 12, "two\nlines", "体重" * 30, "\x1b[31m", "n" * 100]
    model = Fridge(
        pd.Series(-y * scale, name="response " * 9), pd.DataFrame(x, columns=names)
    )
    fit = model.fit(2)
    for results in (fit, fit.bootstrap(3), model.select_tms(repeats=2)):
        text = str(results.summary())
        assert "\x1b" not in text
        for line in text.splitlines():
            wide = sum(unicodedata.east_asian_width(c) == "W" for c in line)
            assert len(line) + wide <= 80
    assert "n" * 100 in str(fit.summary()).replace("\n", "")


def test_the_tms_summary_marks_the_choice_and_unproved_subsets():
    selection = Fridge(*designs.correlated(30, 400)).select_tms([0, 1, 6], repeats=2)
    text = str(selection.summary())
    assert re.search(rf"^ +{selection.tms} \*", text, re.MULTILINE)
    assert text.count("(?)") == 2
    assert np.array_equal(selection.table.certified, [True, True, False])


def test_a_chosen_tms_that_did_not_score_best_is_not_said_to():
    seen = set()
    for seed in range(60):
        fit = Fridge(*designs.of_family("gaussian", 60, 30, seed=seed)).fit()
        errors = fit.tms_selection.table["error"]
        seen.add(beaten := errors.min() < errors[fit.tms])
        assert (f"TMS {errors.idxmin()} scored better" in flat(fit)) == beaten
    assert seen == {True, False}


def test_no_lambda_is_said_to_be_chosen_where_all_give_one_fit(prostate):
    assert "Lambda: any " in flat(prostate.fit(8))
    assert "Lambda: 0.5 (given)" in flat(prostate.fit(8, 0.5))


def test_names_the_reference_levels(frame):
    frame["h"] = np.resize(["u", "v"], 60)
    formula = "y ~ a + C(g, Treatment('mid')) + h"
    fit = Fridge.from_formula(formula, frame).fit(1, 0.1)
    for results in (fit, fit.debias()):
        assert "with C(g, Treatment('mid')) = mid, h = u." in flat(results)
    assert "compared with" not in flat(
        Fridge.from_formula("y ~ C(g, Sum)", frame).fit(1)
    )


def test_a_comparison_names_the_success_and_the_dropped_rows(frame):
    frame["high"] = np.where(frame.y > 21, "yes", "no")
    frame.loc[3, "c"] = np.nan
    fits = {
        right: Fridge.from_formula(f"high ~ {right}", frame, family="binomial").fit(0)
        for right in ("a + b", "a + c")
    }
    text = " ".join(str(compare(fits, exponentiate=True)).split())
    assert text.count("The probability is that of high = yes.") == 1
    assert "a + c: Dropped for missing values: 1 row." in text


def overdispersed(n):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 3))
    return designs.response("negative_binomial", 1 + x[:, 0] / 2, rng), x


def test_errors_that_a_dispersion_has_widened_are_named_so():
    y, x = overdispersed(400)
    trials = np.full(400, y.max())
    fit = Fridge(y / trials, x, family="binomial", weights=trials).fit(1, 0.01)
    assert "nonrobust, scaled" in flat(fit.debias())
    assert "nonrobust, scaled" in str(compare([fit.debias()]))
    assert "scaled" not in flat(fit.debias(cov_type="nonrobust"))


def test_the_negative_binomials_cv_deviance_has_the_origin_that_it_says():
    y, x = overdispersed(2000)
    fit = Fridge(y, x, family="negative_binomial").fit(1)
    assert "measured from the saturated Poisson model" in flat(fit)
    saturated = stats.poisson.logpmf(y, y).sum()
    expected = 2 * (saturated - fit.llf) / len(y)
    assert fit.cv["mean"].min() == pytest.approx(expected, rel=0.01)


def test_tuned_resamples_are_said_to_select_fewer_columns(prostate):
    fit = prostate.fit(2)
    assert "select fewer columns" in flat(fit.bootstrap(3))
    assert "select fewer columns" not in flat(fit.bootstrap(3, retune=False))


def test_the_empty_model_explains_no_negative_share():
    for seed in range(5):
        model = Fridge(*designs.of_family("gaussian", 30, 3, seed=seed))
        assert "R-squared: 0.000" in flat(model.fit_extreme(0))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("p", [6, 150])
def test_names_a_column_that_is_left_out_for_its_twin(family, form, p):
    y, x = designs.of_family(family, 120, p)
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 4, 120) * (np.arange(120) >= 10)
    options = {"family": family, "weights": weights, "weight_type": "frequency"}
    alone = Fridge(y, form(x), **options).fit_extreme(1)
    assert "almost the same" not in flat(alone)
    (best,) = np.flatnonzero(alone.params[1:])
    other_units = 32 - 1.8 * x[:, best]
    other_units[:10] = 100.0  # Rows without weight do not count.
    x = np.column_stack([x, other_units])
    text = flat(Fridge(y, form(x), **options).fit_extreme(1))
    assert f"same as a selected column: x{p + 1} (as x{best + 1}). Such a 0" in text


def test_the_twins_are_those_of_a_high_correlation_also_once_saved(tmp_path):
    rng = np.random.default_rng(0)
    common = rng.normal(size=(300, 1))
    x = common + np.linspace(0.02, 0.4, 8) * rng.normal(size=(300, 8))
    fit = Fridge(common[:, 0] + 0.01 * rng.normal(size=300), x).fit_extreme(1)
    close = np.flatnonzero(np.corrcoef(x.T)[0] >= 0.98)[1:]
    assert 0 < len(close) < 7
    fit.save(tmp_path / "fit.fridge", data=False)
    for results in (fit, load(tmp_path / "fit.fridge")):
        assert re.findall(r"x(\d) \(as x1\)", flat(results)) == list(
            map(str, close + 1)
        )


def test_columns_far_from_zero_are_no_twins_without_an_intercept():
    y, x = designs.of_family("gaussian", 50, 3)
    fit = Fridge(y + 100, x + 100, intercept=False).fit_extreme(1)
    assert "almost the same" not in flat(fit)


def test_advice_on_separation_names_keep_only_if_that_was_used():
    y, x = designs.of_family("binomial", 90, 3)
    x[:, 0] = y
    with pytest.warns(SeparationWarning, match=r"merge rare levels\.$"):
        Fridge(y, x, family="binomial").fit_extreme(1)
    with pytest.warns(SeparationWarning, match="such a column in keep"):
        Fridge(y, x, family="binomial", keep=["x1"]).fit_extreme(1)


def test_a_bootstrap_has_a_title_of_its_own(prostate):
    fit = prostate.fit_extreme(2)
    assert "Results, Bootstrapped" in flat(fit.bootstrap(20))
    assert "Bootstrapped" not in flat(fit)
