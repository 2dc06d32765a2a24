"""Calibration, residuals and survival bands, against statsmodels and by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint

from fridgestat import Fridge, datasets
from fridgestat._inference.survival_bands import replicate_curves
from fridgestat._inference.validation import redrawn
from tests import designs

COX = "Surv(time, status) ~ karno + age"


def new_axes():
    return Figure().subplots()


def groups(ax):
    """The groups' points, and the ends of their intervals."""
    (line,) = (line for line in ax.lines if line.get_label().startswith("groups"))
    return line.get_xydata(), np.array(ax.collections[-1].get_segments())[..., 1]


def test_binomial_calibration_is_by_tenths_with_wilsons_intervals():
    y, x = designs.of_family("binomial", 600, 3)
    fit = Fridge(y[:300], x[:300], family="binomial").fit(1, 0.01)
    ax = new_axes()
    assert fit.plot_calibration(x[300:], y[300:], ax=ax) is ax
    rows = pd.DataFrame({"p": fit.predict(x[300:]), "y": y[300:]})
    tenths = rows.groupby(pd.qcut(rows.p, 10), observed=True).mean()
    points, limits = groups(ax)
    assert_allclose(points, tenths)
    assert_allclose(limits.T, proportion_confint(30 * tenths.y, 30, method="wilson"))


def test_frequencies_calibrate_as_their_rows_do():
    y, x = designs.of_family("poisson", 100, 2)
    counts = np.arange(100) % 4
    weighted = Fridge(y, x, family="poisson", weights=counts, weight_type="frequency")
    expanded = Fridge(np.repeat(y, counts), np.repeat(x, counts, 0), family="poisson")
    a, b = (m.fit_extreme(1) for m in (weighted, expanded))
    for draw in ("plot_calibration", "plot_residuals"):
        ours, theirs = (groups(getattr(fit, draw)(ax=new_axes())) for fit in (a, b))
        assert_allclose(np.hstack(ours), np.hstack(theirs), atol=1e-6)


def test_cox_calibration_is_kaplan_and_meiers():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 2))
    y = designs.response("cox", x[:, 0], rng)
    fit, time = Fridge(y, x, family="cox").fit_extreme(1), np.quantile(y[:, 0], 0.4)
    risk = 1 - fit.predict_survival(times=[time]).iloc[:, 0]
    points, limits = groups(fit.plot_calibration(ax=new_axes(), time=time))
    own = pd.qcut(risk, 10, labels=False) == 6
    curve = SurvfuncRight(y[own, 0], y[own, 1])
    k = np.searchsorted(curve.surv_times, time, "right") - 1
    chance, se = curve.surv_prob[k], curve.surv_prob_se[k]
    assert_allclose(points[6], [risk[own].mean(), 1 - chance])
    powers = np.exp(np.array([-1, 1]) * 1.959964 * se / chance / -np.log(chance))
    assert any(np.allclose(ends, 1 - chance**powers) for ends in limits)


def test_calibration_refuses_what_cannot_apply(prostate):
    cox = Fridge.from_formula(COX, datasets.load_veteran(), family="cox").fit_extreme(1)
    with pytest.raises(ValueError, match="time=365"):
        cox.plot_calibration()
    with pytest.raises(ValueError, match="one number above 0"):
        cox.plot_calibration(time=[1, 2])
    with pytest.raises(ValueError, match="Leave it out"):
        prostate.fit(2, 0.1).plot_calibration(time=3)
    with pytest.raises(TypeError, match="ax=ax"):
        prostate.fit(2, 0.1).plot_calibration(new_axes())


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_residuals_equal_statsmodels(family):
    y, x = designs.of_family(family, 120, 2)
    weights = 1.0 + np.arange(120) % 3
    options = {"weights": weights, "weight_type": "precision"}
    fit = Fridge(y, x, family=family, **options).fit_extreme(2)
    kind = getattr(sm.families, family.capitalize())()
    known = sm.GLM(y, sm.add_constant(x), kind, var_weights=weights).fit(tol=1e-12)
    assert_allclose(fit.resid_pearson, known.resid_pearson, atol=1e-5)
    assert_allclose(fit.resid_deviance, known.resid_deviance, atol=1e-5)
    drawn = fit.plot_residuals(new_axes()).collections[0].get_offsets()
    assert_allclose(drawn, np.column_stack([known.mu, known.resid_pearson]), atol=1e-5)


