"""Generated frames and formulas. For more: pytest --hypothesis-profile=thorough."""

import datetime
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fridgestat
from fridgestat import DataError, FormulaError, Fridge, TooLargeError
from fridgestat._core.penalty.choices import PENALTIES
from tests import designs

NAMED = (DataError, FormulaError, TooLargeError)
CELLS = [
    (st.floats(-100, 100), ["float64", "float32", "Float64", "object"]),
    (st.floats(), ["float64"]),
    (st.integers(-3, 3) | st.none(), ["Int64", "object", "float64", "category"]),
    (st.integers(-(2**70), 2**70), ["object"]),
    (st.booleans() | st.none(), ["boolean", "object"]),
    (st.sampled_from(["u", "v", "U ", None]), ["object", "string", "category"]),
    (st.text(max_size=2) | st.floats() | st.booleans(), ["object"]),
    (
        st.dates(datetime.date(2000, 1, 1), datetime.date(2001, 1, 1)),
        ["object", "M8[ns]"],
    ),
]
WRAPPERS = [
    *["{}"] * 4,
    *["C({})", "np.log({})", "center({})", "standardize({})", "bs({}, df=3)"],
    *["I({}**2)", "I({} > 0)", "C({}, Sum)", "{}.fillna(0)"],
]


def formulas(leaves, operators):
    return st.recursive(
        leaves,
        lambda parts: (
            st.builds("({} {} {})".format, parts, st.sampled_from(operators), parts)
            | parts.map("({})**2".format)
        ),
        max_leaves=5,
    )


@st.composite
def untidy_frames(draw):
    n = draw(st.integers(1, 12))
    columns = {"y": pd.Series(draw(st.lists(st.floats(-9, 9), min_size=n, max_size=n)))}
    for name in ["a", "b", draw(st.text(max_size=3) | st.integers(0, 2))]:
        cells, dtypes = draw(st.sampled_from(CELLS[:1] * 5 + CELLS))
        values = draw(st.lists(cells, min_size=n, max_size=n))
        columns[name] = pd.Series(values, dtype=draw(st.sampled_from(dtypes)))
    return pd.DataFrame(columns)


terms = st.builds(str.format, st.sampled_from(WRAPPERS), st.sampled_from("ab"))
any_formula = st.builds(
    "{} ~ {}{}".format,
    st.sampled_from(["y"] * 6 + ["a", "np.log(y)"]),
    formulas(terms | st.just("."), "++:*/-"),
    st.sampled_from(["", "", " - 1"]),
)


@pytest.mark.filterwarnings("ignore::fridgestat.FridgeWarning")
@given(untidy_frames(), any_formula, untidy_frames(), st.sampled_from([None, 0, 1]))
def test_a_fit_or_a_named_error(tmp_path, data, formula, other, tms):
    try:
        model = Fridge.from_formula(formula, data)
    except NAMED:
        return
    fit = model.fit(tms if model.nobs > 2 else None)
    assert np.isfinite(fit.params).all()
    assert fit.converged
    assert max(map(len, str(fit.summary()).splitlines())) <= 80
    fit.save(tmp_path / "fit")
    for copy in (fridgestat.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert copy.resid.equals(fit.resid)
    try:
        assert len(fit.predict(other)) == len(other)
    except NAMED:
        return


@pytest.mark.filterwarnings("ignore::fridgestat.FridgeWarning", "ignore:.*escape seq")
@given(st.text("abgy.~+-*:/^()[]01 \"'QCI,\n#\\é$=", max_size=12), st.booleans())
def test_any_text_as_a_formula(frame, text, with_response):
    try:
        model = Fridge.from_formula("y ~ " * with_response + text, frame)
    except NAMED:
        return
    assert np.isfinite(model.exog).all()


@pytest.mark.filterwarnings("ignore::fridgestat.FormulaWarning")
@given(formulas(st.sampled_from(["a", "b", "g", "h", "C(k)"]), "+:*/"), st.booleans())
def test_terms_expand_as_in_patsy(frame, right, intercept):
    data = frame.assign(h=frame.c > 0, k=np.arange(60) // 15)
    formula = f"y ~ {int(intercept)} + {right}"
    model, (_, x) = Fridge.from_formula(formula, data), patsy.dmatrices(formula, data)
    assert model.exog_names == x.design_info.column_names
    assert_allclose(model.exog, x)


problems = st.builds(
    designs.correlated, st.integers(20, 50), st.integers(4, 40), st.integers(0, 10**6)
)
sizes, seeds = st.integers(0, 3), st.integers(0, 10**6)


def tuned(y, x, tms, folds):
    return Fridge(y, x).fit(tms, folds=folds).params_standardized.to_numpy()


@given(problems, sizes, seeds)
def test_column_order_does_not_matter(problem, tms, seed):
    y, x = problem
    order = np.random.default_rng(seed).permutation(x.shape[1])
    usual = tuned(y, x, tms, 4)
    assert_allclose(tuned(y, x[:, order], tms, 4)[1:], usual[1:][order], atol=1e-6)


@given(problems, sizes, seeds)
def test_units_do_not_matter(problem, tms, seed):
    y, x = problem
    rng = np.random.default_rng(seed)
    *scales, unit = 10 ** rng.uniform(-20, 20, x.shape[1] + 1)
    moved = tuned((y + 5) * unit, (x - 7) * scales, tms, 4)
    assert_allclose(moved[1:] / unit, tuned(y, x, tms, 4)[1:], atol=1e-6)


@given(problems, sizes, seeds)
def test_row_order_does_not_matter_given_the_folds(problem, tms, seed):
    y, x = problem
    order, folds = (
        np.random.default_rng(seed).permutation(len(y)),
        np.arange(len(y)) % 4,
    )
    usual = tuned(y, x, tms, folds)
    assert_allclose(tuned(y[order], x[order], tms, folds[order]), usual, atol=1e-6)


@pytest.mark.filterwarnings("ignore::fridgestat.FridgeWarning")
@settings(max_examples=settings().max_examples // 2)
@example(
    "binomial", "scad", 12, 2, set(), {"standardize": False, "intercept": False}, 0, 1
)
@given(
    st.sampled_from(["gaussian", "binomial", "poisson"]),
    st.sampled_from(list(PENALTIES)),
    st.integers(3, 30),
    st.integers(2, 12),
    st.sets(st.sampled_from(["weights", "offset", "groups", "keep", "penalty_factor"])),
    st.fixed_dictionaries({"standardize": st.booleans(), "intercept": st.booleans()}),
    sizes,
    seeds,
)
def test_any_options_give_a_finite_fit(family, penalty, n, p, used, flags, tms, seed):
    y, x = designs.of_family(family, n, p, seed)
    rng = np.random.default_rng(seed)
    x[:, rng.integers(p)] = [x[:, 0], x[:, 1] > 1, 0.3, x[:, 1] * 1e6][seed % 4]
    options = {
        "weights": np.append([1, 2], rng.integers(4, size=n - 2)),
        "offset": rng.normal(size=n),
        "groups": np.append([0, 1], rng.integers(5, size=n - 2)),
        "keep": "x1",
        "penalty_factor": {"x2": 7},
    }
    chosen = {name: options[name] for name in used} | flags
    model = Fridge(y, x, family=family, penalty=penalty, **chosen)
    fit = model.fit(
        min(tms, model._sample.largest_tms(len(model._problem.rows))), folds=3
    )
    assert np.isfinite([*fit.params, fit.objective, *fit.cv["mean"]]).all()
    assert fit.converged or "Separation" in str(fit.summary())
