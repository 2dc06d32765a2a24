"""A report holds the other results' numbers, in order, and only true sentences."""

import base64
import pickle
import re
import sys
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fridgestat
from fridgestat import Fridge, SeparationWarning, datasets, load
from tests import designs
from tests.report.test_exports import Page

LIMITS = ["[0.025", "0.975]"]


def words(report):
    return " ".join(str(report).split())


def images(page):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [ElementTree.fromstring(base64.b64decode(one)) for one in found]


def drawn_text(page):
    return [text for image in images(page) for text in image.itertext()]


def test_the_numbers_are_those_of_the_other_results(prostate, holdout):
    fit = prostate.fit()
    report = fit.report(holdout, reps=12, seed=3)
    frame, boot = report.as_frame(), fit.bootstrap(12, retune="all", seed=3)
    debiased = fit.debias(seed=3)
    assert frame["coef"].equals(fit.params)
    assert frame["std err"].equals(boot.bse)
    assert frame["selected"].dropna().equals(boot.selection_frequency)
    assert_allclose(frame[LIMITS], debiased.conf_int())
    assert_allclose(frame["P(Holm)"], debiased.pvalues_adjusted())
    expected = [*boot.validate().loc["mse"], fit.metrics(holdout)["mse"]]
    shown = re.search(r"^MSE (.*)", str(report), re.MULTILINE)[1].split()
    assert_allclose(list(map(float, shown)), expected, atol=5e-4)
    assert report.cautions == []
    assert words(pickle.loads(pickle.dumps(report))) == words(report)


def test_a_gaussian_extreme_fit_allows_for_the_search(prostate):
    fit = prostate.fit_extreme(2)
    report, selective = fit.report(reps=4), fit.selective_inference()
    frame = report.as_frame().dropna(subset="P-value")
    assert_allclose(frame[LIMITS], selective.conf_int())
    assert frame["P-value"].equals(selective.pvalues)
    assert "conditional on the selection" in report.methods
    assert "Holm" not in words(report)


def test_a_search_by_terms_falls_back_and_says_why(frame):
    fit = Fridge.from_formula("y ~ .", frame, terms=True).fit_extreme(2)
    report = fit.report(reps=4)
    assert_allclose(report.as_frame()[LIMITS], fit.debias().conf_int())
    assert "No intervals that allow for the search" in words(report)
    assert "conditional" not in report.methods


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "cox"])
def test_ratios_where_the_family_has_them(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 3))
    fit = Fridge(designs.response(family, x[:, 0], rng), x, family=family).fit(1, 0.01)
    report, debiased = fit.report(reps=4), fit.debias()
    frame = report.as_frame()
    assert frame.columns[0].endswith(" ratio")
    assert_allclose(frame.iloc[:, 0], np.exp(fit.params))
    assert_allclose(frame["debiased"], np.exp(debiased.params))
    assert_allclose(frame[LIMITS], np.exp(debiased.conf_int()))
    assert_allclose(frame["std err"], fit.bootstrap(4).bse)
    page = report.as_html()
    assert 'class="missing"' not in page
    assert any("ratio per SD" in text for text in drawn_text(page))


def test_the_order_of_the_parts():
    formula = "Surv(time, status) ~ karno + age"
    fit = Fridge.from_formula(formula, datasets.load_veteran(), family="cox").fit(1)
    report = fit.report(reps=4, time=90)
    assert report.cautions == fit.debias().summary().cautions != []
    order = ["Cautions", "Data", "Estimates", "Tuning", "Performance", "Methods"]
    assert re.findall(r"^(\w+)\n-+$", str(report), re.MULTILINE) == order
    assert re.findall(f">({'|'.join(order)})<", report.as_html()) == order
    assert "Predicted risk by time 90" in drawn_text(report.as_html())


def test_the_page_stands_alone_and_names_stay_text(frame):
    name = '<script>alert("$x$")</script> & 体'
    fit = Fridge.from_formula("y ~ .", frame).fit()
    page = fit.report(reps=4, labels={"a": name, "y": "</title><b>"}).as_html()
    assert page.startswith("<!DOCTYPE html>")
    assert page.isascii()
    assert not Page(page).tags & {"script", "b", "link"}
    assert name in Page(page).texts
    assert name in drawn_text(page)
    assert len(images(page)) == page.count("src=") == 6
    assert "http" not in page


