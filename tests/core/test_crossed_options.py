"""Every crossing of the options gives a stationary point, or a clear refusal."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

from fridgestat import MCP, SCAD, Cox, Fridge
from tests import designs
from tests.oracles import g_function, log_symmetric, term_blocks

N, KNOT = 140, 0.2
JOINED = {"pair": ["v0", "v3"], "three": ["v2", "v4", "v5"]}
PENALTIES = {
    "lasso": "lasso",
    "ridge": "ridge",
    "elastic_net": "elastic_net",
    "scad": SCAD(knot=KNOT),
    "mcp": MCP(knot=KNOT),
    "own": np.log1p,
}


def scores_in_eta(family, y, eta, weight, fit):
    """Each row's derivative of the log-likelihood, from the textbook formulas."""
    if family == "cox":
        at_risk = (y[:, 0] >= y[:, :1]) * weight * np.exp(eta)  # A row for each time.
        return weight * y[:, 1] - (weight * y[:, 1] / at_risk.sum(axis=1)) @ at_risk
    mean = {"gaussian": np.array, "binomial": expit}.get(family, np.exp)(eta)
    if family == "negative_binomial":
        return weight * (y - mean) / (1 + fit.alpha * mean)
    return weight * (y - mean)


@pytest.mark.filterwarnings("ignore::fridgestat.SeparationWarning")
@settings(max_examples=150, phases=[Phase.generate])
@given(
    family=st.sampled_from(
        ["gaussian", "binomial", "poisson", "negative_binomial", "cox"]
    ),
    terms=st.sampled_from([False, JOINED]),
    matrix=st.sampled_from(["dense", "sparse", "dask"]),
    weight_type=st.sampled_from([None, "precision", "frequency", "sampling"]),
    g=st.sampled_from(list(PENALTIES)),
    tms=st.integers(0, 2),
    seed=st.integers(0, 1000),
)
def test_a_right_answer_or_a_clear_refusal(
    family, terms, matrix, weight_type, g, tms, seed
):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(N, 7)) * (rng.random((N, 7)) < 0.4)
    y = designs.response(family, x[:, :3] @ [1.0, -1.0, 0.7], rng)
    weight = rng.integers(1, 4, N) if weight_type else np.ones(N)
    data = pd.DataFrame(x).add_prefix("v")
    if matrix == "sparse":
        data = data.astype(pd.SparseDtype(float, 0.0))
    response = dict(zip("ty", y.T, strict=True)) if family == "cox" else {"y": y}
    formula = "Surv(t, y) ~ ." if family == "cox" else "y ~ ."
    options = {"family": family, "terms": terms, "penalty": PENALTIES[g]}
    if family == "cox":  # Under Efron's rule, a frequency would be that many ties.
        options["family"] = Cox(ties="breslow")
    data = data.assign(**response)
    if weight_type:
        data["w"] = weight
        options |= {"weights": "w", "weight_type": weight_type}
    if matrix == "dask":
        data = dd.from_pandas(data, npartitions=3)
        if family != "gaussian":
            with pytest.raises(ValueError, match="only for the gaussian family"):
                Fridge.from_formula(formula, data, **options)
            return
    with dask.config.set(scheduler="synchronous"):
        model = Fridge.from_formula(formula, data, **options)
    path = model.fit_path(tms)
    fit = model.fit(tms, log_lam=path.log_lams[len(path.log_lams) // 4])
    assert fit.converged

    eta = fit.predict(pd.DataFrame(x).add_prefix("v"), which="linear").to_numpy()
    units = [[0, 3], [1], [2, 4, 5], [6]] if terms else [[j] for j in range(7)]
    blocks, share = term_blocks(Fridge(eta, x), dict(enumerate(units)), weights=weight)
    residual = scores_in_eta(family, y, eta, share, fit)
    slopes = fit.params.to_numpy()[-7:]
    theta = [
        blocks[k].T @ (share * (x[:, own] @ slopes[own])) for k, own in enumerate(units)
    ]
    sizes, factor = (
        np.array(list(map(np.linalg.norm, theta))),
        np.sqrt(list(map(len, units))),
    )
    knot = KNOT
    if g == "elastic_net":
        knot = np.sqrt(share @ (y - share @ y) ** 2) if family == "gaussian" else 1.0
    value, slope = (
        (np.log1p, lambda t: 1 / (1 + t)) if g == "own" else g_function(g, tms, knot)
    )
    assert abs(residual.sum()) < 1e-7
    for k, size in enumerate(sizes):
        others = (sizes > 0) & (np.arange(len(units)) != k)
        logs = np.log(factor[others] * value(sizes[others]))
        pull = (
            factor[k]
            * np.exp(fit.log_lam + log_symmetric(logs, tms))
            * slope(sizes[[k]])
        )
        score = blocks[k].T @ residual
        if size:
            assert_allclose(score, pull * theta[k] / size, atol=1e-6)
        elif g == "ridge":  # Its best size is then below the cutoff.
            weight = np.exp(fit.log_lam + log_symmetric(logs, tms)) * factor[k]
            assert np.linalg.norm(score) <= 1e-6 * (1 + weight)
        else:
            assert np.linalg.norm(score) <= pull + 1e-6
