"""The written-out vector loops, at every length around their blocks of 4 and 8."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fridgestat._core.compile.jit import kernel
from fridgestat._core.fits import Fits
from fridgestat._core.linalg import cholesky, products
from fridgestat._core.linalg.elementary import exp, log1p
from fridgestat._core.linalg.gather import centred_columns, gather
from fridgestat._core.matrix.base import Matrix


@kernel
def multiply_and_solve(matrix, size, vector, product):
    products.multiply(matrix, vector, size, product)
    positive = cholesky.cholesky(matrix, size)
    cholesky.solve_forward(matrix, vector, size)
    cholesky.solve_backward(matrix, vector, size)
    return positive


@pytest.mark.parametrize("size", range(35))
def test_nothing_beyond_the_size_is_read_or_written(size):
    rng = np.random.default_rng(size)
    x, b = rng.normal(size=(size, 50)), rng.normal(size=size)
    matrix, (vector, product) = np.full((40, 40), np.nan), np.full((2, 40), np.nan)
    matrix[:size, :size], vector[:size] = x @ x.T, b
    assert multiply_and_solve(matrix, size, vector, product)
    assert_allclose(product[:size], x @ x.T @ b, atol=1e-10)
    assert_allclose(x @ x.T @ vector[:size], b, atol=1e-10)
    assert np.isnan([vector[size:], product[size:]]).all()
    assert np.isfinite(matrix).sum() == size**2


@given(st.integers(1, 70), st.integers(1, 70), st.integers(0, 10**6))
def test_gathering_equals_indexing(n, p, seed):
    rng = np.random.default_rng(seed)
    table, rows = rng.normal(size=(n, p)), rng.integers(n, size=n + 1)
    columns, share = np.flatnonzero(rng.random(p) < 0.9), rng.dirichlet(np.ones(n + 1))
    assert_array_equal(gather(table, rows, columns), table[rows][:, columns])
    coef = rng.normal(size=n) * (rng.random(n) < 0.5)
    assert_allclose(Matrix.of_columns(table).fitted(coef), coef @ table, atol=1e-12)
    centred, mean, variance = centred_columns(table, rows, share, np.sqrt(share))
    assert_allclose(mean, share @ table[rows], atol=1e-12)
    assert_allclose(centred, (table[rows] - mean).T * np.sqrt(share), atol=1e-12)
    assert_allclose(variance, share @ (table[rows] - mean) ** 2, atol=1e-12)


def test_sparse_fits_use_memory_only_for_their_columns():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(30, 2000)) * (rng.random((30, 2000)) < 0.01)
    fits = Fits.of(list(dense))
    assert_array_equal(fits.take(np.arange(2000)), dense)
    assert_array_equal(fits.part(slice(None, 4, -1)).get(-1), dense[5])
    assert fits.slot.max() == dense.any(axis=0).sum()


@kernel
def exp_and_log(x, powers, logs):
    for i in range(len(x)):
        powers[i] = exp(x[i])
        logs[i] = log1p(exp(-abs(x[i])))


def test_exp_and_log_are_right_to_rounding():
    x = np.append(np.linspace(-700, 300, 100_001), np.geomspace(1e-20, 3, 1000))
    powers, logs = np.empty((2, len(x)))
    exp_and_log(x, powers, logs)
    assert_allclose(powers, np.exp(x), rtol=5e-16)
    assert_allclose(logs, np.log1p(np.exp(-np.abs(x))), rtol=1e-15)
