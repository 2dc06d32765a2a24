"""The sizes that a fit with no TMS tries: none, half and all of the clear effects."""

import math

from fridgestat._core.data import Data
from fridgestat._core.solvers.engine import CONVERGED

# Beyond this share of the rows, best subsets of wide data begin to interpolate.
_ROWS_PER_COLUMN = 4
_GROWTH = 1.25
# A fit that leaves this share of the deviance is exact, and a larger one no better.
_EXACT = 1e-12


def default_sizes(data: Data) -> tuple[int, ...]:
    clear = _clear_effects(data)
    return tuple(sorted({0, clear // 2, clear}))


def _clear_effects(data: Data) -> int:
    """Find the m whose best subset has the least misfit + m (log n + 2 log p).

    Sizes are tried in growing steps, and then in halving ones around the best.
    """
    p, largest = data.n_penalised, data.spare_rows // _ROWS_PER_COLUMN
    if (largest := min(p, largest)) < 1 or not data.null_deviance():
        return 0
    price = math.log(len(data.rows)) + 2 * math.log(p)
    misfits = {0: _misfit(data, 0)}

    def best() -> int:
        return min(sorted(misfits), key=lambda m: misfits[m] + m * price)

    size = 0
    while size < largest and misfits[size] < math.inf:
        last, size = size, min(math.ceil(_GROWTH * size) or 1, largest)
        misfits[size] = _misfit(data, size)
        # Many equal effects pay their price only together. So go on until the
        # newcomers gain no more than columns of noise would.
        gain = (misfits[last] - misfits[size]) / (size - last)
        if size > best() + 2 and gain < 2 * math.log(p / size) + 1:
            break
    while True:
        centre = best()
        below = max((m for m in misfits if m < centre), default=centre)
        above = min((m for m in misfits if m > centre), default=centre)
        between = {(below + centre) // 2, (centre + above) // 2} - misfits.keys()
        if not between:
            return centre
        misfits.update({m: _misfit(data, m) for m in between})


def _misfit(data: Data, size: int) -> float:
    """Return the best subset's -2 log-likelihood, less a constant."""
    extreme, rows = data.extreme(size, "quick"), data.rows
    if extreme.status != CONVERGED:
        return math.inf
    params = data.to_params(extreme.coef)[None]
    mean = float(data.sample.held_out_deviance(data.weights, rows, params)[0])
    if data.sample.objective.family == "gaussian":
        return len(rows) * math.log(max(mean / data.null_deviance(), _EXACT))
    # The dispersion is estimated, as a Gaussian's is, but never below 1.
    mean *= data.weights.sum() / data.counts.sum()
    return len(rows) * (math.log(mean) if mean > 1 else mean - 1)
