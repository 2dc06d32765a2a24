"""Measure memory, growth with size, and start-up, each in a process of its own.

Memory is read from /proc, so this needs Linux.
"""

import compileall
import os
import statistics
import subprocess
import sys
from pathlib import Path

from timing import ONE_THREAD, print_headings, print_row

import fridgestat

# Each shape after the first in a group is ten times the one before.
GROUPS = [
    ("gaussian", [(100, 600)]),
    ("gaussian", [(2_000, 1_000)]),
    ("gaussian", [(100_000, 100), (1_000_000, 100)]),
    ("gaussian", [(200, 10_000), (200, 100_000)]),
    ("binomial", [(2_000, 1_000)]),
    ("binomial", [(20_000, 50), (200_000, 50)]),
    ("binomial", [(200, 10_000), (200, 100_000)]),
]
PEAK = """
import re
from pathlib import Path

def megabytes(key):
    status = Path("/proc/self/status").read_text()
    return int(re.search(key + r":\\s+(\\d+)", status)[1]) * 1024 / 1e6

def peak_of(work):
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
    before = megabytes("VmRSS")
    work()
    return megabytes("VmHWM") - before
"""
FIT = """
import time
from designs import ten_effects
from fridgestat import Fridge

family = "{family}"
y, x = ten_effects({n}, {p}, binary=family == "binomial")
peak, times = peak_of(lambda: Fridge(y, x, family=family).fit(tms=3)), []
for _ in range(3 if x.size < 1e7 else 1):
    start = time.perf_counter()
    Fridge(y, x, family=family).fit(tms=3)
    times.append(time.perf_counter() - start)
print(peak, sorted(times)[len(times) // 2])
"""
TIMED = "import time; {}; t = time.perf_counter(); {}; print(time.perf_counter() - t)"
FIRST_FITS = """
import time
import designs
from fridgestat import Fridge

y, x = designs.{design}
for _ in range(2):
    start = time.perf_counter()
    Fridge(y, x, family="{family}").fit()
    print(time.perf_counter() - start)
"""


def run(program: str) -> list[float]:
    printed = subprocess.check_output(
        [sys.executable, "-c", program],
        cwd=Path(__file__).parent,
        env=os.environ | ONE_THREAD,
    )
    return [float(word) for word in printed.split()]


def memory() -> None:
    headings = "design, MB", "peak, MB", "seconds"
    print_headings("family", "n × p", *headings, "growth in memory, time")
    for family, group in GROUPS:
        last = None
        for n, p in group:
            (peak, seconds), size = (
                run(PEAK + FIT.format(family=family, n=n, p=p)),
                8 * n * p / 1e6,
            )
            growth = f"{peak / last[0]:.1f}, {seconds / last[1]:.1f}" if last else ""
            cells = f"{size:.1f}", f"{peak:.0f}"
            print_row(family, f"{n:,} × {p:,}", *cells, f"{seconds:.3g}", growth)
            last = peak, seconds


def start_up() -> None:
    # pip does this, but not for an editable install.
    compileall.compile_dir(Path(fridgestat.__file__).parent, quiet=1)
    imports = [
        TIMED.format("pass", f"import {m}")
        for m in ("pandas, scipy.linalg", "fridgestat")
    ]
    rounds = [[run(program)[0] for program in imports] for _ in range(7)]
    base, ours = map(statistics.median, zip(*rounds, strict=True))
    print_headings("step", "seconds")
    print_row("`import pandas, scipy.linalg`", f"{base:.2f}")
    print_row("`import fridgestat`", f"{ours:.2f} ({ours / base:.2f} times that)")
    for family, design in {
        "gaussian": "ten_effects(100, 60)",
        "binomial": "ten_effects(100, 60, binary=True)",
        "poisson": "counts(100, 60)",
        "negative_binomial": "overdispersed(100, 60)",
        "cox": "survival(100, 60)",
    }.items():
        first, second = run(FIRST_FITS.format(family=family, design=design))
        label = f"The first {family} `fit()`, beyond the second"
        print_row(label, f"{max(first - second, 0.0):.2f}")


if __name__ == "__main__":
    memory()
    start_up()
