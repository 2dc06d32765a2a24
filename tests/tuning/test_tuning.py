import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fridgestat import Fridge
from fridgestat._tuning.splits import Purpose, Stream, held_out_rows
from fridgestat._tuning.tms import elbow
from tests import designs


def errors_by_hand(y, x, tms, log_lams, folds):
    errors = np.empty((len(y), len(log_lams)))
    for fold in np.unique(folds):
        out = folds == fold
        path = Fridge(y[~out], x[~out]).fit_path(tms, log_lams=log_lams)
        errors[out] = (path.predict(x[out]).to_numpy() - y[out, None]) ** 2
    return errors.mean(axis=0)


@pytest.mark.parametrize("shape", [(60, 8), (30, 45)])
@pytest.mark.parametrize("tms", [0, 2])
def test_cv_equals_separate_fits_to_each_training_part(shape, tms):
    y, x = designs.correlated(*shape)
    folds = np.arange(len(y)) % 4
    x[:, 1] = np.where(folds == 0, x[:, 1], 0.3)  # Constant without the first fold.
    x[2, 2] = 1e7  # Held out, this row takes most of its column's variance along.
    model = Fridge(y, x)
    logs = model.fit_path(tms).log_lams[::9]
    cv = model.fit(tms, log_lam=logs, folds=folds).cv
    assert_allclose(cv["mean"], errors_by_hand(y, x, tms, logs, folds), rtol=1e-6)


def test_folds_follow_the_automatic_grid(train, prostate):
    folds = np.arange(67) % 5
    cv = prostate.fit(2, folds=folds).cv
    assert_array_equal(cv.log_lam, prostate.fit_path(2).log_lams)
    y, x = prostate.endog, prostate.exog[:, 1:]
    assert_allclose(cv["mean"], errors_by_hand(y, x, 2, cv.log_lam, folds), rtol=1e-6)


def test_the_rules(prostate):
    least, simple = prostate.fit(2), prostate.fit(2, rule="1se")
    cv = least.cv
    best = cv["mean"].idxmin()
    assert least.lam == cv.lam[best]
    assert simple.lam == cv.lam[cv["mean"] <= cv["mean"][best] + cv.se[best]].max()
    assert simple.lam > least.lam


def test_seeds(prostate):
    curve = prostate.fit(2, seed=5).cv
    pd.testing.assert_frame_equal(
        prostate.fit(2, seed=5, n_jobs=2).cv, curve, check_exact=True
    )
    assert not prostate.fit(2, seed=6).cv.equals(curve)
    twins = [prostate.fit(2, seed=np.random.default_rng(1)).cv for _ in range(2)]
    assert twins[0].equals(twins[1])
    assert not prostate.fit(2, seed=None).cv.equals(prostate.fit(2, seed=None).cv)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([1, 0.5, 0.4, 0.399, 0.398, 0.1], 2),
        ([1, 1.2, 0.9, 0.95, 0.8], 4),
        ([1, 0.995, 0.991, 0.2], 0),
        ([1, 0.0, 0.0], 1),
        ([1], 0),
    ],
)
def test_elbow(errors, expected):
    assert elbow(np.array(errors)) == expected


def test_tms_curve_equals_separate_fits(train, prostate):
    selection = prostate.select_tms(
        [3, 0, 1], repeats=4, train_fraction=0.7, rule="min"
    )
    errors = np.empty((4, 3))
    for repeat in range(4):
        out = held_out_rows(
            prostate._problem, 0.7, Stream(0).child(Purpose.SPLITS, repeat)
        )
        held = train.iloc[out]
        model = Fridge.from_formula("lpsa ~ .", train.drop(held.index))
        for k, size in enumerate([0, 1, 3]):
            predicted = model.fit_extreme(size).predict(held)
            errors[repeat, k] = ((predicted - held.lpsa) ** 2).mean()
    table = selection.table
    assert_allclose(table.error, errors.mean(axis=0))
    assert_allclose(table.se, errors.std(axis=0, ddof=1) / 2)
    assert selection.tms == table.error.idxmin()
    assert table.subset[3] == ("lcavol", "lweight", "svi")


def test_an_extreme_fit_with_no_tms_uses_the_selection(prostate):
    selection, fit = prostate.select_tms(seed=3, n_jobs=2), prostate.fit_extreme(seed=3)
    assert fit.tms_selection.table.equals(selection.table)
    assert fit.params.equals(prostate.fit_extreme(selection.tms).params)
    assert prostate.fit(2).tms_selection is None


def test_a_clear_model_size_is_found():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 120))
    fit = Fridge(x[:, [3, 50, 99]] @ [3, -3, 2] + rng.normal(size=80), x).fit_extreme()
    assert fit.selected == ["x4", "x51", "x100"]


def test_progress_bars(prostate, capsys):
    prostate.fit(2)
    assert capsys.readouterr().err == ""
    prostate.fit(2, progress=True)
    assert "Cross-validation" in capsys.readouterr().err
