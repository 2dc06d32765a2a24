"""Check that rough folds and an early end choose fits that predict as well.

Each tuned fit is compared with the one from exact folds on the whole grid, by the
distance of its linear predictor from the true one on new rows.
"""

import argparse
import itertools
import warnings
from dataclasses import replace

import joblib
import numpy as np
from scenarios import Simulated
from timing import print_headings, print_row

from fridgestat import Fridge

DESIGNS = {
    "100 × 60, 10 effects": Simulated(100, 60, 0.5, (1,) * 10, 1),
    "100 × 400, 4 effects": Simulated(100, 400, 0.5, (1,) * 4, 2),
    "100 × 400, 40 effects": Simulated(100, 400, 0.5, (1,) * 40, 4),
    "80 × 200, ρ = 0.95": Simulated(80, 200, 0.95, (1,) * 8, 4),
    "80 × 200, one common factor": Simulated(80, 200, 0.0, (1,) * 6, 4, shared=0.9),
    "2,000 × 20": Simulated(2000, 20, 0.5, (1,) * 6, 0.3),
}


def trial(design: Simulated, family: str, number: int) -> list[float]:
    """Return both errors, whether the fits are the same, and whether it ended early."""
    warnings.simplefilter("ignore")
    y, x, target, new_x = replace(design, family=family)(np.random.default_rng(number))
    model, tms = Fridge(y, x, family=family), 3 * (number % 2)
    grid = model.fit_path(tms).log_lams
    quick, exact = model.fit(tms), model.fit(tms, log_lam=grid)
    errors = [
        np.mean((f.predict(new_x, which="linear") - target) ** 2)
        for f in (quick, exact)
    ]
    return [
        *errors,
        np.isclose(quick.log_lam, exact.log_lam),
        len(quick.cv) < len(grid),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=20)
    sets = parser.parse_args().sets
    print_headings(
        "family", "design", "error over the exact folds'", "same λ", "ended early"
    )
    with joblib.Parallel(-1) as parallel:
        for family, name in itertools.product(
            ("gaussian", "binomial", "poisson"), DESIGNS
        ):
            trials = parallel(
                joblib.delayed(trial)(DESIGNS[name], family, k) for k in range(sets)
            )
            quick, exact, same, early = np.mean(trials, axis=0)
            print_row(
                family, name, f"{quick / exact:.3f}", f"{same:.0%}", f"{early:.0%}"
            )


if __name__ == "__main__":
    main()
