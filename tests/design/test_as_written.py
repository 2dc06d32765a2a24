"""Formulas as people write them, on tables as people save them."""

import io

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

import fridgestat
from fridgestat import DataError, DataWarning, FormulaError, FormulaWarning, Fridge


def words(summary):
    return " ".join(str(summary).split())


@pytest.mark.parametrize("response", ["cbind(s, f)", "s + f", "cbind(s, 12 - s)"])
def test_successes_and_failures(frame, response):
    frame["s"] = np.random.default_rng(0).binomial(12, 1 / (1 + np.exp(-frame.a)))
    frame["f"] = 12 - frame.s
    glm = sm.GLM(
        frame[["s", "f"]], sm.add_constant(frame.a), sm.families.Binomial()
    ).fit()
    fit = Fridge.from_formula(f"{response} ~ a", frame, family="binomial").fit_extreme(
        1
    )
    assert_allclose(fit.params, glm.params)
    assert_allclose(fit.debias(cov_type="nonrobust").bse, glm.bse, rtol=1e-6)
    assert_allclose(fit.llf, glm.llf)
    assert_allclose(fit.metrics(frame), fit.metrics())


@pytest.mark.parametrize(
    ("formula", "options"),
    [("n ~ . + offset(np.log(t))", {}), ("n ~ .", {"exposure": "t"})],
)
def test_offsets_and_exposures(frame, formula, options):
    rng = np.random.default_rng(0)
    data = frame[["a"]].assign(t=rng.uniform(1, 5, 60))
    data["n"] = rng.poisson(data.t * np.exp(data.a / 2))
    n, a, t = data[["n", "a", "t"]].to_numpy().T
    glm = sm.GLM(n, sm.add_constant(a), sm.families.Poisson(), exposure=t).fit()
    fit = Fridge.from_formula(formula, data, family="poisson", **options).fit_extreme(1)
    assert_allclose(fit.params, glm.params)
    assert_allclose(fit.predict(data.assign(t=2 * data.t)), 2 * glm.mu)
    table = fridgestat.compare([fit], data.drop(columns="t"), offset=np.log(data.t))
    assert_allclose(table.as_frame().loc["Test deviance"], glm.deviance / 60)


@pytest.mark.parametrize(
    "term", ["(1|k)", "(a|k)", "(1 + a | k)", "(0 + a||k)", "(1|k/g)", "(k|k)"]
)
def test_a_random_effect_points_to_groups(frame, term):
    with pytest.raises(FormulaError, match="groups='k'"):
        Fridge.from_formula(f"y ~ b + {term}", frame.assign(k=np.arange(60) // 5))


def test_an_or_of_conditions_is_still_one(frame):
    for term in ("(a.gt(0) | b.gt(0))", "I((a > 0) | (b > 0))"):
        exog = Fridge.from_formula(f"y ~ {term}", frame).exog
        assert_array_equal(exog[:, 1], (frame.a > 0) | (frame.b > 0))


@pytest.mark.parametrize(
    "term",
    [
        "pd.qcut(a, 3, labels=False)",
        "pd.cut(a, 3, labels=False)",
        "pd.qcut(a, 2, labels=['low', 'high'])",
        "I(a - a.groupby(g).transform('mean'))",
    ],
)
def test_an_expression_that_pools_its_rows_warns_on_new_ones(frame, term):
    fit = Fridge.from_formula(f"y ~ {term}", frame).fit_extreme(1)
    with pytest.warns(FormulaWarning, match="depends on all the rows"):
        fit.predict(frame[:20])


def test_fixed_bins_do_not_warn(frame):
    fit = Fridge.from_formula("y ~ pd.cut(a, [-9, 0, 9])", frame).fit_extreme(1)
    assert_allclose(fit.predict(frame[:3]), fit.fittedvalues[:3])


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("t.dt.year**3", 2000.0**3),
        ("t.dt.year.pow(7)", 2000.0**7),
        ("np.power(t.dt.year, 7)", 2000.0**7),
        ("np.square(k.astype('int8'))", 100.0**2),
        ("k.astype('int8') + k.astype('int8')", 200.0),
        ("k.astype('uint8') - 101", -1.0),
        ("-t.dt.isocalendar().week", -52.0),
        ("np.exp(k.astype('int8'))", np.exp(100.0)),
        ("k**9 * 9 + k**9 * 9", 18e18),
    ],
)
def test_integers_do_not_overflow(frame, code, expected):
    data = frame.assign(
        t=pd.date_range("2000", periods=60, freq="MS"), k=100 - np.arange(60)
    )
    assert_allclose(Fridge.from_formula(f"y ~ I({code})", data).exog[0, 1], expected)


@pytest.mark.parametrize(
    "term",
    [
        "bs(x=a, df=4)",
        "cr(x=a, df=3)",
        "center(x=a)",
        "np.power(k, 2, dtype=float)",
        "C(C(g), Sum)",
        "C(C(g, Helmert), levels=['top', 'mid', 'low'])",
        "C(data=g, contrast=Poly)",
    ],
)
def test_calls_give_what_patsy_gives(frame, term):
    data = frame.assign(k=np.arange(60))
    theirs = patsy.dmatrix(term, data, return_type="dataframe")
    model = Fridge.from_formula(f"y ~ {term}", data)
    assert model.exog_names == list(theirs)
    assert_allclose(model.exog, theirs, atol=1e-12)


