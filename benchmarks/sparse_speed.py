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
from timing import R, print_headings, print_row

from fridgestat import Fridge

# The family, the rows, the columns, the density, and the number of effects.
CASES = [
    ("gaussian", 10_000, 200_000, 0.001, 20),
    ("gaussian", 10_000, 200_000, 0.001, 300),
    ("binomial", 10_000, 200_000, 0.001, 20),
    ("poisson", 10_000, 200_000, 0.001, 20),
    ("gaussian", 2_000, 20_000, 0.01, 20),
    ("binomial", 2_000, 20_000, 0.01, 20),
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


def ours(case: tuple) -> tuple[float, float, int]:
    """Run in a new process, so that the peak is this fit's, with the imports."""
    warnings.simplefilter("ignore")
    family = case[0]
    Fridge(*generate(family, 100, 200, 0.2, 3), family=family).fit(3)
    y, x = generate(*case)
    with threadpool_limits(1):
        start = time.perf_counter()
        fit = Fridge(y, x, family=family).fit(tms=3)
    seconds = time.perf_counter() - start
    return (
        seconds,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        fit.df_model,
    )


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
    timed = "cv.glmnet, s", "ours, s", "times faster", "our peak, GB"
    print_headings("family", "n × p", "density", "effects", "selected", *timed)
    for case in [CASES[int(k)] for k in sys.argv[1:]] or CASES:
        family, n, p, density, effects = case
        with get_context("spawn").Pool(1) as pool:
            seconds, peak, selected = pool.apply(ours, [case])
        peer = glmnet(r, case)
        figures = (
            f"{peer:.3g}",
            f"{seconds:.3g}",
            f"{peer / seconds:.1f}",
            f"{peak:.2f}",
        )
        print_row(family, f"{n:,} × {p:,}", density, effects, selected, *figures)


if __name__ == "__main__":
    main()
