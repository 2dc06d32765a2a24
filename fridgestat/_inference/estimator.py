"""The debiased estimator of Zhang and Zhang (2014) and van de Geer et al. (2014).

It is b = β̂ + A r for the fit's residuals r, where row j of A is z_j / z_j'x_j. A
generalised linear model's columns and residuals are weighted as in IRLS.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fridgestat._core import (
    Dispersion,
    Problem,
    effects,
    pearson_dispersion,
)
from fridgestat._inference.classes import LinearisedClasses
from fridgestat._inference.covariance import (
    Noise,
    clusters,
    covariance_root,
)
from fridgestat._inference.cr2 import CR2
from fridgestat._inference.held_out import held_out_noise
from fridgestat._inference.influence import nodewise_influence
from fridgestat._inference.linearised import (
    Linearised,
    LinearisedRisks,
    Span,
)
from fridgestat._inference.relaxed import relaxed
from fridgestat._inference.resampling import individual_rows
from fridgestat._inference.screening import Screened
from fridgestat._parallel import Runner
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Stream
from fridgestat._types import CovType, Floats, Ints
from fridgestat.exceptions import DataError


class Estimator(NamedTuple):
    """The estimates at some places, and how they vary.

    Attributes
    ----------
    params : (k,) ndarray
    influence : (k, n) ndarray
        The rows of A.
    basis : (rank, n) ndarray
        Orthonormal rows that span what was fitted to the residuals.
    solution : (k, n) ndarray or None
        ``influence`` without its NaN, from one of the solutions that fit equally well.
    """

    model: Linearised
    params: Floats
    influence: Floats
    basis: Floats
    noise: Noise
    dispersion: Dispersion | None
    solution: Floats | None = None

    def solved(self) -> "Estimator":
        """Fill in what is not identified, so that contrasts of it can be."""
        return self if self.solution is None else self._replace(influence=self.solution)

    def observed(self) -> "Estimator":
        """Weigh an unpenalised fit's rows by their own curvature, not its expectation.

        A large amount then has the leverage by which it pulled the fit. Without that,
        a sandwich is too small for a skewed response.
        """
        model, noise = self.model, self.noise
        if not model.family.observed_sandwich or noise.held_out:
            return self
        ratio = model.curvature_ratio()
        values, vectors = np.linalg.eigh((self.basis * ratio) @ self.basis.T)
        whiten = vectors / np.sqrt(values)
        basis = whiten.T @ self.basis * np.sqrt(ratio)
        noise = replace(
            noise,
            residual=noise.residual / np.sqrt(ratio),
            leverage=model.leverage(basis) / noise.counts,
            curvature_ratio=ratio,
        )
        influence = self.influence @ self.basis.T @ whiten @ basis
        return self._replace(influence=influence, basis=basis, noise=noise)

    def by_rows(self) -> "Estimator":
        """Give ``influence`` a place for each row, which a sandwich needs.

        The errors of a Cox or multinomial model are then all 1, and its influence the
        score residuals.
        """
        n, noise = len(self.noise.counts), self.noise
        if isinstance(self.model, LinearisedClasses):
            influence = self.model.by_rows(self.influence * noise.residual).sum(axis=2)
        elif isinstance(self.model, LinearisedRisks):
            influence = self.model.score_residuals(self.influence)
            noise = replace(noise, corrects_clusters=False)
        else:
            return self
        noise = replace(noise, residual=np.ones(n))
        return self._replace(influence=influence, basis=np.empty((0, n)), noise=noise)

    def bias_reduced(self) -> CR2:
        model, noise, influence = self.model, self.noise, self.influence
        sample, rows = model.problem.sample, model.problem.rows
        ones, extra = np.ones(len(rows)), np.zeros((1, 1))
        if isinstance(model, LinearisedClasses):
            return self._bias_reduced_classes(model)
        if isinstance(model, LinearisedRisks):
            directions, residual = model.as_counts()
            basis = Span.of(directions, model.tolerance).basis
            scores, influence = model.score_residuals(influence), influence @ directions
            extra = scores - influence * residual
            noise = replace(noise, residual=residual)
            precision, psi = ones, None
        else:
            weights = ones if sample.weights is None else sample.weights[rows]
            basis, precision = self.basis, weights / model.variance
            # Sampling weights say nothing of a row's variance.
            psi = weights if sample.sampling and sample.family.least_squares else None
        if noise.held_out:
            basis = basis[:0]
        return CR2(influence, basis, noise, precision, psi, extra)

    def _bias_reduced_classes(self, model: LinearisedClasses) -> CR2:
        """Take each individual's several values for a group, if there are no others."""
        noise, basis = self.noise, self.basis[:0] if self.noise.held_out else self.basis
        rows, groups = np.arange(len(noise.counts)), noise.groups
        sizes = np.ones(len(rows))
        if groups is None:
            width = 3 * model.eta.shape[1] * (len(basis) + len(self.influence))
            rows = individual_rows(noise.counts, width, 'Use cov_type="HC0".')
            groups, sizes = np.arange(len(rows)), np.sqrt(noise.counts[rows])

        def each(values: Floats) -> Floats:
            own = model.by_rows(values)[..., rows, :] / sizes[:, None]
            return own.reshape(*values.shape[:-1], len(rows) * own.shape[-1])

        residual = each(noise.residual)
        ones = np.ones(len(residual))
        noise = replace(
            noise,
            residual=residual,
            leverage=0 * ones,
            counts=ones,
            groups=np.repeat(groups, model.eta.shape[1]),
        )
        return CR2(each(self.influence), each(basis), noise, ones)

    def covariance(self, cov_type: CovType) -> tuple[Floats, Floats | None]:
        """Return its root, and each coefficient's degrees of freedom if they differ."""
        if cov_type == "nonrobust":
            return covariance_root(cov_type, self.influence, self.noise), None
        if cov_type == "CR2":
            sandwich = self.bias_reduced()
            root, df = sandwich.covariance_root(), sandwich.df()
        else:
            own = self.observed().by_rows()
            root, df = covariance_root(cov_type, own.influence, own.noise), None
        if isinstance(self.model, LinearisedRisks):
            # Score residuals are the fit's own, so do not show what it has missed.
            root *= math.sqrt(self.noise.scale)
        return root, df


