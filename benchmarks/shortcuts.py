"""Measure what each shortcut in control.py saves, by switching it off.

One that saves under a tenth where it should help most is not worth its lines.
"""

import importlib.util
import sys
import time
import warnings
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path

from timing import print_headings, print_row

# The settings that switch each off, and the fit that it is for: its data and TMS.
SHORTCUTS = {
    "Rough folds": ("ROUGH_LIMIT = 1e-10", "gaussian:100x60", 3),
    "The default rule's coarse path": ("COARSE_STRIDE = 1", "poisson:600x120", None),
    "The early end of a path": ("WIDE_LOOKS = ()", "binomial:150x2000", 3),
    "Trusting a likelihood's model": ("TRUSTED_STEP = 0.0", "binomial:5000x20", 3),
    "Keeping its curvature": ("COLUMNS_PER_ITERATION = 10**6", "poisson:600x120", 3),
    "Watching the nearest zeros": ("WATCHED_SHARE = 0.0", "gaussian:150x2000", 3),
    "A fold's tighter bounds on them": ("ROUGH_DRIFT = 1.0", "gaussian:150x2000", 3),
    "Held-out moments": ("HELD_OUT_ROWS_PER_COLUMN = 10**6", "gaussian:20000x100", 3),
    "Trying only promising swaps": ("PROMISING_SWAP = 0.0", "cox:400x30", None),
    "Testing only the largest scores": ("LARGE_MATRIX = 1e18", "sparse:2000x20000", 3),
    "Naive updates": ("FEW_SPARSE_COLUMNS = 10**6", "sparse:2000x20000", None),
}
SECONDS_EACH = 4.0


def change_control(settings: str) -> None:
    """Change control.py in a new process, before the compiled modules read it."""
    package = Path(importlib.util.find_spec("fridgestat").origin).parent
    name = "fridgestat._core.control"
    spec = importlib.util.spec_from_file_location(name, package / "_core/control.py")
    sys.modules[name] = control = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(control)
    exec(settings, vars(control))


def time_fit(case: str, tms: int | None) -> float:
    from sparse_speed import generate
    from speed import Fridge, generated

    warnings.simplefilter("ignore")
    if case.startswith("sparse"):
        family, (y, x) = "binomial", generate("binomial", 2000, 20_000, 0.01, 100)
    else:
        family, _, y, x = next(generated([case]))
    model, start = Fridge(y, x, family=family), time.perf_counter()
    model.fit(tms)
    return time.perf_counter() - start


def main() -> None:
    print_headings("shortcut", "data", "call", "time saved")
    for label in sys.argv[1:] or SHORTCUTS:
        settings, case, tms = SHORTCUTS[label]
        with ExitStack() as stack:
            pools = [
                stack.enter_context(get_context("spawn").Pool(1, change_control, [own]))
                for own in ("pass", settings)
            ]
            turns = []
            while sum(map(sum, turns)) < SECONDS_EACH:
                turns.append([pool.apply(time_fit, [case, tms]) for pool in pools])
        usual, without = map(min, zip(*turns, strict=True))
        data = case.replace(":", " ").replace("0x", "0 × ")
        call = "`fit()`" if tms is None else f"`fit(tms={tms})`"
        print_row(label, data, call, f"{1 - usual / without:.0%}")


if __name__ == "__main__":
    main()
