"""Strata: their absorbed intercepts, and which of them stay whole in a resample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fridgestat._types import Bools, Floats, Ints

# A stratum is small with so many rows or events, if it has under a tenth of all rows.
# A resample of its rows would often leave it nothing to compare.
_FEW_ROWS, _FEW_EVENTS, _LARGEST_SHARE = 10, 2, 0.1
_ALWAYS_SMALL = 3
_SMALL_SHARE = 0.005  # So many strata are units enough, whatever their size.
_SAME_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Absorbed:
    """The means that were taken out of a table, in place of a dummy for each stratum.

    Attributes
    ----------
    strata : (n,) ndarray
    table, offset
        As they were before.
    shares : (n,) ndarray
        Each row's share of its stratum's weight, which is its leverage in the dummies.
    means : (strata, p + 1) ndarray
        Of the columns, and of the response less any offset.
    """

    strata: Ints
    table: Floats
    offset: Floats | None
    shares: Floats
    means: Floats

    @cached_property
    def in_use(self) -> Bools:
        """Mark the strata that have a weight."""
        return np.bincount(self.strata, self.shares) > 0

    def fits(self, shares: Floats) -> bool:
        """Say whether other shares would give the same means."""
        return bool(np.abs(shares - self.shares).max() <= _SAME_SHARE)

    def are_whole(self, rows: Ints) -> bool:
        """Say whether some rows have all of each stratum that they touch."""
        held = np.bincount(self.strata[rows], self.shares[rows])
        return bool(np.minimum(held, 1 - held).max() <= _SAME_SHARE)


def shares_of(strata: Ints, weights: Floats, otherwise: Floats | float) -> Floats:
    """Return each row's share of its stratum, or ``otherwise`` if that is empty."""
    totals = np.bincount(strata, weights)[strata]
    return np.where(totals > 0, weights / np.where(totals > 0, totals, 1.0), otherwise)


def stratum_sums(values: Floats, strata: Ints, weights: Floats) -> Floats:
    """Add up the rows of ``values``, times their weights, within each stratum."""
    from scipy.sparse import csc_array  # Slow to import.

    return csc_array((weights, strata, np.arange(len(strata) + 1))) @ values


def centred(
    table: Floats, offset: Floats | None, strata: Ints, shares: Floats
) -> tuple[Floats, Floats]:
    """Return a table less its strata's means, and those. The offset leaves y first."""
    # Measured from one of the stratum's own rows, a constant column is exactly 0.
    origin = np.zeros(strata.max() + 1, np.int64)
    origin[strata[shares > 0]] = np.flatnonzero(shares > 0)
    means = table[origin]
    within = means.take(strata, axis=0)
    np.subtract(table, within, out=within)
    if offset is not None:
        means[:, -1] -= offset[origin]
        within[:, -1] = table[:, -1] - offset - means[strata, -1]
    shifts = stratum_sums(within, strata, shares)
    within -= shifts.take(strata, axis=0)
    return within, means + shifts


def in_small_strata(strata: Ints, counts: Floats, events: Floats | None) -> Bools:
    """Mark the rows of the strata that folds and resamples must not part."""
    sizes, n = np.bincount(strata, counts), counts.sum()
    few = sizes <= _FEW_ROWS
    if events is not None:
        few |= np.bincount(strata, counts * events) <= _FEW_EVENTS
    few &= sizes <= max(_LARGEST_SHARE * n, _ALWAYS_SMALL)
    return (few | (sizes <= _SMALL_SHARE * n))[strata]


def linked(first: Ints, second: Ints) -> Ints:
    """Label the rows so that two are alike if a chain of shared labels joins them."""
    from scipy.sparse import coo_array  # Slow to import.
    from scipy.sparse.csgraph import connected_components

    second = second + first.max() + 1
    size = int(second.max()) + 1
    links = coo_array((np.ones(len(first), bool), (first, second)), (size, size))
    return connected_components(links, directed=False)[1][first].astype(np.int64)


def with_small_strata(units: Ints | None, strata: Ints, small: Bools) -> Ints:
    """Join the rows of each small stratum, unless that leaves few large units."""
    own = np.where(small, strata, strata.max() + 1 + np.arange(len(strata)))
    if units is None:
        return own
    joined = linked(units, own)
    most = max(np.bincount(units).max(), _LARGEST_SHARE * len(units))
    return joined if np.bincount(joined).max() <= most else units


def in_whole_strata(units: Ints, strata: Ints, counts: Floats) -> Bools:
    """Mark the rows of the strata that lie within one unit."""
    rows, some = np.flatnonzero(counts), np.zeros(strata.max() + 1, np.int64)
    some[strata[rows]] = units[rows]
    return (np.bincount(strata, counts * (units != some[strata])) == 0)[strata]


def numbered(labels: Ints) -> Ints:
    """Relabel from 0, in the same order and with no sort."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
