"""How the files in format_2/ were made, with commit 932651d.

Never run this with a later version. It would learn more from each formula.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from fridgestat import Fridge
from fridgestat._storage.archive import FORMAT_VERSION

TERMS = {
    "statistic": "I(x - x.mean())",
    "booleans": "I(a + b)",
    "dates": "center(day)",
    "factor": "C(g, Sum) + x:g",
}


def table():
    rows = np.arange(40)
    data = pd.DataFrame({"x": np.sin(rows), "a": rows % 2 == 0, "b": rows % 3 == 0})
    data["day"] = (np.datetime64("2020-01-01") + rows).astype("datetime64[s]")
    data["g"] = np.resize(["u", "v", "v", "w", "w"], 40)
    return data.assign(y=data.x + data.a + data.b + rows / 20 + (data.g == "w"))


if __name__ == "__main__":
    assert FORMAT_VERSION == 2
    warnings.simplefilter("ignore")
    here, data, expected = Path(__file__).parent / "format_2", table(), {}
    here.mkdir(exist_ok=True)
    for name, term in TERMS.items():
        fit = Fridge.from_formula(f"y ~ {term}", data).fit(0, 0)
        fit.save(here / f"{name}.fridge", data=False)
        expected[name] = fit.predict(data.head(7)).tolist()
    (here / "expected.json").write_text(json.dumps(expected) + "\n")
