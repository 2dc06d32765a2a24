"""What is estimable is tested, though some coefficients are not."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from fridgestat import Fridge, load


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"f": np.resize(list("abcd"), 120), "x": rng.normal(size=120)})
    data["z"], data["u"] = 1e6 * (data.f == "a"), rng.normal(size=120)
    data["y"] = 0.4 * (data.f == "c") + data.x**2 / 4 + rng.normal(size=120)
    return data


def debiased(terms, table, **options):
    return Fridge.from_formula(f"y ~ {terms}", table).fit(0, 0.1).debias(**options)


@pytest.mark.parametrize(
    ("term", "others", "full_rank"),
    [
        ("cr(x, df=4)", "u", "cr(x, df=3, constraints='center') + u"),
        ("f", "z + u", "f + u"),
        ("C(f, Sum)", "z + u", "f + u"),
        ("C(f, Treatment('c'))", "z + u", "f + u"),
    ],
)
def test_a_term_is_tested_on_the_rank_that_remains(table, term, others, full_rank):
    large, small = (
        smf.ols(f"y ~ {terms}", table).fit() for terms in (full_rank, others)
    )
    result = debiased(f"{term} + {others}", table, cov_type="nonrobust")
    row = result.wald_test_terms().loc[term, ["statistic", "pvalue", "df_constraint"]]
    assert_allclose(row, large.compare_f_test(small), rtol=1e-6)
    assert result.wald_test(term).pvalue == pytest.approx(row["pvalue"])


def test_estimable_contrasts_are_those_of_the_model_without_the_copy(table, tmp_path):
    debiased("f + z + u", table).save(tmp_path / "file")
    ours, plain = load(tmp_path / "file"), debiased("f + u", table)
    both = "f[T.c] = f[T.b], f[T.d] = f[T.b]"
    assert_allclose(*(one.t_test(both).summary_frame() for one in (ours, plain)))
    assert ours.wald_test("f").pvalue == pytest.approx(plain.wald_test(both).pvalue)
    for hypothesis in ("f[T.c] = 0", "z", "f[T.c] + f[T.b] = 0"):
        with pytest.raises(ValueError, match="cannot identify"):
            ours.t_test(hypothesis)


@pytest.mark.parametrize("nodewise", [0, 0.1])
def test_the_columns_that_determine_one_are_named(table, nodewise):
    terms = "f + z + u + x + I(2 * x)"
    notes = debiased(terms, table, columns="z", nodewise=nodewise).summary().cautions
    assert notes[1:] == [
        "These determine each other: Intercept, f[T.b], f[T.c], f[T.d], z."
    ]
