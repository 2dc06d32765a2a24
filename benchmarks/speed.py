"""Time tuned Fridge fits beside R's cv.glmnet, LassoCV and abess, on one thread each.

Needs R with glmnet. Usage: speed.py [ROWSxCOLUMNS ...]
"""

import sys
import warnings

import numpy as np
from abess import LinearRegression
from designs import spectra, ten_effects
from sklearn.linear_model import LassoCV
from timing import R, median_seconds, print_headings, print_row

from fridgestat import Fridge, datasets

SHAPES = ["67x8", "100x60", "100x600", "200x10000", "2000x1000", "100000x100"]
REPLICATES = 500


def fridge(y: np.ndarray, x: np.ndarray, tms: int) -> None:
    Fridge(y, x).fit(tms=min(tms, x.shape[1] - 1))


def gaussian(r: R, label: str, y: np.ndarray, x: np.ndarray) -> None:
    r.load(y, x)
    tall = len(x) > x.shape[1]
    glmnet, ours, limit = median_seconds(
        lambda: r.run("cv.glmnet(x, y)"),
        lambda: fridge(y, x, 3),
        (lambda: x.T @ x) if tall else (lambda: y @ x),
    )
    again, *others = median_seconds(
        lambda: r.run("cv.glmnet(x, y)"),
        lambda: fridge(y, x, 0),
        lambda: fridge(y, x, 10),
        lambda: LassoCV(cv=10).fit(x, y),
        lambda: LinearRegression().fit(x, y),
        rounds=1,
    )
    ratios = [f"**{glmnet / ours:.1f}**", *(f"{again / other:.2g}" for other in others)]
    distance = f"{ours / limit:,.0f} " + ("X'X" if tall else "passes")
    print_row(label, f"{glmnet:.3g}", f"{ours:.3g}", *ratios, distance)


def other_work(r: R) -> None:
    print_headings("work", "peer, s", "ours, s", "times faster")

    def report(label: str, peer: float, ours: float) -> None:
        print_row(label, f"{peer:.3g}", f"{ours:.3g}", f"{peer / ours:.1f}")

    model = Fridge.from_formula("lpsa ~ .", datasets.load_prostate("train"))
    r.load(model.endog, model.exog[:, 1:])
    fit, resample = model.fit(tms=3), "i <- sample(length(y), replace = TRUE)"
    times = median_seconds(
        lambda: r.run(
            f"for (k in 1:{REPLICATES}) {{{resample}; cv.glmnet(x[i,], y[i])}}"
        ),
        lambda: fit.bootstrap(REPLICATES),
        rounds=3,
    )
    report(f"{REPLICATES} tuned prostate replicates, against cv.glmnet", *times)

    wide = Fridge(*ten_effects(100, 600)).fit(tms=3)
    times = median_seconds(
        lambda: wide.bootstrap(100, n_jobs=1), lambda: wide.bootstrap(100, n_jobs=2)
    )
    report("100 tuned replicates at 100 × 600: two threads against one", *times)


def main() -> None:
    warnings.filterwarnings("ignore", module="sklearn")
    r, small = R("glmnet"), ten_effects(40, 60)
    r.load(*small)
    r.run("cv.glmnet(x, y)")
    fridge(*small, 1)  # Compile, or read the cache.
    others = "TMS 0", "TMS 10", "LassoCV", "abess"
    print_headings("n × p", "cv.glmnet, s", "TMS 3, s", "TMS 3", *others, "TMS 3 costs")
    for shape in sys.argv[1:] or SHAPES:
        n, p = map(int, shape.split("x"))
        gaussian(r, f"{n:,} × {p:,}", *ten_effects(n, p))
    if not sys.argv[1:]:
        gaussian(r, "200 × 100, spectra", *spectra(200, 100))
        other_work(r)


if __name__ == "__main__":
    main()
