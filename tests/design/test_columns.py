import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import statsmodels.tools
from numpy.testing import assert_allclose

from fridgestat import DataError, DataWarning, Fridge
from tests import designs


def params(data, formula="y ~ ."):
    return Fridge.from_formula(formula, data).fit(2, 0.01).params


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize(
    ("column", "dtype"),
    [
        *[("k", t) for t in ("Int64", "UInt8", "int64[pyarrow]", "object")],
        *[("a", t) for t in ("Float64", "float32", "double[pyarrow]", "Sparse[float]")],
        *[("flag", t) for t in ("boolean", "bool[pyarrow]", "object")],
        *[("g", t) for t in ("string", "string[pyarrow]", "object", "category")],
        ("y", "Float64"),
    ],
)
def test_any_type_gives_the_fit_of_the_plain_one(frame, column, dtype, gap):
    frame = frame.assign(a=frame.a.astype("float32").astype(float), flag=frame.b > 0)
    frame["k"] = np.arange(60) % 7
    typed = frame.astype({column: dtype})
    if gap:
        typed[column] = typed[column].mask(frame.index == 4)
    formula = "y ~ . + np.sqrt(k) + a:g"
    expected = params(frame.drop(4) if gap else frame, formula)
    pd.testing.assert_series_equal(params(typed, formula), expected, rtol=1e-12)


def test_polars_and_dicts(frame):
    frame = frame.assign(flag=frame.b > 0)
    columns = frame.to_dict("list")
    columns["g"][4] = columns["a"][9] = columns["flag"][11] = None
    expected = params(frame.drop([4, 9, 11]))
    for data in (columns, pl.DataFrame(columns)):
        pd.testing.assert_series_equal(params(data), expected)
    table = pl.DataFrame(columns).drop_nulls()
    ordered = table.with_columns(pl.col("g").cast(pl.Enum(["top", "mid", "low"])))
    assert "g[T.low]" in params(ordered)
    fit = Fridge(table["y"], table.select("a", "b")).fit(1, 0)
    assert_allclose(fit.predict(table), fit.fittedvalues)


def test_objects_that_are_numbers(frame):
    values = [3, 6, 2.5, decimal.Decimal("1.5")] * 15
    frame["k"] = pd.Series([None, *values[1:]], dtype=object)
    model = Fridge.from_formula("y ~ k", frame)
    assert_allclose(model.exog[:, 1], np.array(values[1:], float))


@pytest.mark.parametrize(
    ("values", "cure"),
    [
        (["1,5", "2,25", "3"], 'decimal=","'),
        (["3.2", "4.1", "?"], r"na_values=\['\?'\]"),
        ([3.2, 4.1, "?"], r"na_values=\['\?'\]"),
        (["12%", "7%", "3.5%"], "to_numeric"),
        (["1 200", "950", "13 000"], 'thousands=" "'),
        (["1,200", "950", "13,000"], 'thousands=","'),
        (["$5", "$7.50", "$1"], "to_numeric"),
        (["1", "2", "3"], "to_numeric"),
    ],
)
def test_numbers_as_text_get_both_cures(frame, values, cure):
    frame["k"] = pd.Series(values * 20, dtype=object)
    with pytest.raises(DataError, match=rf"'k' holds numbers as text.*{cure}.*C\(k\)"):
        params(frame)
    with pytest.raises(DataError, match="'k' holds numbers as text"):
        params(frame, "y ~ np.log(k)")
    assert len(params(frame, "y ~ . - k + C(k)")) == 8


@pytest.mark.parametrize(
    "values",
    [
        [f"patient {k}" for k in range(60)],
        [f"P{k % 40}" for k in range(60)],
        pd.date_range("2020-01-01", periods=60),
        pd.date_range("2020-01-01", periods=60, tz="UTC"),
        [datetime.date(2020, 1, 1 + k % 3) for k in range(60)],
        ["2020-01-01", "2020-02-01"] * 30,
        ["01/02/2024", "15/03/2024"] * 30,
    ],
)
def test_identifiers_and_dates_under_the_dot(frame, values):
    with pytest.raises(DataError, match="`- who`"):
        params(frame.assign(who=values))
    assert params(frame.assign(who=values), "y ~ . - who").equals(params(frame))


def test_levels_that_differ_in_case_or_spaces(frame):
    frame["k"] = ["Yes", "yes", "yes ", "no"] * 15
    with pytest.warns(DataWarning, match="'Yes', 'yes', 'yes '"):
        params(frame)


def test_unused_levels_are_left_out(frame):
    levels = ["first", "low", "gone", "mid", "rare", "top"]
    typed = frame.assign(g=pd.Categorical(frame.g, levels))
    typed.loc[0, ["g", "y"]] = "rare", np.nan
    assert params(typed).equals(params(frame.drop(0)))


@pytest.mark.parametrize("shape", [(40, 6), (20, 30)])
@pytest.mark.parametrize("value", [0.0, 0.1, 1e9 + 0.1, [0.3, 0.1 + 0.2]])
def test_a_constant_column_is_zero_in_its_place(shape, value):
    y, x = designs.correlated(*shape)
    fit = Fridge(y, np.insert(x, 2, np.resize(value, len(y)), axis=1)).fit(2)
    assert fit.params["x3"] == 0
    assert_allclose(fit.params.drop("x3"), Fridge(y, x).fit(2).params, atol=1e-8)
    assert (fit.bootstrap(3).draws.x3 == 0).all()


def test_a_constant_factor_is_listed(frame):
    assert params(frame.assign(site="north"))["site[north]"] == 0


