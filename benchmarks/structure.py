"""Time absorbed strata and imputed tables beside one plain table, and the report."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from timing import median_seconds, print_headings, print_row, seconds, times

from fridgestat import Fridge, datasets

STRATA = [(200_000, 10, 100_000), (1_000_000, 10, 100_000), (500_000, 50, 100_000)]
STRATA += [(1000, 20, 40), (20_000, 20, 100), (100_000, 100, 50)]
IMPUTED = [("gaussian", 100, 10), ("gaussian", 5000, 50), ("gaussian", 100, 2000)]
IMPUTED += [("binomial", 300, 14), ("binomial", 5000, 40), ("poisson", 600, 120)]
TABLES = 10


def table(n: int, p: int, family: str = "gaussian") -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    eta = 0.5 * x[:, :3].sum(axis=1)
    y = eta + rng.normal(size=n)
    if family != "gaussian":
        y = rng.poisson(np.exp(eta)) if family == "poisson" else 1 * (y > 0)
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def fit(data: Any, **options: Any) -> Any:
    return Fridge.from_formula("y ~ .", data, **options).fit()


def fit_and_debias(data: Any, family: str) -> None:
    fit(data, family=family).debias(["x0", "x1"])


def strata() -> None:
    print_headings("rows × columns", "strata", "without", "with, times as long")
    for n, p, count in STRATA:
        data = table(n, p)
        plain, absorbed = median_seconds(
            partial(fit, data), partial(fit, data, strata=np.arange(n) % count)
        )
        print_row(f"{n:,} × {p}", f"{count:,}", seconds(plain), times(absorbed / plain))


def imputed() -> None:
    """Let a tenth of the predictors' values differ from table to table."""
    print_headings("family", "rows × columns", "one", f"{TABLES}, times as long")
    for family, n, p in IMPUTED:
        data, rng = table(n, p, family), np.random.default_rng(1)
        gaps = (rng.random(data.shape) < 0.1) & (data.columns != "y")
        tables = [data.mask(gaps, rng.normal(size=data.shape)) for _ in range(TABLES)]
        one, every = median_seconds(
            *(partial(fit_and_debias, own, family) for own in (tables[0], tables))
        )
        print_row(family, f"{n:,} × {p:,}", seconds(one), times(every / one))


def report() -> None:
    prostate = Fridge.from_formula("lpsa ~ .", datasets.load_prostate()).fit()
    print_headings("report() on prostate", "with as_html()")
    both = median_seconds(prostate.report, lambda: prostate.report().as_html())
    print_row(*map(seconds, both))


if __name__ == "__main__":
    strata()
    imputed()
    report()
