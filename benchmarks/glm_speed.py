"""Time tuned binomial and Poisson fits beside R's cv.glmnet, on one thread each.

Needs R with glmnet. Usage: glm_speed.py [ROWSxCOLUMNS ...]
"""

import sys
import warnings

import numpy as np
from designs import counts, spectra, ten_effects
from sklearn.datasets import load_breast_cancer
from timing import R, median_seconds, print_headings, print_row

from fridgestat import Fridge, FridgeWarning, datasets

SHAPES = ["100x5", "40x100", "200x40", "300x300", "100x600", "1000x200", "200x10000"]
SHAPES += ["2000x5", "5000x20", "50000x50"]
# Larger designs are timed in one turn, and the rest in three.
LARGE = 10**6


def compare(r: R, label: str, family: str, y: np.ndarray, x: np.ndarray) -> None:
    r.load(y, x)
    glmnet, ours = median_seconds(
        lambda: r.run(f'cv.glmnet(x, y, family = "{family}")'),
        lambda: Fridge(y, x, family=family).fit(tms=3),
        rounds=1 if x.size > LARGE else 3,
    )
    print_row(family, label, f"{glmnet:.3g}", f"{ours:.3g}", f"{glmnet / ours:.1f}")


def main() -> None:
    warnings.simplefilter("ignore", FridgeWarning)
    r = R("glmnet")
    print_headings("family", "n × p", "cv.glmnet, s", "ours, s", "times faster")
    for family in ("binomial", "poisson"):
        for p in (6, 700):  # Compile.
            Fridge(*ten_effects(60, p, binary=True), family=family).fit(3)
        for shape in sys.argv[1:] or SHAPES:
            n, p = map(int, shape.split("x"))
            y, x = (
                counts(n, p) if family == "poisson" else ten_effects(n, p, binary=True)
            )
            compare(r, f"{n:,} × {p:,}", family, y, x)
    if not sys.argv[1:]:
        y, x = spectra(200, 100)
        noisy = y + np.random.default_rng(0).logistic(size=200)
        compare(r, "200 × 100, spectra", "binomial", (noisy > 0).astype(float), x)
        x, y = load_breast_cancer(return_X_y=True)
        compare(r, "569 × 30, breast cancer", "binomial", y.astype(float), x)
        visits = Fridge.from_formula("mdvis ~ .", datasets.load_doctor_visits())
        x = visits.exog[:, 1:]
        compare(
            r, f"{len(x):,} × {x.shape[1]}, doctor visits", "poisson", visits.endog, x
        )


if __name__ == "__main__":
    main()
