"""The choices of g."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fridgestat import MCP, SCAD, Adaptive, Fridge, RangeWarning
from fridgestat._core import control
from fridgestat._core.penalty.choices import PENALTIES
from tests import designs
from tests.oracles import g_function, general_gap, subset_sum

REFERENCE = Path(__file__).parents[1] / "reference"
KNOT = 0.15
FIXED = {"scad": SCAD(knot=KNOT), "mcp": MCP(knot=KNOT)}
SMOOTH_OR_FIXED = [name for name in PENALTIES if name != "adaptive"]


@pytest.mark.parametrize("name", SMOOTH_OR_FIXED)
@given(st.floats(-4, 4), st.floats(0, 5), st.floats(0.05, 2), st.integers(0, 5))
def test_the_update_equals_a_grid_search(name, target, weight, knot, tms):
    g, _ = g_function(name, tms, knot)
    own = 0.0 if name == "ridge" else knot
    found = np.sign(target) * PENALTIES[name]().shape(tms).minimiser(
        abs(target), weight, own
    )
    grid = np.append(np.linspace(-4, 4, 80_001), [0, found])
    cost = 0.5 * (grid - target) ** 2 + weight * g(np.abs(grid))
    assert cost[-1] <= cost.min() + 1e-12


@pytest.mark.filterwarnings("ignore::fridgestat.ConvergenceWarning")
@pytest.mark.parametrize("name", PENALTIES)
def test_the_objective_never_rises(name, monkeypatch):
    y, x = designs.correlated(40, 10, rho=0.9)
    model = Fridge(y, x, penalty=name)
    log_lam, objectives = model.fit_path(2).log_lams[25], []
    for steps in range(1, 60):
        monkeypatch.setattr(control, "MOST_STEPS", steps)
        fit = model.fit(2, log_lam=log_lam, start=np.cos(np.arange(10)))
        objectives.append(fit.objective)
    assert (np.diff(objectives) <= 1e-12 * objectives[0]).all()
    assert objectives[-1] < objectives[0]
    assert fit.converged


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("name", SMOOTH_OR_FIXED)
@pytest.mark.parametrize(
    ("shape", "tms"), [((120, 12), 0), ((120, 12), 3), ((60, 80), 2)]
)
def test_stationarity(family, name, shape, tms):
    penalty = FIXED.get(name, name) if tms else name
    model = Fridge(*designs.of_family(family, *shape), family=family, penalty=penalty)
    path = model.fit_path(tms)
    assert path.converged.all()
    for k in range(0, len(path.lams), 9):
        knot = KNOT if tms else path.lams[k]
        if name == "elastic_net":
            knot = model.endog.std() if family == "gaussian" else 1.0
        g, params = g_function(name, tms, knot), path.params.iloc[k]
        assert general_gap(model, params, tms, path.log_lams[k], *g, family) < 1e-6


@pytest.mark.parametrize("name", ["scad", "mcp", "geometric"])
def test_converged_means_that_no_coordinate_has_a_better_value(name):
    y, x = designs.correlated(50, 7, rho=0.8)
    model, (g, _) = (
        Fridge(y, x, penalty=FIXED.get(name, name)),
        g_function(name, 2, KNOT),
    )
    grid = np.linspace(-6, 6, 24_001)
    for lam in model.fit_path(2).lams[[1, 10, 30]]:
        fit = model.fit(2, lam)
        beta = fit.params.to_numpy()[1:] * x.std(axis=0)
        targets = beta + x.T @ fit.resid.to_numpy() / 50 / x.std(axis=0)
        assert fit.objective == pytest.approx(
            fit.ssr / 100 + lam * subset_sum(g(abs(beta)), 3)
        )
        for j, target in enumerate(targets):
            weight, values = (
                lam * subset_sum(np.delete(g(abs(beta)), j), 2),
                np.append(grid, beta[j]),
            )
            cost = 0.5 * (values - target) ** 2 + weight * g(np.abs(values))
            assert cost[-1] <= cost.min() + 1e-10


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("name", PENALTIES)
def test_lam_max_is_where_the_extreme_fit_begins(family, name):
    model = Fridge(*designs.of_family(family, 100, 9), family=family, penalty=name)
    extreme, lam_max = model.fit_extreme(2), model.fit_path(2).lams[0]
    for lam in (lam_max * 1.0001, lam_max * 1e9):
        fit = model.fit(2, lam)
        assert fit.selected == extreme.selected
        assert_allclose(fit.params, extreme.params)
    # A likelihood can refuse the jump that its quadratic model offers.
    if family == "gaussian" or name in ("lasso", "adaptive", "ridge"):
        assert model.fit(2, lam_max * 0.95).selected != extreme.selected


@pytest.mark.parametrize("shape", [(50, 8), (20, 60)])
def test_ridge_equals_its_closed_form(shape):
    y, x = designs.correlated(*shape)
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    for lam in (1e-4, 0.3, 1e5):
        beta = np.linalg.solve(
            z.T @ z / len(y) + 2 * lam * np.eye(shape[1]), z.T @ y / len(y)
        )
        fit = Fridge(y, x, penalty="ridge").fit(0, lam)
        assert_allclose(fit.params[1:] * x.std(axis=0), beta, atol=1e-8)


@pytest.mark.parametrize("penalty", [SCAD, MCP])
def test_scad_and_mcp_equal_skglm(penalty):
    known = json.loads((REFERENCE / "skglm.json").read_text())
    data = pd.read_csv(REFERENCE / "tall.csv")
    model = Fridge(data.pop("y"), data, penalty=penalty(gamma=known["gamma"]))
    slopes = model.fit_path(0, known["lams"]).params.iloc[:, 1:]
    assert_allclose(slopes * data.std(ddof=0), known[penalty.name], atol=1e-8)


@pytest.mark.parametrize("penalty", [SCAD, MCP])
def test_the_default_knot(penalty):
    y, x = designs.correlated(50, 8)
    sigma = np.sqrt(Fridge(y, x).fit_extreme(2).ssr / 50)
    fixed = penalty(knot=sigma * np.sqrt(2 * np.log(8) / 50))
    paths = [Fridge(y, x, penalty=p).fit_path(2).params for p in (penalty(), fixed)]
    assert_allclose(*paths, atol=1e-8)


@pytest.mark.parametrize("shape", [(50, 8), (30, 45)])
@pytest.mark.parametrize("gamma", [1, 2.5])
def test_adaptive_is_the_lasso_with_factors_from_a_gcv_ridge(shape, gamma):
    (y, x), (n, p) = designs.correlated(*shape), shape
    z, centred = (x - x.mean(axis=0)) / x.std(axis=0), y - y.mean()
    ridges = np.geomspace(1e-6, 1e4, 401) * p / min(p, n - 1)
    inverses = [np.linalg.solve(z.T @ z + n * r * np.eye(p), z.T) for r in ridges]
    scores = [
        np.sum((centred - z @ a @ centred) ** 2) / (n - 1 - np.trace(a @ z)) ** 2
        for a in inverses
    ]
    factors = np.abs(inverses[np.argmin(scores)] @ centred) ** -gamma
    ours = Fridge(y, x, penalty=Adaptive(gamma=gamma)).fit_path(2)
    plain = Fridge(y, x, penalty_factor=factors).fit_path(2)
    assert_allclose(ours.log_lams, plain.log_lams, atol=1e-5)
    assert_allclose(ours.params, plain.params, atol=1e-6)


@pytest.mark.parametrize("name", PENALTIES)
def test_folds_refit_the_pilot_and_the_knot_and_units_do_not_matter(name):
    y, x = designs.correlated(60, 6)
    folds, model = np.arange(60) % 3, Fridge(y, x, penalty=name)
    logs, errors = model.fit_path(2).log_lams[5::20], []
    for fold in range(3):
        out = folds == fold
        path = Fridge(y[~out], x[~out], penalty=name).fit_path(2, log_lams=logs)
        errors.append(((path.predict(x[out]) - y[out, None]) ** 2).mean())
    assert_allclose(
        model.fit(2, log_lam=logs, folds=folds).cv["mean"], np.mean(errors, 0)
    )
    for tms in (0, 2):
        moved = Fridge(y * 1e9, x * 1e-7, penalty=name).fit(tms)
        assert_allclose(
            moved.params_standardized / 1e9,
            model.fit(tms).params_standardized,
            atol=1e-6,
        )
    assert model.fit().bootstrap(3).n_failed == 0


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_tms_100_of_2000_columns(scale):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(250, 2000))
    y = x[:, :100] @ rng.uniform(0.5, 1.5, 100) + rng.normal(size=250)
    model = Fridge(y * scale, x)
    path = model.fit_path(100)
    fit = model.fit(100, log_lam=path.log_lams[20])
    assert path.converged.all()
    assert len(fit.selected) > 100
    assert np.isfinite([fit.objective, fit.entry_threshold, *fit.penalty_weights]).all()
    assert_allclose(fit.params / scale, path.params.iloc[20] / scale, atol=1e-9)
    assert (
        general_gap(model, fit.params, 100, fit.log_lam, *g_function("lasso", 100))
        < 1e-6
    )
    with pytest.warns(RangeWarning):
        assert fit.lam in (0, np.inf)


@pytest.mark.parametrize(
    "build",
    [
        lambda: SCAD(gamma=2),
        lambda: MCP(gamma=1),
        lambda: MCP(knot=0),
        lambda: Adaptive("1"),
    ],
)
def test_bad_constants(build):
    with pytest.raises(ValueError, match="must be a number above"):
        build()
