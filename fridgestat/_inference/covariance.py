"""The classical and sandwich covariances of an estimator that moves by A · errors."""

import math
from dataclasses import dataclass

import numpy as np

from fridgestat._core import Sample, numbered
from fridgestat._inference.cells import Cells
from fridgestat._types import Bools, CovType, Floats, Ints
from fridgestat.exceptions import DataError

_POWER_OF_LEVERAGE = {"HC2": 0.5, "HC3": 1.0}
_FITTED_EXACTLY = 1e-10


@dataclass(frozen=True)
class Noise:
    """What is known of the errors, a value for each row in use.

    Attributes
    ----------
    residual : (n,) ndarray
        Pearson's residual, times the root of the row's weight or frequency.
    leverage : (n,) ndarray
        Of one individual. It is 0 where the residual was held out.
    counts : (n,) ndarray
        The individuals in each row.
    scale : float
        The variance of an error of weight 1.
    df_resid : int
        The individuals, less the parameters that were fitted to these residuals.
    groups : (n,) ndarray or None
        Numbered from 0, if the errors are clustered.
    corrects_clusters : bool
        Whether cluster errors have statsmodels' factor for small samples.
    held_out : bool
        Whether the residuals are from fits that had not seen their rows.
    strata : Cells or None
        The hat matrix of any absorbed strata. ``leverage`` always includes theirs.
    curvature_ratio : (n,) ndarray or float
        Each residual has been divided by the root of this.
    """

    residual: Floats
    leverage: Floats
    counts: Floats
    scale: float
    df_resid: int
    groups: Ints | None
    corrects_clusters: bool = True
    held_out: bool = False
    strata: Cells | None = None
    curvature_ratio: Floats | float = 1.0

    @property
    def n_groups(self) -> int | None:
        return None if self.groups is None else int(self.groups.max()) + 1

    @property
    def fitted_exactly(self) -> Bools:
        """Mark the rows that have no residual to show their variance."""
        return self.leverage > 1 - _FITTED_EXACTLY

    def inflation(self, cov_type: CovType) -> Floats:
        """Return what a sandwich multiplies each residual by, as statsmodels has it."""
        n, factor = self.counts.sum(), 1.0
        if cov_type in _POWER_OF_LEVERAGE:
            left = np.where(self.fitted_exactly, 1.0, 1 - self.leverage)
            return left ** -_POWER_OF_LEVERAGE[cov_type]
        if cov_type == "HC1":
            factor = n / self.df_resid
        elif self.corrects_clusters and (count := self.n_groups):
            factor = count / (count - 1) * (n - 1) / self.df_resid
        return np.full(len(self.counts), math.sqrt(factor))


def usual_cov_type(sample: Sample) -> CovType:
    """Return what one would ask statsmodels for."""
    if sample.groups is not None:
        return "cluster"
    if not sample.sampling:
        return "nonrobust"
    # statsmodels has no other sandwich for a GLM.
    return "HC3" if sample.family.least_squares else "HC0"


def clusters(sample: Sample, cov_type: CovType) -> Ints | None:
    """Return the group of each row in use, if the errors are to be clustered."""
    if sample.groups is None or cov_type not in ("cluster", "CR2"):
        return None
    groups = numbered(sample.groups[sample.counts > 0])
    if not groups.any():
        raise DataError("Cluster standard errors need at least two groups.")
    return groups


def absorbed_hat(sample: Sample, rows: Ints) -> Cells | None:
    """Return the hat matrix of any absorbed strata, on the rows in use."""
    if (absorbed := sample.absorbed) is None:
        return None
    roots = np.sqrt(absorbed.shares[rows, None])
    return Cells(numbered(absorbed.strata[rows]), roots, np.ones(1))


def group_sums(values: Floats, groups: Ints) -> Floats:
    """Add up the rows of ``values`` within each group."""
    sums = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums


def covariance_root(cov_type: CovType, influence: Floats, noise: Noise) -> Floats:
    """Return an R whose R R' is the covariance. ``influence`` is A, (k, n)."""
    classical = math.sqrt(noise.scale)
    errors = np.full(influence.shape[1], classical)
    if cov_type != "nonrobust":
        errors = noise.residual * noise.inflation(cov_type)
        if noise.groups is None:  # A row's individuals are independent of each other.
            errors /= np.sqrt(noise.counts)
        if cov_type in _POWER_OF_LEVERAGE:
            errors[noise.fitted_exactly] = classical
    parts = (influence * errors).T
    if noise.groups is not None:
        parts = group_sums(parts, noise.groups)
    return triangular_root(parts)


def triangular_root(parts: Floats) -> Floats:
    """Return a root of parts' · parts that is small, and holds nothing of any one row.

    A column of NaN gives a row of NaN.
    """
    known = ~np.isnan(parts).any(axis=0)
    triangle = np.asarray(np.linalg.qr(parts[:, known], mode="r"))
    root = np.full((parts.shape[1], max(len(triangle), 1)), np.nan)
    root[known] = triangle.T if known.any() else 0.0
    return root
