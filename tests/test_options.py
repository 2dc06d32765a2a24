import numpy as np
import pytest

from fridgestat import Fridge
from tests import designs


@pytest.mark.parametrize("method", ["fit", "fit_extreme", "fit_path"])
@pytest.mark.parametrize("tms", [-1, 1.5, 9, np.nan, np.inf, True, "2"])
def test_a_bad_tms_gets_the_valid_range(prostate, method, tms):
    with pytest.raises(
        (ValueError, TypeError), match=r"from 0 to 8 \(the number of col"
    ):
        getattr(prostate, method)(tms)


def test_the_rows_limit_the_tms():
    model = Fridge(*designs.correlated(12, 30))
    assert model.fit(np.int64(10)).tms == model.fit_extreme(10.0).tms == 10
    with pytest.raises(ValueError, match=r"0 to 10 \(the most that 12 rows can carry"):
        model.fit(11)
    with pytest.raises(ValueError, match=r"0 to 4 \(the most that 6 training rows"):
        model.select_tms(range(8))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tms": None, "lam": 0.1}, "lam needs tms"),
        ({"lam": -1}, "lam must be 0 or more"),
        ({"lam": [0.1, np.nan]}, "lam must be 0 or more"),
        ({"lam": []}, "sequence of numbers"),
        ({"lam": "cv"}, "sequence of numbers"),
        ({"lam": 1, "log_lam": 0}, "not both"),
        ({"lam": 1, "folds": 5}, "lam is one number"),
        ({"lam": 1, "rule": "1se"}, "lam is one number"),
        ({"folds": 1}, "folds must be a whole number of 2 or more"),
        ({"folds": [0, 1]}, "2 values for 67 rows"),
        ({"folds": [0] * 67}, "two different labels"),
        ({"folds": [None, 1] + [0] * 65}, "no label for row 0"),
        ({"rule": "2se"}, "rule must be 'min', '1se', 'aic' or 'bic'"),
        ({"solver": "newton"}, "solver must be 'cd', 'irl' or 'irr'"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"alpha": 1}, "unexpected keyword argument 'alpha'"),
    ],
)
def test_bad_options_of_fit(prostate, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        prostate.fit(**{"tms": 2, **options})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.fit_extreme(2, search="quick"), "search must be"),
        (lambda m: m.select_tms([]), "candidates is empty"),
        (lambda m: m.select_tms(5), "candidates must be sizes"),
        (lambda m: m.select_tms(repeats=0), "repeats must be"),
        (lambda m: m.select_tms(train_fraction=1), "train_fraction must"),
        (lambda m: m.fit(2, 1).bootstrap(1), "reps must be"),
        (lambda m: m.fit(2, 1).bootstrap(method="block"), "method must be"),
        (lambda m: m.fit(2, 1).bootstrap(retune="tms"), "retune must be"),
        (lambda m: m.fit(2, 1).bootstrap(3).conf_int(95), "alpha must"),
        (lambda m: m.fit(2, 1).predict(unseen="zero"), "unseen must be"),
        (lambda m: Fridge(m.endog, m.exog, family="cauchy"), "family must be"),
        (lambda m: Fridge(m.endog, m.exog, missing="none"), "missing must be"),
        (lambda m: Fridge("y ~ .", m.exog), "from_formula"),
    ],
)
def test_other_bad_options(prostate, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(prostate)
