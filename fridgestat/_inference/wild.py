"""The studentised wild bootstrap of debiased estimates (Dezeure et al. 2017).

The estimator moves by A · errors. So a replicate draws errors, and repeats that product
and its standard error. No model is fitted again.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fridgestat._core import Problem
from fridgestat._inference.covariance import Noise
from fridgestat._inference.debias import Debiased, found_again
from fridgestat._inference.estimator import Estimator
from fridgestat._inference.resampling import individual_rows
from fridgestat._limits import require_memory
from fridgestat._parallel import Runner
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Purpose, Stream
from fridgestat._types import CovType, Floats, Ints
from fridgestat.exceptions import DataError

_BATCH = 25
_LEAST_GROUPS = 6


@dataclass(frozen=True)
class Pivots:
    """Each replicate's |t| for each coefficient: (reps, k), NaN if not identified."""

    values: Floats
    seed: int
    pooled: bool  # Whether the rows drew their errors from one pool.

    def pvalues(self, observed: Floats) -> Floats:
        exceeding = np.count_nonzero(self.values >= observed, axis=0)
        return np.where(np.isnan(observed), np.nan, self._share(exceeding))

    def step_down(self, observed: Floats) -> Floats:
        """Return Westfall and Young's adjusted p-values. NaN is left out."""
        adjusted = np.full(len(observed), np.nan)
        rising = np.argsort(observed)[: np.count_nonzero(~np.isnan(observed))]
        # Each |t| faces the largest among itself and the smaller ones.
        largest = np.maximum.accumulate(self.values[:, rising], axis=1)
        raw = self._share(np.count_nonzero(largest >= observed[rising], axis=0))
        adjusted[rising] = np.maximum.accumulate(raw[::-1])[::-1]
        return adjusted

    def critical(self, alpha: float, simultaneous: bool) -> Floats:
        """Return the |t| that is passed with chance ``alpha``, by each or by any."""
        values, reps = self.values, len(self.values)
        rank = math.ceil((1 - alpha) * (reps + 1) - 1e-9)
        if rank > reps:
            raise ValueError(
                f"alpha={alpha:g} needs at least {math.ceil(1 / alpha) - 1:,} "
                f"replicates, and there are {reps:,}."
            )
        if simultaneous:
            values = np.fmax.reduce(values, axis=1, keepdims=True)
        return np.sort(values, axis=0)[rank - 1]

    def _share(self, exceeding: Ints) -> Floats:
        return (1 + exceeding) / (1 + len(self.values))


def wild_bootstrap(
    problem: Problem,
    record: FitRecord,
    debiased: Debiased,
    reps: int,
    stream: Stream,
    runner: Runner,
) -> Pivots:
    places, cov_type = debiased.places, debiased.cov_type
    if debiased.between is not None:
        raise ValueError(
            "A wild bootstrap cannot pool imputed tables. Quote these results, which "
            "Rubin's rules have pooled."
        )
    if debiased.n_groups and debiased.n_groups < _LEAST_GROUPS:
        raise DataError(
            f"A wild bootstrap needs at least {_LEAST_GROUPS} groups, and there are "
            f"{debiased.n_groups}: their signs have too few patterns for a 5% test."
        )
    require_memory(
        3 * reps * len(places),
        f"A table of {reps:,} replicates by {len(places):,} coefficients",
        "Use fewer replicates.",
    )
    estimator = found_again(problem, record, debiased, runner)
    unequal = debiased.findings is not None and debiased.findings.unequal_variances
    pooled = cov_type == "nonrobust" and not unequal
    if (by_rows := estimator.by_rows()) is not estimator:
        estimator, pooled = by_rows, False  # Score residuals take the signs.
        if cov_type in ("nonrobust", "CR2"):
            cov_type = "cluster" if debiased.n_groups else "HC0"
    elif cov_type == "CR2" and not debiased.n_groups:
        cov_type = "HC2"
    replicates = _Replicates(estimator, cov_type, bool(debiased.nodewise), pooled)

    def draw(start: int) -> Floats:
        rng = stream.child(Purpose.WILD, start).generator()
        return replicates.draw(min(_BATCH, reps - start), rng)

    starts = range(0, reps, _BATCH)
    batches = list(runner.map(draw, starts, len(starts), "Bootstrap"))
    return Pivots(np.vstack(batches), stream.seed, pooled)


