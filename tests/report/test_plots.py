import io
import itertools
import pickle
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

from fridgestat import DataError, Fridge, load
from fridgestat._report import plots
from tests import designs

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def names(ax):
    return [text.get_text() for text in ax.texts]


def curves(ax):
    """The named lines of a path, which are drawn in the order of their names."""
    lines = [line for line in ax.lines if line.get_linewidth() == 1.4]
    return dict(zip(names(ax), (line.get_xydata() for line in lines), strict=True))


def marked(ax):
    """The place of the vertical line that marks a choice."""
    (line,) = (line for line in ax.lines if line.get_label().endswith(("λ", ")")))
    return line.get_xdata()[0]


def ticks(ax):
    labels = [label.get_text() for label in ax.get_xticklabels()]
    return dict(zip(labels, ax.get_xticks(), strict=True))


def bars(ax):
    points, _, (lines,) = ax.containers[0]
    return *points.get_xydata().T, np.ptp(np.array(lines.get_segments())[..., 1], 1) / 2


@pytest.mark.parametrize("standardized", [True, False])
def test_a_path_draws_its_coefficients(prostate, train, standardized):
    path = prostate.fit_path(2, [0.01, 0.3, 0.1])
    drawn = curves(path.plot(standardized=standardized))
    assert set(drawn) == set(path.params.columns[path.params.any()][1:])
    for name, points in drawn.items():
        scale = train[name].std() if standardized else 1
        assert points[:, 0] == pytest.approx(np.log([0.01, 0.1, 0.3]))
        assert points[:, 1] == pytest.approx(path.params[name][[0, 2, 1]] * scale)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lam": 0.085, "solver": "irl"},
        {"lam": 1e-12},
        {"log_lam": 900.0},
        {"lam": [0.3, 0.1, 0.03]},
        {"start": "ridge"},
        {"lam": 0.1, "start": np.ones(8)},
    ],
)
def test_a_fit_lies_on_its_path(prostate, options):
    fit = prostate.fit(2, **options)
    ax = fit.plot_path()
    assert set(names(ax)) == set(fit.selected)
    assert marked(ax) == fit.log_lam
    for name, (x, y) in ((name, xy.T) for name, xy in curves(ax).items()):
        assert y[x == fit.log_lam] == pytest.approx([fit.params_standardized[name]])
        if fit.cv is not None:
            assert np.array_equal(x[::-1], fit.cv.log_lam)


def test_the_path_follows_the_fits_start(prostate):
    drawn = curves(prostate.fit(2, start="ridge").plot_path(standardized=False))
    path = prostate.fit_path(2, start="ridge")
    assert drawn["lcavol"][::-1, 1] == pytest.approx(path.params.lcavol)


def test_infinity_and_zero_have_their_own_ticks(prostate):
    for fit, tick in [
        (prostate.fit_extreme(2), "∞"),
        (prostate.fit(2, 0), "−∞"),
        (prostate.fit(8), "−∞"),
    ]:
        ax = fit.plot_path()
        ax.figure.canvas.draw()
        assert marked(ax) == ticks(ax)[tick]
        dots = ax.collections[-1].get_offsets()[:, 1]
        assert set(names(ax)) == set(fit.selected)
        assert dots.tolist() == pytest.approx(fit.params_standardized[names(ax)])
    assert {"∞", "−∞"} < set(ticks(prostate.fit(2, [0, 0.1, np.inf]).plot_cv()))


def test_a_path_of_one_point_or_of_no_column(prostate):
    path = prostate.fit_path(2, [0.1])
    ax = path.plot(standardized=False)
    dots = [
        y for line in ax.lines if line.get_marker() == "o" for y in line.get_ydata()
    ]
    assert len(dots) == np.count_nonzero(path.params.iloc[0, 1:]) > 2
    assert dots == path.params.loc[0, names(ax)].tolist()
    empty = prostate.fit_extreme(0).plot_path()
    empty.figure.canvas.draw()
    assert names(empty) == []


def test_names_do_not_overlap_among_thousands_of_columns():
    ax = Fridge(*designs.correlated(40, 2000)).fit_path(2).plot()
    assert f"named: the largest {len(ax.texts)} of" in ax.get_xlabel()
    for size in [(6.4, 4.8), (7, 4.6), (9, 9)]:
        ax.figure.set_size_inches(size)
        ax.figure.canvas.draw()
        boxes = [Text.get_window_extent(text) for text in ax.texts]
        assert len(boxes) > 15
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert all(ax.bbox.contains(*p) for box in boxes for p in box.get_points())
    assert names(pickle.loads(pickle.dumps(ax))) == names(ax)


def test_the_cv_curve(prostate):
    fit = prostate.fit(2, rule="1se")
    ax = fit.plot_cv()
    assert np.allclose(bars(ax), fit.cv[["log_lam", "mean", "se"]].T)
    assert marked(ax) == fit.log_lam
    counts = fit.cv.set_index("log_lam").n_selected
    top = ax.child_axes[0]
    shown = [int(label.get_text()) for label in top.get_xticklabels()]
    assert len(set(shown)) > 2
    assert shown == counts[top.get_xticks()].tolist()


def test_no_cv_curve_without_cross_validation(prostate):
    with pytest.raises(ValueError, match="lam was given"):
        prostate.fit(2, 0.1).plot_cv()
    with pytest.raises(ValueError, match="extreme fit has no lam"):
        prostate.fit_extreme(2).plot_cv()
    assert not pyplot.get_fignums()


