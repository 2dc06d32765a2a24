"""Time tuned fits to sparse matrices beside R's cv.glmnet, and take their peak memory.

Needs R with glmnet. Usage: sparse_speed.py [CASE ...], where a case is a number from 0.
"""

import resource
import sys
import tempfile
import time
import warnings
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits
from timing import R, print_headings, print_row, seconds, times

from fridgestat import Fridge

# The family, the rows, the columns, the density, and the number of effects.
CASES = [
    ("gaussian", 10_000, 200_000, 0.001, 20),
    ("binomial", 10_000, 200_000, 0.001, 20),
    ("gaussian", 2_000, 20_000, 0.01, 20),
    ("gaussian", 2_000, 20_000, 0.01, 100),
    ("binomial", 2_000, 20_000, 0.01, 100),
    ("poisson", 2_000, 20_000, 0.01, 100),
    ("gaussian", 300, 2_000, 0.05, 10),
    ("gaussian", 100_000, 500, 0.01, 20),
    ("binomial", 20_000, 500, 0.01, 20),
]


def generate(family: str, n: int, p: int, density: float, effects: int) -> tuple:
    """Return y and X, with as much noise as signal."""
    rng, size = np.random.default_rng(0), int(n * p * density)
    places = rng.integers(n, size=size), rng.integers(p, size=size)
    x = sparse.csc_array((rng.normal(size=size), places), (n, p))
    signal = x[:, :effects] @ rng.choice([-1.0, 1.0], effects)
    signal /= signal.std()
    if family == "poisson":
        return rng.poisson(np.exp(0.5 + np.tanh(signal / 6) * 2)).astype(float), x
    y = signal + rng.normal(size=n)
    return (y if family == "gaussian" else 1.0 * (y > 0)), x


def ours(case: tuple) -> tuple[float, float, float]:
    """Run in a new process, so that the peak is these fits', with the imports."""
    warnings.simplefilter("ignore")
    (y, x), marks = generate(*case), [time.perf_counter()]
    with threadpool_limits(1):
        for tms in (None, 3):
            Fridge(y, x, family=case[0]).fit(tms)
            marks.append(time.perf_counter())
    return *np.diff(marks), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def glmnet(r: R, case: tuple) -> float:
    y, x = generate(*case)
    entries = x.tocoo()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table").as_posix()
        np.concatenate([y, entries.row + 1, entries.col + 1, entries.data]).tofile(path)
        r.run(f'v <- readBin("{path}", "double", {len(y) + 3 * x.nnz})')
    r.run(f"y <- v[1:{len(y)}]; v <- matrix(v[-(1:{len(y)})], ncol = 3)")
    r.run(f"x <- Matrix::sparseMatrix(v[, 1], v[, 2], x = v[, 3], dims = c{x.shape})")
    start = time.perf_counter()
    r.run(f'cv.glmnet(x, y, family = "{case[0]}")')
    return time.perf_counter() - start


def main() -> None:
    r = R("glmnet")
    glmnet(r, ("gaussian", 100, 200, 0.2, 3))  # R loads much on the first call.
    ratios = "`fit()`, times as fast", "`fit(tms=3)`, times as fast"
    shape = "family", "rows × columns", "density", "effects"
    print_headings(*shape, "cv.glmnet", "`fit()`", *ratios, "peak, GB")
    for case in [CASES[int(k)] for k in sys.argv[1:]] or CASES:
        family, n, p, density, effects = case
        with get_context("spawn").Pool(1) as pool:
            plain, at_three, peak = pool.apply(ours, [case])
        peer = glmnet(r, case)
        ratios = f"**{times(peer / plain)}**", times(peer / at_three)
        figures = seconds(peer), seconds(plain), *ratios, f"{peak:.2f}"
        print_row(family, f"{n:,} × {p:,}", density, effects, *figures)


if __name__ == "__main__":
    main()
