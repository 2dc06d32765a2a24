"""Time a tuned Fridge fit beside R's cv.glmnet, on one thread each.

Needs Rscript and the R package glmnet. Usage: speed.py [ROWSxCOLUMNS ...]
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from fridgestat import Fridge

SHAPES = ["67x8", "100x60", "100x600", "200x10000", "2000x1000", "100000x100"]
RUNS = 5
R_PROGRAM = """
suppressMessages(library(glmnet))
given <- commandArgs(TRUE)
n <- as.integer(given[2]); p <- as.integer(given[3])
table <- matrix(readBin(given[1], "double", n * (p + 1)), n)
x <- table[, 1:p]; y <- table[, p + 1]
seconds <- replicate(as.integer(given[4]) + 1, {
  start <- Sys.time(); cv.glmnet(x, y); as.numeric(Sys.time() - start, units = "secs")
})
cat(median(seconds[-1]))
"""


def autoregressive(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """Return y and X: AR(1) at 0.5, ten even effects, and as much noise as signal."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    for j in range(1, p):
        x[:, j] = 0.5 * x[:, j - 1] + np.sqrt(0.75) * x[:, j]
    signal = x[:, np.linspace(0, p - 1, min(10, p // 2)).astype(int)].sum(axis=1)
    return signal + signal.std() * rng.normal(size=n), x


def spectra(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """Return y and X: smooth curves, with neighbouring columns almost equal."""
    rng = np.random.default_rng(0)
    offsets = np.linspace(0, 1, p) - np.linspace(0, 1, 12)[:, None]
    amounts = rng.normal(size=(n, 12))
    x = amounts @ np.exp(-0.5 * (offsets / 0.25) ** 2) + 1e-3 * rng.normal(size=(n, p))
    return amounts[:, 3] - amounts[:, 6] + 0.1 * rng.normal(size=n), x


def median_seconds(work: Callable[[], object]) -> float:
    """Time some work, after a first run that compiles and warms it."""
    seconds = []
    for _ in range(RUNS + 1):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:])


def glmnet_seconds(y: np.ndarray, x: np.ndarray) -> float:
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        program, table = Path(folder, "time.R"), Path(folder, "table.bin")
        program.write_text(R_PROGRAM)
        np.column_stack([x, y]).T.tofile(table)
        command = ["Rscript", program, table, *x.shape, RUNS]
        return float(subprocess.check_output(list(map(str, command)), env=one_thread))


def report(label: str, y: np.ndarray, x: np.ndarray) -> None:
    with threadpool_limits(1):
        ours = median_seconds(lambda: Fridge(y, x).fit(tms=3))
    theirs = glmnet_seconds(y, x)
    print(f"| {label} | {ours:.3g} | {theirs:.3g} | {theirs / ours:.2g} |", flush=True)


def main() -> None:
    if shutil.which("Rscript") is None:
        sys.exit("This benchmark needs R and glmnet (on Debian: r-cran-glmnet).")
    print("| n × p | fit(tms=3), s | cv.glmnet, s | times faster |")
    print("| --- | --- | --- | --- |")
    for shape in sys.argv[1:] or SHAPES:
        n, p = map(int, shape.split("x"))
        report(f"{n:,} × {p:,}", *autoregressive(n, p))
    if not sys.argv[1:]:
        report("200 × 100, spectra", *spectra(200, 100))


if __name__ == "__main__":
    main()