class _Replicates:
    """The estimator with a column for each individual, sorted by any groups."""

    def __init__(
        self, estimator: Estimator, cov_type: CovType, held_out: bool, pooled: bool
    ) -> None:
        noise, basis, influence = estimator.noise, estimator.basis, estimator.influence
        width = 3 * len(influence) + len(basis) + 4 * _BATCH
        rows = individual_rows(noise.counts, width, "Use the intervals of debias().")
        if noise.groups is not None:
            rows = rows[np.argsort(noise.groups[rows], kind="stable")]
        if held_out:
            # These residuals are the errors' size already. A replicate's are made so
            # by HC2, after a projection that must leave some of them to measure.
            basis = basis[: min(len(noise.counts), noise.df_resid + 1) // 2]
            cov_type = "HC2" if cov_type.startswith("HC") else cov_type
        adjusted = estimator.bias_reduced().adjusted if cov_type == "CR2" else influence
        root = np.sqrt(noise.counts)
        self._cov_type = cov_type
        self._pooled = pooled
        # |t| has no units, and rows of A in the data's could overflow when squared.
        size = np.abs(influence).max(axis=1, keepdims=True)
        self._influence = (influence / size / root)[:, rows]
        self._adjusted = (adjusted / size / root)[:, rows]
        self._basis = (basis / root)[:, rows]
        leverage, df_resid = np.sum(self._basis**2, axis=0), len(rows) - len(basis)
        if (strata := noise.strata) is not None:
            strata = strata._replace(factor=strata.factor / root[:, None]).take(rows)
            leverage += strata.diagonal
            df_resid -= int(strata.codes.max())
        if df_resid < 1:
            raise DataError("The fit is saturated, so has no residuals to bootstrap.")
        errors = noise.residual * noise.inflation("HC2") / root
        errors[noise.fitted_exactly] = math.sqrt(noise.scale)
        self._errors = errors[rows]
        self._noise: Noise = replace(
            noise,
            leverage=leverage,
            counts=np.ones(len(rows)),
            df_resid=df_resid,
            strata=strata,
            groups=None if noise.groups is None else noise.groups[rows],
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        groups, n = self._noise.groups, len(self._errors)
        units = np.arange(n) if groups is None else groups
        errors = rng.choice([-1.0, 1.0], (count, units[-1] + 1))[:, units]
        # Classical errors hold every row's variance equal, and so does their pool.
        errors *= rng.choice(self._errors, (count, n)) if self._pooled else self._errors
        residuals = errors - (errors @ self._basis.T) @ self._basis
        if (strata := self._noise.strata) is not None:
            residuals -= strata.times(errors.T).T
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.abs(errors @ self._influence.T) / np.sqrt(
                self._variances(residuals)
            )

    def _variances(self, residuals: Floats) -> Floats:
        noise, influence = self._noise, self._adjusted
        scale = np.einsum("ri,ri->r", residuals, residuals)[:, None] / noise.df_resid
        if self._cov_type == "nonrobust":
            return scale * np.einsum("ki,ki->k", influence, influence)
        if self._cov_type != "CR2" or noise.held_out:
            residuals = residuals * noise.inflation(self._cov_type)
        if noise.groups is None:
            return (
                np.where(noise.fitted_exactly, scale, residuals**2) @ (influence**2).T
            )
        starts = np.flatnonzero(np.diff(noise.groups, prepend=-1))
        sums = (np.add.reduceat(influence * one, starts, axis=1) for one in residuals)
        return np.array([np.einsum("kg,kg->k", one, one) for one in sums])
