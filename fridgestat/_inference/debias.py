"""Debiasing a fit: choosing the estimator and its errors, and checking both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fridgestat._core import (
    CONVERGED,
    Dispersion,
    Problem,
    Sample,
    separating_alone,
    separating_together,
    separation_advice,
    unpenalised_fit,
)
from fridgestat._inference.aliasing import Aliased, dependencies
from fridgestat._inference.covariance import (
    usual_cov_type,
)
from fridgestat._inference.diagnostics import Findings, examine
from fridgestat._inference.estimator import Estimator, penalised, unpenalised
from fridgestat._inference.levels import rare_levels, rarest_share
from fridgestat._inference.screening import Screened, screened
from fridgestat._inference.treatment import (
    double_selection,
    is_confounded,
    lasso,
    treatments,
)
from fridgestat._limits import require_memory
from fridgestat._parallel import Runner
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Stream
from fridgestat._types import Bools, CovType, Floats, Ints
from fridgestat.exceptions import DataError, TooLargeError

# The default nodewise penalty is this times √(log p / n).
_NODEWISE = 0.25
# With this many rows for each column the default is 0. OLS then costs at most a
# factor √2 in width, but maximum likelihood is biased until there are many more.
_ROWS_FOR_OLS = 2
_ROWS_FOR_LIKELIHOOD = 20
_EVENTS_FOR_LIKELIHOOD = 4
_EVENTS_FOR_COX = 15
# A kept column is worth a wider interval that is free of the others' bias.
_SPARE_FOR_KEPT = 20
_Z = 1.96


@dataclass(frozen=True)
class Debiased:
    """Some coefficients, NaN where the data cannot identify them."""

    places: Ints  # In a fit's params, where the intercept is 0.
    params: Floats
    root: Floats  # The covariance is root · root'.
    cov_type: CovType
    nodewise: float
    df_resid: int
    df_inference: float  # Infinite for the normal distribution.
    scale: float
    n_groups: int | None
    seed: int | None = None  # Of the folds, if the residuals were held out.
    dispersion: Dispersion | None = None
    findings: Findings | None = None  # None if version 0.1 made these results.
    n_screened: int = 0  # The columns that were held fixed, if those are not all.
    own_df: Floats | None = None  # Each coefficient's, under CR2 or if pooled.
    # For a file without the rows: the CR2 degrees of freedom of the terms' tests.
    term_df: Floats | None = None
    aliased: Aliased | None = None  # Known only without a nodewise penalty.
    # If imputed tables were pooled: a root of the part of the covariance that lies
    # between them, with a column for each, and one table's degrees of freedom.
    between: Floats | None = None
    complete_df: Floats | None = None
    observed: bool = False  # Whether CR2 has the observed Hessian, not the expected.

    def solved(self) -> tuple[Floats, Floats]:
        """Return the params and the root, with one solution for any aliased ones."""
        params, root, lost = self.params.copy(), self.root.copy(), np.isnan(self.params)
        if self.aliased is not None:
            params[lost], root[lost] = self.aliased.params, self.aliased.root
        return params, root

    @property
    def withheld(self) -> Bools:
        """Mark those that rest on a level too rare to have a test."""
        found = self.findings
        return np.isin(
            self.places, found.on_rare_levels if found and found.withheld else []
        )

    @property
    def use_t(self) -> bool:
        return self.own_df is not None or math.isfinite(self.df_inference)

    @property
    def df(self) -> Floats:
        """Each coefficient's degrees of freedom."""
        shared = np.full(len(self.places), float(self.df_inference))
        return shared if self.own_df is None else self.own_df


class Columns(NamedTuple):
    """The slopes' names, and the columns of each factor that has several."""

    names: Sequence[str]
    factors: Sequence[Ints]


