"""Generated frames and formulas. For more: pytest --hypothesis-profile=thorough."""

import datetime
import pickle
import re

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fridgestat
from fridgestat import DataError, FormulaError, Fridge
from fridgestat._core.penalty.choices import PENALTIES
from tests import designs

# The only reasons to refuse: for values, a model, new rows, and a formula's text.
UNUSABLE = [
    "holds numbers as text",
    "must be numeric, but holds",
    "has an infinite value",
    r"could not be evaluated: .*\((Type|Value)Error\)",
]
EMPTY = ["has no predictors", "is also among the predictors"]
UNFIT = [
    *UNUSABLE,
    *EMPTY,
    "needs at least 2 complete rows",
    "No row is complete",
    r"must lie between 1e-100 and 1e\+100",
    "holds dates or times",
    "looks like a name or an identifier",
]
UNLIKE = [*UNUSABLE, "levels that the model was not fitted with", "have no column"]
UNREAD = [
    *EMPTY,
    "cannot be read",
    "have no column",
    "needs a response",
    "response must be one column",
    "which is not defined",
    "is not a term",
    "gives no table of numbers",
    "is not a power",
    "means interactions up to a whole order",
    "cannot be part of an interaction",
    "must give a value for each of the 60 rows",
    "could not be evaluated",
]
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


def attempt(outcomes, name, reasons, call, *args):
    """Return the call's result, or None if it refuses for one of the reasons."""
    try:
        result = call(*args)
    except (DataError, FormulaError) as error:
        if not re.search("|".join(reasons), str(error), re.DOTALL):
            raise
        outcomes[name].append(False)
        return None
    outcomes[name].append(True)
    return result


@pytest.mark.filterwarnings("ignore::fridgestat.FridgeWarning")
def test_a_fit_or_a_named_error(tmp_path):
    outcomes = {"built": [], "predicted": []}

    @given(untidy_frames(), any_formula, untidy_frames(), st.sampled_from([None, 0, 1]))
    def check(data, formula, other, tms):
        model = attempt(outcomes, "built", UNFIT, Fridge.from_formula, formula, data)
        if model is None:
            return
        fit = model.fit(tms if model.nobs > 2 else None)
        assert np.isfinite(fit.params).all()
        assert fit.converged
        assert max(map(len, str(fit.summary()).splitlines())) <= 80
        fit.save(tmp_path / "fit")
        assert fridgestat.load(tmp_path / "fit").resid.equals(fit.resid)
        assert pickle.loads(pickle.dumps(fit)).resid.equals(fit.resid)
        predicted = attempt(outcomes, "predicted", UNLIKE, fit.predict, other)
        assert predicted is None or len(predicted) == len(other)

    check()
    # Over thousands of cases, the shares are about a half and four fifths.
    assert np.mean(outcomes["built"]) > 1 / 4
    assert np.mean(outcomes["predicted"]) > 1 / 3


MARKS = "abgy.~+-*:/^()[]01 \"'QCI,\n#\\é$="


@st.composite
def mistyped(draw):
    """A sound formula and a stray mark or none, as random text is seldom sound."""
    right = draw(formulas(st.sampled_from(["a", "b", "C(g)", "Q('g')", "."]), "+:*/"))
    place = draw(st.integers(0, len(right)))
    return f"y ~ {right[:place]}{draw(st.text(MARKS, max_size=1))}{right[place:]}"


@pytest.mark.filterwarnings("ignore::fridgestat.FridgeWarning", "ignore:.*escape seq")
def test_any_text_as_a_formula(frame):
    outcomes, text = {"built": []}, st.text(MARKS, max_size=12)

    @settings(max_examples=settings().max_examples * 2)
    @given(text | text.map("y ~ {}".format) | mistyped())
    def check(formula):
        model = attempt(outcomes, "built", UNREAD, Fridge.from_formula, formula, frame)
        assert model is None or np.isfinite(model.exog).all()

    check()
    assert np.mean(outcomes["built"]) > 1 / 10  # It is about a quarter.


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
    params = Fridge(y, x).fit(tms, folds=folds).params_standardized.to_numpy()
    # Two empty fits would agree, and so would two of NaN.
    assert np.isfinite(params).all()
    assert np.count_nonzero(params[1:]) >= tms
    return params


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
