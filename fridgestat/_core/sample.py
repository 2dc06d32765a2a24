"""The rows to fit, and the objective to fit them by.

A fold, a split and a resample are all counts of the rows of one `Sample`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from fridgestat._core import control
from fridgestat._core.family import FAMILIES, Family
from fridgestat._core.family.outcomes import FollowUp, Outcomes
from fridgestat._core.matrix.table import (
    DenseTable,
    SparseTable,
    Table,
    standardised_columns,
)
from fridgestat._core.penalty.choices import Lasso, Penalty
from fridgestat._core.penalty.grouping import Grouping
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.strata import (
    Absorbed,
    centred,
    in_small_strata,
    in_whole_strata,
    shares_of,
    with_small_strata,
)
from fridgestat._core.table import (
    Numbers,
    dense_part,
    is_sparse,
    response_of,
    with_response,
)
from fridgestat._types import Bools, Floats, Ints

# The rows of a table that memory cannot hold are dealt into this many buckets.
BUCKETS = 200


@dataclass(frozen=True)
class Objective:
    """The loss and the penalty. A factor of 0 keeps its column in every model."""

    family_name: str = "gaussian"
    penalty: Penalty = field(default_factory=Lasso)
    factors: Floats | None = None
    standardize: bool = True
    grouping: Grouping | None = None  # None to select by columns.
    family_options: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def family(self) -> Family:
        return FAMILIES[self.family_name].with_options(**self.family_options)

    @property
    def kept(self) -> Ints:
        if self.factors is None:
            return np.empty(0, np.int64)
        return np.flatnonzero(self.factors == 0)


class Scaling(NamedTuple):
    """Of each column, the response last. The solvers see (x - centre) / scale."""

    mean: Floats
    sd: Floats  # With the sum of the weights as divisor.
    centre: Floats
    scale: Floats  # Infinite for a constant column, which so becomes zero.

    @property
    def unit(self) -> float:
        """The response's scale, or 1 for a constant response."""
        return 1.0 if math.isinf(self.scale[-1]) else float(self.scale[-1])


class Batch(NamedTuple):
    """Terms of one shape. A row of ``source`` is a term's margins, then itself."""

    terms: Ints
    source: Ints
    n_margin: int

    @property
    def own(self) -> Ints:
        return self.source[:, self.n_margin :]