def debias(
    problem: Problem,
    record: FitRecord,
    places: Ints,
    cov_type: CovType | None,
    nodewise: float | None,
    columns: Columns,
    stream: Stream,
    runner: Runner,
) -> Debiased:
    """Correct the coefficients at ``places``, and find their covariance."""
    sample, dense = problem.sample, screened(problem, record.estimate.params, places)
    local = dense.problem.sample
    columns_here = local.columns_at(dense.local(places))
    require_memory(
        len(problem.rows)
        * sample.family.n_predictors
        * (6 * len(dense.places) + 3 * len(places)),
        f"Debiasing {len(places):,} coefficients on {len(problem.rows):,} rows",
        "Name fewer columns.",
    )
    by_default = cov_type is None and nodewise is None
    start, nodewise, separating = _starting_point(
        problem, dense, record, nodewise, columns
    )
    chosen = cov_type or _default_cov_type(sample, nodewise)
    quasi = cov_type is None
    if nodewise:
        estimator = penalised(
            problem, dense, record, places, chosen, quasi, nodewise, stream, runner
        )
    else:
        estimator = unpenalised(dense.problem, start, places, chosen, quasi)
    noise, gaussian = estimator.noise, sample.family.least_squares
    rowwise = estimator.by_rows()
    df_inference = noise.df_resid if sample.family.free_dispersion else math.inf
    findings = examine(
        estimator.model,
        estimator.basis,
        estimator.influence,
        rowwise.influence,
        rowwise.noise,
        dense.local(places),
        chosen,
        dense.columns.searchsorted(separating),
    )
    factors = [
        dense.columns.searchsorted(own)
        for own in columns.factors
        if np.isin(own, dense.columns).all()
    ]
    known = columns_here[(columns_here >= 0) & ~np.isnan(estimator.params)]
    known = np.setdiff1d(known, local.columns_at(findings.separating))
    rare, references = rare_levels(dense.problem, known, factors)
    by_class = (local.places(own).reshape(-1, len(own)) for own in references)
    findings = replace(
        findings,
        rare=local.places(rare),
        rare_references=tuple(one for own in by_class for one in own),
        withheld=cov_type is None and sample.family.has_classes,
    )
    n_columns = local.n_columns
    # The default for amounts, which are skewed. A named CR2 is clubSandwich's.
    amounts = sample.family.free_dispersion and not gaussian
    observed = amounts and cov_type is None and chosen == "CR2" and not nodewise
    solved = estimator.solved()
    root, own_df = (solved.observed() if observed else solved).covariance(chosen)
    lost, aliased = np.isnan(estimator.params), None
    if lost.any() and n_columns < len(problem.rows) - problem.n_absorbed:
        free, sets = dependencies(estimator.model, dense.local(places[lost]))
        findings = replace(findings, dependent=sets)
        if estimator.solution is not None:
            steps = estimator.solution[lost] @ estimator.model.residual
            aliased = Aliased(start[places[lost]] + steps, root[lost], free)
    root[lost] = np.nan
    params = estimator.params.copy()
    marks = np.zeros((2, len(places)), bool)  # What is confounded, and what widened.
    treated = np.isin(columns_here, treatments(local, factors))
    treated &= ~lost & root.any(axis=1) & bool(nodewise)
    for column in np.unique(columns_here[treated]):
        k = np.flatnonzero(columns_here == column)[0]
        own = lasso(dense.problem, column, column, stream, runner)
        marks[:, k] = is_confounded(dense.problem, column, own), by_default and gaussian
        if by_default and gaussian:
            response = lasso(dense.problem, -1, column, stream, runner)
            controls = double_selection(dense.problem, own.sizes, response.sizes)
            params[k], root[k] = _bracket(
                dense.problem, column, controls, params[k], root[k], chosen
            )
    confounded, widened = (local.places(columns_here[own]) for own in marks)
    findings = replace(findings, confounded=confounded, widened=widened)
    return Debiased(
        places=places,
        params=params,
        root=root,
        cov_type=chosen,
        nodewise=nodewise,
        df_resid=noise.df_resid,
        df_inference=float(noise.n_groups - 1 if noise.n_groups else df_inference),
        scale=noise.scale,
        n_groups=noise.n_groups,
        seed=stream.seed if nodewise else None,
        dispersion=estimator.dispersion,
        findings=findings.renumbered(dense.places),
        n_screened=n_columns if n_columns < sample.n_columns else 0,
        own_df=None if own_df is None else np.where(lost, np.nan, own_df),
        aliased=aliased,
        observed=observed,
    )


def _bracket(
    problem: Problem,
    column: int,
    controls: Ints,
    estimate: float,
    root: Floats,
    cov_type: CovType,
) -> tuple[float, Floats]:
    """Widen a treatment's 95% interval until it holds that of double selection too.

    Debiasing controls for too little, and double selection often for too much.
    """
    own = Problem(problem.sample.on_columns(controls), problem.counts)
    place = np.flatnonzero(controls == column) + 1
    other = unpenalised(own, np.zeros(len(controls) + 1), place, cov_type, quasi=False)
    if np.isnan(other.params[0]):
        return estimate, root
    se = np.hypot.reduce(root, initial=0)
    wider = max(se, np.hypot.reduce(other.covariance(cov_type)[0][0], initial=0))
    lower = min(estimate - _Z * se, other.params[0] - _Z * wider)
    upper = max(estimate + _Z * se, other.params[0] + _Z * wider)
    return (lower + upper) / 2, root * ((upper - lower) / (2 * _Z * se))


