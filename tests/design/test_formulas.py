import warnings

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

from fridgestat import DataError, DataWarning, FormulaError, FormulaWarning, Fridge

ODD_NAMES = [
    *["body mass", "2nd", "a-b", "Sepal.Length", "größe", "class", "C", "Q", "I"],
    *["np", 'say "hi"', "back\\slash", "1/0", "a:b", "x^2", "", ".", 0, 1, 2],
]


def names(formula, data):
    return Fridge.from_formula(formula, data).exog_names


@pytest.mark.parametrize(
    ("formula", "spelt_out"),
    [
        ("y ~ .", "y ~ a + b + c + g"),
        ("y ~ . - c", "y ~ a + b + g"),
        ("y~.-(c)-1", "y ~ a + b + g - 1"),
        ("np.log(y) ~ .", "np.log(y) ~ a + b + c + g"),
        ("I(y - 0.5 * c) ~ .", "I(y - 0.5 * c) ~ a + b + g"),
        ("y ~ . + a:b", "y ~ a + b + c + g + a:b"),
        ("y ~ (.)**2", "y ~ (a + b + c + g)**2"),
        ("y ~ .*a", "y ~ (a + b + c + g)*a"),
        ("y ~ (. - g):g", "y ~ (a + b + c):g"),
        ("y ~ 0 + . + np.exp(.5 * a)", "y ~ 0 + a + b + c + g + np.exp(.5 * a)"),
        ("y ~ g/a + C(g, Sum):b", None),
        ("y ~ C(g, Treatment('top')) * I(a > 0)", None),
        ("y ~ C(g, Poly, levels=['top', 'mid', 'low'])", None),
        ("y ~ bs(a, df=4) * g + center(b) + standardize(center(c))", None),
        ("y ~ cr(a, df=3) + te(cr(b, df=3), cc(c, df=3))", None),
        ("y ~ -1 + (a + b + g)**3 - a:b + 1", None),
    ],
)
def test_the_design_is_patsys(frame, formula, spelt_out):
    model = Fridge.from_formula(formula, frame)
    y, x = patsy.dmatrices(spelt_out or formula, frame)
    assert model.exog_names == x.design_info.column_names
    assert_allclose(model.exog, x, atol=1e-12)
    assert_allclose(model.endog, y[:, 0])
    fit = model.fit(1, 1e-3)
    assert_allclose(fit.predict(frame.iloc[[7, 3]]), fit.fittedvalues[[7, 3]])


def test_twenty_thousand_columns():
    values = np.random.default_rng(0).normal(size=(12, 20_001))
    columns = [f"v{j}" for j in range(20_000)]
    data = pd.DataFrame(values, columns=[*columns, "y"])
    for formula in ("y ~ .", "y ~ " + " + ".join(columns)):
        model = Fridge.from_formula(formula, data)
        assert model.exog_names[1:] == columns
        assert np.array_equal(model.exog[:, 1:], values[:, :-1])
    assert len(names(f"y ~ ({' + '.join(columns[1:2000])}):v0", data)) == 2000


def test_odd_names_are_shown_as_they_are():
    values = np.random.default_rng(0).normal(size=(40, len(ODD_NAMES) + 2))
    data = pd.DataFrame(values, columns=[*ODD_NAMES, "Intercept", "y"])
    fit = Fridge.from_formula("y ~ .", data).fit(1, lam=0)
    assert list(fit.params.index) == [
        "Intercept",
        *map(str, ODD_NAMES),
        'Q("Intercept")',
    ]
    assert_allclose(fit.params, Fridge(values[:, -1], values[:, :-1]).fit(1, 0).params)
    assert_allclose(fit.predict(data), fit.fittedvalues)
    assert "body mass" not in names('y ~ . - Q("body mass") - Q(0)', data)
    model = Fridge.from_formula(
        'Q("a-b") ~ C(C > 0) + I(I + Q) + np.exp(Sepal.Length + np)', data
    )
    assert_allclose(model.exog[:, 2], data.I + data.Q)
    assert_allclose(model.exog[:, 3], np.exp(data["Sepal.Length"] + data.np))


