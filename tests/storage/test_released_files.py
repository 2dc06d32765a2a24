"""What version 0.1 saved opens whole, says the same, and can be worked on."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fridgestat import DataError, DebiasedResults, FridgeResults, load
from tests.saved.make_release_0_1 import numbers

FOLDER = Path(__file__).parents[1] / "saved" / "release_0_1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
TABLE = pd.read_csv(FOLDER / "table.csv", index_col="day", parse_dates=True)
FILES = sorted(path.name for path in FOLDER.glob("*.fridge"))


def text(results):
    return " ".join(str(results.summary()).split())


def test_every_case_has_its_file():
    assert {name.partition(".")[0] for name in FILES} == set(EXPECTED)


@pytest.mark.parametrize("file", FILES)
def test_the_numbers_are_those_that_were_saved(file, tmp_path):
    results, expected = load(FOLDER / file), EXPECTED[file.partition(".")[0]]
    results.save(tmp_path / "again")
    for one in (results, load(tmp_path / "again")):
        found = numbers(one, TABLE)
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
    assert survey.fit.debias().cov_type == "HC0"


def test_replicates_are_validated_only_if_their_rows_are_known():
    old = load(FOLDER / "bootstrap.fridge")
    assert_allclose(old.validate(), old.bootstrap(5).validate(), rtol=1e-6)
    with pytest.raises(DataError, match="rows of weight 0"):
        load(FOLDER / "zero_weights.fridge").validate()
