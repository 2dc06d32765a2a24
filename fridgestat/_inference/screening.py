"""The dense columns on which sparse data are debiased.

Where a dense copy of them all would be large, the named columns are regressed only on
those that the fit selects and on their own closest correlates, as in double selection.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fridgestat._core import Problem, Sample, effects, scaled_columns
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import TooLargeError

MOST_DENSE = 2 * 10**7
_MOST_NAMED = 100
_CORRELATES = 400


class Screened(NamedTuple):
    """A dense problem, and the place in the whole one of each of its params."""

    problem: Problem
    places: Ints

    @property
    def columns(self) -> Ints:
        return self.places[1 : self.problem.sample.n_columns + 1] - 1

    def local(self, places: Ints) -> Ints:
        return self.places.searchsorted(places)


def screened(problem: Problem, params: Floats, places: Ints) -> Screened:
    sample = problem.sample
    every = np.arange(sample.n_params)
    if not sample.sparse:
        return Screened(problem, every)
    if sample.n_rows * sample.n_columns <= MOST_DENSE:
        return Screened(as_dense(problem), every)
    named = np.unique(sample.columns_at(places))
    if len(named) > _MOST_NAMED or -1 in named:
        raise TooLargeError(
            f"Debiasing every coefficient of {sample.n_rows:,} rows by "
            f"{sample.n_columns:,} sparse columns needs them all dense. Name up to "
            f'{_MOST_NAMED} columns, as in debias(["x1", "x2"]), but not the intercept.'
        )
    share = min(_CORRELATES, problem.n_trials // 4) // len(named) + 1
    wanted = [named, sample.kept, np.flatnonzero(effects(params, sample.n_columns))]
    for sizes in np.abs(_correlations(problem, named)):
        wanted.append(np.argsort(-sizes, kind="stable")[: share + 1])
    columns = np.unique(np.concatenate(wanted))
    own = Problem(_dense(sample, columns), problem.counts)
    return Screened(own, sample.places(np.append(-1, columns)))


def as_dense(problem: Problem) -> Problem:
    if not (sample := problem.sample).sparse:
        return problem
    table = sample.columns(np.arange(sample.n_rows), np.arange(sample.n_columns + 1))
    return Problem(replace(sample, table=table), problem.counts)


def _correlations(problem: Problem, named: Ints) -> Floats:
    """Return a row for each named column, with a place for every column."""
    sample, weights = problem.sample, problem.weights
    own = scaled_columns(sample.on_columns(named), weights)[0][:-1]
    centred = np.zeros((sample.n_rows, len(named)))
    centred[problem.rows] = (own * np.sqrt(weights[problem.rows] / weights.sum())).T
    products = (sample.table.T @ centred).T
    return (products / problem.scaling.scale)[:, :-1]


def _dense(sample: Sample, columns: Ints) -> Sample:
    some = sample.on_columns(columns)
    factors = np.where(np.isin(columns, sample.kept), 0.0, 1.0)
    return replace(some, objective=replace(some.objective, factors=factors))
