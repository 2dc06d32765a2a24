"""Columns that a fit left out, though they are almost the same as one that it took."""

import numpy as np

from fridgestat._core import control
from fridgestat._core.problem import Problem
from fridgestat._types import Floats


def find_twins(problem: Problem, coef: Floats) -> tuple[tuple[int, int], ...]:
    """Pair each such column with its selected one, the largest effect's first."""
    if not problem.sample.intercept:
        return ()  # Uncentred, any two columns far from 0 would look alike.
    matrix, terms = problem.matrix, problem.terms.once
    coef = np.hypot.reduce(coef.reshape(matrix.width, -1), axis=1, initial=0)
    single = terms.leading[terms.widths == 1]
    selected, left_out = single[coef[single] != 0], single[coef[single] == 0]
    if not (len(selected) and len(left_out)):
        return ()
    largest_first = np.argsort(-np.abs(coef[selected]), kind="stable")
    selected = selected[largest_first[: control.MOST_TWINNED]]
    correlations = np.abs(matrix.correlations(selected).T[left_out])
    closest = correlations.argmax(axis=1)
    twins = np.flatnonzero(correlations.max(axis=1) >= control.TWIN_CORRELATION)
    twins = twins[np.argsort(closest[twins], kind="stable")]
    return tuple((int(left_out[k]), int(selected[closest[k]])) for k in twins)
