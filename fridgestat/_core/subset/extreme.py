"""A problem's unpenalised fits: to its best subset, and to every column."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.problem import Problem
from fridgestat._core.status import CONVERGED
from fridgestat._core.subset.likelihood import LikelihoodScorer
from fridgestat._core.subset.qr import least_squares
from fridgestat._core.subset.search import Search, best_subset
from fridgestat._core.subset.squares import SquaresScorer
from fridgestat._limits import require_memory
from fridgestat._parallel import SERIAL, Runner
from fridgestat._types import Floats, Ints


class Extreme(NamedTuple):
    """Coefficients in the kernels' units, and whether their subset is proved best."""

    coef: Floats
    certified: bool
    status: int = CONVERGED
    final: bool = False  # Whether the classes are separated, so that no λ has a fit.


def extreme_fit(
    problem: Problem, size: int, search: Search, runner: Runner = SERIAL
) -> Extreme:
    """Fit the best ``size`` terms, besides the kept columns."""
    loss, terms = problem.loss, problem.terms
    if not isinstance(loss, LeastSquares):
        best, proved = best_subset(LikelihoodScorer(loss, terms), size, search, runner)
        return Extreme(
            best.coef, proved and best.status == CONVERGED, best.status, best.final
        )
    best, proved = best_subset(SquaresScorer(loss, terms), size, search, runner)
    if search == "quick":
        return Extreme(best.coef, proved)
    # QR recovers the last digits, which only a reported fit needs.
    columns = np.flatnonzero(best.coef)
    coef = _by_qr(problem, columns, min(size, loss.rank_bound))
    return Extreme(coef, proved and np.array_equal(np.flatnonzero(coef), columns))


def unpenalised_fit(problem: Problem) -> tuple[Floats, int]:
    """Fit every column; return the coefficients and how that ended."""
    loss, p = problem.loss, problem.sample.n_columns
    if isinstance(loss, LeastSquares):
        return _by_qr(problem, np.flatnonzero(problem.transform.slope_unit)), CONVERGED
    require_memory(p**2, f"The Hessian of {p:,} columns", "Use a lam above 0.")
    coef, _, status = loss.maximum(
        np.append(loss.free, problem.terms.column), loss.free_fit
    )
    return coef, status


def _by_qr(problem: Problem, columns: Ints, size: int = 0) -> Floats:
    sample, scaling, partial = (
        problem.sample,
        problem.transform.scaling,
        problem.transform.partial,
    )
    size += 0 if partial is None else len(partial.free)
    coef = least_squares(
        sample, problem.weights, scaling, np.append(sample.kept, columns), size
    )
    return problem.from_params(np.append(0.0, coef * scaling.unit / scaling.scale[:-1]))
