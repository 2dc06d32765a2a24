"""Many sparse fits in little memory. A dense path can be larger than wide data."""

import copy

import numpy as np

from fridgestat._types import Floats, Ints

_FIRST_ROOM = 128


class Fits:
    """Rows of coefficients, which store only the columns that some row uses.

    Column j is ``values[:, slot[j]]``. The others have slot 0, which stays zero.
    """

    def __init__(self, count: int, width: int) -> None:
        self.slot, self.n_slots = np.zeros(width, np.int64), 1
        self.values = np.zeros((count, 1 + min(width, _FIRST_ROOM)))

    @classmethod
    def of(cls, rows: list[Floats]) -> "Fits":
        fits = cls(len(rows), len(rows[0]))
        for k, row in enumerate(rows):
            fits[k] = row
        return fits

    def __getitem__(self, k: int) -> Floats:
        return self.values[k].take(self.slot)

    def __setitem__(self, k: int | slice, coef: Floats) -> None:
        used = coef.nonzero()[0]
        self.add_columns(used)
        self.values[k, self.slot[used]] = coef[used]

    def add_columns(self, columns: Ints) -> None:
        """Give a slot to each of some columns that has none."""
        if not len(columns):
            return
        new = columns[self.slot[columns] == 0]
        self.reserve(len(new))
        self.slot[new] = np.arange(self.n_slots, self.n_slots + len(new))
        self.n_slots += len(new)

    def reserve(self, more: int) -> None:
        """Make room for more columns, or for all that there are."""
        needed, most = self.n_slots + more, len(self.slot) + 1
        if min(needed, most) > self.values.shape[1]:
            old, self.values = (
                self.values,
                np.zeros((len(self.values), min(2 * needed, most))),
            )
            self.values[:, : old.shape[1]] = old

    def part(self, places: slice) -> "Fits":
        """Return some rows, to be read only."""
        part = copy.copy(self)
        part.values = self.values[places]
        return part

    def take(self, columns: Ints) -> Floats:
        return self.values.take(self.slot[columns], axis=1)
