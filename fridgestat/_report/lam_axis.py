"""An axis of log λ, with a place at either end for a λ of infinity or 0."""

from typing import Any

import numpy as np

from fridgestat._types import Floats

_STUB = 0.1


class LamAxis:
    """λ falls from left to right, so that a path reads on from the extreme fit."""

    def __init__(self, log_lams: Floats) -> None:
        self._finite = finite = log_lams[np.isfinite(log_lams)]
        self._ends = np.unique(log_lams[np.isinf(log_lams)])
        self._low = float(finite.min()) if len(finite) else 0.0
        self._high = float(finite.max()) if len(finite) else 0.0
        self._step = _STUB * (self._high - self._low) or 1.0
        self.places = self.place(log_lams)

    def place(self, log_lams: Any) -> Floats:
        return np.clip(log_lams, self._low - self._step, self._high + self._step)

    def draw(self, ax: Any, spare: float = 0.0) -> None:
        """Set the limits and ticks, leaving a share of the width free at the right."""
        from matplotlib.ticker import MaxNLocator

        left = self.places.max() + self._step / 3
        right = self.places.min() - self._step / 3
        ticks = np.unique(self._finite)
        if len(ticks) > 1:
            locator = MaxNLocator(6, steps=[1, 2, 5, 10])
            ticks = np.array(locator.tick_values(self._low, self._high))
            ticks = ticks[(ticks >= self._low) & (ticks <= self._high)]
        digits = 8 if len(ticks) > 1 else 4
        labels = [f"{tick:.{digits}g}" for tick in ticks]
        labels += ["∞" if end > 0 else "-∞" for end in self._ends]
        ax.set_xticks(
            [*ticks, *self.place(self._ends)],
            [label.replace("-", "−") for label in labels],
            usetex=False,
        )
        ax.set_xlim(left, left + (right - left) / (1 - spare))
        alone = len(np.unique(self.places)) == 1
        ax.set_xlabel("log λ" + ", at the path's only point" * alone, usetex=False)