@pytest.mark.parametrize("shape", [(60, 8), (25, 40)])
def test_units_do_not_matter(shape):
    y, x = designs.correlated(*shape)
    x = np.round(x * 1024) / 1024  # So that adding 1e9 is exact.
    usual = Fridge(y, x).fit(2)
    moved = x.copy()
    moved[:, 0] *= 1e-10
    moved[:, -1] += 1e9
    for scale in (1, 1e-30, 1e30):
        fit = Fridge(y * scale, moved).fit(2)
        assert fit.selected == usual.selected
        assert_allclose(
            fit.params_standardized / scale, usual.params_standardized, atol=1e-6
        )


@pytest.mark.parametrize("shape", [(50, 6), (20, 30)])
@pytest.mark.parametrize("tms", [0, 1, 3])
def test_ties_go_to_the_earlier_column(shape, tms):
    y, x = designs.correlated(*shape)
    model, alone = Fridge(y, np.hstack([x, x, 1 - 3 * x])), Fridge(y, x)
    logs = alone.fit_path(tms).log_lams[::5]
    path = model.fit_path(tms, log_lams=logs).params
    assert (path.iloc[:, shape[1] + 1 :] == 0).all(axis=None)
    assert np.count_nonzero(path.iloc[-1, 1:]) > tms
    assert model.fit_extreme(tms).selected == alone.fit_extreme(tms).selected


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        ({"a": np.inf}, "y ~ .", r"'a' has an infinite value \(inf\) in row 3"),
        ({"y": -np.inf}, "y ~ .", r"'y' has an infinite value \(-inf\) in row 3"),
        ({"y": 0.0}, "np.log(y) ~ .", r"'np.log\(y\)' has an infinite"),
        ({"a": np.inf}, "y ~ a:g", "infinite value"),
        ({"a": np.inf}, "y ~ center(a)", "infinite value"),
        ({"a": 1e200}, "y ~ .", "'a'.*Change its units"),
        ({}, "g ~ a", "response 'g' must be numeric, but holds text such as 'low'"),
        ({}, "C(g) ~ a", "must be one numeric column"),
    ],
)
def test_impossible_values(frame, change, formula, message):
    for column, value in change.items():
        frame.loc[3, column] = value
    with pytest.raises(ValueError, match=message):
        Fridge.from_formula(formula, frame)


def test_impossible_tables(frame):
    for empty in (frame.iloc[:0], pd.DataFrame(), {}):
        with pytest.raises(DataError, match="is empty"):
            Fridge.from_formula("y ~ .", empty)
    with pytest.raises(TypeError, match=r"sparse.*toarray"):
        Fridge.from_formula("y ~ .", scipy.sparse.eye(60, format="csr"))
    with pytest.raises(DataError, match=r"'g' must be numeric.*from_formula"):
        Fridge(frame.y, frame[["a", "g"]])
    with pytest.raises(DataError, match="complex"):
        Fridge(frame.y, frame[["a", "b"]] * 1j)
    with pytest.raises(DataError, match="also a column of exog"):
        Fridge(frame.y, frame[["a", "y"]])
    with pytest.raises(DataError, match="59 values for 60 rows"):
        Fridge(np.ones(59), frame[["a"]])


@pytest.mark.parametrize("value", [0.0, 0.1])
@pytest.mark.parametrize("shape", [(30, 4), (10, 20)])
def test_a_constant_response(value, shape):
    model = Fridge(np.full(shape[0], value), designs.correlated(*shape)[1])
    for fit in (model.fit(), model.fit(2), model.fit(2, 0), model.fit_extreme(2)):
        assert fit.selected == []
        assert fit.params["Intercept"] == value
        assert "response is constant" in str(fit.bootstrap(3).summary())


@pytest.mark.parametrize("prepend", [True, False])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_column_of_ones_is_the_intercept(frame, prepend, intercept):
    x = frame[["a", "b", "c"]]
    usual = Fridge(frame.y, x).fit(1).params.rename({"Intercept": "const"})
    exog = statsmodels.tools.add_constant(x, prepend=prepend)
    fit = Fridge(frame.y, exog, intercept=intercept).fit(1)
    pd.testing.assert_series_equal(fit.params, usual[exog.columns])
    assert list(fit.refit().params.index) == [c for c in exog if fit.params[c]]
    bare = Fridge(frame.y.to_numpy(), exog.to_numpy()).fit(1)
    assert bare.params.index[0 if prepend else -1] == "const"
    for new in (exog.to_numpy(), x.to_numpy()):
        assert_allclose(bare.predict(new), fit.predict(x))


def test_never_hundreds_of_dummies(frame):
    amounts = [f"{v:.1f}" for v in np.resize(np.arange(25.0), 60)]
    for values, message in [
        ([f"{v} kg" for v in amounts], "numbers as text"),
        (pd.Categorical(amounts), "numbers as text"),
        (pd.Categorical([f"P{k}" for k in range(60)]), "identifier"),
    ]:
        with pytest.raises(DataError, match=message):
            params(frame.assign(k=values))
    assert "k[T.>65]" in params(frame.assign(k=["<18", "18-65", ">65"] * 20))


def test_cells_that_are_not_one_number(frame):
    with pytest.raises(DataError, match="'k' holds a number too large"):
        params(frame.assign(k=pd.Series([10**400] * 60, dtype=object)))
    with pytest.raises(DataError, match="'k' holds values of type dict"):
        params(pl.DataFrame({"y": [1, 2, 3], "k": [{"v": 1}] * 3}))
