"""The OLS refit of an extreme fit, given that its subset won (Lee et al. 2016).

A coefficient is b = η'y. With the rest of y held still, the subset wins on some pieces
of the line of b, and b is normal, truncated to those.
"""

import math
from dataclasses import dataclass

import numpy as np

from fridgestat._core import Problem, control
from fridgestat._inference.diagnostics import variances_differ
from fridgestat._inference.held_out import held_out_errors
from fridgestat._inference.linearised import Linearised
from fridgestat._inference.rivals import Contest, Line, unit_rows
from fridgestat._inference.screening import as_dense
from fridgestat._limits import require_memory
from fridgestat._parallel import Runner
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Stream
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

# The fit to every column gives σ if it leaves this many degrees of freedom.
_LEAST_DF = 10
# Listing one line's rivals may take this many nodes, which is a second or two.
_NODES = 10**9
# Where rivals cannot be listed, they are sought this many standard errors from b.
_OFFSETS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12, 20])
# A refit that leaves this share of the response's length has no noise.
_EXACT_FIT = 1e-10


@dataclass(frozen=True)
class Selective:
    """The refit, and the values of each coefficient at which its subset wins."""

    places: Ints  # In a fit's params, where the intercept is 0.
    params: Floats
    bse: Floats
    pieces: tuple[Floats, ...]  # For each coefficient, two ends in each row.
    scale: float
    df_scale: int | None  # Of the fit to every column, if that gave the scale.
    seed: int | None  # Of the folds, if held-out errors gave it.
    every_rival: bool
    unequal_variances: bool


def selective(
    problem: Problem,
    record: FitRecord,
    order: Ints,
    scale: float | None,
    stream: Stream,
    runner: Runner,
) -> Selective:
    """Truncate each coefficient. ``order`` is that of the user's params."""
    sample, fit = problem.sample, record.estimate
    require_memory(
        6 * len(problem.rows) * sample.n_columns,
        f"Selective inference on {sample.n_columns:,} columns",
        "Use fewer columns.",
    )
    model = Linearised(as_dense(problem), fit.params)
    used = np.flatnonzero(fit.params[1:])
    places = order[(order == 0) | (fit.params[order] != 0)]
    if not len(places):
        raise ValueError("There is nothing to refit: no intercept and no column.")
    span = model.span(used)
    influence = model.least_squares(span, used, places)
    y = (
        model.residual
        + (fit.params[used + 1] * model.units[used + 1]) @ model.columns[used]
    )
    if np.linalg.norm(model.residual) <= _EXACT_FIT * np.linalg.norm(y):
        raise DataError("The subset fits the response exactly, so there is no noise.")
    df_scale, seed = None, None
    if scale is None:
        scale, df_scale = _full_model_scale(model)
        if df_scale is None:
            scale = _held_out_scale(problem, record, stream, runner)
            seed = stream.seed
    bse = math.sqrt(scale) * np.linalg.norm(influence, axis=1)
    contest, directions, size = _contest(model, y, fit.target, influence)
    budget = control.EXACT_LIMIT if record.recipe.search == "exact" else _NODES
    subsets = math.comb(len(contest.columns), len(fit.target))
    listable = fit.certified or subsets <= _NODES // 10

    def truncate(k: int) -> tuple[Floats, bool]:
        estimate = fit.params[places[k]]
        length = np.linalg.norm(directions[k])
        if length**2 <= control.COLLINEAR or len(fit.target) in (0, contest.rank):
            return np.array([[-np.inf, np.inf]]), True
        line = Line(contest, directions[k] / length)
        step = math.sqrt(scale) * length / size  # One standard error, along the line.
        complete = listable and line.cut_all(budget)
        if not complete:
            line.cut_swaps()
            # The test of no effect looks at b's mirror image too.
            mirror = np.array([-2.25, -2, -1.5, -1]) * estimate / bse[k]
            points = np.concatenate([_OFFSETS, -_OFFSETS, mirror])
            line.cut_by_searching(step * points, margin=1e-3 * step)
        return estimate + line.pieces * (bse[k] / step), complete

    count = len(places)
    lines = list(runner.map(truncate, range(count), count, "Rival subsets"))
    return Selective(
        places=places,
        params=fit.params[places],
        bse=bse,
        pieces=tuple(pieces for pieces, _ in lines),
        scale=scale,
        df_scale=df_scale,
        seed=seed,
        every_rival=all(complete for _, complete in lines),
        unequal_variances=variances_differ(model, model.basis(span), used),
    )


def _full_model_scale(model: Linearised) -> tuple[float, int | None]:
    """Return σ² from the fit to every column, with its degrees of freedom or None."""
    basis = model.basis(model.span())
    df = model.problem.n_obs - len(basis)
    residual = model.residual - (basis @ model.residual) @ basis
    exact = np.linalg.norm(residual) <= _EXACT_FIT * np.linalg.norm(model.residual)
    if df < min(_LEAST_DF, len(basis)) or exact:
        return math.nan, None
    return float(residual @ residual) / df, df


def _held_out_scale(
    problem: Problem, record: FitRecord, stream: Stream, runner: Runner
) -> float:
    squares = held_out_errors(problem, record, stream, runner) ** 2
    return float(problem.weights[problem.rows] @ squares) / problem.n_obs


def _contest(
    model: Linearised, y: Floats, members: Ints, influence: Floats
) -> tuple[Contest, Floats, float]:
    """Project the free columns out of all else.

    Also returns what is left of each unit vector along a row of ``influence``, and the
    length that y had.
    """
    free = model.basis(model.span(model.problem.sample.kept))
    directions = influence / np.linalg.norm(influence, axis=1)[:, None]
    vectors = np.vstack([model.columns, y, directions])
    vectors -= (vectors @ free.T) @ free
    p, n = model.columns.shape
    if len(vectors) < n:  # Fewer coordinates keep the same inner products.
        vectors = np.asarray(np.linalg.qr(vectors.T, mode="r")).T
    columns = np.ascontiguousarray(unit_rows(vectors[:p]))
    size = float(np.linalg.norm(vectors[p]))
    rank = min(
        int(np.count_nonzero(columns.any(axis=1))),
        n - len(free) - model.problem.n_absorbed,
    )
    return Contest(columns, vectors[p] / size, members, rank), vectors[p + 1 :], size
