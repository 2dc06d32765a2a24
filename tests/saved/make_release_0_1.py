"""How the files in release_0_1/ were made, with version 0.1.0 (commit 47881d6).

Never run this with a later version: the files stand for those that users have saved.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import fridgestat
from fridgestat import MCP, SCAD, Adaptive, Fridge

TERMS = "bs(a, df=4) + center(b) * g + np.log(c) + C(h, Sum)"


def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(120, 2)), columns=["a", "b"])
    data.index = pd.date_range("2001-01-01", periods=120, name="day")
    data["c"], data["o"] = rng.lognormal(size=120), rng.normal(size=120) / 5
    data["g"], data["h"] = np.resize(["x", "y", "z"], 120), np.arange(120) // 30
    data["w"], data["k"] = rng.uniform(0.5, 2, 120), np.arange(120) // 3
    data["some_zero"] = np.arange(120) % 4
    eta = data.b + 0.8 * (data.g == "z")
    data["y"] = eta + rng.normal(size=120)
    data["event"] = np.where(eta > rng.logistic(size=120), "yes", "no")
    data["count"] = rng.poisson(np.exp(0.5 * eta))
    data.iloc[5, 0] = np.nan
    return data.round(4)


def every_kind(data):
    def model(response, **options):
        return Fridge.from_formula(f"{response} ~ {TERMS}", data, **options)

    plain, extras = model("y"), {"weights": "w", "offset": "o", "groups": "k"}
    binomial = {"response": "event", "family": "binomial"}
    poisson = {"response": "count", "family": "poisson"}
    labels = np.arange(120) % 4
    return {
        "default": plain.fit(),
        "extreme": plain.fit_extreme(),
        "labelled_folds": plain.fit(2, [0.3, 0.1], folds=labels, rule="1se"),
        "given_start": plain.fit(1, 0.1, start=np.full(13, 0.1), solver="irl"),
        "arrays": Fridge(data.y, data[["b", "c"]], intercept=False).fit(1, 0.1),
        "extras": model("y", **extras, keep="g", penalty_factor={"np.log(c)": 2}).fit(
            1
        ),
        "ridge": model("y", penalty="ridge", standardize=False).fit(1, 0.5),
        "adaptive": model("y", penalty=Adaptive(2)).fit(1),
        "scad": model("y", penalty=SCAD(3, 0.4)).fit(1),
        "mcp": model(**poisson, penalty=MCP(4)).fit(1, 0.1),
        "geometric": model(**binomial, penalty="geometric").fit(1, 0.1),
        "binomial": model(**binomial).fit(1, folds=3),
        "poisson": model(**poisson, **extras).fit(1, folds=3),
        "bootstrap": plain.fit(2).bootstrap(5),
        "wild_bootstrap": plain.fit(2, 0.1).bootstrap(5, method="wild"),
        "zero_weights": model("y", weights="some_zero").fit(2, 0.1).bootstrap(5),
        "debiased": plain.fit(2).debias(),
        "debiased_nodewise": model("y", **extras).fit(2).debias(["g"], nodewise=0.1),
        "debiased_survey": model(**binomial, weights="w").fit(1, 0.05).debias(),
        "path": plain.fit_path(2, [1, 0.1, 0.01]),
        "tms": plain.select_tms(range(4), repeats=3),
    }


def numbers(results, data):
    """Return what some results say, as plain lists."""
    found = {}
    for name in ("params", "bse", "draws", "cv", "log_lam", "log_lams", "tms"):
        if getattr(results, name, None) is not None:
            found[name] = getattr(results, name)
    if hasattr(results, "conf_int"):
        found["conf_int"] = results.conf_int()
    if hasattr(results, "predict"):
        found["predict"] = results.predict(data.tail(5))
    if hasattr(results, "table"):
        found["table"] = results.table[["error", "se"]]
    if "cv" in found:
        found["cv"] = found["cv"].head(5)
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}


if __name__ == "__main__":
    assert not hasattr(fridgestat, "SelectiveResults")
    here, data, expected = Path(__file__).parent / "release_0_1", table(), {}
    data.to_csv(here / "table.csv")
    for name, results in every_kind(data).items():
        results.save(here / f"{name}.fridge")
        expected[name] = numbers(results, data)
        if name in ("default", "poisson", "bootstrap", "debiased", "path", "tms"):
            results.save(here / f"{name}.no_data.fridge", data=False)
    (here / "expected.json").write_text(json.dumps(expected) + "\n")
