"""Time the multinomial beside R's cv.glmnet, and four families beside their nearest.

Needs R with glmnet, and Linux for the memory. Usage: families.py [classes] [others]
"""

import sys
import warnings
from functools import partial

import numpy as np
from designs import classes, counts, in_family
from outcomes import as_argument
from resources import PEAK, run
from sklearn.datasets import load_digits, load_iris
from timing import R, median_seconds, print_headings, print_row, seconds, times

from fridgestat import Fridge, FridgeWarning

CLASSES = [(150, 4, 3), (1000, 20, 5), (3000, 200, 3), (5000, 50, 10)]
CLASSES += [(300, 100, 5), (400, 400, 3), (200, 1000, 6), (200, 5000, 4)]
SHAPES = [(100, 5), (200, 40), (100, 600), (5000, 20), (20000, 40)]
MEMORY = """
from designs import classes
from fridgestat import Fridge
Fridge(*classes(60, 4, 3), family="multinomial").fit()  # Which imports the rest.
y, x = classes{shape}
print(peak_of(lambda: Fridge(y, x, family="multinomial").fit(n_jobs=1)))
"""


def fit(y: np.ndarray, x: np.ndarray, family: str) -> None:
    Fridge(y, x, family=as_argument(family)).fit()


def multinomial() -> None:
    r = R("glmnet")
    r.load(*classes(60, 4, 3))
    peer = 'suppressWarnings(cv.glmnet(x, y, family = "multinomial"))'
    r.run(peer)  # R loads much on the first call.
    tables = {shape: classes(*shape) for shape in CLASSES}
    tables["iris"] = load_iris(return_X_y=True)[::-1]
    tables["digits"] = load_digits(return_X_y=True)[::-1]
    timings = "cv.glmnet", "`fit()`", "times as fast"
    print_headings("rows × columns", "classes", *timings, "design, MB", "peak, MB")
    for key, (y, x) in tables.items():
        r.load(y, x)
        glmnet, ours = median_seconds(
            partial(r.run, peer), partial(fit, y, x, "multinomial")
        )
        shape, peak = f"{len(x):,} × {x.shape[1]:,}", ""
        if key in CLASSES:
            peak = f"{run(PEAK + MEMORY.format(shape=key))[0]:.1f}"
        else:
            shape += f", {key}"
        cells = seconds(glmnet), seconds(ours), f"**{times(glmnet / ours)}**"
        print_row(shape, len(np.unique(y)), *cells, f"{x.nbytes / 1e6:.1f}", peak)


def others() -> None:
    """Each link is timed on the logistic fit's own response."""
    ratios = "Gamma / Poisson", "Tweedie / Poisson", "probit / logit", "cloglog / logit"
    print_headings("rows × columns", *ratios)
    for n, p in SHAPES:
        tables = {"poisson": counts(n, p)}
        tables |= {name: in_family(name, n, p) for name in ("gamma", "tweedie")}
        tables |= dict.fromkeys(
            ("binomial", "probit", "cloglog"), in_family("probit", n, p)
        )
        works = (partial(fit, *table, name) for name, table in tables.items())
        taken = np.reshape(median_seconds(*works), (2, 3))
        print_row(f"{n:,} × {p:,}", *map(times, np.ravel(taken[:, 1:] / taken[:, :1])))


if __name__ == "__main__":
    warnings.simplefilter("ignore", FridgeWarning)
    for part in sys.argv[1:] or ["classes", "others"]:
        {"classes": multinomial, "others": others}[part]()