def test_cox_deviance_residuals_equal_rs():
    fit = Fridge.from_formula(COX, datasets.load_veteran(), family="cox").fit(0, 0)
    # From R's residuals(coxph(...), type = "deviance"), on survival's veteran.
    assert_allclose(
        fit.resid_deviance.iloc[[0, 1, 2, 9]],
        [0.425156, -1.105331, -0.784138, -1.122685],
        atol=1e-5,
    )


def test_each_replicates_curve_is_that_of_a_fit_to_its_rows():
    data = datasets.load_veteran()
    formula = f"{COX} + strata(trt)"
    boot = Fridge.from_formula(formula, data, family="cox").fit(0, 0).bootstrap(3)
    sample, times = boot._inputs.sample, np.array([30.0, 200.0])
    eta = sample.linear(np.array([0, 100]), boot._draws.params)
    curves = replicate_curves(sample, boot._draws, eta, np.array([0, 1]), times)
    for k in range(3):
        rows = data.loc[
            data.index.repeat(redrawn(sample, boot._draws, "")(k).counts.astype(int))
        ]
        again = Fridge.from_formula(formula, rows, family="cox").fit(0, 0)
        assert_allclose(
            curves[k], again.predict_survival(data.iloc[[0, 100]], times), rtol=1e-4
        )


def test_bands_of_the_empty_model_are_near_greenwoods():
    data = datasets.load_veteran()
    boot = Fridge.from_formula(COX, data, family="cox").fit_extreme(0).bootstrap(400)
    curve = SurvfuncRight(data.time, data.status)
    times, chance, se = (
        v[[10, 40, 70]] for v in (curve.surv_times, curve.surv_prob, curve.surv_prob_se)
    )
    bands = boot.conf_int_survival(data.head(1), times, alpha=0.1)
    assert_allclose(bands.upper - bands.lower, 2 * 1.645 * se, rtol=0.12)
    assert_allclose(bands.mean(axis=1), chance, atol=0.02)


def test_bands_have_a_row_for_each_subject_and_time(prostate):
    data = datasets.load_veteran()
    boot = Fridge.from_formula(COX, data, family="cox").fit(1, 0.01).bootstrap(30)
    new = pd.DataFrame({"karno": [80, 30, np.nan], "age": 60}, list("zam"))
    bands = boot.conf_int_survival(new, [100, 0.5, 1])
    assert list(bands.index) == [(s, t) for s in "zam" for t in (100, 0.5, 1)]
    assert bands.loc["m"].isna().all(axis=None)
    assert bands.loc["z", 0.5].tolist() == [1, 1]  # Before the first event.
    fitted = boot.predict_survival(new[:2], [100, 1]).stack()
    known = bands.loc[fitted.index]
    assert ((known.lower > 0) & (known.lower < fitted) & (fitted < known.upper)).all()
    with pytest.raises(ValueError, match="needs a Cox fit"):
        prostate.fit(2, 0.1).bootstrap(3).conf_int_survival(new, [1])


def test_bands_allow_for_shrinkage():
    model = Fridge.from_formula(COX, datasets.load_veteran(), family="cox")
    new = {"karno": [15], "age": [60]}
    heavy, free = model.fit(0, 0.45), model.fit(0, 0)
    shrunk, target = (
        fit.predict_survival(new, [30]).iloc[0, 0] for fit in (heavy, free)
    )
    assert shrunk - target > 0.3
    lower, upper = heavy.bootstrap(40).conf_int_survival(new, [30]).iloc[0]
    assert lower < target < shrunk < upper
