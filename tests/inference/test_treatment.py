"""A kept treatment among many confounders."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from fridgestat import Fridge, load
from fridgestat._inference.treatment import _diffuse_pvalue


def model(n, p, k, rng, confounding=1.0, family="gaussian", keep="x1"):
    """The treatment x1 has no effect."""
    x = rng.normal(size=(n, p))
    shared = x[:, :k].sum(axis=1) / np.sqrt(k)
    d, y = confounding * shared + rng.normal(size=n), shared + rng.normal(size=n)
    y = y > 0 if family == "binomial" else y
    return Fridge(y, np.column_stack([d, x]), family=family, keep=keep)


def cautioned(result):
    return any("help to explain x1" in note for note in result.summary().cautions)


def test_twenty_df_to_spare_give_least_squares():
    def debiased(n, **options):
        own = model(n, 50, 10, np.random.default_rng(0), **options)
        return own.fit(0, 0.1).debias("x1")

    ours = debiased(72)
    ols = sm.OLS(ours.model.endog, ours.model.exog).fit(cov_type="HC2")
    assert_allclose(
        [*ours.params, *ours.bse], [np.asarray(v)[1] for v in (ols.params, ols.bse)]
    )
    assert debiased(71).nodewise > 0
    assert debiased(72, keep=None).nodewise > 0
    assert debiased(72, family="binomial").nodewise > 0


def test_the_interval_is_widened_only_by_default(tmp_path):
    rng, covered = np.random.default_rng(0), []
    for _ in range(25):
        fit = model(80, 120, 8, rng).fit(0, 0.2)
        ours, named = fit.debias("x1"), fit.debias("x1", cov_type="nonrobust")
        wide, short = (one.conf_int().loc["x1"] for one in (ours, named))
        assert wide[0] <= short[0] < short[1] <= wide[1]
        covered.append([one[0] < 0 < one[1] for one in (wide, short)])
    assert np.mean(covered, axis=0)[0] >= 0.8 > np.mean(covered, axis=0)[1]
    ours.save(tmp_path / "file")
    assert "double selection" in " ".join(
        str(load(tmp_path / "file").summary()).split()
    )
    assert "double" not in str(named.summary())


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_many_confounders_get_a_caution_and_a_randomised_treatment_seldom(family):
    rng = np.random.default_rng(0)
    many, none = (
        np.mean(
            [
                cautioned(
                    model(100, 100, 50, rng, size, family)
                    .fit(0, 0.1)
                    .debias("x1", nodewise=0.05)
                )
                for _ in range(20)
            ]
        )
        for size in (1.0, 0.0)
    )
    assert many >= 0.8
    assert none <= 0.2


def test_the_test_for_weak_confounders_has_its_level_and_ignores_a_clear_one():
    rng = np.random.default_rng(0)

    def rejected(k, confounding):
        models = (model(100, 100, k, rng, confounding) for _ in range(150))
        return np.mean([_diffuse_pvalue(m._inputs.problem, 0) < 0.05 for m in models])

    # Three binomial standard errors above 5%.
    assert max(rejected(100, 0.0), rejected(1, 1.0)) < 0.104
    assert rejected(100, 1.0) > 0.8
