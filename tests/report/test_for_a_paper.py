"""Cautions first, two notes, digits, labels, and exports that need no editing."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from fridgestat import Fridge, compare, datasets
from fridgestat._report.formats import column_format, ratio_format
from fridgestat._report.parts import printable
from tests import designs
from tests.report.test_exports import NAMES, everywhere


def words(summary):
    return " ".join(str(summary).split())


def notes(summary):
    return re.split(r"\n\[\d+\] ", str(summary))[1:]


def summaries(model, rows):
    """Yield a function that gives each kind of summary."""
    fit, best = model.fit(), model.fit_extreme(2)
    results = [fit, best, fit.bootstrap(3), fit.debias(), fit.tms_selection]
    if fit.model.endog_names == "y":
        results += [best.selective_inference(), fit.get_prediction(rows)]
    yield from (one.summary for one in results)
    yield lambda **options: compare([results[0], *results[2:4]], rows, **options)


@pytest.fixture
def veteran():
    formula = "Surv(time, status) ~ ."
    return Fridge.from_formula(formula, datasets.load_veteran(), family="cox").fit()


@pytest.fixture
def panel():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(60), 12)
    data = pd.DataFrame(rng.normal(size=(720, 3)), columns=list("abc"))
    data["arm"] = rng.choice(list("uvw"), 720)
    data = data.assign(unit=unit, y=data.a + unit + rng.normal(size=720))
    formula = "y ~ a + b + c + arm + C(unit)"
    return Fridge.from_formula(formula, data, keep=["arm", "C(unit)"]).fit(1, 0.001)


@pytest.mark.parametrize("formula", ["y ~ a + b + c + g", "high ~ a + b + c + g"])
def test_every_summary_has_two_short_notes_and_takes_the_options(frame, formula):
    frame["high"] = np.random.default_rng(0).random(60) < 0.5
    frame.loc[0, "c"] = np.nan
    family = "gaussian" if formula[0] == "y" else "binomial"
    model = Fridge.from_formula(formula, frame, family=family)
    for summary in summaries(model, frame.dropna()):
        assert 1 <= len(notes(summary())) <= 2
        assert max(map(len, notes(summary()))) < 220
        assert len(notes(summary(details=True))) >= len(notes(summary()))
        own = summary(
            title="Table <1>", labels={formula.split()[0]: "Out"}, notes=False, digits=2
        )
        assert not notes(own)
        assert str(own).split()[:2] == ["Table", "<1>"]
        assert "Dep. Variable: Out " in words(own)


def test_cautions_come_first_and_are_never_hidden(veteran):
    for summary in (
        veteran.debias().summary(notes=False),
        compare([veteran.debias()], notes=False),
    ):
        (caution,) = summary.cautions
        assert "not proportional" in caution
        for text in (summary.as_text(), summary.as_html(), summary.as_markdown()):
            assert (
                text.index("Cautions")
                < text.index("proportional")
                < text.index("diagtime")
            )
        assert r"\textbf{Caution.}" in summary.as_latex()


def test_details_have_every_name():
    y, x = designs.correlated(200, 2)
    model = Fridge(y, np.column_stack([x, np.zeros((200, 12))]), intercept=False)
    fit = model.fit(1, 0.1)
    assert "and 4 more" in words(fit.debias().summary())
    assert "x13, x14" in fit.debias().summary().cautions[0]
    for results in (fit, fit.debias()):
        assert "x13, x14" in words(results.summary(details=True))
        assert " more" not in words(results.summary(details=True))


def test_latex_has_no_advice(veteran, panel):
    visits = datasets.load_doctor_visits().head(1500)
    counts = Fridge.from_formula("mdvis ~ .", visits, family="poisson").fit(2, 0.1)
    x = designs.correlated(200, 2)[1]
    drifting = Fridge(np.sin(np.arange(200) / 9), x).fit_extreme(1)
    results = [drifting.selective_inference(), counts.debias(cov_type="nonrobust")]
    for fit in (veteran, panel, counts, drifting):
        results += [fit, fit.debias(), fit.bootstrap(3)]
    advice = re.compile(r"\w\(\)|\w=|debias\(|\b(Use|Put|Name|Check|Merge|Quote) ")
    for summary in (one.summary(details=d) for one in results for d in (False, True)):
        latex = re.sub(r"\\penalty900\{\}|\\allowbreak\{\}", "", summary.as_latex())
        assert not advice.search(latex)
        assert latex.count("Caution.") == len(summary.cautions)
    assert sum(bool(advice.search(str(one.summary()))) for one in results) > 10
    assert (
        r"& Estimate & SE & z & P & 2.5\% & 97.5\% &"
        in veteran.debias().summary().as_latex()
    )


SIZES = st.floats(1e-30, 1e30) | st.floats(1e-6, 1e3)


@given(st.lists(SIZES, min_size=1, max_size=5), st.none() | st.integers(1, 8))
@example([0.000356, 11.2], None)
@example([0.99996, 99999.9], 3)
def test_a_number_keeps_its_digits(values, digits):
    for write in (column_format(values, digits), ratio_format(digits)):
        for value in set(values) - {1.0}:
            text = write(value)
            mantissa = text.partition("e")[0].replace(".", "").lstrip("0")
            assert len(mantissa) >= (digits or 3)
            assert math.isclose(
                float(text), value, rel_tol=5.001 * 10.0 ** -(digits or 3)
            )
            assert digits is None or len(mantissa.rstrip("0")) <= digits
            assert len(text) <= 14


def test_a_small_slope_does_not_lengthen_the_others():
    y, x = designs.correlated(80, 2)
    debiased = Fridge(y, x * [1e4, 1]).fit_extreme(2).debias()
    cells = {
        line.split()[0]: line.split()[1]
        for line in str(debiased.summary()).splitlines()
        if line[:1] == "x"
    }
    assert float(cells["x1"]) == pytest.approx(debiased.params["x1"], rel=5e-3)
    assert cells["x2"] == f"{debiased.params['x2']:.4f}"
    assert f"x2 {debiased.params['x2']:#.2g} " in words(debiased.summary(digits=2))


def test_a_ratio_near_1_shows_how_it_differs():
    y, x = designs.of_family("binomial", 200, 2)
    fit = Fridge(y, x * 1e4, family="binomial").fit_extreme(1)
    shown = re.search(r"x1 (\S+)", words(fit.summary(exponentiate=True)))[1]
    assert math.log(float(shown)) == pytest.approx(fit.params["x1"], rel=0.05)


def test_a_kept_factor_of_many_levels_is_one_line(panel):
    results = panel, panel.bootstrap(3), panel.debias()
    tables = [one.summary for one in results] + [lambda **o: compare(results, **o)]
    for summary in tables:
        assert "C(unit) (59 kept columns)" in str(summary())
        assert "C(unit) (59 kept columns)" in re.sub(
            r"\\penalty900\{\}|\\allowbreak\{\}", "", summary().as_latex()
        )
        assert not re.search(r"^C\(unit\)\[", str(summary()), re.MULTILINE)
        assert re.search(r"^arm\[T.v\]", str(summary()), re.MULTILINE)
        assert (
            len(re.findall(r"^C\(unit\)\[", str(summary(details=True)), re.MULTILINE))
            == 59
        )
        assert len(summary().as_frame()) >= len(panel.params)
    assert "C(unit)[T.7]" in str(panel.debias("C(unit)").summary())
    report = panel.report(reps=3)
    assert "59 kept columns" in str(report)
    assert "<details><summary>Show every level" in report.as_html()


def test_a_kept_factor_does_not_take_a_plots_names(panel):
    for draw in (panel.bootstrap(3).plot, panel.debias().plot):
        names = [
            text.get_text() for text in draw(Figure().subplots()).get_yticklabels()
        ]
        assert sorted(names) == ["a", "arm[T.v]", "arm[T.w]", "b", "c"]
    names = {text.get_text() for text in panel.plot_path(Figure().subplots()).texts}
    assert "a" in names
    assert not any("unit" in name for name in names)


def test_a_long_table_by_terms_has_a_line_for_each():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.choice(list("abcde"), (300, 15))).add_prefix("f")
    model = Fridge.from_formula(
        "y ~ .", data.assign(y=rng.normal(size=300)), terms=True
    )
    fit = model.fit(0, 0)
    own = fit.params.filter(like="f3[")
    assert f"f3 (4 columns) {own.min():.4f} to {own.max():.4f}" in words(fit.summary())


@pytest.mark.parametrize(
    ("labels", "rows"),
    [
        ({"a": "Age"}, ["Age", "Age × g: mid", "np.exp(b)"]),
        ({"g": "Arm", "b": "BMI"}, ["Arm: mid", "a × Arm: top", "np.exp(BMI)"]),
        ({"a:g": "Slope", "g[T.mid]": "Middle"}, ["Slope: top", "Middle", "g[T.top]"]),
        ({"k": "Site", "Intercept": "Constant"}, ["Site: 1", "Constant"]),
        ({"a": "c", "c": "a"}, ["a", "c"]),
    ],
)
def test_labels_of_variables_terms_and_columns(frame, labels, rows):
    frame["k"] = np.arange(60) // 30
    fit = Fridge.from_formula("y ~ a * g + np.exp(b) + c + C(k)", frame).fit(1, 0.01)
    for summary in (fit.summary, fit.debias().summary, lambda **o: compare([fit], **o)):
        own = summary(labels=labels)
        assert set(rows) <= set(own.as_frame().index)
        assert np.array_equal(own.as_frame(), summary().as_frame(), equal_nan=True)
        assert all(f"\n{row} " in str(own) for row in rows)
    assert "a" in fit.params


def test_labels_reach_the_notes_and_the_plots(veteran):
    labels = {"karno": "Score", "celltype": "Cell"}
    summary = veteran.debias().summary(labels=labels)
    assert "for Score." in summary.cautions[0]
    assert "Cell = adeno" in words(summary)
    assert "karno" not in str(veteran.summary(labels=labels, details=True))
    for results in (veteran.debias(), veteran.bootstrap(3)):
        ax = results.plot(Figure().subplots(), columns="karno", labels=labels)
        assert [text.get_text() for text in ax.get_yticklabels()] == ["Score"]
    for draw in (veteran.plot_path, veteran.model.fit_path(1).plot):
        assert "Score" in [
            t.get_text() for t in draw(Figure().subplots(), labels=labels).texts
        ]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"labels": {"lweigt": "W"}}, ValueError, "Did you mean 'lweight'"),
        ({"labels": {"age": "svi"}}, ValueError, "two rows 'svi'"),
        ({"labels": {"age": 3}}, TypeError, "must be some text"),
        ({"labels": ["Age"]}, TypeError, "must map names"),
        ({"digits": 0}, ValueError, "digits must be"),
        ({"title": 1}, TypeError, "title must be"),
        ({"notes": "no"}, ValueError, "notes must be"),
    ],
)
def test_bad_options(prostate, options, error, message):
    with pytest.raises(error, match=message):
        prostate.fit(2, 0.1).summary(**options)


@given(NAMES)
@example("1. a | b <i>$x$</i> [c](d) `e` *f*")
def test_any_name_stays_text_in_markdown(name):
    parser = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    name = name.strip() or "x"
    tokens = parser.parse(everywhere(name).as_markdown())
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for own in inline for child in own} == {"text"}
    texts = ["".join(child.content for child in own) for own in inline]
    assert texts.count(printable(name)) >= 5
    assert [token.type for token in tokens].count("td_open") == 4


def test_debias_names_its_method():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 17))
    y = designs.response("cox", x[:, 0], rng)
    fit = Fridge(y, x, family="cox").fit(1, 0.05)
    text = words(fit.debias().summary())
    assert "Method: nodewise Lasso" in text
    assert "nodewise=0) gives plain maximum likelihood" in text
    assert "Method: maximum likelihood" in words(fit.debias(nodewise=0).summary())
    wide = Fridge(*designs.correlated(30, 50)).fit(1, 0.1)
    assert "nodewise=0" not in words(wide.debias().summary(details=True))


def test_a_comparison_has_a_column_for_selective_results(prostate, holdout):
    fit = prostate.fit_extreme(2)
    selective = fit.selective_inference()
    table = compare({"fit": fit, "search": selective}, holdout)
    own = table.as_frame()["search"].loc[selective.params.index]
    assert np.array_equal(own[["[0.025", "0.975]"]], selective.conf_int())
    assert "allows for the search" in words(table)
