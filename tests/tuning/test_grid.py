"""The grid reaches the fits that matter, and a search is the one that was asked for."""

import os
import threading

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fridgestat import ConvergenceWarning, Fridge, compare
from fridgestat._core import control
from fridgestat._parallel import Runner
from tests import designs


def one_factor(n=100, p=150):
    rng = np.random.default_rng(0)
    x = 0.1 * rng.normal(size=(n + 500, p)) + rng.normal(size=(n + 500, 1))
    return x[:, :5] @ [5, 5, -3, 4, 2] + 0.05 * rng.normal(size=n + 500), x


@pytest.mark.parametrize("tms", [0, 1])
def test_the_grid_goes_on_while_the_error_falls(tms):
    y, x = one_factor()
    model = Fridge(y[:100], x[:100])
    fit = model.fit(tms)
    assert fit.metrics(x[100:], y[100:])["mse"] < 4 * 0.05**2
    usual = model.fit_path(tms).log_lams
    assert len(fit.cv) > len(usual)
    assert_allclose(fit.cv["log_lam"][: len(usual)], usual)
    assert_allclose(model.fit(tms, log_lam=fit.log_lam).params, fit.params, atol=1e-7)


def test_a_grid_that_cannot_go_on_warns(monkeypatch):
    y, x = one_factor()
    monkeypatch.setattr(control, "MAX_DEPTH", 1)
    with pytest.warns(ConvergenceWarning, match="still falling"):
        fit = Fridge(y[:100], x[:100]).fit(0)
    assert "still falling" in str(fit.summary())


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("tms", [0, 1])
@pytest.mark.parametrize("factor", [1e-4, 1e-12])
def test_a_tiny_penalty_factor_is_nearly_none(family, tms, factor):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 100))
    eta = x[:, :3] @ [0.6, -0.5, 0.5]
    y = rng.poisson(np.exp(1 + eta)) if family == "poisson" else eta + x[:, 9] / 9
    y = y + (family == "gaussian") * rng.normal(size=80) / 4
    tiny, free = (
        Fridge(y, x, family=family, penalty_factor={"x50": v}).fit(tms, folds=4)
        for v in (factor, 0)
    )
    assert tiny.cv["mean"].min() == pytest.approx(free.cv["mean"].min(), rel=0.2)


def test_a_column_in_huge_units_does_not_empty_an_unstandardised_model():
    y, x = designs.correlated(80, 100)
    x[:, 10] *= 1e6
    assert Fridge(y, x, standardize=False).fit(0).rsquared > 0.4


def test_only_a_best_subset_is_called_extreme(prostate):
    fit = prostate.fit(2, np.inf, start={"age": 1, "lcp": 1})
    assert fit.selected != prostate.fit_extreme(2).selected
    assert "Extreme" not in str(fit.summary()) + str(compare([fit]))


def test_a_proof_is_not_forgotten(prostate):
    assert prostate.fit(start="ridge").tms_selection.table["certified"].all()


def test_a_local_search_for_the_tms_stays_local(prostate):
    table = prostate.fit_extreme(search="local").tms_selection.table
    assert not table["certified"].loc[2:7].any()


def test_joblibs_number_of_jobs_is_honoured():
    with joblib.parallel_config(n_jobs=2):
        threads = Runner(None).map(lambda _: threading.get_ident(), range(8), 8, "")
        assert threading.get_ident() not in set(threads)


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_any_backend_gives_the_serial_answer(backend):
    model = Fridge(*designs.correlated(40, 300))
    fit = model.fit(1, 0.5)
    serial = fit.bootstrap(2, n_jobs=1).draws, fit.debias("x1").bse, model.fit().cv
    here = os.getpid(), threading.get_ident()
    with joblib.parallel_config(backend=backend, n_jobs=2):
        where = Runner(None).map(
            lambda _: (os.getpid(), threading.get_ident()), "ab", 2, ""
        )
        assert here not in set(where)
        assert fit.bootstrap(2).draws.equals(serial[0])
        assert fit.debias("x1").bse.equals(serial[1])
        assert model.fit().cv.equals(serial[2])
