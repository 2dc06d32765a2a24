"""Handing the selected columns to statsmodels.

statsmodels works on the raw columns, and so takes one in tiny units, or far from
zero, for a collinear one. It is given their inverse from the standardised columns.
"""

from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core.sample import Sample
from fridgestat._design.design import Design
from fridgestat._types import Floats, Ints


def refit(design: Design, sample: Sample, index: pd.Index, columns: Ints) -> Any:
    """Fit the intercept and some columns, under the model's own names and index."""
    exog = pd.DataFrame(
        sample.table[:, columns], index, [design.slopes[j] for j in columns]
    )
    centre = exog.mean().to_numpy() * sample.intercept
    size = np.abs(exog.to_numpy() - centre).max(axis=0, initial=0.0)
    back = np.diag(1 / size)  # From coefficients on standardised columns to raw ones.
    scaled = (exog.to_numpy() - centre) / size
    if sample.intercept:
        place = int(np.sum(columns < design.intercept_place))
        exog.insert(place, design.intercept, 1.0)
        scaled, back = np.insert(scaled, place, 1.0, 1), np.insert(back, place, 0.0, 1)
        back = np.insert(back, place, np.insert(-centre / size, place, 1.0), 0)
    elif not len(columns):
        raise ValueError("There is nothing to refit: no intercept and no column.")
    endog = pd.Series(sample.table[:, -1].copy(), index, name=design.response.name)
    gaussian = sample.objective.family == "gaussian"
    return (_least_squares if gaussian else _glm)(sample, endog, exog, scaled, back)


def _least_squares(
    sample: Sample, endog: pd.Series, exog: pd.DataFrame, scaled: Floats, back: Floats
) -> Any:
    from statsmodels.regression import linear_model as lm  # Slow to import.

    if sample.offset is not None:
        endog = endog - sample.offset
    if sample.weights is None:
        model, kind = lm.OLS(endog, exog, hasconst=sample.intercept), lm.OLSResults
    else:
        model = lm.WLS(endog, exog, sample.weights.copy(), hasconst=sample.intercept)
        kind = lm.RegressionResults
    whitened = model.whiten(scaled)
    model.rank = np.linalg.matrix_rank(whitened)
    model.df_model = float(model.rank - sample.intercept)
    model.df_resid = float(len(endog) - model.rank)
    inverse = np.linalg.pinv(whitened)
    model.pinv_wexog = back @ inverse
    model.normalized_cov_params = model.pinv_wexog @ model.pinv_wexog.T
    model.wexog_singular_values = np.linalg.svd(model.wexog, compute_uv=False)
    params = back @ (inverse @ model.wendog)
    return lm.RegressionResultsWrapper(kind(model, params, model.normalized_cov_params))


def _glm(
    sample: Sample, endog: pd.Series, exog: pd.DataFrame, scaled: Floats, back: Floats
) -> Any:
    from statsmodels.genmod import families
    from statsmodels.genmod import generalized_linear_model as glm

    def model_of(columns: Any) -> Any:
        family = getattr(families, sample.objective.family.capitalize())()
        given = {"offset": sample.offset, "var_weights": sample.weights}
        extras = {name: v.copy() for name, v in given.items() if v is not None}
        return glm.GLM(endog, columns, family, hasconst=sample.intercept, **extras)

    fit, model = model_of(scaled).fit(tol=1e-12, rtol=1e-14), model_of(exog)
    params = back @ np.asarray(fit.params)
    covariance = back @ np.asarray(fit.normalized_cov_params) @ back.T
    for name in ("df_model", "df_resid", "scaletype", "scale", "mu", "weights"):
        setattr(model, name, getattr(fit.model, name))
    results = glm.GLMResults(model, params, covariance, fit.scale)
    for name in ("method", "mle_settings", "fit_history", "converged"):
        setattr(results, name, getattr(fit, name))
    return glm.GLMResultsWrapper(results)
