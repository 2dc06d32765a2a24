"""The written-out vector loops, at every length around their blocks of 4 and 8."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fridgestat._core import linalg
from fridgestat._core.fits import Fits
from fridgestat._core.gather import centred_columns, combine, gather
from fridgestat._core.jit import kernel


@kernel
def multiply_and_solve(matrix, size, vector, product):
    linalg.multiply(matrix, vector, size, product)
    positive = linalg.cholesky(matrix, size)
    linalg.cholesky_solve(matrix, vector, size)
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
    assert_allclose(combine(table, coef), coef @ table, atol=1e-12)
    centred, mean, variance = centred_columns(table, rows, share)
    assert_allclose(mean, share @ table[rows], atol=1e-12)
    assert_allclose(centred, (table[rows] - mean).T * np.sqrt(share), atol=1e-12)
    assert_allclose(variance, share @ (table[rows] - mean) ** 2, atol=1e-12)


def test_sparse_fits_outgrow_their_first_room():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(30, 2000)) * (rng.random((30, 2000)) < 0.01)
    fits = Fits.of(list(dense))
    assert_array_equal(fits.take(np.arange(2000)), dense)
    assert_array_equal(fits.part(slice(None, 4, -1))[-1], dense[5])
    assert fits.values.size < dense.size / 2
