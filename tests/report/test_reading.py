"""Ratios in every report, and reports in which each line is true of the fit."""

import io
import re
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fridgestat import MCP, Fridge, compare
from tests import designs

RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}
RATIOS["negative_binomial"] = "rate ratio"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def words(summary):
    return " ".join(str(summary).split())


def row(summary, name):
    return next(
        line for line in str(summary).splitlines() if line.startswith(name)
    ).split()


@pytest.mark.parametrize("family", RATIOS)
def test_ratios(family):
    rng, ratio = np.random.default_rng(0), RATIOS[family]
    x = rng.normal(size=(200, 4))
    fit = Fridge(
        designs.response(family, x[:, 0] - x[:, 1], rng), x, family=family
    ).fit_extreme(2)
    boot, debiased = fit.bootstrap(20), fit.debias()
    for result in (fit, boot, debiased):
        summary = result.summary(exponentiate=True)
        frame = summary.as_frame()
        assert_allclose(frame[ratio], np.exp(result.params))
        assert_allclose(pd.read_csv(io.StringIO(summary.as_csv()))[ratio], frame[ratio])
        assert all(ratio in text for text in (summary.as_latex(), summary.as_html()))
        assert float(row(summary, "x1")[1]) == pytest.approx(
            frame[ratio]["x1"], abs=5e-4
        )
        assert "std err" not in frame
    assert row(fit.summary(exponentiate=True), "x4") == ["x4", "1"]
    table = compare({"a": fit, "b": boot, "c": debiased}, exponentiate=True)
    assert f"{ratio}s" in words(table)
    for label, result in (("b", boot), ("c", debiased)):
        limits, headings = np.exp(result.conf_int()), ["[0.025", "0.975]"]
        assert_allclose(result.summary(exponentiate=True).as_frame()[headings], limits)
        assert_allclose(table.as_frame()[label][headings][: len(limits)], limits)
        ax = result.plot(exponentiate=True, standardized=False)
        assert ax.get_xscale() == "log"
        assert ax.get_xlabel().lower().startswith(ratio)
        assert_allclose(ax.lines[-1].get_xdata(), np.exp(result.params[-4:]))


def test_a_gaussian_fit_has_no_ratios(prostate):
    fit = prostate.fit(2, 0.1)
    for call in (fit.summary, fit.debias().summary, fit.debias().plot):
        with pytest.raises(ValueError, match="differences"):
            call(exponentiate=True)
    with pytest.raises(ValueError, match="differences"):
        compare([fit], exponentiate=True)


def test_a_bootstrap_lists_the_often_selected_zeros():
    y, x = designs.correlated(50, 60, rho=0.95)
    boot = Fridge(y, x).fit_extreme(2).bootstrap(30)
    often = boot.selection_frequency.drop(boot.selected).nlargest(2)
    assert often.min() >= 0.1
    for name, share in often.items():
        assert row(boot.summary(), f"{name} ")[-1] == f"{share:.0%}"


@pytest.mark.parametrize("name", ["PutOuts", "C(education)[T.some college]"])
@pytest.mark.parametrize("unit", [1, 1e3, 1e9])
def test_names_stay_on_their_rows_and_decimal_points_line_up(name, unit):
    y, x = designs.correlated(80, 3)
    exog = pd.DataFrame(x * [unit, 1, 0.01], columns=[name, "b", "c"])
    lines = str(Fridge(y + 100, exog).fit(1).debias().summary()).splitlines()
    rows = [
        line
        for line in lines
        if re.search(r" <?\d\.\d{3} ", line) and "[1]" not in line
    ]
    assert [line[:2].strip() for line in rows[-4:]] == ["In", name[:2], "b", "c"]
    cells = [re.findall(r"\d\.\d+(?:e[-+]\d+)?", line)[0] for line in rows[-4:]]
    assert (
        len(
            {
                row.index(cell) + cell.index(".")
                for row, cell in zip(rows[-4:], cells, strict=True)
            }
        )
        == 1
    )


def test_each_line_is_true_of_the_fit(prostate):
    assert "subset" not in words(prostate.fit(0).summary())
    fit = prostate.fit()
    text = words(fit.summary())
    assert "CV, min" not in text
    tried = fit.tms_selection
    assert f"CV MSE: {tried.table['error'][fit.tms]:.4g} " in text
    titles = (
        str(one.summary()).splitlines()[0]
        for one in (tried, prostate.select_tms(repeats=2))
    )
    assert len(set(titles)) == 2


def test_a_target_column_that_has_left_is_named():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 4))
    x[:, 3] = x[:, :3].sum(axis=1) + 0.5 * x[:, 3]
    fit = Fridge(x[:, :3].sum(axis=1), x, penalty=MCP(knot=0.1)).fit(1, 0.003)
    assert fit.params["x4"] == 0
    assert "taken the place of x4" in words(fit.summary())


def test_how_the_algorithm_ran_is_there_on_request(prostate):
    fit = prostate.fit(2)
    for phrase in ("penalty share", "Converged", "The grid had"):
        assert phrase not in words(fit.summary())
        assert phrase in words(fit.summary(details=True))
    assert "Nodewise" not in words(fit.debias().summary())
    assert "Nodewise" in words(fit.debias().summary(details=True))


@pytest.mark.parametrize("width", [3, 6.4])
def test_long_names_stay_inside_a_path_plot(width):
    y, x = designs.correlated(60, 4)
    exog = pd.DataFrame(x).add_prefix("W" * 30 + " measured at the first visit ")
    figure, ax = plt.subplots(figsize=(width, 3), layout="constrained")
    Fridge(y, exog).fit(1, 0.01).plot_path(ax)
    figure.canvas.draw()
    assert len(ax.texts) > 1
    assert max(text.get_window_extent().x1 for text in ax.texts) <= ax.bbox.x1


@pytest.mark.filterwarnings("error")
def test_a_notebook_without_widgets_gets_no_warning(prostate, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)  # It is that import that warns.
    prostate.fit(1, progress=True)
    assert "Cross-validation" in capsys.readouterr().err
