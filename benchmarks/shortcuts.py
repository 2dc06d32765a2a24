"""Measure what each reach below numba's public interface gains, by leaving it out."""

import tempfile

import numpy as np
from resources import run
from timing import print_headings, print_row

SHORTCUTS = ["simd", "reference", "pipeline"]
SHAPES = [(67, 8), (100, 60), (100, 600), (200, 10_000)]
TURNS = 3
PROGRAM = f"""
import time
from designs import ten_effects
from timing import median_seconds
from fridgestat import Fridge

start = time.perf_counter()
Fridge(*ten_effects(100, 60)).fit(tms=3)
print(time.perf_counter() - start)
for n, p in {SHAPES}:
    y, x = ten_effects(n, p)
    print(*median_seconds(lambda: Fridge(y, x).fit(tms=3), rounds=1))
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        seconds = np.array(
            [
                [
                    run(PROGRAM, NUMBA_CACHE_DIR=cache, FRIDGESTAT_PLAIN_NUMBA=left_out)
                    for left_out in ["", *SHORTCUTS, ",".join(SHORTCUTS)]
                ]
                for _ in range(1 + TURNS)
            ]
        )
    # Only the first turn compiles.
    compiling, fitting = seconds[0, :, :1], np.median(seconds[1:, :, 1:], axis=0)
    usual, *others = np.hstack([compiling, fitting])
    labels = [*(f"`{name}.py`" for name in SHORTCUTS), "all three"]
    print_headings("without", "compiling", *(f"{n:,} × {p:,}" for n, p in SHAPES))
    for label, plain in zip(labels, others, strict=True):
        print_row(label, *(f"{ratio:.1f}" for ratio in plain / usual))
