"""Handing the selected columns to statsmodels, which is slow to import.

statsmodels works on the raw columns, and so takes one in tiny units, or far from
zero, for a collinear one. It is given their inverse from the standardised columns.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.discrete import discrete_model as discrete
from statsmodels.duration import hazard_regression as ph
from statsmodels.genmod import families
from statsmodels.genmod import generalized_linear_model as glm
from statsmodels.regression import linear_model as lm

from fridgestat._core import (
    Dispersion,
    FollowUp,
    Sample,
    control,
    has_dispersion,
)
from fridgestat._design.design import Design
from fridgestat._inference.covariance import (
    Noise,
    absorbed_hat,
    clusters,
    covariance_root,
    usual_cov_type,
)
from fridgestat._inference.maximum import Maximum, coefficients
from fridgestat._types import CovType, Floats, Ints
from fridgestat.exceptions import DataError
from fridgestat.results._refit_results import (
    SelectedGLMResults,
    SelectedMultinomialResults,
    SelectedOLSResults,
    SelectedPHRegResults,
    SelectedWLSResults,
)

_FREQUENCIES = (
    "\nThe table allows for the frequency weights. statsmodels' own diagnostics,\n"
    "robust errors and prediction intervals take each row once."
)
_STRATA = (
    "\nThe data are centred within strata, and the table allows for their intercepts.\n"
    "R-squared, the F test and the fitted values are those within the strata."
)
_CLASS_WEIGHTS = (
    "\nThe table allows for the weights. statsmodels' own likelihood, pseudo\n"
    "R-squared and marginal effects ignore them."
)
_WEIGHTS = (
    "\nThe table allows for the weights. statsmodels' own likelihood, residuals and\n"
    "baseline hazard ignore them."
)


class _Columns(NamedTuple):
    exog: pd.DataFrame
    scaled: Floats
    back: Floats  # From coefficients on ``scaled`` to those on ``exog``.


def refit(
    design: Design,
    sample: Sample,
    index: pd.Index,
    selected: Ints,
    cov_type: CovType | None,
    maximum: Maximum | None,
) -> Any:
    """Fit the intercept and some columns, under the model's own names and index.

    ``maximum`` is our own fit, for a family that statsmodels cannot fit in that way.
    """
    rows = np.flatnonzero(sample.counts)
    if maximum is not None:
        if sample.family.survival:
            return _hazards(design, sample, index, selected, cov_type, maximum)
        if sample.family.categorical:
            return _classes(design, sample, index, selected, cov_type, maximum)
        objective = replace(sample.objective, family_options=maximum.family.options)
        sample = replace(sample, objective=objective)
    columns = _columns(design, sample, rows, index[rows], selected)
    endog = pd.Series(sample.y[rows], index[rows], name=design.response.name)
    chosen = cov_type or usual_cov_type(sample)
    if sample.family.least_squares:
        results = _least_squares(sample, rows, endog, columns)
        root_weights = results.model.whiten(np.ones(len(rows)))
        residual = results.wresid
        wrapper = lm.RegressionResultsWrapper
    else:
        quasi = (
            cov_type is None
            and chosen == "nonrobust"
            and has_dispersion(sample)
            and not sample.family.free_dispersion
            and maximum is None
        )
        results = _glm(sample, rows, endog, columns, quasi, design.counts_trials)
        weights = results.model.iweights * results.model.n_trials
        root_weights = np.sqrt(weights * sample.family.information(results.mu))
        errors = endog.to_numpy() - results.mu
        residual = errors * np.sqrt(weights / sample.family.variance(results.mu))
        if sample.family.observed_sandwich:
            # statsmodels' sandwich has the observed Hessian.
            curvature = results.model.hessian_factor(results.params, scale=1.0)
            observed = np.sqrt(np.maximum(curvature, control.LEAST_VARIANCE))
            residual, root_weights = residual * root_weights / observed, observed
        wrapper = glm.GLMResultsWrapper
    if sample.frequencies is not None:
        results.caveat += _FREQUENCIES
    if chosen != "nonrobust":
        _use_sandwich(results, chosen, sample, columns, root_weights, residual)
    results._describe(design, selected)
    return wrapper(results)


def _columns(
    design: Design, sample: Sample, rows: Ints, index: pd.Index, selected: Ints
) -> _Columns:
    names = [design.slopes[j] for j in selected]
    exog = pd.DataFrame(sample.columns(rows, selected), index, names)
    intercept = design.intercept is not None
    centre = exog.mean().to_numpy() * intercept
    size = np.abs(exog.to_numpy() - centre).max(axis=0, initial=0.0)
    size[size == 0] = 1.0
    back = np.diag(1 / size)
    scaled = (exog.to_numpy() - centre) / size
    if intercept:
        place = int(np.sum(selected < design.intercept_place))
        exog.insert(place, design.intercept, 1.0)
        scaled = np.insert(scaled, place, 1.0, 1)
        back = np.insert(back, place, 0.0, 1)
        back = np.insert(back, place, np.insert(-centre / size, place, 1.0), 0)
    elif not len(selected):
        raise ValueError("There is nothing to refit: no intercept and no column.")
    return _Columns(exog, scaled, back)


def _least_squares(
    sample: Sample, rows: Ints, endog: pd.Series, columns: _Columns
) -> Any:
    exog, scaled, back = columns
    if sample.offset is not None:
        endog = endog - sample.offset[rows]
    weights = sample.weights if sample.frequencies is None else sample.frequencies
    n_strata = 0 if sample.absorbed is None else int(sample.absorbed.in_use.sum())
    intercept = sample.intercept and not n_strata
    if weights is None:
        model = lm.OLS(endog, exog, hasconst=intercept)
    else:
        model = lm.WLS(endog, exog, weights[rows], hasconst=intercept)
    whitened = model.whiten(scaled)
    model.nobs = n = float(sample.counts.sum())
    model.rank = np.linalg.matrix_rank(whitened)
    model.df_model = float(model.rank - intercept)
    model.df_resid = n - model.rank - n_strata
    inverse = np.linalg.pinv(whitened)
    model.pinv_wexog = back @ inverse
    model.normalized_cov_params = model.pinv_wexog @ model.pinv_wexog.T
    model.wexog_singular_values = np.linalg.svd(model.wexog, compute_uv=False)
    params = back @ (inverse @ model.wendog)
    kind = SelectedOLSResults if weights is None else SelectedWLSResults
    results = kind(model, params, model.normalized_cov_params)
    if sample.frequencies is not None:  # WLS knows only precision weights.
        llf = -n / 2 * (np.log(2 * math.pi * results.ssr / n) + 1)
        results._cache.update(nobs=n, llf=llf)
    if n_strata:
        k, misfit = model.rank + n_strata, -2 * results.llf
        results._cache.update(aic=misfit + 2 * k, bic=misfit + math.log(n) * k)
        results.caveat += _STRATA
    return results


def _glm(
    sample: Sample,
    rows: Ints,
    endog: pd.Series,
    columns: _Columns,
    quasi: bool,
    by_trials: bool,
) -> Any:
    """Fit a GLM. If ``quasi``, clear overdispersion scales its errors."""
    response, weights = endog, sample.weights
    if by_trials and weights is not None:  # Only then has the likelihood its constant.
        shares = {endog.name: endog, "failures": 1 - endog}
        response, weights = pd.DataFrame(shares).mul(weights[rows], axis=0), None

    def model_of(exog: Any) -> Any:
        family = sample.family.in_statsmodels(families)
        given = {
            "offset": sample.offset,
            "var_weights": weights,
            "freq_weights": sample.frequencies,
        }
        extras = {name: v[rows] for name, v in given.items() if v is not None}
        return glm.GLM(response, exog, family, hasconst=sample.intercept, **extras)

    # Without the canonical link, statsmodels' IRLS is slow, and can diverge.
    start = (
        None if sample.family.canonical else coefficients(sample, rows, columns.scaled)
    )
    fit = model_of(columns.scaled).fit(start, tol=1e-12, rtol=1e-14)
    df = int(fit.df_resid)
    if quasi and df and Dispersion(fit.pearson_chi2 / df, df).excessive:
        # statsmodels' own "X2" forgets the trials of a response of two columns.
        scale = float(fit.pearson_chi2 / df) if response.ndim == 2 else "X2"
        fit = fit.model.fit(fit.params, scale=scale, tol=1e-12, rtol=1e-14)
    model, back = model_of(columns.exog), columns.back
    params = back @ np.asarray(fit.params)
    covariance = back @ np.asarray(fit.normalized_cov_params) @ back.T
    for name in ("df_model", "df_resid", "scaletype", "scale", "mu", "weights"):
        setattr(model, name, getattr(fit.model, name))
    results = SelectedGLMResults(model, params, covariance, fit.scale)
    results.nobs = int(sample.counts.sum())
    for name in ("method", "mle_settings", "fit_history", "converged"):
        setattr(results, name, getattr(fit, name))
    return results


def _classes(
    design: Design,
    sample: Sample,
    index: pd.Index,
    selected: Ints,
    cov_type: CovType | None,
    maximum: Maximum,
) -> Any:
    """Give MNLogit our own fit, since it takes no weights."""
    rows = np.flatnonzero(sample.counts)
    exog = _columns(design, sample, rows, index[rows], selected).exog
    classes = pd.Categorical.from_codes(sample.y[rows].astype(int), design.classes)
    model = discrete.MNLogit(
        pd.Series(classes, index[rows], name=design.response.name),
        exog,
        check_rank=False,
    )
    names = [design.intercept] * sample.intercept + [design.slopes[j] for j in selected]
    places = np.arange(len(maximum.slopes)).reshape(-1, len(names))
    places = places[:, pd.Index(names).get_indexer(exog.columns)]
    covariance = maximum.covariance[np.ix_(places.ravel(), places.ravel())]
    fit = LikelihoodModelResults(model, maximum.slopes[places].T, covariance)
    fit.mle_retvals = {"converged": maximum.converged}
    fit.cov_type, fit.cov_kwds = cov_type or usual_cov_type(sample), {}
    model.df_model = float(len(places) * (len(names) - 1))
    model.df_resid = float(sample.counts.sum() - places.size)
    results = SelectedMultinomialResults(model, fit)
    if design.weighting is not None:
        results.caveat += _CLASS_WEIGHTS
    results._describe(design, selected)
    return discrete.MultinomialResultsWrapper(results)


def _hazards(
    design: Design,
    sample: Sample,
    index: pd.Index,
    selected: Ints,
    cov_type: CovType | None,
    maximum: Maximum,
) -> Any:
    if not len(selected):
        raise ValueError("There is nothing to refit: the fit has selected no column.")
    rows, names = np.flatnonzero(sample.counts), [design.slopes[j] for j in selected]
    follow_up = cast(FollowUp, sample.follow_up).take(rows)
    # PHReg has a row at risk at its entry too, and R only after it.
    entry = None if follow_up.start is None else np.nextafter(follow_up.start, np.inf)
    model = ph.PHReg(
        endog=pd.Series(follow_up.stop, index[rows], name=design.response.name),
        exog=pd.DataFrame(sample.columns(rows, selected), index[rows], names),
        status=sample.y[rows],
        entry=entry,
        strata=None if follow_up.strata is None else _labels(design)[follow_up.strata],
        offset=None if sample.offset is None else sample.offset[rows],
        ties=sample.family.options["ties"],
    )
    chosen = cov_type or usual_cov_type(sample)
    model.groups = clusters(sample, chosen)
    results = SelectedPHRegResults(model, maximum.slopes, maximum.covariance)
    results.cov_type = chosen
    results._describe(design, selected)
    if chosen != "nonrobust":
        results.caveat += f"\nThe standard errors are robust ({chosen})."
    if design.weighting is not None:
        results.caveat += _WEIGHTS
    return results


def _labels(design: Design) -> Any:
    """Return each stratum's label. PHReg sorts them, so a combination is one text."""
    labels = [
        own[0] if len(own) == 1 else ", ".join(map(str, own)) for own in design.strata
    ]
    return np.array(labels)


