"""Compare proved best subsets with R's leaps, and the local search with abess.

Needs R with leaps. Usage: subsets.py [CSV with a response called y ...]
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from abess import LinearRegression
from designs import ten_effects
from timing import R, median_seconds, print_headings, print_row

from fridgestat import Fridge, datasets

SHAPES = ["67x8", "100x60", "100x600", "200x10000", "2000x1000", "100000x100"]
PROVED = range(1, 9)
LOCAL = (2, 3, 5, 8, 10, 15)
ROUNDING = 1e-9


def quadratic_diabetes() -> tuple[np.ndarray, np.ndarray]:
    """Return the 64 columns of Efron et al.: ten, their squares and their products."""
    data = datasets.load_diabetes()
    y = data.pop("y").to_numpy(float)
    z = (data - data.mean()) / data.std()
    pairs = itertools.combinations_with_replacement(z, 2)
    products = [z[a] * z[b] for a, b in pairs if (a, b) != ("sex", "sex")]
    return y, np.column_stack([z, *products])


def against_leaps() -> None:
    (y, x), r, found = quadratic_diabetes(), R("leaps"), {}
    r.load(y, x)
    search = f"regsubsets(x, y, nvmax = {PROVED[-1]}, really.big = TRUE)"

    def leaps() -> None:
        found["leaps"] = r.run(f'cat(sprintf("%.17g", summary({search})$rss))').split()

    def ours() -> None:
        model = Fridge(y, x)
        found["ours"] = [model.fit_extreme(size, search="exact") for size in PROVED]

    ours()
    peer, own = median_seconds(leaps, ours, rounds=1)
    rss = np.array([fit.ssr for fit in found["ours"]])
    gap = np.abs(rss / np.array(found["leaps"], float) - 1).max()
    proved = sum(fit.certified for fit in found["ours"])
    print_headings("leaps, s", "ours, s", "times faster", "proved", "RSS differs by")
    print_row(f"{peer:.3g}", f"{own:.3g}", f"{peer / own:.0f}", proved, f"{gap:.0e}")


def against_abess(label: str, problems: list[tuple[np.ndarray, np.ndarray]]) -> None:
    ratios = []
    for (y, x), size in itertools.product(problems, LOCAL):
        if size < x.shape[1]:
            chosen = LinearRegression(support_size=[size]).fit(x, y).coef_ != 0
            theirs = Fridge(y, x[:, chosen]).fit(0, lam=0).ssr
            ratios.append(Fridge(y, x).fit_extreme(size, search="local").ssr / theirs)
    excess = np.array(ratios) - 1
    counts = (excess < -ROUNDING, abs(excess) <= ROUNDING, excess > ROUNDING)
    print_row(label, *map(np.sum, counts), f"{min(ratios):.3f} to {max(ratios):.3f}")


def main() -> None:
    print_headings("data", "ours lower", "equal", "abess lower", "our RSS over abess's")
    for shape in SHAPES:
        n, p = map(int, shape.split("x"))
        seeds = range(20 if n * p < 10**6 else 2)
        against_abess(f"{n:,} × {p:,}", [ten_effects(n, p, seed) for seed in seeds])
    for path in map(Path, sys.argv[1:]):
        data = pd.read_csv(path)
        against_abess(path.stem, [(data.pop("y").to_numpy(), data.to_numpy())])
    against_leaps()


if __name__ == "__main__":
    main()
