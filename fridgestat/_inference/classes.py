"""A multinomial likelihood as least squares, in which each row counts K - 1 times."""

import numpy as np

from fridgestat._core import scaled_columns
from fridgestat._inference.linearised import (
    LEAST_VARIANCE,
    Linearised,
    Span,
    tolerance_for,
)
from fridgestat._inference.nodewise import Nodewise
from fridgestat._parallel import Runner
from fridgestat._types import Floats, Ints


class LinearisedClasses(Linearised):
    """A vector has K - 1 uncorrelated values for each row, side by side.

    Each of the data's columns has K - 1 of ``columns`` in turn, one for each class
    but the first. ``ones`` has as many orthonormal rows, which span the intercepts.
    """

    def _linearise(self) -> None:
        problem, count = self.problem, self.family.n_predictors
        self.mu = np.maximum(self.family.mean(self.eta), LEAST_VARIANCE)
        self.information = self.family.variance(self.mu).sum(axis=1)
        self._root_weight = np.sqrt(problem.outcomes.weight)
        self._roots = _roots(self.mu)
        self.residual = self.weighted(self.family.errors(problem.outcomes, self.eta))
        weights = problem.weights.copy()
        weights[problem.rows] *= self.information
        x, scaling = scaled_columns(problem.sample, weights, weighted=False)
        self._x, self.centre = x[:-1], scaling.centre[:-1] / scaling.scale[:-1]
        self.tolerance = tolerance_for(self.centre)

        # In these units, a column that is uncorrelated with all has a variance of 1.
        levels = self._of_classes(np.ones((1, len(self.eta))))[0, 1:]
        ones, triangle = np.linalg.qr(levels.T)
        from_ones = np.linalg.inv(triangle)
        self._unit = unit = 1 / np.linalg.norm(from_ones, axis=1)
        self.units = np.outer(unit, np.append(1.0, scaling.scale[:-1])).ravel()
        self.ones = ones.T * self.intercept
        columns = self._of_classes(self._x)[:, 1:] / unit[:, None]
        columns = columns.reshape(-1, len(self.residual))
        loadings = columns @ self.ones.T
        columns -= loadings @ self.ones
        self.columns, self._from_ones = columns, unit[:, None] * from_ones
        # How each intercept makes up for each of those columns.
        self._made_up = self._from_ones @ loadings.T
        self._made_up += np.kron(self.centre, np.eye(count))

    def _of_classes(self, x: Floats) -> Floats:
        """Return a vector for each row of ``x``, as it moves each of the K logits."""
        roots = self._roots.transpose(2, 0, 1) * self._root_weight[:, None]
        return (x[:, None, :, None] * roots).reshape(len(x), len(roots), -1)

    def _copies(self, columns: Ints | slice) -> Ints:
        every = np.arange(len(self.columns)).reshape(len(self._x), -1)
        return every[columns].ravel()

    def weighted(self, errors: Floats) -> Floats:
        own = np.einsum("ikl,il->ik", self._roots, errors / self.mu)
        return (own * self._root_weight[:, None]).ravel()

    def by_rows(self, values: Floats) -> Floats:
        """Give the last axis a place for each row, and add one for its values."""
        return values.reshape(*values.shape[:-1], *self.eta.shape)

    def leverage(self, basis: Floats) -> Floats:
        return self.by_rows(np.sum(basis**2, axis=0)).mean(axis=1)

    def firth(self, basis: Floats) -> Floats:
        own = self.by_rows(basis).swapaxes(0, 1)
        hat, outcomes = own.swapaxes(1, 2) @ own, self._roots / self.mu[:, None]
        # How far the fit would move towards each class, were that the row's.
        moves = self.mu * np.sum(outcomes * (hat @ outcomes), axis=1)
        shift = (moves - self.mu * moves.sum(axis=1, keepdims=True)) / 2
        return self.weighted(shift / self._root_weight[:, None] ** 2)

    def span(self, columns: Ints | slice = slice(None)) -> Span:
        return super().span(self._copies(columns))

    def combinations(self, columns: Ints, places: Ints) -> Floats:
        own, (level, column) = self._copies(columns), self._parts(places)
        combinations = 1.0 * (own == (column * len(self.ones) + level)[:, None])
        combinations[column < 0] = -self._made_up[level[column < 0]][:, own]
        return combinations

    def _through_ones(self, places: Ints) -> Floats:
        return self._from_ones[self._parts(places)[0]] @ self.ones

    def _parts(self, places: Ints) -> tuple[Ints, Ints]:
        """Return each place's class less 1, and its column or else -1."""
        level, own = np.divmod(places, len(self._x) + 1)
        return level, own - 1

    def nodewise_influence(
        self, places: Ints, penalty: float, runner: Runner
    ) -> Floats:
        """Return a row of A for each place, as `influence.nodewise_influence` does.

        A column has a regression for each of the K classes, on every class's part of
        the others. So the first class is treated like the rest.
        """
        problem, span, (levels, columns) = (
            self.problem,
            self.span(),
            self._parts(places),
        )
        p, size = len(self._x), self.family.n_classes
        wide = p >= len(self.eta) - self.intercept
        known = np.isfinite(self.units[places])
        vectors = self._of_classes(np.vstack([self._x, np.ones(len(self.eta))]))
        ones, basis = self.ones, None
        if not wide:
            known = span.identifies(self.combinations(np.arange(p), places))
            basis = self.basis(span)  # Fewer coordinates keep the same inner products.
            vectors, ones = vectors @ basis.T, ones @ basis.T
        centred = vectors[:-1] - vectors[:-1] @ ones.T @ ones
        kept = (problem.sample.kept[:, None] * size + np.arange(size)).ravel()

        def regress(j: int) -> Floats:
            own = centred
            if (
                j < 0
            ):  # The intercept is a column like any other, beside uncentred ones.
                own = vectors + np.append(self.centre, 0.0)[:, None, None] * vectors[-1]
            lengths = np.linalg.norm(own, axis=2)
            scaled = own / np.where(lengths > 0, lengths, 1.0)[..., None]
            target, residuals = scaled[j].copy(), np.empty(own[j].shape)
            for k in range(size):
                scaled[j], place = 0.0, j % len(own) * size + k
                scaled[j, k] = target[k]
                node = Nodewise(
                    columns=scaled.reshape(-1, own.shape[2]),
                    kept=kept[kept // size != j],
                    n=problem.n_trials,
                    rank=span.rank + (j < 0) * (size - 1),
                    wide=wide,
                    tolerance=self.tolerance,
                ).regress(place, penalty)
                residuals[k] = node.influence * lengths[j, k] / sum(node.influence**2)
            # The K columns sum to zero, so their residuals' sum is of no use.
            residuals = (residuals - residuals.mean(axis=0))[1:]
            if np.isnan(residuals).any():
                return np.full(residuals.shape, np.nan)
            moves = own[j, 1:] / self._unit[:, None]
            return np.asarray(np.linalg.solve(residuals @ moves.T, residuals), float)

        wanted = np.unique(columns[known])
        blocks = runner.map(regress, wanted.tolist(), len(wanted), "Debiasing")
        influence = np.full((len(places), vectors.shape[2]), np.nan)
        for j, block in zip(wanted, blocks, strict=True):
            influence[known & (columns == j)] = block[levels[known & (columns == j)]]
        influence = influence if basis is None else influence @ basis
        return influence / self.units[places, None]


def _roots(chances: Floats) -> Floats:
    """Return for each row an R, (K - 1, K), whose R'R is diag(p) - pp'.

    Its kth row compares class k with the later ones, given that no earlier one came.
    """
    tails = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
    size = chances.shape[1]
    later = (
        np.triu(np.ones((size - 1, size)), 1) * chances[:, None] / tails[:, 1:, None]
    )
    sd = np.sqrt(chances[:, :-1] * tails[:, 1:] / tails[:, :-1])
    return sd[..., None] * (np.eye(size - 1, size) - later)
