"""Measure how often intervals hold the truth, and what that costs in power.

Usage: coverage.py [--sets N] [--jobs -1] [--table FILE] [--only DESIGN] [STUDY ...]

FILE is a CSV file whose columns, less `y`, make one more design for `debiased`.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from inference_designs import (
    AMES,
    DESIGNS,
    EVERYDAY,
    HOSTILE,
    NODEWISE,
    OTHER_FAMILIES,
    SMALL_FOUR,
    TREATMENTS,
    Case,
    Design,
    ar1,
    factors,
    outcome,
    r_table,
    rows_of,
    table,
)

from fridgestat import DataError, Fridge, FridgeWarning

TMS = 3
ALPHA = 0.05
NEW_ROWS = 200
# The studies that have fewer than 500 data sets.
SETS = {"hostile": 150, "prediction": 100, "percentile": 100, "validation": 100}
SETS |= {"everyday": 300, "nodewise": 100, "treatment": 100, "tenths": 20}
SETS |= {"imputed": 300, "families": 150}
KINDS = {"time": "Neighbouring", "rows": "A few rows carry", "hazards": "proportional"}

Scores = dict[str, float]
Trial = Callable[[Any, np.random.Generator], Scores]


def holds(limits: pd.DataFrame, truth: np.ndarray) -> np.ndarray:
    lower, upper = limits.to_numpy().T
    return (lower <= truth) & (truth <= upper)


def doubts(cautions: list[str]) -> bool:
    """Say whether a caution doubts the errors. One on collinearity does not."""
    return any("collinear" not in note for note in cautions)


def against_others(case: Case, rng: np.random.Generator) -> Scores:
    """Set the default beside CR2 and beside the errors that a refit has by default."""
    model, truth = case(rng)
    fit, scores, widths = model.fit(0, 0.05), {}, {}
    usual = "cluster" if model._inputs.sample.groups is not None else "nonrobust"
    if model._inputs.sample.sampling:
        usual = "HC3" if model._inputs.sample.family.least_squares else "HC0"
    default = fit.debias()
    for name, cov_type in [("default", None), ("usual", usual), ("CR2", "CR2")]:
        same = cov_type == default.cov_type and default.pvalues.notna().all()
        result = fit.debias(cov_type=cov_type) if cov_type and not same else default
        limits = result.conf_int()[-len(truth) :]
        found = result.pvalues_adjusted().to_numpy()[-len(truth) :] < ALPHA
        scores[f"{name}: covered"] = holds(limits, truth).mean()
        scores[f"{name}: Holm error"] = found[truth == 0].any()
        if truth.all():  # Test each slope against its own true value.
            scores[f"{name}: Holm error"] = not holds(
                result.conf_int(ALPHA / len(truth))[-len(truth) :], truth
            ).all()
        widths[name] = (limits[1] - limits[0]).replace(np.inf, np.nan).mean()
    notes = default.summary().cautions
    return scores | {
        "first covered": holds(default.conf_int()[-len(truth) :], truth)[0],
        "width over usual": widths["default"] / widths["usual"],
        "cautioned": doubts(notes),
        **{kind: words in " ".join(notes) for kind, words in KINDS.items()},
    }


def treatment(case: Case, rng: np.random.Generator) -> Scores:
    model, truth = case(rng)
    result = model.fit(0).debias("x1")
    limits = result.conf_int()
    covered, cautioned = holds(limits, truth[0])[0], doubts(result.summary().cautions)
    return {
        "covered": covered,
        "cautioned": cautioned,
        "missed with no caution": not (covered or cautioned),
        "width": (limits[1] - limits[0]).item(),
    }


def tenths(name: str, rng: np.random.Generator) -> Scores:
    """Give the coverage of new responses in each tenth of the predictions."""
    frame, n = r_table("modeldata", "ames").sample(frac=1, random_state=rng), 500
    x, y = frame[AMES].to_numpy(float), frame.Sale_Price.to_numpy(float)
    if name != "prices":
        x = rng.normal(size=(len(x), 10))
        mean = 6 + x[:, :4].sum(axis=1)
        sd = {"even": 1.0, "linear": mean / 5, "exponential": np.exp(mean / 3 - 2)}
        y = mean + sd[name] * rng.normal(size=len(x))
    frame = Fridge(y[:n], x[:n]).fit(TMS).get_prediction(x[n:]).summary_frame()
    covered = holds(frame.iloc[:, 1:], y[n:])[frame["mean"].argsort()]
    parts = enumerate(np.array_split(covered, 10), 1)
    return {"all": covered.mean()} | {str(k): part.mean() for k, part in parts}


def debiased(
    design: Design, rng: np.random.Generator, cautions: bool = False
) -> Scores:
    result = design.model(rng).fit(TMS).debias(cov_type=design.cov_type)
    real = design.truth != 0
    slopes = result.params.index.get_level_values(-1) != "Intercept"
    limits = result.conf_int()[slopes]
    covered = holds(limits, design.truth)
    discovered = result.pvalues_adjusted().to_numpy()[slopes] < ALPHA
    scores = {
        "effects covered": covered[real].mean(),
        "zeros covered": covered[~real].mean(),
        "Holm error": discovered[~real].any(),
        "power": np.mean(result.pvalues[slopes][real] < ALPHA),
        "Holm power": discovered[real].mean(),
        "width": (limits[1] - limits[0])[real].mean(),
    }
    if cautions:
        scores["CR2 advised"] = '"CR2"' in " ".join(result.summary().cautions)
    return scores


def simultaneous(design: Design, rng: np.random.Generator) -> Scores:
    result = design.model(rng).fit(TMS).debias(cov_type=design.cov_type)
    boot, real = result.bootstrap(seed=rng), design.truth != 0
    slopes = slice(-design.p, None)
    holm = result.pvalues_adjusted().to_numpy()[slopes] < ALPHA
    stepped = boot.pvalues_adjusted("westfall-young").to_numpy()[slopes] < ALPHA
    everything = np.append(design.level, design.truth)[-len(boot.params) :]
    return {
        "effects covered": holds(boot.conf_int()[slopes], design.truth)[real].mean(),
        "all covered at once": holds(
            boot.conf_int(simultaneous=True), everything
        ).all(),
        "Holm error": holm[~real].any(),
        "W-Y error": stepped[~real].any(),
        "Holm power": holm[real].mean(),
        "W-Y power": stepped[real].mean(),
    }


def selective(design: Design, rng: np.random.Generator) -> Scores:
    y, x, options = design.draw(rng)
    model = Fridge(y, x, **options)
    fit = model.fit_extreme(TMS)
    chosen = model.exog[:, fit.params != 0]
    target = np.linalg.lstsq(chosen, x @ design.truth, rcond=None)[0][1:]
    ours, naive = fit.selective_inference().conf_int()[1:], fit.refit().conf_int()[1:]
    return {
        "refit covers": holds(naive, target).mean(),
        "selective covers": holds(ours, target).mean(),
        "width over the refit's": np.median(
            (ours[1] - ours[0]) / (naive[1] - naive[0])
        ),
    }


def prediction(design: Design, rng: np.random.Generator) -> Scores:
    y, x, options = replace(design, n=design.n + NEW_ROWS).draw(rng)
    fit = Fridge(y[NEW_ROWS:], x[NEW_ROWS:], **options).fit()
    limits = fit.get_prediction(x[:NEW_ROWS]).summary_frame().iloc[:, 1:]
    return {
        "new responses covered": holds(limits, y[:NEW_ROWS]).mean(),
        "width": (limits["obs_ci_upper"] - limits["obs_ci_lower"]).mean(),
    }


def percentile(design: Design, rng: np.random.Generator) -> Scores:
    limits = design.model(rng).fit(TMS).bootstrap(100, retune=False).conf_int()[1:]
    return {"effects covered": holds(limits, design.truth)[design.truth != 0].mean()}


def validation(design: Design, rng: np.random.Generator) -> Scores:
    y, x, options = replace(design, n=design.n + 10 * NEW_ROWS).draw(rng)
    fit = Fridge(y[: design.n], x[: design.n], **options).fit_extreme(2)
    scores = fit.bootstrap(20).validate().loc["auc"]
    new = fit.metrics(x[design.n :], y[design.n :])["auc"]
    return {
        f"{name} AUC": value for name, value in [*scores.items(), ("new rows", new)]
    }


def imputed(case: str, rng: np.random.Generator) -> Scores:
    """Lose the first column more often where the response is high.

    Ten tables are drawn from its Bayesian regression on all else, or by MICEData.
    """
    from statsmodels.imputation.mice import MICEData

    name, _, imputer = case.partition(", ")
    x, truth = ar1(0.5)(300, 8, rng=rng), np.array([1.0, 0, 0.5, 0, 0, 0, 0, 0])
    data = pd.DataFrame(x).add_prefix("x").assign(y=1.0 * outcome(name, x @ truth, rng))
    score = (data.y - data.y.mean()) / data.y.std() + (name == "binomial") * data.x2
    gap = rng.logistic(size=len(x)) < 2 * score - 0.7
    data["x0"] = data.x0.mask(gap)
    others, tables = data.drop(columns="x0").assign(one=1.0).to_numpy(), []
    coef, rss = np.linalg.lstsq(others[~gap], x[~gap, 0], rcond=None)[:2]
    root = np.linalg.inv(np.linalg.qr(others[~gap], mode="r"))
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    chain = MICEData(data, k_pmm=3)
    for _ in range(10):
        sd = np.sqrt(rss / rng.chisquare(np.sum(~gap) - len(coef)))
        drawn = others @ (coef + sd * root @ rng.normal(size=len(coef)))
        drawn = data.x0.fillna(pd.Series(drawn + sd * rng.normal(size=len(x))))
        tables.append(chain.next_sample().copy() if imputer else data.assign(x0=drawn))
    scores = {}
    for how, given in [("complete cases", data), ("pooled", tables)]:
        result = Fridge.from_formula("y ~ .", given, family=name).fit(0, 0.05).debias()
        covered = holds(result.conf_int()[1:], truth)
        scores |= {f"{how}: first": covered[0], f"{how}: all": covered.mean()}
    joint = result.wald_test("x1 = 0, x3 = 0, x4 = 0, x5 = 0").pvalue
    found = result.pvalues_adjusted().to_numpy()[1:] < ALPHA
    return scores | {
        "Holm error": found[truth == 0].any(),
        "joint error": joint < ALPHA,
    }


def pick(*names: str) -> dict[str, Design]:
    return {name: (DESIGNS | HOSTILE)[name] for name in names}


PAIRS = partial(factors, share=0.95, count=20)
STUDIES: dict[str, tuple[Trial, dict[str, Any]]] = {
    "everyday": (against_others, EVERYDAY),
    "nodewise": (against_others, NODEWISE),
    "treatment": (treatment, TREATMENTS),
    "tenths": (
        tenths,
        {
            "Ames prices": "prices",
            "even SD": "even",
            "SD in proportion to the mean": "linear",
            "SD exponential in the mean": "exponential",
        },
    ),
    "imputed": (
        imputed,
        {name: name for name in ("gaussian", "gaussian, MICEData", "binomial")},
    ),
    "debiased": (debiased, DESIGNS),
    "families": (debiased, OTHER_FAMILIES),
    "hostile": (partial(debiased, cautions=True), HOSTILE),
    "simultaneous": (
        simultaneous,
        pick("correlated", "cox")
        | {
            "unequal variances, HC3": Design(
                100, 20, twist="heteroscedastic", cov_type="HC3"
            ),
            "clustered, tall": Design(160, 20, twist="clustered"),
            "poisson, tall": Design(400, 20, effects=SMALL_FOUR, family="poisson"),
            "AR(1) at 0.9, tall": Design(200, 40, ar1(0.9), (0.6,) * 8),
            "twenty close pairs": Design(200, 40, PAIRS, (0.8,) * 8),
        },
    ),
    "selective": (
        selective,
        {
            "no effects": Design(80, 20, effects=()),
            "one strong, two weak": Design(80, 20, effects=(1.0, 0.25, 0.25)),
            "three strong": Design(80, 20, effects=(1.0, 1.0, 1.0)),
            "no effects, wide": Design(50, 100, effects=()),
            "four effects, wide": Design(50, 100),
        },
    ),
    "prediction": (
        prediction,
        pick("correlated", "30 effects", "skewed, heavy tails", "unequal variances")
        | {"small": Design(30, 20)},
    ),
    "percentile": (percentile, pick("correlated")),
    "validation": (
        validation,
        {
            "no effects": Design(100, 10, effects=(), family="binomial"),
            "two effects": Design(100, 10, effects=(1.0, 0.5), family="binomial"),
        },
    ),
}


def attempt(trial: Trial, design: Any, number: int) -> Scores:
    """Analyse one data set. One that is refused is left out, and out of the count."""
    warnings.simplefilter("ignore", FridgeWarning)
    try:
        return trial(design, np.random.default_rng(number))
    except DataError:
        return {}


def cell(name: str, values: pd.Series) -> str:
    if name.startswith("width"):  # The median, since one infinite interval has no mean.
        return f"{values.median():,.{2 if values.median() < 100 else 0}f}"
    return f"{values.mean():.3f}" if "AUC" in name else f"{values.mean():.1%}"


def report(trial: Trial, designs: dict[str, Any], sets: int, jobs: int) -> None:
    for place, (name, design) in enumerate(designs.items()):
        tasks = (joblib.delayed(attempt)(trial, design, k) for k in range(sets))
        scores = pd.DataFrame(filter(None, joblib.Parallel(jobs)(tasks)), dtype=float)
        shape = (
            {"n × p": f"{design.n} × {design.p}"} if isinstance(design, Design) else {}
        )
        if place == 0:
            headings = ["design", *shape, "sets", *scores]
            print("\n|", " | ".join(headings), "|\n" + "| --- " * len(headings) + "|")
        cells = [name, *shape.values(), str(len(scores))]
        cells += [cell(*column) for column in scores.items()]
        print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--sets", type=int)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--table", action="append", default=[])
    parser.add_argument("--only", action="append")
    given = parser.parse_args()
    for path in given.table:
        DESIGNS[Path(path).stem] = Design(*table(path).shape, partial(rows_of, path))
    for study in given.studies:
        trial, designs = STUDIES[study]
        wanted = {
            name: designs[name] for name in designs if name in (given.only or designs)
        }
        report(trial, wanted, given.sets or SETS.get(study, 500), given.jobs)


if __name__ == "__main__":
    main()