@dataclass(frozen=True)
class Sample:
    """The predictors with the response as a last column, and what else a row has.

    Frequency weights are not ``weights``, but the number of individuals in each row.
    A survival model has ``intercept`` too: its columns are centred, so that its linear
    predictor is 0 at their means. With ``absorbed`` strata, the columns are centred
    within each, and the offset holds the response's means.
    """

    table: Numbers
    intercept: bool
    objective: Objective = field(default_factory=Objective)
    weights: Floats | None = None
    offset: Floats | None = None
    groups: Ints | None = None
    frequencies: Floats | None = None
    sampling: bool = False  # Whether the weights are inverse probabilities.
    follow_up: FollowUp | None = None
    # Whether the rows only stand in for the moments of buckets, which are the groups,
    in_buckets: bool = False
    log_weight_gap: float = 0.0  # and what they lack of the true sum of log weights.
    joined: Ints | None = None  # The `units`, if they are larger than the groups.
    absorbed: Absorbed | None = None
    # The m imputed tables that these rows stack, each row with a frequency of 1 / m.
    tables: tuple["Sample", ...] = ()

    @property
    def units(self) -> Ints | None:
        """Labels of the rows that stay together in folds and resamples."""
        return self.groups if self.joined is None else self.joined

    @cached_property
    def counts(self) -> Floats:
        """How many individuals each row stands for: none, if its weight is 0."""
        if self.frequencies is not None:
            return self.frequencies
        return np.ones(self.n_rows) if self.weights is None else np.sign(self.weights)

    @property
    def trials(self) -> Floats | None:
        """Each row's trials, which is what a binomial precision weight is."""
        grouped = self.family.successes and not self.sampling
        return self.weights if grouped else None

    @cached_property
    def y(self) -> Floats:
        return np.ascontiguousarray(response_of(self.table))

    @property
    def sparse(self) -> bool:
        return is_sparse(self.table)

    @property
    def n_rows(self) -> int:
        return self.table.shape[0]

    @property
    def n_columns(self) -> int:
        return self.table.shape[1] - 1

    @property
    def n_params(self) -> int:
        return (self.n_columns + 1) * self.family.n_predictors

    def places(self, columns: Ints) -> Ints:
        return places_of(columns, self.n_columns, self.family.n_predictors)

    def columns_at(self, places: Ints) -> Ints:
        return places % (self.n_columns + 1) - 1

    @property
    def family(self) -> Family:
        return self.objective.family

    @cached_property
    def class_order(self) -> Ints:
        """The classes as they first occur, so that even a rough fit ignores labels."""
        every = np.append(self.y, np.arange(self.family.n_predictors + 1))
        return np.argsort(np.unique(every, return_index=True)[1])

    @cached_property
    def kept(self) -> Ints:
        return self.objective.kept

    @property
    def grouping(self) -> Grouping:
        return cast(Grouping, self.objective.grouping)

    @cached_property
    def penalised_terms(self) -> Bools:
        return (
            np.bincount(
                self.grouping.term_of[self.kept], minlength=len(self.grouping.names)
            )
            == 0
        )

    @cached_property
    def terms(self) -> Terms:
        if self.objective.grouping is None:
            return Terms.of_columns(np.delete(np.arange(self.n_columns), self.kept))
        return Terms.of_grouping(self.grouping, self.penalised_terms)

    @cached_property
    def batches(self) -> list[Batch]:
        """The terms that have to be made orthonormal, each before its margins."""
        if (grouping := self.objective.grouping) is None:
            return []
        shapes: dict[tuple[int, int], dict[int, Ints]] = {}
        wanted = ((grouping.widths > 1) | grouping.has_margins) & self.penalised_terms
        for t in np.flatnonzero(wanted).tolist():
            source = np.concatenate(
                [grouping.columns(k) for k in (*grouping.margins[t], t)]
            )
            width = int(grouping.widths[t])
            shapes.setdefault((len(source) - width, width), {})[t] = source
        return [
            Batch(np.array(list(own)), np.array(list(own.values())), n_margin)
            for (n_margin, _), own in sorted(shapes.items(), reverse=True)
        ]

    @property
    def as_gram(self) -> bool:
        """Whether it is to be fitted from X'X, and not from the columns."""
        few = not self.sparse or self.n_columns < control.MOST_SPARSE_IN_GRAM
        return self.family.least_squares and self.n_rows > self.n_columns and few

    @cached_property
    def reader(self) -> Table:
        """The table as compiled code reads it."""
        y = self.response(np.arange(self.n_rows)) if self.shifted else self.y
        if self.sparse:
            return SparseTable(self.table, y, for_moments=self.as_gram)
        return DenseTable(self.table, y)

    @cached_property
    def every_outcome(self) -> Outcomes:
        rows = np.arange(self.n_rows)
        return Outcomes(rows, self.y, self.counts, self.counts, self.follow_up)

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @property
    def shifted(self) -> bool:
        """Whether there is a Gaussian offset, which is taken out of the response."""
        return self.offset is not None and self.family.least_squares

    def response(self, rows: Ints) -> Floats:
        y = self.y[rows]
        return y - self.offset[rows] if self.offset is not None and self.shifted else y

    def columns(self, rows: Ints, columns: Ints) -> Floats:
        """Copy some rows of some columns, as an array."""
        return dense_part(self.table, rows, columns)

    def block(self, rows: Ints) -> Floats:
        """Copy some rows, with their `response` last."""
        if self.sparse:
            block = self.columns(rows, np.arange(self.n_columns + 1))
        else:
            block = self.table[rows]
        block[:, -1] = self.response(rows)
        return block

    def with_response(self, y: Floats) -> "Sample":
        return self.changed(lambda own: replace(own, table=with_response(own.table, y)))

    def take(self, rows: Ints) -> "Sample":
        """Copy some rows, as one individual each."""

        def taken(values: Any) -> Any:
            return None if values is None else values[rows]

        if (absorbed := self.absorbed) is not None:
            return self.uncentred.take(rows).absorbing(absorbed.strata[rows])
        return replace(
            self,
            table=self.table[rows],
            weights=taken(self.weights),
            offset=taken(self.offset),
            groups=taken(self.groups),
            joined=taken(self.joined),
            frequencies=None,
            follow_up=self.follow_up and self.follow_up.take(rows),
        )

    def on_columns(self, columns: Ints, family: Family | None = None) -> "Sample":
        """Copy some columns densely, with none kept and none joined into a term."""
        family = family or self.family
        objective = Objective(family.name, family_options=family.options)
        table = self.uncentred.columns(
            np.arange(self.n_rows), np.append(columns, self.n_columns).astype(np.int64)
        )
        return self.changed(lambda own: replace(own, table=table, objective=objective))

    def in_strata(self, strata: Ints) -> "Sample":
        """Keep small strata whole, and give each its baseline hazard or intercept."""
        own, survival = self, self.family.survival
        small = in_small_strata(strata, self.counts, self.y if survival else None)
        # A row with a frequency is many individuals, and so no unit.
        if small.all() or (small.any() and self.frequencies is None):
            own = replace(self, joined=with_small_strata(self.units, strata, small))
        if not survival:
            return own.absorbing(strata)
        if own.units is None or own.follow_up is None:
            return own
        whole = in_whole_strata(own.units, strata, self.counts)
        most = np.where(whole, self.counts, np.inf)
        return replace(own, follow_up=replace(own.follow_up, most_tied=most))

    def absorbing(self, strata: Ints, shares: Floats | None = None) -> "Sample":
        """Centre the columns within some strata, in place of a dummy for each."""
        table, offset = self.table, self.offset
        if self.sparse:
            table = self.columns(np.arange(self.n_rows), np.arange(table.shape[1]))
        if shares is None:
            shares = shares_of(strata, self._weighted(self.counts), otherwise=0.0)
        within, means = centred(table, offset, strata, shares)
        within[:, -1] = self.y
        return replace(
            self,
            table=within,
            offset=means[strata, -1] + (0.0 if offset is None else offset),
            absorbed=Absorbed(strata, table, offset, shares, means),
        )

    @cached_property
    def uncentred(self) -> "Sample":
        """The sample without its absorbed strata."""
        if (absorbed := self.absorbed) is None:
            return self
        return replace(
            self, table=absorbed.table, offset=absorbed.offset, absorbed=None
        )

    def changed(self, change: Callable[["Sample"], "Sample"]) -> "Sample":
        """Change the values as the user gave them, and absorb any strata again."""
        own, absorbed = change(self.uncentred), self.absorbed
        return own.absorbing(absorbed.strata, absorbed.shares) if absorbed else own

    def centred_for(self, counts: Floats) -> "Sample":
        """Absorb the means of these counts. A stratum with none keeps its own."""
        if (absorbed := self.absorbed) is None or counts is self.counts:
            return self
        shares = shares_of(absorbed.strata, self._weighted(counts), absorbed.shares)
        if absorbed.fits(shares):
            return self
        return self.uncentred.absorbing(absorbed.strata, shares)

    def intercepts(self, params: Floats) -> Floats:
        """Return a row for each absorbed stratum, and then one for their average.

        There is a column for each row of ``params``.
        """
        absorbed = cast(Absorbed, self.absorbed)
        own = absorbed.means[:, -1:] - absorbed.means[:, :-1] @ params[:, 1:].T
        weights = np.bincount(absorbed.strata, self._weighted(self.counts))
        own = np.vstack([own, weights @ own / weights.sum()])
        own[:-1][~absorbed.in_use] = np.nan
        return own

    @property
    def intercept_variances(self) -> Floats:
        """The variance of each absorbed stratum's mean, over that of an error."""
        absorbed = cast(Absorbed, self.absorbed)
        precision = self.counts if self.sampling else self._weighted(self.counts)
        parts = absorbed.shares**2 / np.where(precision > 0, precision, 1.0)
        return np.bincount(absorbed.strata, parts).astype(float)

    def _weighted(self, counts: Floats) -> Floats:
        return counts if self.weights is None else counts * self.weights

    def outcomes(self, counts: Floats) -> Outcomes:
        return Outcomes.of(self.y, self._weighted(counts), counts, self.follow_up)

    def largest_tms(self, n_rows: int) -> int:
        """Return the largest size that leaves a residual degree of freedom."""
        spare = n_rows - self.intercept - 1 - len(self.kept)
        if self.family.survival:  # What counts is the events, and there is no level.
            events = n_rows * float(self.counts @ self.y) / self.counts.sum()
            spare = round(events) - 1 - len(self.kept)
        return int(np.count_nonzero(np.cumsum(np.sort(self.terms.widths)) <= spare))

    def linear(self, rows: Ints, params: Floats, columns: Ints | None = None) -> Floats:
        """Return the linear predictor on some rows, a column for each row of params.

        If ``columns`` is given, params has only the intercept and those slopes. With
        classes, there is a third axis for all but the first.
        """
        shape = len(rows), len(params), self.family.n_predictors
        params = params.reshape(shape[1] * shape[2], -1)
        slopes = params[:, 1:]
        if columns is None:
            columns = np.flatnonzero(slopes.any(axis=0))
            slopes = slopes[:, columns]
        eta = self.reader.times(rows, columns, slopes).T
        eta += params[:, 0]
        if self.offset is not None:
            eta += self.offset[rows, None]
        return eta.reshape(shape) if self.family.categorical else eta


