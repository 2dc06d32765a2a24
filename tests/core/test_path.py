import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fridgestat import ConvergenceWarning, Fridge, RangeWarning
from fridgestat._core import control
from tests import designs
from tests.oracles import stationarity_gap

DESIGNS = {
    "tall": designs.correlated(150, 30),
    "wide": designs.correlated(40, 300),
    "square": designs.correlated(30, 30),
    "collinear": designs.collinear(60, 25),
    "collinear_wide": designs.collinear(30, 50),
    "spectra": designs.spectra(200, 100),
    "spectra_wide": designs.spectra(40, 100),
    "spectra_noiseless": designs.spectra(100, 60, noise=0),
    "spectra_noiseless_2": designs.spectra(100, 60, seed=2, noise=0),
}


def assert_stationary(y, x, path, step, intercept=True):
    assert path.converged.all()
    points = list(zip(path.params.to_numpy(), path.log_lams, strict=True))
    for params, log_lam in points[::-step]:
        assert stationarity_gap(y, x, params, path.tms, log_lam, intercept) < 1e-6


@pytest.mark.parametrize("tms", range(16))
@pytest.mark.parametrize("name", DESIGNS)
def test_stationarity(name, tms):
    y, x = DESIGNS[name]
    assert_stationary(y, x, Fridge(y, x).fit_path(tms), step=11)


@given(
    st.sampled_from([designs.correlated, designs.collinear, designs.spectra]),
    st.integers(8, 40),
    st.integers(8, 40),
    st.integers(0, 6),
    st.booleans(),
    st.integers(0, 10**6),
)
def test_stationarity_on_any_shape(design, n, p, tms, intercept, seed):
    y, x = design(n, p, seed)
    path = Fridge(y, x + 1.5, intercept=intercept).fit_path(tms)
    assert_stationary(y, x + 1.5, path, 33, intercept)


@pytest.mark.parametrize("name", ["wide", "collinear", "spectra"])
def test_stationarity_far_outside_the_automatic_grid(name):
    y, x = DESIGNS[name]
    model = Fridge(y, x)
    logs = model.fit_path(3).log_lams[0] + np.array([50, 0.1, -3, -15, -25, -60])
    assert_stationary(y, x, model.fit_path(3, log_lams=logs), step=1)


def test_a_tuned_fit_on_spectra():
    y, x = DESIGNS["spectra"]
    assert np.corrcoef(x.T).diagonal(1).mean() > 0.9998
    fit = Fridge(y, x).fit(tms=3)
    assert stationarity_gap(y, x, fit.params, 3, fit.log_lam) < 1e-6


@pytest.mark.parametrize("name", ["tall", "wide", "spectra"])
def test_a_fit_and_a_path_never_disagree(name):
    model = Fridge(*DESIGNS[name])
    path = model.fit_path(4)
    for k in (0, 1, 30, len(path.lams) - 1):
        assert_allclose(
            model.fit(4, path.lams[k]).params, path.params.iloc[k], atol=1e-9
        )
    between = path.lams[[40, 5, 20]] * 0.97
    given_path = model.fit_path(4, between)
    assert_allclose(given_path.lams, between)
    for k, lam in enumerate(between):
        assert_allclose(model.fit(4, lam).params, given_path.params.iloc[k], atol=1e-9)
    tuned = model.fit(4)
    assert_allclose(model.fit(4, tuned.lam).params, tuned.params, atol=1e-9)


@pytest.mark.parametrize("lam", [1e6, np.inf])
def test_a_large_lam_is_the_extreme_fit(lam):
    model = Fridge(*DESIGNS["wide"])
    assert_array_equal(model.fit(3, lam).params, model.fit_extreme(3).params)


def test_the_lasso_grid_is_glmnets():
    y, x = DESIGNS["tall"]
    first = np.abs((x - x.mean(axis=0)).T @ y / len(y) / x.std(axis=0)).max()
    assert_allclose(Fridge(y, x).fit_path(0).lams, first * np.geomspace(1, 1e-4, 100))


def test_the_path_reaches_least_squares_and_predicts():
    y, x = DESIGNS["tall"]
    model = Fridge(y, x)
    path = model.fit_path(5)
    assert (np.diff(path.log_lams) <= np.log(0.99) + 1e-12).all()
    assert_allclose(path.params.iloc[-1], model.fit(5, 0).params, atol=0.01)
    assert_allclose(path.predict(x), model.exog @ path.params.T.to_numpy())


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_lam_beyond_the_range_of_a_float(scale):
    y, x = DESIGNS["tall"]
    model = Fridge(y * scale, x)
    fit = model.fit(15)
    assert_allclose(fit.params / scale, Fridge(y, x).fit(15).params, atol=1e-7)
    assert_allclose(model.fit(15, log_lam=fit.log_lam).params, fit.params)
    assert f"e{int(fit.log_lam // np.log(10)):+d}" in str(fit.summary())
    with pytest.warns(RangeWarning, match="log_lam"):
        assert fit.lam in (0, np.inf)


def test_no_convergence_gives_one_warning(prostate, monkeypatch):
    monkeypatch.setattr(control, "MOST_STEPS", 2)
    with pytest.warns(ConvergenceWarning, match="chosen fit did not") as caught:
        fit = prostate.fit(2, [0.02, 0.01])
    assert [warning.filename for warning in caught] == [__file__]
    assert not fit.converged
    assert "did not converge" in str(fit.summary())
    with pytest.warns(ConvergenceWarning, match="itself converged"):
        assert prostate.fit(2, [100.0, 0.01], rule="1se").converged
    with pytest.warns(ConvergenceWarning, match="path's"):
        assert not prostate.fit_path(2).converged.all()
