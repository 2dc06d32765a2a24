"""Measure what each reach below numba's public interface gains, by leaving it out."""

import tempfile

from resources import run
from timing import print_headings, print_row

SHAPES = [(67, 8), (100, 60), (100, 600), (200, 10_000)]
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
    print(*median_seconds(lambda: Fridge(y, x).fit(tms=3), rounds=2))
"""


def seconds(left_out: str) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        return run(PROGRAM, NUMBA_CACHE_DIR=cache, FRIDGESTAT_PLAIN_NUMBA=left_out)


if __name__ == "__main__":
    print_headings("without", "compiling", *(f"{n:,} × {p:,}" for n, p in SHAPES))
    usual = seconds("")
    for name in ("simd", "reference", "pipeline"):
        ratios = (plain / own for plain, own in zip(seconds(name), usual, strict=True))
        print_row(f"`{name}.py`", *(f"{ratio:.1f}" for ratio in ratios))
