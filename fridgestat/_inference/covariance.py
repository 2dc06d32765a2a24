"""The classical and sandwich covariances of an estimator that moves by A · errors."""

import math

import numpy as np

from fridgestat._types import CovType, Floats, Ints
from fridgestat.exceptions import DataError

_POWER_OF_LEVERAGE = {"HC2": 0.5, "HC3": 1.0}
_FITTED_EXACTLY = 1e-10


def covariance_root(
    cov_type: CovType,
    influence: Floats,
    residual: Floats,
    leverage: Floats,
    scale: float,
    df_resid: int,
    groups: Ints | None,
) -> Floats:
    """Return an R whose R R' is the covariance, with statsmodels' corrections.

    It is triangular, so it is small and holds nothing of any one row of the data.
    """
    n, known = len(residual), ~np.isnan(influence[:, 0])
    if cov_type == "nonrobust":
        errors = np.full(n, math.sqrt(scale))
    elif cov_type in _POWER_OF_LEVERAGE:
        # A row that is fitted exactly has no residual to show its variance.
        alone = leverage > 1 - _FITTED_EXACTLY
        inflation = np.where(alone, 1.0, 1 - leverage) ** -_POWER_OF_LEVERAGE[cov_type]
        errors = np.where(alone, math.sqrt(scale), residual * inflation)
    else:
        errors = residual * math.sqrt(n / df_resid if cov_type == "HC1" else 1.0)
    parts = (influence[known] * errors).T
    if groups is not None:
        if (count := int(groups.max()) + 1) < 2:
            raise DataError("Cluster standard errors need at least two groups.")
        sums = np.zeros((count, parts.shape[1]))
        np.add.at(sums, groups, parts)
        parts = sums * math.sqrt(count / (count - 1) * (n - 1) / df_resid)
    triangle = np.asarray(np.linalg.qr(parts, mode="r"))
    root = np.full((len(known), max(len(triangle), 1)), np.nan)
    root[known] = triangle.T if known.any() else 0.0
    return root
