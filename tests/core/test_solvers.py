import numpy as np
import pytest
from numpy.testing import assert_allclose

from fridgestat import MCP, SCAD, ConvergenceWarning, Fridge
from fridgestat._core import control
from fridgestat._core.solve import reweighted
from tests import designs
from tests.oracles import g_function, general_gap


@pytest.mark.parametrize("solver", ["irl", "irr"])
@pytest.mark.parametrize("tms", [1, 2, 3])
def test_reweighting_alone_agrees_with_coordinate_descent(
    prostate, solver, tms, monkeypatch
):
    monkeypatch.setattr(reweighted.Reweighted, "_works_alone", lambda self: True)
    lams = np.geomspace(1e-5, 1e4, 28)
    path = prostate.fit_path(tms, lams, solver=solver)
    assert path.converged.all()
    assert_allclose(path.params, prostate.fit_path(tms, lams).params, atol=1e-4)


@pytest.mark.parametrize("solver", ["irl", "irr"])
def test_no_flipping_where_the_plain_iteration_does(prostate, solver, monkeypatch):
    monkeypatch.setattr(reweighted.Reweighted, "_works_alone", lambda self: True)
    fit = prostate.fit(2, 10.0, solver=solver, start=prostate.fit(2, 0).params)
    assert (fit.converged, len(fit.selected)) == (True, 2)


@pytest.mark.parametrize("solver", ["irl", "irr"])
@pytest.mark.parametrize("name", ["lasso", "ridge", "scad", "mcp"])
@pytest.mark.parametrize(
    ("family", "shape"),
    [("gaussian", (25, 40)), ("binomial", (90, 6)), ("poisson", (60, 6))],
)
def test_stationary_points_of_the_same_objective(solver, name, family, shape):
    penalty = {"scad": SCAD(knot=0.15), "mcp": MCP(knot=0.15)}.get(name, name)
    model = Fridge(*designs.of_family(family, *shape), family=family, penalty=penalty)
    logs = model.fit_path(2).log_lams[[3, 15, 30]]
    path, g = model.fit_path(2, log_lams=logs, solver=solver), g_function(name, 2, 0.15)
    assert path.converged.all()
    for k, log_lam in enumerate(logs):
        assert general_gap(model, path.params.iloc[k], 2, log_lam, *g, family) < 1e-6


@pytest.mark.parametrize("solver", ["irl", "irr"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_it_is_the_reweighted_step_that_makes_the_progress(solver, family, monkeypatch):
    monkeypatch.setattr(reweighted.Reweighted, "_works_alone", lambda self: True)
    monkeypatch.setattr(control, "MOST_REWEIGHTED", 40)
    x = designs.correlated(80, 6, rho=0.99)[1]
    y = np.random.default_rng(0).poisson(np.exp(2 + x[:, 0] - x[:, 5]))
    model = Fridge(y, x, family=family)
    start = model.fit(0, 0).params

    def fit():
        return model.fit(1, 1e-4, solver=solver, start=start)

    assert_allclose(fit().params, model.fit(1, 1e-4, start=start).params, atol=1e-5)
    for kind in (reweighted.ReweightedLasso, reweighted.ReweightedRidge):
        monkeypatch.setattr(kind, "_propose", lambda self, here: here.point.coef)
    with pytest.warns(ConvergenceWarning):
        assert not fit().converged


def test_tuning_and_bootstrapping_use_the_solver(prostate):
    boots = [
        prostate.fit(2, [0.3, 0.1], folds=3, solver=s).bootstrap(2)
        for s in ("cd", "irl")
    ]
    assert_allclose(boots[0].draws, boots[1].draws, atol=1e-6)
    assert not boots[0].draws.equals(boots[1].draws)
    assert "solver was IRL" in str(boots[1].summary(details=True))


@pytest.mark.parametrize("solver", ["irl", "irr"])
def test_the_geometric_penalty_is_refused_above_tms_0(train, prostate, solver):
    model = Fridge.from_formula("lpsa ~ .", train, penalty="geometric")
    for tms in (1, None):
        with pytest.raises(ValueError, match=f"'{solver}'.*geometric"):
            model.fit(tms, solver=solver)
    assert_allclose(
        model.fit(0, 0.1, solver=solver).params, prostate.fit(0, 0.1).params, atol=1e-6
    )


def test_the_ridge_start_walks_up_the_papers_grid(prostate):
    path, y, x = (
        prostate.fit_path(2, start="ridge"),
        prostate.endog,
        prostate.exog[:, 1:],
    )
    bound = np.abs((x - x.mean(axis=0)) / x.std(axis=0)).T @ np.abs(y - y.mean()) / 67
    assert_allclose(path.lams, np.geomspace(bound.max() / (21 * 1e-6), 1e-8, 100))
    assert_allclose(path.params.iloc[-1], prostate.fit(2, 0).params, atol=1e-5)
    assert_allclose(path.params.iloc[0], prostate.fit_extreme(2).params, atol=1e-8)
    fit = prostate.fit(2, start="ridge")
    assert_allclose(fit.params, path.params.iloc[np.argmin(abs(path.lams - fit.lam))])
    assert_allclose(prostate.fit(2, fit.lam, start="ridge").params, fit.params)
    assert not fit.certified


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_ridge_start_on_wide_data(family):
    model = Fridge(*designs.of_family(family, 25, 70), family=family)
    path = model.fit_path(2, start="ridge")
    assert path.converged.all()
    for k in (0, 50, 70):
        fit = path.params.iloc[k], 2, path.log_lams[k]
        assert general_gap(model, *fit, *g_function("lasso", 2), family) < 1e-6


def test_a_start_vector_picks_the_stationary_point(train, prostate):
    other = Fridge.from_formula("lpsa ~ gleason + pgg45", train).fit(2, 0).params
    full = other.reindex(prostate.exog_names, fill_value=0.0)
    for start in (other, dict(other), full.to_numpy(), list(full)[1:]):
        fit = prostate.fit(2, 1000, start=start)
        assert_allclose(fit.params, full, atol=1e-8)
    assert "started from given coefficients" in str(fit.summary())
    assert prostate.fit(2, start=other).converged
    for start in ([1, 2], {"nothing": 1}, [np.nan] * 8, "ols"):
        with pytest.raises(ValueError, match="start"):
            prostate.fit(2, 1, start=start)


def test_uncentred_columns_far_from_zero_are_not_called_converged():
    y, x = designs.correlated(100, 5)
    with pytest.warns(UserWarning, match="an intercept if there is none"):
        assert not Fridge(y - y.mean(), x + 1e6, intercept=False).fit(0, 0.01).converged
