"""Time tuned Cox and negative binomial fits beside their peers, on one thread each.

Needs R with glmnet and MASS. Usage: family_speed.py [ROWSxCOLUMNS ...]
"""

import sys
import warnings

import adelie
import numpy as np
from designs import overdispersed, survival
from timing import R, median_seconds, print_headings, print_row

from fridgestat import Fridge, datasets

SHAPES = ["100x5", "200x40", "100x600", "1000x200", "200x5000", "5000x20", "20000x50"]
COUNT_SHAPES = ["100x5", "200x40", "100x600", "5000x20"]
LARGE = 10**5


def cox(r: R, label: str, y: np.ndarray, x: np.ndarray) -> None:
    r.load(y, x)
    scaled = np.asfortranarray((x - x.mean(axis=0)) / x.std(axis=0))
    response = adelie.glm.cox(np.zeros(len(y)), y[:, 0].copy(), y[:, 1].copy())
    *peers, ours = median_seconds(
        lambda: r.run('cv.glmnet(x, survival::Surv(y[, 1], y[, 2]), family = "cox")'),
        lambda: adelie.cv_grpnet(scaled, response, n_folds=10, progress_bar=False),
        lambda: Fridge(y, x, family="cox").fit(tms=3),
        rounds=1 if x.size > LARGE / 2 else 2,
    )
    seconds = (f"{time:.3g}" for time in (*peers, ours))
    print_row(label, *seconds, f"{min(peers) / ours:.1f}")


def negative_binomial(r: R, label: str, y: np.ndarray, x: np.ndarray) -> None:
    r.load(y, x)
    *peers, ours = median_seconds(
        lambda: r.run("cv.glmnet(x, y, family = MASS::negative.binomial(2))"),
        lambda: r.run('cv.glmnet(x, y, family = "poisson")'),
        lambda: Fridge(y, x, family="negative_binomial").fit(tms=3),
        rounds=1,
    )
    ratios = (f"{peer / ours:.1f}" for peer in peers)
    print_row(label, f"{peers[0]:.3g}", f"{ours:.3g}", *ratios)


def shapes(usual: list[str]) -> list[tuple[str, int, int]]:
    sizes = [tuple(map(int, shape.split("x"))) for shape in sys.argv[1:] or usual]
    return [(f"{n:,} × {p:,}", n, p) for n, p in sizes]


def main() -> None:
    warnings.simplefilter("ignore")
    r = R("glmnet")
    for p in (6, 700):  # Compile.
        Fridge(*survival(60, p), family="cox").fit(3)
        Fridge(*overdispersed(60, p), family="negative_binomial").fit(3)
    print_headings("Cox", "cv.glmnet, s", "adelie, s", "ours, s", "times faster")
    for label, n, p in shapes(SHAPES):
        cox(r, label, *survival(n, p))
    cox(r, "5,000 × 20, many ties", *survival(5000, 20, ties=True))
    trial = Fridge.from_formula(
        "Surv(time, status) ~ .", datasets.load_veteran(), family="cox"
    )
    cox(r, "137 × 8, veteran", trial.endog, trial.exog)
    headings = "cv.glmnet given α, s", "ours, s", "times faster", "than its Poisson"
    print_headings("negative binomial", *headings)
    for label, n, p in shapes(COUNT_SHAPES):
        negative_binomial(r, label, *overdispersed(n, p))


if __name__ == "__main__":
    main()
