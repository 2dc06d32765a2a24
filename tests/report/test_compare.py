import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from fridgestat import DataError, DataWarning, Fridge, load
from fridgestat.comparison import compare
from tests import designs


def flat(summary):
    return " ".join(str(summary).split())


def coef(summary):
    return summary.as_frame().xs("coef", axis=1, level=1)


@pytest.mark.parametrize("standardized", [False, True])
def test_the_numbers_are_each_fits_own(prostate, holdout, standardized):
    fit = prostate.fit(2, 0.085)
    boot = prostate.fit_extreme(2).bootstrap(5)
    summary = compare({"A": fit, "B": boot}, holdout, standardized=standardized)
    frame, scores = summary.as_frame(), boot.evaluate(holdout)
    own = boot.summary(standardized=standardized).as_frame()[["coef", "std err"]]
    assert frame["B"].iloc[:9].equals(own)
    params = fit.params_standardized if standardized else fit.params
    error = ((holdout.lpsa - fit.predict(holdout)) ** 2).mean()
    below = [2, 0.085, len(fit.selected), 67, np.nan, error, np.nan]
    assert np.allclose(frame["A", "coef"], [*params, *below], equal_nan=True)
    assert frame.loc["Test MSE", ("B", "coef")] == scores["fit"]
    assert frame.loc["Mean test MSE", "B"].tolist() == [scores["mean"], scores["sd"]]
    text, (b, se) = flat(summary), own.loc["lcavol"]
    assert f"lcavol {params.lcavol:.4f} {b:.4f} ({se:.4f})" in text
    assert f"Mean test MSE {scores['mean']:.4f} ({scores['sd']:.4f})" in text
    assert "Lambda 0.085 inf" in text
    assert "its pairs bootstrap standard error" in text
    assert "square brackets" not in text


def test_default_labels_say_what_each_fit_is(prostate, train):
    fit, scad = (
        prostate.fit(2, 0.1),
        Fridge.from_formula("lpsa ~ .", train, penalty="scad"),
    )
    fits = {
        "2-Fridge #1": fit,
        "2-Fridge #2": fit,
        "2-Fridge, bootstrap": fit.bootstrap(2),
        "Extreme 3-Fridge": prostate.fit_extreme(3),
        "Lasso": prostate.fit(0, 0.1),
        "SCAD": scad.fit(0, 0.1),
        "1-Fridge, SCAD": scad.fit(1, 0.1),
        "Unpenalised": prostate.fit(0, 0),
    }
    assert list(coef(compare(fits.values()))) == list(fits)


def test_says_which_bootstrap_each_fit_had(prostate):
    fit = prostate.fit(2, 0.1)
    text = flat(compare([fit.bootstrap(2, method="wild"), fit.bootstrap(2)]))
    assert "Bootstrap wild pairs" in text
    assert "its pairs or wild bootstrap standard error" in text


def test_different_models_share_their_rows(frame):
    first = Fridge.from_formula("y ~ a + b", frame).fit_extreme(1)
    second = Fridge(frame.y, frame[["c", "a"]].assign(const=1.0)).fit(0, 0)
    summary = compare({"F": first, "S": second})
    table = coef(summary)
    assert list(table.index[:4]) == ["Intercept", "a", "b", "c"]
    assert table.S["Intercept"] == second.params["const"]
    assert table.F["b"] == 0
    assert np.isnan([table.F["c"], table.S["b"]]).all()
    assert "A blank one is not in the model" in flat(summary)


def test_every_error_is_on_the_same_rows(frame):
    fits = [Fridge.from_formula(f"y ~ {x}", frame).fit(0, 0) for x in "ab"]
    gaps = frame.assign(
        a=frame.a.mask(frame.index < 3), b=frame.b.mask(frame.index == 3)
    )
    with pytest.warns(DataWarning, match="4 of 60 test rows") as caught:
        summary = compare(fits, gaps)
    assert len(caught) == 1
    errors = [(fit.resid[4:] ** 2).mean() for fit in fits]
    assert coef(summary).loc["Test MSE"].tolist() == pytest.approx(errors)
    assert "Test rows: 56" in flat(summary)
    with pytest.raises(DataError, match="no complete row"):
        compare(fits, gaps[:4])


def test_arrays_with_their_response_weights_and_offset():
    y, x = designs.correlated(40, 4)
    w, shift = np.arange(1.0, 41), np.linspace(0, 1, 40)
    fits = [Fridge(y, x).fit(1, 0.1), Fridge(y, x, offset=shift).fit(1, 0.1)]
    table = coef(compare(fits, x, y, weights=w, offset=shift))
    errors = [np.average(fit.resid**2, weights=w) for fit in fits]
    assert table.loc["Test MSE"].tolist() == pytest.approx(errors)
    with pytest.raises(DataError, match="Pass it as endog="):
        compare(fits, x)
    with (
        pytest.warns(DataWarning, match="1 of 40"),
        pytest.raises(DataError, match="all 0"),
    ):
        compare(fits[:1], x, np.append(y[1:], np.nan), weights=np.eye(40)[-1])


