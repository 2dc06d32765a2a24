"""Cox's proportional hazards, by the partial likelihood.

The times at which a stratum has events are numbered from 1, by stratum and then by
time, and time 0 stands for none. Time k has two *cells*: 2k for the rows that are at
risk there and have no event, and 2k + 1 for those that have. Each of its events divides
by the first cell's risk, plus a share of the second's: all of it under Breslow's rule,
and 1, 1 - 1/d, 1 - 2/d, ... for d events under Efron's.

The loss and its derivatives take two linear maps, each O(n): from the rows to their
sums over the risk sets, and its transpose, from hazards to the rows' totals.
"""

from libc.math cimport INFINITY, ceil, exp, fabs, sqrt
from scipy.linalg.cython_lapack cimport dstev

from fridgestat._core.family.response cimport LogSum, Response, add_log, total_of
from fridgestat._core.linalg.blas cimport axpy, clear, copy, dot
from fridgestat._core.memory cimport float_array, floats_of, int_array, intp, ints_of

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.base import Family

cdef double SAFE_EXPONENT = control.SAFE_EXPONENT, LEAST_RISK = control.LEAST_RISK
cdef double ROUNDING = control.ROUNDING, NO_WEIGHT = control.NO_WEIGHT

cdef enum:
    # So many of Efron's shares are listed one by one, and each run of more by NODES.
    LISTED = 32
    NODES = 10

TIES = ("efron", "breslow")


cdef struct Curvature:
    # The parts of a curvature array, for n rows and K times.
    double* expected  # (n) Each row's expected events.
    double* risk  # (n) The weight times exp(eta - the shift of the row's last time).
    double* shift  # (K) What keeps a time's risks in range.
    double* carry  # (K) What brings the next time's to its own, or 0 for a new stratum.
    double* hazard  # (2K) Sums over a time's divisors, times 1 and the tied share.
    double* squares  # (3K) The same over their squares, times 1, share and share².
    double* values  # (n) The rest is scratch.
    double* fine_values  # (n)
    double* cells  # (2K)
    double* fine_cells  # (2K)