def places_of(columns: Ints, n_columns: int, n_predictors: int) -> Ints:
    """Return where some columns' coefficients are in params. -1 is the intercept."""
    starts = np.arange(n_predictors) * (n_columns + 1) + 1
    return (starts[:, None] + columns).ravel()


def effects(params: Floats, n_columns: int) -> Floats:
    """Return a value for each column, of one fit or each of many: its slope.

    With several classes, it is the length of the column's slopes once they sum to zero.
    """
    if params.shape[-1] == n_columns + 1:
        return params[..., 1:]
    count = params.shape[-1] // (n_columns + 1)
    slopes = params.reshape(*params.shape[:-1], count, n_columns + 1)[..., 1:]
    slopes = np.insert(slopes, 0, 0.0, axis=-2)
    return np.hypot.reduce(slopes - slopes.mean(axis=-2, keepdims=True), axis=-2)


def scaled_columns(
    sample: Sample, weights: Floats, weighted: bool = True
) -> tuple[Floats, Scaling]:
    """Return each scaled column of a dense sample as a row, the response last.

    If ``weighted``, they are times the root of each row's share, and so of length 1.
    """
    columns, scaling = standardised_columns(
        sample.reader, weights, sample.intercept, weighted
    )
    return columns, Scaling(*scaling)
