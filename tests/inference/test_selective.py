import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from fridgestat import DataError, Fridge, SelectiveResults, load
from fridgestat._inference import rivals, truncated
from tests import designs


def text(results):
    return " ".join(str(results.summary()).split())


def brute_force(y, x, chosen, kept=(), weights=None, intercept=True):
    """Yield each estimate, its error at σ = 1, and every rival's winning interval."""
    root = np.ones(len(y)) if weights is None else np.sqrt(weights)
    free = [root] * intercept + [root * x[:, j] for j in kept]

    def design(subset):
        return np.column_stack([*free, *(root * x[:, j] for j in subset)])

    def left(subset, vector):
        columns = design(subset)
        return vector - columns @ np.linalg.lstsq(columns, vector, rcond=1e-10)[0]

    y, others = root * y, [j for j in range(x.shape[1]) if j not in kept]
    rss = left(chosen, y) @ left(chosen, y)
    for row in np.linalg.pinv(design(chosen)):
        step, lost = row / (row @ row), []
        rest = y - step * (row @ y)
        for rival in itertools.combinations(others, len(chosen)):
            a, b = left(rival, step), left(rival, rest)
            if a @ a > 1e-12 * (step @ step):
                roots = np.roots([a @ a, 2 * a @ b, b @ b - rss])
                lost += [np.sort(roots)] * np.isrealobj(roots)
        yield row @ y, np.linalg.norm(row), lost


def chance_below(estimate, se, lost, mean):
    ends = np.unique([-np.inf, estimate, np.inf, *np.ravel(lost)])
    logs = {True: [], False: []}
    for low, high in itertools.pairwise(ends):
        if not any(a <= low and high <= b for a, b in lost):
            a, b = (low - mean) / se, (high - mean) / se
            inside = np.clip(0, a, b)
            log_mass = stats.norm.logpdf(inside) - stats.truncnorm.logpdf(inside, a, b)
            logs[bool(high <= estimate)].append(log_mass)
    below, above = (np.logaddexp.reduce(logs[side]) for side in (True, False))
    return np.exp(below - np.logaddexp(below, above))


def assert_equals_brute_force(result, names, expected):
    limits = result.conf_int(0.1)
    for name, (estimate, se, lost) in zip(names, expected, strict=True):
        se *= np.sqrt(result.scale)
        assert_allclose([result.params[name], result.bse[name]], [estimate, se], 1e-7)
        chances = [chance_below(estimate, se, lost, m) for m in [0, *limits.loc[name]]]
        assert_allclose(chances[1:], [0.95, 0.05], atol=1e-5)
        two_sided = 2 * min(chances[0], 1 - chances[0])
        assert result.pvalues[name] == pytest.approx(two_sided, abs=1e-6)


@pytest.mark.parametrize(
    ("tms", "column", "expected", "pvalue"),
    [
        (2, "lcavol", [0.62761, 0.48245, 0.77263], 0),
        (2, "lweight", [0.73838, 0.19096, 1.11548], 0.004415),
        (3, "lcavol", [0.51999, 0.34909, 1.05098], 2.069e-07),
        (3, "svi", [0.53790, -0.24381, 0.98306], 0.7819),
    ],
)
def test_the_prostate_values(prostate, tms, column, expected, pvalue):
    result = prostate.fit_extreme(tms).selective_inference()
    assert result.scale == pytest.approx(0.712286**2, rel=1e-6)
    found = [result.params[column], *result.conf_int().loc[column]]
    assert_allclose(found, expected, atol=1e-5)
    assert result.pvalues[column] == pytest.approx(pvalue, rel=2e-4, abs=1e-10)
    assert "Approximate" not in text(result)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(30, 7), (40, 9), (9, 11)]),
    st.integers(1, 4),
    st.booleans(),
    st.booleans(),
    st.booleans(),
)
def test_brute_force(seed, shape, tms, keep, weighted, intercept):
    y, x = designs.correlated(*shape, seed)
    x[:, 4] = x[:, 5] if seed % 3 == 0 else x[:, 4]
    weights = np.random.default_rng(seed).uniform(0.3, 3, len(y)) if weighted else None
    options = {"keep": ["x2"] * keep, "weights": weights, "intercept": intercept}
    fit = Fridge(y, x, **options).fit_extreme(tms)
    chosen = [name for name in fit.selected if name not in options["keep"]]
    places = [int(name[1:]) - 1 for name in chosen]
    assert_equals_brute_force(
        fit.selective_inference(scale=4.0),
        ["Intercept"] * intercept + options["keep"] + chosen,
        brute_force(y, x, places, [1] * keep, weights, intercept),
    )


