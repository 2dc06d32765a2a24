"""Sparse columns give what the same columns give as an array."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fridgestat
from fridgestat import DataError, Fridge, TooLargeError
from fridgestat._core import control
from fridgestat._core.subset.search import SubsetSearch
from fridgestat._inference import screening
from tests import designs
from tests.oracles import stationarity_gap

FAMILIES = ["gaussian", "binomial", "poisson", "negative_binomial", "cox"]


def problem(family, n, p, seed=0, density=0.15):
    """With an empty column, a column of one entry, and a full one far from zero."""
    rng = np.random.default_rng(seed)
    x = rng.exponential(size=(n, p)) * (rng.random((n, p)) < density)
    x[:, 4], x[:, 5], x[:, 6] = 0.0, np.arange(n) == 7, 1e6 + rng.normal(size=n)
    eta = x[:, :3] @ [1.0, -1.0, 0.7] + 0.5 * (x[:, 6] - 1e6)
    return designs.response(family, eta, rng), x


def both(family, n, p, **options):
    y, x = problem(family, n, p)
    return [
        Fridge(y, own, family=family, **options) for own in (sparse.csr_array(x), x)
    ]


def assert_same(ours, dense):
    assert_allclose(ours.fittedvalues, dense.fittedvalues, rtol=1e-6, atol=1e-6)
    assert_allclose(ours.params[-5:], dense.params[-5:], atol=1e-6)
    assert ours.selected == dense.selected


@pytest.mark.filterwarnings("ignore::fridgestat.SeparationWarning")
@pytest.mark.parametrize("shape", [(200, 12), (120, 150)])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_step_equals_the_dense_one(family, shape, tmp_path):
    ours, dense = (model.fit(2) for model in both(family, *shape))
    assert_same(ours, dense)
    assert_allclose(ours.cv["mean"][:30], dense.cv["mean"][:30], rtol=1e-5)
    assert_same(ours.model.fit_extreme(3), dense.model.fit_extreme(3))
    new = sparse.coo_array(problem(family, 9, shape[1], seed=1)[1])
    assert_allclose(ours.predict(new), dense.predict(new.toarray()), rtol=1e-6)
    ours.save(tmp_path / "fit")
    loaded = fridgestat.load(tmp_path / "fit")
    assert sparse.issparse(loaded.model.exog)
    draws = (fit.bootstrap(3, retune=False).draws for fit in (loaded, dense))
    assert_allclose(*(frame.iloc[:, 1:] for frame in draws), atol=1e-6)
    assert_allclose(*(fit.debias(["x1", "x9"]).bse for fit in (ours, dense)), rtol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("shape", [(150, 12), (60, 80)])
@pytest.mark.parametrize(
    "options",
    [
        {"keep": ["x1", "x7", "x8"]},
        {"terms": {"a": ["x1", "x2", "x7"], "b": ["x4", "x5", "x6"]}, "keep": "x9"},
        {"penalty": "ridge"},
        {"penalty": "adaptive"},
        {"penalty": "mcp", "standardize": False},
        {"weights": True, "offset": True},
    ],
    ids=str,
)
def test_options(family, shape, options):
    rng = np.random.default_rng(0)
    if "weights" in options:
        options = {"weights": rng.integers(3, size=shape[0]) * 0.7}
        options["offset"] = rng.normal(size=shape[0]) / 4
    ours, dense = both(family, *shape, **options)
    tms = 0 if options.get("penalty") == "ridge" else 1
    log_lam = dense.fit_path(tms).log_lams[40 if tms == 0 else 12]
    assert_same(*(model.fit(tms, log_lam=log_lam) for model in (ours, dense)))


def test_without_an_intercept_or_with_a_column_of_ones():
    y, x = problem("gaussian", 40, 60)
    x[:, 6] = 1.0
    for own, options in ((x, {}), (x[:, :6], {"intercept": False})):
        ours, dense = (
            Fridge(y, sparse.csc_array(own), **options),
            Fridge(y, own, **options),
        )
        assert ours.exog_names == dense.exog_names
        assert_array_equal(ours.exog.toarray(), dense.exog)
        assert_same(ours.fit(1, 0.2), dense.fit(1, 0.2))


def untidy(x):
    """Each entry in two halves, in a random order, among stored zeros."""
    row, column = np.nonzero(x)
    row, column = np.r_[row, row, 0, 1], np.r_[column, column, 4, 4]
    values = np.r_[x[x != 0] / 2, x[x != 0] / 2, 0, 0]
    order = np.lexsort((np.random.default_rng(0).random(len(row)), row))
    first = np.searchsorted(row[order], np.arange(len(x) + 1))
    return sparse.csr_matrix((values[order], column[order], first), x.shape)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_every_format_and_type():
    y, x = problem("gaussian", 50, 9)
    x = np.ceil(x[:, :6])
    formats = [
        sparse.csr_matrix(x).asformat(f) for f in ("coo", "lil", "dok", "bsr", "dia")
    ]
    types = [sparse.csc_array(x.astype(t)) for t in (np.uint8, np.int64, np.float32)]
    messy, expected = untidy(x), Fridge(y, x).fit(1, 0.05).params
    stored = messy.data.copy()
    for matrix in [*formats, *types, messy]:
        assert_allclose(Fridge(y, matrix).fit(1, 0.05).params, expected, atol=1e-9)
    assert_array_equal(messy.data, stored)
    assert_array_equal(Fridge(y, sparse.csr_array(x > 0)).exog.toarray()[:, 1:], x > 0)


@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_pandas_sparse_columns(fill):
    y, x = problem("gaussian", 80, 9)
    dense = pd.DataFrame(x).add_prefix("v").assign(flag=x[:, 0] > 0)
    kinds = dict.fromkeys(["v0", "v1", "v4"], pd.SparseDtype(float, fill))
    frame = dense.astype(kinds | {"flag": pd.SparseDtype(bool)})
    for build in (
        lambda data: Fridge(y, data),
        lambda data: Fridge.from_formula("y ~ . + v1:v2", data.assign(y=y)),
    ):
        ours, theirs = build(frame).fit(2, 0.1), build(dense).fit(2, 0.1)
        assert ours.model._sample.sparse
        assert_same(ours, theirs)
        assert_array_equal(ours.model.exog, theirs.model.exog)
        assert_allclose(ours.predict(frame), theirs.fittedvalues, atol=1e-6)


def test_gaps_and_impossible_values():
    y, x = problem("gaussian", 50, 9)
    x[3, 0] = np.nan
    with pytest.raises(DataError, match=r"missing.*'x1'.*row 3"):
        Fridge(y, sparse.csr_array(x))
    fit = Fridge(y, sparse.csr_array(x), missing="drop", keep="x1").fit_extreme(2)
    assert fit.nobs == 49
    assert np.flatnonzero(fit.predict(sparse.csr_array(x)).isna()).tolist() == [3]
    x[3, 0] = np.inf
    with pytest.raises(DataError, match=r"'x1' has an infinite value.*row 3"):
        Fridge(y, sparse.csr_array(x))
    with pytest.raises(DataError, match="real numbers"):
        Fridge(y, sparse.csr_array(x[:, 1:] * 1j))
    with pytest.raises(DataError, match="have 4 columns"):
        fit.predict(sparse.csr_array(x[:, :4]))


def test_the_calls_that_need_rows():
    ours, dense = (model.fit_extreme(2) for model in both("gaussian", 80, 9))
    for call in (
        lambda fit: fit.refit().bse,
        lambda fit: fit.selective_inference().pvalues,
        lambda fit: fit.bootstrap(4, method="wild").bse,
        lambda fit: fit.bootstrap(4).validate(),
        lambda fit: fit.debias().bootstrap(19).pvalues,
        lambda fit: fit.get_prediction().summary_frame(),
        lambda fit: fit.model.fit(1, 0.1, start="ridge").params,
    ):
        assert_allclose(call(ours), call(dense), rtol=1e-5, atol=1e-6)


def large(n, p, seed=0):
    rng = np.random.default_rng(seed)
    size = 20 * p
    places = rng.integers(n, size=size), rng.integers(p, size=size)
    x = sparse.csc_array((np.ones(size), places), (n, p))
    return x[:, :3] @ [3.0, -3.0, 3.0] + rng.normal(size=n), x


def test_a_large_matrix_is_never_made_dense(monkeypatch):
    monkeypatch.setenv("FRIDGESTAT_MEMORY_GB", "0.3")  # A dense copy takes 0.32.
    y, x = large(2000, 20_000)
    fit = Fridge(y, x).fit(3, folds=3)
    assert_allclose(fit.predict(x), fit.fittedvalues)
    result = fit.debias(["x1", "x10"])
    with pytest.raises(TooLargeError, match="dense copy"):
        fit.model.fit(3, 0)
    assert {"x1", "x2", "x3"} <= set(fit.selected)
    assert result.pvalues["x1"] < 1e-6
    assert "closest correlates" in " ".join(str(result.summary()).split())
    with pytest.raises(TooLargeError, match="Name up to"):
        fit.debias()


def test_screened_intervals_cover(monkeypatch):
    monkeypatch.setattr(screening, "MOST_DENSE", 0)
    covered = []
    for seed in range(25):
        y, x = large(300, 600, seed)
        limits = (
            Fridge(y, x).fit(3, folds=3).debias(["x1", "x2", "x8", "x9"]).conf_int()
        )
        covered += list((limits[0] < [3, -3, 0, 0]) & (limits[1] > [3, -3, 0, 0]))
        assert (limits[1] - limits[0] < 2).all()
    assert np.mean(covered) > 0.88


def test_a_large_likelihood_tests_only_the_likely_columns(monkeypatch):
    model = both("poisson", 200, 400)[0]
    expected = model.fit_extreme(3, search="local").params
    monkeypatch.setattr(control, "LARGE_MATRIX", 0)
    assert_allclose(model.fit_extreme(3, search="local").params, expected, atol=1e-6)

    # The shortcut has a price: once x2 is in, x1 has a small score but a large test.
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 400))
    y = rng.poisson(np.exp(1 + 0.5 * x[:, 1] + 0.4 * x[:, 0]))
    x[:, 0] = x[:, 1] - 0.01 * x[:, 0]

    def by_swaps():
        loss = Fridge(y, x, family="poisson")._problem.loss
        return set(SubsetSearch(loss, "local").local.of_size(2).climb().members)

    assert by_swaps() != {0, 1}
    monkeypatch.undo()
    assert by_swaps() == {0, 1}


def test_the_active_set_grows_to_every_column():
    y, x = designs.correlated(150, 90)
    path = Fridge(y, x).fit_path(2)
    assert (path.params.iloc[-1] != 0).sum() > 80
    for params, log_lam in zip(path.params.to_numpy(), path.log_lams, strict=True):
        assert stationarity_gap(y, x, params, 2, log_lam) < 1e-8


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("options", [{}, {"keep": "x2"}, {"penalty": "elastic_net"}])
def test_naive_and_covariance_updates_agree(family, options, monkeypatch):
    y, x = problem(family, 150, 90)
    monkeypatch.setattr(control, "MOST_SPARSE_IN_GRAM", 0)
    model, paths = Fridge(y, sparse.csc_array(x), family=family, **options), []
    lams = model.fit_path(0).lams[[5, 15, 25]]
    for few in (0, 1000):
        monkeypatch.setattr(control, "FEW_SPARSE_COLUMNS", few)
        paths.append(model.fit_path(0, lams))
    assert paths[0].converged.all()
    assert not paths[0].params.equals(paths[1].params)  # The rounding differs.
    assert_allclose(paths[0].params, paths[1].params, atol=1e-6)


def test_hundreds_of_selected_columns_equal_the_dense_ones():
    y, x = problem("poisson", 500, 1500, density=0.01)
    ours, dense = (
        Fridge(y, own, family="poisson").fit(2, 3e-4)
        for own in (sparse.csc_array(x), x)
    )
    assert len(ours.selected) > 200
    assert_same(ours, dense)


def test_one_dimension_is_a_column_to_fit_and_a_row_to_predict():
    y, x = designs.of_family("gaussian", 30, 3)
    if sparse.coo_array(x[0]).ndim > 1:
        pytest.skip("This scipy has no sparse arrays of one dimension.")
    one = Fridge(y, sparse.coo_array(x[:, 0])).fit(0, 0)
    assert_allclose(one.params, np.polyfit(x[:, 0], y, 1)[::-1])
    assert_allclose(one.predict(sparse.coo_array(x[:, 0])), one.predict())
    three = Fridge(y, x).fit(0, 0)
    assert_allclose(three.predict(sparse.coo_array(x[0])), three.predict(x[:1]))