def linearise(problem: Problem, params: Floats) -> Linearised:
    family = problem.sample.family
    if family.categorical:
        return LinearisedClasses(problem, params)
    return (LinearisedRisks if family.survival else Linearised)(problem, params)


def unpenalised(
    problem: Problem, params: Floats, places: Ints, cov_type: CovType, quasi: bool
) -> Estimator:
    """Fit every column. If ``quasi``, clear overdispersion scales the errors."""
    sample, model = problem.sample, linearise(problem, params)
    span, counts = model.span(), problem.counts[problem.rows]
    basis, gaussian = model.basis(span), sample.family.least_squares
    df_resid = problem.n_obs - len(basis)
    if df_resid < 1 and (sample.family.free_dispersion or cov_type != "nonrobust"):
        raise DataError(_saturated(problem, "Use a nodewise above 0."))
    every, solution = np.arange(sample.n_columns), None
    influence = model.least_squares(span, every, places)
    if np.isnan(influence[:, 0]).any():
        solution = model.least_squares(span, every, places, any_solution=True)
    # This also fits a column that the solver took for collinear, and is not quite.
    residual = model.residual - (basis @ model.residual) @ basis
    dispersion = pearson_dispersion(problem, model.eta, len(basis))
    scale = 1.0
    if gaussian:
        scale = float(residual @ residual) / df_resid
    elif dispersion and (dispersion.free or (quasi and cov_type == "nonrobust")):
        scale = dispersion.scale
    noise = Noise(
        residual=residual,
        leverage=model.leverage(basis) / counts,
        counts=counts,
        scale=scale,
        df_resid=df_resid,
        groups=clusters(sample, cov_type),
        strata=model.strata,
    )
    estimates = params[places] + influence @ model.residual
    return Estimator(model, estimates, influence, basis, noise, dispersion, solution)


def penalised(
    problem: Problem,
    dense: Screened,
    record: FitRecord,
    places: Ints,
    cov_type: CovType,
    quasi: bool,
    nodewise: float,
    stream: Stream,
    runner: Runner,
) -> Estimator:
    """Correct the fit, with the noise measured on held-out rows."""
    fit = record.estimate
    params, places = fit.params[dense.places], dense.local(places)
    model = relaxed(linearise(dense.problem, params))
    selected = np.flatnonzero(effects(params, len(dense.columns)))
    basis = model.basis(model.span(selected))
    if len(basis) >= problem.n_trials * model.family.n_predictors and fit.cv is None:
        raise DataError(_saturated(problem, "Use a larger lam or a smaller TMS."))
    influence = nodewise_influence(model, places, nodewise, runner)
    dispersion = pearson_dispersion(problem, model.eta, len(basis))
    noise = held_out_noise(
        problem, model, record, model.leverage(basis), cov_type, stream, runner
    )
    if quasi and dispersion and dispersion.excessive:
        noise = replace(noise, scale=max(noise.scale, dispersion.value))
    firth = model.firth(basis) * (noise.scale if model.family.free_dispersion else 1.0)
    steps = influence @ (model.residual + firth)
    return Estimator(
        model, model.params[places] + steps, influence, basis, noise, dispersion
    )


def _saturated(problem: Problem, advice: str) -> str:
    return (
        f"The fit has as many coefficients as rows ({problem.n_obs:,}), which leaves "
        f"nothing to estimate the noise from. {advice}"
    )
