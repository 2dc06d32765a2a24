"""Bell and McCaffrey's (2002) sandwich, as in Pustejovsky and Tipton (2018).

A fit's residuals vary less than its errors. Each group's are stretched so that the
sandwich is unbiased under a working model of independent errors, and its own variance
under that model gives its degrees of freedom. Without groups, each individual is one.
"""

import math
from collections.abc import Iterator

import numpy as np

from fridgestat._inference.cells import Cells
from fridgestat._inference.covariance import Noise, group_sums, triangular_root
from fridgestat._inference.group_roots import SINGULAR, rational_root, whole_root
from fridgestat._types import Floats, Ints

# Within a group, working variances are kept this close, so that rank can be told.
_LEAST_RATIO = 1e-5
# Groups this small, or with no more rows than columns, are decomposed whole.
_SMALL_GROUP = 16
# With more multiplications than this, degrees of freedom are bounded from below.
_MOST_WORK = 2e10
_BLOCK = 512
_MOST_DENSE = 10**7


class CR2:
    """The sandwich of an estimator that moves by ``influence`` · errors.

    Under the working model, the residuals' covariance is C = diag(ψ) - F J F', where J
    is a diagonal of signs. If ψ is 1, F J F' is the hat matrix. Any absorbed strata add
    their `Cells` to it.

    Parameters
    ----------
    influence : (k, n) ndarray
    basis : (rank, n) ndarray
        Orthonormal rows that span what was fitted to the residuals.
    noise : Noise
    precision : (n,) ndarray
        An individual's weight over its variance function.
    psi : (n,) ndarray or None
        The working variance of a weighted error, if that is not 1.
    extra : (k, n) ndarray or float
        What each row adds to the estimates, beyond ``influence`` · residuals.
    """

    def __init__(
        self,
        influence: Floats,
        basis: Floats,
        noise: Noise,
        precision: Floats,
        psi: Floats | None = None,
        extra: Floats | float = 0.0,
    ) -> None:
        self._extra = extra + 0 * influence[:, :1]  # NaN where it is not identified.
        self._noise, self._psi = noise, np.ones(len(precision)) if psi is None else psi
        self._factor, self._signs = np.ascontiguousarray(basis.T), np.ones(len(basis))
        self._cells = strata = noise.strata
        if psi is not None:
            q = self._factor
            z = psi[:, None] * q - q @ ((basis * psi) @ q) / 2
            if strata is not None:
                z -= strata.times(psi[:, None] * q)
                self._cells = strata.of_projection(psi)
            self._factor = np.hstack([q + z, q - z]) / math.sqrt(2)
            self._signs = np.append(self._signs, -self._signs)
        self._hat = self._factor**2 @ self._signs / noise.counts
        if self._cells is not None:
            self._hat += self._cells.diagonal / noise.counts
        exact, influence = noise.fitted_exactly, np.nan_to_num(influence)
        self._pooled = influence[:, exact] * np.sqrt(self._psi[exact])
        influence[:, exact] = 0.0
        if noise.groups is None:
            left = np.maximum(1 - self._hat / self._psi, SINGULAR)
            self.adjusted = influence / np.sqrt(left)
        else:
            self.adjusted = self._by_groups(influence, noise.groups, precision)

    def covariance_root(self) -> Floats:
        """Return an R whose R R' is the covariance.

        A row that is fitted exactly has no residual, and takes the pooled variance.
        """
        noise = self._noise
        parts = (self.adjusted * noise.residual + self._extra).T
        if noise.groups is None:
            parts = parts / np.sqrt(noise.counts)[:, None]
        else:
            parts = group_sums(parts, noise.groups)
        squares = np.sum(noise.curvature_ratio * noise.residual**2)
        pooled = max(noise.scale, float(squares) / noise.df_resid)
        return triangular_root(np.vstack([parts, math.sqrt(pooled) * self._pooled.T]))

    def df(self) -> Floats:
        """Return Satterthwaite's degrees of freedom for each coefficient."""
        adjusted, pooled = _rescaled(self.adjusted, self._pooled)
        if (groups := self._noise.groups) is None:
            mean = adjusted**2 @ (self._psi - self._hat)
            squares = adjusted**2 / self._noise.counts
            variance = self._row_variances(squares, len(self._signs))
        else:
            moments = [self._group_moments(one[None], groups) for one in adjusted]
            mean, variance = np.array([(m.item(), v) for m, v in moments]).T
        total = mean + np.sum(pooled**2, axis=1)
        variance += 2 * (total**2 - mean**2) / self._noise.df_resid
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.fmax(2 * total**2 / variance, 1.0)

    def joint_df(self, used: Ints, contrasts: Floats) -> float:
        """Return those of the Wishart that matches some contrasts' covariance (HTZ)."""
        adjusted, pooled = _rescaled(
            contrasts @ self.adjusted[used], contrasts @ self._pooled[used]
        )
        q, groups = len(contrasts), self._noise.groups
        if groups is None:
            mean = (adjusted * (self._psi - self._hat)) @ adjusted.T
        else:
            mean = self._group_moments(adjusted, groups, with_variance=False)[0]
        values, vectors = np.linalg.eigh(mean + pooled @ pooled.T)
        if values[0] <= SINGULAR * values[-1]:
            return math.nan
        whiten = (vectors / np.sqrt(values)).T
        adjusted, mean = whiten @ adjusted, whiten @ mean @ whiten.T
        if groups is not None:
            variance = self._group_moments(adjusted, groups)[1]
        else:
            s, t = np.triu_indices(q)
            if self._row_work(len(s)) <= _MOST_WORK:
                products = adjusted[s] * adjusted[t] * np.sqrt(1.0 + (s < t))[:, None]
            else:
                products = np.sum(adjusted**2, axis=0, keepdims=True)
            variance = self._row_variances(products / self._noise.counts, len(s)).sum()
        variance += 2 * (q - np.sum(mean**2)) / self._noise.df_resid
        return max(float(q * (q + 1) / variance), 1.0)

    def _by_groups(self, influence: Floats, groups: Ints, precision: Floats) -> Floats:
        """Multiply each group's influence by S (S C S)^(-1/2) √ψ."""
        adjusted, root = np.empty(influence.T.shape), np.sqrt(self._psi)
        values = influence.T * root[:, None]
        for rows in _groups_by_size(groups):
            s = (root / precision)[rows]
            s = np.maximum(s / s.max(axis=1, keepdims=True), _LEAST_RATIO)
            s /= np.max(s * root[rows], axis=1, keepdims=True)
            small = rows.shape[1] <= max(_SMALL_GROUP, len(self._signs))
            cells = None
            if self._cells is not None:
                codes, factor, signs = self._cells.take(rows.ravel())
                codes = np.unique(
                    codes * len(groups) + groups[rows.ravel()], return_inverse=True
                )[1]
                cells = Cells(codes, s.reshape(-1, 1) * factor, signs)
            adjusted[rows] = s[..., None] * (whole_root if small else rational_root)(
                (s * root[rows]) ** 2,
                s[..., None] * self._factor[rows],
                self._signs,
                cells,
                values[rows],
            )
        return adjusted.T

    def _row_work(self, count: int) -> float:
        n, rank = self._factor.shape
        return float(n * min(count * rank**2, 2 * n * (rank + count)))

    def _row_variances(self, weights: Floats, count: int) -> Floats:
        """Return the variance of Σ u·residual², for each row u of ``weights``."""
        factor, signs, counts = self._factor, self._signs, self._noise.counts
        (n, rank), left = factor.shape, self._psi - self._hat
        if self._row_work(count) > _MOST_WORK:
            return 2 * weights**2 @ (counts * left * self._psi)
        linked = np.zeros(len(weights))  # Σ u_i u_j (F J F')_ij²
        if count * rank**2 < 2 * n * (rank + count):
            for k, u in enumerate(weights):
                linked[k] = signs @ ((factor.T * u) @ factor) ** 2 @ signs
        else:
            for start in range(0, n, _BLOCK):
                rows = slice(start, start + _BLOCK)
                hat = (factor[rows] * signs) @ factor.T
                linked += np.sum(weights[:, rows] * (weights @ (hat**2).T), axis=1)
        if (cells := self._cells) is not None:
            for k, u in enumerate(weights[:, :, None]):
                across, own = cells.sums(u * factor), cells.sums(u * cells.factor)
                linked[k] += cells.signs @ (
                    2 * np.sum(across**2, axis=0) @ signs
                    + np.sum(own**2, axis=0) @ cells.signs
                )
        between = np.maximum(linked - weights**2 @ (counts * self._hat**2), 0.0)
        return 2 * (weights**2 @ (counts * left**2) + between)

    def _group_moments(
        self, adjusted: Floats, groups: Ints, with_variance: bool = True
    ) -> tuple[Floats, float]:
        """Return the mean of some contrasts' sandwich, and its entries' total variance.

        For groups g and h, the contrasts' parts have covariance δ N_g - T_g J T_h'.
        """
        from scipy.sparse import csc_array  # Slow to import.

        signs, starts = self._signs, np.arange(len(groups) + 1)
        sums = [csc_array((one, groups, starts)) for one in adjusted]
        own = np.stack([one @ (adjusted * self._psi).T for one in sums], axis=1)
        t = np.stack([one @ self._factor for one in sums], axis=1)
        fitted = (t * signs) @ t.swapaxes(1, 2)
        left, crossing = own - fitted, None
        if self._cells is not None:
            absorbed, crossing = self._strata_moments(adjusted, groups, self._cells)
            left -= absorbed
        mean = left.sum(axis=0)
        if not with_variance:
            return mean, math.nan
        if self._cells is not None and crossing is not None:
            t = np.concatenate([t, crossing.reshape(*t.shape[:2], -1)], axis=2)
            signs = np.append(signs, np.tile(self._cells.signs, crossing.shape[2]))
            fitted = (t * signs) @ t.swapaxes(1, 2)
        count, q, rank = t.shape
        work = count * rank * (q**2 * count if count < rank else max(q**2, rank) * rank)
        if work > _MOST_WORK or (self._cells is not None and crossing is None):
            return mean, _traces(left, own)
        t, linked = np.ascontiguousarray(t.swapaxes(0, 1)), 0.0
        if count < rank:
            linked = np.sum(sum((one * signs) @ one.T for one in t) ** 2)
            for one in t:
                products = t @ (one * signs).T
                linked += np.sum(products * products.swapaxes(1, 2))
        else:
            for one in t:
                products = one.T @ t
                both = products * (products + products.swapaxes(1, 2))
                linked += np.sum(signs @ both @ signs)
        return mean, _traces(left, left) + max(linked - _traces(fitted, fitted), 0.0)

    def _strata_moments(
        self, adjusted: Floats, groups: Ints, cells: Cells
    ) -> tuple[Floats, Floats | None]:
        """Return what the strata take from each group's N, and their part of T.

        Only a stratum in several groups links them. Its part is (groups, contrasts,
        such strata, r), or None if that is too large.
        """
        count = int(groups.max()) + 1
        pairs, codes = np.unique(cells.codes * count + groups, return_inverse=True)
        stratum, group = np.divmod(pairs, count)
        sums = cells._replace(codes=codes).sums(adjusted.T).swapaxes(1, 2)
        taken = group_sums((sums * cells.signs) @ sums.swapaxes(1, 2), group)
        shared = np.bincount(stratum)[stratum] > 1
        linking, place = np.unique(stratum[shared], return_inverse=True)
        if count * len(linking) * sums[0].size > _MOST_DENSE:
            return taken, None
        crossing = np.zeros((count, len(adjusted), len(linking), len(cells.signs)))
        crossing[group[shared], :, place] = sums[shared]
        return taken, crossing


def _traces(a: Floats, b: Floats) -> float:
    """Add up tr(A B) + tr(A) tr(B), over two stacks of symmetric matrices."""
    return float(np.sum(a * b) + np.einsum("gss->g", a) @ np.einsum("gss->g", b))


def _rescaled(adjusted: Floats, pooled: Floats) -> tuple[Floats, Floats]:
    """Take out the data's units, whose fourth powers could overflow."""
    size = np.abs(np.hstack([adjusted, pooled])).max(axis=1, keepdims=True)
    size[size == 0] = 1.0
    return adjusted / size, pooled / size


def _groups_by_size(groups: Ints) -> Iterator[Ints]:
    """Yield for each size a table with the rows of one group in each of its own."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        yield order[starts[sizes == size, None] + np.arange(size)]