def found_again(
    problem: Problem, record: FitRecord, debiased: Debiased, runner: Runner
) -> Estimator:
    """Rebuild the estimator, since results keep nothing of any one row."""
    places, cov_type, nodewise = debiased.places, debiased.cov_type, debiased.nodewise
    dense = screened(problem, record.estimate.params, places)
    if nodewise:
        folds = Stream(debiased.seed or 0)
        return penalised(
            problem, dense, record, places, cov_type, True, nodewise, folds, runner
        )
    start = dense.problem.to_params(unpenalised_fit(dense.problem)[0])
    return unpenalised(dense.problem, start, places, cov_type, quasi=True)


def _default_cov_type(sample: Sample, nodewise: float) -> CovType:
    """Take CR2 wherever it holds better, as docs/coverage.md shows."""
    usual, family = usual_cov_type(sample), sample.family
    if usual == "cluster":
        return "CR2"
    classical = usual == "nonrobust" and family.has_classes
    return usual if nodewise or classical else "CR2"


def _starting_point(
    problem: Problem,
    dense: Screened,
    record: FitRecord,
    nodewise: float | None,
    columns: Columns,
) -> tuple[Floats, float, Ints]:
    """Settle the nodewise penalty, and find any columns that separate the outcomes."""
    sample, fit = problem.sample, record.estimate
    n = problem.n_trials
    p = sample.n_columns
    every = dense.columns
    whole = len(every) == p
    n_params = p + (sample.intercept and not sample.family.survival)
    if nodewise == 0 and n_params >= n:
        units = "events" if sample.family.survival else "rows"
        raise ValueError(
            f"nodewise=0 is the unpenalised fit, which needs more {units} ({n:,}) than "
            f"parameters ({n_params:,}). Leave nodewise out."
        )
    if nodewise == 0 and not whole:
        raise TooLargeError(
            f"nodewise=0 is the fit to all {p:,} sparse columns, which would have to "
            "be made dense. Leave nodewise out."
        )
    names, separating = columns.names, separating_alone(sample, every)
    if nodewise == 0 or (nodewise is None and whole and _rows_to_spare(problem)):
        coef, status = unpenalised_fit(dense.problem)
        if status == CONVERGED and not len(separating):
            return dense.problem.to_params(coef), 0.0, separating
        separating = separating_together(sample, every)
        if nodewise == 0:
            culprits = ", ".join(names[j] for j in separating) or "some columns"
            raise DataError(
                "nodewise=0 is the maximum likelihood fit, and there is none: outcomes "
                f"are predicted perfectly by {culprits}. Leave nodewise out."
            )
    if not fit.converged:
        culprits = ", ".join(names[j] for j in record.separating) or "some columns"
        cause = f"met perfect separation by {culprits}"
        raise DataError(
            f"This fit {cause if fit.separated else 'did not converge'}, so it cannot "
            f"be debiased. {separation_advice(sample.objective, fit.tms)}"
        )
    # A reference level has no column of its own to show that it has one outcome.
    for factor in columns.factors:
        separating = np.union1d(separating, separating_together(sample, factor))
    nodewise = nodewise or _NODEWISE * math.sqrt(math.log(max(p, 2)) / n)
    return (
        fit.params,
        nodewise,
        np.intersect1d(every, np.union1d(separating, record.separating)).astype(int),
    )


def _rows_to_spare(problem: Problem) -> bool:
    sample, n, p = problem.sample, problem.n_trials, problem.sample.n_columns
    if len(problem.rows) - problem.n_absorbed <= p:
        return False
    if sample.family.least_squares:
        spare = n - p - sample.intercept >= _SPARE_FOR_KEPT
        kept = len(sample.kept) > 0 and not sample.in_buckets
        return n >= _ROWS_FOR_OLS * p or (kept and spare)
    if sample.family.survival:
        return n >= _EVENTS_FOR_COX * p
    if sample.family.has_classes:
        share = rarest_share(sample, problem.rows, problem.outcomes.weight)
        if n * share < _EVENTS_FOR_LIKELIHOOD * p:
            return False
    return n >= _ROWS_FOR_LIKELIHOOD * p * (1 + sample.family.n_predictors) / 2
