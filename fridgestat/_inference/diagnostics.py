"""Checks of what standard errors assume."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fridgestat._core import BUCKETS, intercept_runs_off
from fridgestat._inference.covariance import Noise, group_sums
from fridgestat._inference.hazards import trend_statistics
from fridgestat._inference.linearised import Linearised
from fridgestat._types import CovType, Floats, Ints

# Of each family of tests. A false alarm costs only a note.
_LEVEL = 0.01
_LARGEST_RESIDUAL = 3.0
_LEAST_ROWS = 10
# An interval this many times as wide as an uncorrelated column's is called wide.
WIDENING = 5
# The fewest rows or groups behind a sandwich. CR2's degrees of freedom allow for more.
FEW_UNITS, FEW_FOR_CR2 = 5, 3
# A sandwich is called too small if HC3 is typically this many times as large.
_SMALL_SANDWICH = 1.03
# Or if more parameters than this for each group were fitted to its residuals.
_PARAMS_PER_GROUP = 0.15
# Less than this widens no interval by more than a tenth.
_LEAST_AUTOCORRELATION = 0.1
_OUT_OF_PLACE, _RISES_IN_A_BLOCK = 0.03, 3
_FEW_ROWS = 3
LEAST_SWAY = 2  # In standard errors.
_EVENTS_FOR_A_TREND = 3


def _none() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Findings:
    """What a reader of debiased results should know. Columns are places in params."""

    collinear: Ints
    separating: Ints
    few_units: Ints  # Those whose sandwich rests on a few rows or groups.
    unequal_variances: bool
    small_sandwich: bool
    rare: Ints = field(default_factory=_none)  # Those of a rare level.
    rare_references: tuple[Ints, ...] = ()  # The sets that are compared with one.
    withheld: bool = False  # Whether both of those go without a test.
    swayed: Ints = field(default_factory=_none)  # Those that a few rows carry,
    swaying: Ints = field(default_factory=_none)  # and those rows of the sample.
    autocorrelation: float = 0.0  # Of the residuals, if it is clearly above 0.
    nonproportional: Ints = field(default_factory=_none)
    confounded: Ints = field(default_factory=_none)  # Kept, and explained by many.
    widened: Ints = field(default_factory=_none)  # To hold double selection's interval.
    dependent: tuple[Ints, ...] = ()  # Sets that determine each other.

    @property
    def on_rare_levels(self) -> Ints:
        return np.unique(np.concatenate([self.rare, *self.rare_references]))

    def renumbered(self, places: Ints) -> "Findings":
        return replace(
            self,
            collinear=places[self.collinear],
            separating=places[self.separating],
            few_units=places[self.few_units],
            rare=places[self.rare],
            rare_references=tuple(places[own] for own in self.rare_references),
            dependent=tuple(places[own] for own in self.dependent),
            confounded=places[self.confounded],
            widened=places[self.widened],
            swayed=places[self.swayed],
            nonproportional=places[self.nonproportional],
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
    columns = model.problem.sample.columns_at(places)
    squares = (influence[known] * model.units[places, None]) ** 2
    # For a slope of least squares, these sums are the variance inflation factors.
    collinear = places[(squares.sum(axis=1) > WIDENING**2) & (columns >= 0)]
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
    running = np.isin(columns, separating)
    running[columns < 0] = intercept_runs_off(model.problem.sample, separating)
    least = FEW_FOR_CR2 if cov_type == "CR2" else FEW_UNITS
    few = _effective_units(squares, noise) < least
    tested = ~running & (columns >= 0)
    classical = np.hypot.reduce(influence[known][tested], axis=1, initial=0)
    # An estimated dispersion would itself be swayed.
    classical *= 0.0 if model.family.free_dispersion else math.sqrt(noise.scale)
    swayed, swaying = _sway(model, by_rows[known][tested], noise, least_se=classical)
    return Findings(
        collinear=collinear[~np.isin(collinear, places[running])],
        separating=places[running],
        few_units=places[few & (cov_type != "nonrobust")],
        unequal_variances=unequal,
        small_sandwich=small,
        swayed=places[tested][swayed],
        swaying=swaying,
        autocorrelation=_autocorrelation(model, basis, noise),
        nonproportional=_nonproportional(model, noise.held_out),
    )


def _sway(
    model: Linearised, influence: Floats, noise: Noise, least_se: Floats
) -> tuple[Ints, Ints]:
    """Find the estimates that a few rows move far, and those rows.

    The yardstick is the standard error that the other rows give. Under normal errors
    and columns, a row's part is a product of two normals over √n, with a tail like an
    exponential's. So the bar has Bonferroni's logarithm. Other errors are skewed, and a
    few unlikely outcomes may rightly hold most of their variance. So the model's own
    standard error is then the least yardstick.
    """
    sample, counts = model.problem.sample, noise.counts
    if sample.in_buckets or len(counts) <= _LEAST_ROWS or _is_exact(model, noise):
        return _none(), _none()
    n, inflation = counts.sum(), noise.inflation("HC2")
    chance = 2 * math.log(n * sample.n_columns / _LEVEL) / math.sqrt(n)
    errors, swayed, swaying = noise.residual * inflation / counts, [], [_none()]
    for k, own in enumerate(influence):
        size = np.abs(own).max() or 1.0
        parts = own / size * errors  # Of one individual.
        top = np.argpartition(np.abs(parts), -_FEW_ROWS)[-_FEW_ROWS:]
        others = math.sqrt(max(counts @ parts**2 - parts[top] @ parts[top], 0.0))
        others = max(others, least_se[k] / size)
        moves = parts[top] * inflation[top]
        if abs(parts[top].sum()) > chance * others and (
            abs(moves.sum()) > LEAST_SWAY * others
        ):
            swayed.append(k)
            swaying.append(top[np.abs(moves) > np.abs(moves).max() / _FEW_ROWS])
    rows = model.problem.rows[np.unique(np.concatenate(swaying))]
    return np.array(swayed, np.int64), rows


def _is_exact(model: Linearised, noise: Noise) -> bool:
    """Say whether the residuals are only rounding."""
    gaussian = model.problem.sample.family.least_squares
    size = np.abs(model.problem.outcomes.y).max()
    return gaussian and math.sqrt(noise.scale) <= 1e-12 * size


def _autocorrelation(model: Linearised, basis: Floats, noise: Noise) -> float:
    """Return that of neighbouring residuals, if Durbin and Watson's test finds one.

    The test's variance is the products' own, so that it allows for unequal variances.
    """
    sample, e = model.problem.sample, noise.residual
    unordered = sample.family.survival or sample.frequencies is not None
    if unordered or sample.groups is not None or noise.df_resid < _LEAST_ROWS:
        return 0.0
    y = model.problem.outcomes.y
    if sample.family.categorical:  # Each class is numbered by its first row.
        _, first, which = np.unique(y, return_index=True, return_inverse=True)
        y = first.argsort().argsort()[which].astype(float)
        e = sample.family.errors(model.problem.outcomes, model.eta)
    if _is_exact(model, noise) or not e.any() or _is_sorted(y):
        return 0.0
    from scipy.special import ndtri  # Slow to import.

    e = e - e.mean(axis=0) if noise.held_out else e
    e = e.reshape(len(y), -1) / np.hypot.reduce(e.ravel())
    products = np.sum(e[1:] * e[:-1], axis=1)
    fitted = 0.0
    if not (noise.held_out or sample.family.categorical):
        fitted = np.einsum("ki,ki", basis[:, 1:], basis[:, :-1])
    if (strata := noise.strata) is not None:
        shared = strata.factor[1:, 0] * strata.factor[:-1, 0]
        fitted += shared @ (np.diff(strata.codes) == 0)
    value = float(products.sum() + fitted / noise.df_resid)
    bar = max(-ndtri(_LEVEL) * np.linalg.norm(products), _LEAST_AUTOCORRELATION)
    return min(value, 1.0) if value > bar else 0.0


def _is_sorted(y: Floats) -> bool:
    """Say whether the rows are sorted by the response, perhaps within a few blocks.

    A new block starts with a leap back. A trending series dips instead, and more often
    than a sorted table has a row out of place.
    """
    steps = np.diff(y)
    back, forth = sorted((-steps[steps < 0], steps[steps > 0]), key=len)
    dips = int(np.count_nonzero(back <= y.std() / 2))
    return len(back) <= len(forth) / _RISES_IN_A_BLOCK and dips <= _OUT_OF_PLACE * len(
        forth
    )


def _nonproportional(model: Linearised, penalised: bool) -> Ints:
    """Return the places whose hazard ratios change with time.

    Each is tested with Bonferroni's bound. If only the test of all together rejects,
    the one with the strongest trend is named.
    """
    from scipy.special import chdtrc  # Slow to import.

    problem = model.problem
    if not problem.sample.family.survival:
        return _none()
    columns = np.flatnonzero(
        model.params[1:] if penalised else np.isfinite(model.units[1:])
    )
    if not len(columns) or problem.n_trials < _EVENTS_FOR_A_TREND * len(columns):
        return _none()
    each, together, rank = trend_statistics(problem, model.eta, columns)
    # Uneven sampling weights make the score vary more than its information says.
    if problem.sample.weights is not None:
        weights = problem.outcomes.weight[problem.outcomes.y > 0]
        effect = weights @ weights / weights.sum()
        each, together = each / effect, together / effect
    changing = chdtrc(1, each) * len(each) < _LEVEL / 2
    changing[each.argmax()] |= rank > 0 and chdtrc(rank, together) < _LEVEL / 2
    return columns[changing] + 1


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
    left = 1 - model.leverage(basis) / counts
    informative = left > 1e-6
    n = counts[informative].sum()
    residual = model.residual - (basis @ model.residual) @ basis
    if problem.n_obs - len(basis) < _LEAST_ROWS or not residual.any():
        return False
    share, rows = counts[informative] / n, problem.rows[informative]
    size = np.abs(residual[informative]) / np.sqrt((counts * left)[informative])
    size = np.minimum(size, _LARGEST_RESIDUAL * np.sqrt(share @ size**2))
    size = _standardised(size[:, None], share)[:, 0]
    suspects = problem.sample.uncentred.table[rows]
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
