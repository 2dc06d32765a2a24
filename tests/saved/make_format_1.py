"""How format_1.fridge and format_1.json were made.

Never run this again: the files stand for those that users have saved.
"""

import json
from pathlib import Path

from fridgestat import Fridge, datasets

FORMULA = (
    "np.exp(lpsa / 2) ~ . - age - gleason + bs(age, knots=knots) + C(gleason, Sum)"
    " + center(lweight):svi + halved(pgg45) - pgg45"
)
knots = [60, 67]


def halved(x):
    return x / 2


if __name__ == "__main__":
    here, data = Path(__file__).parent, datasets.load_prostate()
    data.loc[3, "lcp"] = None
    boot = Fridge.from_formula(FORMULA, data).fit(rule="1se").bootstrap(5, seed=1)
    boot.save(here / "format_1.fridge")
    expected = {
        "params": boot.params.to_dict(),
        "bse": boot.bse.tolist(),
        "cv": boot.cv["mean"].tolist()[:5],
        "tms": boot.tms,
        "log_lam": boot.log_lam,
        "predictions": boot.predict(data.tail(5)).tolist(),
        "draws": boot.draws.to_numpy().tolist(),
    }
    (here / "format_1.json").write_text(json.dumps(expected) + "\n")
