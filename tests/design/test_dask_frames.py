"""A Dask frame gives what the same rows give in pandas, from two passes over them."""

import itertools
import os

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fridgestat
from fridgestat import DataError, DataWarning, FormulaError, Fridge, TooLargeError

N = 3000
RICH = (
    "y ~ a + far + f * b + C(k) + I(center(a)**2) + standardize(b):flag"
    " + bs(c, knots=[-0.5, 0.5]) + offset(0.5 * c)"
)


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(N, 4)), columns=["a", "b", "c", "far"])
    data["f"] = rng.choice(["low", "mid"], N)
    data.loc[N - 6 :, "f"] = "top"  # Only the last partition has this level.
    data["k"], data["flag"] = rng.integers(3, size=N), rng.random(N) < 0.4
    data["g"], data["w"] = rng.integers(1500, size=N), rng.integers(4, size=N)
    noise = rng.normal(size=1500)[data.g] + rng.normal(size=N)
    data["y"] = data.a + data.far + data.b * (data.f == "mid") + data.k + noise
    data["far"] += 1e8
    data.loc[rng.random(N) < 0.02, "a"] = np.nan
    data.loc[rng.random(N) < 0.02, "f"] = None
    return data


def parts(table, count, reads=None):
    """Partitions whose index starts again, as it does for files."""

    def read(rows):
        if reads is not None:
            reads.append(rows)
        return table.iloc[rows[0] : rows[1]].reset_index(drop=True)

    ends = np.linspace(0, len(table), count + 1).astype(int).tolist()
    pieces = [dask.delayed(read)(pair) for pair in itertools.pairwise(ends)]
    return dd.from_delayed(pieces, meta=table.iloc[:0], verify_meta=False)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"terms": True, "keep": "far"},
        {"weights": "w", "weight_type": "precision", "groups": "g"},
        {"weights": "w", "weight_type": "frequency", "penalty": "scad"},
        {"weights": "w", "weight_type": "sampling", "penalty": "adaptive"},
    ],
    ids=str,
)
def test_fits_equal_those_of_pandas(table, options):
    ours, theirs = (
        Fridge.from_formula(RICH, d, **options) for d in (parts(table, 6), table)
    )
    assert (ours.exog_names, ours.nobs) == (theirs.exog_names, theirs.nobs)
    log_lam = theirs.fit_path(2).log_lams[40]
    for call in (lambda m: m.fit(2, log_lam=log_lam), lambda m: m.fit_extreme(3)):
        a, b = call(ours), call(theirs)
        assert_allclose(a.params, b.params, rtol=1e-6, atol=1e-8)
        assert_allclose(
            [a.ssr, a.rsquared, a.bic], [b.ssr, b.rsquared, b.bic], rtol=1e-8
        )
        assert a.nobs == b.nobs
    if options.get("weight_type") != "sampling":
        assert_allclose(
            *(f.debias(cov_type="nonrobust").bse for f in (a, b)), rtol=1e-6
        )


@pytest.mark.parametrize("options", [{}, {"groups": "g"}])
def test_nothing_depends_on_the_partitions_or_the_index(table, options):
    shuffled = table.set_axis(np.random.default_rng(0).permutation(N))
    frames = parts(table, 1), parts(table, 23), dd.from_pandas(shuffled, 3, sort=False)
    results = []
    for frame in frames:
        fit = Fridge.from_formula("y ~ a + b + f + k", frame, **options).fit()
        curve = fit.model.select_tms(repeats=3).table["error"]
        errors = fit.bootstrap(3, retune=False).bse, fit.debias(cov_type="cluster").bse
        results.append(np.concatenate([fit.params, fit.cv["mean"], curve, *errors]))
    assert_allclose(results[1:], [results[0]] * 2, rtol=1e-6, atol=1e-9)


def test_the_sandwich_is_over_the_buckets_of_whole_groups(table):
    rows = table.dropna()
    buckets = pd.util.hash_array(rows.g.to_numpy(float)) % np.uint64(200)
    ols = sm.OLS(rows.y, sm.add_constant(rows[["a", "b"]]))
    expected = ols.fit(cov_type="cluster", cov_kwds={"groups": buckets.astype(int)}).bse
    result = (
        Fridge.from_formula("y ~ a + b", parts(rows, 4), groups="g").fit(1).debias()
    )
    assert_allclose(result.bse, expected)
    survey = Fridge.from_formula(
        "y ~ a + b", parts(rows, 4), weights="w", weight_type="sampling"
    )
    assert survey.fit(1).debias().cov_type == "cluster"


def test_advice_that_needs_the_rows_says_so(table):
    few = parts(table.assign(g=table.g % 12), 2)
    fit = Fridge.from_formula("y ~ a + b + c + f + k", few, groups="g").fit(1, 0.01)
    text = " ".join(str(fit.debias().summary()).split())
    assert 'debias(cov_type="CR2"), on a pandas frame' in text


