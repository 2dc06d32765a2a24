"""The paper's two data-generating processes."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Seed

# X4, X8 and X12 are each made of the three columns before.
_MIXTURES = {3: (-0.65,) * 3, 7: (-1 / 3, -1 / 2, -2 / 3), 11: (-0.5,) * 3}
_LONE_COLUMN, _LONE_EFFECT = 12, 0.75
_BLOCK, _EFFECTS, _RHO = 20, 10, 0.5


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedData:
    """One generated data set, and the truth behind it.

    Attributes
    ----------
    train, test : DataFrame
        Independent rows, with the columns ``y`` and ``X1`` to ``Xp``.
    coef : Series
        The true slopes, in their sparsest form. The true intercept is 0.
    noise_variance : float
        The variance of ``y`` about its true mean.
    """

    train: pd.DataFrame
    test: pd.DataFrame
    coef: pd.Series
    noise_variance: float

    def score(self, params: pd.Series) -> pd.Series:
        """Measure a fit as the paper does.

        Parameters
        ----------
        params : Series
            A fit's ``params``. A column that it leaves out counts as 0.

        Returns
        -------
        Series
            The number of non-zero slopes (``size``), the mean squared distance of
            the test predictions from the true means (``mse``), and the shares of the
            true effects that are selected (``sensitivity``) and of the other columns
            that are not (``specificity``).
        """
        if not isinstance(params, pd.Series):
            raise TypeError(
                f"score takes a fit's params, a Series, not a {type(params).__name__}."
            )
        slopes = params.drop("Intercept", errors="ignore")
        if unknown := [name for name in slopes.index if name not in self.coef.index]:
            raise ValueError(f"These data have no column {unknown[0]!r}.")
        slopes = slopes.reindex(self.coef.index, fill_value=0.0)
        error = self.test[self.coef.index].to_numpy() @ (slopes - self.coef).to_numpy()
        used, real = slopes != 0, self.coef != 0
        return pd.Series(
            {
                "size": used.sum(),
                "mse": np.mean((error + params.get("Intercept", 0.0)) ** 2),
                "sensitivity": used[real].mean(),
                "specificity": 1 - used[~real].mean(),
            }
        )

    def __repr__(self) -> str:
        return f"<SimulatedData: {len(self.train):,} rows, {len(self.coef):,} columns>"


def d1(n: int = 100, p: int = 60, *, seed: Seed = 0) -> SimulatedData:
    """Generate the paper's D1: four effects, three of them sums of other columns.

    The mean is 2 X4 + 2 X8 + 2 X12 + 0.75 X13. X4, X8 and X12 are exact combinations
    of the three columns before each, and the rest are independent standard normals.
    The noise variance is 6.386, which reproduces the paper's tables. Its text asks
    for as much noise as signal, which would be 11.855.

    Parameters
    ----------
    n : int, default 100
        The number of training rows, and of test rows.
    p : int, default 60
        The number of columns, at least 13.
    seed : int, Generator or None, default 0
        Fixes the data.

    Returns
    -------
    SimulatedData
    """
    x, rng = _normals(n, p, _LONE_COLUMN + 1, seed)
    coef, variance = np.zeros(p), _LONE_EFFECT**2
    coef[_LONE_COLUMN] = _LONE_EFFECT
    for j, parts in _MIXTURES.items():
        x[:, j], coef[j] = x[:, j - 3 : j] @ parts, 2.0
        # The squared coefficients, had half of the effect been put on the parts.
        variance += 1 + sum(part**2 for part in parts)
    return _data(x, coef, variance, rng)


def d2(n: int = 100, p: int = 60, *, seed: Seed = 0) -> SimulatedData:
    """Generate the paper's D2: ten graded effects among correlated columns.

    Columns i and j correlate at (0.5^|i - j| + 0.5) / 2. The effects are proportional
    to 1, ..., 10, with random signs and places within one random block of 20 columns.
    The signal and the noise both have variance 1.

    Parameters
    ----------
    n : int, default 100
        The number of training rows, and of test rows.
    p : int, default 60
        The number of columns, at least 20.
    seed : int, Generator or None, default 0
        Fixes the coefficients and the data.

    Returns
    -------
    SimulatedData
    """
    chain, rng = _normals(n, p, _BLOCK, seed)
    for j in range(1, p):
        chain[:, j] = _RHO * chain[:, j - 1] + math.sqrt(1 - _RHO**2) * chain[:, j]
    common = math.sqrt(_RHO) * rng.normal(size=(len(chain), 1))
    equal = common + math.sqrt(1 - _RHO) * rng.normal(size=chain.shape)
    places = _BLOCK * rng.integers(p // _BLOCK) + rng.permutation(_BLOCK)[:_EFFECTS]
    effects = np.arange(1.0, _EFFECTS + 1) * rng.choice([-1, 1], _EFFECTS)
    lags = np.abs(places[:, None] - places)
    correlation = (_RHO**lags + np.where(lags, _RHO, 1.0)) / 2
    coef = np.zeros(p)
    coef[places] = effects / math.sqrt(effects @ correlation @ effects)
    return _data((chain + equal) / math.sqrt(2), coef, 1.0, rng)


def _normals(
    n: int, p: int, least_p: int, seed: Seed
) -> tuple[Floats, np.random.Generator]:
    n, p = check.whole("n", n, 1), check.whole("p", p, least_p)
    require_memory(10 * n * p, f"{n:,} rows by {p:,} columns", "Use fewer of either.")
    rng = check.stream(seed).generator()
    return rng.normal(size=(2 * n, p)), rng


def _data(
    x: Floats, coef: Floats, variance: float, rng: np.random.Generator
) -> SimulatedData:
    names = [f"X{j + 1}" for j in range(len(coef))]
    y = x @ coef + math.sqrt(variance) * rng.normal(size=len(x))
    train, test = (
        pd.DataFrame(rows, columns=["y", *names])
        for rows in np.split(np.column_stack([y, x]), 2)
    )
    return SimulatedData(train, test, pd.Series(coef, names), variance)
