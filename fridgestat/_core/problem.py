"""Some weighted rows of a sample, standardised and ready to be fitted."""

import math
from typing import Any

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.outcomes import Outcomes
from fridgestat._core.fits import Fits
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.matrix.orthonormal import Rotation, orthonormalise
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.sample import Sample, Scaling, effects
from fridgestat._core.standardised import Standardised
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints


class Problem(Standardised):
    """A sample with each row counted some number of times, as in a fold or a resample.

    ``params`` are in the data's units, with the intercept first. A ``coef`` is in the
    solver's, with a place for each of the p columns and then one for the intercept.
    With classes, params hold all that for each class but the first, one after another,
    and a coef has a place for each of a column's `Contrasts`.
    """

    def __init__(
        self,
        sample: Sample,
        counts: Floats | None = None,
        whole: "Problem | None" = None,
    ) -> None:
        """Knowing a ``whole`` that has these rows saves work. Folds give no counts."""
        n, p = sample.n_rows, sample.n_columns
        require_memory(
            12 * sample.table.nnz if sample.sparse else 2 * n * p + 6 * min(n, p) ** 2,
            f"Fitting {n:,} rows by {p:,} columns",
            "Use fewer rows or columns.",
        )
        own = sample if counts is None else sample.centred_for(counts)
        super().__init__(own)
        if counts is not None:
            self._standardise(counts, whole if own is sample else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.sample, self.counts)

    def _orthonormal_terms(self) -> tuple[Rotation, Terms]:
        sample = self.sample
        rotation = orthonormalise(self.matrix, self.scaling, sample, self.weights)
        # A term with nothing left keeps one column of zeros, and so its place.
        widths = np.maximum(rotation.rank[sample.penalised_terms], 1)
        return rotation, sample.terms.narrowed(widths)

    def without(self, rows: Ints, counts: Floats | None = None) -> "Problem":
        """Hold out some rows, or ``counts`` of each, and standardise what is left."""
        left = self.counts.copy()
        left[rows] = 0.0 if counts is None else left[rows] - counts
        return Problem(self.sample, left, whole=self)

    def centred_for(self, counts: Floats) -> "Problem":
        """Return the same rows, with any strata centred as a fit to these counts is."""
        own = Problem(self.sample.centred_for(counts))
        own._standardise(self.counts, None)
        return own

    @property
    def terms(self) -> Terms:
        """The penalised columns of the loss's matrix."""
        return self.loss.terms

    @property
    def scaling(self) -> Scaling:
        return Scaling(*self._scaling())

    @property
    def outcomes(self) -> Outcomes:
        return self.sample.outcomes(self.counts)

    @property
    def n_penalised(self) -> int:
        return len(self.terms.column) // self.terms.copies

    @property
    def spare_rows(self) -> int:
        return self.n_trials - self.sample.intercept - len(self.sample.kept)

    @property
    def sample_sd(self) -> Floats:
        """Each column's SD, with divisor n - 1."""
        n = self.n_obs
        return self.scaling.sd[:-1] * math.sqrt(n / max(n - 1, 1))

    @property
    def null_deviance(self) -> float:
        """The mean deviance of the intercept and the offset alone."""
        scaling = self.scaling
        if not isinstance(self.loss, Likelihood):
            return 0.0 if math.isinf(scaling.scale[-1]) else scaling.unit**2
        if scaling.sd[-1] == 0 and self.sample.offset is None and self.fits_level:
            return 0.0
        return 2 * self.loss.null_loss * self.loss_unit

    def least_deviance(self) -> float:
        """Return the mean deviance of the fit to every column, to a few digits."""
        return 2 * self.loss.least_loss() * self.loss_unit

    def deviance(self, coef: Floats) -> float:
        """Return a fit's mean deviance, to the digits that the solver has."""
        return 2 * self.loss.value(coef) * self.loss_unit

    def noise_level(self, least_error: float, coef: Floats) -> float:
        """Return n times what fitting a column of noise adds to a mean deviance.

        That is about a good fit's deviance, unless it holds some large constant. For a
        survival time, both n and the mean are of the events.
        """
        if self.sample.family.pooled:
            return 1.0
        return least_error * self.pearson_ratio(coef)

    def pearson_ratio(self, coef: Floats) -> float:
        """Return a fit's χ² over its deviance, if the dispersion is Pearson's, or 1."""
        family, outcomes = self.sample.family, self.outcomes
        if family.least_squares or not family.free_dispersion:
            return 1.0
        eta = self.linear(coef)
        deviance = family.total_deviance(outcomes, eta)
        return family.pearson_chi2(outcomes, eta) / deviance if deviance > 0 else 1.0

    def squared_scores(self, coef: Floats) -> Floats:
        """Return each row's (y - μ)², or the mean of that over its trials.

        If the link is not canonical, y - μ is the log-likelihood's slope in eta.
        """
        y, family = self.outcomes.y, self.sample.family
        if family.categorical:
            return np.sum(family.errors(self.outcomes, self.linear(coef)) ** 2, axis=1)
        if isinstance(self.loss, Likelihood):
            scores = self.loss.derivatives(coef).residual / self.loss.weight
        else:
            scores = y - self.linear(coef)
        if self.sample.trials is None:
            return scores**2
        mu = np.clip(family.mean(self.linear(coef)), control.EDGE, 1 - control.EDGE)
        return scores**2 + y * (1 - y) * family.information(mu) / family.variance(mu)

    def linear(self, coef: Floats) -> Floats:
        """Return the linear predictor on the rows in use."""
        return self.sample.linear(self.rows, *self.sparse_params(Fits.of(coef)))[:, 0]

    def to_params(self, coef: Floats) -> Floats:
        return self.all_params(Fits.of(coef))[0]

    def all_params(self, fits: Fits) -> Floats:
        """Return a row for each fit."""
        used, columns = self.sparse_params(fits)
        params = np.zeros((len(used), self.terms.copies, self.sample.n_columns + 1))
        params[..., np.append(0, columns + 1)] = used.reshape(*params.shape[:2], -1)
        return params.reshape(len(used), -1)

    def sizes(self, fits: Fits) -> Ints:
        """Count each fit's columns."""
        used, columns = self.sparse_params(fits)
        return np.count_nonzero(effects(used, len(columns)), axis=1)

    def support(self, coef: Floats) -> Ints:
        """Return the sample's columns in the penalised terms that a fit uses."""
        used = self.terms.norms(coef).nonzero()[0]
        return np.sort(self.sample.terms.columns_of(used))
