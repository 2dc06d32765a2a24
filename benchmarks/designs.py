"""The generated data that the benchmarks share."""

import numpy as np
from outcomes import drawn
from scipy.special import expit

Problem = tuple[np.ndarray, np.ndarray]


def autoregressive(n: int, p: int, rho: float, rng: np.random.Generator) -> np.ndarray:
    """Return standard normal columns, whose neighbours correlate at ``rho``."""
    x = rng.normal(size=(p, n))
    for j in range(1, p):
        x[j] = rho * x[j - 1] + np.sqrt(1 - rho**2) * x[j]
    return np.ascontiguousarray(x.T)


def ten_effects(n: int, p: int, seed: int = 0, binary: bool = False) -> Problem:
    """Return y and X: AR(1) at 0.5, ten even effects, and as much noise as signal."""
    rng = np.random.default_rng(seed)
    x = autoregressive(n, p, 0.5, rng)
    signal = x[:, np.linspace(0, p - 1, min(10, p // 2)).astype(int)].sum(axis=1)
    if binary:  # Logistic noise has the SD π / √3.
        chance = expit(signal / signal.std() * np.pi / np.sqrt(3))
        return (rng.random(n) < chance).astype(float), x
    return signal + signal.std() * rng.normal(size=n), x


def counts(n: int, p: int) -> Problem:
    """Return y and X: Poisson counts, whose log mean has the ten even effects."""
    x = ten_effects(n, p)[1]
    mean = np.exp(0.5 + 0.7 * _signal(x))
    return np.random.default_rng(1).poisson(mean).astype(float), x


def spectra(n: int, p: int) -> Problem:
    """Return y and X: smooth curves, with neighbouring columns almost equal."""
    rng = np.random.default_rng(0)
    offsets = np.linspace(0, 1, p) - np.linspace(0, 1, 12)[:, None]
    amounts = rng.normal(size=(n, 12))
    x = amounts @ np.exp(-0.5 * (offsets / 0.25) ** 2) + 1e-3 * rng.normal(size=(n, p))
    return amounts[:, 3] - amounts[:, 6] + 0.1 * rng.normal(size=n), x


def overdispersed(n: int, p: int) -> Problem:
    """Return y and X: as `counts`, but negative binomial with α = 0.5."""
    x = ten_effects(n, p)[1]
    mean = np.exp(1 + 0.7 * _signal(x))
    return np.random.default_rng(1).negative_binomial(2, 2 / (2 + mean)) * 1.0, x


def survival(n: int, p: int, ties: bool = False) -> Problem:
    """Return times with events, of which about 30% are censored, and X."""
    x, rng = ten_effects(n, p)[1], np.random.default_rng(1)
    death, leaving = rng.exponential(size=n) / np.exp(_signal(x)), rng.exponential(3, n)
    time = np.minimum(death, leaving)
    return np.column_stack([np.ceil(10 * time) if ties else time, death < leaving]), x


def in_family(family: str, n: int, p: int) -> Problem:
    """Return y and X: as `counts`, for one of the families in `outcomes`."""
    x = ten_effects(n, p)[1]
    return drawn(family, 0.7 * _signal(x), np.random.default_rng(1)), x


def classes(n: int, p: int, count: int) -> Problem:
    """Return y and X: the ten even effects have a normal size in each class."""
    x, rng = ten_effects(n, p)[1], np.random.default_rng(1)
    used = x[:, np.linspace(0, p - 1, min(10, p // 2)).astype(int)]
    return drawn("multinomial", used @ rng.normal(0, 0.5, (len(used.T), count)), rng), x


def _signal(x: np.ndarray) -> np.ndarray:
    p = x.shape[1]
    signal = x[:, np.linspace(0, p - 1, min(10, p // 2)).astype(int)].sum(axis=1)
    return signal / signal.std()
