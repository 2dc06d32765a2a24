"""Write release.json: what commit 932651d made of each problem in problems.py.

It is the oracle for later cores, so run it only with that commit's package:

    PYTHONPATH=<a checkout of 932651d> python tests/reference/make_release.py
"""

import json
import warnings
from pathlib import Path

from problems import PROBLEMS

from fridgestat import FridgeWarning

# How far along the release's own path each λ lies.
PLACES = (0.1, 0.35, 0.7)


def described(problem, fit, flag):
    return {
        "params": [float(f"{value:.10g}") or 0 for value in fit.params],
        "objective": fit.objective,
        flag: bool(getattr(fit, flag)),
    } | ({"alpha": fit.alpha} if problem.family.startswith("negbin") else {})


def record(problem):
    model, tms, options = problem.model(), problem.tms, problem.fit_options
    grid = model.fit_path(tms, **options).log_lams
    log_lams = [round(float(grid[int(place * len(grid))]), 4) for place in PLACES]
    return {
        "checksum": problem.checksum,
        "extreme": described(problem, model.fit_extreme(tms), "certified"),
        "fits": [
            {"log_lam": log_lam}
            | described(
                problem, model.fit(tms, log_lam=log_lam, **options), "converged"
            )
            for log_lam in log_lams
        ],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", FridgeWarning)  # The flags record the same.
    lines = [
        f'"{problem.name}":{json.dumps(record(problem), separators=(",", ":"))}'
        for problem in PROBLEMS
    ]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    Path(__file__).with_name("release.json").write_text(text)