def test_two_passes_and_then_none(table, tmp_path):
    reads = []
    frame = parts(table, 4, reads)
    fit = Fridge.from_formula("y ~ a + b + f + offset(c)", frame).fit(2)
    assert len(reads) == 8
    boot = fit.bootstrap(3)
    str(boot.summary()), str(fit.debias(nodewise=0.01).summary())
    fit.save(tmp_path / "fit")
    lazy = fit.predict(frame)
    assert len(reads) == 8
    assert_allclose(lazy.compute(), fit.predict(table))
    loaded = fridgestat.load(tmp_path / "fit")
    assert_allclose(loaded.bootstrap(3).draws, boot.draws)
    assert not np.isin(table.b, loaded._inputs.numbers).any()


def test_what_needs_the_rows_is_refused(table):
    fit = Fridge.from_formula("y ~ a + b", parts(table, 2)).fit(1)
    for call in (
        fit.refit,
        fit.predict,
        fit.metrics,
        lambda: fit.resid,
        lambda: fit.model.exog,
        lambda: fit.get_prediction(table),
        lambda: fit.bootstrap(2, method="wild"),
        fit.bootstrap(2).validate,
        fit.debias().bootstrap,
        lambda: fit.debias(cov_type="HC3"),
        lambda: fit.debias(cov_type="CR2"),
        lambda: fit.model.fit(1, metric="mae"),
        lambda: fit.model.fit(1, folds=np.arange(N) % 3),
    ):
        with pytest.raises(ValueError, match=r"needs the (training )?rows"):
            call()


@pytest.mark.parametrize(
    ("formula", "options", "message", "passes"),
    [
        ("flag ~ a", {"family": "binomial"}, "only for the gaussian", 0),
        ("y ~ a", {"weights": np.ones(N)}, "name of a column", 0),
        ("y ~ a", {"subset": np.ones(N, bool)}, "subset", 0),
        ("y ~ a", {"penalty": "lass"}, "penalty must", 0),
        ("y ~ nope", {}, "no column 'nope'", 0),
        ("y ~ bs(a, df=5)", {}, "explicit knots", 0),
        ("y ~ bs(center(a), knots=[0])", {}, "nests", 0),
        ("y ~ bs(a, knots=np.quantile(a, [0.3, 0.6]))", {}, "from the data", 0),
        ("y ~ cr(a, None, [Q('b').median()])", {}, "from the data", 0),
        ("y ~ k.groupby(g).transform('max')", {}, "depends on the other rows", 1),
        ("y ~ flag.groupby(g).transform('mean')", {}, "depends on the other rows", 1),
        ("y ~ I(a - a.mean())", {}, "depends on the other rows", 1),
        ("y ~ C(center(a) > 0)", {}, "levels of", 1),
        ("y ~ C(g)", {}, "limit is 500", 1),
        ("y ~ a + b", {"keep": "c"}, "keep names 'c'", 1),
    ],
)
def test_refusals_come_early(table, formula, options, message, passes):
    reads = []
    with pytest.raises(
        (ValueError, TypeError, FormulaError, TooLargeError), match=message
    ):
        Fridge.from_formula(formula, parts(table, 2, reads), **options)
    assert len(reads) == 2 * passes


def test_untidy_frames(table):
    small = table.iloc[-40:].assign(copy=lambda d: 2 * d.b, one=0.1)
    small["f"] = small.f.astype(pd.CategoricalDtype(["top", "mid", "low", "unused"]))
    formula = "y ~ b + copy + one + f"
    ours, theirs = (
        Fridge.from_formula(formula, d).fit(0, 0) for d in (parts(small, 50), small)
    )
    pd.testing.assert_series_equal(ours.params, theirs.params)
    assert ours.debias().identified.equals(theirs.debias().identified)
    with pytest.warns(DataWarning, match=r"'b' \(1,000\)"):
        Fridge.from_formula("y ~ b", parts(table.assign(b=table.b[1000:]), 3))
    first, count = table.a.isna().argmax(), table.a.isna().sum()
    with pytest.raises(DataError, match=rf"'a' \({count}\), first in row {first}\."):
        Fridge.from_formula("y ~ a", parts(table, 3), missing="raise")
    with pytest.raises(DataError, match="identifier"):
        Fridge.from_formula(
            "y ~ .", parts(table.assign(id=[f"id{k}" for k in range(N)]), 3)
        )


