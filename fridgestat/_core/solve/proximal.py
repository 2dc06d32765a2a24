"""A likelihood as the descent sees it: a quadratic model about the last accepted fit.

The descent solves the model on the active set. The step is kept if the true objective
has fallen, and the model then takes the true scores there. That is proximal Newton.
The columns are never reweighted in memory, and the model's curvature is kept for as
long as it serves, also from one λ to the next.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, scalars
from fridgestat._core.family.response import damp, evaluate, times_hessian
from fridgestat._core.fits import Fits, store
from fridgestat._core.linalg.cholesky import solve_forward
from fridgestat._core.linalg.products import add_multiple, assign, dot
from fridgestat._core.loss.likelihood import LEAST_CURVATURE, Likelihood
from fridgestat._core.loss.newton import (
    ROUNDING,
    Fit,
    factor_columns,
    is_separated,
    solve_step,
)
from fridgestat._core.matrix.base import Matrix, add_columns, column_of, products
from fridgestat._core.penalty.scaled import MAX_LOG_STRENGTH, ScaledPenalty
from fridgestat._core.penalty.tables import Tables, best_size, log_polynomial, set_lam
from fridgestat._core.solve.active import Active, empty_out, load, stage, violation
from fridgestat._types import Floats, Ints

# New curvature costs about one iteration for every so many active columns.
_COLUMNS_PER_ITERATION = 8
# A rough fit trusts the model this far, and this many standard errors at most.
_TRUSTED_STEP, _TRUSTED_ERRORS = 3e-3, 0.3

_new_state = scalars(damping=float, slow_steps=np.int64, moved=bool, n_nonzero=np.int64)


class ProximalModel(NamedTuple):
    """The model about the *anchor*, with the free columns projected out.

    Attributes
    ----------
    anchor : (p + 1,) ndarray
        The accepted fit, with ``state.n_nonzero`` penalised coefficients. Its terms
        are in ``anchor_tables``.
    free : Fit
        The free columns, with the anchor's eta and residuals. Its curvature is the
        model's, which is ``state.damping`` times that of some recent fit.
    true_curvature : ndarray
    loading : (p + 1, k) ndarray
        Each active column's products with the k free ones, times the inverse factor.
    part_at_zero : (k,) ndarray
        What ``free.part`` would be in the model, were every penalised coefficient 0.
    free_coef : (k,) ndarray
        The free coefficients that go with the active set's.
    concave : bool
        Whether the zeros' curvatures are taken too. Otherwise each stands at 1 until
        its term is tried.
    """

    matrix: Matrix
    loss: Likelihood
    state: Any
    anchor: Floats
    anchor_tables: Tables
    free: Fit
    true_curvature: Floats
    loading: Floats
    part_at_zero: Floats
    free_coef: Floats
    concave: bool
    trusted_step: float
    least_curvature: float
    exact: bool = False

    @classmethod
    def of(cls, loss: Likelihood, penalty: ScaledPenalty, room: int) -> "ProximalModel":
        matrix, k = loss.matrix, len(loss.free)
        free = Fit.empty(k, loss.response)
        free.column[:] = loss.free
        return cls(
            matrix=matrix,
            loss=loss if penalty.bounded else loss._replace(separated_loss=-math.inf),
            state=_new_state(),
            anchor=np.empty(matrix.width),
            anchor_tables=Tables.empty(penalty, room),
            free=free,
            true_curvature=np.zeros(loss.response.curvature_size),
            loading=np.empty((matrix.width, k)),
            part_at_zero=np.empty(k),
            free_coef=np.empty(k),
            concave=penalty.shape.concave and not loss.is_vast,
            trusted_step=min(_TRUSTED_STEP, _TRUSTED_ERRORS / math.sqrt(loss.n_obs)),
            least_curvature=LEAST_CURVATURE / float(loss.response.weight.sum()),
        )

    def start(self, active: Active, terms: Ints, coef: Floats) -> None:
        assign(self.anchor, coef, len(coef))
        for f in range(len(self.free_coef)):
            self.free.coef[f] = coef[self.free.column[f]]
        for k in range(len(terms)):
            self.anchor_tables.term[k] = terms[k]
        self.anchor_tables.state.n_terms = len(terms)
        self.state.damping = 1.0
        _return_to_anchor(self)
        _expand(self, active)
        _list_anchor(self, active)

    def separated(self) -> bool:
        return is_separated(self.loss, self.free)

    def refresh(self, active: Active) -> None:
        """Do nothing, since every step takes the true scores."""

    def fill_row(self, active: Active, a: int) -> None:
        free, k, loading = self.free, len(self.free_coef), self.loading
        j, row = active.column[a], active.gram[a]
        (column,) = column_of(self.matrix, j, free.scratch)
        times_hessian(self.loss.response, free.curvature, column, free.work)
        products(self.matrix, active.column, a + 1, free.work, row)
        products(self.matrix, free.column, k, free.work, loading[j])
        for f in range(k):
            loading[j, f] *= free.scale[f]
        solve_forward(free.factor, loading[j], k)
        score = dot(column, free.residual, len(column)) - dot(loading[j], free.part, k)
        for b in range(a + 1):
            other = active.column[b]
            for f in range(k):
                row[b] -= loading[j, f] * loading[other, f]
            score -= row[b] * (active.coef[b] - self.anchor[other])
        active.score[a] = score

    def times_gram(
        self, columns: Ints, change: Floats, move: Floats, first: int, out: Floats
    ) -> None:
        free, loading = self.free, self.loading
        times_hessian(self.loss.response, free.curvature, move, free.work)
        products(self.matrix, columns[first:], len(out), free.work, out)
        for f in range(len(self.free_coef)):
            projected = 0.0
            for b in range(len(change)):
                projected += loading[columns[b], f] * change[b]
            for a in range(len(out)):
                out[a] -= loading[columns[first + a], f] * projected

    def fill_residual(self, active: Active, out: Floats) -> None:
        assign(out, self.free.residual, len(out))

    def follow(self, active: Active, error: float, hoped: float, rough: bool) -> float:
        """Step to the active set if that helps, and is too far to take on trust.

        The curvature is slow to serve if the violation stays above ``hoped``.
        """
        state, distance = self.state, _aim_free_columns(self, active)
        if rough and distance < self.trusted_step and state.damping == 1.0:
            return error
        if _step(self, active):
            error = max(_take_scores(self, active), violation(active))
            state.slow_steps += error > hoped
            patience = active.state.n_columns // _COLUMNS_PER_ITERATION
            if state.slow_steps <= patience and state.damping == 1.0:
                return error
            state.damping = max(0.5 * state.damping, 1.0)
        elif not state.moved:  # Doubling the curvature halves the step.
            state.damping *= 2.0
        return max(_expand(self, active), violation(active))

    def write(self, active: Active, fits: Fits, k: int) -> float:
        store(fits, k, active.column, active.coef, active.state.n_columns)
        store(fits, k, self.free.column, self.free_coef, len(self.free_coef))
        return self.free.state.loss


@inner
def _expand(model: ProximalModel, active: Active) -> float:
    """Take the curvature at the anchor, and make that fit the active set."""
    free, state, response = model.free, model.state, model.loss.response
    least = model.least_curvature
    damp(response, model.true_curvature, state.damping, least, free.curvature)
    factor_columns(model.loss, free, 0, len(free.column))
    empty_out(active)
    if model.concave:
        for t in range(len(active.member)):
            stage(model, active, t)
    tables = model.anchor_tables
    load(model, active, tables.term, tables.state.n_terms, model.anchor)
    state.slow_steps, state.moved = 0, False
    return _take_scores(model, active)


@inner
def _take_scores(model: ProximalModel, active: Active) -> float:
    """Give the model the anchor's true scores, and return the largest free one."""
    free, k, largest = model.free, len(model.free_coef), 0.0
    products(model.matrix, free.column, k, free.residual, free.part)
    for f in range(k):
        largest = max(largest, abs(free.part[f]))
        free.part[f] *= free.scale[f]
        model.free_coef[f] = free.coef[f]
    solve_forward(free.factor, free.part, k)
    size = active.state.n_columns
    products(model.matrix, active.column, size, free.residual, active.score)
    for f in range(k):
        model.part_at_zero[f] = free.part[f]
        for a in range(size):
            loading = model.loading[active.column[a], f]
            active.score[a] -= loading * free.part[f]
            model.part_at_zero[f] += loading * active.coef[a]
    return largest


