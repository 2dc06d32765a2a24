"""How often conf_int_survival's 95% intervals hold the true chance of no event.

Run `python benchmarks/survival_bands.py [--sets N] [--reps N] [DESIGN ...]`.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np

from fridgestat import Fridge, FridgeWarning

TIMES = np.array([0.1, 0.5, 1.0, 1.5])
SUBJECTS = 50


class Design(NamedTuple):
    """Weibull times on AR(1) columns, of which about a third are censored."""

    n: int
    p: int
    effects: tuple[float, ...]
    n_strata: int = 1


DESIGNS = {
    "strong": Design(200, 10, (0.8, -0.6, 0.5)),
    "small": Design(80, 6, (0.8, -0.6)),
    "strata": Design(300, 8, (0.8, -0.6), n_strata=3),
    "weak": Design(200, 12, (0.2, -0.2) * 4),
    "wide": Design(100, 150, (1.0, -0.8, 0.8)),
}


def subjects(design, count, rng):
    """Return the columns, strata and log relative hazards of some subjects."""
    x = rng.normal(size=(count, design.p))
    for j in range(1, design.p):
        x[:, j] = 0.3 * x[:, j - 1] + np.sqrt(1 - 0.3**2) * x[:, j]
    strata = rng.integers(design.n_strata, size=count)
    eta = x[:, : len(design.effects)] @ design.effects + 0.3 * strata
    return x, (strata if design.n_strata > 1 else None), eta


def one_set(design, seed, reps):
    """Return the share covered, that of the outer fifth by risk, and the mean width."""
    rng = np.random.default_rng(seed)
    x, strata, eta = subjects(design, design.n, rng)
    time = (rng.exponential(size=design.n) * np.exp(-eta)) ** (1 / 1.3)
    end = rng.exponential(2.5, design.n)
    response = np.column_stack([np.minimum(time, end), time <= end])
    fit = Fridge(response, x, family="cox", strata=strata).fit()
    new, new_strata, new_eta = subjects(design, SUBJECTS, rng)
    bands = fit.bootstrap(reps).conf_int_survival(new, TIMES, strata=new_strata)
    lower, upper = (bands[end].unstack().to_numpy() for end in ("lower", "upper"))
    truth = np.exp(-np.exp(new_eta)[:, None] * TIMES**1.3)
    held = (lower <= truth) & (truth <= upper)
    outer = np.argsort(-np.abs(new_eta - new_eta.mean()))[: SUBJECTS // 5]
    return held.mean(), held[outer].mean(), np.mean(upper - lower)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--sets", type=int, default=60)
    parser.add_argument("--reps", type=int, default=60)
    options = parser.parse_args()
    warnings.simplefilter("ignore", FridgeWarning)
    print("| Design | Rows × columns | Covered (SE) | Outer fifth by risk | Width |")
    for name in options.designs:
        design = DESIGNS[name]
        seeds = range(1000, 1000 + options.sets)
        found = np.array([one_set(design, seed, options.reps) for seed in seeds])
        covered, outer, width = found.mean(axis=0)
        se = found[:, 0].std(ddof=1) / np.sqrt(len(found))
        print(
            f"| {name} | {design.n} × {design.p} | {covered:.1%} ({100 * se:.1f}) | "
            f"{outer:.1%} | {width:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
