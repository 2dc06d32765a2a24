"""Compare the test error of ``fit()`` with the Lasso's, SCAD's, MCP's and abess's."""

import argparse
import time
import warnings

import joblib
import numpy as np
import pandas as pd
import scenarios
from abess import LinearRegression
from timing import print_headings, print_row

from fridgestat import Fridge, datasets

PENALTIES = {"Lasso": "lasso", "SCAD": "scad", "MCP": "mcp"}
PEERS = [*PENALTIES, "abess"]
# The rule was developed on the stream 1.
STREAM = 2


def trial(scenario: scenarios.Scenario, number: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    y, x, target, new_x = scenario(np.random.default_rng([STREAM, number]))
    fits = {name: Fridge(y, x, penalty=g).fit(0) for name, g in PENALTIES.items()}
    fits["abess"] = LinearRegression().fit(x, y)
    seconds = {}
    for name, tms in (("given", 3), ("Fridge", None)):
        start = time.process_time()
        fits[name] = Fridge(y, x).fit(tms)
        seconds[f"{name} seconds"] = time.process_time() - start
    errors = {k: np.mean((fit.predict(new_x) - target) ** 2) for k, fit in fits.items()}
    return errors | seconds | {"tms": fits["Fridge"].tms}


def report(name: str, trials: pd.DataFrame) -> None:
    mean = trials.mean()
    best = mean[PEERS].idxmin()
    ratio = mean["Fridge"] / mean[best]
    se = (trials["Fridge"] - ratio * trials[best]).sem() / mean[best]
    cost = mean["Fridge seconds"] / mean["given seconds"]
    peers = [f"{mean[peer] / mean[best]:.2f}" for peer in PEERS]
    ours = f"**{ratio:.2f}** ({se:.2f})", f"{mean['tms']:.1f}", f"{cost:.1f}"
    print_row(name, f"{mean[best]:.3g}", *peers, *ours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="more real data: CSV[:FORMULA]")
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    real = {
        "prostate": scenarios.real("lpsa ~ .", datasets.load_prostate("all")),
        **dict(map(scenarios.real_file, given.files)),
    }
    headings = "best peer's MSE", *PEERS, "`fit()` (SE)", "mean TMS", "cost"
    with joblib.Parallel(given.jobs) as parallel:
        run = joblib.delayed(trial)
        parallel(run(real["prostate"], k) for k in range(20))  # Load the kernels.
        for title, group in {
            "the paper's designs": scenarios.PAPER,
            "designs held back": scenarios.HELD_BACK,
            "designs used in development": scenarios.DEVELOPMENT,
            "real data": real,
        }.items():
            print_headings(title, *headings)
            for name, scenario in group.items():
                trials = parallel(run(scenario, k) for k in range(given.sets))
                report(name, pd.DataFrame(trials))


if __name__ == "__main__":
    main()
