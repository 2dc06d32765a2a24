"""The prediction problems on which the default rule was developed, and is judged."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from designs import autoregressive
from outcomes import FAMILIES, drawn, excess_deviance
from scipy.special import expit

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
    classes: int = 0

    def __call__(self, rng: np.random.Generator) -> Split:
        n, rows, count = self.n, self.n + TEST_ROWS, len(self.effects)
        x = np.sqrt(1 - self.shared) * autoregressive(rows, self.p, self.rho, rng)
        x += np.sqrt(self.shared) * rng.normal(size=(rows, 1))
        places, signs = rng.permutation(self.p)[:count], rng.choice([-1, 1], count)
        if self.adjacent:
            places, signs = np.arange(count), np.ones(count)
        if self.classes:  # Each column has its own pattern over the classes.
            signs = rng.normal(size=(self.classes, count))
            signs -= signs.mean(axis=0)
            signs /= signs.std(axis=0)
        signal = x[:, places] @ (signs * self.effects).T
        signal *= np.sqrt(self.snr) / signal.std()
        if self.family in ("poisson", *FAMILIES):  # Or a few rows would swamp the rest.
            signal /= 2
        return Split(respond(signal[:n], self.family, rng), x[:n], signal[n:], x[n:])


def respond(eta: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    if family in FAMILIES:
        return drawn(family, eta, rng)
    if family == "poisson":
        return rng.poisson(np.exp(eta)).astype(float)
    if family == "binomial":
        return (eta > rng.logistic(size=len(eta))).astype(float)
    return eta + rng.normal(size=len(eta))


def test_error(eta: np.ndarray, target: np.ndarray, family: str) -> float:
    """Return the mean squared error, or the deviance above that of the truth."""
    if family in FAMILIES:
        return excess_deviance(family, eta, target)
    if family == "gaussian":
        return np.mean((eta - target) ** 2)
    if family == "poisson":
        return 2 * np.mean(np.exp(eta) - np.exp(target) * (1 + eta - target))
    cumulants = np.logaddexp(0, eta) - np.logaddexp(0, target)
    return 2 * np.mean(cumulants - expit(target) * (eta - target))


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
DEVELOPMENT |= {
    f"{name}, SNR {snr}, ρ {rho}": Simulated(120, 240, rho, effects, snr)
    for name, effects in _EFFECTS.items()
    for snr, rho in itertools.product((0.7, 4), (0.2, 0.8))
} | {
    "25 equal, 500 × 100": Simulated(500, 100, 0.6, (1,) * 25, 6),
    "6 equal, 60 × 1,000": Simulated(60, 1000, 0.4, (1,) * 6, 8),
}
DEVELOPMENT |= {
    f"{family}, {name}": replace(DEVELOPMENT[name], family=family, n=n, p=p)
    for family in ("binomial", "poisson")
    for name, n, p in [
        ("3 strong", 200, 100),
        ("10", 300, 60),
        ("50 weak", 200, 100),
        ("small", 150, 10),
    ]
}

_DECAYING = tuple(0.75 ** np.arange(15))
HELD_BACK = {
    "2 equal, 80 × 30": Simulated(80, 30, 0.3, (1,) * 2, 1.5),
    "7 equal, 150 × 80": Simulated(150, 80, 0.6, (1,) * 7, 5),
    "7 equal, noisy, 150 × 80": Simulated(150, 80, 0.6, (1,) * 7, 0.8),
    "5 equal, 90 × 500": Simulated(90, 500, 0.3, (1,) * 5, 3),
    "15 equal, 400 × 60": Simulated(400, 60, 0.7, (1,) * 15, 2),
    "30 equal, 140 × 120": Simulated(140, 120, 0.4, (1,) * 30, 2),
    "15 decaying, 200 × 100": Simulated(200, 100, 0.5, _DECAYING, 4),
    "2 strong, 10 weak, 250 × 50": Simulated(250, 50, 0.2, (1, 1) + (0.2,) * 10, 2),
    "8 neighbours, 120 × 150": Simulated(120, 150, 0.6, (1,) * 8, 3, adjacent=True),
    "6 on one factor, 130 × 90": Simulated(130, 90, 0.0, (1,) * 6, 3, shared=0.7),
    "6 graded, 1,000 × 25": Simulated(1000, 25, 0.5, (1, 2, 3, 4, 5, 6), 0.3),
}
_FOR_EACH_FAMILY = {
    "4 equal, 400 × 40": Simulated(400, 40, 0.4, (1,) * 4, 3),
    "15 decaying, 250 × 80": Simulated(250, 80, 0.5, _DECAYING, 3),
    "20 equal, 300 × 50": Simulated(300, 50, 0.3, (1,) * 20, 2),
    "3 equal, 120 × 200": Simulated(120, 200, 0.3, (1,) * 3, 4),
}


def in_families(*families: str) -> dict[str, Simulated]:
    return {
        f"{family}, {name}": replace(
            design, family=family, classes=4 * (family == "multinomial")
        )
        for family in families
        for name, design in _FOR_EACH_FAMILY.items()
    }


HELD_BACK |= in_families("binomial", "poisson")
