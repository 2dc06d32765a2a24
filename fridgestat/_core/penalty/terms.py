"""The units that enter and leave a model whole. A column is a term of width 1."""

from typing import NamedTuple

import numpy as np

from fridgestat._types import Floats, Ints


class Terms(NamedTuple):
    """The T penalised terms. A column that is in none is free, or is not used.

    Attributes
    ----------
    first : (T + 1,) ndarray
        Term t has the columns ``column[first[t]:first[t + 1]]``.
    column : (C,) ndarray
    """

    first: Ints
    column: Ints

    @classmethod
    def of_columns(cls, columns: Ints) -> "Terms":
        return cls(first=np.arange(len(columns) + 1), column=columns)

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
