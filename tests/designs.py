"""Generated regression problems. Each returns y and X."""

import numpy as np
import pandas as pd


def _respond(x, rng, effects=5):
    places = np.linspace(0, x.shape[1] - 1, min(effects, x.shape[1])).astype(int)
    signal = x[:, places] @ rng.uniform(0.5, 2, len(places))
    return 3 + signal + signal.std() * rng.normal(size=len(x)), x


def correlated(n, p, seed=0, rho=0.5):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    for j in range(1, p):
        x[:, j] = rho * x[:, j - 1] + np.sqrt(1 - rho**2) * x[:, j]
    return _respond(x, rng)


def collinear(n, p, seed=0):
    """With a copy, a sum, a weighted sum and a constant among the columns."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    x[:, 3] = -0.65 * x[:, :3].sum(axis=1)
    x[:, 5] = x[:, 0]
    x[:, 6] = x[:, 4] / 3 - 2 * x[:, 1]
    x[:, 7] = 0.1
    return _respond(x, rng)


def spectra(n, p, seed=0, noise=1e-3):
    """Smooth curves, whose neighbouring columns correlate at 0.9999 if p is 100."""
    rng = np.random.default_rng(seed)
    centres, grid = np.linspace(0, 1, 12)[:, None], np.linspace(0, 1, p)
    amounts = rng.normal(size=(n, 12))
    x = amounts @ np.exp(-0.5 * ((grid - centres) / 0.4) ** 2)
    y = amounts[:, 3] - amounts[:, 6] + 0.5 * amounts[:, 9] + 0.1 * rng.normal(size=n)
    return y, x + noise * rng.normal(size=(n, p))


def hidden_pair(n, p, seed=0):
    """Two columns matter only together, which forward selection cannot see."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    y = 0.4 * x[:, :3].sum(axis=1) + 0.3 * rng.normal(size=n) + x[:, -1]
    x[:, -1] = x[:, -2] + 0.01 * x[:, -1]
    return y, x


def of_family(family, n, p, seed=0):
    y, x = correlated(n, p, seed)
    if family == "gaussian":
        return y, x
    rng, eta = np.random.default_rng(seed), (y - y.mean()) / y.std()
    if family == "poisson":
        return rng.poisson(np.exp(1 + 0.6 * eta)).astype(float), x
    return (rng.random(n) < 1 / (1 + np.exp(-1.5 * eta))).astype(float), x


def with_factors(family, n, seed=0):
    """A table of numbers u, v and w and factors f, g and h. u, f and v:g matter."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["u", "v", "w"])
    codes = {
        name: rng.permutation(n) % k for name, k in {"f": 4, "g": 3, "h": 6}.items()
    }
    data["w"] += 0.3 * codes["f"]
    eta = (
        0.5 * data.u
        + rng.normal(size=4)[codes["f"]] / 2
        + data.v * (codes["g"] - 1) / 2
    )
    for name, code in codes.items():
        data[name] = np.array(list("abcdef"))[code]
    y = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": 1.0 * (eta > rng.logistic(size=n)),
        "poisson": rng.poisson(np.exp(0.5 + eta / 2)),
    }
    return data.assign(y=y[family])


def response(family, eta, rng):
    """Draw a response of any family. A Cox model's has the columns time and event."""
    n, mean = len(eta), np.exp(0.5 + np.clip(eta, -4, 4) / 2)
    if family == "cox":
        return np.column_stack([rng.exponential(size=n) / mean**2, rng.random(n) < 0.8])
    return {
        "gaussian": eta + rng.normal(size=n),
        "binomial": 1.0 * (eta > rng.logistic(size=n)),
        "poisson": rng.poisson(mean),
        "negative_binomial": rng.poisson(rng.gamma(2, mean / 2)),
    }[family]


def classes(n, p, count, seed=0, strength=0.8):
    """Return the numbers of some classes, on which columns 0, 2 and 4 have effects."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    x[:, 1:] += 0.5 * x[:, :-1]
    used = x[:, 0:5:2]
    effects = [rng.permutation(np.linspace(-1.2, 1.2, count)) for _ in used.T]
    logits = strength * used @ effects
    return (logits + rng.gumbel(size=(n, count))).argmax(axis=1), x * 2 + 1