@pytest.mark.parametrize("degree", [1, 3])
def test_a_spline_is_extrapolated_with_a_warning(frame, degree):
    fit = Fridge.from_formula(f"y ~ bs(a, knots=[0], degree={degree})", frame).fit(0, 0)
    low, high = frame.a.min(), frame.a.max()
    knots = [low] * (degree + 1) + [0] + [high] * (degree + 1)
    new = np.array([low - 0.3, 0.1, high + 0.5])
    intercept, *slopes = fit.params
    with pytest.warns(DataWarning, match=r"2 of these rows.*extrapolated"):
        predicted = fit.predict({"a": new})
    assert_allclose(predicted, intercept + BSpline(knots, [0, *slopes], degree)(new))


def test_two_spellings_of_an_accent_are_one_label(frame):
    one, two = "Zo\u00eb", "Zoe\u0308"
    for towns in ([one, two, "Bern"], [two, two, "Bern"]):
        data = frame.assign(town=np.resize(towns, 60))
        fit = Fridge.from_formula("y ~ town", data).fit_extreme(1)
        assert len(fit.params) == 2
        expected = data.y[data.town != "Bern"].mean()
        assert_allclose(fit.predict({"town": [one, two]}), [expected] * 2)
    grouped = Fridge.from_formula(
        "y ~ a", frame, groups=np.resize([one, two, "x", "y"], 60)
    )
    assert "Groups: 3" in words(grouped.fit_extreme(1).debias().summary())


@pytest.mark.parametrize(
    "slip", ["Good.", "Ｇood", "Go\u200bod", "Good\x01 ", '"Good"', "Go-od"]
)
def test_levels_that_differ_by_a_slip(frame, slip):
    with pytest.warns(DataWarning, match="differ only"):
        Fridge.from_formula(
            "y ~ g", frame.assign(g=np.resize(["Good", slip, "Bad"], 60))
        )


def test_marks_that_mean_something_do_not_warn(frame):
    levels = ["A", "A-", "A+", "x 1.5", "x 15", "x -15", "x 1-5", "C", "C#", "?", "-"]
    model = Fridge.from_formula("y ~ g", frame.assign(g=np.resize(levels, 60)))
    assert len(model.exog_names) == len(levels)


def test_an_empty_column_is_left_out_of_the_dot_with_a_note(frame, tmp_path):
    text = frame.to_csv(index=False).replace("\n", ",\n")
    data = pd.read_csv(io.StringIO(text)).assign(remarks=None)
    fit = Fridge.from_formula("y ~ .", data).fit(1, 0.1)
    assert_allclose(fit.params, Fridge.from_formula("y ~ .", frame).fit(1, 0.1).params)
    fit.save(tmp_path / "fit")
    assert "left out: Unnamed: 5, remarks" in words(
        fridgestat.load(tmp_path / "fit").summary()
    )
    with pytest.raises(DataError, match="No row is complete"):
        Fridge.from_formula("y ~ a + remarks", data)


def test_padded_headers_are_found(frame):
    padded = frame.rename(columns=lambda name: f" {name}\xa0")
    formula = "np.log(y) ~ . - c + I(a**2)"
    ours, plain = (
        Fridge.from_formula(formula, d, keep="b").fit(1, 0.01) for d in (padded, frame)
    )
    assert ours.params.equals(plain.params)
    assert plain.predict(padded).equals(ours.predict(frame))
    with pytest.raises(FormulaError, match="no column 'a'"):
        Fridge.from_formula("y ~ a", padded.assign(**{"a ": 1.0}))


def test_every_identifier_is_named_in_one_error(frame):
    names = [f"p{k}" for k in range(60)]
    data = frame.assign(
        id=names, **{"full name": names}, seen=pd.date_range("2020", periods=60)
    )
    with pytest.raises(DataError, match="3 columns") as error:
        Fridge.from_formula("y ~ .", data)
    cure = str(error.value).split("add `")[1].split("`")[0]
    assert Fridge.from_formula(f"y ~ . {cure}", data).exog.shape == (60, 6)


def test_no_advice_to_leave_the_response_out(frame):
    frame.loc[:20, "y"] = np.nan
    with pytest.warns(DataWarning, match="'y'") as caught:
        Fridge.from_formula("y ~ .", frame)
    assert "leav" not in str(caught[0].message)
    frame.loc[30:50, "c"] = np.nan
    with pytest.warns(DataWarning, match="keep 39 rows by leaving out `- c`"):
        Fridge.from_formula("y ~ .", frame)


def test_no_frame_is_printed_in_an_error(frame):
    model = Fridge.from_formula("y ~ .", frame)
    for call in (
        lambda: model.fit(frame[["a", "b"]], frame.y),
        lambda: model.fit(1, frame),
        lambda: model.fit_extreme(frame.y),
        lambda: Fridge.from_formula("y ~ .", frame, family=frame),
        lambda: Fridge.from_formula("y ~ .", frame, terms=frame),
        lambda: model.fit(1).bootstrap(frame),
    ):
        with pytest.raises((TypeError, ValueError), match=r"DataFrame|Series") as error:
            call()
        assert "\n" not in str(error.value)


def test_common_slips_from_r_are_named(frame):
    frame["status"] = np.resize([0, 1, 2], 60)
    with pytest.raises(DataError, match=r"all of 0, 1 and 2.*`status == 2`"):
        Fridge.from_formula("Surv(y, status) ~ a", frame, family="cox")
    mended = Fridge.from_formula("Surv(y, status == 2) ~ a", frame, family="cox")
    assert "No. Events: 20" in " ".join(str(mended.fit(0, 0.1).summary()).split())
    with pytest.raises(FormulaError, match="name that column in groups="):
        Fridge.from_formula("y ~ a + cluster(g)", frame)
    with pytest.raises(DataError, match=r"The response comes first.*Fridge\(y, X\)"):
        Fridge(frame[["a", "b", "c"]], frame["y"])