def test_unseen_levels(frame):
    fit = Fridge.from_formula("y ~ g", frame).fit(0, 0)
    new = frame.assign(g=frame.g.mask(frame.index == 0, "new"))
    with pytest.raises(DataError, match="not fitted with: 'new'"):
        compare([fit], new)
    with pytest.warns(DataWarning, match="1 of 60"):
        assert "Test rows: 59" in flat(compare([fit], new, unseen="nan"))


def test_says_when_errors_are_not_on_one_scale(frame):
    frame["high"] = (frame.y > 21).astype(int)
    linear = Fridge.from_formula("y ~ a + c", frame).fit(1, 0.1)
    logit = Fridge.from_formula("high ~ a + c", frame, family="binomial").fit(1, 0.1)
    summary = compare({"L": linear, "B": logit}, frame)
    assert coef(summary).B["Test deviance"] == pytest.approx(logit.deviance / 60)
    assert "not on one scale" in flat(summary)
    assert "high (binomial) in: B" in flat(summary)
    assert "not on one scale" not in flat(compare([linear, linear], frame))
    with pytest.raises(ValueError, match="the fits have several"):
        compare([linear, logit], frame, frame.y)


def test_thousands_of_columns():
    model = Fridge(*designs.correlated(40, 3000))
    fits = [model.fit_extreme(2), model.fit_extreme(4)]
    summary, chosen = compare(fits), {name for fit in fits for name in fit.selected}
    assert set(re.findall(r"^x\d+", str(summary), re.MULTILINE)) == chosen
    assert f"{3000 - len(chosen):,} columns that no fit selects" in str(summary)
    assert len(summary.as_frame()) == 3001 + 4


def test_many_fits_wrap_into_blocks(prostate):
    fits = {f"fit {k} " + "long " * k: prostate.fit(2, 0.01 * k) for k in range(1, 13)}
    text = str(compare(fits))
    assert max(map(len, text.splitlines())) <= 78
    rows = re.findall(r"^lcavol(.*)", text, re.MULTILINE)
    assert len(rows) > 1
    assert " ".join(rows).split() == [f"{f.params.lcavol:.4f}" for f in fits.values()]


def test_lambda_beyond_a_float(prostate):
    summary = compare({"=far": prostate.fit(2, log_lam=1000.0)})
    assert "Lambda 1.9701e+434" in flat(summary)
    assert coef(summary).loc["Log lambda", "=far"] == 1000
    assert next(csv.reader(io.StringIO(summary.as_csv()))) == ["", "'=far coef"]


def test_a_file_without_its_data(prostate, holdout, tmp_path):
    boot = prostate.fit(2, 0.1).bootstrap(3)
    boot.save(tmp_path / "boot", data=False)
    again = compare([load(tmp_path / "boot")], holdout)
    assert str(again) == str(compare([boot], holdout))


def test_bad_input(prostate, holdout):
    fit = prostate.fit(2, 0.1)
    for error, message, args, options in [
        (TypeError, "must be a list of fits", (fit,), {}),
        (TypeError, "in one list", ([fit], fit), {}),
        (ValueError, "is empty", ([],), {}),
        (TypeError, r"fits\[1\] is of type Fridge,", ([fit, prostate],), {}),
        (TypeError, "FridgePath", ({"p": prostate.fit_path(2)},), {}),
        (ValueError, "Two fits have the label", ({1: fit, "1": fit},), {}),
        (ValueError, "standardized must be", ([fit],), {"standardized": "yes"}),
        (ValueError, "endog .* needs data", ([fit],), {"endog": holdout.lpsa}),
        (ValueError, "unseen .* needs data", ([fit],), {"unseen": "nan"}),
        (ValueError, "no fit's model has", ([fit], holdout), {"offset": holdout.age}),
    ]:
        with pytest.raises(error, match=message):
            compare(*args, **options)


@pytest.mark.parametrize("standardized", [False, True])
def test_debiased_results(prostate, holdout, standardized):
    fit = prostate.fit(2, 0.1)
    some = fit.debias(["lcavol", "age"], cov_type="HC3")
    summary = compare([fit, some], holdout, standardized=standardized)
    own = summary.as_frame()["Debiased 2-Fridge"]
    params = some.params_standardized if standardized else some.params
    bse = some.bse_standardized if standardized else some.bse
    assert own.loc["age"].tolist() == [params.age, bse.age]
    assert own.loc[["svi", "Test MSE"]].isna().all(axis=None)
    assert f"{params.age:.4f} [{bse.age:.4f}]" in flat(summary)
    assert "Covariance Type HC3" in flat(summary)
    assert "In square brackets" in flat(summary)
    with pytest.raises(ValueError, match="nothing to score"):
        compare([some], holdout)


def test_a_debiased_coefficient_that_is_not_identified(frame):
    model = Fridge(frame.y, pd.DataFrame({"a": frame.a, "b": frame.b, "flat": 2.0}))
    text = flat(compare([model.fit(1, 0.1).debias()]))
    assert "flat n/a" in text
    assert "n/a marks a coefficient that is not identified" in text


def test_a_wide_debiased_fit_lists_what_its_fit_selects():
    fit = Fridge(*designs.correlated(40, 60)).fit_extreme(2)

    def listed(results):
        return set(re.findall(r"^x\d+", str(compare([results])), re.MULTILINE))

    assert listed(fit.debias()) == set(fit.selected)
    assert listed(fit.debias(["x59"])) == {"x59"}
