"""Cox's proportional hazards, by the partial likelihood.

A *slot* is a time at which one stratum has events. Slots are numbered from 1, by
stratum and then by time, and slot 0 stands for none. Slot k has two *cells*: 2k for the
rows that are at risk there and have no event, and 2k + 1 for those that have. Each of
its events divides by the first cell's risk, plus a share of the second's: all of it
under Breslow's rule, and 1, 1 - 1/d, 1 - 2/d, ... for d events under Efron's.

The loss and its derivatives take two linear maps, each O(n): from the rows to their
sums over the risk sets, and its transpose, from hazards to the rows' totals.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from fridgestat._core.compile.jit import by_reference, inner, kernel
from fridgestat._core.family.base import Family
from fridgestat._core.family.outcomes import FollowUp, Outcomes
from fridgestat._core.family.response import NO_WEIGHT, Derivatives, times_hessian
from fridgestat._core.linalg.elementary import exp, log_ratio
from fridgestat._core.linalg.products import add_multiple, assign, clear, dot
from fridgestat._types import Floats, Ints

Places = NDArray[np.uint64]  # Unsigned, which a kernel looks up sooner.

_TIES = ("efron", "breslow")
# Within this distance of zero, linear predictors need no shift.
_SAFE = 30.0
_TINY = 1e-150
_ROUNDING = 1e-13
# So many of Efron's shares are listed one by one, and each run of more by this many.
_LISTED, _NODES = 32, 10


@dataclass(frozen=True)
class Cox:
    """Cox's proportional hazards model, as a ``family``.

    Parameters
    ----------
    ties : {"efron", "breslow"}
        The rule for events at one time. R's ``coxph`` has Efron's, which is the more
        accurate, and glmnet has Breslow's.
    """

    ties: Literal["efron", "breslow"] = "efron"

    def __post_init__(self) -> None:
        ProportionalHazards().with_options(ties=self.ties)


class ProportionalHazards(Family):
    """Its setting is the place of its rule in ``_TIES``."""

    name = "cox"
    link = "log"
    survival = True
    response_range = (0, 1)
    metrics = ("deviance", "concordance", "calibration_slope")
    ratio = "hazard ratio"

    def with_options(self, ties: Any = "efron", **others: Any) -> Family:
        super().with_options(**others)
        if not (isinstance(ties, str) and ties in _TIES):
            raise ValueError(f"ties must be 'efron' or 'breslow', but is {ties!r}.")
        return ProportionalHazards(float(_TIES.index(ties)))

    @property
    def options(self) -> dict[str, Any]:
        return {"ties": _TIES[int(self.setting)]}

    @property
    def pooled(self) -> bool:
        return True

    def response(self, outcomes: Outcomes) -> "RiskSets":
        return RiskSets.of(outcomes, efron=self.options["ties"] == "efron")

    def typical_curvature(self, outcomes: Outcomes) -> float:
        return outcomes.mean or 1.0

    def total_deviance(self, outcomes: Outcomes, eta: Floats) -> float:
        return 2 * float(Derivatives.at(self.response(outcomes), eta).losses[0])

    def total_least_loss(self, outcomes: Outcomes) -> float:
        return self.response(outcomes).least

    def errors(self, outcomes: Outcomes, eta: Floats) -> Floats:
        """Return the martingale residuals."""
        return Derivatives.at(self.response(outcomes), eta).residual / outcomes.weight

    def held_out_scorer(
        self, whole: Outcomes, training: Outcomes, held_out: Outcomes
    ) -> Callable[[Floats], Floats]:
        """Score by what the fold adds to the deviance (Verweij and van Houwelingen)."""
        with_fold, without = self.response(whole), self.response(training)

        def score(etas: Floats) -> Floats:
            losses = Derivatives.at(with_fold, etas.take(whole.rows, 1)).losses
            losses -= Derivatives.at(without, etas.take(training.rows, 1)).losses
            return 2 * losses

        return score

    def mean(self, eta: Any) -> Any:
        """Return the hazard ratio."""
        with np.errstate(over="ignore"):
            return np.exp(eta)


class RiskSets(NamedTuple):
    """The response: see response.py. Here K counts the slots, with slot 0.

    Attributes
    ----------
    y, weight, events : (n,) ndarray
        Whether each row ends in an event, its weight, and their product.
    cell, entry_cell : (n,) ndarray
        The row's cell in its last slot, and the first cell of the slot before it
        enters. That is slot 0 unless its entry is ``delayed``.
    continues, slot_events, slot_rank : (K,) ndarray
        1 if the next slot is of the same stratum; the weight of the slot's events;
        and its place in the follow-up's ranks.
    divisor_cell, tied_share, multiple : (D,) ndarray
        Each divisor's first cell, its share of the second, and its log's weight.
    least : float
        Minus the log partial likelihood of a perfect fit.
    """

    y: Floats
    weight: Floats
    events: Floats
    cell: Places
    entry_cell: Places
    delayed: bool
    continues: Floats
    slot_events: Floats
    slot_rank: Ints
    divisor_cell: Places
    tied_share: Floats
    multiple: Floats
    least: float
    curvature_size: int
    rounding: float

    @classmethod
    def of(cls, outcomes: Outcomes, efron: bool) -> "RiskSets":
        ranks = cast(FollowUp, outcomes.follow_up).ranks
        start, stop = ranks.start[outcomes.rows], ranks.stop[outcomes.rows]
        events = outcomes.y * outcomes.weight
        has_events = np.bincount(stop, events, len(ranks.time)) > 0
        slots_so_far = np.cumsum(has_events)
        before, last = slots_so_far[start], slots_so_far[stop]
        slot_rank = np.append(0, np.flatnonzero(has_events))
        n_slots = len(slot_rank)
        continues = np.zeros(n_slots)
        continues[1:-1] = np.diff(ranks.stratum[slot_rank[1:]]) == 0
        at_risk = last > before
        entry = before * (at_risk & (continues[before] > 0))

        slot_events = np.bincount(last, events, n_slots).astype(float)
        n_tied = np.sign(slot_events)
        if efron:
            n_tied = np.ceil(np.bincount(last, outcomes.y * outcomes.counts, n_slots))
        slot, tied_share, count = _divisors(n_tied.astype(np.int64))
        multiple = count * slot_events[slot] / n_tied[slot]
        return cls(
            y=outcomes.y,
            weight=outcomes.weight,
            events=events,
            cell=((2 * last + outcomes.y) * at_risk).astype(np.uint64),
            entry_cell=(2 * entry).astype(np.uint64),
            delayed=bool(entry.any()),
            continues=continues,
            slot_events=slot_events,
            slot_rank=slot_rank,
            divisor_cell=(2 * slot).astype(np.uint64),
            tied_share=tied_share,
            multiple=multiple,
            least=float(multiple @ np.log(tied_share * slot_events[slot])),
            curvature_size=4 * len(events) + 11 * n_slots + 2 * len(slot),
            rounding=_ROUNDING * float(events.sum()),
        )

    def evaluate(
        self, eta: Floats, residual: Floats, curvature: Floats, work: Floats
    ) -> float:
        parts, n = by_reference(_parts(self, curvature)), len(eta)
        risk, expected, weight, events = parts.risk, curvature, self.weight, self.events
        _shift(self, parts, eta, work)
        for i in range(n):
            risk[i] = weight[i] * exp(work[i])
        assign(parts.values, risk, n)
        _sum_over_risk_sets(self, parts)
        loss = _take_hazards(self, parts) - dot(events, work, n) - self.least
        assign(parts.cells, parts.hazard, len(parts.cells))
        _total_for_rows(self, parts, expected)
        for i in range(n):
            expected[i] *= risk[i]
            residual[i] = events[i] - expected[i]
        return loss

    def times_hessian(self, curvature: Floats, vector: Floats, out: Floats) -> None:
        parts = by_reference(_parts(self, curvature))
        risk, values, cells, bend = parts.risk, parts.values, parts.cells, parts.squares
        for i in range(len(out)):
            values[i] = risk[i] * vector[i]
        _sum_over_risk_sets(self, parts)
        for k in range(len(self.continues)):
            others, tied = cells[2 * k], cells[2 * k + 1]
            cells[2 * k] = bend[3 * k] * others + bend[3 * k + 1] * tied
            cells[2 * k + 1] = bend[3 * k + 1] * others + bend[3 * k + 2] * tied
        _total_for_rows(self, parts, out)
        for i in range(len(out)):
            out[i] = curvature[i] * vector[i] - risk[i] * out[i]

    def damp(
        self, curvature: Floats, damping: float, least: float, out: Floats
    ) -> None:
        assign(out, curvature, len(out))
        weight, squares = self.weight, _parts(self, out).squares
        for i in range(len(weight)):
            out[i] = damping * max(out[i], least * weight[i])
        for k in range(len(squares)):
            squares[k] *= damping

    def has_weightless_row(self, curvature: Floats) -> bool:
        least = NO_WEIGHT * self.rounding / _ROUNDING / len(self.y)
        for i in range(len(self.y)):
            if self.cell[i] > 0 and curvature[i] < least:
                return True
        return False

    def means_in_range(self, residual: Floats, curvature: Floats, move: Floats) -> bool:
        """Check the range: a row's chance grows by its move less the mean move."""
        low = high = move[0]
        for i in range(len(move)):
            low = move[i] if move[i] < low else low
            high = move[i] if move[i] > high else high
        return high - low <= 1.0

    def all_run_off(self, eta: Floats, offset: Floats) -> bool:
        """Leave it to the loss, which is small only if each event tops its risk set.

        With an offset that may be so of a finite fit, which levels off in any case.
        """
        return len(self.multiple) > 0 and dot(offset, offset, len(offset)) == 0.0

    # What inference and prediction need, in Python.

    def hessian_products(self, eta: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        """Return the Hessian times each row of ``vectors``, and its score residuals."""
        curvature, vectors = (
            Derivatives.at(self, eta).curvature,
            np.array(vectors, order="C"),
        )
        products, means = np.empty(vectors.shape), np.empty(vectors.shape)
        _hessian_products(self, curvature, vectors, products, means)
        return products, self.events * (vectors - means) - products

    def log_hazards(self, eta: Floats) -> Floats:
        """Return the log of each slot's baseline hazard, from slot 1 on."""
        parts = _parts(self, Derivatives.at(self, eta).curvature)
        return np.log(parts.hazard[2::2]) - parts.shift[1:]


def _divisors(n_tied: Ints) -> tuple[Ints, Floats, Floats]:
    """Return each divisor's slot, its share of the tied risk, and how many it is."""
    listed = np.minimum(n_tied, _LISTED)
    slot = np.repeat(np.arange(len(n_tied)), listed)
    left = np.arange(1.0, len(slot) + 1) - (np.cumsum(listed) - listed)[slot]
    slots, lefts, counts = [slot], [left], [np.ones(len(slot))]
    for k in np.flatnonzero(n_tied > _LISTED):
        done = _LISTED
        while length := min(done, int(n_tied[k]) - done):
            nodes, weights = _gauss_rule(length)
            slots.append(np.full(len(nodes), k))
            lefts.append(done + nodes)
            counts.append(weights)
            done += length
    slot = np.concatenate(slots)
    return slot, np.concatenate(lefts) / n_tied[slot], np.concatenate(counts)


@functools.lru_cache(maxsize=1024)
def _gauss_rule(length: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of Gauss's rule for a sum over 1, 2, ..., length.

    For a run that is no longer than its distance from 0, the sums here are exact to
    rounding. So a frequency weight of a billion costs a few hundred divisors.
    """
    k = np.arange(1.0, min(_NODES, length))
    beside = np.sqrt(k**2 * (float(length) ** 2 - k**2) / (4 * (4 * k**2 - 1)))
    nodes, vectors = np.linalg.eigh(np.diag(beside, -1))
    return nodes + (length + 1) / 2, length * vectors[0] ** 2


class _Parts(NamedTuple):
    """A curvature, after its first n places: each row's expected events.

    Attributes
    ----------
    risk : (n,) ndarray
        The weight times exp(eta - the shift of the row's last slot).
    shift, carry : (K,) ndarray
        What keeps a slot's risks in range, and what brings the next slot's to its own.
    hazard, squares : (2K,) and (3K,) ndarray
        Each slot's sums of the multiples over its divisors, times 1 and the tied share;
        and over their squares, times 1, the share and its square.
    values, fine_values, cells, fine_cells, divisor, log_divisor : ndarray
        Working space.
    """

    risk: Floats
    values: Floats
    fine_values: Floats
    shift: Floats
    carry: Floats
    hazard: Floats
    squares: Floats
    cells: Floats
    fine_cells: Floats
    divisor: Floats
    log_divisor: Floats


@inner
def _parts(sets: Any, curvature: Floats) -> _Parts:
    n, k, d = len(sets.y), len(sets.continues), len(sets.multiple)
    slots, divisors = curvature[4 * n :], curvature[4 * n + 11 * k :]
    return _Parts(
        risk=curvature[n : 2 * n],
        values=curvature[2 * n : 3 * n],
        fine_values=curvature[3 * n : 4 * n],
        shift=slots[:k],
        carry=slots[k : 2 * k],
        hazard=slots[2 * k : 4 * k],
        squares=slots[4 * k : 7 * k],
        cells=slots[7 * k : 9 * k],
        fine_cells=slots[9 * k : 11 * k],
        divisor=divisors[:d],
        log_divisor=divisors[d:],
    )


@inner
def _shift(sets: Any, parts: Any, eta: Floats, out: Floats) -> None:
    """Take from each row's eta the largest in its last risk set, if any is large."""
    shift, carry, continues, n_large = parts.shift, parts.carry, sets.continues, 0
    for i in range(len(eta)):
        n_large += abs(eta[i]) > _SAFE
    clear(shift, len(shift))
    assign(carry, continues, len(carry))
    assign(out, eta, len(eta))
    if n_large == 0:
        return
    for k in range(len(shift)):
        shift[k] = -math.inf
    for i in range(len(eta)):
        k = int(sets.cell[i]) // 2
        shift[k] = max(shift[k], eta[i])
    for k in range(len(shift) - 2, 0, -1):
        if continues[k]:
            shift[k] = max(shift[k], shift[k + 1])
    for k in range(1, len(shift) - 1):
        if continues[k] and sets.delayed:  # A row must leave a sum as it came in.
            shift[k + 1] = shift[k]
        elif continues[k]:
            carry[k] = math.exp(shift[k + 1] - shift[k])
    for i in range(len(eta)):
        out[i] -= shift[int(sets.cell[i]) // 2]


@inner
def _take_hazards(sets: Any, parts: Any) -> float:
    """Fill in ``hazard`` and ``squares``, and return the divisors' weighted logs."""
    cells, divisor, log_divisor = parts.cells, parts.divisor, parts.log_divisor
    first_cell, share, multiple = sets.divisor_cell, sets.tied_share, sets.multiple
    hazard, squares, one = parts.hazard, parts.squares, np.uint64(1)
    for d in range(len(divisor)):
        cell = first_cell[d]
        divisor[d] = max(cells[cell], 0.0) + share[d] * cells[cell + one] + _TINY
    for d in range(len(divisor)):
        log_divisor[d] = log_ratio(divisor[d], 1.0, divisor[d] - 1.0)
        divisor[d] = 1.0 / divisor[d]
    clear(hazard, len(hazard))
    clear(squares, len(squares))
    for d in range(len(divisor)):
        cell, once = first_cell[d], multiple[d] * divisor[d]
        place, twice = cell + (cell >> one), once * divisor[d]
        hazard[cell] += once
        hazard[cell + one] += once * share[d]
        squares[place] += twice
        squares[place + one] += twice * share[d]
        squares[place + one + one] += twice * share[d] * share[d]
    return dot(multiple, log_divisor, len(divisor))


@inner
def _split(values: Floats, fine: Floats) -> None:
    """Move the last digits to ``fine``, so that any sum of the rest is exact.

    With delayed entry sums are subtracted, and a large risk would else leave its
    rounding error behind in all the small ones.
    """
    large = 0.0
    for i in range(len(values)):
        large += 4.0 * abs(values[i])
    for i in range(len(values)):
        coarse = (values[i] + large) - large
        values[i], fine[i] = coarse, values[i] - coarse


@inner
def _sum_over_risk_sets(sets: Any, parts: Any) -> None:
    """Sum the rows' ``values`` into the ``cells``."""
    if sets.delayed:
        _split(parts.values, parts.fine_values)
        _add_backwards(sets, parts.carry, parts.fine_values, parts.fine_cells)
    _add_backwards(sets, parts.carry, parts.values, parts.cells)
    if sets.delayed:
        add_multiple(parts.cells, 1.0, parts.fine_cells, len(parts.cells))


@inner
def _add_backwards(sets: Any, carry: Floats, values: Floats, cells: Floats) -> None:
    cell, entry_cell, later = sets.cell, sets.entry_cell, 0.0
    clear(cells, len(cells))
    for i in range(len(values)):
        cells[cell[i]] += values[i]
    if sets.delayed:
        for i in range(len(values)):
            cells[entry_cell[i]] -= values[i]
    for k in range(len(carry) - 1, 0, -1):
        others, tied = cells[2 * k], cells[2 * k + 1]
        cells[2 * k] = later * carry[k] + others
        later = later * carry[k] + (others + tied)


@inner
def _total_for_rows(sets: Any, parts: Any, out: Floats) -> None:
    """Sum the ``cells`` in which each row is at risk."""
    clear(out, len(sets.y))
    if sets.delayed:
        _split(parts.cells, parts.fine_cells)
        _add_forwards(sets, parts.carry, parts.fine_cells, out)
    _add_forwards(sets, parts.carry, parts.cells, out)


@inner
def _add_forwards(sets: Any, carry: Floats, cells: Floats, out: Floats) -> None:
    cell, entry_cell, earlier = sets.cell, sets.entry_cell, 0.0
    cells[0] = cells[1] = 0.0
    for k in range(1, len(carry)):
        cells[2 * k + 1] += earlier * carry[k - 1]
        earlier = cells[2 * k] = earlier * carry[k - 1] + cells[2 * k]
    for i in range(len(cell)):
        out[i] += cells[cell[i]] - cells[entry_cell[i]]


@kernel
def _hessian_products(
    given: RiskSets, curvature: Floats, vectors: Floats, products: Floats, means: Floats
) -> None:
    """Also find each vector's mean over the risk set of each row's last slot."""
    sets = by_reference(given)
    parts = by_reference(_parts(sets, curvature))
    for v in range(len(vectors)):
        times_hessian(sets, curvature, vectors[v], products[v])
        for i in range(len(parts.values)):
            parts.values[i] = parts.risk[i] * vectors[v, i]
        _sum_over_risk_sets(sets, parts)
        for i in range(len(parts.values)):
            k = int(sets.cell[i]) // 2
            total = dot(parts.hazard[2 * k :], parts.cells[2 * k :], 2)
            means[v, i] = total / sets.slot_events[k] if k else 0.0
