"""The inverse root of each group's covariance, diag(d) - F J F' less any `Cells`.

Groups of one size are stacked: d is (groups, size), and F is (groups, size, rank).
"""

import math

import numpy as np

from fridgestat._inference.cells import Cells
from fridgestat._types import Floats

SINGULAR = 1e-12
_LOG_ACCURACY = math.log(1e11)
# Beside cells, the spectrum is not computed, and is taken to end at this share.
_LEAST_BESIDE_CELLS = 1e-6


def whole_root(
    d: Floats, f: Floats, signs: Floats, cells: Cells | None, values: Floats
) -> Floats:
    """Multiply ``values`` by the pseudo-inverse root."""
    matrix = d[..., None] * np.eye(d.shape[1]) - (f * signs) @ f.swapaxes(1, 2)
    if cells is not None:
        e, codes = cells.factor.reshape(*d.shape, -1), cells.codes.reshape(d.shape)
        shared = codes[:, None] == codes[..., None]
        matrix -= shared * ((e * cells.signs) @ e.swapaxes(1, 2))
    spectrum, vectors = np.linalg.eigh(matrix)
    roots = np.sqrt(np.where(spectrum > SINGULAR, spectrum, np.inf))
    return vectors @ (vectors.swapaxes(1, 2) @ values / roots[..., None])


def rational_root(
    d: Floats, f: Floats, signs: Floats, cells: Cells | None, values: Floats
) -> Floats:
    """Do the same in a time that is linear in the group's size.

    M^(-1/2) is a short sum of (M + shift)^(-1) (Hale, Higham and Trefethen 2008), and
    Woodbury's identity gives each. It is finite on M's null space, where no residual
    lies.
    """
    from scipy.special import ellipj, ellipkm1  # Slow to import.

    def solve(diagonal: Floats, right: Floats) -> Floats:
        if cells is None:
            return right / diagonal[..., None]
        return cells.solve(diagonal.ravel(), right.reshape(d.size, -1)).reshape(
            right.shape
        )

    low, high = _spectrum(d, f, signs, cells)
    ratio = max(low / high, SINGULAR)
    count = math.ceil(_LOG_ACCURACY * (3 - math.log(ratio)) / (2 * math.pi**2))
    step = ellipkm1(ratio) / count
    sn, cn, dn, _ = ellipj((np.arange(count) + 0.5) * step, 1 - ratio)
    weights = 2 / math.pi * math.sqrt(low) * step * dn / cn**2
    shifted = d + (low * (sn / cn) ** 2)[:, None, None]
    if cells is None:
        total = np.tensordot(weights, 1 / shifted, 1)[..., None] * values
    else:
        total = np.zeros(values.shape)
    for weight, diagonal in zip(weights, shifted, strict=True):
        if cells is not None:
            total += weight * solve(diagonal, values)
        if len(signs):
            solved = solve(diagonal, f)
            inner = np.linalg.inv(np.diag(signs) - f.swapaxes(1, 2) @ solved)
            total += solved @ (weight * inner @ (solved.swapaxes(1, 2) @ values))
    return total


def _spectrum(
    d: Floats, f: Floats, signs: Floats, cells: Cells | None
) -> tuple[float, float]:
    """Bound the eigenvalues that are not 0."""
    if cells is not None:
        added = np.sum(f[..., signs < 0] ** 2, axis=(1, 2)).max()
        own = np.sum(cells.factor[:, cells.signs < 0] ** 2, axis=1)
        high = 1 + added + np.bincount(cells.codes, own).max()
        return _LEAST_BESIDE_CELLS * d.min(), float(high)
    gram = f.swapaxes(1, 2) @ (f / d[..., None])
    if (signs > 0).all():
        left = 1 - np.linalg.eigvalsh(gram)
    else:
        left = 1 - np.linalg.eigvals(gram * signs).real
    low = d.min() * left[left > 100 * SINGULAR].min(initial=1.0)
    return low, left.max(initial=1.0)
