"""What tuning and the path ask of some weighted rows, whatever the loss."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from fridgestat._core.fits import Fits
from fridgestat._core.sample import Sample
from fridgestat._core.search.extreme import Extreme, Search
from fridgestat._core.shapes.ridge import Ridge
from fridgestat._core.solvers.engine import Engine, SolverName
from fridgestat._core.solvers.setting import Setting
from fridgestat._core.standardize import Scaling
from fridgestat._limits import require_memory
from fridgestat._parallel import SERIAL, Runner
from fridgestat._types import Floats, Ints


class Data(ABC):
    """A sample, with each row counted some number of times, ready to be fitted.

    A ``coef`` is in the subclass's own units, and ``params`` in the data's, with
    the intercept first. The first p places of a ``coef`` are the p columns'.
    """

    scaling: Scaling
    penalty_scale: Floats  # Turns a coef into the penalised β, over ``unit``.
    unit: float
    loss_unit: float

    def __init__(self, sample: Sample, counts: Floats) -> None:
        n, p = sample.n_rows, sample.n_columns
        require_memory(
            2 * n * p + 6 * min(n, p) ** 2,
            f"Fitting {n:,} rows by {p:,} columns",
            "Use fewer rows or columns.",
        )
        self.sample, self.counts = sample, counts
        self.weights = counts if sample.weights is None else counts * sample.weights
        self.rows = self.weights.nonzero()[0]
        # A resample's copies of an individual add no information, so count once.
        self.n_obs = self.n_trials = int(np.minimum(counts, sample.counts).sum())
        if sample.trials is not None:
            self.n_trials = max(round(sample.trials[self.rows].sum()), self.n_obs)

    @abstractmethod
    def without(self, rows: Ints, counts: Floats | None = None) -> "Data":
        """Hold out some rows, or ``counts`` of each, and standardise what is left."""

    @abstractmethod
    def _to_params(self, coef: Floats, columns: Ints) -> Floats:
        """Convert fits that are zero outside some places, given only those."""

    @abstractmethod
    def least_deviance(self) -> float:
        """Return the mean deviance of the fit to every column, to a few digits."""

    @abstractmethod
    def from_params(self, params: Floats) -> Floats: ...

    @abstractmethod
    def extreme(self, size: int, search: Search, runner: Runner = SERIAL) -> Extreme:
        """Find the best subset, besides the kept columns."""

    @abstractmethod
    def unpenalised(self) -> tuple[Floats, int]:
        """Fit every column; return the coefficients and how that ended."""

    @abstractmethod
    def null_deviance(self) -> float:
        """Return the mean deviance of the intercept and the offset alone."""

    @abstractmethod
    def engine(self, setting: Setting, solver: SolverName, start: Floats) -> Engine: ...

    @abstractmethod
    def gcv_weight(self) -> float:
        """Return the λ that GCV gives a ridge, in the kernels' units."""

    @property
    def n_penalised(self) -> int:
        return self.sample.n_columns - len(self.sample.kept)

    @property
    def spare_rows(self) -> int:
        return self.n_trials - self.sample.intercept - len(self.sample.kept)

    @property
    def sample_sd(self) -> Floats:
        """Each column's SD, with divisor n - 1."""
        n = self.n_obs
        return self.scaling.sd[:-1] * math.sqrt(n / max(n - 1, 1))

    def to_params(self, coef: Floats) -> Floats:
        """Convert one fit, or a row for each of many."""
        return self._to_params(coef, np.arange(coef.shape[-1]))

    def sparse_params(self, fits: Fits) -> tuple[Floats, Ints]:
        """Return params with only the slopes that some fit uses, and their columns."""
        used, p = fits.slot > 0, self.sample.n_columns
        used[self.sample.kept] = used[p:] = True
        places = used.nonzero()[0]
        return self._to_params(fits.take(places), places), places[places < p]

    def held_out_deviance(self, training: "Data", rows: Ints, fits: Fits) -> Floats:
        """Score fits to ``self.without(rows)`` on those rows."""
        params, columns = training.sparse_params(fits)
        held_out = self.weights - training.weights
        return self.sample.held_out_deviance(held_out, rows, params, columns)

    def support(self, coef: Floats) -> Ints:
        """Return the penalised columns that a fit uses."""
        used = np.flatnonzero(coef[: self.sample.n_columns])
        return np.setdiff1d(used, self.sample.kept) if len(self.sample.kept) else used

    def verify(self, engine: Engine, coef: Floats, log_lam: float) -> bool:
        """Say whether a fit that its solver accepts also holds in the data's units."""
        return True

    def ridge(self, weight: float) -> Floats:
        """Fit an ordinary ridge, at a λ in the kernels' units."""
        ones = np.ones(len(self.penalty_scale))
        setting = Setting(
            Ridge(), tms=0, factors=ones, unit=self.unit, loss_unit=self.loss_unit
        )
        start = self.extreme(0, "quick").coef
        return self.engine(setting, "irr", start).solve(start, math.log(weight))[0]

    def setting(self, tms: int, extreme: Floats) -> Setting:
        """Settle what the penalty takes from these rows: its knot and its pilot."""
        objective, factors = self.sample.objective, np.ones(len(self.penalty_scale))
        penalty = objective.penalty
        if objective.factors is not None:
            factors[: self.sample.n_columns] = objective.factors
        universal = self._universal(extreme) if penalty.bounded else math.nan
        knot = penalty.knot_for(tms, self.unit, universal)
        setting = Setting(penalty, tms, factors, knot, self.unit, self.loss_unit)
        if not penalty.pilot_power():
            return setting
        pilot = np.abs(self.ridge(self.gcv_weight()) * self.penalty_scale)
        pilot = np.maximum(pilot, 1e-12 * pilot.max() or 1.0)
        return replace(setting, factors=factors / pilot ** penalty.pilot_power())

    def _universal(self, coef: Floats) -> float:
        """Return σ̂ · √(2 log p / n), with σ̂ the root mean square of y - ŷ."""
        sample, rows = self.sample, self.rows
        eta = sample.linear(rows, self.to_params(coef)[None])[:, 0]
        squares = self._squared_errors(sample.family.mean(eta))
        variance = np.average(squares, weights=self.weights[rows])
        n = self.counts[rows].sum()
        if sample.trials is not None:
            n = max(n, self.weights.sum())
        return math.sqrt(2 * variance * math.log(max(self.n_penalised, 1)) / n)

    def _squared_errors(self, mu: Floats) -> Floats:
        """Return each row's (y - μ)², or the mean of that over its trials."""
        y = self.sample.table[self.rows, -1]
        within = 0.0 if self.sample.trials is None else y * (1 - y)
        return (y - mu) ** 2 + within

    def _base_penalty_scale(self) -> Floats:
        """Return what turns a coefficient on a scaled column into the penalised one."""
        sd, scale = self.scaling.sd[:-1], self.scaling.scale[:-1]
        top = sd if self.sample.objective.standardize else 1.0
        return np.where(sd > 0, top / scale, 1.0)

    def _counts_without(self, rows: Ints, counts: Floats | None) -> Floats:
        left = self.counts.copy()
        left[rows] = 0.0 if counts is None else left[rows] - counts
        return left