def test_a_name_is_never_run_as_code(frame, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = frame.rename(columns={"a": code, "g": f'") or {code} or Q("'})
    Fridge.from_formula("y ~ (.)**2", data).fit(2, 0.1).predict(data)
    assert not list(tmp_path.iterdir())


def test_a_column_named_like_an_interaction_keeps_its_own_label(frame):
    data = frame.rename(columns={"c": "a:b"})
    assert names("y ~ . - g + a:b", data) == ["Intercept", "a", "b", 'Q("a:b")', "a:b"]


@pytest.mark.parametrize(
    ("actual", "formula", "message"),
    [
        ("weight", "y ~ wieght", "'wieght'.*Did you mean 'weight'"),
        ("weight", "y ~ . - wieght", "Did you mean 'weight'"),
        ("weight", "wieght ~ .", "Did you mean 'weight'"),
        ("Weight", "y ~ np.log(weight)", "Did you mean 'Weight'"),
        ("\ufeffweight", "y ~ weight", "byte-order mark.*utf-8-sig"),
        ("body mass", "y ~ body_mass", r'Q\("body mass"\)'),
        ("body mass", 'y ~ Q("body mas")', "Did you mean 'body mass'"),
        ("net-pay", "y ~ net-pay", r'Q\("net-pay"\)'),
        ("Sepal.Length", "y ~ Sepal.length", "Did you mean 'Sepal.Length'"),
        ("ID", "y ~ . - id", "Did you mean 'ID'"),
        ("Sum2", "y ~ b + sum", "Did you mean 'Sum2'"),
        ("Type", "y ~ C(type)", "Did you mean 'Type'"),
    ],
)
def test_a_wrong_name_gets_a_suggestion(frame, actual, formula, message):
    with pytest.raises(FormulaError, match=message):
        Fridge.from_formula(formula, frame.rename(columns={"a": actual}))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + b", "needs a response"),
        ("~ a", "needs a response"),
        ("", "needs a response"),
        ("y ~ (a + b", "cannot be read"),
        ("y ~ a +", "cannot be read"),
        ("y + a ~ b", "one column"),
        ("y ~ 1", "no predictors"),
        ("y ~ a + y", "also among the predictors"),
        ("y ~ 2 * a", r"inside I\("),
        ("y ~ a**0.5", r"write I\(a\*\*0.5\)"),
        ("y ~ a^2", r"not a power"),
        ("y ~ I(a^2)", r"not a power"),
        ("y ~ (a + b)^2", r"not a power"),
        ("y ~ .^2", r"not a power"),
        ("y ~ log(a)", r"np\.log"),
        ("y ~ factor(g)", r"Did you mean C"),
        ("y ~ np.mean(a)", "each of the 60 rows"),
        ("y ~ np.nothing(a)", "could not be evaluated"),
        ("y ~ C(g, Treatment('none'))", "contrast"),
        ("y ~ C(g, 'Sum')", "without quotes"),
        ("y ~ C(g, levels=3)", "list of the levels"),
    ],
)
def test_a_bad_formula_is_explained(frame, formula, message):
    with pytest.raises(FormulaError, match=message):
        Fridge.from_formula(formula, frame)


def test_duplicate_names(frame):
    with pytest.raises(DataError, match="duplicate column names: 'a'"):
        Fridge.from_formula("y ~ .", frame.rename(columns={"b": "a"}))


def test_a_bare_power_warns(frame):
    with pytest.warns(FormulaWarning, match=r"I\(a\*\*2\)"):
        assert names("y ~ a + a**2", frame) == ["Intercept", "a"]


def test_the_callers_own_names(frame):
    def shifted(x, by):
        return x + sum(by)

    amounts, C = [1, 2], "not a function"  # noqa: F841
    fit = Fridge.from_formula("y ~ shifted(a, amounts) + C(g)", frame).fit(1, 0)
    amounts.append(100)
    assert_allclose(fit.model.exog[:, -1], frame.a + 3)
    assert_allclose(fit.predict(frame), fit.fittedvalues)

    def wrapper(**options):
        return Fridge.from_formula("y ~ shifted(a, [1])", frame, **options)

    assert wrapper(eval_env=1).nobs == wrapper(eval_env={"shifted": shifted}).nobs == 60
    with pytest.raises(FormulaError, match="shifted"):
        wrapper()


def test_rows_never_come_from_the_callers_variables(frame):
    z = np.arange(60.0)  # noqa: F841
    with pytest.raises(FormulaError, match="no column 'z'"):
        Fridge.from_formula("y ~ a + z", frame)


