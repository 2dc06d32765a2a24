import threading

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fridgestat import ConvergenceWarning, DataWarning, Fridge
from fridgestat._core.problem import Problem
from fridgestat._tuning.recipe import estimate
from fridgestat._tuning.splits import Purpose, Stream, make_folds
from tests import designs


def resample(number, n, seed=0):
    """The rows of one replicate, and its random stream."""
    stream = Stream(seed).child(Purpose.REPLICATE, number)
    return stream.generator().integers(n, size=n), stream


@pytest.mark.parametrize("shape", [(50, 6), (25, 40)])
def test_a_replicate_is_the_fit_to_its_repeated_rows(shape):
    y, x = designs.correlated(*shape)
    fit, extreme = Fridge(y, x).fit(2), Fridge(y, x).fit_extreme(2)
    fixed, subsets = fit.bootstrap(4, retune=False).draws, extreme.bootstrap(4).draws
    for number in range(4):
        rows, _ = resample(number, len(y))
        model = Fridge(y[rows], x[rows])
        assert_allclose(fixed.loc[number], model.fit(2, fit.lam).params, atol=1e-7)
        assert_allclose(subsets.loc[number], model.fit_extreme(2).params, atol=1e-9)


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_a_replicate_tunes_again_with_copies_of_a_row_in_one_fold(rule):
    y, x = designs.correlated(60, 6)
    draws = Fridge(y, x).fit(2, folds=5, rule=rule).bootstrap(3).draws
    for number in range(3):
        rows, stream = resample(number, 60)
        labels = np.empty(60, int)
        resampled = Problem(Fridge(y, x)._sample, 1.0 * np.bincount(rows, minlength=60))
        for k, fold in enumerate(make_folds(resampled, 5, stream)):
            labels[fold] = k
        again = Fridge(y[rows], x[rows]).fit(2, folds=labels[rows], rule=rule)
        assert_allclose(draws.loc[number], again.params, atol=1e-7)


def test_what_each_retune_chooses_again(prostate):
    tuned, given = prostate.fit(2), prostate.fit(2, lam=0.085)

    def draws(fit, retune):
        return fit.bootstrap(6, retune=retune).draws

    assert draws(tuned, None).equals(draws(tuned, True))
    assert draws(given, None).equals(draws(given, False))
    assert draws(given, True).equals(draws(tuned, True))
    assert not draws(tuned, False).equals(draws(tuned, True))
    assert not draws(tuned, "all").equals(draws(tuned, True))
    extreme = prostate.fit_extreme()
    assert (draws(extreme, None) != 0).sum(axis=1).nunique() == 1
    assert (extreme.bootstrap(20, retune="all").draws != 0).sum(axis=1).nunique() > 1
    with pytest.raises(ValueError, match="no lam to tune"):
        extreme.bootstrap(retune=True)


def test_ols_errors_approach_the_sandwich():
    fit = Fridge(*designs.correlated(500, 3)).fit_extreme(3)
    assert_allclose(fit.bootstrap(2000).bse, fit.refit().HC0_se, rtol=0.08)


def test_statistics_are_those_of_the_draws(train, prostate, holdout):
    fit = prostate.fit(2, lam=0.085)
    boot = fit.bootstrap(40)
    draws = boot.draws
    assert boot.params.equals(fit.params)
    assert_allclose(boot.bse, draws.std())
    assert_allclose(boot.cov_params(), draws.cov(), atol=1e-15)
    assert_allclose(boot.conf_int(0.2), draws.quantile([0.1, 0.9]).T)
    assert_allclose(boot.selection_frequency, (draws != 0).mean()[1:])
    assert boot.tvalues.isna().all()
    assert boot.pvalues.isna().all()
    x, y = holdout.drop(columns="lpsa"), holdout.lpsa
    errors = [
        ((row.Intercept + x @ row[1:] - y) ** 2).mean() for _, row in draws.iterrows()
    ]
    own = ((fit.predict(holdout) - y) ** 2).mean()
    assert_allclose(
        boot.evaluate(holdout), [np.mean(errors), np.std(errors, ddof=1), own]
    )
    scaled = boot.summary(standardized=True).as_frame()["std err"]
    assert_allclose(scaled[1:], (boot.bse * train.std())[scaled.index[1:]])


def test_evaluate_transforms_the_response_and_reports_gaps(frame):
    boot = Fridge.from_formula("np.log(y) ~ a + g", frame).fit(1, 0.01).bootstrap(5)
    assert boot.evaluate(frame)["fit"] == pytest.approx(boot.ssr / 60)
    with pytest.warns(DataWarning, match="1 of 60 test rows"):
        scores = boot.evaluate(frame.assign(a=frame.a.mask(frame.index == 0)))
    assert_allclose(scores, boot.evaluate(frame.iloc[1:]))


def test_evaluate_with_arrays():
    y, x = designs.correlated(30, 4)
    boot = Fridge(y, x).fit_extreme(2).bootstrap(5)
    assert boot.evaluate(x, y)["fit"] == pytest.approx(boot.ssr / 30)
    with pytest.raises(ValueError, match="endog="):
        boot.evaluate(x)


def test_one_seed_gives_one_answer(prostate):
    fit = prostate.fit(2)
    draws = fit.bootstrap(12, seed=4).draws
    assert fit.bootstrap(12, seed=4, n_jobs=2).draws.equals(draws)
    assert fit.bootstrap(5, seed=4).draws.equals(draws.iloc[:5])
    assert not fit.bootstrap(12, seed=5).draws.equals(draws)


def test_failed_replicates_are_counted_and_reported():
    fit = Fridge([1.0, 2.0, 4.0], [1.0, 2.0, 3.0]).fit(0)
    with pytest.warns(ConvergenceWarning, match="of 60 bootstrap replicates"):
        boot = fit.bootstrap(60)
    lone = [k for k in range(60) if len(set(resample(k, 3)[0])) == 1]
    assert boot.n_failed == len(lone) > 0
    assert pd.RangeIndex(60).difference(boot.draws.index).tolist() == lone
    assert f"{len(lone)} of 60" in str(boot.summary())


def test_a_plain_fit_points_to_the_bootstrap(prostate):
    with pytest.raises(AttributeError, match=r"bootstrap\(\)"):
        _ = prostate.fit(2).bse


def test_a_small_bootstrap_is_threaded_unless_told_otherwise(prostate, monkeypatch):
    fit, threads = prostate.fit(2), set()

    def watched(*given):
        threads.add(threading.get_ident())
        return estimate(*given)

    def on_other_threads(**options):
        threads.clear()
        draws = fit.bootstrap(40, **options).draws
        return threading.get_ident() not in threads, draws

    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr("fridgestat._inference.bootstrap.estimate", watched)
    by_default, alone = on_other_threads(), on_other_threads(n_jobs=1)
    assert (by_default[0], alone[0]) == (True, False)
    assert by_default[1].equals(alone[1])
    with joblib.parallel_config(n_jobs=1):
        assert not on_other_threads()[0]
