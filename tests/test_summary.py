import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

from fridgestat import Fridge
from tests import designs


def flat(results, **options):
    return " ".join(str(results.summary(**options)).split())


def test_says_how_the_tms_and_lam_were_chosen(prostate):
    given = flat(prostate.fit(2, 0.085))
    assert "2 (given)" in given
    assert "0.085 (given)" in given
    assert "shrinks towards lcavol, lweight. That subset is proved" in given
    extreme = flat(prostate.fit_extreme(seed=7))
    assert "elbow rule from 50 random splits of the rows (seed 7)" in extreme
    chosen = flat(prostate.fit(rule="1se", folds=5, seed=7))
    assert "cross-validation (2 repeats, seed 7)" in chosen
    assert "within one standard error of the least MSE in 5-fold" in chosen


def test_says_what_a_replicate_did(prostate):
    fit = prostate.fit(2)
    assert "tuned lambda again" in flat(fit.bootstrap(3))
    assert "TMS and lambda fixed" in flat(fit.bootstrap(3, retune=False))
    assert "chose the TMS" in flat(fit.bootstrap(3, retune="all"))


def test_both_scales(prostate):
    fit = prostate.fit_extreme(2)
    assert "lcavol 0.6276" in flat(fit)
    assert "lcavol 0.7799" in flat(fit, standardized=True)
    assert fit.summary().as_frame()["coef"].equals(fit.params)
    assert repr(fit.summary()) == str(fit.summary()) == fit.summary().as_text()


def test_thousands_of_columns_are_counted_and_not_listed():
    fit = Fridge(*designs.correlated(40, 3000)).fit_extreme(3)
    boot = fit.bootstrap(3)
    ever = {*fit.selected, *boot.selection_frequency[lambda s: s > 0].index}
    for results, listed in ((fit, set(fit.selected)), (boot, ever)):
        text = str(results.summary())
        assert set(re.findall(r"^x\d+", text, re.MULTILINE)) == listed
        assert f"{3000 - len(listed):,} columns with coefficient 0" in text
        assert len(results.summary().as_frame()) == 3001


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_fits_in_80_columns_whatever_the_names(scale):
    y, x = designs.correlated(40, 5)
    names = ["long name " * 12, "two\nlines", "体重" * 30, "\x1b[31m", "n" * 100]
    model = Fridge(
        pd.Series(-y * scale, name="response " * 9), pd.DataFrame(x, columns=names)
    )
    fit = model.fit(2)
    for results in (fit, fit.bootstrap(3), model.select_tms(repeats=2)):
        text = str(results.summary())
        assert "\x1b" not in text
        for line in text.splitlines():
            wide = sum(unicodedata.east_asian_width(c) == "W" for c in line)
            assert len(line) + wide <= 80
    assert "n" * 100 in str(fit.summary()).replace("\n", "")


def test_the_tms_summary_marks_the_choice_and_unproved_subsets():
    selection = Fridge(*designs.correlated(30, 400)).select_tms([0, 1, 6], repeats=2)
    text = str(selection.summary())
    assert re.search(rf"^ +{selection.tms} \*", text, re.MULTILINE)
    assert text.count("(?)") == 2
    assert np.array_equal(selection.table.certified, [True, True, False])