@inner
def _aim_free_columns(model: ProximalModel, active: Active) -> float:
    """Fill in ``free_coef``, and return the length of the whole step from the anchor.

    That counts as infinite if a column has left, since the model has then lost it.
    """
    free = model.free
    k = len(model.free_coef)
    squares = 0.0
    n_stayed = 0
    assign(free.step, model.part_at_zero, k)
    for a in range(active.state.n_columns):
        j = active.column[a]
        change = active.coef[a] - model.anchor[j]
        squares, n_stayed = squares + change * change, n_stayed + (model.anchor[j] != 0)
        for f in range(k):
            free.step[f] -= active.coef[a] * model.loading[j, f]
    solve_step(free, k)
    for f in range(k):
        model.free_coef[f] = free.coef[f] + free.step[f]
        squares += free.step[f] ** 2
    return math.sqrt(squares) if n_stayed == model.state.n_nonzero else math.inf


@inner
def _step(model: ProximalModel, active: Active) -> bool:
    """Make the active set the anchor, unless that would raise the true objective."""
    free = model.free
    size = active.state.n_columns
    log_lam = active.tables.state.log_lam
    assign(free.eta, model.loss.offset, len(free.eta))
    add_columns(model.matrix, free.eta, active.column, active.coef, size, 1.0)
    loss = _finish_eta(model, model.free_coef)
    set_lam(model.anchor_tables, log_lam)
    old = free.state.loss + _penalty(model.anchor_tables)
    rounding = ROUNDING * (1.0 + old + math.sqrt(dot(active.coef, active.coef, size)))
    rounding += (1.0 + old) * _cut_off(model.anchor_tables, active)
    if not loss + _penalty(active.tables) <= old + rounding:
        _return_to_anchor(model)
        return False
    terms, tables = active.tables.penalty.terms, model.anchor_tables
    for t in tables.term[: tables.state.n_terms]:
        for c in range(terms.first[t], terms.first[t + 1]):
            model.anchor[terms.column[c]] = 0.0
    _list_anchor(model, active)
    assign(free.coef, model.free_coef, len(free.coef))
    free.state.loss, model.state.moved = loss, True
    return True


