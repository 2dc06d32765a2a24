"""The recursions, against exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fridgestat import (
    Fridge,
    fridge_penalty,
    fridge_penalty_gradient,
    fridge_penalty_hessian,
)
from fridgestat._core.penalty import symmetric
from fridgestat._core.penalty.choices import Lasso
from fridgestat._core.penalty.scaled import PenaltyValue, ScaledPenalty
from tests import designs
from tests.oracles import subset_sum

# Sums and products of these are exact as floats.
eighths = st.integers(0, 80).map(lambda k: k / 8)
vectors = st.lists(eighths, min_size=1, max_size=7)
degrees = st.integers(0, 7)


def exact_sum(g, degree):
    return subset_sum(list(map(Fraction, g)), degree)


def value_at(g, tms):
    return PenaltyValue(ScaledPenalty(Lasso(), tms, np.ones(len(g))), np.array(g), 0.0)


@given(vectors, degrees)
def test_recursion_is_the_sum_over_all_subsets(g, degree):
    assert symmetric.elementary(np.array(g), degree) == exact_sum(g, degree)


@given(vectors, degrees)
def test_weights_leave_one_out(g, degree):
    exact = [exact_sum(g[:j] + g[j + 1 :], degree) for j in range(len(g))]
    assert list(symmetric.gradient(g, degree)) == exact


@given(vectors, degrees)
def test_hessian_leaves_two_out(g, degree):
    found = symmetric.hessian(g, degree + 1)
    assert not found.diagonal().any()
    for j, i in itertools.combinations(range(len(g)), 2):
        assert found[i, j] == exact_sum(g[:j] + g[j + 1 : i] + g[i + 1 :], degree)


@given(vectors, degrees)
def test_a_rise_keeps_the_digits_of_a_tiny_step(g, degree):
    g, step = [value + 1 for value in g], 1e-20 * np.arange(1, len(g) + 1)
    moved = [Fraction(a) + Fraction(b) for a, b in zip(g, step, strict=True)]
    exact = subset_sum(moved, degree + 1) - exact_sum(g, degree + 1)
    found = value_at(g, degree).rise_by(step)
    assert found == pytest.approx(float(exact), rel=1e-13, abs=0)


@given(st.lists(st.floats(1e-3, 1e3), max_size=8), st.integers(0, 5), st.randoms())
def test_exactly_zero_with_at_most_tms_non_zeros(values, extra, random):
    g = values + [0.0] * 12
    random.shuffle(g)
    assert fridge_penalty(g, len(values) + extra) == 0
    assert not values or fridge_penalty(g, len(values) - 1) > 0


@pytest.mark.parametrize("tms", [2, 15])
def test_full_precision_where_subtracting_recursions_fail(tms):
    g = [Fraction(2, 2**j) for j in range(20)]
    exact = float(subset_sum(g, tms + 1))
    assert fridge_penalty(g, tms) == pytest.approx(exact, rel=1e-14, abs=0)


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
def test_logarithm_beyond_the_range_of_a_float(size):
    found = value_at([size] * 300, 100).log_sum(100)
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


@given(st.lists(st.integers(1, 6), min_size=1, max_size=6), degrees)
def test_the_public_functions(g, tms):
    for method in ("stable", "forward", "backward"):
        assert fridge_penalty(g, tms, method) == pytest.approx(subset_sum(g, tms + 1))
    # The penalty is linear in each value, so unit differences are its derivatives.
    steps = np.eye(len(g))
    gradient = fridge_penalty_gradient(g, tms)
    rises = [subset_sum(g + step, tms + 1) - subset_sum(g, tms + 1) for step in steps]
    assert list(gradient) == rises
    bends = [fridge_penalty_gradient(g + step, tms) - gradient for step in steps]
    assert np.array_equal(fridge_penalty_hessian(g, tms), bends)


def test_the_papers_recursions_lose_every_digit():
    g = 2 * 0.5 ** np.arange(20)
    assert abs(fridge_penalty(g, 15, "forward")) > 1e9 * fridge_penalty(g, 15)
    assert abs(fridge_penalty(g, 2, "backward")) > 1e9 * fridge_penalty(g, 2)


@pytest.mark.parametrize(
    "arguments",
    [
        ([1, -1], 1),
        ([1, np.nan], 1),
        ([[1]], 0),
        ([1], -1),
        ([1], 0, "x"),
        ([1, 0], 0, "backward"),
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=r"must be|divides"):
        fridge_penalty(*arguments)
