"""What saves time in cross-validation must leave its answer alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fridgestat import Fridge
from fridgestat._tuning import lam
from tests import designs


def whole_path(model, monkeypatch):
    monkeypatch.setattr(lam, "horizons", lambda walk: [])
    return model.fit(2, folds=5)


@pytest.mark.parametrize("seed", range(3))
def test_ending_the_path_early_gives_the_same_fit(seed, monkeypatch):
    model = Fridge(*designs.correlated(400, 200, seed))
    early = model.fit(2, folds=5)
    whole = whole_path(model, monkeypatch)
    assert len(early.cv) < len(whole.cv) / 2
    assert_allclose(early.cv, whole.cv.head(len(early.cv)))
    assert_allclose(early.params, whole.params)
    assert "clearly risen" in " ".join(str(early.summary(details=True)).split())


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_wide_path_ends_early_with_the_same_fit(family, monkeypatch):
    model = Fridge(*designs.of_family(family, 100, 300), family=family)
    early = model.fit(2, folds=5)
    whole = whole_path(model, monkeypatch)
    assert len(early.cv) < len(whole.cv)
    assert_allclose(early.cv["mean"], whole.cv["mean"].head(len(early.cv)), rtol=2e-3)
    assert_allclose(early.params, whole.params)


def test_a_pair_that_enters_late_keeps_the_path_going():
    fit = Fridge(*designs.hidden_pair(500, 200)).fit(0, folds=5)
    curve = fit.cv[fit.cv["n_selected"] <= 100]
    assert (
        curve["mean"].iloc[-1] > 1.05 * curve["mean"].min()
    )  # It seemed to have turned.
    assert fit.cv["mean"].min() < 0.5 * curve["mean"].min()
    assert {"x199", "x200"} <= set(fit.selected)


@pytest.mark.parametrize("noise", [1.0, 1e-9])
@pytest.mark.parametrize("intercept", [True, False])
def test_errors_from_moments_are_those_from_the_rows(noise, intercept):
    rng = np.random.default_rng(0)
    x, folds = rng.normal(size=(1500, 4)) + 3, np.arange(1500) % 3
    weights, offset = rng.uniform(0.5, 2, 1500), rng.normal(size=1500)
    y, lams = x @ [1, -2, 0, 1] + offset + noise * rng.normal(size=1500), [0.1, 0.0]

    def model(rows):
        given = {"weights": weights[rows], "offset": offset[rows], "keep": "x4"}
        return Fridge(y[rows], x[rows], intercept=intercept, **given)

    errors = np.empty((1500, 2))
    for held in (folds == k for k in range(3)):
        path = model(~held).fit_path(1, lams)
        errors[held] = path.predict(x[held], offset=offset[held]) - y[held, None]
    curve = model(slice(None)).fit(1, lams, folds=folds).cv
    expected = np.average(errors**2, axis=0, weights=weights)
    assert_allclose(curve["mean"], expected, rtol=1e-14 / noise + 1e-10)