@inner
def _cut_off(anchor: Tables, active: Active) -> float:
    """Add up the sizes that a smooth g has rounded to zero, at some cost in fit."""
    total = 0.0
    for k in range(anchor.state.n_terms):
        t, size = anchor.term[k], anchor.size[k]
        if not active.member[t] and best_size(anchor, t, size, 0.0, 1.0) == 0.0:
            total += size
    return total


@inner
def _list_anchor(model: ProximalModel, active: Active) -> None:
    tables, count = model.anchor_tables, active.tables.state.n_terms
    tables.state.n_terms, model.state.n_nonzero = count, 0
    for k in range(count):
        tables.term[k], tables.size[k] = active.tables.term[k], active.tables.size[k]
    for a in range(active.state.n_columns):
        model.anchor[active.column[a]] = active.coef[a]
        model.state.n_nonzero += active.coef[a] != 0.0


@inner
def _return_to_anchor(model: ProximalModel) -> None:
    free = model.free
    tables = model.anchor_tables
    terms = model.anchor_tables.penalty.terms
    assign(free.eta, model.loss.offset, len(free.eta))
    for t in tables.term[: tables.state.n_terms]:
        for j in terms.column[terms.first[t] : terms.first[t + 1]]:
            (column,) = column_of(model.matrix, j, free.scratch)
            add_multiple(free.eta, model.anchor[j], column, len(column))
    free.state.loss = _finish_eta(model, free.coef)


@inner
def _finish_eta(model: ProximalModel, free_coef: Floats) -> float:
    """Add the free columns to eta, take the derivatives there, and return the loss."""
    free, response = model.free, model.loss.response
    add_columns(model.matrix, free.eta, free.column, free_coef, len(free_coef), 1.0)
    return evaluate(response, free.eta, free.residual, model.true_curvature, free.work)


@inner
def _penalty(tables: Tables) -> float:
    log_penalty = log_polynomial(tables, tables.penalty.tms + 1)
    if log_penalty == -math.inf:
        return 0.0
    return math.exp(min(tables.state.log_lam + log_penalty, MAX_LOG_STRENGTH))
