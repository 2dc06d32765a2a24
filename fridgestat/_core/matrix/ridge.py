"""The algebra of a ridge, in the smaller of its two forms: X'X or XX'."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fridgestat._core import control
from fridgestat._core.matrix.base import DenseMatrix, Matrix
from fridgestat._core.matrix.sparse import SparseMatrix
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints


class RidgeSystem:
    """Solves (X'X + D) · step = scores on some columns, for one D after another."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._base: tuple[Floats, Floats] | None = None  # Some D⁻¹, and its XD⁻¹X'.

    def solve(self, columns: Ints, ridge: Floats, scores: Floats) -> Floats:
        """Solve to within a few percent. The caller iterates anyway."""
        matrix = self._matrix
        if not isinstance(matrix, DenseMatrix):
            return _by_conjugate_gradients(matrix, columns, ridge, scores)
        if len(columns) <= matrix.length:
            gram = matrix.grams(columns[None])[0]
            gram[np.diag_indices(len(columns))] += ridge
            return np.asarray(np.linalg.solve(gram, scores), float)
        # (X'X + D)⁻¹ = D⁻¹ - D⁻¹X'(I + XD⁻¹X')⁻¹XD⁻¹, which is n × n.
        inverse, step = np.zeros(matrix.width), np.zeros(matrix.width)
        inverse[columns] = 1.0 / np.maximum(ridge, control.LEAST_RIDGE)
        inverse, small = self._row_products(matrix.values, inverse, columns)
        small[np.diag_indices(matrix.length)] += 1.0
        step[columns] = scores * inverse[columns]
        factor = cho_factor(small.T, overwrite_a=True, check_finite=False)
        fitted = cho_solve(factor, step @ matrix.values, check_finite=False)
        return (step - inverse * (matrix.values @ fitted))[columns]

    def _row_products(
        self, values: Floats, inverse: Floats, columns: Ints
    ) -> tuple[Floats, Floats]:
        """Return a D⁻¹ that is near the given one, and its XD⁻¹X'.

        Along a path most weights keep in proportion, so few columns need to be read.
        """
        if self._base is not None:
            base, products = self._base
            ratios = inverse[columns] / np.maximum(base[columns], 1e-300)
            multiple = np.median(ratios[:: len(ratios) // 100 + 1])
            change = inverse - multiple * base
            moved = np.flatnonzero(np.abs(change) > control.SAME_RIDGE * inverse)
            if len(moved) < len(columns) / 4:
                near, some = multiple * base, values[moved]
                near[moved] = inverse[moved]
                return near, multiple * products + (some.T * change[moved]) @ some
        # A weight that is huge now would later have to cancel, so the base lacks it.
        base = np.minimum(inverse, 100 * np.median(inverse[columns]))
        rows = values * np.sqrt(base)[:, None]
        self._base, huge = (base, rows.T @ rows), np.flatnonzero(inverse > base)
        some = values[huge]
        return inverse, self._base[1] + (some.T * (inverse - base)[huge]) @ some


def _by_conjugate_gradients(
    matrix: Matrix, columns: Ints, ridge: Floats, scores: Floats
) -> Floats:
    """Solve to a few digits. The caller iterates anyway."""
    from scipy.sparse.linalg import LinearOperator, cg  # Slow to import.

    root, coef = (1.0 + ridge) ** -0.5, np.zeros(matrix.width)

    def multiply(scaled: Floats) -> Floats:
        coef[columns] = own = root * scaled
        return root * (matrix.scores(matrix.fitted(coef))[columns] + ridge * own)

    operator = LinearOperator((len(columns), len(columns)), multiply, dtype=float)
    return root * cg(operator, root * scores, atol=0.0)[0]


def spectrum(matrix: Matrix, columns: Ints, scale: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues of X'X, for some columns divided by ``scale``.

    Also returns the squares of X'y along its eigenvectors, for the last column y.
    """
    y = matrix.column(matrix.width - 1)
    if matrix.is_gram or len(columns) < matrix.length:
        gram = matrix.grams(columns[None])[0] / scale / scale[:, None]
        values, vectors = np.linalg.eigh(gram)
        return values, ((matrix.scores(y)[columns] / scale) @ vectors) ** 2
    values, vectors = np.linalg.eigh(_row_products(matrix, columns, scale))
    return values, values * (y @ vectors) ** 2


def _row_products(matrix: Matrix, columns: Ints, scale: Floats) -> Floats:
    """Return XX', which is n × n, for some columns divided by ``scale``."""
    if isinstance(matrix, DenseMatrix):
        rows = matrix.values[columns]
        rows /= scale[:, None]
        return rows.T @ rows
    assert isinstance(matrix, SparseMatrix)
    require_memory(
        4 * matrix.length**2,
        f"The products of {matrix.length:,} rows with each other",
        "Use another penalty.",
    )
    entries, shared, loading = matrix.parts()
    entries = entries[columns].multiply(1.0 / scale[:, None]).tocsr()
    loading = loading[:, columns].T / scale[:, None]
    cross = entries.T @ loading
    products = (entries.T @ entries).toarray() - cross @ shared
    return products - shared.T @ (cross.T - loading.T @ loading @ shared)
