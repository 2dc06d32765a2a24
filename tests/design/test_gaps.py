"""Filled gaps, merged levels and new levels, against the same things done by hand."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

from fridgestat import DataError, DataWarning, Fridge, load
from fridgestat._design import notes
from fridgestat._design.notes import gap_notes
from fridgestat.estimators import FridgeClassifier, FridgeRegressor


@pytest.fixture
def holed(frame):
    data = frame.assign(k=np.arange(60) % 4, flag=(frame.c > 0).astype(object))
    data.loc[::7, "a"] = data.loc[2::9, "k"] = np.nan
    data.loc[1::8, "g"] = data.loc[3::11, "flag"] = None
    return data


def filled(formula, data, **options):
    return Fridge.from_formula(formula, data, missing="fill", **options)


def columns(model):
    return pd.DataFrame(model.exog, columns=model.exog_names)


def test_a_number_takes_its_median_and_a_factor_gains_a_level(holed):
    ours = columns(filled("y ~ a + b + g + C(k) + flag", holed))
    assert_allclose(ours["a"], holed.a.fillna(holed.a.median()))
    assert_array_equal(ours["a[missing]"], holed.a.isna())
    for name, column in (("g", "g"), ("C(k)", "k"), ("flag", "flag")):
        assert_array_equal(ours[f"{name}[T.(missing)]"], holed[column].isna())
    assert_array_equal(ours["g[T.top]"], holed.g == "top")
    assert ours.shape == (60, 1 + 3 + 3 + 4 + 2)


@pytest.mark.parametrize(
    "term", ["np.exp(a)", "bs(a, df=4)", "a:b", "I(a > 0)", "I(a - a.mean())"]
)
def test_the_fill_comes_before_the_transforms(holed, term):
    by_hand = patsy.dmatrix(term, holed.fillna({"a": holed.a.median()}))
    model = filled(f"y ~ {term}", holed)
    assert_allclose(model.exog, np.c_[by_hand, holed.a.isna()], atol=1e-12)
    fit = model.fit(0, 0)
    assert_allclose(fit.predict(holed[:1]), fit.fittedvalues[:1])


def test_an_expression_that_handles_gaps_sees_them(holed):
    model = filled("y ~ I(a.fillna(9) * k)", holed)
    product = holed.a.fillna(9) * holed.k.fillna(holed.k.median())
    assert_allclose(model.exog[:, 1:], np.c_[product, holed.k.isna()])


def test_a_number_made_from_text_takes_its_own_median(holed):
    model = filled("y ~ g.map({'low': 1, 'mid': 2, 'top': 7})", holed)
    scores = holed.g.map({"low": 1, "mid": 2, "top": 7})
    assert_allclose(model.exog[:, 1:], np.c_[scores.fillna(2), holed.g.isna()])
    fit = model.fit(0, 0)
    assert_allclose(fit.predict(holed), fit.fittedvalues)


def test_what_an_expression_cannot_compute_is_not_filled(holed):
    with pytest.warns(DataWarning, match="is NaN in"):
        fit = filled("y ~ np.log(a + 1.6)", holed).fit(0, 0)
    assert fit.nobs == 60 - (holed.a < -1.6).sum()
    assert fit.predict({"a": [-2, np.nan]}).isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("w ~ a", {}),
        ("y ~ a", {"weights": "w"}),
        ("y ~ a", {"groups": "w"}),
        ("y ~ a + w + offset(w)", {}),
        ("Surv(y, b > 0) ~ a + strata(w)", {"family": "cox"}),
    ],
)
def test_only_predictors_are_filled(holed, formula, options):
    holed["w"] = 1.0 + np.arange(60) % 3
    holed.loc[holed.a.nlargest(5).index, "w"] = np.nan
    model, kept = filled(formula, holed, **options), holed.dropna(subset="w")
    assert_allclose(columns(model)["a"], kept.a.fillna(kept.a.median()))
    if "offset" in formula:
        assert model.fit(0, 0.1).predict({"a": 1, "w": np.nan}).isna().all()


@pytest.mark.parametrize("with_data", [True, False])
def test_new_gaps_are_filled_where_training_had_none(frame, tmp_path, with_data):
    frame = frame.iloc[2:]
    model = filled("y ~ a + np.exp(b) + g + g:c", frame)
    model.fit(0, 0).save(tmp_path / "a.fridge", data=with_data)
    fit = load(tmp_path / "a.fridge")
    every = frame.assign(**frame[["a", "b", "c"]].median())
    empty = dict.fromkeys(["a", "b", "c", "g"])
    assert_allclose(fit.predict(empty), fit.predict(every).mean())


def test_a_saved_fit_fills_as_the_original(holed, tmp_path):
    fit = filled("y ~ . + I(a**2)", holed, min_frequency=8).fit(0, 0.001)
    fit.save(tmp_path / "a.fridge", data=False)
    again = load(tmp_path / "a.fridge")
    rows = [again.predict(row).iloc[0] for row in holed[:12].to_dict("records")]
    assert_allclose(rows, fit.fittedvalues[:12])
    assert str(again.summary()) == str(fit.summary())


def test_by_terms_an_indicator_goes_with_its_column(holed):
    holed["y"] += 9 * holed.k.isna()
    assert filled("y ~ a + b + k", holed).fit_extreme(1).selected == ["k[missing]"]
    by_terms = filled("y ~ a + b + k", holed, terms=True).fit_extreme(1)
    assert by_terms.selected == ["k", "k[missing]"]
    assert by_terms.selected_terms == ["k"]
    kept = filled("y ~ a + b + k", holed, terms=True, keep="a").fit_extreme(0)
    assert kept.selected == ["a", "a[missing]"]
    joined = filled("y ~ a + b + k", holed, terms={"both": ["b", "k"]}).fit_extreme(1)
    assert joined.selected == ["b", "k", "k[missing]"]


def test_the_data_may_have_the_names_that_filling_makes(holed):
    holed["a[missing]"], holed["g"] = holed.b, holed.g.replace("top", "(missing)")
    names = filled('y ~ a + Q("a[missing]") + g', holed).exog_names
    assert {"g[T.((missing))]", 'Q("a")[missing]', 'Q("a[missing]")'} <= set(names)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_arrays_and_estimators(holed, form):
    x = np.c_[
        holed[["a", "b", "k"]], np.where(holed.c > 0, 1, np.nan), np.full(60, np.nan)
    ]
    medians = [holed.a.median(), holed.b.median(), holed.k.median(), 1, 0]
    by_hand = np.c_[np.where(np.isnan(x), medians, x), np.isnan(x[:, [0, 2, 3]])]
    model = Fridge(holed.y, form(x), missing="fill")
    assert_allclose(sparse.csr_array(model.exog).toarray()[:, 1:], by_hand)
    fit = model.fit(0, 0.01)
    ours = FridgeRegressor(0, 0.01, missing="fill", penalty_factor=np.ones(5))
    ours.fit(form(x), holed.y)
    assert_allclose(ours.coef_, fit.params.iloc[1:6])
    for own in (ours, fit):
        assert_allclose(own.predict(form(x[:9])), fit.fittedvalues[:9])
    classifier = FridgeClassifier(1, 0.05, missing="fill").fit(form(x), holed.y > 21)
    chances = classifier.predict_proba(form(x))[:, 1]
    assert_allclose(chances, classifier.results_.fittedvalues)


@settings(max_examples=25)
@given(
    st.lists(st.integers(0, 3), min_size=24, max_size=24).filter(lambda w: sum(w) > 9)
)
def test_frequencies_count_as_repeated_rows(counts):
    rows = np.arange(24)
    data = pd.DataFrame(
        {"x": np.sin(rows), "g": rows**2 % 7, "y": np.cos(rows), "w": counts}
    )
    data.loc[::5, "x"] = np.nan
    formula, repeated = "y ~ x + C(g)", data.loc[data.index.repeat(counts)]
    ours, theirs = (
        filled(formula, own, min_frequency=6, **options).fit(0, 0.01)
        for own, options in (
            (data, {"weights": "w", "weight_type": "frequency"}),
            (repeated, {}),
        )
    )
    new = pd.DataFrame({"x": [np.nan, 0, 0, 0], "g": [0, 1, 2, 4]})
    new = new[new.g.isin(repeated.g) & (new.x.notna() | repeated.x.isna().any())]
    assert_allclose(ours.predict(new), theirs.predict(new), atol=1e-5)


def test_what_was_done_is_told(holed):
    design = filled("y ~ a + b + g", holed, min_frequency=9)._design
    assert design.filled == {"a": 9, "g": 8}
    assert "in a (9 rows), g (8 rows)." in gap_notes(design)[0]
    assert "in g (1 level)" in gap_notes(design)[1]
    assert notes.tested_gaps(design, [design.names.index("a")]) == ["a (9 rows)"]
    assert notes.tested_gaps(filled("y ~ b", holed)._design, [1]) == []
    with pytest.warns(DataWarning, match='missing="fill"'):
        Fridge.from_formula("y ~ a + g", holed)


def test_what_cannot_be_filled_is_refused(holed):
    with pytest.raises(ValueError, match="Dask"):
        filled("y ~ a", dd.from_pandas(holed[["y", "a"]], 2))
    with pytest.raises(DataError, match="'b' has no value"):
        filled("y ~ a + b", holed.assign(b=np.nan))
    with pytest.raises(ValueError, match="missing must"):
        FridgeRegressor(missing="drop").fit(holed[["b"]], holed.y)
    for wrong in (0, -1, 2.5, True, "5"):
        with pytest.raises((ValueError, TypeError), match="min_frequency"):
            Fridge.from_formula("y ~ b", holed, min_frequency=wrong)


@pytest.fixture
def uneven(frame):
    return frame.assign(g=np.repeat(list("abcdef"), [2, 25, 5, 4, 23, 1]), w=frame.c**2)


@pytest.mark.parametrize("least", [2, 5, 6, 0.1])
def test_rare_levels_are_those_of_scikit_learn(uneven, least):
    encoder = OneHotEncoder(min_frequency=least, sparse_output=False)
    model = Fridge.from_formula("y ~ g - 1", uneven, min_frequency=least)
    assert_array_equal(model.exog, encoder.fit_transform(uneven[["g"]]))
    fit = model.fit(0, 0)
    rare = fit.params["g[(rare)]"]
    assert_allclose(fit.predict({"g": ["f"]}), rare)
    assert_allclose(fit.predict({"g": ["new"]}, unseen="average"), rare)
    with pytest.raises(DataError, match='unseen="average"'):
        fit.predict({"g": ["new"]})


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("terms", ["g + a", "C(g, Helmert) * a", "g:a - 1"])
def test_a_new_level_takes_the_mean_effect(uneven, terms, weights):
    fit = Fridge.from_formula(f"y ~ {terms}", uneven, weights=weights).fit(0, 0.01)
    mean = np.average(fit.predict(uneven.assign(a=2)), weights=uneven.get(weights))
    new = fit.predict({"g": ["new", None], "a": [2, 2]}, unseen="average")
    assert_allclose(new, [mean, np.nan])


@pytest.mark.parametrize(
    "options", [{}, {"min_frequency": 5}, {"weights": "w", "min_frequency": 0.1}]
)
def test_a_dask_frame_counts_the_levels_of_all_its_rows(uneven, options):
    ours, theirs = (
        Fridge.from_formula("y ~ g + a", own, **options).fit(0, 0)
        for own in (dd.from_pandas(uneven, 5), uneven)
    )
    pd.testing.assert_series_equal(ours.params, theirs.params)
    new = {"g": "new", "a": 1}
    assert_allclose(*(fit.predict(new, unseen="average") for fit in (ours, theirs)))


def test_test_rows_are_left_out_for_their_true_cause(frame):
    fit = Fridge.from_formula("y ~ a + g", frame).fit(0, 0)
    frame.loc[:2, "g"] = "new"
    with pytest.warns(DataWarning, match="^3 of 60 test rows have a level of 'g'"):
        fit.metrics(frame, unseen="nan")
    fit.metrics(frame, unseen="average")
    with pytest.raises(
        DataError, match="no complete row: 3 of 3 test rows have a level"
    ):
        fit.metrics(frame[:3], unseen="nan")
    frame.loc[9, "a"] = np.nan
    with pytest.warns(
        DataWarning, match="1 of 60 .* missing values, and 3 have a level"
    ):
        fit.metrics(frame, unseen="nan")


def test_one_predictor_and_its_indicator_are_one_column_of_new_data(holed):
    for x in (holed.a, holed.a.to_numpy()):
        fit = Fridge(holed.y, x, missing="fill").fit(0, 0)
        assert_allclose(fit.predict(x[:3]), fit.fittedvalues[:3])


def test_an_estimator_points_to_filling(holed):
    with pytest.raises(DataError, match=r'FridgeRegressor\(missing="fill"\)'):
        FridgeRegressor().fit(holed[["a", "b"]], holed.y)


def test_many_rare_levels_are_merged_and_not_taken_for_names(frame):
    frame["g"] = [f"town {k}" if k < 40 else "city" for k in range(60)]
    assert "g[T.(rare)]" in filled("y ~ .", frame, min_frequency=2).exog_names


def test_strata_stand_in_for_the_intercept_among_the_margins(holed):
    model = filled(
        "y ~ a + g", holed.assign(s=np.arange(60) % 2), strata="s", terms=True
    )
    assert model.fit_extreme(2).selected_terms == ["g", "a"]


@pytest.mark.parametrize("contrast", ["Poly", "Diff", "Poly(scores=[1, 2, 4, 8])"])
@pytest.mark.parametrize("option", [{"missing": "fill"}, {"min_frequency": 10}])
def test_an_added_level_is_not_put_in_an_order(contrast, option):
    dose = np.repeat([1, 2, 3, 4, np.nan], [20, 20, 20, 3, 4])
    data = pd.DataFrame({"dose": dose, "y": np.sin(np.arange(67))})
    with pytest.raises(ValueError, match="has no place"):
        Fridge.from_formula(f"y ~ C(dose, {contrast})", data, **option)
