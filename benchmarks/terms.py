"""Compare fits by terms with the group Lasso: their test error, and their time.

Usage: terms.py [--sets N] [--ames FILE] [error] [level] [speed]
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from timing import median_seconds, print_headings, print_row

from fridgestat import Fridge

TEST_ROWS = 1000
AMES = "np.log(SalePrice) ~ . - Order - PID"


class Split(NamedTuple):
    """Rows to fit, rows to predict, and the latter's true linear predictor."""

    formula: str
    train: pd.DataFrame
    test: pd.DataFrame
    target: np.ndarray
    family: str = "gaussian"


def table(n: int, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return ``count`` numbers, and as many factors of 4 to 20 levels."""
    columns = {f"x{k}": rng.normal(size=n) for k in range(count)}
    for k, levels in enumerate(np.linspace(4, 20, count).round().astype(int)):
        columns[f"f{k}"] = pd.Categorical(rng.integers(levels, size=n))
    return pd.DataFrame(columns)


def effect(factor: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """Give a factor's levels random effects, of variance 1 over the rows."""
    values = rng.normal(size=len(factor.cat.categories))[factor.cat.codes]
    return (values - values.mean()) / values.std()


def split(
    formula: str,
    data: pd.DataFrame,
    eta: np.ndarray,
    rng: np.random.Generator,
    family: str = "gaussian",
) -> Split:
    eta = np.asarray(eta)
    data["y"] = eta + rng.normal(size=len(eta))
    if family == "binomial":
        data["y"] = 1.0 * (eta > rng.logistic(size=len(eta)))
    n = len(data) - TEST_ROWS
    return Split(formula, data[:n], data[n:], eta[n:], family)


def few_factors(
    rng: np.random.Generator, n: int = 200, count: int = 15, family: str = "gaussian"
) -> Split:
    data = table(n + TEST_ROWS, count, rng)
    eta = data["x0"] + effect(data["f0"], rng) + effect(data["f2"], rng)
    return split("y ~ .", data, eta, rng, family)


def wide_factors(rng: np.random.Generator) -> Split:
    data = table(300 + TEST_ROWS, 15, rng)
    eta = 0.7 * (data["x0"] + effect(data["f9"], rng) + effect(data["f14"], rng))
    return split("y ~ .", data, eta, rng)


def weak_factors(rng: np.random.Generator) -> Split:
    data = table(300 + TEST_ROWS, 15, rng)
    eta = 0.25 * sum(data[f"x{k}"] + effect(data[f"f{k}"], rng) for k in range(6))
    return split("y ~ .", data, eta, rng)


def splines(rng: np.random.Generator) -> Split:
    data = pd.DataFrame(rng.uniform(size=(200 + TEST_ROWS, 20))).add_prefix("x")
    eta = np.sin(2 * np.pi * data["x0"]) + 8 * (data["x1"] - 0.5) ** 2 + 2 * data["x2"]
    terms = [f"bs({x}, df=5, lower_bound=0, upper_bound=1)" for x in data]
    return split("y ~ " + " + ".join(terms), data, eta, rng)


def interactions(rng: np.random.Generator) -> Split:
    data = table(300 + TEST_ROWS, 4, rng)[["x0", "x1", "x2", "x3", "f0", "f1"]].copy()
    eta = data["x0"] + effect(data["f0"], rng) + 0.7 * data["x0"] * data["x1"]
    eta += 0.7 * data["x0"] * effect(data["f0"], rng)
    return split("y ~ (x0 + x1 + x2 + x3 + f0) ** 2 + f1", data, eta, rng)


def ames(path: str, rng: np.random.Generator, share: float = 0.75) -> Split:
    data = pd.read_csv(path).dropna(axis="columns")
    train, test = np.split(rng.permutation(len(data)), [int(share * len(data))])
    train, test = data.iloc[train], data.iloc[test]
    for name in data.select_dtypes(exclude="number"):
        test = test[test[name].isin(train[name])]
    return Split(AMES, train, test, np.log(test["SalePrice"].to_numpy()))


Design = Callable[[np.random.Generator], Split]
DESIGNS: dict[str, Design] = {
    "1 number and 2 small factors of 30, 200 rows": few_factors,
    "1 number and 2 large factors of 30, 300 rows": wide_factors,
    "12 weak terms of 30, 300 rows": weak_factors,
    "3 splines of 20, 200 rows": splines,
    "2 interactions of 10, 300 rows": interactions,
    "binomial, 3 terms of 30, 500 rows": partial(few_factors, n=500, family="binomial"),
}


def errors(design: Design, number: int) -> list[float]:
    warnings.simplefilter("ignore")
    formula, train, test, target, family = design(np.random.default_rng(number))
    model = partial(Fridge.from_formula, formula, train, family=family)
    fits = model(terms=True).fit(0), model().fit(), model(terms=True).fit()
    etas = [fit.predict(test, which="linear", unseen="nan") for fit in fits]
    scored = np.isfinite(etas).all(axis=0)
    return [
        *(np.mean((eta - target)[scored] ** 2) for eta in etas),
        *(len(fit.selected_terms) for fit in fits),
    ]


def report_errors(designs: dict[str, Design], sets: int) -> None:
    headings = "group Lasso's MSE", "by columns", "by terms", "terms used by each"
    print_headings("design", *headings)
    for name, design in designs.items():
        tasks = (joblib.delayed(errors)(design, k) for k in range(sets))
        group, columns, terms, *used = np.mean(joblib.Parallel(-1)(tasks), axis=0)
        ratios = f"{columns / group:.2f}", f"**{terms / group:.2f}**"
        print_row(name, f"{group:.3g}", *ratios, ", ".join(f"{k:.1f}" for k in used))


def rejections(design: Design, number: int) -> list[float]:
    """Return the shares of the idle factors, and of the real terms, with p < 0.05."""
    warnings.simplefilter("ignore")
    formula, train, _, _, family = design(np.random.default_rng(number))
    fit = Fridge.from_formula(formula, train, family=family, terms=True).fit(3)
    rejected = fit.debias().wald_test_terms()["pvalue"] < 0.05
    real = rejected.index.isin(["x0", "f0", "f2"])
    return [rejected[~real].filter(like="f").mean(), rejected[real].mean()]


def report_level(sets: int) -> None:
    print_headings("family", "rows", "terms", "idle factors rejected", "real terms")
    for family, n, count in [
        ("gaussian", 400, 8),
        ("gaussian", 150, 8),
        ("gaussian", 80, 8),
        ("binomial", 400, 5),
    ]:
        design = partial(few_factors, n=n, count=count, family=family)
        tasks = (joblib.delayed(rejections)(design, k) for k in range(sets))
        shares = np.mean(joblib.Parallel(-1)(tasks), axis=0)
        print_row(family, n, 2 * count, *(f"{share:.1%}" for share in shares))


def compare_speed(name: str, data: Split) -> None:
    import adelie

    model = Fridge.from_formula(data.formula, data.train, terms=True)
    y, x, grouping = model.endog, model.exog[:, 1:], model._inputs.grouping
    joins = {
        f"term {t}": [f"x{j + 1}" for j in grouping.columns(t)]
        for t in range(len(grouping.names))
    }
    # adelie does not standardise, so it is handed orthonormal terms, untimed.
    bases = []
    for t in range(len(grouping.names)):
        own = x[:, grouping.columns(t)]
        basis, sizes, _ = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)
        bases.append(basis[:, sizes > 1e-9] * np.sqrt(len(y)))
    starts = np.cumsum([0] + [basis.shape[1] for basis in bases[:-1]])
    orthonormal = np.asfortranarray(np.hstack(bases))
    # Its own grid ends at a tenth of the first lambda, and ours is longer.
    peer = partial(
        adelie.cv_grpnet, groups=np.unique(starts), n_folds=10, progress_bar=False
    )
    theirs, ours = median_seconds(
        lambda: peer(orthonormal, adelie.glm.gaussian(y)),
        lambda: Fridge(y, x, terms=joins).fit(3),
        rounds=3,
    )
    shape = f"{len(y):,} × {x.shape[1]:,}, {len(joins)} terms"
    print_row(name, shape, f"{theirs:.3g}", f"{ours:.3g}", f"{theirs / ours:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["error", "level", "speed"])
    parser.add_argument("--sets", type=int, default=50)
    parser.add_argument("--ames")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    if "error" in given.studies:
        report_errors(DESIGNS, given.sets)
        if given.ames:
            report_errors({"Ames": partial(ames, given.ames)}, given.sets // 5)
    if "level" in given.studies:
        report_level(4 * given.sets)
    if "speed" in given.studies:
        warnings.simplefilter("ignore")
        print_headings("data", "shape", "adelie, s", "ours, s", "times faster")
        compare_speed("small", few_factors(rng))
        compare_speed("tall", few_factors(rng, n=20_000))
        compare_speed("wide", few_factors(rng, count=200))
        if given.ames:
            compare_speed("Ames", ames(given.ames, rng, share=1.0))


if __name__ == "__main__":
    main()
