"""Many sparse fits in little memory. A dense path can be larger than wide data."""

from typing import Any, NamedTuple

import numpy as np

from fridgestat._core.compile.jit import inner, scalars
from fridgestat._types import Floats, Ints

_new_state = scalars(n_used=np.int64)


class Fits(NamedTuple):
    """Some fits' coefficients, which take up memory only for the columns in use.

    Attributes
    ----------
    values : (1 + width, fits) ndarray
        Column j's are in row ``slot[j]``. Rows past ``state.n_used`` are never touched.
    slot : (width,) ndarray
        0 for a column that no fit uses. That row stays zero.
    """

    values: Floats
    slot: Ints
    state: Any

    @classmethod
    def empty(cls, count: int, width: int) -> "Fits":
        values = np.empty((1 + width, count))
        values[0] = 0.0
        return cls(values, np.zeros(width, np.int64), _new_state())

    @classmethod
    def of(cls, rows: list[Floats]) -> "Fits":
        fits = cls.empty(len(rows), len(rows[0]))
        for k, row in enumerate(rows):
            fits.put(k, row)
        return fits

    def get(self, k: int) -> Floats:
        return self.values[self.slot, k]

    def put(self, k: int | slice, coef: Floats) -> None:
        used, before = coef.nonzero()[0], self.state["n_used"]
        new = used[self.slot[used] == 0]
        self.state["n_used"] = after = before + len(new)
        self.slot[new] = np.arange(before + 1, after + 1)
        self.values[before + 1 : after + 1] = 0.0
        self.values.T[k, self.slot[used]] = coef[used]

    def pop(self, k: int) -> Floats:
        """Return a fit, and clear its place."""
        coef = self.get(k)
        self.values[: self.state["n_used"] + 1, k] = 0.0
        return coef

    def part(self, places: slice | Ints) -> "Fits":
        """Return some fits, to be read only."""
        in_use = self.values[: self.state["n_used"] + 1]
        return Fits(in_use[:, places], self.slot, self.state)

    def take(self, columns: Ints) -> Floats:
        """Return a row for each fit."""
        return self.values[self.slot[columns]].T


@inner
def store(fits: Fits, k: int, columns: Ints, coef: Floats, count: int) -> None:
    """Write some coefficients of fit k, as `Fits.put` does in Python."""
    for a in range(count):
        if fits.slot[columns[a]] == 0:
            fits.state.n_used += 1
            fits.slot[columns[a]] = fits.state.n_used
            for other in range(fits.values.shape[1]):
                fits.values[fits.state.n_used, other] = 0.0
        fits.values[fits.slot[columns[a]], k] = coef[a]
