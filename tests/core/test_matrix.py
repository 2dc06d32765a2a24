"""Each form of the standardised columns, against numpy."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from fridgestat._core import Objective, Problem, Sample
from fridgestat._core.fits import Fits
from fridgestat._core.matrix.base import DenseMatrix

# Around the lengths at which a loop gives way to the BLAS, and a tile ends.
lengths = st.sampled_from([3, 4, 5, 15, 16, 17, 31, 33, 70, 257])
seeds = st.integers(0, 10**6)


@given(lengths, lengths, seeds)
def test_products_of_any_columns(n, p, seed):
    rng = np.random.default_rng(seed)
    columns, vector = rng.normal(size=(p, n)), rng.normal(size=n)
    coef = rng.normal(size=p) * (rng.random(p) < 0.8)
    matrix = DenseMatrix(columns)
    assert_allclose(matrix.fitted(coef), coef @ columns, atol=1e-12)
    assert_allclose(matrix.scores(vector), columns @ vector, atol=1e-12)


@given(lengths, lengths, st.booleans(), st.booleans(), seeds)
def test_a_fold_has_the_correlations_of_its_own_rows(n, p, as_sparse, keeps, seed):
    rng, n = np.random.default_rng(seed), n + 5
    table = rng.normal(size=(n, p + 1)) * (rng.random((n, p + 1)) < rng.random(p + 1))
    table[:6] = rng.normal(size=(6, p + 1))  # So that no column is constant.
    table[:, 1] += 1e4
    weights = rng.uniform(0.5, 2, n)
    objective = Objective(factors=1.0 * (np.arange(p) >= keeps))
    numbers = sparse.csc_array(table) if as_sparse else table
    whole = Problem(Sample(numbers, True, objective, weights), np.ones(n))
    matrix = whole.without(np.array([n - 2, n - 1])).loss.matrix

    root = np.sqrt(weights[:-2, None])
    free = root * np.column_stack([np.ones(n - 2), table[:-2, : int(keeps)]])
    left = root * table[:-2, keeps:]
    left -= free @ np.linalg.lstsq(free, left, rcond=None)[0]
    left /= np.linalg.norm(left, axis=0)
    found = matrix.grams(np.arange(int(keeps), p + 1)[None])[0]
    assert_allclose(found, left.T @ left, atol=1e-8)


def test_a_list_of_fits_keeps_them_whole():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(30, 2000)) * (rng.random((30, 2000)) < 0.01)
    fits = Fits(2000)
    for k, row in enumerate(dense):
        fits.append(row, status=k % 3)
    again = pickle.loads(pickle.dumps(fits))
    assert_array_equal([again.get(k) for k in range(30)], dense)
    assert_array_equal(again.status, np.arange(30) % 3)
    assert_array_equal(fits.part(slice(None, 4, -1)).get(-1), dense[5])
    assert len(pickle.dumps(fits)) < dense.nbytes / 20
    with pytest.raises(IndexError):
        fits.get(30)
