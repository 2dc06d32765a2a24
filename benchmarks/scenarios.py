"""The prediction problems on which the default rule was developed, and is judged."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from designs import autoregressive

from fridgestat import Fridge, simulation

TEST_ROWS = 1000
TRAINING_SHARE = 0.75


class Split(NamedTuple):
    """Rows to fit, and rows to predict. A simulation's target has no noise."""

    y: np.ndarray
    x: np.ndarray
    target: np.ndarray
    new_x: np.ndarray


Scenario = Callable[[np.random.Generator], Split]


@dataclass(frozen=True)
class Simulated:
    """AR(1) columns, with effects at random places and with random signs."""

    n: int
    p: int
    rho: float
    effects: tuple[float, ...]
    snr: float
    shared: float = 0.0  # The part of the variance that all columns have in common.
    adjacent: bool = False  # Whether the effects are instead neighbours, of one sign.
    family: str = "gaussian"

    def __call__(self, rng: np.random.Generator) -> Split:
        n, rows, count = self.n, self.n + TEST_ROWS, len(self.effects)
        x = np.sqrt(1 - self.shared) * autoregressive(rows, self.p, self.rho, rng)
        x += np.sqrt(self.shared) * rng.normal(size=(rows, 1))
        places, signs = rng.permutation(self.p)[:count], rng.choice([-1, 1], count)
        if self.adjacent:
            places, signs = np.arange(count), np.ones(count)
        signal = x[:, places] @ (signs * self.effects)
        signal *= np.sqrt(self.snr) / signal.std()
        if self.family == "poisson":  # Or else a few counts would swamp the rest.
            signal /= 2
        return Split(respond(signal[:n], self.family, rng), x[:n], signal[n:], x[n:])


def respond(eta: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    if family == "poisson":
        return rng.poisson(np.exp(eta)).astype(float)
    if family == "binomial":
        return (eta > rng.logistic(size=len(eta))).astype(float)
    return eta + rng.normal(size=len(eta))


def paper(design: Callable, p: int, rng: np.random.Generator) -> Split:
    data = design(p=p, seed=rng)
    x, new_x = (rows[data.coef.index].to_numpy() for rows in (data.train, data.test))
    return Split(data.train["y"].to_numpy(), x, new_x @ data.coef.to_numpy(), new_x)


def real(formula: str, data: pd.DataFrame) -> Scenario:
    """Split a table at random, without the columns that have gaps."""
    model = Fridge.from_formula(formula, data.dropna(axis="columns"))
    return partial(_random_split, model.endog, model.exog[:, 1:])


def real_file(argument: str) -> tuple[str, Scenario]:
    """Read ``FILE`` or ``FILE:FORMULA``. The formula is ``y ~ .`` by default."""
    path, _, formula = argument.partition(":")
    return Path(path).stem, real(formula or "y ~ .", pd.read_csv(path))


def _random_split(y: np.ndarray, x: np.ndarray, rng: np.random.Generator) -> Split:
    fit, test = np.split(rng.permutation(len(y)), [int(TRAINING_SHARE * len(y))])
    varies = np.ptp(x[fit], axis=0) > 0  # abess refuses a constant column.
    return Split(y[fit], x[fit][:, varies], y[test], x[test][:, varies])


PAPER = {
    f"{design.__name__.upper()}, p = {p}": partial(paper, design, p)
    for design, p in itertools.product((simulation.d1, simulation.d2), (60, 600))
}

DEVELOPMENT = {
    "3 strong": Simulated(100, 200, 0.0, (1,) * 3, 5),
    "5, correlated": Simulated(100, 100, 0.9, (1,) * 5, 3),
    "5, noisy": Simulated(100, 200, 0.35, (1,) * 5, 0.5),
    "5 neighbours": Simulated(100, 100, 0.8, (1,) * 5, 2, adjacent=True),
    "10": Simulated(200, 500, 0.5, (1,) * 10, 2),
    "20 strong": Simulated(200, 150, 0.3, (1,) * 20, 10),
    "50 weak": Simulated(100, 200, 0.5, (1,) * 50, 1),
    "40 of 50": Simulated(300, 50, 0.3, (1,) * 40, 3),
    "decaying": Simulated(150, 300, 0.0, tuple(0.6 ** np.arange(20)), 3, shared=0.5),
    "3 strong, 30 weak": Simulated(150, 150, 0.5, (1,) * 3 + (0.1,) * 30, 3),
    "small": Simulated(50, 10, 0.5, (3, 2, 1.5), 1),
}

_EFFECTS = {
    "4 equal": (1,) * 4,
    "12 graded": tuple(range(1, 13)),
    "40 equal": (1,) * 40,
}
HELD_BACK = {
    f"{name}, SNR {snr}, ρ {rho}": Simulated(120, 240, rho, effects, snr)
    for name, effects in _EFFECTS.items()
    for snr, rho in itertools.product((0.7, 4), (0.2, 0.8))
} | {
    "25 equal, 500 × 100": Simulated(500, 100, 0.6, (1,) * 25, 6),
    "6 equal, 60 × 1,000": Simulated(60, 1000, 0.4, (1,) * 6, 8),
}