def test_the_plots_are_of_the_test_rows_as_they_were(prostate, holdout):
    fit = prostate.fit(2, 0.1)
    expected, late = fit.report(holdout, 3).as_html(), fit.report(holdout, 3)
    holdout["lpsa"] = 0.0
    assert late.as_html() == expected


def test_without_matplotlib_the_rest_appears(prostate, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    page = prostate.fit(2, 0.1).report(reps=3).as_html()
    assert "No plot of the path: Plots need matplotlib" in page
    assert "lcavol" in Page(page).texts


def test_without_the_rows_the_rest_appears(prostate, holdout, tmp_path):
    prostate.fit(2).save(tmp_path / "fit", data=False)
    report = load(tmp_path / "fit").report(holdout)
    assert "No bootstrap: This needs the training rows" in words(report)
    assert list(report.as_frame()) == ["coef"]
    assert "measured on 30 test rows" in report.methods
    assert not re.search("bootstrap|interval|optimism", report.methods)


def test_separation_is_a_caution_and_no_warning():
    x = designs.correlated(60, 3)[1]
    with pytest.warns(SeparationWarning):
        fit = Fridge(x[:, 0] > 0, x, family="binomial").fit_extreme(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        report = fit.report(reps=3)
    assert report.cautions[0].startswith("Separation")
    assert "No intervals or p-values" in words(report)
    assert "perfectly separated" in report.methods


def test_test_rows_that_cannot_be_scored(prostate, holdout):
    fit = prostate.fit(2, 0.1)
    lacking = fit.report(holdout.drop(columns="lcavol"), 3)
    assert re.search("No test performance: .*lcavol", words(lacking))
    assert "test row" not in lacking.methods
    holdout.iloc[0, 0] = np.nan
    holed = fit.report(holdout, 3)
    assert holed.cautions[0].startswith("1 of 30 test rows")
    assert "29 test rows" in holed.methods


def test_a_bootstrap_reports_its_own_replicates(prostate):
    boot = prostate.fit().bootstrap(5, seed=8)
    report = boot.report()
    assert report.as_frame()["std err"].equals(boot.bse)
    assert "5 pairs bootstrap replicates (seed 8)" in report.methods
    assert "TMS not chosen again" in report.cautions[0]
    assert boot.report(reps=3).cautions == []


SAID = {
    "given": ({}, {"tms": 2, "lam": 0.1}, "set by the analyst", "cross-validation"),
    "tuned": (
        {},
        {"tms": 2, "folds": 5, "seed": 4},
        "5-fold cross-validation (seed 4)",
        "charge",
    ),
    "default": ({}, {}, "extended BIC", "analyst"),
    "1se": ({}, {"tms": 1, "rule": "1se"}, "within one standard error", "chosen for"),
    "bic": ({}, {"rule": "bic"}, "minimised the BIC", "cross-validation"),
    "mae": ({}, {"tms": 1, "metric": "mae"}, "mean absolute error", "squared"),
    "folds": ({}, {"tms": 1, "folds": np.arange(60) % 3}, "on given folds", "10-fold"),
    "ols": ({}, {"tms": 0, "lam": 0}, "No penalty", "Lasso"),
    "scad": ({"penalty": "scad"}, {"tms": 1}, "SCAD penalty (gamma = 3.7)", "Lasso"),
    "raw": ({"standardize": False}, {"tms": 1}, "unstandardised", " standardised"),
    "kept": ({"keep": "g"}, {"tms": 1}, "We kept g in", "g[T."),
    "groups": ({"groups": np.arange(60) // 2}, {"tms": 1}, "for 30 groups", "strata"),
}


@pytest.mark.parametrize("case", SAID)
def test_the_methods_are_true_of_this_fit(case, frame):
    model, options, said, unsaid = SAID[case]
    fit = Fridge.from_formula("y ~ .", frame, **model).fit(**options)
    methods = fit.report(reps=3).methods
    assert said in methods
    assert unsaid not in methods
    assert f"retained {len(fit.selected)} of 5 columns" in methods
    assert f"fridgestat {fridgestat.__version__}" in methods
    assert not re.search(r"\w\(\)|=True", methods)


def test_what_became_of_the_rows(frame):
    frame.loc[:1, "a"] = np.nan
    report = Fridge.from_formula("y ~ .", frame).fit(1, 0.1).report(reps=3)
    assert "58 of 60 rows were used" in words(report)
    assert "excluded 2 rows" in report.methods


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"reps": 1}, ValueError, "reps must be"),
        ({"seed": -1}, ValueError, "seed must be"),
        ({"n_jobs": 0}, ValueError, "n_jobs must be"),
        ({"time": 3}, ValueError, "Cox"),
        ({"labels": {"lcavl": "V"}}, ValueError, "Did you mean 'lcavol'"),
        ({"endog": pd.Series([1.0])}, ValueError, "needs data too"),
        ({"test": 500}, TypeError, r"report\(reps=500\)"),
    ],
)
def test_a_bad_option_is_an_error_and_no_missing_part(
    prostate, options, error, message
):
    with pytest.raises(error, match=message):
        prostate.fit(2, 0.1).report(**options)