def _use_sandwich(
    results: Any,
    cov_type: CovType,
    sample: Sample,
    columns: _Columns,
    root_weights: Floats,
    residual: Floats,
) -> None:
    """Give results the sandwich that `debias` has. statsmodels' ignores frequencies."""
    if results.df_resid < 1:
        raise DataError(f"The refit has no residuals to give {cov_type} errors.")
    whitened, counts = columns.scaled * root_weights[:, None], sample.counts
    inverse = np.asarray(np.linalg.pinv(whitened), float)
    leverage, rows = np.einsum("ij,ji->i", whitened, inverse), np.flatnonzero(counts)
    if (strata := absorbed_hat(sample, rows)) is not None:
        leverage += strata.diagonal
    counts = counts[rows]
    noise = Noise(
        residual=np.asarray(residual),
        leverage=leverage / counts,
        counts=counts,
        scale=float(results.scale),
        df_resid=int(results.df_resid),
        groups=clusters(sample, cov_type),
    )
    root = columns.back @ covariance_root(cov_type, inverse, noise)
    results.cov_params_default, results.cov_type = root @ root.T, cov_type
    robust_to = f"heteroscedasticity ({cov_type})"
    if noise.n_groups:
        robust_to = "cluster correlation (cluster)"
        results.use_t, results.n_groups = True, noise.n_groups
        results.df_resid_inference = noise.n_groups - 1
    results.cov_kwds = {"description": f"Standard Errors are robust to {robust_to}"}
