"""The sizes that a fit with no TMS tries, and what each pays for further columns."""

import math
from typing import NamedTuple

import numpy as np

from fridgestat._core import (
    CONVERGED,
    SEPARATED,
    Extreme,
    ExtremeFits,
    Problem,
    control,
)
from fridgestat._tuning.lam import Tuned
from fridgestat._types import Floats


class Candidates(NamedTuple):
    extremes: dict[int, Extreme]  # Of each size.
    charges: dict[int, float]  # The c of each.
    separated: tuple[int, ...]  # Any subset that would have won had it not separated.


def default_candidates(problem: Problem) -> Candidates:
    """Return the sizes to try: none and all of the clear effects."""
    bic = _ExtendedBIC(problem)
    clear = _clear_effects(problem, bic)
    sizes = tuple(sorted({0, clear}))
    charges = [
        control.CHARGE
        + control.CHARGE_PER_EFFECT * min(m, control.MOST_CHARGED_EFFECTS)
        for m in sizes
    ]
    if bic.has_gap_after(clear):
        charges[-1] = control.CHARGE_PAST_GAP
    separated = bic.separated_winner()
    extremes = {size: bic.extreme(size) for size in sizes}
    return Candidates(extremes, dict(zip(sizes, charges, strict=True)), separated)


def best_candidate(tried: dict[int, Tuned], unsound: set[int]) -> int:
    """Return the TMS with the least charged error, unless another's fit is better.

    That is a fit with no more columns and a lower error. An ``unsound`` one has not
    converged.
    """
    tried = {m: one for m, one in tried.items() if m not in unsound} or tried
    size = {m: one.curve.n_selected[one.place] for m, one in tried.items()}
    error = {m: one.curve.mean[one.place] for m, one in tried.items()}
    best = min(tried, key=lambda m: tried[m].curve.charged.min())
    no_larger = [best, *(m for m in tried if size[m] <= size[best])]
    return min(no_larger, key=error.__getitem__)


class _ExtendedBIC:
    """The best subsets' misfit + columns · log n + 2m · log p, for some sizes m.

    p counts the terms. ``misfits`` includes the part for the columns beyond the m.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.misfits = problem, dict[int, float]()
        self._price = math.log(problem.n_trials) + 2 * math.log(
            max(problem.terms.n_terms, 1)
        )
        self._separated: dict[int, tuple[int, tuple[int, ...]]] = {}
        self._parts: dict[int, tuple[float, float]] = {}
        self._pearson_ratio = 1.0
        self._search, self._fits = ExtremeFits(problem, "rough"), dict[int, Extreme]()

    def extreme(self, size: int) -> Extreme:
        if size not in self._fits:
            self._fits[size] = self._search.of_size(size)
        return self._fits[size]

    def add(self, size: int) -> None:
        extreme = self.extreme(size)
        problem, terms = self._problem, self._problem.terms
        widths = terms.widths[terms.norms(extreme.coef) > 0]
        extra = (widths.sum() - len(widths)) * math.log(problem.n_trials)
        if (
            widths.sum()
            > control.MOST_COLUMNS_SHARE * problem.spare_rows * terms.copies
        ):
            extra = math.inf
        self._parts[size] = _misfit(problem, extreme.coef), extra
        if extreme.status == SEPARATED:
            subset = tuple(problem.support(extreme.coef).tolist())
            self._separated[size] = len(widths), subset
        # As in an F test, the largest fit has the dispersion.
        if (
            extreme.status == CONVERGED
            and extra < math.inf
            and size == max(self._parts)
        ):
            self._pearson_ratio = problem.pearson_ratio(extreme.coef)
        for m in self._parts:
            fitted = self._fits[m].status == CONVERGED
            self.misfits[m] = self._misfit(m) if fitted else math.inf

    def _misfit(self, size: int) -> float:
        misfit, extra = self._parts[size]
        return misfit / self._pearson_ratio + extra

    def best(self) -> int:
        return min(sorted(self.misfits), key=self._criterion)

    def has_gap_after(self, size: int) -> bool:
        """Say whether the effects up to a size stand far apart from the rest."""
        before, here, after = (self.misfits.get(size + k, math.inf) for k in (-1, 0, 1))
        if math.isinf(before) or math.isinf(after):
            return False
        copies = (self._problem.terms.copies - 1) * math.log(self._problem.n_trials)
        return before - here + copies > control.GAP * (here - after + copies)

    def separated_winner(self) -> tuple[int, ...]:
        criteria = (
            (self._misfit(size) + count * self._price, subset)
            for size, (count, subset) in self._separated.items()
        )
        criterion, subset = min(criteria, default=(math.inf, ()))
        return subset if subset and criterion < self._criterion(self.best()) else ()

    def _criterion(self, size: int) -> float:
        return self.misfits[size] + size * self._price


def _clear_effects(problem: Problem, bic: _ExtendedBIC) -> int:
    """Try sizes in growing steps, and then in halving ones around the best."""
    p = problem.terms.n_terms
    most = problem.sample.largest_tms(problem.n_obs)
    largest = min(most, problem.spare_rows // control.ROWS_PER_SELECTED)
    if largest < 1 or not problem.null_deviance:
        return 0
    size, misfits = 0, bic.misfits
    bic.add(size)
    while size < largest and misfits[size] < math.inf:
        last, size = size, min(math.ceil(control.SIZE_GROWTH * size) or 1, largest)
        bic.add(size)
        # Many equal effects pay their price only together. So go on until the
        # newcomers gain no more than columns of noise would.
        gain = (misfits[last] - misfits[size]) / (size - last)
        gain += (problem.terms.copies - 1) * (math.log(problem.n_trials) - 2)
        if size > bic.best() + 2 and gain < 2 * math.log(p / size) + 1:
            break
    while True:
        centre = bic.best()
        below = max((m for m in misfits if m < centre), default=centre)
        above = min((m for m in misfits if m > centre), default=centre)
        between = {(below + centre) // 2, (centre + above) // 2} - misfits.keys()
        if not between:
            return centre
        for size in between:
            bic.add(size)


def _misfit(problem: Problem, coef: Floats) -> float:
    """Return a fit's -2 log-likelihood, less a constant."""
    sample, rows, mean = problem.sample, problem.rows, problem.deviance(coef)
    if sample.family.pooled:  # It has no dispersion to estimate, or has done so.
        return mean * problem.total_weight
    if sample.family.free_dispersion:
        share = max(mean / problem.null_deviance, control.EXACT_FIT)
        return problem.n_obs * math.log(share)
    if sample.trials is None:
        mean *= problem.total_weight / problem.counts[rows].sum()
        if sample.family.categorical:  # A class cannot be overdispersed.
            return problem.n_trials * mean
    else:  # The deviance of the same trials, a row each.
        within = sample.family.least_loss(sample.y[rows])
        mean += 2 * np.average(within, weights=problem.weights[rows])
    # The dispersion is estimated, as a Gaussian's is, but never below 1.
    return problem.n_trials * (math.log(mean) if mean > 1 else mean - 1)
