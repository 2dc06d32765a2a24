"""The elastic net, and a g that the user writes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fridgestat
from fridgestat import MCP, SCAD, ElasticNet, Fridge
from fridgestat._core.penalty.custom import tabulate
from tests import designs

FOLDER = Path(__file__).parents[1] / "reference"
R = json.loads((FOLDER / "families.json").read_text())["elastic_net"]
DATA = pd.read_csv(FOLDER / "followed.csv")
X = DATA.filter(like="x")


def scad(t, knot=0.3, gamma=3.7):
    middle = (2 * gamma * knot * t - t**2 - knot**2) / (2 * (gamma - 1))
    level = knot**2 * (gamma + 1) / 2
    return np.select([t <= knot, t <= gamma * knot], [knot * t, middle], level) / knot


def mcp(t, knot=0.3, gamma=3.0):
    t = np.minimum(t, gamma * knot)
    return t - t**2 / (2 * gamma * knot)


# Each function, and its derivative.
FUNCTIONS = {
    "log": (lambda t: np.log(1 + 3 * t), lambda t: 3 / (1 + 3 * t)),
    "saturating": (lambda t: 1 - np.exp(-t), lambda t: np.exp(-t)),
    "root": (np.sqrt, lambda t: 0.5 / np.sqrt(t)),
    "bridge": (lambda t: t**1.5, lambda t: 1.5 * np.sqrt(t)),
    "capped": (lambda t: np.minimum(t, 0.5), lambda t: 1.0 * (t < 0.5)),
    "net": (lambda t: t + t**2 / 2, lambda t: 1 + t),
    "growing": (np.expm1, np.exp),
    "count": (lambda t: 1.0 * (t > 0), np.zeros_like),
}
TABLES = {name: tabulate(g, 1.0) for name, (g, _) in FUNCTIONS.items()}


@pytest.mark.parametrize("case", R)
def test_the_elastic_net_at_tms_0_is_glmnet(case):
    intercept = case.get("intercept", True)
    model = Fridge(
        DATA[case["response"]],
        X,
        family=case["family"],
        penalty=ElasticNet(case["a"]),
        intercept=intercept,
    )
    expected = np.array(case["path"]["params"])[:, 1 - intercept :]
    assert_allclose(model.fit_path(0, case["path"]["lams"]).params, expected, atol=1e-6)


def test_an_elastic_net_can_select_more_columns_than_rows():
    y, x = designs.correlated(20, 150)
    path = Fridge(y, x, penalty=ElasticNet(0.05)).fit_path(0)
    assert path.converged.all()
    assert np.count_nonzero(path.params.iloc[-1]) > 60


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_table_has_the_functions_values_and_slopes(name):
    (g, derivative), own = FUNCTIONS[name], TABLES[name]
    t, shape, multiple = np.geomspace(1e-5, 30, 97), own.shape(0), own.multiple(1.0)
    values, slopes, _ = (
        multiple * np.array([shape.derivatives(one, own.scale) for one in t]).T
    )
    assert_allclose(values, g(t), rtol=1e-9)
    assert_allclose(slopes, derivative(t), rtol=1e-8, atol=1e-10)


@given(st.sampled_from(list(FUNCTIONS)), st.floats(0.01, 6), st.floats(0.01, 8))
def test_a_tables_minimiser_is_the_global_one(name, z, weight):
    g, own = FUNCTIONS[name][0], TABLES[name]
    found = own.shape(0).minimiser(z, weight * own.multiple(1.0), own.scale)
    t = np.append(found, np.linspace(0, z, 20_001))
    cost = 0.5 * (t - z) ** 2 + weight * g(t)
    assert cost[0] <= cost.min() + 1e-9


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("tms", [0, 2])
@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda t: t, "lasso"),
        (scad, SCAD(knot=0.3)),
        (mcp, MCP(knot=0.3)),
        (np.square, "ridge"),
    ],
)
def test_a_function_equals_the_penalty_of_that_name(family, tms, function, named):
    y, x = designs.of_family(family, 150, 10)
    y = 3 * y if family == "gaussian" else y
    theirs = Fridge(y, x, family=family, penalty=named).fit_path(tms)
    lams = theirs.log_lams[3::8]
    ours = Fridge(y, x, family=family, penalty=function).fit_path(tms, log_lams=lams)
    assert_allclose(ours.params, theirs.params[3::8], atol=1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1, 50])
@pytest.mark.parametrize("name", ["log", "root", "bridge", "capped", "net"])
def test_it_is_solved_in_the_responses_own_units(name, unit):
    (g, derivative), (y, x) = FUNCTIONS[name], designs.correlated(60, 12)
    model = Fridge(unit * y, x, penalty=g)
    fit = model.fit(1, log_lam=model.fit_path(1).log_lams[45])
    b = fit.params.to_numpy()[1:] * x.std(axis=0)
    used, size = np.abs(b) > 1e-6 * unit, np.abs(b)
    score = fit.resid.to_numpy() @ x / x.std(axis=0) / len(y)
    weight = fit.lam * (g(size).sum() - g(size))
    expected = (weight * np.sign(b))[used] * derivative(size[used])
    assert_allclose(score[used], expected, atol=1e-7 * unit)
    penalty = fit.lam * (g(size).sum() ** 2 - g(size) @ g(size)) / 2
    assert_allclose(fit.objective, fit.ssr / 120 + penalty, rtol=1e-8)
    assert used.sum() > 1


def test_a_fit_can_rest_on_a_convex_kink():
    y, x = designs.correlated(60, 6)
    path = Fridge(y, x, penalty=lambda t: t + 5 * np.maximum(t - 0.2, 0)).fit_path(0)
    sizes = path.params.to_numpy()[:, 1:] * x.std(axis=0)
    assert path.converged.all()
    assert (np.abs(np.abs(sizes) - 0.2) < 1e-6).sum() > 10


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda t: t + 1, "0 at 0, but gives 1"),
        (np.log, "0 at 0, but gives -inf"),
        (lambda t: t * np.exp(-t), "never fall"),
        (np.negative, "never fall"),
        (lambda t: t * np.sqrt(2 - t), "returns NaN"),
        (lambda t: np.maximum(t - 1, 0), "above 0 for every"),
        (lambda t: t + (t > 1), "jumps at t = 1"),
        (lambda t: min(t, 1), "np.minimum"),
        (np.sum, "Do not sum"),
        (SCAD, r"SCAD\(\)"),
    ],
)
def test_a_bad_function_is_refused_with_the_reason(function, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Fridge(DATA.y, X, penalty=function)


@pytest.mark.parametrize("penalty", [np.log1p, ElasticNet(0.4)])
@pytest.mark.parametrize(
    ("response", "family"),
    [("y", "gaussian"), ("count", "negative_binomial"), ("Surv(time, status)", "cox")],
)
def test_it_is_tuned_by_terms_and_saved_without_code(
    penalty, response, family, tmp_path
):
    formula = f"{response} ~ x1 + x2 + x3 + x4 + centre"
    fit = Fridge.from_formula(
        formula, DATA, family=family, penalty=penalty, terms=True
    ).fit(1)
    assert {"x1", "x2", "x4"} <= set(fit.selected_terms)
    fit.save(tmp_path / "fit")
    loaded = fridgestat.load(tmp_path / "fit")
    assert loaded.bootstrap(2).draws.equals(fit.bootstrap(2).draws)
