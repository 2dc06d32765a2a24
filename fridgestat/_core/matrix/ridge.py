"""The algebra of a ridge, in the smaller of its two forms: X'X or XX'."""

import numpy as np

from fridgestat._core import control
from fridgestat._core.matrix.base import DenseMatrix, Matrix
from fridgestat._core.matrix.sparse import SparseMatrix
from fridgestat._limits import require_memory
from fridgestat._types import Floats, Ints


def solve_ridge(matrix: Matrix, columns: Ints, ridge: Floats, scores: Floats) -> Floats:
    """Return (X'X + D)⁻¹ · scores on some columns, for D = diag(ridge)."""
    if not isinstance(matrix, DenseMatrix):
        return _by_conjugate_gradients(matrix, columns, ridge, scores)
    if len(columns) <= matrix.length:
        gram = matrix.grams(columns[None])[0]
        gram[np.diag_indices(len(columns))] += ridge
        return np.asarray(np.linalg.solve(gram, scores), float)
    # (X'X + D)⁻¹ = D⁻¹ - D⁻¹X'(I + XD⁻¹X')⁻¹XD⁻¹, which is n × n.
    root = np.maximum(ridge, control.LEAST_RIDGE) ** -0.5
    rows = matrix.values[columns]
    rows *= root[:, None]
    scaled, small = root * scores, rows.T @ rows + np.eye(matrix.length)
    return root * (scaled - rows @ np.linalg.solve(small, scaled @ rows))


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
