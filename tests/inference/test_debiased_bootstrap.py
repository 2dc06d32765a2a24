import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from fridgestat import DebiasedResults, Fridge, load
from fridgestat._inference.wild import Pivots
from fridgestat._tuning.splits import Purpose, Stream
from tests import designs


@pytest.mark.parametrize("cov_type", ["HC1", "HC3", "cluster"])
def test_a_replicate_is_statsmodels_on_the_flipped_residuals(cov_type):
    (y, x), groups = designs.correlated(48, 3), np.arange(48) % 12
    exog, clustered = sm.add_constant(x), cov_type == "cluster"
    ols = sm.OLS(y, exog).fit()
    errors = ols.resid / np.sqrt(1 - ols.get_influence().hat_matrix_diag)
    rng, units = Stream(5).child(Purpose.WILD, 0).generator(), np.arange(48)
    units = groups if clustered else units
    options = {"cov_kwds": {"groups": groups}} if clustered else {}
    pivots = [
        np.abs(
            sm.OLS(errors * signs[units], exog)
            .fit(cov_type=cov_type, **options)
            .tvalues
        )
        for signs in rng.choice([-1.0, 1.0], (19, units.max() + 1))
    ]
    result = Fridge(y, x, groups=groups).fit(1, 0.1).debias(cov_type=cov_type)
    boot = result.bootstrap(19, seed=5)
    assert_allclose(
        boot.conf_int(0.1)[1], ols.params + np.sort(pivots, 0)[17] * result.bse
    )
    widest = np.sort(np.max(pivots, axis=1))[17]
    assert_allclose(
        boot.conf_int(0.1, simultaneous=True)[0], ols.params - widest * result.bse
    )


def test_westfall_and_youngs_steps():
    rng = np.random.default_rng(0)
    values, observed = (
        np.abs(rng.normal(size=(99, 5))),
        np.array([2.0, 0.3, np.nan, 2.1, 1]),
    )
    expected, left, floor = np.full(5, np.nan), [0, 1, 3, 4], 0
    for j in (3, 0, 4, 1):
        share = (1 + np.sum(values[:, left].max(axis=1) >= observed[j])) / 100
        expected[j] = floor = max(floor, share)
        left.remove(j)
    assert_allclose(Pivots(values, 0, False).step_down(observed), expected)


def test_correlated_estimates_need_a_smaller_critical_value_than_bonferronis():
    rng = np.random.default_rng(0)
    x = np.repeat(rng.normal(size=(400, 5)), 2, axis=1) + 0.05 * rng.normal(
        size=(400, 10)
    )
    result = Fridge(rng.normal(size=400), x).fit(1, 0.1).debias()
    boot = result.bootstrap(9999)
    critical = (boot.conf_int(simultaneous=True)[1] - boot.params) / boot.bse
    # Each pair's estimates are opposite, so five pairs and the intercept are six tests.
    assert_allclose(critical, stats.t.isf((1 - 0.95 ** (1 / 6)) / 2, 389), atol=0.07)
    assert critical.max() < stats.t.isf(0.025 / 11, 389) - 0.1


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("shape", [(200, 5), (80, 90)])
def test_the_intervals_are_near_the_usual_ones(family, shape):
    model = Fridge(*designs.of_family(family, *shape), family=family)
    result = model.fit(1, 0.1).debias(["x1", "x2", "x5"])
    boot = result.bootstrap()
    assert isinstance(boot, DebiasedResults)
    assert boot.params.equals(result.params)
    widths = [np.ptp(one.conf_int().to_numpy(), axis=1) for one in (boot, result)]
    assert_allclose(*widths, rtol=0.15)
    excludes_zero = boot.conf_int(0.2).prod(axis=1) > 0
    assert excludes_zero.equals(boot.pvalues <= 0.2)
    assert (boot.pvalues_adjusted("westfall-young") >= boot.pvalues).all()


def test_unequal_variances_keep_each_rows_own_residual():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 2))
    fit = Fridge(x[:, 0] * rng.normal(size=500), x).fit(1, 0.1)
    robust = fit.debias(cov_type="HC3").conf_int().loc["x1"]
    boot = fit.debias().bootstrap().conf_int().loc["x1"]
    assert boot[1] - boot[0] == pytest.approx(robust[1] - robust[0], rel=0.15)


def test_seeds_threads_and_files(tmp_path):
    y, x = designs.collinear(40, 30)
    result = Fridge(y, x).fit(2, 0.3).debias()
    boot = result.bootstrap(99, seed=1)
    assert boot.pvalues.isna().equals(~result.identified)
    assert result.bootstrap(99, seed=1, n_jobs=2).conf_int().equals(boot.conf_int())
    assert not result.bootstrap(99, seed=2).conf_int().equals(boot.conf_int())
    boot.save(tmp_path / "file", data=False)
    again = load(tmp_path / "file")
    assert "P(W-Y)" in str(again.summary())
    assert str(again.summary()) == str(boot.summary())
    assert again.conf_int(simultaneous=True).equals(boot.conf_int(simultaneous=True))


def test_what_needs_replicates_says_so(prostate):
    result = prostate.fit(2).debias()
    with pytest.raises(ValueError, match=r"debias\(\).bootstrap\(\)"):
        result.conf_int(simultaneous=True)
    with pytest.raises(ValueError, match=r"debias\(\).bootstrap\(\)"):
        result.pvalues_adjusted("westfall-young")
    with pytest.raises(ValueError, match="at least 999 replicates"):
        result.bootstrap(99).conf_int(0.001)
    few = Fridge(*designs.correlated(40, 2), groups=np.arange(40) % 5).fit(1, 0.1)
    with pytest.raises(ValueError, match="at least 6 groups"):
        few.debias().bootstrap()
