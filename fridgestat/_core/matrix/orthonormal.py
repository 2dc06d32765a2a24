"""Making each term's columns orthonormal, so that its coding does not matter.

A term's margins are projected out of it first. Terms of one shape are done together.
"""

from typing import NamedTuple

import numpy as np

from fridgestat._core.control import NULL_EIGENVALUE
from fridgestat._core.matrix.base import Matrix
from fridgestat._core.sample import Batch, Sample, Scaling
from fridgestat._types import Bools, Floats, Ints


class _Map(NamedTuple):
    """A batch of K terms, each with d columns and m more in its margins.

    Attributes
    ----------
    forward : (K, m + d, d) ndarray
        From a term's θ to the slopes of its margins' columns and its own.
    back : (K, m + d, d) ndarray
        From its own slopes to what they add to its margins' slopes, and to θ.
    """

    batch: Batch
    forward: Floats
    back: Floats


class Rotation(NamedTuple):
    """Between the slopes and θ, whose ``rank`` columns come first within each term."""

    maps: list[_Map]
    rank: Ints

    @property
    def columns(self) -> Ints:
        return np.concatenate([one.batch.own.ravel() for one in self.maps])

    def to_slopes(self, theta: Floats) -> Floats:
        """Convert a row for each of some fits, with a place for every column."""
        slopes = theta.copy()
        slopes[:, self.columns] = 0.0
        in_use = np.count_nonzero(theta, axis=0) > 0
        for batch, forward, _ in self.maps:
            used = in_use[batch.own].any(axis=1)
            parts = forward[used] @ theta.T[batch.own[used]]
            if batch.n_margin:  # Terms may share a margin.
                np.add.at(slopes.T, batch.source[used], parts)
            else:
                slopes.T[batch.own[used]] += parts
        return slopes

    def to_theta(self, slopes: Floats) -> Floats:
        theta = slopes.copy()
        for batch, _, back in self.maps:
            parts = (back @ theta[batch.own][:, :, None])[:, :, 0]
            theta[batch.own] = 0.0
            np.add.at(theta, batch.source, parts)
        return theta


def orthonormalise(
    matrix: Matrix, scaling: Scaling, sample: Sample, weights: Floats
) -> Rotation:
    """Replace the columns of the sample's terms."""
    grouping, maps = sample.grouping, []
    rank = np.ones(len(grouping.names), np.int64)
    for batch in sample.batches:
        gram, m = matrix.grams(batch.source), batch.n_margin
        loading, margins_deficient = _regress(gram[:, :m, :m], gram[:, :m, m:])
        values, vectors = np.linalg.eigh(gram[:, m:, m:] - gram[:, m:, :m] @ loading)
        values, vectors = values[:, ::-1], vectors[:, :, ::-1]
        real = (
            values
            > NULL_EIGENVALUE
            * (1 + np.square(loading).max(axis=(1, 2), initial=0.0))[:, None]
        )
        root = np.sqrt(np.where(real, values, 1.0))[:, None, :]
        basis = vectors * real[:, None, :] / root
        forward = np.concatenate([-loading @ basis, basis], axis=1)
        matrix.combine(batch.own, batch.source, forward)
        rank[batch.terms] = real.sum(axis=1)

        scale = scaling.scale[batch.source][:, :, None]
        forward = forward / scale
        back = np.concatenate(
            [loading / scale[:, :m], (basis * root**2).transpose(0, 2, 1)], axis=1
        )
        back *= np.where(np.isinf(scale), 0.0, scale)[:, m:].transpose(0, 2, 1)
        for k in np.flatnonzero(margins_deficient | ~real.all(axis=1)):
            forward[k] = _neutral(
                forward[k], gram[k], batch.source[k], scaling, sample, weights
            )
        maps.append(_Map(batch, forward, back))
    return Rotation(maps, rank)


def _regress(gram: Floats, cross: Floats) -> tuple[Floats, Bools]:
    """Return the coefficients on some margins, and whether those are dependent."""
    if not gram.size:
        return cross, np.zeros(len(gram), bool)
    values, vectors = np.linalg.eigh(gram)
    inverse = 1 / np.where(values > NULL_EIGENVALUE, values, np.inf)
    along = vectors.transpose(0, 2, 1) @ cross
    return vectors @ (inverse[:, :, None] * along), values[:, 0] <= NULL_EIGENVALUE


def _neutral(
    forward: Floats,
    gram: Floats,
    columns: Ints,
    scaling: Scaling,
    sample: Sample,
    weights: Floats,
) -> Floats:
    """Settle what these rows leave open, such as the effect of a level that they lack.

    The term then adds as little as it can to the sample's other rows. So that level
    gets the average effect, and not that of whichever level is the reference.
    """
    others = np.flatnonzero((weights == 0) & (sample.counts > 0))
    if not len(others):
        return forward
    root = np.sqrt(
        sample.counts[others]
        * (1.0 if sample.weights is None else sample.weights[others])
    )
    rows = sample.columns(others, columns) - scaling.centre[columns]
    rows *= root[:, None]
    # A constant column has no scale of its own.
    scale = scaling.scale[columns]
    size = np.linalg.norm(rows, axis=0) / np.linalg.norm(root)
    scale = np.where(np.isinf(scale), np.where(size > 0, size, 1.0), scale)
    values, vectors = np.linalg.eigh(gram)
    open_directions = vectors[:, values <= NULL_EIGENVALUE] / scale[:, None]
    moves, sizes, turns = np.linalg.svd(rows @ open_directions, full_matrices=False)
    seen = sizes > np.sqrt(NULL_EIGENVALUE) * np.linalg.norm(root)
    amounts = (turns[seen].T / sizes[seen]) @ moves[:, seen].T @ (rows @ forward)
    return forward - open_directions @ amounts
