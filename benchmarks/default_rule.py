"""Compare the test error of ``fit()`` with the Lasso's, SCAD's, MCP's and abess's."""

import argparse
import warnings
from functools import partial

import abess
import joblib
import numpy as np
import pandas as pd
import scenarios
from outcomes import FAMILIES, as_argument
from timing import print_headings, print_row

from fridgestat import Fridge, datasets

PENALTIES = {"Lasso": "lasso", "SCAD": "scad", "MCP": "mcp"}
PEERS = [*PENALTIES, "abess"]
# The rule was developed on the stream 1.
STREAM = 2
ABESS = {
    "gaussian": abess.LinearRegression,
    "binomial": abess.LogisticRegression,
    "poisson": abess.PoissonRegression,
}


def trial(scenario: scenarios.Scenario, number: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    y, x, target, new_x = scenario(np.random.default_rng([STREAM, number]))
    family = getattr(scenario, "family", "gaussian")
    model = partial(Fridge, y, x, family=as_argument(family))
    fits = {name: model(penalty=g).fit(0) for name, g in PENALTIES.items()}
    fits["Fridge"] = model().fit()
    etas = {name: fit.predict(new_x, which="linear") for name, fit in fits.items()}
    if family in ABESS:
        subset = ABESS[family]().fit(x, y)
        etas["abess"] = subset.intercept_ + new_x @ subset.coef_
    errors = dict.fromkeys(PEERS, np.nan)
    for name, eta in etas.items():
        errors[name] = scenarios.test_error(np.asarray(eta), target, family)
    return errors | {"tms": fits["Fridge"].tms}


def report(name: str, trials: pd.DataFrame) -> float:
    mean = trials.mean()
    best = mean[PEERS].idxmin()
    ratio = mean["Fridge"] / mean[best]
    se = (trials["Fridge"] - ratio * trials[best]).sem() / mean[best]
    peers = [f"{mean[peer] / mean[best]:.2f}".replace("nan", "") for peer in PEERS]
    ours = f"**{ratio:.2f}** ({se:.2f})", f"{mean['tms']:.1f}"
    print_row(name, f"{mean[best]:.3g}", *peers, *ours)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="more real data: CSV[:FORMULA]")
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--groups", nargs="*", default=["held-back", "real"])
    given = parser.parse_args()
    groups = {
        "held-back": scenarios.HELD_BACK,
        "families": scenarios.in_families(*FAMILIES),
        "development": scenarios.PAPER | scenarios.DEVELOPMENT,
        "real": {
            "prostate": scenarios.real("lpsa ~ .", datasets.load_prostate("all")),
            **dict(map(scenarios.real_file, given.files)),
        },
    }
    with joblib.Parallel(given.jobs) as parallel:
        run = joblib.delayed(trial)
        for title in given.groups:
            print_headings(title, "best peer's error", *PEERS, "`fit()` (SE)", "TMS")
            ratios = []
            for name, scenario in groups[title].items():
                trials = parallel(run(scenario, k) for k in range(given.sets))
                ratios.append(report(name, pd.DataFrame(trials)))
            print(f"\nGeometric mean: {np.exp(np.log(ratios).mean()):.3f}")


if __name__ == "__main__":
    main()
