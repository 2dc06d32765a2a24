"""Prediction intervals widen where the noise does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fridgestat import Fridge

SPREADS = {
    "rising": lambda mean: np.exp(mean / 2),
    "falling": lambda mean: np.exp(-mean / 2),
    "at both ends": lambda mean: 0.3 + np.abs(mean) / 2,
}


def intervals(spread, n, rng):
    x = rng.normal(size=(n + 3000, 2))
    y = 3 * x[:, 0] + spread(x[:, 0]) * rng.normal(size=len(x))
    frame = Fridge(y[:n], x[:n]).fit(1, 0.05).get_prediction(x[n:]).summary_frame()
    return frame.assign(y=y[n:]).sort_values("mean")


@pytest.mark.parametrize("shape", SPREADS)
def test_every_tenth_of_the_predictions_is_covered(shape):
    frame = intervals(SPREADS[shape], 600, np.random.default_rng(0))
    covered = frame.y.between(frame.obs_ci_lower, frame.obs_ci_upper).to_numpy()
    assert covered.reshape(10, -1).mean(axis=1).min() > 0.85
    assert 0.93 < covered.mean() < 0.97


def test_even_noise_gives_even_widths():
    frame = intervals(np.ones_like, 600, np.random.default_rng(0))
    assert_allclose(frame.obs_ci_upper - frame.obs_ci_lower, 2 * 1.96, rtol=0.1)


def test_a_far_row_keeps_the_spread_of_the_nearest_that_was_seen():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=300)
    fit = Fridge(100 * x + np.exp(2 * x) * rng.normal(size=300), x).fit_extreme(1)
    frame = fit.get_prediction(np.array([[1.0], [3.0], [np.nan]])).summary_frame()
    widths = frame.obs_ci_upper - frame.obs_ci_lower
    assert widths[1] == pytest.approx(widths[0], rel=0.1)
    assert np.isnan(widths[2])
