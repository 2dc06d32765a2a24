"""Metrics, their bootstrap validation, and prediction intervals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from fridgestat import DataError, DataWarning, Fridge, load
from fridgestat._tuning.splits import Purpose, Stream
from tests import designs

FAMILIES = ["gaussian", "binomial", "poisson"]


@pytest.mark.parametrize("family", FAMILIES)
def test_metrics_are_the_textbook_ones(family):
    y, x = designs.of_family(family, 200, 4)
    x, offset = x.round(), np.sin(np.arange(200)).round() / 4  # So that there are ties.
    fit = Fridge(y[:100], x[:100], family=family, offset=offset[:100]).fit(1, 0.1)
    y, x, offset = y[100:], x[100:], offset[100:]
    mu, eta = (fit.predict(x, offset=offset, which=w) for w in ("mean", "linear"))
    kind = getattr(sm.families, family.title())()
    line = sm.GLM(y, sm.add_constant(eta - offset), kind, offset).fit(tol=1e-12)
    mse, deviance = np.mean((y - mu) ** 2), kind.deviance(y, mu) / 100
    expected = {"mse": mse, "mae": np.mean(np.abs(y - mu))}
    if family == "binomial":
        wins = stats.mannwhitneyu(mu[y == 1], mu[y == 0]).statistic
        auc = wins / (y.sum() * (1 - y).sum())
        expected = {"deviance": deviance, "auc": auc, "brier": mse}
    elif family == "poisson":
        expected["deviance"] = deviance
    else:
        expected["r2"] = 1 - mse / np.var(y - offset)
    expected["calibration_slope"] = line.params.iloc[1]
    assert fit.metrics(x, y, offset=offset).to_dict() == pytest.approx(expected)
    counts = np.arange(100) % 3
    rows = np.repeat(np.arange(100), counts)
    assert_allclose(
        fit.metrics(x, y, offset=offset, weights=counts),
        fit.metrics(x[rows], y[rows], offset=offset[rows]),
    )


def test_metrics_that_the_rows_do_not_define():
    y, x = designs.of_family("binomial", 80, 3)
    model = Fridge(y, x, family="binomial")
    empty, fit = model.fit_extreme(0).metrics(), model.fit_extreme(1)
    assert empty["auc"] == pytest.approx(0.5)
    assert np.isnan(empty["calibration_slope"])
    assert fit.metrics(x, np.ones(80))[["auc", "calibration_slope"]].isna().all()
    assert np.isnan(fit.metrics(x, fit.predict(x) > 0.5)["calibration_slope"])


def test_metrics_read_a_frame_as_evaluate_does(prostate, train, holdout):
    fit = prostate.fit(2)
    assert_allclose(fit.metrics(), fit.metrics(train))
    assert fit.metrics()["r2"] == pytest.approx(fit.rsquared)
    gappy = holdout.assign(lcavol=holdout.lcavol.mask(np.arange(30) == 0))
    with pytest.warns(DataWarning, match="1 of 30"):
        assert_allclose(fit.metrics(gappy), fit.metrics(holdout[1:]))
    with pytest.raises(ValueError, match="needs data too"):
        fit.metrics(endog=train.lpsa)


@pytest.mark.parametrize("family", FAMILIES)
def test_validate_is_harrells_recipe(family, tmp_path):
    y, x = designs.of_family(family, 90, 6)
    fit = Fridge(y, x, family=family).fit_extreme(2)
    optimism, out_of_bag = [], []
    for number in range(4):
        rng = Stream(7).child(Purpose.REPLICATE, number).generator()
        rows = rng.integers(90, size=90)
        own, left = (
            Fridge(y[rows], x[rows], family=family).fit_extreme(2),
            np.ones(90, bool),
        )
        left[rows] = False
        optimism.append(own.metrics() - own.metrics(x, y))
        out_of_bag.append(own.metrics(x[left], y[left]))
    expected = {
        "apparent": fit.metrics(x, y),
        "corrected": fit.metrics(x, y) - sum(optimism) / 4,
        "out_of_bag": sum(out_of_bag) / 4,
    }
    fit.bootstrap(4, seed=7).save(tmp_path / "boot")
    assert_frame_equal(
        load(tmp_path / "boot").validate(n_jobs=2), pd.DataFrame(expected)
    )


def test_on_noise_the_out_of_bag_auc_is_a_half():
    rng, aucs = np.random.default_rng(0), []
    for _ in range(30):
        model = Fridge(
            rng.random(80) < 0.5, rng.normal(size=(80, 8)), family="binomial"
        )
        aucs.append(model.fit_extreme(1).bootstrap(10).validate().loc["auc"])
    aucs = pd.DataFrame(aucs)
    assert abs(aucs["out_of_bag"].mean() - 0.5) < 3 * aucs["out_of_bag"].sem()
    assert aucs["apparent"].mean() > 0.58


def test_validate_says_what_it_does_not_allow_for(prostate):
    fit = prostate.fit()
    assert "TMS not chosen again" in str(fit.bootstrap(3).validate())
    assert "TMS and lambda" in str(fit.bootstrap(3, retune=False).validate())
    assert fit.bootstrap(3, retune="all").validate().columns.name is None
    with pytest.raises(ValueError, match='method="pairs"'):
        fit.bootstrap(3, method="wild").validate()


def test_model_frequency(prostate):
    boot = prostate.fit_extreme(2).bootstrap(40)
    used = boot.draws.drop(columns="Intercept") != 0
    frequency = boot.model_frequency
    assert frequency.is_monotonic_decreasing
    assert frequency.sum() == pytest.approx(1)
    for names, share in frequency.items():
        assert share == (used == used.columns.isin(names)).all(axis=1).mean()
    assert frequency[("lcavol", "lweight")] == frequency.iloc[0]
    assert prostate.fit_extreme(0).bootstrap(2).model_frequency.to_dict() == {(): 1}


@pytest.mark.parametrize("weighted", [False, True])
def test_prediction_intervals_are_cv_plus(weighted):
    y, x = designs.correlated(55, 5)
    precision = 1.0 + weighted * (np.arange(55) % 4)
    new, new_precision, labels = x[49:], precision[49:], np.arange(49) % 5

    def model(rows):
        return Fridge(y[rows], x[rows], weights=precision[rows] if weighted else None)

    fit, ends = model(np.arange(49)).fit(2, folds=labels), []
    for k in range(5):
        own = model(np.flatnonzero(labels != k)).fit(2, log_lam=fit.log_lam)
        rows = np.flatnonzero(labels == k)
        for error in np.abs(y[rows] - own.predict(x[rows])) * np.sqrt(precision[rows]):
            half = error / np.sqrt(new_precision)
            ends.append([own.predict(new) - half, own.predict(new) + half])
    lower, upper = np.sort(ends, axis=0).transpose(1, 0, 2)
    options = {"weights": new_precision} if weighted else {}
    frame = fit.get_prediction(new, **options).summary_frame(0.1)
    assert_allclose(frame.T, [fit.predict(new), lower[4], upper[44]], rtol=1e-7)


def test_prediction_intervals_cover_new_rows_of_an_overfitted_model():
    covered = []
    for seed in range(40):
        y, x = designs.correlated(240, 60, seed)
        frame = (
            Fridge(y[:40], x[:40])
            .fit_extreme(6)
            .get_prediction(x[40:])
            .summary_frame(0.1)
        )
        covered.append(
            np.mean((frame.obs_ci_lower < y[40:]) & (y[40:] < frame.obs_ci_upper))
        )
    assert np.mean(covered) > 0.9 - 3 * stats.sem(covered)


def test_predictions_are_results(prostate, holdout, tmp_path):
    holdout.iloc[0, 0] = np.nan
    fit = prostate.fit(2)
    result = fit.get_prediction(holdout, seed=2)
    frame = result.summary_frame()
    assert frame.iloc[0].isna().all()
    assert frame["mean"].equals(fit.predict(holdout))
    assert not frame.equals(fit.get_prediction(holdout, seed=3).summary_frame())
    assert np.isinf(result.summary_frame(0.01).iloc[1:, 1:]).all(axis=None)
    assert "too few" in str(result.summary(alpha=0.01))
    result.save(tmp_path / "file", data=False)
    assert str(load(tmp_path / "file").summary()) == str(result.summary())
    with pytest.raises(ValueError, match="precision weights"):
        fit.get_prediction(holdout, weights=np.ones(30))
    fit.save(tmp_path / "file", data=False)
    with pytest.raises(DataError, match="data=False"):
        load(tmp_path / "file").get_prediction(holdout)


def test_other_families_predict_only_the_mean():
    y, x = designs.of_family("binomial", 60, 3)
    fit = Fridge(y, x, family="binomial").fit(1, 0.1)
    assert fit.get_prediction(x).summary_frame().equals(fit.predict(x).to_frame("mean"))


def test_a_cox_deviance_is_on_one_scale_in_every_column():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 4))
    model = Fridge(designs.response("cox", x[:, 0] - x[:, 1], rng), x, family="cox")
    empty = model.fit_extreme(0).bootstrap(5).validate().loc["deviance"]
    assert_allclose(empty, empty["apparent"])
    # Two strong effects are optimistic by about 2 · 2 / n, as the AIC has it.
    scores = model.fit_extreme(2).bootstrap(100).validate().loc["deviance"]
    assert_allclose(scores, scores["apparent"], atol=0.2)
    assert scores["corrected"] > scores["apparent"]