def test_it_shows_progress(prostate, capsys):
    prostate.fit(2, 0.1).report(reps=3, progress=True)
    assert "Bootstrap" in capsys.readouterr().err


def test_filled_gaps_are_told_of_under_their_labels(frame):
    frame.loc[:4, "a"] = frame.loc[7:8, "b"] = np.nan
    model = Fridge.from_formula("y ~ a + np.exp(b) + c", frame, missing="fill")
    fit, labels = model.fit_extreme(2), {"a": "Age", "b": "BMI"}
    assert "Filled: 7 gaps in 2 columns" in words(fit.summary())
    assert fit.summary().cautions == []
    assert "only some columns" not in words(fit.summary(details=True))
    for results in (fit.debias(), fit.selective_inference()):
        assert "filled in Age (5 rows)" in results.summary(labels=labels).cautions[0]
        assert "imputed" not in results.summary().as_latex()
    assert "filled columns are biased" in words(fit.refit().summary())
    report = fit.report(reps=3, labels=labels)
    assert "Gaps were filled in Age (5 rows), BMI (2 rows)." in report.methods
    assert "All 60 rows were used. Gaps were filled" in words(report)
    assert "biased" in report.cautions[0]
    assert {"BMI: missing", "np.exp(BMI)"} <= set(report.as_frame().index)


def test_imputed_tables_count_once(frame):
    tables = [frame.assign(c=frame.c + k * (frame.index < 5)) for k in range(3)]
    report = Fridge.from_formula("y ~ .", tables).fit(1).report(reps=3)
    assert "All 60 rows were used, in each of 3 imputed tables." in words(report)
    assert "Rubin's rules" in report.methods
    assert "strata" not in report.methods
    assert "pooled over 3 imputed tables" in words(report)


@pytest.mark.parametrize(("size", "whole"), [(2, True), (30, False)])
def test_small_strata_are_said_to_stay_whole(frame, size, whole):
    model = Fridge.from_formula("y ~ a + b", frame, strata=np.arange(60) // size)
    methods = model.fit(1).report(reps=3).methods
    assert "uncentered" not in str(model.fit(1).summary())
    assert f"Each of {60 // size} strata had its own intercept" in methods
    assert ("kept small strata whole" in methods) == whole


def test_the_methods_are_true_of_a_subset_and_of_what_was_filled():
    data = datasets.load_prostate()
    data.iloc[::10, :8] = np.nan
    model = Fridge.from_formula(
        "lpsa ~ .", data, subset=data.index > 16, missing="fill"
    )
    report = model.fit(1, 0.1).report(reps=2)
    left_out = len(data) - model.nobs
    assert (
        f"subset of the table was analysed, without {left_out} rows" in report.methods
    )
    assert "rows of the subset were used" in words(report)
    assert "filled in 8 columns (64 gaps in all). A number took" in report.methods
    assert "factor" not in report.methods


def test_every_test_row_is_scored_also_with_a_new_level():
    data = datasets.load_veteran()
    train = data[data.celltype != "large"]
    fit = Fridge.from_formula("np.log(time) ~ celltype", train).fit(0, 0.0)
    report = fit.report(data, reps=2)
    assert "on 137 test rows" in words(report)
    assert f"{fit.metrics(data, unseen='average')['mse']:.3g}" in words(report)
    assert "'celltype' is new in 27 test rows" in report.cautions[-1]


def test_matched_sets_are_said_to_give_odds_ratios():
    rng = np.random.default_rng(0)
    y = np.c_[np.ones(60), np.arange(60) % 3 == 0]
    model = Fridge(y, rng.normal(size=(60, 2)), family="cox", strata=np.arange(60) // 3)
    assert "conditional logistic" in model.fit(1, 0.1).report(reps=2).methods
