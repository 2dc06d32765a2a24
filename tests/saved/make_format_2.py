"""How the files in format_2/ were made, with commit 932651d.

Never run this with a later version: the files stand for those that users have saved.
"""

import json
from pathlib import Path

import numpy as np
from make_release_0_1 import numbers, table

from fridgestat import Fridge
from fridgestat._storage.archive import FORMAT_VERSION


def every_kind(data):
    def model(response, **options):
        return Fridge.from_formula(f"{response} ~ a + b + g", data, **options)

    plain, counts = model("y").fit(2), model("count", family="negative_binomial")
    cox = model("Surv(c, some_zero > 0)", family="cox", strata="h").fit(1, 0.05)
    aliased = Fridge.from_formula("y ~ b + cr(c, df=4)", data, terms=True)
    return {
        "default": model("y", terms=True).fit(),
        "cox": cox,
        "bootstrap": plain.bootstrap(5),
        "debiased": plain.debias(),
        "debiased_aliased": aliased.fit(1, 0.1).debias(),
        "debiased_counts": counts.fit(1, 0.05).debias(),
        "debiased_cox": cox.debias(),
        "debiased_groups": model("y", groups="k").fit(2).debias().bootstrap(99),
        "debiased_nodewise": model("y", keep="b").fit(1).debias(nodewise=0.1),
        "selective": model("y").fit_extreme(2).selective_inference(),
        "prediction": plain.get_prediction(data.tail(5)),
        "path": model("y").fit_path(2, [1, 0.1, 0.01]),
        "tms": model("y").select_tms(range(3), repeats=3),
    }


if __name__ == "__main__":
    assert FORMAT_VERSION == 2
    here, data, expected = Path(__file__).parent / "format_2", table(), {}
    here.mkdir(exist_ok=True)
    for name, results in every_kind(data).items():
        results.save(here / f"{name}.fridge")
        expected[name] = numbers(results, data)
        if name == "prediction":
            expected[name]["limits"] = np.asarray(results.summary_frame()).tolist()
        if name in ("cox", "debiased"):
            results.save(here / f"{name}.no_data.fridge", data=False)
    (here / "expected.json").write_text(json.dumps(expected) + "\n")
