"""Joint tests of debiased coefficients."""

import math

import numpy as np

from fridgestat._core import Grouping
from fridgestat._inference.debias import Debiased
from fridgestat._types import Bools, Floats

_DEPENDENT = 1e-8


def wald_statistic(effect: Floats, root: Floats) -> tuple[float, int]:
    """Return χ² for effects of covariance root · root', and the rank of that."""
    sd = np.hypot.reduce(root, axis=1, initial=0)
    directions, values, _ = np.linalg.svd(root / sd[:, None], full_matrices=False)
    real = values > _DEPENDENT
    parts = (effect / sd) @ directions[:, real] / values[real]
    return float(parts @ parts), int(real.sum())


def term_tests(
    debiased: Debiased, grouping: Grouping, separating: Bools
) -> tuple[list[int], dict[str, Floats]]:
    """Return the terms that were debiased whole, and the columns of their tests."""
    from scipy.special import chdtrc, fdtrc  # Slow to import.

    row_of = np.full(len(grouping.term_of) + 1, -1)
    row_of[debiased.places] = np.arange(len(debiased.places))
    testable = np.isfinite(debiased.params) & debiased.root.any(axis=1)
    terms, statistics, counts = [], [], []
    for term in range(len(grouping.names)):
        if ((rows := row_of[grouping.columns(term) + 1]) < 0).any():
            continue
        own, chi2 = rows[testable[rows]], math.nan
        if len(own) and not separating[rows].any():
            chi2, rank = wald_statistic(debiased.params[own], debiased.root[own])
            chi2 = chi2 if rank == len(own) else math.nan
        terms.append(term)
        statistics.append(chi2)
        counts.append(len(own))
    statistic = np.array(statistics)
    count = np.array(counts)
    df = debiased.df_inference
    if math.isfinite(df):
        statistic /= np.maximum(count, 1)
    pvalue = (
        fdtrc(count, df, statistic) if math.isfinite(df) else chdtrc(count, statistic)
    )
    return terms, {
        "statistic": statistic,
        "df_constraint": count,
        "df_denom": np.full(len(terms), df),
        "pvalue": pvalue,
    }
