"""What was observed on some weighted rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fridgestat._types import Floats, Ints


class Ranks(NamedTuple):
    """The distinct times of each stratum, in order, and each row's places in those."""

    stratum: Ints
    time: Floats
    start: Ints
    stop: Ints


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Each row is at risk in its stratum after ``start``, up to and at ``stop``.

    A stratum that a resample draws twice is two strata, whose events do not tie. So
    ``most_tied`` has the individuals of a row that can: its own, or else infinity.
    """

    stop: Floats
    start: Floats | None = None
    strata: Ints | None = None
    most_tied: Floats | None = None

    @cached_property
    def ranks(self) -> Ranks:
        """The one sort, which serves every fold and resample."""
        n = len(self.stop)
        start = np.full(n, -1.0) if self.start is None else self.start
        times, places = np.unique(np.append(start, self.stop), return_inverse=True)
        if self.strata is not None:
            places += np.tile(self.strata, 2) * len(times)
        keys, places = np.unique(places, return_inverse=True)
        stratum, time = np.divmod(keys, len(times))
        return Ranks(stratum, times[time], start=places[:n], stop=places[n:])

    def take(self, rows: Ints) -> "FollowUp":
        return FollowUp(
            stop=self.stop[rows],
            start=None if self.start is None else self.start[rows],
            strata=None if self.strata is None else self.strata[rows],
            most_tied=None if self.most_tied is None else self.most_tied[rows],
        )


class Outcomes(NamedTuple):
    """The response on those ``rows`` of a table that have a weight.

    Attributes
    ----------
    y : (n,) ndarray
        For a survival time, 1 for an event and 0 if it is censored.
    weight, counts : (n,) ndarray
        Each row's whole weight, and the individuals that share it.
    follow_up : FollowUp or None
        Of all the table's rows.
    """

    rows: Ints
    y: Floats
    weight: Floats
    counts: Floats
    follow_up: FollowUp | None = None

    @classmethod
    def of(
        cls, y: Floats, weight: Floats, counts: Floats, follow_up: FollowUp | None
    ) -> "Outcomes":
        """Pick the rows out of a value for each row of the table."""
        rows = weight.nonzero()[0]
        return cls(rows, y[rows], weight[rows], counts[rows], follow_up)

    @property
    def tied(self) -> Floats:
        """The individuals of each row that share a risk set."""
        if self.follow_up is None or self.follow_up.most_tied is None:
            return self.counts
        return np.minimum(self.counts, self.follow_up.most_tied[self.rows])

    @property
    def mean(self) -> float:
        return float(self.weight @ self.y / self.weight.sum())
