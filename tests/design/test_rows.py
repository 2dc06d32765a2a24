import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fridgestat import DataError, DataWarning, Fridge
from tests import designs


def test_rows_with_gaps_are_dropped_and_counted(frame):
    holed = frame.assign(unused=np.nan)
    holed.loc[1, "a"] = holed.loc[2, "y"] = holed.loc[3, "g"] = np.nan
    holed.loc[4, :] = np.nan
    labels = pd.Series(np.arange(60) % 4).mask(frame.index == 4)
    fit = Fridge.from_formula("y ~ . - unused", holed).fit(2, folds=labels)
    clean = frame.drop([1, 2, 3, 4])
    for folds in (labels[clean.index], labels[clean.index].to_numpy()):
        expected = Fridge.from_formula("y ~ .", clean).fit(2, folds=folds)
        assert fit.params.equals(expected.params)
        assert fit.model.fit(2, folds=folds).params.equals(expected.params)
    assert fit.resid.index.equals(clean.index)
    assert "Dropped for missing values: 4 rows" in str(fit.summary())


def test_losing_over_a_tenth_names_the_columns(frame):
    frame.loc[:9, "c"] = frame.loc[20, "a"] = np.nan
    with pytest.warns(DataWarning, match=r"11 of 60.*'c' \(10\), 'a' \(1\).*`- c`"):
        Fridge.from_formula("y ~ .", frame)


def test_no_complete_row_lists_the_emptiest_columns(frame):
    frame.loc[:40, "b"] = frame.loc[35:, "c"] = np.nan
    with pytest.raises(DataError, match=r"No row is complete.*'b' \(41\), 'c' \(25\)"):
        Fridge.from_formula("y ~ .", frame)


def test_arrays_refuse_gaps_unless_told_to_drop_them():
    y, x = designs.correlated(30, 3)
    masked = np.ma.masked_array(x, mask=x == x[7, 1])
    for exog in (masked, masked.filled(np.nan)):
        with pytest.raises(DataError, match=r"'x2' \(1\), first in row 7.*drop"):
            Fridge(y, exog)
        assert Fridge(y, exog, missing="drop").nobs == 29


def test_series_are_aligned_by_index(frame):
    x, folds = frame[["a", "b"]], pd.Series(np.arange(60) // 13)
    usual = Fridge(frame.y, x).fit(1, folds=folds)
    shuffled = Fridge(frame.y[::-1], x).fit(
        1, folds=folds.sample(frac=1, random_state=0)
    )
    assert_allclose(shuffled.cv, usual.cv)
    with pytest.raises(DataError, match="index of endog lacks"):
        Fridge(frame.y.set_axis(frame.index + 1), x)
    with pytest.raises(DataError, match="index of folds lacks"):
        usual.model.fit(1, folds=folds.set_axis(frame.index + 1))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([5, 3, 3] * 20),
        pd.Index([f"r{k}" for k in range(60)][::-1], name="row"),
        pd.MultiIndex.from_product([range(20), list("bca")]),
    ],
)
def test_outputs_keep_the_order_and_index(frame, index):
    frame.loc[0, "a"] = np.nan
    formula = "y ~ center(a) * g + np.exp(b)"
    usual = Fridge.from_formula(formula, frame).fit(2)
    fit = Fridge.from_formula(formula, frame.set_axis(index)).fit(2)
    assert fit.resid.equals(usual.resid.set_axis(index[1:]))
    assert fit.predict(frame.set_axis(index)).index.equals(index)
    assert fit.refit().resid.index.equals(index[1:])


def test_subset(frame):
    mask = frame.g != "low"
    expected = Fridge.from_formula("y ~ .", frame[mask]).fit(
        1, folds=frame.index[mask] % 4
    )
    for subset in (mask, mask[::-1], mask.to_numpy(), frame.index[mask]):
        model = Fridge.from_formula("y ~ .", frame, subset=subset)
        assert model.fit(1, folds=frame.index % 4).resid.equals(expected.resid)
    for subset, message in [
        ([70], "lack"),
        (mask & False, "no rows"),
        (mask * 1, "mask"),
    ]:
        with pytest.raises(DataError, match=message):
            Fridge.from_formula("y ~ .", frame, subset=subset)


def test_one_predictor_and_as_many_as_the_tms(frame):
    for columns in (["a"], ["a", "b", "c"]):
        model = Fridge(frame.y, frame[columns])
        ols = np.linalg.lstsq(model.exog, frame.y, rcond=None)[0]
        assert_allclose(model.fit(len(columns)).params, ols)
        assert_allclose(model.fit(len(columns), 5.0).params, ols)
        assert "a" in model.fit().selected


def test_fewer_rows_than_folds_is_leave_one_out():
    model = Fridge(*designs.correlated(7, 3))
    assert_allclose(model.fit(1).cv, model.fit(1, folds=np.arange(7)).cv)


def test_a_rare_level_missing_from_folds_and_resamples(frame):
    frame.loc[0, ["g", "y"]] = "rare", 40.0
    boot = Fridge.from_formula("y ~ .", frame).fit(2).bootstrap(30)
    assert boot.n_failed == 0
    assert 0.3 < boot.selection_frequency["g[T.rare]"] < 0.9


def test_a_dict_of_series_is_aligned_too(frame):
    boot = Fridge(frame.y[::-1], dict(frame[["a", "b"]])).fit(1, 0).bootstrap(2)
    assert_allclose(boot.params, Fridge(frame.y, frame[["a", "b"]]).fit(1, 0).params)
    assert boot.evaluate(dict(frame), frame.y[::-1])["fit"] == pytest.approx(
        boot.ssr / 60
    )


def test_a_fold_whose_response_is_too_small_to_square():
    model = Fridge([1, 1e-200, 2e-200, 0], [1.0, 2, 4, 3], intercept=False)
    assert np.isfinite(model.fit().params).all()
