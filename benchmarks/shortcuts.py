"""Measure what each shortcut in control.py saves, by switching it off.

One that saves under a tenth where it should help most is not worth its lines.
"""

import importlib.util
import subprocess
import sys
import warnings
from pathlib import Path

from timing import median_seconds, print_headings, print_row

# What it is, the settings that switch it off, and the fit that it is for.
SHORTCUTS = [
    ("Rough folds", "ROUGH_LIMIT = 1e-10", "poisson:600x120", "fit(3)"),
    (
        "The default rule's coarse path",
        "COARSE_STRIDE = 1; COARSE_ROUGHNESS = 1.0",
        "poisson:600x120",
        "fit()",
    ),
    ("The early end of a path", "WIDE_LOOKS = ()", "gaussian:100x600", "fit(3)"),
    (
        "Trusting a likelihood's model",
        "TRUSTED_STEP = 0.0",
        "binomial:5000x20",
        "fit(3)",
    ),
    (
        "Keeping its curvature",
        "COLUMNS_PER_ITERATION = 10**6",
        "poisson:600x120",
        "fit(3)",
    ),
    (
        "Keeping a Cholesky factor",
        "FACTOR_PRICE = 10**9",
        "gaussian:2000x1000",
        "fit(3)",
    ),
    ("Checking the zeros early", "FIRST_GOAL = 0.0", "gaussian:100x600", "fit(3)"),
    (
        "Watching the zeros near the threshold",
        "WATCHED_SHARE = 0.0",
        "gaussian:200x10000",
        "fit(3)",
    ),
    (
        "A fold's tighter bounds on them",
        "ROUGH_DRIFT = 1.0",
        "gaussian:200x10000",
        "fit(3)",
    ),
    (
        "Errors from held-out moments",
        "HELD_OUT_ROWS_PER_COLUMN = 10**6",
        "gaussian:100000x100",
        "fit(3)",
    ),
    (
        "One product with every column",
        "TAKE_ALL_SHARE = 1.0",
        "poisson:600x120",
        "fit(3)",
    ),
    ("Trying only promising swaps", "PROMISING_SWAP = 0.0", "cox:400x30", "fit()"),
    (
        "Testing only the largest scores",
        "LARGE_MATRIX = 1e18",
        "sparse:2000x20000",
        "fit(3)",
    ),
    ("Naive updates", "FEW_SPARSE_COLUMNS = 10**6", "sparse:2000x20000", "fit(3)"),
]


def time_one(settings: str, case: str, call: str) -> None:
    """Change control.py before the compiled modules read it."""
    package = Path(importlib.util.find_spec("fridgestat").origin).parent
    name = "fridgestat._core.control"
    spec = importlib.util.spec_from_file_location(name, package / "_core/control.py")
    sys.modules[name] = control = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(control)
    exec(settings, vars(control))

    from sparse_speed import generate
    from speed import generated

    from fridgestat import Fridge

    warnings.simplefilter("ignore")
    if case.startswith("sparse"):
        family, (y, x) = "binomial", generate("binomial", 2000, 20_000, 0.01, 20)
    else:
        family, _, y, x = next(generated([case]))
    model = Fridge(y, x, family=family)
    print(median_seconds(lambda: eval(f"model.{call}", {"model": model}), rounds=1)[0])


def main() -> None:
    print_headings("shortcut", "data", "call", "time saved")
    for label, settings, case, call in SHORTCUTS:
        turns = [
            [
                float(
                    subprocess.check_output([sys.executable, __file__, own, case, call])
                )
                for own in ("pass", settings)
            ]
            for _ in range(2)
        ]
        usual, without = map(min, zip(*turns, strict=True))
        data = case.replace(":", " ").replace("0x", "0 × ")
        print_row(label, data, f"`{call}`", f"{1 - usual / without:.0%}")


if __name__ == "__main__":
    time_one(*sys.argv[1:]) if sys.argv[1:] else main()
