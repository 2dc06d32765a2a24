"""What a statsmodels user types either works, or says what to call."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from fridgestat import Fridge, datasets


@pytest.mark.parametrize(
    ("kind", "name", "call"),
    [
        ("fit", "t_test", r"debias\(\).t_test\(\)"),
        ("bootstrap", "f_test", r"debias\(\).wald_test\(\)"),
        ("fit", "get_margeff", r"refit\(\)"),
        ("debiased", "get_influence", r"fit.refit\(\)"),
        ("debiased", "predict", "fit.predict"),
        ("selective", "wald_test", r"fit.debias\(\).wald_test"),
    ],
)
def test_says_what_to_call(prostate, kind, name, call):
    fit = prostate.fit_extreme(2)
    make = {
        "bootstrap": lambda: fit.bootstrap(2),
        "debiased": fit.debias,
        "selective": fit.selective_inference,
    }
    with pytest.raises(AttributeError, match=call):
        getattr(make.get(kind, lambda: fit)(), name)


def test_a_refit_predicts_from_a_table(frame):
    formula = "y ~ center(a) + g"
    refit = Fridge.from_formula(formula, frame).fit(0, 0).refit()
    known, new = smf.ols(formula, frame).fit(), frame.tail(4)
    pd.testing.assert_series_equal(refit.predict(new), known.predict(new))
    assert_allclose(pickle.loads(pickle.dumps(refit)).predict(new), known.predict(new))
    assert_allclose(
        refit.get_prediction(new).conf_int(), known.get_prediction(new).conf_int()
    )
    assert_allclose(refit.predict(refit.model.exog[-4:]), known.predict(new))


def test_a_glm_refit_takes_the_tables_exposure_and_has_margins(frame):
    frame["n"] = np.random.default_rng(0).poisson(frame.y)
    fit = Fridge.from_formula("n ~ a + g", frame, family="poisson", exposure="y").fit(
        0, 0
    )
    refit = fit.refit("nonrobust")
    assert_allclose(refit.predict(frame), fit.fittedvalues, rtol=1e-5)
    fit = Fridge.from_formula("n ~ a + b", frame, family="poisson").fit(0, 0)
    known = smf.glm("n ~ a + b", frame, family=sm.families.Poisson()).fit()
    refit = fit.refit("nonrobust")
    if hasattr(known, "get_margeff"):  # The oldest statsmodels has none for a GLM.
        ours, theirs = refit.get_margeff(), known.get_margeff()
        assert_allclose(ours.margeff, theirs.margeff, rtol=1e-5)
    assert_allclose(
        refit.get_influence().hat_matrix_diag,
        known.get_influence().hat_matrix_diag,
        rtol=1e-5,
    )


def test_a_cox_refit_predicts_from_a_table():
    data = datasets.load_veteran()
    formula = "Surv(time, status) ~ karno + celltype"
    refit = Fridge.from_formula(formula, data, family="cox").fit_extreme(2).refit()
    assert_allclose(
        refit.predict(data).predicted_values, refit.predict().predicted_values
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson", "cox"])
def test_a_refits_html_keeps_names_as_text(family):
    data = pd.DataFrame(
        {"g": np.resize(["<LOD>", "1 low"], 40), "<y>": np.arange(40) % 7 + 1, "e": 1}
    )
    left = 'Surv(Q("<y>"), e)' if family == "cox" else 'Q("<y>")'
    refit = Fridge.from_formula(f"{left} ~ g", data, family=family).fit(0, 0).refit()
    for summary in [refit.summary(), *([] if family == "cox" else [refit.summary2()])]:
        for page in (summary.as_html(), summary._repr_html_()):
            assert "&lt;LOD&gt;" in page
            assert "<LOD>" not in page
            assert "<y>" not in page
        assert "<LOD>" in summary.as_text()
        assert "ignore the selection" in summary.as_text()
