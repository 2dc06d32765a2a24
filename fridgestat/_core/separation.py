"""Naming the columns along which a likelihood rises for ever."""

from typing import cast

import numpy as np

from fridgestat._core import control
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.problem import Problem
from fridgestat._core.sample import Objective, Sample
from fridgestat._types import Floats, Ints


def _has_sides(sample: Sample) -> bool:
    """Say whether a row's own response settles the way in which it may run off."""
    return not (sample.family.survival or sample.family.categorical)


def _sides(sample: Sample, rows: Ints) -> Floats:
    """Return the way in which each row's linear predictor may run off: -1, 0 or 1."""
    y, family = sample.y[rows], sample.family
    return 1.0 * family.runs_off(y, 1.0) - family.runs_off(y, -1.0)


def _likelihood(sample: Sample, columns: Ints) -> Likelihood:
    return cast(Likelihood, Problem(sample.on_columns(columns), sample.counts).loss)


def separating_alone(sample: Sample, columns: Ints) -> Ints:
    """Return those of some columns that each predict some outcomes perfectly."""
    if not _has_sides(sample):  # Fit each and see.
        loss = _likelihood(sample, columns)
        alone = np.arange(len(columns))[:, None]
        return columns[np.array([len(loss.running_off(j)) > 0 for j in alone], bool)]
    rows = np.flatnonzero(sample.counts)
    side = _sides(sample, rows)
    if not side.any() or (sample.intercept and abs(side.sum()) == len(side)):
        return columns[:0]
    x = sample.columns(rows, columns)
    varies = x.min(axis=0) < x.max(axis=0)
    separates = np.zeros(len(columns), bool)
    for signed in (x, -x):
        # A threshold must have the rows that cannot rise below, and the rest above.
        below = signed[side <= 0].max(axis=0, initial=-np.inf)
        above = signed[side >= 0].min(axis=0, initial=np.inf)
        if sample.intercept:
            separates |= below <= above
        else:
            separates |= (below <= 0) & (above >= 0)
    return columns[separates & varies]


def separating_together(sample: Sample, columns: Ints) -> Ints:
    """Return those of some columns that take part in a separation.

    Each round is a linear programme (Konis 2007) for a direction with few columns, in
    which no row's fit gets worse. Its columns are set aside for the next.
    """
    from scipy.optimize import linprog  # Slow to import.

    rows = np.flatnonzero(sample.counts)
    found = separating_alone(sample, columns)
    if not _has_sides(sample):
        rest = np.setdiff1d(columns, found)
        running = _likelihood(sample, rest).running_off(np.arange(len(rest)))
        return np.union1d(found, rest[running])
    side = _sides(sample, rows)
    while side.any() and len(rest := np.setdiff1d(columns, found)):
        x = sample.columns(rows, rest)
        x -= sample.intercept * x.mean(axis=0)
        x /= np.maximum(np.abs(x).max(axis=0), np.finfo(float).tiny)
        # The variables are the slopes' positive and negative parts, and the intercept.
        moves = np.column_stack([x, -x, np.full(len(rows), float(sample.intercept))])
        gains, still = (side[:, None] * moves)[side != 0], moves[side == 0]
        answer = linprog(
            c=np.append(np.ones(2 * len(rest)), 0.0),
            A_ub=-gains,
            b_ub=np.zeros(len(gains)),
            A_eq=np.vstack([gains.sum(axis=0), still]),
            b_eq=np.append(len(gains), np.zeros(len(still))),
            bounds=[(0, None)] * (2 * len(rest)) + [(None, None)],
        )
        if not answer.success:
            break
        sizes = answer.x[:-1].reshape(2, -1).sum(axis=0)
        if not (part := sizes > control.NO_PART * max(sizes.max(), 1.0)).any():
            break
        found = np.union1d(found, rest[part])
    return found


def intercept_runs_off(sample: Sample, separating: Ints) -> bool:
    """Say whether the intercept runs off with some columns that separate.

    It cannot if the rows in which they are all 0 hold it back.
    """
    if sample.family.survival or not (sample.intercept and len(separating)):
        return False
    rows = np.flatnonzero(sample.counts)
    rest = rows[~sample.columns(rows, separating).any(axis=1)]
    if sample.family.categorical:
        return len(np.unique(sample.y[rest])) < sample.family.n_classes
    return bool(abs(_sides(sample, rest).sum()) == len(rest))


def separation_advice(objective: Objective, tms: int) -> str:
    first = "Try a smaller TMS, or merge" if tms else "Merge"
    last = ", and do not name such a column in keep" if len(objective.kept) else ""
    return f"{first} rare levels{last}."
