"""Timing Python and R side by side."""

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

Work = Callable[[], object]

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
TURN_SECONDS, MOST_SECONDS = 0.3, 6.0


def median_seconds(*works: Work, rounds: int = 5) -> list[float]:
    """Time each on one thread, in turns, so that a busy moment slows all alike."""
    with threadpool_limits(1):
        turns = []
        while len(turns) < rounds and np.sum(turns) < MOST_SECONDS:
            turns.append([_turn(work) for work in works])
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def _turn(work: Work) -> float:
    """Repeat short work, whose first call finds the processor's caches cold."""
    times, end = [], time.perf_counter() + TURN_SECONDS
    while (start := time.perf_counter()) < end:
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def seconds(time: float) -> str:
    return f"{time * 1000:.0f} ms" if time < 1 else f"{time:.1f} s"


def times(ratio: float) -> str:
    return f"{ratio:.1f}" if ratio < 20 else f"{ratio:.0f}"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_headings(*headings: str) -> None:
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))


class R:
    """One running R, with a package loaded."""

    def __init__(self, package: str) -> None:
        if shutil.which("R") is None:
            sys.exit(f"This needs R and {package} (on Debian: r-cran-{package}).")
        self._process = subprocess.Popen(
            ["R", "--no-echo", "--vanilla"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            text=True,
        )
        self.run(f"suppressMessages(library({package}))")

    def run(self, code: str) -> str:
        """Run some code, and return what it passes to cat()."""
        print(
            f'invisible({{{code}}}); cat("\\n")', file=self._process.stdin, flush=True
        )
        if not (line := self._process.stdout.readline()):
            sys.exit(f"R stopped at: {code}")
        return line

    def load(self, y: np.ndarray, x: np.ndarray) -> None:
        """Define y, of one column or several, and x."""
        (n, p), width = x.shape, x.shape[1] + y.size // len(y)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table").as_posix()
            np.column_stack([x, y]).T.tofile(path)
            self.run(f'x <- matrix(readBin("{path}", "double", {n * width}), {n})')
        self.run(f"y <- x[, {p + 1}:{width}]; x <- x[, 1:{p}]")
