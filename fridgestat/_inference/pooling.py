"""Rubin's rules for imputed tables, with Barnard and Rubin's degrees of freedom."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fridgestat._core import Problem
from fridgestat._inference.aliasing import Aliased
from fridgestat._inference.covariance import triangular_root
from fridgestat._inference.debias import Debiased
from fridgestat._inference.diagnostics import Findings
from fridgestat._tuning.record import FitRecord
from fridgestat._types import Floats, Ints

_LEAST_SHARE = 1e-4  # Of a variance that is put down to the gaps, as in mice.


def on_each_table(
    problem: Problem,
    record: FitRecord,
    debias: Callable[[Problem, FitRecord], Debiased],
) -> Debiased:
    """Debias a problem, or each of its imputed tables and pool those."""
    if not (tables := problem.sample.tables):
        return debias(problem, record)
    record = replace(record, recipe=record.recipe.on_rows(np.arange(tables[0].n_rows)))
    each = [debias(Problem(table, table.counts), record) for table in tables]
    complete_df = np.mean([_complete_df(one, problem) for one in each], axis=0)
    return _pooled(each, complete_df)


def pooled_df(between: Floats, total: Floats, complete_df: float) -> float:
    """Return the degrees of freedom of some contrasts' covariance, from two roots.

    For one contrast they are Barnard and Rubin's. For more, they are those of the
    Wishart with the same total variance.
    """
    size = np.hypot.reduce(total, axis=1, initial=0, keepdims=True)
    if not (size > 0).all():
        return math.nan
    count, m = between.shape
    whitened = np.linalg.pinv(total / size) @ (between / size)
    shares = whitened.T @ whitened  # Its eigenvalues are those of B / T.
    share = max(float(np.trace(shares)) / count, _LEAST_SHARE)
    squares = max(np.sum(shares**2), count * share**2)
    imputed = (squares + (count * share) ** 2) / (count * (count + 1) * (m - 1))
    observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
    return float(observed / (1 + observed * imputed))


def _complete_df(debiased: Debiased, problem: Problem) -> Floats:
    """Where tests are normal, mice takes the rows or the events, less the params."""
    if debiased.use_t:
        return debiased.df
    df = debiased.df_resid
    if problem.sample.family.survival:
        df -= problem.n_obs - problem.n_trials
    return np.full(len(debiased.places), float(max(df, 1)))


def _pooled(each: list[Debiased], complete_df: Floats) -> Debiased:
    m, first = len(each), max(each, key=lambda one: one.nodewise)
    lost = np.array([np.isnan(one.params) for one in each])
    solved = all(one.aliased for one in each) and (lost == lost[0]).all()
    estimates, roots = zip(
        *(one.solved() if solved else (one.params, one.root) for one in each),
        strict=True,
    )
    params = np.mean(estimates, axis=0)
    between = (estimates - params).T * math.sqrt((1 + 1 / m) / (m - 1))
    root = triangular_root(np.hstack([np.hstack(roots) / math.sqrt(m), between]).T)
    known, aliased = np.asarray(~lost.any(axis=0)), None
    if solved and first.aliased:
        aliased = Aliased(params[~known], root[~known], first.aliased.free)
    own_df = np.full(len(params), np.nan)
    for k in np.flatnonzero(known):
        own_df[k] = pooled_df(between[[k]], root[[k]], complete_df[k])
    return replace(
        first,
        params=np.where(known, params, np.nan),
        root=np.where(known[:, None], root, np.nan),
        scale=float(np.mean([one.scale for one in each])),
        findings=_findings([one.findings for one in each if one.findings]),
        own_df=own_df,
        aliased=aliased,
        between=between,
        complete_df=complete_df,
    )


def _findings(each: list[Findings]) -> Findings:
    """Keep what spoils an estimate in any table, and what a test finds in most."""

    def shared(name: str, least: float = len(each) / 2) -> Ints:
        found = np.concatenate([getattr(one, name) for one in each]).astype(np.int64)
        places, counts = np.unique(found, return_counts=True)
        return places[counts > least]

    def median(name: str) -> float:
        return float(np.median([getattr(one, name) for one in each]))

    swayed = shared("swayed")
    return replace(
        max(each, key=lambda one: len(one.rare_references) + len(one.dependent)),
        separating=shared("separating", least=0),
        rare=shared("rare"),
        collinear=shared("collinear"),
        few_units=shared("few_units"),
        swayed=swayed,
        swaying=shared("swaying", least=0) if len(swayed) else swayed,
        nonproportional=shared("nonproportional"),
        confounded=shared("confounded"),
        unequal_variances=median("unequal_variances") > 0.5,
        small_sandwich=median("small_sandwich") > 0.5,
        autocorrelation=median("autocorrelation"),
    )
