"""CR2 against clubSandwich, whose answers reference/make_inference.R wrote."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from fridgestat import DataWarning, Fridge, load
from fridgestat._inference import cr2
from tests import designs

FOLDER = Path(__file__).parents[1] / "reference"
TABLE = pd.read_csv(FOLDER / "inference.csv")
KNOWN = json.loads((FOLDER / "inference.json").read_text())["cr2"]
SURVEY = {"weights": "w", "weight_type": "sampling"}
MODELS = {
    "plain": ("y ~ g + a + b", {}),
    "precision": ("y ~ g + a + b", {"weights": "w", "weight_type": "precision"}),
    "sampling": ("y ~ g + a + b", SURVEY),
    "poisson": ("count ~ g + a + b", {"family": "poisson"}),
    "binomial": ("event ~ g + a + b", {"family": "binomial"}),
    "survey": ("event ~ g + a + b", {"family": "binomial", **SURVEY}),
    "dummies": ("y ~ g + a + b + C(block)", {}),
    "count_dummies": ("count ~ g + a + b + C(block)", {"family": "poisson"}),
    "cox": ("Surv(stop, event) ~ g + a + b", {"family": "cox"}),
}
NAMES = ["Intercept", "g[T.q]", "g[T.r]", "a", "b"]


def fitted(case, table=TABLE, **more):
    name, by = case.split()
    formula, options = MODELS[name]
    groups = None if by == "rows" else by
    model = Fridge.from_formula(formula, table, groups=groups, **options, **more)
    return model.fit(1, 0.05)


def numbers(result):
    joint, one = result.wald_test("g"), result.t_test("a = b")
    return {
        "bse": result.bse.filter(NAMES),
        "df": result.df_inference.filter(NAMES),
        "pvalues": result.pvalues.filter(NAMES),
        "joint": [joint.statistic, joint.df_denom, joint.pvalue],
        "contrast": [one.df_denom, one.pvalue],
    }


def assert_same(found, expected):
    for name in expected:
        assert_allclose(found[name], expected[name], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("small_group", [16, 100])
@pytest.mark.parametrize("case", KNOWN)
def test_it_is_clubsandwichs(case, small_group, monkeypatch):
    monkeypatch.setattr(cr2, "_SMALL_GROUP", small_group)
    result = fitted(case).debias(cov_type="CR2", nodewise=0)
    assert_same(numbers(result), KNOWN[case])
    row = result.wald_test_terms().loc["g", ["statistic", "df_denom", "pvalue"]]
    assert_allclose(row, KNOWN[case]["joint"], rtol=1e-6)


def test_intervals_and_several_t_tests_have_their_own_df():
    from scipy import stats

    result, known = fitted("plain id").debias(), KNOWN["plain id"]
    margin = stats.t.ppf(0.95, known["df"]) * known["bse"]
    assert_allclose(result.conf_int(0.1)[1] - result.params, margin, rtol=1e-6)
    both = result.t_test("a = b, a = 0")
    assert_allclose(both.pvalue, [known["contrast"][1], known["pvalues"][3]], rtol=1e-6)
    assert_allclose(both.conf_int()[1], result.conf_int().loc["a"])
    assert "Test for Constraints" in str(both)


@pytest.mark.parametrize("name", ["plain", "sampling", "poisson", "cox"])
def test_groups_of_one_row_are_no_groups(name):
    table = TABLE.assign(own=np.arange(len(TABLE)))
    ours, plain = (
        fitted(f"{name} {by}", table).debias(cov_type="CR2") for by in ("own", "rows")
    )
    assert_same(numbers(ours), numbers(plain))


@pytest.mark.parametrize("by", ["rows", "id"])
@pytest.mark.parametrize("name", ["plain", "poisson"])
def test_frequencies_are_the_expanded_table(name, by):
    table = TABLE.assign(f=np.arange(len(TABLE)) % 4)
    ours = fitted(f"{name} {by}", table, weights="f", weight_type="frequency")
    expanded = fitted(f"{name} {by}", table.loc[table.index.repeat(table.f)])
    assert_same(numbers(ours.debias()), numbers(expanded.debias()))


def test_a_row_that_is_fitted_exactly_takes_the_pooled_variance():
    y = np.random.default_rng(0).normal(size=30)
    result = Fridge(y, 1.0 * (np.arange(30) == 0)).fit(0, 0.1).debias()
    # This is then the t-test of one new value.
    assert result.bse["x1"] == pytest.approx(y[1:].std(ddof=1) * np.sqrt(1 + 1 / 29))
    assert result.df_inference["x1"] == pytest.approx(28)


def test_many_columns_have_the_df_of_the_definition():
    y, x = designs.correlated(60, 28)
    result = Fridge(y, x).fit(1, 0.1).debias()
    exog = result.model.exog
    left = np.eye(60) - exog @ np.linalg.pinv(exog)
    forms = [left * (a**2 / np.diag(left)) @ left for a in np.linalg.pinv(exog)]
    assert_allclose(result.df_inference, [b.trace() ** 2 / (b**2).sum() for b in forms])


@pytest.mark.parametrize("case", ["plain rows", "poisson rows", "plain many"])
def test_large_tables_take_a_close_lower_bound_of_the_df(case, monkeypatch):
    monkeypatch.setattr(cr2, "_MOST_WORK", 0)
    found = numbers(fitted(case).debias())
    ratios = np.append(found["df"], found["joint"][1])
    ratios /= [*KNOWN[case]["df"], KNOWN[case]["joint"][1]]
    assert ((ratios > 0.85) & (ratios < 1)).all()


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("plain rows", "CR2"),
        ("poisson rows", "CR2"),
        ("survey rows", "CR2"),
        ("binomial id", "CR2"),
        ("cox id", "CR2"),
        ("binomial rows", "nonrobust"),
        ("cox rows", "nonrobust"),
    ],
)
def test_the_default(case, expected):
    fit = fitted(case)
    assert fit.debias().cov_type == expected
    assert (fit.debias("a", nodewise=0.1).cov_type == "CR2") == case.endswith("id")
    assert fit.refit().cov_type != "CR2"
    with pytest.raises(ValueError, match="statsmodels' own"):
        fit.refit("CR2")


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_a_treatment_of_a_few_unequal_groups_keeps_its_level(family):
    rng, pvalues = np.random.default_rng(0), []
    groups = np.repeat(np.arange(10), [40, 5, 5, 30, 20, 10, 10, 5, 5, 5])
    for _ in range(150):
        x = np.column_stack([groups < 3, rng.normal(size=len(groups))])
        eta = rng.normal(size=10)[groups] / 2
        y = eta + rng.normal(size=len(groups))
        if family == "cox":
            y = np.column_stack([rng.exponential(np.exp(eta)), np.ones(len(groups))])
        fit = Fridge(y, x, family=family, groups=groups).fit(0, 0.1)
        pvalues.append(
            [fit.debias("x1", cov_type=c).pvalues.item() for c in (None, "cluster")]
        )
    ours, usual = np.mean(np.array(pvalues) < 0.05, axis=0)
    # Three binomial standard errors above 5%.
    assert ours < 0.104 < usual


def test_a_joint_test_with_no_df_left_is_refused():
    y, x = designs.correlated(80, 6)
    groups = np.repeat(np.arange(7), [50, 5, 5, 5, 5, 5, 5])
    result = Fridge(y, x, groups=groups).fit(1, 0.1).debias()
    with pytest.raises(ValueError, match="Too few rows or groups"):
        result.wald_test(np.eye(7)[1:])


def test_a_file_without_the_rows_keeps_the_tests_of_terms(tmp_path):
    result = fitted("poisson id").debias()
    result.save(tmp_path / "whole")
    assert_same(numbers(load(tmp_path / "whole")), KNOWN["poisson id"])
    result.save(tmp_path / "bare", data=False)
    bare = load(tmp_path / "bare")
    assert_frame_equal(bare.wald_test_terms(), result.wald_test_terms())
    assert_frame_equal(bare.conf_int(), result.conf_int())
    assert bare.wald_test("g").pvalue == result.wald_test("g").pvalue
    with pytest.warns(DataWarning, match="fewest"):
        assert bare.t_test("a = b").df_denom == result.df_inference[["a", "b"]].min()


def test_the_wild_bootstrap_studentises_by_cr2():
    # Six groups have 32 patterns of signs, so every replicate can be listed.
    y = np.random.default_rng(0).normal(size=12)
    sizes = [1, 1, 1, 1, 1, 7]
    groups, x = np.repeat(np.arange(6), sizes), np.ones(12)
    fit = Fridge(
        y, np.column_stack([x + np.arange(12)]), intercept=False, groups=groups
    )
    boot = fit.fit(0, 0.1).debias().bootstrap(999)
    x = fit.exog[:, 0]
    errors = (y - x * boot.params.item()) / np.sqrt(1 - x**2 / (x @ x))
    signs = 1 - 2 * (np.arange(32)[:, None] >> np.arange(6) & 1)
    every = [
        Fridge(errors * one[groups], x, intercept=False, groups=groups)
        .fit(0, 0.1)
        .debias()
        .tvalues.item()
        for one in signs
    ]
    assert_allclose(
        np.unique(boot._pivots.values.round(9)), np.sort(np.abs(every)), atol=1e-8
    )