cdef class RiskSets(Response):
    cdef bint efron
    cdef tuple ranks
    cdef intp n_ranks
    cdef const intp* start_rank
    cdef const intp* stop_rank
    cdef const intp* stratum_of_rank
    cdef const double* most_tied
    cdef intp* times_so_far
    # Of each row: its weight if it has an event, its cell at its last time, and the
    # first cell of the time before it enters. That is 0 unless its entry is delayed.
    cdef double* event_weight
    cdef intp* last_cell
    cdef intp* entry_cell
    cdef bint delayed
    cdef double total_events
    # Of each time: whether the next is of the same stratum, its events, and its rank.
    cdef intp n_times
    cdef double* continues
    cdef double* time_events
    cdef double* n_tied
    cdef intp* time_rank
    # Of each divisor: its time, its share of the tied risk, and its log's weight.
    cdef intp n_divisors
    cdef intp* divisor_time
    cdef double* tied_share
    cdef double* multiple

    def __init__(self, outcomes, bint efron):
        super().__init__(outcomes)
        ranks = outcomes.follow_up.ranks
        rows, most = outcomes.rows, outcomes.follow_up.most_tied
        most = np.full(len(rows), INFINITY) if most is None else most[rows]
        self.ranks = ranks.start[rows], ranks.stop[rows], ranks.stratum, most
        self.most_tied = floats_of(most)
        self.start_rank, self.stop_rank = ints_of(self.ranks[0]), ints_of(self.ranks[1])
        self.stratum_of_rank, self.n_ranks = ints_of(ranks.stratum), len(ranks.time)
        self.efron, self.diagonal = efron, False

    cdef int select(
        self, const intp* rows, intp n, const double* weight, const double* counts, double unit
    ) except -1 nogil:
        cdef intp i, k, before, last
        Response.select(self, rows, n, weight, counts, unit)
        self.find_times(rows)
        self.floats(&self.event_weight, n)
        self.ints(&self.last_cell, n)
        self.ints(&self.entry_cell, n)
        self.delayed, self.total_events = False, 0.0
        for i in range(n):
            before = self.times_so_far[self.start_rank[rows[i]]]
            last = self.times_so_far[self.stop_rank[rows[i]]]
            self.last_cell[i] = self.entry_cell[i] = 0
            if last > before:
                self.last_cell[i] = 2 * last + (self.y[i] > 0.0)
                self.entry_cell[i] = 2 * before if self.continues[before] else 0
            self.delayed |= self.entry_cell[i] > 0
            self.event_weight[i] = self.y[i] * self.weight[i]
            self.total_events += self.event_weight[i]
            self.time_events[last] += self.event_weight[i]
            self.n_tied[last] += self.y[i] * min(counts[i], self.most_tied[rows[i]])

        self.n_divisors = 0
        for k in range(1, self.n_times):
            self.n_tied[k] = max(ceil(self.n_tied[k] - 1e-9), 1.0) if self.efron else 1.0
            self.list_divisors(k)
        cdef LogSum logs = LogSum(total=0.0, product=1.0, weight=0.0)
        for i in range(self.n_divisors):
            k = self.divisor_time[i]
            add_log(&logs, self.multiple[i], self.tied_share[i] * self.time_events[k])
        self.least = total_of(&logs)
        self.curvature_size = 4 * n + 11 * self.n_times
        self.no_curvature = ROUNDING * self.total_events
        return 0

    cdef int find_times(self, const intp* rows) except -1 nogil:
        cdef intp i, k = 0, rank
        self.ints(&self.times_so_far, self.n_ranks)
        self.ints(&self.time_rank, self.n + 1)
        for rank in range(self.n_ranks):
            self.times_so_far[rank] = 0
        for i in range(self.n):
            self.times_so_far[self.stop_rank[rows[i]]] |= self.y[i] > 0.0
        self.time_rank[0] = 0
        for rank in range(self.n_ranks):
            if self.times_so_far[rank]:
                k += 1
                self.time_rank[k] = rank
            self.times_so_far[rank] = k
        self.n_times = k + 1
        self.floats(&self.continues, self.n_times)
        self.floats(&self.time_events, self.n_times)
        self.floats(&self.n_tied, self.n_times)
        clear(self.continues, self.n_times)
        clear(self.time_events, self.n_times)
        clear(self.n_tied, self.n_times)
        for k in range(1, self.n_times - 1):
            self.continues[k] = (
                self.stratum_of_rank[self.time_rank[k]]
                == self.stratum_of_rank[self.time_rank[k + 1]]
            )
        return 0

    cdef int list_divisors(self, intp k) except -1 nogil:
        """Long runs of ties are summed by Gauss's rule, which is exact to rounding.

        No run is longer than its distance from 0. So a frequency weight of a billion
        costs a few hundred divisors.
        """
        cdef double[NODES] nodes, weights
        cdef double length, done = min(self.n_tied[k], <double>LISTED)
        cdef int d
        for d in range(<int>done):
            self.add_divisor(k, d + 1.0, 1.0)
        while done < self.n_tied[k]:
            length = min(done, self.n_tied[k] - done)
            for d in range(gauss_rule(length, nodes, weights)):
                self.add_divisor(k, done + nodes[d], weights[d])
            done += length
        return 0

    cdef int add_divisor(self, intp k, double n_left, double count) except -1 nogil:
        cdef intp d = self.n_divisors
        if d & (d - 1) == 0:  # The arrays double at each power of 2.
            self.ints(&self.divisor_time, 2 * d + 1)
            self.floats(&self.tied_share, 2 * d + 1)
            self.floats(&self.multiple, 2 * d + 1)
        self.divisor_time[d], self.tied_share[d] = k, n_left / self.n_tied[k]
        self.multiple[d] = count * self.time_events[k] / self.n_tied[k]
        self.n_divisors += 1
        return 0

    cdef Curvature parts(self, double* curvature) noexcept nogil:
        cdef double* times = curvature + 4 * self.n
        cdef intp n = self.n, k = self.n_times
        return Curvature(
            expected=curvature,
            risk=curvature + n,
            values=curvature + 2 * n,
            fine_values=curvature + 3 * n,
            shift=times,
            carry=times + k,
            hazard=times + 2 * k,
            squares=times + 4 * k,
            cells=times + 7 * k,
            fine_cells=times + 9 * k,
        )

    cdef double link(self, double mean) noexcept nogil:
        return 0.0

    cdef double loss_at(self, const double* eta, Curvature* parts) noexcept nogil:
        """Also leave the risks, and their sums over the risk sets."""
        cdef LogSum logs = LogSum(total=0.0, product=1.0, weight=0.0)
        cdef intp i, d
        self.shift_into_range(eta, parts)
        cdef double loss = -dot(self.event_weight, parts.values, self.n) - self.least
        for i in range(self.n):
            parts.values[i] = parts.risk[i] = self.weight[i] * exp(parts.values[i])
        self.sum_over_risk_sets(parts)
        for d in range(self.n_divisors):
            add_log(&logs, self.multiple[d], self.divisor(parts.cells, d))
        return loss + total_of(&logs)

    cdef inline double divisor(self, const double* cells, intp d) noexcept nogil:
        cdef intp k = self.divisor_time[d]
        return max(cells[2 * k], 0.0) + self.tied_share[d] * cells[2 * k + 1] + LEAST_RISK

    cdef double evaluate(
        self, const double* eta, double* residual, double* curvature
    ) noexcept nogil:
        cdef Curvature parts = self.parts(curvature)
        cdef double inverse, once, share, loss = self.loss_at(eta, &parts)
        cdef intp i, d, k
        clear(parts.hazard, 2 * self.n_times)
        clear(parts.squares, 3 * self.n_times)
        for d in range(self.n_divisors):
            k, share = self.divisor_time[d], self.tied_share[d]
            inverse = 1.0 / self.divisor(parts.cells, d)
            once = self.multiple[d] * inverse
            parts.hazard[2 * k] += once
            parts.hazard[2 * k + 1] += once * share
            parts.squares[3 * k] += once * inverse
            parts.squares[3 * k + 1] += once * inverse * share
            parts.squares[3 * k + 2] += once * inverse * share * share
        copy(parts.cells, parts.hazard, 2 * self.n_times)
        self.total_for_rows(&parts, parts.expected)
        for i in range(self.n):
            parts.expected[i] *= parts.risk[i]
            residual[i] = self.event_weight[i] - parts.expected[i]
        return loss

    cdef void sum_weighted(self, Curvature* parts, const double* x) noexcept nogil:
        cdef intp i
        for i in range(self.n):
            parts.values[i] = parts.risk[i] * x[i]
        self.sum_over_risk_sets(parts)

    cdef void times_hessian(
        self, double* curvature, const double* vector, double* out
    ) noexcept nogil:
        cdef Curvature parts = self.parts(curvature)
        cdef const double* squares
        cdef double others, tied
        cdef intp i, k
        self.sum_weighted(&parts, vector)
        for k in range(self.n_times):
            others, tied = parts.cells[2 * k], parts.cells[2 * k + 1]
            squares = parts.squares + 3 * k
            parts.cells[2 * k] = squares[0] * others + squares[1] * tied
            parts.cells[2 * k + 1] = squares[1] * others + squares[2] * tied
        self.total_for_rows(&parts, out)
        for i in range(self.n):
            out[i] = parts.expected[i] * vector[i] - parts.risk[i] * out[i]

    cdef double coupling(self, double* curvature, const double* x) noexcept nogil:
        cdef Curvature parts = self.parts(curvature)
        cdef const double* squares
        cdef double others, tied, total = 0.0
        cdef intp k
        self.sum_weighted(&parts, x)
        for k in range(1, self.n_times):
            others, tied = parts.cells[2 * k], parts.cells[2 * k + 1]
            squares = parts.squares + 3 * k
            total += (
                others * (squares[0] * others + 2.0 * squares[1] * tied) + squares[2] * tied * tied
            )
        return total

    cdef void damp(
        self, const double* curvature, double damping, double least, double* out
    ) noexcept nogil:
        cdef double* squares = self.parts(out).squares
        cdef intp k
        copy(out, curvature, self.curvature_size)
        Response.damp(self, curvature, damping, least, out)
        for k in range(3 * self.n_times):
            squares[k] *= damping

    cdef bint has_weightless_row(self, const double* curvature) noexcept nogil:
        cdef double least = NO_WEIGHT * self.total_events / self.n
        cdef intp i
        for i in range(self.n):
            if self.last_cell[i] > 0 and curvature[i] < least:
                return True
        return False

    cdef bint means_in_range(
        self, const double* residual, const double* curvature, const double* move
    ) noexcept nogil:
        """A row's chance grows by its move less the mean move."""
        cdef double low = move[0], high = move[0]
        cdef intp i
        for i in range(self.n):
            low, high = min(low, move[i]), max(high, move[i])
        return high - low <= 1.0

    cdef bint all_run_off(self, const double* eta, const double* offset) noexcept nogil:
        """Leave it to the loss, which is small only if each event tops its risk set.

        With an offset that may be so of a finite fit, which levels off in any case.
        """
        return self.n_divisors > 0 and dot(offset, offset, self.n) == 0.0

    cdef intp select_held_out(
        self, Response training, const intp* rows, intp n_held, intp n, const double* weight,
        const double* counts
    ) except -1 nogil:
        self.select(rows, n, weight, counts, 1.0)
        training.select(rows + n_held, n - n_held, weight + n_held, counts + n_held, 1.0)
        return n

    cdef double held_out_loss(
        self, Response training, double* eta, double* residual, double* curvature
    ) noexcept nogil:
        """Score by what the fold adds to the loss (Verweij and van Houwelingen)."""
        cdef Curvature parts = self.parts(curvature)
        cdef double with_fold = self.loss_at(eta, &parts)
        parts = (<RiskSets>training).parts(curvature)
        return with_fold - (<RiskSets>training).loss_at(eta + self.n - training.n, &parts)

    cdef void shift_into_range(self, const double* eta, Curvature* parts) noexcept nogil:
        """Put eta in ``values``, less the largest in its last risk set if any is large."""
        cdef double* shift = parts.shift
        cdef intp i, k, n_large = 0
        for i in range(self.n):
            n_large += fabs(eta[i]) > SAFE_EXPONENT
        clear(shift, self.n_times)
        copy(parts.carry, self.continues, self.n_times)
        copy(parts.values, eta, self.n)
        if n_large == 0:
            return
        for k in range(self.n_times):
            shift[k] = -INFINITY
        for i in range(self.n):
            k = self.last_cell[i] // 2
            shift[k] = max(shift[k], eta[i])
        for k in range(self.n_times - 2, 0, -1):
            if self.continues[k]:
                shift[k] = max(shift[k], shift[k + 1])
        for k in range(1, self.n_times - 1):
            if self.continues[k] and self.delayed:  # A row must leave as it came in.
                shift[k + 1] = shift[k]
            elif self.continues[k]:
                parts.carry[k] = exp(shift[k + 1] - shift[k])
        for i in range(self.n):
            parts.values[i] -= shift[self.last_cell[i] // 2]

    cdef void sum_over_risk_sets(self, Curvature* parts) noexcept nogil:
        """Sum the rows' ``values`` into the ``cells``."""
        if self.delayed:
            split_digits(parts.values, parts.fine_values, self.n)
            self.add_backwards(parts.carry, parts.fine_values, parts.fine_cells)
        self.add_backwards(parts.carry, parts.values, parts.cells)
        if self.delayed:
            axpy(parts.cells, 1.0, parts.fine_cells, 2 * self.n_times)

    cdef void add_backwards(
        self, const double* carry, const double* values, double* cells
    ) noexcept nogil:
        cdef double others, later = 0.0
        cdef intp i, k
        clear(cells, 2 * self.n_times)
        for i in range(self.n):
            cells[self.last_cell[i]] += values[i]
        if self.delayed:
            for i in range(self.n):
                cells[self.entry_cell[i]] -= values[i]
        for k in range(self.n_times - 1, 0, -1):
            if carry[k] != 1.0:
                later *= carry[k]
            others = cells[2 * k]
            cells[2 * k] = later + others
            later += others + cells[2 * k + 1]

    cdef void total_for_rows(self, Curvature* parts, double* out) noexcept nogil:
        """Sum the ``cells`` in which each row is at risk."""
        clear(out, self.n)
        if self.delayed:
            split_digits(parts.cells, parts.fine_cells, 2 * self.n_times)
            self.add_forwards(parts.carry, parts.fine_cells, out)
        self.add_forwards(parts.carry, parts.cells, out)

    cdef void add_forwards(self, const double* carry, double* cells, double* out) noexcept nogil:
        cdef double earlier = 0.0
        cdef intp i, k
        cells[0] = cells[1] = 0.0
        for k in range(1, self.n_times):
            if carry[k - 1] != 1.0:
                earlier *= carry[k - 1]
            cells[2 * k + 1] += earlier
            earlier = cells[2 * k] = earlier + cells[2 * k]
        for i in range(self.n):
            out[i] += cells[self.last_cell[i]] - cells[self.entry_cell[i]]

    @property
    def events(self):
        """Each row's weight if it ends in an event, and else 0."""
        return float_array(self.event_weight, self.n)

    @property
    def cell(self):
        """Each row's last cell, which is 0 if it is at risk at no event."""
        return int_array(self.last_cell, self.n)

    @property
    def event_ranks(self):
        """The place of each time of events among the follow-up's ranks."""
        return int_array(self.time_rank + 1, self.n_times - 1)

    def log_hazards(self, eta):
        """Return the log of the baseline hazard at each of those times."""
        curvature = self.derivatives(eta)[2]
        cdef Curvature parts = self.parts(floats_of(curvature))
        hazards = float_array(parts.hazard, 2 * self.n_times)[2::2]
        return np.log(hazards) - float_array(parts.shift, self.n_times)[1:]

    def hessian_products(self, eta, vectors):
        """Return the Hessian times each row of ``vectors``, and its score residuals."""
        curvature, vectors = self.derivatives(eta)[2], np.array(vectors, order="C")
        if vectors.shape[1:] != (self.n,):
            raise ValueError(f"Each vector must have {self.n} values.")
        products, means = np.empty(vectors.shape), np.zeros(vectors.shape)
        cdef Curvature parts = self.parts(floats_of(curvature))
        cdef double* mean
        cdef intp i, k
        for vector, product, row in zip(vectors, products, means):
            self.times_hessian(parts.expected, floats_of(vector), floats_of(product))
            self.sum_weighted(&parts, floats_of(vector))
            mean = floats_of(row)  # Over the risk set of each row's last time.
            for i in range(self.n):
                k = self.last_cell[i] // 2
                if k:
                    mean[i] = dot(parts.hazard + 2 * k, parts.cells + 2 * k, 2)
                    mean[i] /= self.time_events[k]
        return products, self.events * (vectors - means) - products


cdef void split_digits(double* values, double* fine, intp n) noexcept nogil:
    """Move the last digits to ``fine``, so that any sum of the rest is exact.

    With delayed entry sums are subtracted, and a large risk would else leave its
    rounding error behind in all the small ones.
    """
    cdef double coarse, large = 0.0
    cdef intp i
    for i in range(n):
        large += 4.0 * fabs(values[i])
    for i in range(n):
        coarse = (values[i] + large) - large
        values[i], fine[i] = coarse, values[i] - coarse


cdef int gauss_rule(double length, double* nodes, double* weights) noexcept nogil:
    """Find the nodes and weights for a sum over 1, 2, ..., length, and count them."""
    cdef double[NODES] beside
    cdef double[NODES * NODES] vectors
    cdef double[2 * NODES] work
    cdef int k, failed, count = <int>min(<double>NODES, length)
    for k in range(1, count + 1):
        nodes[k - 1] = 0.5 * (length + 1.0)
        beside[k - 1] = sqrt(k * k * (length * length - k * k) / (16.0 * k * k - 4.0))
    dstev("V", &count, nodes, beside, vectors, &count, work, &failed)
    for k in range(count):
        weights[k] = length * vectors[k * count] ** 2
    return count


class ProportionalHazards(Family):
    """Its setting is the place of its rule in ``TIES``."""

    name = "cox"
    link = "log"
    survival = True
    response_range = (0, 1)
    metrics = ("deviance", "concordance", "calibration_slope")
    ratio = "hazard ratio"

    def with_options(self, ties="efron", **others):
        super().with_options(**others)
        if not (isinstance(ties, str) and ties in TIES):
            raise ValueError(f"ties must be 'efron' or 'breslow', but is {ties!r}.")
        return ProportionalHazards(float(TIES.index(ties)))

    @property
    def options(self):
        return {"ties": TIES[int(self.setting)]}

    @property
    def pooled(self):
        return True

    def new_response(self, outcomes):
        return RiskSets(outcomes, efron=self.options["ties"] == "efron")

    def total_deviance(self, outcomes, eta):
        return 2 * self.response(outcomes).derivatives(eta)[0]

    def total_least_loss(self, outcomes):
        return self.response(outcomes).least

    def errors(self, outcomes, eta):
        """Return the martingale residuals."""
        return self.response(outcomes).derivatives(eta)[1] / outcomes.weight

    def mean(self, eta):
        """Return the hazard ratio."""
        with np.errstate(over="ignore"):
            return np.exp(eta)
