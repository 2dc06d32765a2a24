"""Time plain fit() and fit(tms=3) beside R's cv.glmnet, on one thread each.

Needs R with glmnet and MASS. Usage: speed.py [FAMILY:ROWSxCOLUMNS ...]
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
from designs import counts, overdispersed, spectra, survival, ten_effects
from sklearn.datasets import load_breast_cancer
from timing import R, median_seconds, print_headings, print_row, seconds, times

from fridgestat import Fridge, FridgeWarning, datasets

SHAPES = {
    "gaussian": "67x8 100x60 100x600 200x10000 2000x1000 20000x100 100000x100",
    "binomial": "100x5 300x14 40x100 200x40 300x300 150x2000 5000x20 20000x40",
    "poisson": "100x5 200x40 600x120 100x600 5000x20",
    "cox": "100x5 400x30 100x600 1000x200 5000x20",
    "negative_binomial": "200x40 5000x20",
}
GENERATORS = {
    "gaussian": ten_effects,
    "binomial": lambda n, p: ten_effects(n, p, binary=True),
    "poisson": counts,
    "cox": survival,
    "negative_binomial": overdispersed,
}
PEERS = {
    "cox": 'cv.glmnet(x, survival::Surv(y[, 1], y[, 2]), family = "cox")',
    "negative_binomial": "cv.glmnet(x, y, family = MASS::negative.binomial(2))",
}
REPLICATES = 500
Case = tuple[str, str, np.ndarray, np.ndarray]


def generated(names: list[str]) -> Iterator[Case]:
    for name in names:
        family, shape = name.split(":")
        n, p = map(int, shape.split("x"))
        yield family, "", *GENERATORS[family](n, p)


def collinear_and_real() -> Iterator[Case]:
    y, x = spectra(200, 100)
    yield "gaussian", ", spectra", y, x
    noisy = y + np.random.default_rng(0).logistic(size=200)
    yield "binomial", ", spectra", (noisy > 0).astype(float), x
    x, y = load_breast_cancer(return_X_y=True)
    yield "binomial", ", breast cancer", y.astype(float), x
    visits = Fridge.from_formula("mdvis ~ .", datasets.load_doctor_visits())
    yield "poisson", ", doctor visits", visits.endog, visits.exog[:, 1:]
    trial = Fridge.from_formula(
        "Surv(time, status) ~ .", datasets.load_veteran(), family="cox"
    )
    yield "cox", ", veteran", trial.endog, trial.exog


def compare(r: R, family: str, remark: str, y: np.ndarray, x: np.ndarray) -> None:
    r.load(y, x)
    glmnet, plain, at_three = median_seconds(
        lambda: r.run(PEERS.get(family, f'cv.glmnet(x, y, family = "{family}")')),
        lambda: Fridge(y, x, family=family).fit(),
        lambda: Fridge(y, x, family=family).fit(tms=3),
    )
    shape = f"{len(x):,} × {x.shape[1]:,}{remark}"
    ratios = f"**{times(glmnet / plain)}**", times(glmnet / at_three)
    print_row(family.replace("_", " "), shape, seconds(glmnet), seconds(plain), *ratios)


def bootstraps(r: R) -> None:
    model = Fridge.from_formula("lpsa ~ .", datasets.load_prostate("train"))
    r.load(model.endog, model.exog[:, 1:])
    resample = "i <- sample(length(y), replace = TRUE)"
    fit = model.fit(tms=3)
    glmnet, ours = median_seconds(
        lambda: r.run(
            f"for (k in 1:{REPLICATES}) {{{resample}; cv.glmnet(x[i,], y[i])}}"
        ),
        lambda: fit.bootstrap(REPLICATES, n_jobs=1),
    )
    print_headings("work", "cv.glmnet", "one thread", "times as fast")
    label = f"{REPLICATES} retuned replicates on prostate"
    print_row(label, seconds(glmnet), seconds(ours), times(glmnet / ours))

    print_headings("bootstrap", "`n_jobs=1`", "by default", "gain")
    logistic = Fridge(*ten_effects(200, 10, binary=True), family="binomial")
    for label, own, reps in [
        ("prostate, `fit()`", model.fit(), REPLICATES),
        ("prostate, `fit(tms=3)`", fit, REPLICATES),
        ("100 × 60, `fit()`", Fridge(*ten_effects(100, 60)).fit(), 100),
        ("binomial 200 × 10, `fit()`", logistic.fit(), 100),
    ]:
        alone, default = median_seconds(
            lambda own=own, reps=reps: own.bootstrap(reps, n_jobs=1),
            lambda own=own, reps=reps: own.bootstrap(reps),
        )
        gain = times(alone / default)
        print_row(f"{label}, {reps} replicates", seconds(alone), seconds(default), gain)


def ridges() -> None:
    print_headings("wide data", "TMS", "Lasso path", "ridge path", "times as long")
    for family, n, p in [
        ("gaussian", 100, 600),
        ("gaussian", 200, 5000),
        ("binomial", 100, 600),
    ]:
        y, x = GENERATORS[family](n, p)
        models = [Fridge(y, x, family=family, penalty=g) for g in ("lasso", "ridge")]
        for tms in (0, 3):
            works = (lambda one=one, tms=tms: one.fit_path(tms) for one in models)
            lasso, ridge = median_seconds(*works, rounds=3)
            cells = tms, seconds(lasso), seconds(ridge), times(ridge / lasso)
            print_row(f"{family} {n:,} × {p:,}", *cells)


def main() -> None:
    warnings.simplefilter("ignore", FridgeWarning)
    r = R("glmnet")
    r.load(*ten_effects(40, 60))
    r.run("cv.glmnet(x, y)")  # R loads much on the first call.
    ratios = "`fit()`, times as fast", "`fit(tms=3)`, times as fast"
    print_headings("family", "rows × columns", "cv.glmnet", "`fit()`", *ratios)
    usual = [f"{name}:{shape}" for name, own in SHAPES.items() for shape in own.split()]
    for case in generated(sys.argv[1:] or usual):
        compare(r, *case)
    if not sys.argv[1:]:
        for case in collinear_and_real():
            compare(r, *case)
        bootstraps(r)
        ridges()


if __name__ == "__main__":
    main()
