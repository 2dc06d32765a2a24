"""Checks of what standard errors assume."""

from dataclasses import dataclass, replace

import numpy as np

from fridgestat._core import BUCKETS, intercept_runs_off
from fridgestat._inference.covariance import Noise, group_sums
from fridgestat._inference.linearised import Linearised
from fridgestat._types import CovType, Floats, Ints

# Of each of the two families of tests. A false alarm costs only a note.
_LEVEL = 0.01
_LARGEST_RESIDUAL = 3.0
_LEAST_ROWS = 10
# An interval this many times as wide as an uncorrelated column's is called wide.
WIDENING = 5
FEW_UNITS = 5
# A sandwich is called too small if HC3 is typically this many times as large.
_SMALL_SANDWICH = 1.03
# Or if more parameters than this for each group were fitted to its residuals.
_PARAMS_PER_GROUP = 0.15


@dataclass(frozen=True)
class Findings:
    """What a reader of debiased results should know. Columns are places in params."""

    collinear: Ints
    separating: Ints
    few_units: Ints  # Those whose sandwich rests on a few rows or groups.
    unequal_variances: bool
    small_sandwich: bool

    def renumbered(self, places: Ints) -> "Findings":
        return replace(
            self,
            collinear=places[self.collinear],
            separating=places[self.separating],
            few_units=places[self.few_units],
        )


def examine(
    model: Linearised,
    basis: Floats,
    influence: Floats,
    by_rows: Floats,
    noise: Noise,
    places: Ints,
    cov_type: CovType,
    separating: Ints,
) -> Findings:
    """Check an estimator that moves by ``influence`` · errors.

    ``by_rows`` is the same with a place for each row, as ``noise`` has.
    """
    known = ~np.isnan(influence[:, 0])
    places = places[known]
    squares = (influence[known] * model.units[places, None]) ** 2
    # For a slope of least squares, these sums are the variance inflation factors.
    collinear = places[(squares.sum(axis=1) > WIDENING**2) & (places > 0)]
    squares = (by_rows[known] * model.units[places, None]) ** 2
    gaussian = model.problem.sample.family.least_squares
    unequal = small = False
    if gaussian and cov_type == "nonrobust":
        fitted = np.flatnonzero(model.params[1:])
        unequal = variances_differ(model, basis, fitted)
    elif cov_type == "cluster" and noise.n_groups:
        small = bool(noise.leverage @ noise.counts > _PARAMS_PER_GROUP * noise.n_groups)
        # Buckets that each hold many groups are all alike, so none is overfitted.
        small &= not (model.problem.sample.in_buckets and noise.n_groups == BUCKETS)
    elif cov_type in ("HC0", "HC1") and len(places):
        own, hc3 = (
            squares @ (noise.residual * noise.inflation(kind)) ** 2
            for kind in (cov_type, "HC3")
        )
        small = bool(np.mean(hc3 > _SMALL_SANDWICH**2 * own) > 0.5)
    running = np.isin(places - 1, separating)
    running[places == 0] = intercept_runs_off(model.problem.sample, separating)
    few = _effective_units(squares, noise) < FEW_UNITS
    return Findings(
        collinear=collinear[~np.isin(collinear, places[running])],
        separating=places[running],
        few_units=places[few & (cov_type != "nonrobust")],
        unequal_variances=unequal,
        small_sandwich=small,
    )


def _effective_units(squares: Floats, noise: Noise) -> Floats:
    """Count the individuals or groups behind each variance, by Kish's formula."""
    if noise.groups is None:
        return squares.sum(axis=1) ** 2 / (squares**2 / noise.counts).sum(axis=1)
    parts = group_sums(squares.T, noise.groups)
    return parts.sum(axis=0) ** 2 / (parts**2).sum(axis=0)


def variances_differ(model: Linearised, basis: Floats, selected: Ints) -> bool:
    """Test whether the size of a residual follows a column, or the fitted values.

    This is Glejser's test, on each column and on its distance from its mean, with
    Bonferroni's bound. The fit's own columns are the likeliest, so are also a family
    of their own. ``basis`` spans the columns that the residuals were fitted by.
    """
    from scipy.special import stdtr  # Slow to import.

    problem = model.problem
    if problem.sample.in_buckets:  # Moments do not show it.
        return False
    counts = problem.counts[problem.rows]
    left = 1 - np.einsum("ki,ki->i", basis, basis) / counts
    informative = left > 1e-6
    n = counts[informative].sum()
    residual = model.residual - (basis @ model.residual) @ basis
    if n - len(basis) < _LEAST_ROWS or not residual.any():
        return False
    share, rows = counts[informative] / n, problem.rows[informative]
    size = np.abs(residual[informative]) / np.sqrt((counts * left)[informative])
    size = np.minimum(size, _LARGEST_RESIDUAL * np.sqrt(share @ size**2))
    size = _standardised(size[:, None], share)[:, 0]
    suspects = problem.sample.table[rows]
    suspects[:, -1] = model.eta[informative]
    suspects = _standardised(suspects, share)
    distances = _standardised(np.abs(suspects), share)
    correlation = np.abs([(share * size) @ suspects, (share * size) @ distances])
    correlation = np.minimum(correlation.max(axis=0), 1 - 1e-12)
    t = correlation * np.sqrt((n - 2) / (1 - correlation**2))
    pvalues = 2 * 2 * stdtr(n - 2, -t)  # Two sides, of two tests.
    likeliest = pvalues[np.append(selected, -1)]
    return any(family.min() * len(family) < _LEVEL for family in (pvalues, likeliest))


def _standardised(values: Floats, share: Floats) -> Floats:
    """Centre and scale each column. One that varies only by rounding becomes zero."""
    centred = values - share @ values
    sd = np.sqrt(share @ centred**2)
    return centred / np.where(sd > 1e-12 * np.abs(values).max(axis=0), sd, np.inf)
