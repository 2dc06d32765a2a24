import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm

from fridgestat import DataError, Fridge, load
from tests import designs

REPS = 1500
# An SD from this many draws has this relative standard error, at normal tails.
NOISE = 1 / np.sqrt(2 * REPS)


@pytest.mark.parametrize(
    ("method", "cov_type"),
    [("residual", "nonrobust"), ("wild", "HC1"), ("wild", "cluster")],
)
def test_least_squares_has_its_known_limit(method, cov_type):
    rng, groups = np.random.default_rng(0), np.arange(120) % 40
    x = rng.normal(size=(120, 2)) + rng.normal(size=(40, 2))[groups]
    weights, offset = rng.uniform(0.5, 4, 120), 5 * rng.normal(size=120)
    y = offset + x[:, 0] * (1 + rng.normal(size=120) + rng.normal(size=40)[groups])
    given = {"groups": groups} if cov_type == "cluster" else {}
    wls = sm.WLS(y - offset, sm.add_constant(x), weights)
    expected = wls.fit(cov_type=cov_type, cov_kwds=given or None)
    fit = Fridge(y, x, weights=weights, offset=offset, **given).fit_extreme(2)
    boot = fit.bootstrap(REPS, method=method)
    assert_allclose(boot.bse, expected.bse, rtol=4 * NOISE)
    assert (abs(boot.draws.mean() - fit.params) < 4 * boot.bse / REPS**0.5).all()
    assert f"{method} bootstrap" in str(boot.summary())


def test_residuals_are_exchanged_by_whole_groups():
    rng, groups = np.random.default_rng(0), np.arange(150) % 30
    y, x = rng.normal(size=30)[groups], rng.normal(size=(150, 1))
    boot = Fridge(y, x, groups=groups).fit_extreme(0).bootstrap(REPS, method="residual")
    assert boot.bse["Intercept"] == pytest.approx(y.std() / 30**0.5, rel=4 * NOISE)


def test_methods_that_make_no_sense_are_refused():
    y, x = designs.correlated(20, 30)
    with pytest.raises(ValueError, match="poisson response"):
        Fridge(y**2, x, family="poisson").fit_extreme(1).bootstrap(method="wild")
    uneven = Fridge(y, x, groups=np.arange(20) % 6).fit_extreme(1)
    with pytest.raises(DataError, match="have 3 to 4 rows"):
        uneven.bootstrap(method="residual")
    with pytest.raises(DataError, match="say nothing of the noise"):
        Fridge(y, x).fit(0, 1e-9).bootstrap(method="wild")
    with pytest.raises(DataError, match="at least two groups"):
        Fridge(y, x, groups=np.ones(20)).fit_extreme(1).bootstrap()


@pytest.mark.parametrize("method", ["residual", "wild"])
def test_threads_and_saving_change_no_draw(prostate, method, tmp_path):
    fit = prostate.fit(2)
    boot = fit.bootstrap(8, method=method)
    assert_frame_equal(fit.bootstrap(8, method=method, n_jobs=2).draws, boot.draws)
    boot.save(tmp_path / "file")
    assert str(load(tmp_path / "file").summary()) == str(boot.summary())


def test_the_three_intervals(prostate):
    boot = prostate.fit(2, 0.085).bootstrap(50)
    low, high = boot.draws.quantile(0.05), boot.draws.quantile(0.95)
    reach = norm.ppf(0.95) * boot.draws.std()
    for method, expected in {
        "percentile": [low, high],
        "basic": [2 * boot.params - high, 2 * boot.params - low],
        "normal": [boot.params - reach, boot.params + reach],
    }.items():
        assert_allclose(boot.conf_int(0.1, method=method).T, expected)
        summary = boot.summary(alpha=0.1, method=method)
        assert_allclose(summary.as_frame()[["[0.05", "0.95]"]].T, expected)
        assert f"{method} intervals" in str(summary)
    with pytest.raises(ValueError, match="'basic'"):
        boot.conf_int(method="bca")


def test_intervals_for_predicted_means(prostate, holdout):
    boot = prostate.fit(2, 0.085).bootstrap(50)
    means = sm.add_constant(holdout[boot.params.index[1:]]).to_numpy() @ boot.draws.T
    holdout.iloc[0, 0] = np.nan
    frame = boot.conf_int_mean(holdout, 0.1)
    assert frame.index.equals(holdout.index)
    assert frame.iloc[0].isna().all()
    expected = [boot.predict(holdout), means.std(axis=1)]
    expected += [means.quantile(q, axis=1) for q in (0.05, 0.95)]
    assert_allclose(frame.T.iloc[:, 1:], np.array(expected)[:, 1:])


def test_intervals_for_probabilities_stay_in_range():
    y, x = designs.of_family("binomial", 100, 3)
    boot = Fridge(y, x, family="binomial").fit_extreme(2).bootstrap(30)
    linear = boot.conf_int_mean(4 * x, method="normal", which="linear")
    means = boot.conf_int_mean(4 * x, method="normal")
    ends = ["mean", "mean_ci_lower", "mean_ci_upper"]
    assert_allclose(means[ends], 1 / (1 + np.exp(-linear[ends])))