@pytest.mark.parametrize(
    "term",
    [
        "f.str.startswith('m')",
        "C(f.str[0])",
        "np.vectorize(max)(a, b)",
        "np.where(f == 'low', a, np.log(b - c + 9))",
        "f.fillna('none')",
    ],
)
def test_expressions_of_one_row_work_with_an_empty_partition(table, term):
    pieces = [table[:1000], table[:0], table[1000:]]
    frame = dd.from_delayed(list(map(dask.delayed, pieces)), verify_meta=False)
    ours, theirs = (
        Fridge.from_formula(f"y ~ k + {term}", d).fit(0, 0) for d in (frame, table)
    )
    assert_allclose(ours.predict(frame).compute(), theirs.predict(table))
    assert theirs.predict(table[:0]).empty


def test_knots_that_pandas_took_from_the_data_serve_for_lazy_predictions(table):
    fit = Fridge.from_formula("y ~ bs(b, knots=np.quantile(b, [0.4]))", table).fit(0, 0)
    assert_allclose(fit.predict(parts(table, 3)).compute(), fit.predict(table))


def test_codes_need_the_same_categories_in_every_partition(table):
    formula, whole = "y ~ I(f.cat.codes)", table.astype({"f": "category"})
    fit = Fridge.from_formula(formula, whole).fit(0, 0)
    known = Fridge.from_formula(formula, dd.from_pandas(whole, 3)).fit(0, 0)
    assert_allclose(known.params, fit.params)
    unknown = dd.from_pandas(table, 3).astype({"f": "category"})
    for call in (fit.predict, lambda data: Fridge.from_formula(formula, data)):
        with pytest.raises(FormulaError, match="its own categories"):
            call(unknown)


@pytest.mark.parametrize("dtype", ["int64", "uint64", "Int64"])
def test_long_identifiers_are_told_apart(table, dtype):
    rows = table.assign(g=(table.g % 60).astype(dtype))
    if dtype == "Int64":
        rows.loc[3, "g"] = pd.NA
    long = rows.assign(g=rows.g + 15 * 10**17)
    short, whole, few, many = (
        Fridge.from_formula("y ~ a + b", data, groups="g").fit(1, 0.1).debias()
        for data in (rows, long, parts(long, 2), parts(long, 9))
    )
    assert_allclose(whole.bse, short.bse)
    assert_allclose(few.bse, many.bse)
    assert_allclose(few.bse, short.bse, rtol=0.3)  # Some groups share a bucket.


def test_a_cluster_that_loses_a_worker_half_way(table, cluster, tmp_path):
    def read(number):
        with open(tmp_path / "reads", "a") as log:
            log.write(".")
        if (tmp_path / "reads").stat().st_size >= 15:  # In the second pass.
            try:
                (tmp_path / "killed").touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return table.iloc[300 * number : 300 * number + 300]

    frame = dd.from_map(read, range(10), meta=table.iloc[:0])
    with dask.config.set(scheduler="distributed"):
        ours = Fridge.from_formula(RICH, frame).fit(2, 0.05)
        predicted = ours.predict(frame).compute()
    assert (tmp_path / "killed").exists()
    theirs = Fridge.from_formula(RICH, table).fit(2, 0.05)
    assert_allclose(ours.params, theirs.params, rtol=1e-6, atol=1e-8)
    assert_allclose(predicted, theirs.predict(table), atol=1e-6)


@pytest.mark.parametrize(
    "change",
    [lambda d: d[:-1], lambda d: d.assign(b=d.b + 1e-9), lambda d: d.assign(f="new")],
)
def test_a_source_that_changes_between_the_passes_is_refused(table, change):
    reads = []

    def read(number):
        reads.append(number)
        part = table.iloc[1500 * number : 1500 * number + 1500]
        return change(part) if len(reads) == 4 else part

    frame = dd.from_map(read, range(2), meta=table.iloc[:0])
    with pytest.raises(DataError, match="other rows the second time"):
        Fridge.from_formula("y ~ b + f", frame)


@pytest.mark.parametrize(
    "term",
    [
        "b.clip(upper=b.quantile(0.99))",
        "a.fillna(a.median())",
        "I(center(b) / b.std())",
        "winsorised(b)",
    ],
)
def test_a_partitions_statistic_is_never_used(table, term):
    def winsorised(x):
        return x.clip(upper=x.quantile(0.99))

    with pytest.raises(FormulaError, match="depends on the other rows"):
        Fridge.from_formula(f"y ~ {term}", parts(table, 3))


def test_transforms_of_dates(table):
    days = pd.Timestamp("2020") + pd.to_timedelta(table.g, "D")
    dated, formula = table.assign(day=days), "y ~ center(day) + b:standardize(day)"
    ours, theirs = (
        Fridge.from_formula(formula, d).fit(0, 0) for d in (parts(dated, 3), dated)
    )
    assert_allclose(ours.params, theirs.params, rtol=1e-6)