def test_the_tms_curve(prostate):
    selection = prostate.select_tms([0, 2, 5], repeats=4)
    ax = selection.plot()
    table = selection.table.reset_index()
    assert np.allclose(bars(ax), table[["tms", "error", "se"]].T)
    assert marked(ax) == selection.tms


def test_draws_and_intervals():
    draws = pd.DataFrame({"a": np.arange(5.0), "b": -2 * np.arange(5.0)})
    estimates = pd.Series({"b": -3.0, "a": 1.0, "c": np.nan})
    ax = plots.draws(draws, estimates, "value", "", None)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    boxes = [box.get_path().get_extents().intervalx.tolist() for box in ax.patches]
    assert boxes == [[1, 3], [-6, -2]]
    assert ax.lines[-1].get_xydata().tolist() == [[1, 0], [-3, 1]]

    limits = pd.DataFrame({0: estimates - 1, 1: estimates + 2})
    ax = plots.intervals(estimates, limits, "value", "title", None)
    spans = [line.tolist() for line in ax.collections[0].get_segments()]
    assert spans == [[[-4, 0], [-1, 0]], [[0, 1], [3, 1]]]
    assert names(ax) == ["not identified"]
    assert ax.texts[0].get_position()[1] == 2
    assert (ax.get_xlabel(), ax.get_title()) == ("value", "title")


def test_names_are_not_mathtext():
    odd = ["$x$", r"$\bad{$", "_under", r"a\$b"]
    y, x = designs.correlated(40, 4)
    frame = pd.DataFrame(x, columns=odd)
    limits = pd.DataFrame({0: frame.min(), 1: frame.max()})
    for ax in (
        Fridge(y, frame).fit(1, 0).plot_path(),
        plots.draws(frame, frame.mean(), odd[1], odd[1], None),
        plots.intervals(frame.mean(), limits, odd[1], odd[1], None),
    ):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(svg := io.StringIO(), format="svg")
        assert all(f">{name}</text>" in svg.getvalue() for name in odd)


def test_each_plot_takes_and_returns_an_ax(prostate):
    fit, selection = prostate.fit(2), prostate.select_tms(repeats=2)
    methods = [fit.plot_path, fit.plot_cv, prostate.fit_path(2).plot, selection.plot]
    figure, row = pyplot.subplots(1, 4)
    for plot, ax in zip(methods, row, strict=True):
        assert plot(ax) is ax
        assert ax.lines
        with pytest.raises(TypeError, match="one matplotlib Axes or None"):
            plot(row)
    assert pyplot.get_fignums() == [figure.number]


def test_files_without_their_data(prostate, tmp_path):
    fit, path = prostate.fit(2), prostate.fit_path(2)
    fit.save(tmp_path / "fit", data=False)
    path.save(tmp_path / "path", data=False)
    with pytest.raises(DataError, match="data=False"):
        load(tmp_path / "fit").plot_path()
    assert marked(load(tmp_path / "fit").plot_cv()) == fit.log_lam
    assert names(load(tmp_path / "path").plot()) == names(path.plot()) != []


def test_without_matplotlib_the_error_names_the_extra(prostate, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        prostate.fit(2, 0.1).plot_path()


@pytest.mark.parametrize("kind", ["debias", "bootstrap"])
def test_ratios_are_drawn_as_the_table_has_them(kind):
    y, x = designs.of_family("binomial", 200, 3)
    fit = Fridge(y, 3 * x, family="binomial").fit(1, 0.01)
    results = fit.debias() if kind == "debias" else fit.bootstrap(10)
    ax = results.plot(exponentiate=True)
    (points,) = (line for line in ax.lines if line.get_label().endswith("estimate"))
    np.testing.assert_allclose(points.get_xdata(), np.exp(results.params[1:]))
    assert "per SD" in results.plot(exponentiate=True, standardized=True).get_xlabel()


@pytest.mark.parametrize("ends", [(0.7, 3), (0.97, 1.1), (0.003, 2), (1e-9, 1e12)])
def test_an_axis_of_ratios_marks_1_and_is_legible(ends):
    estimates = pd.Series(np.log(ends).mean(), ["a long name " * 5])
    limits = pd.DataFrame([np.log(ends)], estimates.index)
    label = "Hazard ratio per SD of the column, 95% interval"
    ax = plots.intervals(estimates, limits, label, "", None, as_ratios=True)
    ax.figure.canvas.draw()
    low, high = ax.get_xlim()
    shown = [t for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
    assert "1" in [text.get_text() for text in shown]
    boxes = [text.get_window_extent() for text in shown if text.get_text()]
    assert len(boxes) > 1
    assert all(a.x1 + 5 < b.x0 for a, b in itertools.pairwise(boxes))
    assert ax.xaxis.label.get_window_extent().x1 < ax.figure.bbox.x1


def test_a_path_that_runs_off_does_not_flatten_the_fit():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 10))
    y = 1.0 * (x.sum(axis=1) > 0)
    fit = Fridge(y, x, family="binomial").fit(0, 0.03)
    ax = fit.plot_path()
    assert max(map(abs, ax.get_ylim())) < 6 * fit.params_standardized.abs().max()
    assert "the path goes on" in ax.get_xlabel()
