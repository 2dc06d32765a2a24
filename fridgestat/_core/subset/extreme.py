"""A problem's unpenalised fits: to its best subset, and to every column."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fridgestat._core.dispersion import has_dispersion, pearson_dispersion
from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.matrix.orthonormal import NULL
from fridgestat._core.problem import Problem
from fridgestat._core.status import CONVERGED
from fridgestat._core.subset.likelihood import LikelihoodScorer
from fridgestat._core.subset.qr import least_squares
from fridgestat._core.subset.scorer import Scorer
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
    best, proved = best_subset(_scorer(problem, size), size, search, runner)
    coef, rotated = best.coef, problem.transform.rotation is not None
    # QR recovers the last digits, which only a reported fit needs.
    if isinstance(problem.loss, LeastSquares) and search != "quick":
        columns = problem.support(coef)
        mendable = min(size, problem.loss.rank_bound)
        coef = _by_qr(problem, columns, size=0 if rotated else mendable)
        proved &= rotated or np.array_equal(problem.support(coef), columns)
    if not problem.terms.single:
        coef = _shared_evenly(problem, coef, best.members)
    return Extreme(coef, proved and best.status == CONVERGED, best.status, best.final)


def _scorer(problem: Problem, size: int) -> Scorer:
    """Score by the AIC, which among single columns is to score by the loss."""
    loss, terms, sample = problem.loss, problem.terms, problem.sample
    # A subset that leaves no residual would have an AIC of minus infinity.
    most = len(terms.column) if terms.single else max(problem.spare_rows - 1, 0)
    if isinstance(loss, LeastSquares):
        return SquaresScorer(loss, terms, 2 / problem.counts[problem.rows].sum(), most)
    linked, y = None, loss.response.y
    if not sample.family.survival:
        # A 0 and a 1 move half way to a half, so that their links are finite.
        linked = sample.family.link_of(y + 0.5 * (0.5 - np.minimum(y, 1.0)))
    scorer = partial(LikelihoodScorer, loss, terms, linked, most_columns=most)
    charge = 1 / float(problem.loss_unit * problem.weights.sum())
    if terms.single or not has_dispersion(sample):
        return scorer(charge=charge)
    # The dispersion is that of the fit to every column, if that leaves rows to spare.
    columns = terms.column
    if 2 * len(columns) > problem.n_obs:
        columns = terms.columns_of(
            best_subset(scorer(charge=charge), size, "quick")[0].members
        )
    params = problem.to_params(
        loss.maximum(np.append(loss.free, columns), loss.free_fit)[0]
    )
    eta = sample.linear(problem.rows, params[None])[:, 0]
    found = pearson_dispersion(problem, eta, len(loss.free) + len(columns))
    return scorer(charge=charge * (found.value if found and found.excessive else 1.0))


def _shared_evenly(problem: Problem, coef: Floats, members: Ints) -> Floats:
    """Where terms overlap, as nested factors do, take the shortest of the equal fits.

    Any other would depend on the terms' order and coding.
    """
    penalised = problem.terms.columns_of(members)
    free = problem.loss.free if isinstance(problem.loss, Likelihood) else penalised[:0]
    columns, shared = np.append(penalised, free), np.zeros(len(coef))
    values, vectors = np.linalg.eigh(
        problem.loss.matrix.weighted_grams(columns[None])[0]
    )
    shared[columns] = coef[columns]
    if (null := vectors[:, values <= NULL]).size:
        amounts = (
            np.linalg.pinv(null[: len(penalised)], np.sqrt(NULL)) @ coef[penalised]
        )
        if np.abs(null[: len(penalised)]).max(initial=0.0) > np.sqrt(NULL):
            shared[columns] -= null @ amounts
    return shared


def unpenalised_fit(problem: Problem) -> tuple[Floats, int]:
    """Fit every column; return the coefficients and how that ended."""
    loss, p = problem.loss, problem.sample.n_columns
    if isinstance(loss, LeastSquares):
        varies = np.isfinite(problem.transform.scaling.scale[:-1])
        return _by_qr(
            problem, np.setdiff1d(np.flatnonzero(varies), problem.sample.kept)
        ), CONVERGED
    require_memory(p**2, f"The Hessian of {p:,} columns", "Use a lam above 0.")
    coef, _, status = loss.maximum(
        np.append(loss.free, problem.terms.column), loss.free_fit
    )
    return coef, status


def _by_qr(problem: Problem, columns: Ints, size: int = 0) -> Floats:
    sample = problem.sample
    transform = problem.transform
    scaling = problem.transform.scaling
    if size and transform.partial is not None:
        size += len(transform.partial.free)
    coef = least_squares(
        sample, problem.weights, scaling, np.append(sample.kept, columns), size
    )
    return problem.from_params(np.append(0.0, coef * scaling.unit / scaling.scale[:-1]))
