"""What earlier releases saved opens whole, says the same, and can be worked on."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fridgestat import DataError, DebiasedResults, FridgeResults, load
from tests.saved.make_release_0_1 import numbers

SAVED = Path(__file__).parents[1] / "saved"
FOLDER = SAVED / "release_0_1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
FORMAT_2 = json.loads((SAVED / "format_2" / "expected.json").read_text())
TABLE = pd.read_csv(FOLDER / "table.csv", index_col="day", parse_dates=True)
FILES = sorted(path.relative_to(SAVED).as_posix() for path in SAVED.glob("*/*.fridge"))
CASES = {f"release_0_1/{name}": own for name, own in EXPECTED.items()}
CASES |= {f"format_2/{name}": own for name, own in FORMAT_2.items()}


def text(results):
    return " ".join(str(results.summary()).split())


def test_every_case_has_its_file():
    assert {name.partition(".")[0] for name in FILES} == set(CASES)


@pytest.mark.parametrize("file", FILES)
def test_the_numbers_are_those_that_were_saved(file, tmp_path):
    results, expected = load(SAVED / file), CASES[file.partition(".")[0]]
    results.save(tmp_path / "again")
    for one in (results, load(tmp_path / "again")):
        found = numbers(one, TABLE)
        if "limits" in expected:
            found["limits"] = one.summary_frame()
        assert found.keys() == expected.keys()
        for name in expected:
            # The oldest scipy that we allow has only eight digits of a t quantile.
            rtol = 1e-7 if name == "conf_int" else 1e-9
            assert_allclose(found[name], expected[name], rtol=rtol, err_msg=name)
        assert not hasattr(one, "summary") or text(one) == text(results)


@pytest.mark.parametrize("name", sorted(set(EXPECTED) - {"path", "tms"}))
def test_the_work_goes_on(name):
    results = load(FOLDER / f"{name}.fridge")
    if isinstance(results, DebiasedResults):
        boot = results.bootstrap(99)
        assert boot.bse.equals(results.bse)
        assert np.isfinite(boot.conf_int(simultaneous=True)).all(axis=None)
    else:
        assert isinstance(results, FridgeResults)
        assert np.isfinite(results.bootstrap(3).bse).all()
        assert_allclose(results.fittedvalues.tail(5), EXPECTED[name]["predict"])


def test_errors_that_were_too_small_say_so():
    assert "Run fit.debias() again" in text(load(FOLDER / "debiased_nodewise.fridge"))
    assert "again" not in text(load(FOLDER / "debiased.fridge"))
    survey = load(FOLDER / "debiased_survey.fridge")
    assert "do not hold for sampling weights" in text(survey)
    assert survey.fit.debias().cov_type != "nonrobust"


@pytest.mark.parametrize("name", [n for n in FORMAT_2 if n.startswith("debiased")])
def test_debiased_results_of_format_2_are_worked_on(name):
    old = load(SAVED / "format_2" / f"{name}.fridge")
    again = old.fit.debias(cov_type=old.cov_type, nodewise=old.nodewise)
    assert_allclose(again.bse, old.bse, rtol=1e-6)
    assert again.df_inference.equals(old.df_inference)
    assert_allclose(*(one.wald_test("b").pvalue for one in (old, again)), rtol=1e-4)
    assert_allclose(*(one.bootstrap(99).conf_int() for one in (old, again)), rtol=1e-5)


def test_replicates_are_validated_only_if_their_rows_are_known():
    old = load(FOLDER / "bootstrap.fridge")
    assert_allclose(old.validate(), old.bootstrap(5).validate(), rtol=1e-6)
    with pytest.raises(DataError, match="rows of weight 0"):
        load(FOLDER / "zero_weights.fridge").validate()
