"""The units that enter and leave a model whole. A column is a term of width 1."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.penalty.grouping import Grouping
from fridgestat._types import Bools, Floats, Ints


def copies_of(columns: Ints, copies: int) -> Ints:
    return (columns[:, None] * copies + np.arange(copies)).ravel()


class Terms(NamedTuple):
    """The T penalised terms. A column that is in none is free, or is not used.

    Attributes
    ----------
    first : (T + 1,) ndarray
        Term t has the columns ``column[first[t]:first[t + 1]]``.
    column : (C,) ndarray
    first_margin, margin : (T + 1,) ndarray and ndarray
        In the same way, the terms that a best subset must hold if it holds term t.
    is_margin : (T,) ndarray
    copies : int
        How many columns here stand for one of the data's, as a multinomial's do.
    """

    first: Ints
    column: Ints
    first_margin: Ints
    margin: Ints
    is_margin: Bools
    copies: int = 1

    @classmethod
    def of_columns(cls, columns: Ints) -> "Terms":
        count = len(columns)
        return cls(
            first=np.arange(count + 1),
            column=columns,
            first_margin=np.zeros(count + 1, np.int64),
            margin=np.empty(0, np.int64),
            is_margin=np.zeros(count, bool),
        )

    @classmethod
    def of_grouping(cls, grouping: Grouping, penalised: Bools) -> "Terms":
        place = np.cumsum(penalised) - 1
        own = [grouping.margins[t] for t in np.flatnonzero(penalised)]
        margins = [[place[m] for m in some if penalised[m]] for some in own]
        margin = np.array([m for some in margins for m in some], np.int64)
        return cls(
            first=np.append(0, np.cumsum(grouping.widths[penalised])),
            column=grouping.order[penalised[grouping.term_of[grouping.order]]],
            first_margin=np.cumsum([0, *map(len, margins)], dtype=np.int64),
            margin=margin,
            is_margin=np.bincount(margin, minlength=len(own)) > 0,
        )

    def narrowed(self, widths: Ints) -> "Terms":
        """Leave each term only so many of its first columns."""
        place_in_term = np.arange(len(self.column)) - np.repeat(
            self.first[:-1], self.widths
        )
        column = self.column[place_in_term < np.repeat(widths, self.widths)]
        return self._replace(first=np.append(0, np.cumsum(widths)), column=column)

    def repeated(self, copies: int) -> "Terms":
        if copies == 1:
            return self
        column = copies_of(self.column, copies)
        return self._replace(first=self.first * copies, column=column, copies=copies)

    @property
    def once(self) -> "Terms":
        """The same terms, of the data's own columns."""
        if (copies := self.copies) == 1:
            return self
        column = self.column[::copies] // copies
        return self._replace(first=self.first // copies, column=column, copies=1)

    def margins_of(self, t: int) -> Ints:
        return self.margin[self.first_margin[t] : self.first_margin[t + 1]]

    @property
    def n_terms(self) -> int:
        return len(self.first) - 1

    @property
    def single(self) -> bool:
        """Whether every term is one column."""
        return len(self.column) == len(self.first) - 1

    @property
    def widths(self) -> Ints:
        return self.first[1:] - self.first[:-1]

    @property
    def leading(self) -> Ints:
        """Each term's first column."""
        return self.column if self.single else self.column[self.first[:-1]]

    def most_columns(self, count: int) -> int:
        """Return how many columns ``count`` terms can have."""
        if self.single:
            return min(count, len(self.column))
        return int(np.sort(self.widths)[::-1][:count].sum())

    def columns_of(self, terms: Ints) -> Ints:
        if self.single or not len(terms):
            return self.column[terms]
        return np.concatenate(
            [self.column[self.first[t] : self.first[t + 1]] for t in terms]
        )

    def norms(self, values: Floats) -> Floats:
        """Return each term's length, from a value for every column."""
        own = np.abs(values[self.column])
        return own if self.single else np.hypot.reduceat(own, self.first[:-1])

    def to_columns(self, values: Floats, width: int) -> Floats:
        """Give each column its term's value, or 0 if it is in none."""
        out = np.zeros(width)
        out[self.column] = values if self.single else np.repeat(values, self.widths)
        return out
