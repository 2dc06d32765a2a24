"""A problem's unpenalised fits: to its best subset, and to every column."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fridgestat._core import control
from fridgestat._core.dispersion import has_dispersion, pearson_dispersion
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.problem import Problem
from fridgestat._core.status import CONVERGED
from fridgestat._core.subset.qr import least_squares
from fridgestat._core.subset.search import SubsetSearch
from fridgestat._limits import require_memory
from fridgestat._parallel import SERIAL, Runner
from fridgestat._types import Floats, Ints

# control.py has the effort of each.
Search = Literal["auto", "exact", "local", "quick", "rough"]


class Extreme(NamedTuple):
    """Coefficients in the solver's units, and whether their subset is proved best."""

    coef: Floats
    certified: bool
    status: int = CONVERGED
    final: bool = False  # Whether the classes are separated, so that no λ has a fit.

    def matches(self, other: "Extreme") -> bool:
        """Say whether two searches found one fit, to the solver's tolerance."""
        gap = np.abs(self.coef - other.coef).max()
        return self.status == other.status and bool(gap < 10 * control.TOLERANCE)


class ExtremeFits:
    """Fits best subsets of any size. What one search learns serves the next."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self._problem, self._search = problem, search
        self._searches: dict[float, SubsetSearch] = {}

    def of_size(self, size: int, runner: Runner = SERIAL) -> Extreme:
        """Fit the best ``size`` terms, besides the kept columns."""
        problem, charge = self._problem, self._charge(size)
        if charge not in self._searches:
            self._searches[charge] = _new_search(problem, self._search, charge)
        best, proved = self._searches[charge].run(size, runner)
        coef, rotated = best.coef, problem.rotation is not None
        # QR recovers the last digits, which only a reported fit needs.
        reported = self._search not in ("quick", "rough")
        if reported and not isinstance(problem.loss, Likelihood):
            columns = problem.support(coef)
            mendable = min(size, problem.loss.rank_bound)
            coef = _by_qr(problem, columns, size=0 if rotated else mendable)
            proved &= rotated or np.array_equal(problem.support(coef), columns)
        if not problem.terms.once.single:
            coef = _shared_evenly(problem, coef, best.members)
        certified = proved and best.status == CONVERGED
        return Extreme(coef, certified, best.status, best.final)

    def _charge(self, size: int) -> float:
        """Return the AIC's for a column. Among single ones, the loss alone decides."""
        problem, loss = self._problem, self._problem.loss
        if problem.terms.once.single:
            return 0.0
        if not isinstance(loss, Likelihood):
            return 2 / max(problem.counts[problem.rows].sum() - problem.n_absorbed, 1.0)
        charge = 1 / (problem.loss_unit * problem.total_weight)
        if not has_dispersion(problem.sample):
            return charge
        # The dispersion is the fit's to every column, if that leaves rows to spare.
        columns = problem.terms.column
        if 2 * len(columns) > problem.n_obs:
            members = _new_search(problem, "quick", charge).run(size)[0].members
            columns = problem.terms.columns_of(members)
        eta = problem.linear(loss.with_free(columns).coef)
        found = pearson_dispersion(problem, eta, len(loss.free_columns) + len(columns))
        return charge * (found.scale if found else 1.0)


def extreme_fit(
    problem: Problem, size: int, search: Search, runner: Runner = SERIAL
) -> Extreme:
    return ExtremeFits(problem, search).of_size(size, runner)


def _new_search(problem: Problem, search: Search, charge: float) -> SubsetSearch:
    # A subset that leaves no residual would have an AIC of minus infinity.
    terms = problem.terms
    most = None if terms.once.single else max(problem.spare_rows - 1, 0) * terms.copies
    return SubsetSearch(problem.loss, search, charge, most_columns=most).restart()


def _shared_evenly(problem: Problem, coef: Floats, members: Ints) -> Floats:
    """Where terms overlap, as nested factors do, take the shortest of the equal fits.

    Any other would depend on the terms' order and coding.
    """
    loss, least = problem.loss, math.sqrt(control.NULL_EIGENVALUE)
    penalised = problem.terms.columns_of(members)
    free = loss.free_columns if isinstance(loss, Likelihood) else penalised[:0]
    columns, shared = np.append(penalised, free), np.zeros(len(coef))
    values, vectors = np.linalg.eigh(loss.matrix.grams(columns[None])[0])
    shared[columns] = coef[columns]
    null = vectors[:, values <= control.NULL_EIGENVALUE]
    if np.abs(own := null[: len(penalised)]).max(initial=0.0) > least:
        shared[columns] -= null @ (np.linalg.pinv(own, least) @ coef[penalised])
    return shared


def unpenalised_fit(problem: Problem) -> tuple[Floats, int]:
    """Fit every column; return the coefficients and how that ended."""
    loss, p = problem.loss, problem.sample.n_columns
    if not isinstance(loss, Likelihood):
        varies = np.flatnonzero(np.isfinite(problem.scaling.scale[:-1]))
        return _by_qr(problem, np.setdiff1d(varies, problem.sample.kept)), CONVERGED
    size = p * problem.terms.copies
    require_memory(size**2, f"The Hessian of {p:,} columns", "Use a lam above 0.")
    fit = loss.with_free(problem.terms.column)
    return fit.coef, fit.status


def _by_qr(problem: Problem, columns: Ints, size: int = 0) -> Floats:
    sample, scaling = problem.sample, problem.scaling
    params = np.zeros(sample.n_columns + 1)
    if len(columns) or size:
        columns = np.concatenate([sample.kept, columns])
        size += problem.n_projected if size else 0
        coef = least_squares(sample, problem.weights, scaling, columns, size)
        params[1:] = coef * scaling.unit / scaling.scale[:-1]
    return problem.from_params(params)
