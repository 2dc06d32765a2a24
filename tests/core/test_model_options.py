"""Weights, offset, groups, keep, penalty_factor and standardize."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from fridgestat import MCP, DataError, FormulaError, Fridge, load
from fridgestat._inference.resampling import make_scheme
from fridgestat._tuning.splits import Stream, held_out_rows, make_folds
from tests import designs

FAMILIES = ["gaussian", "binomial", "poisson"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", [(80, 6), (50, 70)])
def test_integer_weights_are_repeated_rows(family, shape):
    y, x = designs.of_family(family, *shape)
    weights = np.arange(len(y)) % 7 // 2 + (np.arange(len(y)) % 14 > 0)
    rows = np.repeat(np.arange(len(y)), weights)
    repeated = Fridge(y[rows], x[rows], family=family)
    lams = repeated.fit_path(2).lams[[0, 5, 25]] * 1.01
    for scale in (1, 1e-7):
        model = Fridge(y, x, family=family, weights=weights * scale)
        assert_allclose(
            model.fit_path(2, lams).params, repeated.fit_path(2, lams).params, atol=1e-6
        )
        assert model.nobs == len(y)


def test_weights_are_those_of_wls(frame):
    frame["w"] = 1 + frame.c**2
    fit = Fridge.from_formula("y ~ .", frame, weights="w").fit(1, 0)
    known = smf.wls("y ~ a + b + c + g", frame, weights=frame.w).fit()
    for name in ("params", "ssr", "rsquared", "resid", "nobs"):
        assert_allclose(getattr(fit, name), getattr(known, name))
    for name in ("bse", "fvalue", "aic"):
        assert_allclose(getattr(fit.refit(), name), getattr(known, name))
    assert fit.bootstrap(2).evaluate(frame)["fit"] == pytest.approx(
        fit.ssr / frame.w.sum()
    )
    for weights in (frame.w[::-1], frame.w.to_numpy(), list(frame.w)):
        assert (
            Fridge.from_formula("y ~ . - w", frame, weights=weights)
            .fit(1, 0)
            .params.equals(fit.params)
        )


def test_a_constant_column_under_uneven_weights():
    y, x = designs.correlated(40, 4)
    x[:, 1], weights = 0.1, np.geomspace(1e-3, 7, 40)
    x[0, 1], weights[0] = 5.0, 0.0
    assert Fridge(y, x, weights=weights).fit(1, 1e-9).params["x2"] == 0


@pytest.mark.parametrize("role", ["weights", "offset", "groups"])
def test_one_mask_and_one_alignment_for_all(frame, role):
    values = pd.Series(1.0 + np.arange(60) // 4).mask(frame.index == 3)
    model = Fridge.from_formula("y ~ .", frame.assign(k=values), **{role: "k"})
    clean = Fridge.from_formula("y ~ .", frame.drop(3), **{role: values.dropna()[::-1]})
    assert model.fit(1).params.equals(clean.fit(1).params)
    with pytest.raises(DataError, match=f"index of {role} lacks"):
        Fridge.from_formula("y ~ .", frame, **{role: values.set_axis(frame.index + 1)})
    with pytest.raises(FormulaError, match=f"which is the {role}. Did you mean 'c'"):
        Fridge.from_formula("y ~ .", frame, **{role: "C"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "a"}, "not negative, but 'a' is -"),
        ({"weights": np.zeros(60)}, "all zero"),
        ({"weights": "g"}, "weights 'g' must be numeric"),
        ({"offset": np.full(60, np.inf)}, "offset must be finite"),
        ({"offset": [1, 2]}, "2 values for 60 rows"),
        ({"keep": "A"}, "Did you mean 'a'"),
        ({"penalty_factor": {"a": -1}}, "0 or more"),
        ({"penalty_factor": {"a": np.inf}}, "finite"),
        ({"penalty_factor": [1, 2]}, "2 values for 5 slopes"),
        ({"penalty_factor": {"a": 2}, "keep": ["a"]}, "two different factors"),
        ({"penalty": "elastic"}, "penalty must be"),
        ({"standardize": "no"}, "standardize must be"),
    ],
)
def test_bad_options(frame, options, message):
    with pytest.raises(ValueError, match=message):
        Fridge.from_formula("y ~ .", frame, **options)


def test_an_offset_is_used_in_predict(frame):
    fit = Fridge.from_formula("y ~ .", frame, offset="c").fit(2)
    moved = Fridge.from_formula("I(y - c) ~ .", frame).fit(2)
    assert_allclose(fit.params, moved.params, atol=1e-9)
    assert_allclose(fit.predict(frame), moved.fittedvalues + frame.c)
    assert_allclose(fit.predict(frame, offset=np.zeros(60)), moved.fittedvalues)
    assert_allclose(fit.refit().bse, moved.refit().bse)
    with pytest.raises(FormulaError, match="no column 'c'"):
        fit.predict(frame.drop(columns="c"))
    with pytest.raises(DataError, match="offset="):
        Fridge.from_formula("y ~ a", frame, offset=frame.c).fit(1).predict(frame)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_no_group_is_ever_split(family):
    groups = np.random.default_rng(0).integers(14, size=90)
    model = Fridge(*designs.of_family(family, 90, 4), family=family, groups=groups)
    for stream in map(Stream, range(20)):
        parts = [
            *make_folds(model._problem, 5, stream),
            held_out_rows(model._problem, 0.5, stream),
        ]
        for rows in parts:
            assert 0 < len(rows) < 90
            assert np.isin(groups, groups[rows]).sum() == len(rows)
        counts = pd.Series(
            make_scheme("pairs", model._sample, None).draw(stream.generator())[1]
        ).groupby(groups)
        assert (counts.nunique() == 1).all()
        assert counts.first().sum() == 14
    assert model.fit(1, folds=groups % 3).converged
    with pytest.raises(DataError, match="rest of its group"):
        model.fit(1, folds=np.arange(90) % 3)


def test_copying_each_row_within_its_group_changes_nothing():
    y, x = designs.correlated(40, 5)
    rows = np.repeat(np.arange(40), 3)
    plain, grouped = Fridge(y, x), Fridge(y[rows], x[rows], groups=rows)
    assert_allclose(
        grouped.fit(2).bootstrap(3).draws, plain.fit(2).bootstrap(3).draws, atol=1e-7
    )
    assert_allclose(grouped.select_tms().table.error, plain.select_tms().table.error)


@pytest.mark.parametrize("shape", [(60, 8), (25, 40)])
@pytest.mark.parametrize("penalty", ["lasso", "ridge", "mcp", "geometric"])
def test_a_kept_column_equals_partialling_it_out(shape, penalty):
    y, x = designs.correlated(*shape)
    x = x * np.linspace(0.5, 4, shape[1])
    basis = np.column_stack([np.ones(len(y)), x[:, :2]])

    def rest(values):
        return values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]

    options = {"penalty": penalty, "standardize": False}
    partial = Fridge(rest(y), rest(x[:, 2:]), **options)
    lams = partial.fit_path(2).lams[[0, 10, 40]] * 1.01
    path = Fridge(y, x, keep=["x1", "x2"], **options).fit_path(2, lams)
    assert_allclose(
        path.params.iloc[:, 3:], partial.fit_path(2, lams).params.iloc[:, 1:], atol=1e-6
    )
    assert_allclose(basis.T @ (y[:, None] - path.predict().to_numpy()), 0, atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_kept_columns_do_not_count_and_may_be_collinear(family):
    y, x = designs.of_family(family, 90, 6)
    x[:, 2] = 2 * x[:, 1]
    model = Fridge(y, x, family=family, keep=["x2", "x3"])
    assert model.fit_extreme(0).selected == ["x2"]
    fit = model.fit_extreme(2)
    assert len(fit.selected) == 3
    assert_allclose(fit.params[fit.params != 0], fit.refit().params, atol=1e-7)
    assert model.fit(1).penalty_weights["x2"] == 0
    with pytest.raises(ValueError, match="from 0 to 4"):
        model.fit(5)


def test_a_terms_name_covers_its_columns(frame):
    def path(**options):
        return Fridge.from_formula("y ~ . + a:g", frame, **options).fit_path(1).params

    by_term = path(keep="g", penalty_factor={"g:a": 3})
    factors = {"g[T.mid]": 0, "g[T.top]": 0, "a:g[T.mid]": 3, "a:g[T.top]": 3}
    assert by_term.equals(path(penalty_factor=factors))
    assert not by_term.equals(path(keep="g"))


@pytest.mark.parametrize("family", FAMILIES)
def test_without_an_intercept(family):
    y, x = designs.of_family(family, 80, 4)
    fit = Fridge(y, x + 0.5, family=family, intercept=False).fit(1, 0)
    assert_allclose(fit.params, fit.refit().params, atol=1e-8)
    assert_allclose((x + 0.5).T @ fit.resid, 0, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "penalty", ["ridge", "adaptive", "scad", MCP(4, 0.3), "geometric"]
)
def test_every_option_is_saved(family, penalty, tmp_path):
    y, x = designs.of_family(family, 120, 4)
    data = pd.DataFrame(x, columns=list("abcd")).assign(
        y=y, w=1 + x[:, 0] ** 2, o=0.1, k=np.arange(120) // 2
    )
    options = {"weights": "w", "offset": "o", "groups": "k", "standardize": False}
    options |= {"keep": "b", "penalty_factor": {"c": 2}, "penalty": penalty}
    model = Fridge.from_formula("y ~ .", data, family=family, **options)
    fit = model.fit(1, [0.1, 0.01], folds=3, start=np.full(4, 0.1))
    fit.save(tmp_path / "fit")
    for again in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert str(again.summary()) == str(fit.summary())
        assert again.predict(data).equals(fit.predict(data))
        assert again.bootstrap(2).draws.equals(fit.bootstrap(2).draws)
    fit.save(tmp_path / "fit", data=False)
    assert_allclose(load(tmp_path / "fit").predict(data), fit.fittedvalues)