def test_rivals_that_are_too_many_to_list_are_searched_for(monkeypatch):
    rng = np.random.default_rng(0)
    x = designs.correlated(40, 25, rho=0.8)[1]
    fits = [Fridge(rng.normal(size=40), x).fit_extreme(4) for _ in range(4)]
    exact = np.concatenate([fit.selective_inference().pvalues for fit in fits])

    def error():
        results = [fit.selective_inference() for fit in fits]
        assert all("sought by a local search" in text(one) for one in results)
        return np.abs(np.concatenate([one.pvalues for one in results]) - exact).mean()

    monkeypatch.setattr(rivals.Line, "cut_all", lambda *_: False)
    searched = error()
    monkeypatch.setattr(rivals.Line, "cut_by_searching", lambda *_, **__: None)
    assert searched < 0.02 < error()


def test_intervals_cover_where_the_refit_does_not():
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        fit = Fridge(rng.normal(size=60), rng.normal(size=(60, 12))).fit_extreme(2)
        pvalues = fit.selective_inference().pvalues, fit.refit().pvalues
        covered.append([np.mean(p[1:] > 0.05) for p in pvalues])
    ours, naive = np.mean(covered, axis=0)
    assert abs(ours - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 200)
    assert naive < 0.8


@pytest.mark.parametrize("tms", [0, 8])
def test_with_no_search_the_intervals_are_the_usual_ones(prostate, tms):
    fit = prostate.fit_extreme(tms)
    result, refit = fit.selective_inference(scale=0.5), fit.refit()
    se = refit.bse * np.sqrt(0.5 / refit.scale)
    assert_allclose(result.conf_int()[1], refit.params + stats.norm.ppf(0.975) * se)


def test_limits_far_in_a_tail():
    # Just above a cut-off, the excess is exponential with the distance as its rate.
    lower, upper = truncated.interval(50.001, np.array([[50.0, np.inf]]), 0.05)
    assert 50 - lower == pytest.approx(-np.log(0.025) / 0.001, rel=1e-4)
    assert 50 - upper == pytest.approx(-np.log(0.975) / 0.001, rel=2e-3)


def test_the_summary_says_what_is_approximate(prostate):
    assert "TMS was itself chosen" in text(prostate.fit_extreme().selective_inference())
    y, x = designs.correlated(40, 400)
    fit = Fridge(y, x).fit_extreme(4)
    wide = fit.selective_inference(seed=3)
    for words in ("not proved best", "held-out rows (seed 3)", "local search"):
        assert words in text(wide)
    assert wide.scale > 2 * fit.refit().scale
    assert wide.scale != fit.selective_inference(seed=4).scale
    few = Fridge(y[:20], x[:20, :5]).fit_extreme(2).selective_inference()
    assert few.scale == pytest.approx(
        sm.OLS(y[:20], sm.add_constant(x[:20, :5])).fit().scale
    )
    assert "too short" in text(few)


def test_units_and_an_offset_do_not_matter():
    y, x = designs.correlated(40, 6)
    usual = Fridge(y, x).fit_extreme(2).selective_inference()
    offset = np.arange(40.0)
    moved = Fridge(1e-9 * (y + offset), 1e7 * x, offset=1e-9 * offset).fit_extreme(2)
    assert_allclose(moved.selective_inference(n_jobs=2).pvalues, usual.pvalues, 1e-6)


@pytest.mark.parametrize("data", [True, False])
def test_saving_and_plotting(prostate, tmp_path, data):
    matplotlib.use("Agg")
    result = prostate.fit_extreme(3).selective_inference()
    result.save(tmp_path / "file", data=data)
    again = load(tmp_path / "file")
    assert isinstance(again, SelectiveResults)
    assert text(again) == text(result)
    pd.testing.assert_frame_equal(again.conf_int(0.2), result.conf_int(0.2))
    segments = again.plot(standardized=False).collections[0].get_segments()
    assert_allclose([s[:, 0] for s in segments], result.conf_int()[1:])
    matplotlib.pyplot.close("all")


def test_refusals(prostate):
    y, x = designs.of_family("poisson", 40, 4)
    survey = {"weights": np.arange(40), "weight_type": "sampling"}
    for options in ({"groups": np.arange(40) // 2}, survey, {"family": "poisson"}):
        with pytest.raises(ValueError, match=r"debias\(\)"):
            Fridge(y, x, **options).fit_extreme(2).selective_inference()
    with pytest.raises(ValueError, match="fit_extreme"):
        prostate.fit(2).selective_inference()
    with pytest.raises(ValueError, match="scale must be"):
        prostate.fit_extreme(2).selective_inference(scale=0)
    with pytest.raises(DataError, match="no noise"):
        Fridge(x[:, 0] + x[:, 1], x).fit_extreme(2).selective_inference()
