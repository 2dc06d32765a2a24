"""Which columns make up each term of a model, and which terms are its margins."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fridgestat._types import Bools, Ints


@dataclass(frozen=True, eq=False)
class Grouping:
    """The model's terms, kept or not, in the order of their first columns.

    Attributes
    ----------
    names : tuple of str
    term_of : (p,) ndarray
    margins : tuple of tuple of int
        For each term, all those that it brings with it: a and b for a:b.
    """

    names: tuple[str, ...]
    term_of: Ints
    margins: tuple[tuple[int, ...], ...]

    @classmethod
    def of_columns(cls, names: tuple[str, ...]) -> "Grouping":
        return cls(names, np.arange(len(names)), ((),) * len(names))

    @property
    def is_plain(self) -> bool:
        """Whether selecting these terms is no different from selecting columns."""
        return len(self.names) == len(self.term_of) and not self.has_margins.any()

    @cached_property
    def widths(self) -> Ints:
        return np.bincount(self.term_of, minlength=len(self.names))

    @cached_property
    def order(self) -> Ints:
        """The columns, term by term."""
        return np.argsort(self.term_of, kind="stable")

    @cached_property
    def first(self) -> Ints:
        """Where each term starts in `order`, and where the last one ends."""
        return np.append(0, np.cumsum(self.widths))

    @cached_property
    def has_margins(self) -> Bools:
        return np.array([bool(margins) for margins in self.margins])

    def check(self, n_columns: int) -> None:
        """Refuse what no model could have made, as from a damaged file."""
        count = len(self.names)
        margins = [m for own in self.margins for m in own]
        sizes = len(self.term_of), len(self.widths), len(self.margins)
        known = all(m in range(count) for m in margins)
        if not (sizes == (n_columns, count, count) and known and self.widths.all()):
            raise ValueError("The terms do not fit the design.")

    def columns(self, term: int) -> Ints:
        return self.order[self.first[term] : self.first[term + 1]]

    def in_use(self, slopes: Any, with_margins: bool) -> Bools:
        """Say which terms have a slope that is not zero, in a fit or each of many."""
        used = np.logical_or.reduceat(
            slopes[..., self.order] != 0, self.first[:-1], axis=-1
        )
        for term in np.flatnonzero(self.has_margins & with_margins):
            used[..., list(self.margins[term])] |= used[..., [term]]
        return used

    def names_of(self, columns: Any) -> list[str]:
        """Name the terms that some columns belong to."""
        return [
            self.names[t] for t in np.unique(self.term_of[np.asarray(columns, int)])
        ]
