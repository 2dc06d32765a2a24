"""Some weighted rows of a sample, standardised and ready to be fitted."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fridgestat._core.family.outcomes import Outcomes
from fridgestat._core.fits import Fits
from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.loss.likelihood import Likelihood
from fridgestat._core.matrix.base import Matrix
from fridgestat._core.matrix.moments import Moments, gather_moments
from fridgestat._core.matrix.orthonormal import orthonormalise
from fridgestat._core.matrix.partial import partial_out
from fridgestat._core.matrix.standardize import Scaling, scaled_columns, scaled_gram
from fridgestat._core.matrix.transform import Transform
from fridgestat._core.sample import Sample
from fridgestat._core.table import part_of
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

Loss = LeastSquares | Likelihood

# With this many held-out rows for each column, their moments give the error sooner.
_ROWS_PER_COLUMN = 4
# Linear predictors on every row are made for so many fits at a time.
_FITS_AT_ONCE = 20


class Problem:
    """A sample with each row counted some number of times, as in a fold or a resample.

    Attributes
    ----------
    counts, weights : (n,) ndarray
        Each row's individuals, and those times the row's weight.
    rows : ndarray
        The rows that have a weight.
    n_obs, n_trials : int
        The distinct individuals, and their binomial trials or their events.
    loss : LeastSquares or Likelihood
        In the kernels' units: the mean loss, over ``loss_unit``.
    terms : Terms
        The penalised columns of the loss's matrix.
    transform : Transform
    """

    loss: Loss
    transform: Transform

    def __init__(
        self,
        sample: Sample,
        counts: Floats,
        moments: Moments | None = None,
        held_out: Moments | None = None,
    ) -> None:
        """``moments`` are of these rows and ``held_out`` of the rest, where known."""
        n, p = sample.n_rows, sample.n_columns
        require_memory(
            12 * sample.table.nnz if sample.sparse else 2 * n * p + 6 * min(n, p) ** 2,
            f"Fitting {n:,} rows by {p:,} columns",
            "Use fewer rows or columns.",
        )
        self.sample, self.counts, self.terms = sample, counts, sample.terms
        self.weights = counts if sample.weights is None else counts * sample.weights
        self.rows = self.weights.nonzero()[0]
        if not len(self.rows):
            raise DataError("No row has a weight above zero.")
        # A resample's copies of an individual add no information, so count once.
        self.n_obs = self.n_trials = int(np.minimum(counts, sample.counts).sum())
        if sample.trials is not None:
            self.n_trials = max(round(sample.trials[self.rows].sum()), self.n_obs)
        elif sample.family.survival:
            events = np.minimum(counts, sample.counts) @ sample.y
            self.n_trials = max(int(events), 1)
        self._moments, self._held_out = moments, held_out
        if sample.family.least_squares:
            self._build_least_squares()
        else:
            self._build_likelihood()

    def _build_least_squares(self) -> None:
        sample = self.sample
        if sample.sparse:
            sparse, scaling = _scaled_sparse(sample, self.weights, level=None)
            matrix = sparse.quickest_form()
        elif sample.n_rows > sample.n_columns:
            self._moments = self._moments or gather_moments(
                sample, self.weights, self.rows
            )
            gram, scaling = scaled_gram(self._moments, sample.intercept)
            matrix = Matrix.of_gram(gram)
        else:
            columns, scaling = scaled_columns(sample, self.weights)
            matrix = Matrix.of_columns(columns)
        matrix = self._standardise(matrix, scaling, with_response=True)
        n_free = int(sample.intercept)
        if len(sample.kept):
            # Rescaling a wider term's columns one by one would change its penalty.
            wide = self.terms.column[
                np.repeat(self.terms.widths > 1, self.terms.widths)
            ]
            matrix, partial = partial_out(matrix, sample.kept, unscaled=wide)
            self.transform = self.transform.after(partial)
            n_free = n_free + len(partial.free)
        self.loss_unit = self.transform.unit**2
        self.loss = LeastSquares.of(matrix, self._rank_bound(n_free))

    def _build_likelihood(self) -> None:
        sample, rows, family = self.sample, self.rows, self.sample.family
        share = self.weights[rows] / self.weights.sum()
        if sample.sparse:
            matrix, scaling = _scaled_sparse(
                sample, self.weights, float(self._fits_level)
            )
        else:
            columns, scaling = scaled_columns(sample, self.weights, weighted=False)
            columns[-1] = self._fits_level
            matrix = Matrix.of_columns(columns, share)
        matrix = self._standardise(matrix, scaling, with_response=False)
        # So that the curvature is near 1, whatever the size of the counts.
        self.loss_unit = family.typical_curvature(self.outcomes)
        level, free = 0.0, sample.kept
        if self._fits_level:
            level = family.link_of(self.outcomes.mean)
            free = np.append(sample.n_columns, free)
        offset = np.zeros(len(rows)) if sample.offset is None else sample.offset[rows]
        self.loss = Likelihood.of(
            matrix,
            family.response(self.outcomes._replace(weight=share / self.loss_unit)),
            level=level,
            offset=offset,
            free=free,
            rank_bound=self._rank_bound(int(sample.intercept)),
            n_obs=self.n_trials,
        )

    @property
    def _fits_level(self) -> bool:
        """Whether the intercept is one of a likelihood's free coefficients."""
        family = self.sample.family
        return self.sample.intercept and not (family.least_squares or family.survival)

    @cached_property
    def outcomes(self) -> Outcomes:
        return self.sample.outcomes(self.counts)

    def _standardise(
        self, matrix: Matrix, scaling: Scaling, with_response: bool
    ) -> Matrix:
        """Settle the transform and the terms, once the columns are scaled."""
        sample = self.sample
        self.transform = Transform.of(
            scaling, sample.objective.standardize, with_response
        )
        if sample.batches:
            matrix, rotation = orthonormalise(matrix, scaling, sample, self.weights)
            self.transform = self.transform.rotated(rotation)
            # A term with nothing left keeps one column of zeros, and so its place.
            self.terms = self.terms.narrowed(
                np.maximum(rotation.rank[sample.penalised_terms], 1)
            )
        return matrix

    def _rank_bound(self, n_free: int) -> int:
        return max(min(len(self.terms.column), len(self.rows) - n_free), 0)

    def without(self, rows: Ints, counts: Floats | None = None) -> "Problem":
        """Hold out some rows, or ``counts`` of each, and standardise what is left."""
        sample = self.sample
        whole = self._moments
        left = self.counts.copy()
        left[rows] = 0.0 if counts is None else left[rows] - counts
        if whole is None:
            return Problem(sample, left)
        weights = self.weights if counts is None else self.counts - left
        part = gather_moments(sample, weights, rows, whole.origin)
        return Problem(sample, left, moments=whole.without(part), held_out=part)

    def held_out_deviance(self, training: "Problem", rows: Ints, fits: Fits) -> Floats:
        """Score fits to ``self.without(rows)`` on those rows."""
        params, columns = training.sparse_params(fits)
        if self.sample.family.pooled:
            return self._pooled_deviance(training, rows, params, columns)
        part, many = training._held_out, _ROWS_PER_COLUMN * self.sample.n_columns
        errors = (
            part.mean_square(columns, params) if part and len(rows) > many else None
        )
        if errors is not None:
            return errors
        held_out = self.weights - training.weights
        return self.sample.held_out_deviance(held_out, rows, params, columns)

    def _pooled_deviance(
        self, training: "Problem", rows: Ints, params: Floats, columns: Ints
    ) -> Floats:
        sample, counts = self.sample, np.zeros(len(self.counts))
        counts[rows] = self.counts[rows] - training.counts[rows]
        held_out = sample.outcomes(counts)
        score = sample.family.held_out_scorer(
            self.outcomes, training.outcomes, held_out
        )
        table = part_of(sample.table, np.arange(sample.n_rows), columns)
        totals = []
        for some in np.split(params, range(_FITS_AT_ONCE, len(params), _FITS_AT_ONCE)):
            etas = np.ascontiguousarray(some[:, 1:] @ table.T)
            etas += some[:, :1]
            totals.append(
                score(etas if sample.offset is None else etas + sample.offset)
            )
        return np.concatenate(totals) / held_out.weight.sum()

    def noise_level(self, least_error: float) -> float:
        """Return n times what fitting a column of noise adds to a mean deviance.

        That is about the deviance itself, unless it holds some large constant.
        """
        if not self.sample.family.pooled:
            return least_error
        return self.n_trials / self.n_obs

    @property
    def n_penalised(self) -> int:
        return len(self.terms.column)

    @property
    def spare_rows(self) -> int:
        return self.n_trials - self.sample.intercept - len(self.sample.kept)

    @property
    def sample_sd(self) -> Floats:
        """Each column's SD, with divisor n - 1."""
        n = self.n_obs
        return self.transform.scaling.sd[:-1] * math.sqrt(n / max(n - 1, 1))

    @cached_property
    def null_deviance(self) -> float:
        """The mean deviance of the intercept and the offset alone."""
        sample, scaling = self.sample, self.transform.scaling
        if sample.family.least_squares:
            return 0.0 if math.isinf(scaling.scale[-1]) else scaling.unit**2
        if scaling.sd[-1] == 0 and sample.offset is None and self._fits_level:
            return 0.0
        return 2 * self.loss.null_loss * self.loss_unit

    def least_deviance(self) -> float:
        """Return the mean deviance of the fit to every column, to a few digits."""
        return 2 * self.loss.least_loss(self.terms.column) * self.loss_unit

    def squared_scores(self, coef: Floats) -> Floats:
        """Return each row's (y - μ)², or the mean of that over its trials.

        If the link is not canonical, y - μ is the log-likelihood's slope in eta.
        """
        sample, y = self.sample, self.outcomes.y
        if isinstance(self.loss, Likelihood):
            scores = self.loss.derivatives(coef).residual / self.loss.response.weight
        else:
            scores = y - self.linear(coef)
        return scores**2 + (0.0 if sample.trials is None else y * (1 - y))

    def linear(self, coef: Floats) -> Floats:
        """Return the linear predictor on the rows in use."""
        return self.sample.linear(self.rows, self.to_params(coef)[None])[:, 0]

    def to_params(self, coef: Floats) -> Floats:
        return self.transform.to_params(coef, np.arange(self.sample.n_columns))

    def sparse_params(self, fits: Fits) -> tuple[Floats, Ints]:
        """Return params with only the slopes that some fit uses, and their columns."""
        if self.transform.rotation is not None:
            params = self.to_params(fits.take(np.arange(len(fits.slot))))
            columns = np.flatnonzero(params[:, 1:].any(axis=0))
            return params[:, np.append(0, columns + 1)], columns
        used = fits.slot > 0
        used[self.sample.kept] = used[-1] = True
        places = used.nonzero()[0]
        return self.transform.to_params(fits.take(places), places[:-1]), places[:-1]

    def from_params(self, params: Floats) -> Floats:
        """Convert ``params``, in which an intercept of NaN is left to the data."""
        coef = self.transform.to_coef(params)
        if not self._fits_level:
            coef[-1] = 0.0
        elif np.isnan(coef[-1]):
            coef[-1] = self.loss.free_fit[-1]
        return coef

    def support(self, coef: Floats) -> Ints:
        """Return the sample's columns in the penalised terms that a fit uses."""
        return np.sort(
            self.sample.terms.columns_of(self.terms.norms(coef).nonzero()[0])
        )


def _scaled_sparse(
    sample: Sample, weights: Floats, level: float | None
) -> tuple[Any, Scaling]:
    from fridgestat._core.matrix.sparse import scaled_sparse  # scipy is slow to import.

    return scaled_sparse(sample, weights, level)
