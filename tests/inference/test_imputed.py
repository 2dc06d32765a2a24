"""Lists of imputed tables: one selection over all, and Rubin's rules."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fridgestat as fs
from fridgestat import Fridge

REFERENCE = Path(__file__).parents[1] / "reference"
TABLES = [
    table.drop(columns=[".imp", ".id"]).reset_index(drop=True)
    for _, table in pd.read_csv(REFERENCE / "imputed.csv").groupby(".imp")
]
FORMULAS = {
    "gaussian": "y ~ x1 + x2 + x3",
    "binomial": "status ~ x1 + x2 + x3",
    "cox": "Surv(time, status) ~ x1 + x2 + x3",
    "poisson": "time ~ x1 + x2 + x3",
}
ROW = np.arange(120)


def model(family="gaussian", tables=TABLES, **options):
    return Fridge.from_formula(FORMULAS[family], tables, family=family, **options)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_classical_errors_pool_as_in_mice(family):
    mice = pd.read_csv(REFERENCE / "pooled.csv").query("family == @family")
    own = model(family).fit().debias(cov_type="nonrobust", nodewise=0)
    assert own.params.to_numpy() == pytest.approx(mice.estimate, rel=1e-6)
    assert own.bse.to_numpy() == pytest.approx(mice["std.error"], rel=1e-6)
    assert own.df_inference.to_numpy() == pytest.approx(mice.df, rel=1e-5)
    assert own.pvalues.to_numpy() == pytest.approx(mice["p.value"], rel=1e-4)


def test_cr2_pools_with_each_coefficients_mean_degrees_of_freedom():
    each = [model(tables=table).fit(1).debias() for table in TABLES]
    between = 1.25 * pd.DataFrame([one.params for one in each]).var()
    total = sum(one.bse**2 for one in each) / 4 + between
    share, complete = between / total, sum(one.df_inference for one in each) / 4
    observed = (complete + 1) / (complete + 3) * complete * (1 - share)
    own = model().fit(1).debias()
    assert own.bse.to_numpy() == pytest.approx(np.sqrt(total))
    assert own.df_inference.to_numpy() == pytest.approx(
        1 / (share**2 / 3 + 1 / observed)
    )


def test_a_contrast_pools_as_the_coefficient_that_it_is():
    pooled = model().fit(1).debias(cov_type="nonrobust")
    recoded = Fridge.from_formula("y ~ x1 + I(x1 + x2) + x3", TABLES).fit(1)
    right = recoded.debias(cov_type="nonrobust").pvalues["x1"]
    assert pooled.t_test("x1 = x2").pvalue == pytest.approx(right)
    joint = recoded.debias(cov_type="nonrobust").wald_test(np.eye(4)[1:3])
    assert pooled.wald_test("x1 = 0, x2 = 0").pvalue == pytest.approx(joint.pvalue)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    family=st.sampled_from(list(FORMULAS)),
    m=st.integers(2, 7),
    options=st.sampled_from(
        [
            {},
            {"groups": ROW // 3},
            {"weights": 1 + ROW % 3, "weight_type": "sampling"},
            {"subset": ROW > 10, "keep": "x3"},
        ]
    ),
)
def test_copies_of_one_table_give_its_own_fit(family, m, options):
    one = model(family, TABLES[0], **options).fit()
    many = model(family, [TABLES[0]] * m, **options).fit()
    assert (many.tms, many.nobs, many.df_resid) == (one.tms, one.nobs, one.df_resid)
    assert many.params.to_numpy() == pytest.approx(one.params, abs=1e-6)
    assert (many.llf, many.bic) == pytest.approx((one.llf, one.bic))
    assert many.cv["mean"].to_numpy() == pytest.approx(one.cv["mean"], rel=1e-3)
    assert many.model.nobs == one.model.nobs


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_copies_of_a_table_with_strata_give_its_splits_and_resamples(family):
    one, many = (
        model(family, tables, strata=ROW // 4) for tables in (TABLES[0], TABLES[:1] * 3)
    )
    pd.testing.assert_frame_equal(
        many.select_tms(repeats=4).table, one.select_tms(repeats=4).table
    )
    one, many = (own.fit_extreme(2).bootstrap(5) for own in (one, many))
    pd.testing.assert_frame_equal(many.draws, one.draws)
    pd.testing.assert_series_equal(
        many.validate().out_of_bag, one.validate().out_of_bag
    )


def test_the_fit_is_that_of_the_stack_with_a_rows_copies_in_one_fold():
    stack = Fridge.from_formula(FORMULAS["gaussian"], pd.concat(TABLES))
    right = stack.fit(1, [0.3, 0.03], folds=np.tile(ROW % 5, 4))
    pairs = [(ROW[k != ROW % 5], ROW[k == ROW % 5]) for k in range(5)]
    for folds in (ROW % 5, pairs):
        own = model().fit(1, [0.3, 0.03], folds=folds)
        pd.testing.assert_frame_equal(own.cv, right.cv)
    assert own.fittedvalues[2].to_numpy() == pytest.approx(own.predict(TABLES[2]))
    assert np.isfinite(model().fit(1, folds=pairs[:2]).bootstrap(4).bse).all()


def test_each_replicate_resamples_the_next_table():
    draws = model().fit_extreme(3).bootstrap(8).draws
    for k, table in enumerate(TABLES):
        own = model(tables=table).fit_extreme(3).bootstrap(8).draws
        pd.testing.assert_frame_equal(draws[k::4], own[k::4])


def test_min_frequency_counts_one_table():
    level = np.repeat(list("abcd"), [60, 54, 3, 3])
    tables = [table.assign(g=level) for table in TABLES]
    names = Fridge.from_formula("y ~ g", tables, min_frequency=5).exog_names
    assert names == Fridge.from_formula("y ~ g", tables[0], min_frequency=5).exog_names
    assert len(names) == 3


def test_pooled_results_are_saved_and_say_what_they_are(tmp_path):
    pooled = model(terms=True).fit().debias()
    assert "Imputations" in str(pooled.summary())
    for data in (True, False):
        pooled.save(tmp_path / "a.fridge", data=data)
        loaded = fs.load(tmp_path / "a.fridge")
        assert str(loaded.summary()) == str(pooled.summary())
        assert loaded.t_test("x1 = x2").pvalue == pooled.t_test("x1 = x2").pvalue
    fit = model().fit(1)
    fit.save(tmp_path / "a.fridge")
    assert fs.load(tmp_path / "a.fridge").debias().bse.equals(fit.debias().bse)


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.refit(),
        lambda fit: fit.selective_inference(),
        lambda fit: fit.get_prediction(TABLES[0]),
        lambda fit: fit.debias().bootstrap(),
    ],
)
def test_what_cannot_pool_says_so(call):
    with pytest.raises(ValueError, match="cannot pool"):
        call(model().fit_extreme(1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[:-1], r"data\[0\] has 120 and data\[2\] has 119"),
        (lambda t: t[::-1], r"data\[0\] has row 0, data\[2\] has 119"),
        (lambda t: t.drop(columns="x2"), r"data\[2\] lacks 'x2'"),
        (lambda t: t.assign(z=1), r"data\[2\] adds 'z'"),
        (lambda t: t.astype({"x3": str}), r"'x3' is numeric in only one"),
        (lambda t: t.assign(x2=t.x2.mask(ROW == 7)), r"'x2'.*row 7 of data\[2\]\. Imp"),
        (lambda t: t.assign(y=t.y.mask(ROW == 7)), r"'y'.*row 7 of data\[2\]"),
    ],
)
def test_a_table_that_differs_or_has_gaps_is_named(change, message):
    with pytest.raises(fs.DataError, match=message):
        model(tables=[*TABLES[:2], change(TABLES[2])])


def test_other_lists():
    shuffled = TABLES[1].sample(frac=1, random_state=0, ignore_index=True)
    with pytest.warns(fs.DataWarning, match="sorted"):
        model(tables=[TABLES[0], shuffled])
    with pytest.raises(ValueError, match="fill"):
        model(missing="fill")
    with pytest.raises(fs.DataError, match="at least two"):
        model(tables=TABLES[:1])
    assert model(tables=TABLES[0].to_dict("records")).nobs == 120
    turned = [TABLES[0], *(table.iloc[:, ::-1] for table in TABLES[1:])]
    assert np.array_equal(model(tables=turned).exog, model().exog)
