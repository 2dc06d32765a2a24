"""Measure how often 95% intervals hold the true coefficients, and how wide they are.

Usage: coverage.py [--sets 500] [--reps 100] [--jobs -1] [DESIGN ...]
"""

if __name__ == "coverage":  # numba looks for the package of this name.
    raise ImportError("This is a benchmark, and not the package coverage.")

import argparse
import warnings
from dataclasses import dataclass

import joblib
import numpy as np
import pandas as pd
from designs import autoregressive

from fridgestat import DataError, Fridge, FridgeWarning

EFFECTS = (1.5, 1.0, -0.75, 0.5)
SPACING = 5
GROUP_SIZE = 4
TMS = 3
# Binomial and Poisson replicates are slow, so only this many sets are bootstrapped.
GLM_SETS = 100


@dataclass(frozen=True)
class Design:
    n: int
    p: int
    rho: float
    response: str = "gaussian"
    effects: tuple[float, ...] = EFFECTS
    cov_type: str | None = None

    @property
    def truth(self) -> np.ndarray:
        beta = np.zeros(self.p)
        beta[SPACING * np.arange(len(self.effects))] = self.effects
        return beta

    def model(self, rng: np.random.Generator) -> Fridge:
        x, noise = autoregressive(self.n, self.p, self.rho, rng), rng.normal
        if self.response == "clustered":  # Half of every variance is the group's.
            groups, count = np.arange(self.n) // GROUP_SIZE, self.n // GROUP_SIZE
            shared = autoregressive(count, self.p, self.rho, rng)
            x = (x + shared[groups]) / np.sqrt(2)
            errors = (noise(size=self.n) + noise(size=count)[groups]) / np.sqrt(2)
            return Fridge(x @ self.truth + errors, x, groups=groups)
        eta = x @ self.truth
        if self.response == "binomial":
            return Fridge(rng.logistic(size=self.n) < eta, x, family="binomial")
        if self.response == "poisson":
            return Fridge(rng.poisson(np.exp(eta)), x, family="poisson")
        spread = 1.0
        if self.response == "heteroscedastic":
            spread = np.sqrt(0.25 + 0.75 * x[:, 0] ** 2)
        return Fridge(eta + spread * noise(size=self.n), x)


DESIGNS = {
    "correlated": Design(100, 60, 0.8),
    "wide": Design(100, 200, 0.5),
    "heteroscedastic": Design(100, 120, 0.5, "heteroscedastic", cov_type="HC3"),
    "clustered": Design(160, 100, 0.5, "clustered"),
    "binomial": Design(200, 40, 0.5, "binomial"),
    "poisson": Design(100, 40, 0.5, "poisson", tuple(b / 3 for b in EFFECTS)),
    "many effects": Design(60, 150, 0.5, effects=(0.4,) * 30),
}


def trial(design: Design, number: int, reps: int) -> dict[str, float]:
    """Analyse one data set. It is empty if the fit cannot be debiased."""
    warnings.simplefilter("ignore", FridgeWarning)
    truth, found = design.truth, {}
    fit = design.model(np.random.default_rng(number)).fit(TMS)
    try:
        results = {"debiased": fit.debias(cov_type=design.cov_type)}
    except DataError:
        return {}
    if reps and (number < GLM_SETS or design.response not in ("binomial", "poisson")):
        results["bootstrap"] = fit.bootstrap(reps, retune=False)
    for name, result in results.items():
        lower, upper = result.conf_int().to_numpy()[1:].T
        covered = 100.0 * ((lower <= truth) & (truth <= upper))
        for kind, among in (("effects", truth != 0), ("zeros", truth == 0)):
            found[f"{name} {kind}"] = covered[among].mean()
            found[f"{name} {kind} width"] = (upper - lower)[among].mean()
    adjusted = results["debiased"].pvalues_adjusted().to_numpy()[1:]
    return found | {"error": 100.0 * (adjusted[truth == 0] < 0.05).any()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--sets", type=int, default=500)
    parser.add_argument("--reps", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    kinds = ["debiased effects", "debiased zeros"]
    kinds += ["bootstrap effects", "bootstrap zeros"] * (given.reps > 0)
    headings = ["design", "n × p", "sets", *kinds, "Holm error"]
    print("|", " | ".join(headings), "|\n" + "| --- " * len(headings) + "|")
    for name in given.designs:
        design, run = DESIGNS[name], joblib.delayed(trial)
        tasks = (run(design, number, given.reps) for number in range(given.sets))
        trials = pd.DataFrame(filter(None, joblib.Parallel(given.jobs)(tasks)))
        mean = trials.mean()
        cells = [name, f"{design.n} × {design.p}", str(len(trials))]
        cells += [f"{mean[k]:.1f}% ({mean[f'{k} width']:.2f})" for k in kinds]
        print("|", " | ".join(cells), f"| {mean['error']:.1f}% |", flush=True)


if __name__ == "__main__":
    main()
