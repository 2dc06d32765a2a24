import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fridgestat import DataError, FormulaError, Fridge, datasets


@pytest.fixture
def fit(frame):
    fit = Fridge.from_formula("y ~ center(a) + b + c + g", frame).fit_extreme(4)
    assert fit.params["c"] == 0
    return fit


def test_any_form_of_the_rows_gives_the_same_values(fit, frame):
    full = fit.predict(frame)
    assert_allclose(full, fit.model.exog @ fit.params)
    assert_allclose(fit.predict(frame.iloc[:, ::-1].assign(extra="?")), full)
    assert_allclose(fit.predict(frame.to_dict("list")), full)
    assert_allclose(fit.predict(frame.drop(columns=["y", "c"])), full)
    row = frame.iloc[5]
    for one in (frame.iloc[[5]], row, row.to_dict(), [row.to_dict()]):
        assert_allclose(fit.predict(one), full[[5]])
    top = frame[frame.g == "top"].astype({"g": "category"})
    pd.testing.assert_series_equal(fit.predict(top), full[top.index])
    assert fit.predict(frame.iloc[:0]).empty


def test_a_gap_matters_only_to_its_row_and_a_selected_column(fit, frame):
    full = fit.predict(frame)
    frame.loc[1, "a"] = frame.loc[2, "g"] = frame.loc[3, "c"] = np.nan
    pd.testing.assert_series_equal(
        fit.predict(frame), full.mask(frame.index.isin([1, 2]))
    )
    assert fit.predict({"a": None, "b": 1, "g": None}).isna().all()
    along = fit.model.fit_path(4).predict(frame)
    assert np.isfinite(along.loc[3, 0])
    assert np.isnan(along.loc[3].iloc[-1])


def test_a_needed_column_must_be_in_the_data(fit, frame):
    a = b = frame.a  # noqa: F841
    for name in "ab":
        with pytest.raises(FormulaError, match=f"no column '{name}'"):
            fit.predict(frame.drop(columns=name))


def test_an_unseen_level(fit, frame):
    full = fit.predict(frame)
    frame.loc[4, "g"] = "new"
    with pytest.raises(DataError, match=r"'new'.*known levels are 'low', 'mid', 'top'"):
        fit.predict(frame)
    assert_allclose(fit.predict(frame, unseen="nan"), full.mask(frame.index == 4))


def test_levels_match_across_number_types(frame):
    frame["k"] = np.arange(60) % 3
    fit = Fridge.from_formula("y ~ C(k)", frame).fit(1, 0)
    assert_allclose(fit.predict(frame.astype({"k": float})), fit.fittedvalues)


def test_values_that_cannot_be_used(fit, frame):
    with pytest.raises(DataError, match="'b' has an infinite value"):
        fit.predict(frame.assign(b=np.inf))
    with pytest.raises(DataError, match="'b' holds numbers as text"):
        fit.predict(frame.assign(b="1,5"))
    with pytest.raises(TypeError, match="data frame"):
        fit.predict(np.ones((2, 4)))
    spline = Fridge.from_formula("y ~ bs(a, df=4)", frame).fit(1, 0)
    with pytest.raises(FormulaError, match=r"bs\(a, df=4\).*outside"):
        spline.predict({"a": 100.0})


def test_array_models(frame):
    x = frame[["a", "b", "c"]]
    named, bare = Fridge(frame.y, x).fit(1, 0), Fridge(frame.y, x.to_numpy()).fit(1, 0)
    assert_allclose(named.predict(x.iloc[:, ::-1]), named.fittedvalues)
    for fit in (named, bare):
        assert_allclose(fit.predict(x.to_numpy()), named.fittedvalues)
        assert_allclose(fit.predict(x), named.fittedvalues)
        for row in (list(x.iloc[0]), x.iloc[0]):
            assert_allclose(fit.predict(row), named.fittedvalues[:1])
        with pytest.raises(
            DataError, match="2 columns, and the model was built with 3"
        ):
            fit.predict(np.ones((4, 2)))
    single = Fridge(frame.y, frame.a).fit(1)
    for column in (frame.a, frame.a.to_numpy()):
        assert_allclose(single.predict(column), single.fittedvalues)


def test_text_is_refused_inside_an_expression_too(frame):
    fit = Fridge.from_formula("y ~ I(a == 2)+ I(a > 0)", frame).fit(1, 0)
    with pytest.raises(DataError, match="'a' holds numbers as text"):
        fit.predict({"a": ["2", "1"]})
    assert_allclose(fit.predict(frame.a), fit.fittedvalues)


@pytest.mark.parametrize("special", ["offset(age)", "strata(gleason)"])
@pytest.mark.parametrize("method", ["predict", "get_prediction"])
def test_a_refit_does_not_predict_without_an_offset_or_an_intercept(special, method):
    data = datasets.load_prostate()
    refit = (
        Fridge.from_formula(f"lpsa ~ lcavol + {special}", data).fit_extreme(1).refit()
    )
    with pytest.raises(ValueError, match="would lack"):
        getattr(refit, method)(data)


def test_a_cox_refit_says_where_its_intervals_are():
    data = datasets.load_veteran()
    fit = Fridge.from_formula("Surv(time, status) ~ karno", data, family="cox").fit(
        1, 0.0
    )
    with pytest.raises(ValueError, match="conf_int_survival"):
        fit.refit().get_prediction(data)
