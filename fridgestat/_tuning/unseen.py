"""Held-out rows whose own intercepts the training rows cannot give.

If a group is held out whole and its dummy is kept, the fit knows nothing of its level.
Its error would be that level's, and say nothing of the other columns. So whatever the
kept columns can still change, with no change on the training rows, is fitted to the
held-out ones.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, solve_triangular

from fridgestat._core import Family, Outcomes, Sample
from fridgestat._types import Floats, Ints

_NULL = 1e-10  # Of a Gram matrix whose columns have length 1.
_LONGEST_STEP, _MOST_STEPS, _SETTLED = 2.0, 100, 1e-8


class KeptColumns:
    """The intercept and the kept columns, on the rows that have some count."""

    def __init__(self, sample: Sample, counts: Floats) -> None:
        self._sample, self._rows = sample, np.flatnonzero(counts)
        if len(sample.kept):
            columns = sample.columns(self._rows, sample.kept)
            if sample.intercept:
                ones = np.ones(len(columns))
                columns = np.column_stack([ones, columns - columns.mean(axis=0)])
            lengths = np.hypot.reduce(columns, axis=0)
            self._columns = columns / np.where(lengths > 0, lengths, 1.0)
            self._gram = self._columns.T @ self._columns

    def unseen(self, left_out: Ints) -> "Unseen | None":
        """Find what a fit without some rows leaves open, if anything."""
        if not len(self._sample.kept) or not len(left_out):
            return None
        own = self._columns[self._rows.searchsorted(left_out)]
        factor, order, rank, _ = lapack.dpstrf(self._gram - own.T @ own, tol=_NULL)
        if rank == len(order):
            return None
        # What each dependent column has, beyond the training rows' fit of it.
        seen, dependent = order[:rank] - 1, order[rank:] - 1
        moves = own[:, dependent]
        if rank:
            slopes = solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
            moves = moves - own[:, seen] @ slopes
        basis, sizes, _ = np.linalg.svd(moves, full_matrices=False)
        if not (real := sizes**2 > _NULL).any():
            return None
        return Unseen(self._sample, left_out, basis[:, real])


class Unseen:
    """Some ``moves`` of the linear predictor on ``rows``, which cost nothing else."""

    def __init__(self, sample: Sample, rows: Ints, moves: Floats) -> None:
        self._sample, self._rows, self._moves = sample, rows, moves

    def shifts(self, counts: Floats, params: Floats, columns: Ints | None) -> Floats:
        """Return the move that best fits some counts of the rows, for each fit.

        The result has a row for each row with a count, and a column for each fit.
        """
        sample, outcomes = self._sample, self._sample.outcomes(counts)
        moves = np.zeros((len(outcomes.rows), self._moves.shape[1]))
        scored = counts[self._rows] > 0
        moves[outcomes.rows.searchsorted(self._rows[scored])] = self._moves[scored]
        etas = sample.linear(outcomes.rows, params, columns)
        if sample.family.least_squares:
            root = np.sqrt(outcomes.weight)[:, None]
            errors = root * (outcomes.y[:, None] - etas)
            return moves @ np.linalg.lstsq(root * moves, errors, rcond=None)[0]
        model = _classes_model if sample.family.categorical else _model
        model_at, shifts = model(sample.family, outcomes, moves), np.empty_like(etas)
        ridge, last = _NULL * outcomes.weight.mean(), 0.0
        for k, eta in enumerate(etas.swapaxes(0, 1)):
            own = eta + moves @ (moves.T @ (last - eta))  # At the last fit's levels.
            for _ in range(_MOST_STEPS):
                score, hessian = model_at(own)
                along = np.linalg.solve(hessian + ridge * np.eye(len(score)), score)
                step = moves @ along.reshape(-1, *own.shape[1:])
                own += step / max(np.abs(step).max() / _LONGEST_STEP, 1.0)
                if score @ along <= _SETTLED * outcomes.weight.sum():
                    break
            shifts[:, k], last = own - eta, own
        return shifts


# From eta to the score and the Hessian along some moves of it.
_Model = Callable[[Floats], tuple[Floats, Floats]]


def _model(family: Family, outcomes: Outcomes, moves: Floats) -> _Model:
    response = family.response(outcomes)

    def at(eta: Floats) -> tuple[Floats, Floats]:
        _, residual, curvature = response.derivatives(eta)
        return residual @ moves, (moves.T * curvature[: len(eta)]) @ moves

    return at


def _classes_model(family: Family, outcomes: Outcomes, moves: Floats) -> _Model:
    """Each move is made in the log odds of each class."""
    weighted = moves.T * outcomes.weight

    def at(eta: Floats) -> tuple[Floats, Floats]:
        chances = family.mean(eta)[:, 1:, None]
        variances = chances * (np.eye(eta.shape[1]) - chances.swapaxes(1, 2))
        score = (weighted @ family.errors(outcomes, eta)[:, 1:]).ravel()
        hessian = np.einsum(
            "ai,ib,ikl->akbl", weighted, moves, variances, optimize=True
        )
        return score, hessian.reshape(len(score), -1)

    return at
