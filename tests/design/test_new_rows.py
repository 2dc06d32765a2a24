"""A row predicts the same alone, in any batch and after saving, or else it warns."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from fridgestat import DataError, FormulaWarning, Fridge, load
from tests.design import make_format_2


def squared(x):
    return np.asarray(x) ** 2


def demeaned(x):
    return x - x.mean()


def without_outliers(x):
    return x.mask(x > x.median() + 50, 0)


def middle(x):
    return (x.min() + x.max()) / 2


FORMAT_2 = Path(__file__).parent / "format_2"
OWN = {f.__name__: f for f in (squared, demeaned, without_outliers, middle)}
NAMES = {"pd": pd, "special": special, "stats": stats, **OWN}


def table(seed, n):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)) + seed, columns=["x", "z", "y"])
    data["holed"] = data.z.mask(np.arange(n) % 4 == 1)
    data["k"], data["g"] = rng.integers(3, size=n), np.resize(["a", "b", "b", "c"], n)
    data["rank"] = pd.Categorical(data.g, ["c", "a", "b"], ordered=True)
    days = pd.to_timedelta(rng.integers(400, size=n), "D")
    return data.assign(day=(pd.Timestamp("2020") + days).as_unit("s"))


TRAIN, NEW = table(0, 50), table(1, 6)


def fitted(term, data=TRAIN, **options):
    model = Fridge.from_formula(f"y ~ {term}", data, eval_env=NAMES, **options)
    return model.fit(0, 0.01)


def saved(fit, folder):
    fit.save(folder / "a.fridge", data=False)
    return load(folder / "a.fridge", context=OWN)


def alone(fit, data):
    """Predict each row from a dict, which has no categories and other types."""
    return [fit.predict(row).iloc[0] for row in data.to_dict("records")]


@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("x - np.mean(x)", lambda d: d.x - TRAIN.x.mean()),
        (
            "holed.fillna(holed.median())",
            lambda d: d.holed.fillna(TRAIN.holed.median()),
        ),
        (
            "x.clip(x.quantile(.1), x.quantile(.9))",
            lambda d: d.x.clip(*TRAIN.x.quantile([0.1, 0.9])),
        ),
        (
            "x.clip(*np.percentile(x, [10, 90]))",
            lambda d: d.x.clip(*TRAIN.x.quantile([0.1, 0.9])),
        ),
        ("x / max(x) + len(x)", lambda d: d.x / TRAIN.x.max() + 50),
        ("x - x[z > 0].mean()", lambda d: d.x - TRAIN.x[TRAIN.z > 0].mean()),
        ("x - middle(x)", lambda d: d.x - middle(TRAIN.x)),
        (
            "x / center(z).abs().max() + center(z)",
            lambda d: d.x / demeaned(TRAIN.z).abs().max() + d.z - TRAIN.z.mean(),
        ),
        ("1 * (g == g.mode()[0])", lambda d: d.g == "b"),
        ("1 * g.isin(g.unique()[:2])", lambda d: d.g != "c"),
        ("g.map(g.value_counts())", lambda d: d.g.map({"a": 13, "b": 25, "c": 12})),
        ("g.map(z.groupby(g).mean())", lambda d: d.g.map(TRAIN.groupby("g").z.mean())),
        ("x.apply(lambda v: v - x.min())", lambda d: d.x - TRAIN.x.min()),
        ("(day - day.min()).dt.days", lambda d: (d.day - TRAIN.day.min()).dt.days),
        (
            "pd.cut(x, [-99, *x.quantile([.3, .6]), 99], labels=False)",
            lambda d: np.searchsorted(TRAIN.x.quantile([0.3, 0.6]), d.x),
        ),
        ("rank.cat.codes", lambda d: d.g.map({"c": 0, "a": 1, "b": 2})),
        ("1 * (rank > 'a')", lambda d: d.g == "b"),
    ],
)
def test_what_the_training_rows_gave_is_remembered(term, by_hand, tmp_path):
    fit = fitted(f"I({term})")
    expected = fit.params.iloc[0] + fit.params.iloc[1] * by_hand(NEW)
    assert fit.params.iloc[1] != 0
    for own in (fit, saved(fit, tmp_path)):
        assert_allclose(own.predict(NEW), expected)
        assert_allclose(alone(own, NEW), expected)


def test_a_column_that_only_gives_a_statistic_is_not_needed_again():
    fit = fitted("g.map(z.groupby(g).mean())")
    assert_allclose(fit.predict(TRAIN[["g"]]), fit.fittedvalues)


@pytest.mark.parametrize(
    "term",
    [
        "x.ffill()",  # These three change no training row.
        "x.mask(x.duplicated(), 0)",
        "x.where(x < 99).interpolate()",
        "x.rank()",
        "x.cumsum()",
        "x.shift(1).fillna(0)",
        "x.sort_values().values",
        "x.values[::-1]",
        "x + np.arange(len(x))",
        "x + x.index",
        "(x - z[1:]).fillna(0)",
        "1 * z.round().isin(k)",
        "pd.factorize(g)[0]",
        "pd.Categorical(g).codes",
        "np.r_[0, np.diff(x)]",
        "stats.zscore(x)",
        "demeaned(x)",
        "x.pipe(demeaned)",
        "[v - w for v, w in zip(x, sorted(x))]",
    ],
)
def test_any_other_use_of_the_rows_warns_even_for_one(term, tmp_path):
    fit = fitted(f"I({term})")
    for own in (fit, saved(fit, tmp_path)):
        with pytest.warns(FormulaWarning, match="depends on all the rows"):
            own.predict(NEW.head(1))


def test_a_function_of_ones_own_is_tried_on_every_batch():
    fit, batch = fitted("without_outliers(x)"), table(2, 500)
    fit.predict(batch)
    batch.loc[123, "x"] = 80.0
    with pytest.warns(FormulaWarning, match="depends on all the rows"):
        fit.predict(batch)


@pytest.mark.parametrize(
    "term",
    [
        "squared(x)",
        "special.expit(x) + stats.norm.cdf(z)",
        "np.column_stack([x, z]).max(axis=1)",
        "np.select([x < 0, x < 1], [0, x], z)",
        "np.polynomial.legendre.legvander(x, 2)",
        "(lambda v: v**2)(x)",
        "np.maximum.reduce([x, z])",
        "np.interp(x, [0, 1], [3, 5])",
        "np.c_[x, z] @ [1, 2]",
        "np.array([3, 1, 2])[k]",
        "x.values.reshape(-1, 1)",
        "cr(x, df=3)[:, 0]",
        "cr(x, None, [-1, -0.5, 0, 0.3, 0.6, 1])",  # As many knots as new rows.
        "[v**2 for v in x]",
        "g.str.upper().str[0]",
        "day.dt.isocalendar().week",
        "pd.to_datetime(day.astype(str)).dt.month",
        "pd.cut(x, [-9, 0, 9]).cat.codes",
        "pd.Categorical(g, ['c', 'b', 'a']).codes",
        "g.astype('category')",
        "k.astype(str) == '2'",
    ],
)
def test_steps_that_treat_each_row_apart_do_not_warn(term):
    fit = fitted(f"I({term})")
    assert_allclose(alone(fit, NEW), fit.predict(NEW.astype({"k": float})))


def _extend(parts):
    one = st.sampled_from(
        [
            *(
                "np.tanh({0})",
                "({0}).abs()",
                "({0}).fillna(({0}).median())",
                "center({0})",
            ),
            *("({0}).clip(upper=({0}).quantile(.8))", "({0}).rank()", "({0}).bfill()"),
            *("({0}).cummax()", "demeaned({0})", "({0}).groupby(g).transform('max')"),
            *("({0}).map(np.sin)", "without_outliers({0})", "({0}).pipe(np.cos)"),
        ]
    )
    two = st.sampled_from(
        [
            *("({0} + {1})", "({0} - np.mean({1}))", "({0} * ({1}).std())"),
            *("({0}).where({1} > ({1}).median(), 0)", "({0} - middle({1}))"),
            *(
                "({0}).fillna({1})",
                "({0} + ({1}).iloc[0])",
                "({0} + g.map(({1}).groupby(g).min()))",
            ),
        ]
    )
    return st.builds(str.format, one | two, parts, parts)


@settings(max_examples=40)
@given(
    st.recursive(
        st.sampled_from(["x", "holed", "k", "rank.cat.codes"]), _extend, max_leaves=4
    ),
    st.lists(st.integers(0, 5), min_size=1, max_size=8),
)
@example(code="rank.cat.codes.cummax()", rows=[0])
def test_a_row_is_the_same_anywhere_or_there_is_a_warning(tmp_path_factory, code, rows):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fitted(f"I(z + {code})")
        again = saved(fit, tmp_path_factory.mktemp("fit"))
        batch = pd.concat([NEW.iloc[rows], TRAIN.loc[fit.fittedvalues.index[:3]]])
        together, apart = fit.predict(batch), alone(again, batch)
    if any(one.category is FormulaWarning for one in caught):
        pooling = ("rank()", "bfill", "cummax", "demeaned", "transform")
        assert any(word in code for word in pooling)
    else:
        assert_allclose(apart, together, atol=1e-10)
        assert_allclose(together.iloc[-3:], fit.fittedvalues.iloc[:3], atol=1e-10)


def test_a_new_category_has_no_code():
    with pytest.warns(FormulaWarning, match="did not include 'd'"):
        fitted("rank.cat.codes").predict({"rank": "d"})


@pytest.mark.parametrize("name", ["statistic", "booleans", "dates"])
def test_a_released_file_keeps_its_meaning(name, tmp_path):
    expected = json.loads((FORMAT_2 / "expected.json").read_text())[name]
    old = load(FORMAT_2 / f"{name}.fridge")
    for fit in (old, saved(old, tmp_path)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert_allclose(fit.predict(make_format_2.table().head(7)), expected)
        assert len(caught) == (name == "statistic")


def test_a_released_file_has_no_average_level():
    old = load(FORMAT_2 / "factor.fridge")
    with pytest.raises(DataError, match="Fit again"):
        old.predict({"x": 1, "g": "new"}, unseen="average")


@pytest.mark.parametrize("unit", ["ms", "ns"])
@pytest.mark.parametrize(
    "term",
    [
        "center(day)",
        "bs(day.dt.tz_localize('UTC'), df=4)",
        "standardize(day - pd.Timestamp('2019'))",
        "I(day.astype('int64') / 1e9)",
        "I(pd.to_numeric(day - day.min()))",
        "I(day.values.astype(float))",
    ],
)
def test_a_time_is_the_same_in_any_unit(term, unit):
    other = TRAIN.assign(day=TRAIN.day.dt.as_unit(unit))
    fit = fitted(term)
    assert_allclose(fit.predict(other), fit.fittedvalues)
    assert_allclose(fitted(term, other).predict(TRAIN), fit.fittedvalues)


def test_a_transform_takes_times_in_days():
    days = (TRAIN.day - TRAIN.day.min()).dt.days
    assert_allclose(fitted("center(day)").model.exog[:, 1], days - days.mean())


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("a + b + c", [3, 2, 1, 0]),
        ("(x > 0) + (x > 1)", [2, 2, 1, 0]),
        ("a * b + c", [2, 1, 0, 0]),
        ("a - c", [0, 1, 1, 0]),
        ("-a", [-1, -1, -1, 0]),
        ("np.add(a, b)", [2, 2, 1, 0]),
        ("a.add(b)", [2, 2, 1, 0]),
    ],
)
def test_booleans_add_up_as_in_r(code, expected):
    x = np.array([3, 2, 1, 0])
    data = pd.DataFrame({"x": x, "a": x > 0, "b": x > 1, "c": x > 2, "y": x**2})
    for own in (data, data.convert_dtypes()):
        assert_array_equal(fitted(f"I({code})", own).model.exog[:, 1], expected)


def test_arrow_columns_are_as_pandas_own():
    data = TRAIN.assign(ill=pd.Categorical(np.where(TRAIN.y > 0, "a", "b"), ["b", "a"]))
    arrow = pd.read_parquet(io.BytesIO(data.to_parquet()), dtype_backend="pyarrow")
    formula = "ill ~ rank + center(day) + x:I(rank.cat.codes)"
    ours, theirs = (
        Fridge.from_formula(formula, own, family="binomial").fit(0, 0.01)
        for own in (arrow, data)
    )
    pd.testing.assert_series_equal(ours.params, theirs.params)
    assert_allclose(theirs.predict(arrow), theirs.fittedvalues)


@pytest.mark.parametrize("kind", [bool, int])
def test_other_forms_of_a_survival_response(kind):
    time, event, x = np.exp(TRAIN.y), (TRAIN.z > -0.5).astype(kind), TRAIN[["x"]]
    expected = Fridge(np.c_[time, event], x, family="cox").fit(0, 0)
    data = x.assign(time=time, event=event.astype("category"))
    records = np.rec.fromarrays([event.astype(bool), time], names="dead,days")
    for model in (
        Fridge.from_formula("Surv(time, event) ~ x", data, family="cox"),
        Fridge(data[["time", "event"]], x, family="cox"),
        Fridge(np.asarray(records), x, family="cox"),
    ):
        assert_allclose(model.fit(0, 0).params, expected.params)
    assert_allclose(expected.metrics(x, records), expected.metrics())


@pytest.mark.parametrize("ones", [None, 0, 1])
@pytest.mark.parametrize("first", [0, 1])
def test_numbered_names_are_never_shifted(ones, first):
    x = TRAIN[["x", "z", "k"]].to_numpy()
    x = x if ones is None else np.insert(x, ones, 1.0, axis=1)
    fit = Fridge(TRAIN.y.to_numpy(), x).fit(0, 0)
    frame = pd.DataFrame(x, columns=[f"x{j + first}" for j in range(x.shape[1])])
    for own in (frame, frame.iloc[:, ::-1]):
        assert_allclose(fit.predict(own), fit.fittedvalues)
    assert_allclose(fit.predict(frame.iloc[0]), fit.fittedvalues[0])
    if first == 0:
        with pytest.raises(DataError, match="x0"):
            fit.predict(frame.iloc[:, :2])
