"""The study's fits, one data set at a time. Each is kept, so that a run can resume."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fridgestat._parallel import Runner
from fridgestat._storage.atomic import replacing
from fridgestat._version import __version__
from fridgestat.exceptions import ConvergenceWarning
from fridgestat.model import Fridge
from fridgestat.simulation._designs import SimulatedData, d1, d2

DESIGNS = {"D1": d1, "D2": d2}
WIDTHS = (60, 600)
SIZES = range(16)
# The ridge start is many times slower, so it gets only the sizes in the paper.
PAPER_SIZES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 15)

LASSO, FRIDGE, EXTREME, RIDGE_START = "Lasso", "Fridge", "Extreme", "Ridge start"
PEERS = {LASSO: "lasso", "Adaptive Lasso": "adaptive", "SCAD": "scad"}


class Trial(NamedTuple):
    design: str
    p: int
    number: int
    start: str
    seed: int

    def data(self) -> SimulatedData:
        """Generate the data set, which is the same for either start."""
        address = [self.seed, list(DESIGNS).index(self.design), self.p, self.number]
        return DESIGNS[self.design](p=self.p, seed=np.random.default_rng(address))

    def file(self, folder: Path) -> Path:
        name = f"{self.design}-p{self.p}-{self.start}-{self.number}.csv"
        return folder / f"trials-{__version__}-seed{self.seed}" / name


def run_trials(
    folder: Path, sets: int, starts: Sequence[str], seed: int, runner: Runner
) -> pd.DataFrame:
    """Run what ``folder`` lacks, and return a row for each fit of the study."""
    plan = itertools.product(starts, range(sets), DESIGNS, WIDTHS)
    trials = [Trial(design, p, k, start, seed) for start, k, design, p in plan]
    missing = [trial for trial in trials if not trial.file(folder).exists()]
    trials[0].file(folder).parent.mkdir(parents=True, exist_ok=True)
    for trial, scores in zip(
        missing, runner.map(score, missing, len(missing), "Data sets"), strict=True
    ):
        with replacing(trial.file(folder)) as file:
            file.write(scores.to_csv(index=False).encode())
    frames = (pd.read_csv(trial.file(folder)) for trial in trials)
    return pd.concat(frames, ignore_index=True)


def score(trial: Trial) -> pd.DataFrame:
    with warnings.catch_warnings():  # The column "converged" reports them.
        warnings.simplefilter("ignore", ConvergenceWarning)
        scores = pd.DataFrame(_fits(trial.data(), trial.start))
    where = {"design": trial.design, "p": trial.p, "set": trial.number}
    return scores.assign(**where)[[*where, *scores]]


def _fits(data: SimulatedData, start: str) -> Iterator[dict[str, Any]]:
    x, y = data.train[data.coef.index], data.train["y"]
    truth, model = (x @ data.coef).to_numpy()[:, None], Fridge(y, x)

    def row(method: str, fit: Any) -> dict[str, Any]:
        known = {"method": method, "tms": fit.tms, "converged": fit.converged}
        return known | data.score(fit.params).to_dict()

    def tuned(method: str, model: Fridge, tms: int) -> dict[str, Any]:
        errors = model.fit_path(tms, start=start).predict().to_numpy() - truth
        potential = np.mean(errors**2, axis=0).min()
        return row(method, model.fit(tms, start=start)) | {"potential": potential}

    if start == "ridge":
        yield from (tuned(RIDGE_START, model, tms) for tms in PAPER_SIZES)
        return
    for method, penalty in PEERS.items():
        yield tuned(method, Fridge(y, x, penalty=penalty), 0)
    for tms in SIZES:
        yield tuned(FRIDGE, model, tms)
        yield row(EXTREME, model.fit_extreme(tms))