@pytest.mark.parametrize(
    "term", ["standardize(a)", "center(a)", "bs(a, df=4)", "I(a > 0)"]
)
@pytest.mark.parametrize("column", ["a", "b"])
def test_one_missing_value_drops_one_row(frame, term, column):
    frame.loc[5, column] = np.nan
    model = Fridge.from_formula(f"y ~ {term} + b", frame)
    assert model.nobs == 59
    assert_allclose(
        model.exog, patsy.dmatrix(f"{term} + b", frame.dropna()), atol=1e-12
    )


def test_an_expression_may_fill_gaps_itself(frame):
    frame.loc[5, "a"] = np.nan
    assert Fridge.from_formula("y ~ a.fillna(0) + np.isnan(a)", frame).nobs == 60


def test_nan_made_by_an_expression_is_reported(frame):
    limit = frame.a.nsmallest(4).max()  # noqa: F841
    with pytest.warns(DataWarning, match="np.sqrt.* is NaN in 3 rows"):
        assert Fridge.from_formula("y ~ center(np.sqrt(a - limit))", frame).nobs == 57


def test_whole_numbers_do_not_wrap_around(frame):
    frame["k"] = np.arange(60) * 10**6
    assert_allclose(Fridge.from_formula("y ~ I(k**4)", frame).exog[-1, 1], 59e6**4)
    assert names("y ~ C(k % 3)", frame)[1] == "C(k % 3)[T.1]"


def test_an_expression_that_pools_its_rows_warns_on_new_data(frame):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = Fridge.from_formula("y ~ a.rank()", frame).fit_extreme(1)
    with pytest.warns(FormulaWarning, match="depends on all the rows"):
        fit.predict(frame.head())


def test_the_codes_of_categories_found_in_the_rows_warn(frame):
    fit = Fridge.from_formula("y ~ g.astype('category').cat.codes", frame).fit(1, 0)
    with pytest.warns(FormulaWarning, match="depends on all the rows"):
        fit.predict(frame.head(1))


@pytest.mark.parametrize(
    "term",
    [
        "I(k.astype(str) == '2')",
        "I(~flag)",
        "I(k & 1)",
        "a.astype(int)",
        "g.apply(len)",
    ],
)
def test_a_gap_does_not_change_the_type_that_an_expression_sees(frame, term):
    whole = frame.assign(k=np.arange(60) % 3, flag=frame.b > 0, g=["u", "vv"] * 30)
    holed = whole.astype({"k": "Int64", "flag": "boolean"})
    holed.loc[0, ["k", "flag", "a", "g"]] = None
    fit = Fridge.from_formula(f"y ~ {term}", holed).fit_extreme(1)
    assert_allclose(fit.model.exog, patsy.dmatrix(term, whole.iloc[1:]))
    assert_allclose(fit.predict(holed), [np.nan, *fit.fittedvalues])


def test_a_lag_does_not_skip_a_gap(frame):
    frame.loc[5, "a"] = np.nan
    with pytest.warns(DataWarning, match="is NaN in 2 rows"):
        model = Fridge.from_formula("y ~ a.shift(1)", frame)
    assert_allclose(model.exog[:, 1], frame.a.shift(1).dropna())


@pytest.mark.parametrize("power", ["k**4", "k * k * k * k", "np.power(k, 4)"])
def test_no_wrapping_inside_a_comparison(frame, power):
    frame["k"] = np.arange(60) * 10**5
    model = Fridge.from_formula(f"y ~ I({power} > 1e25)", frame)
    assert_allclose(model.exog[:, 1], frame.k.astype(float) ** 4 > 1e25)


def test_a_series_from_the_caller_is_copied(frame):
    scores = pd.Series({"low": 1.0, "mid": 2.0, "top": 5.0})
    fit = Fridge.from_formula("y ~ g.map(scores)", frame).fit_extreme(1)
    scores[:] = 0
    assert_allclose(fit.predict(frame), fit.fittedvalues)


def test_removing_what_is_not_there_warns(frame):
    with pytest.warns(FormulaWarning, match=r"`- np.exp\(a\)` removes nothing"):
        assert names("y ~ . - np.exp(a)", frame) == names("y ~ . - y", frame)


def test_statsmodels_options_for_errors_say_where_they_go(prostate):
    for fit in (prostate.fit, prostate.fit_extreme):
        with pytest.raises(TypeError, match=r"debias\(cov_type="):
            fit(2, cov_type="HC3")
