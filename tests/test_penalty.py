"""The recursions. Called from Python they are not compiled, and accept Fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fridgestat import Fridge
from fridgestat._core import symmetric
from fridgestat._core.jit import kernel
from tests import designs
from tests.oracles import subset_sum

fractions = st.fractions(0, 10, max_denominator=50)
vectors = st.lists(fractions, min_size=1, max_size=7)
degrees = st.integers(0, 7)


def table(*shape):
    return np.full(shape, Fraction(0), dtype=object)


@kernel
def compiled_elementary(g, degree, work):
    return symmetric.elementary(g, len(g), degree, work)


def penalty(g, tms):
    return compiled_elementary(np.array(g, float), tms + 1, np.empty(tms + 2))


@given(vectors, degrees)
def test_recursion_is_the_sum_over_all_subsets(g, degree):
    found = symmetric.elementary(g, len(g), degree, table(degree + 1))
    assert found == subset_sum(g, degree)


@given(vectors, degrees)
def test_weights_leave_one_out(g, degree):
    n, out = len(g), table(len(g))
    symmetric.leave_one_out(g, n, degree, table(degree + 1, n + 1), table(n), out)
    assert list(out) == [subset_sum(g[:j] + g[j + 1 :], degree) for j in range(n)]


@given(vectors, degrees)
def test_hessian_leaves_two_out(g, degree):
    n, width = len(g), degree + 1
    suffix, out = table(width, n + 1), table(n, n)
    symmetric.fill_suffixes(g, n, degree, suffix)
    symmetric.leave_two_out(g, n, degree, suffix, table(width), table(width, n), out)
    for i in range(n):
        for j in range(i):
            assert out[i, j] == subset_sum(g[:j] + g[j + 1 : i] + g[i + 1 :], degree)


@given(vectors, degrees)
def test_difference_keeps_the_digits_of_a_tiny_step(g, degree):
    step = [Fraction(j + 1, 10**20) for j in range(len(g))]
    moved = [a + b for a, b in zip(g, step, strict=True)]
    exact = subset_sum(moved, degree + 1) - subset_sum(g, degree + 1)
    floats = np.array(g, float), np.array(step, float)
    suffix = np.empty((degree + 1, len(g) + 1))
    symmetric.fill_suffixes(floats[0], len(g), degree, suffix)
    found = symmetric.difference(*floats, len(g), degree, suffix, np.empty(len(g)))
    assert found == pytest.approx(float(exact), rel=1e-13, abs=0)


@given(st.lists(st.floats(1e-3, 1e3), max_size=8), st.integers(0, 5), st.randoms())
def test_exactly_zero_with_at_most_tms_non_zeros(values, extra, random):
    g = values + [0.0] * 12
    random.shuffle(g)
    assert penalty(g, len(values) + extra) == 0
    assert not values or penalty(g, len(values) - 1) > 0


@pytest.mark.parametrize("tms", [2, 15])
def test_full_precision_where_subtracting_recursions_fail(tms):
    g = [Fraction(2, 2**j) for j in range(20)]
    exact = float(subset_sum(g, tms + 1))
    assert penalty(g, tms) == pytest.approx(exact, rel=1e-14, abs=0)


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
def test_logarithm_beyond_the_range_of_a_float(size):
    found = symmetric.log_elementary(np.full(300, size), 300, 100, np.empty(100))
    assert found == pytest.approx(math.log(math.comb(300, 100)) + 100 * math.log(size))


@pytest.mark.parametrize("tms", [0, 1, 3])
def test_reported_objective_and_weights(tms):
    y, x = designs.correlated(50, 9)
    model = Fridge(y, x)
    fit = model.fit(tms, model.fit_path(tms).lams[15])
    g = list(np.abs(fit.params.to_numpy()[1:]) * x.std(axis=0))
    loss = np.mean((y - fit.predict(x)) ** 2) / 2
    assert fit.objective == pytest.approx(loss + fit.lam * subset_sum(g, tms + 1))
    shares = [
        subset_sum(g[:j] + g[j + 1 :], tms) / subset_sum(g, tms) for j in range(9)
    ]
    assert list(fit.penalty_weights) == pytest.approx(shares)
