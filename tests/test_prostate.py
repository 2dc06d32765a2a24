"""Known answers on the 67 training rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fridgestat import datasets

AT_0_085 = [2.4523, 0.6267, 0.2611, -0.0309, 0.1630, 0.2014, -0.0016, 0, 0.0892]
PAPER = [2.45, 0.63, 0.26, -0.03, 0.16, 0.20, 0.00, 0.00, 0.09]


def test_data_sets():
    every, test = datasets.load_prostate(), datasets.load_prostate("test")
    assert every.shape == (97, 9)
    assert every.lweight[31] == 3.804438
    assert list(test.index[:5] + 1) == [7, 9, 10, 15, 22]
    assert (len(datasets.load_prostate("train")), len(test)) == (67, 30)
    diabetes = datasets.load_diabetes()
    assert diabetes.shape == (442, 11)
    assert diabetes.y.mean() == pytest.approx(152.1335, abs=5e-5)
    with pytest.raises(ValueError, match="'all', 'train' or 'test'"):
        datasets.load_prostate("training")


def test_extreme_fit(prostate, holdout):
    fit = prostate.fit_extreme(2)
    expected = [2.4523, 0.7799, 0.3519, 0, 0, 0, 0, 0, 0]
    assert_allclose(fit.params_standardized, expected, atol=5e-5)
    assert fit.selected == ["lcavol", "lweight"]
    assert (fit.lam, fit.certified, fit.converged) == (np.inf, True, True)
    error = ((holdout.lpsa - fit.predict(holdout)) ** 2).mean()
    assert error == pytest.approx(0.49248, abs=5e-6)


def test_the_papers_fit_lies_on_the_path(prostate):
    fit = prostate.fit(tms=2, lam=0.085)
    assert_allclose(fit.params_standardized, AT_0_085, atol=5e-5)
    assert_allclose(fit.params_standardized.round(2), PAPER)
    assert fit.lam == 0.085
    assert fit.objective == pytest.approx(0.2519516, abs=5e-8)
    assert fit.entry_threshold == pytest.approx(0.0565483, abs=5e-8)


@pytest.mark.parametrize(("tms", "expected"), [(1, 0.36159), (2, 0.53778), (3, 3.0644)])
def test_lam_max(prostate, tms, expected):
    lam_max = prostate.fit_path(tms).lams[0]
    assert float(f"{lam_max:.5g}") == expected
    assert len(prostate.fit(tms, lam_max * (1 + 1e-6)).selected) == tms
    assert len(prostate.fit(tms, lam_max * (1 - 1e-6)).selected) == tms + 1


def test_cross_validation_usually_picks_a_smaller_lam_than_the_paper(prostate):
    chosen = [prostate.fit(tms=2, seed=seed).lam for seed in range(41)]
    assert 0.009 / 2 < np.median(chosen) < 0.009 * 2


def test_long_run_tms_curve(prostate):
    table = prostate.select_tms(range(8), repeats=3000).table
    expected = np.array([1.50, 0.751, 0.725, 0.735, 0.753, 0.745, 0.731, 0.711])
    # The known curve is itself a Monte Carlo mean, rounded to three digits.
    rounding = np.where(expected > 1, 5e-3, 5e-4)
    assert table.se.max() < 0.01  # Or it would excuse any error.
    assert (abs(table.error - expected) < 3 * np.sqrt(2) * table.se + rounding).all()


def test_how_often_each_rule_chooses_each_tms(prostate):
    runs = [prostate.select_tms(range(8), seed=seed) for seed in range(200)]
    elbow = np.array([run.tms for run in runs])
    least = np.array([run.table.error.idxmin() for run in runs])
    shares = [
        (elbow == 2).mean(),
        np.isin(elbow, [1, 2, 3]).mean(),
        (least == 7).mean(),
    ]
    for share, known in zip(shares, [0.64, 0.97, 0.66], strict=True):
        assert abs(share - known) < 3 * np.sqrt(2 * known * (1 - known) / 200)


def test_extreme_bootstrap(prostate, holdout):
    boots = [prostate.fit_extreme(2).bootstrap(500, seed=seed) for seed in range(30)]
    errors = [b.summary(standardized=True).as_frame()["std err"] for b in boots]
    # The known values are one run of 500, in which a seldom chosen column is noisy.
    known = [0.10, 0.19, 0.19, 0.03, 0.16, 0.16, 0.02, 0.00, 0.06]
    assert (np.min(errors, axis=0).round(2) <= known).all()
    assert (np.max(errors, axis=0).round(2) >= known).all()
    scores = np.mean([boot.evaluate(holdout)[["mean", "sd"]] for boot in boots], axis=0)
    assert_allclose(scores, [0.54, 0.10], atol=0.02)


def test_tuned_bootstrap(prostate, holdout):
    scores = prostate.fit(tms=2).bootstrap(500).evaluate(holdout)
    assert_allclose(scores[["mean", "sd"]], [0.56, 0.10], atol=0.02)
