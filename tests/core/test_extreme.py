import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fridgestat import Fridge, datasets
from fridgestat._core import control
from fridgestat._core.subset.search import SubsetSearch
from fridgestat._parallel import Runner
from tests import designs
from tests.oracles import least_rss, rss

problems = st.builds(
    lambda design, *shape: design(*shape),
    st.sampled_from(
        [designs.correlated, designs.collinear, designs.spectra, designs.hidden_pair]
    ),
    st.integers(9, 40),
    st.integers(8, 11),
    st.integers(0, 10**6),
)


def search_of(model):
    return SubsetSearch(model._problem.loss, "exact")


@given(problems, st.integers(0, 7), st.sampled_from(["auto", "exact"]))
def test_equals_brute_force(problem, size, kind):
    y, x = problem
    fit = Fridge(y, x).fit_extreme(size, search=kind)
    assert fit.ssr == pytest.approx(least_rss(y, x, size), rel=1e-8)
    assert len(fit.selected) <= size
    assert fit.certified or 1 - fit.rsquared < 1e-3


@given(problems, st.integers(2, 5))
def test_the_tree_finds_the_best_with_no_help_from_local_search(problem, size):
    y, x = problem
    tree = search_of(Fridge(y, x)).tree.start(np.arange(size), criterion=1.0)
    list(tree.run(np.inf))
    assert tree.finished
    assert rss(y, x, tree.best) == pytest.approx(least_rss(y, x, size), rel=1e-8)


@pytest.mark.parametrize("gap", 10.0 ** -np.arange(2, 7))
def test_nearly_equal_columns_are_certified_only_if_right(gap):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 9))
    y = x[:, 8] + 0.3 * x[:, 0] + 0.1 * rng.normal(size=50)
    x[:, 8] = x[:, 7] + gap * x[:, 8]
    fit = Fridge(y, x).fit_extreme(3)
    assert fit.ssr == pytest.approx(least_rss(y, x, 3), rel=1e-6)
    assert fit.certified or gap < 1e-4


def test_local_search_claims_no_proof_and_can_be_beaten():
    model = Fridge(*designs.hidden_pair(80, 12))
    local, proved = model.fit_extreme(2, search="local"), model.fit_extreme(2)
    assert (local.certified, proved.certified) == (False, True)
    assert proved.selected == ["x11", "x12"]
    assert proved.ssr < local.ssr
    assert "not proved best" in str(local.summary())


def test_no_single_swap_improves_a_local_answer():
    y, x = designs.correlated(30, 60)
    fit = Fridge(y, x).fit_extreme(6, search="local")
    members = set(np.flatnonzero(fit.params.to_numpy()[1:]))
    swaps = [members - {out} | {new} for out in members for new in range(60)]
    assert fit.ssr == pytest.approx(min(rss(y, x, swap) for swap in swaps))


def test_the_tabu_search_finds_best_subsets_that_swaps_miss():
    missed = found = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        model = Fridge(rng.normal(size=20), rng.normal(size=(20, 30)))
        best = model.fit_extreme(5, search="exact")
        least = (1 - best.rsquared) * (1 + 1e-8)
        if search_of(model).local.of_size(5).climb().criterion > least:
            missed += 1
            found += 1 - model.fit_extreme(5, search="local").rsquared <= least
    assert found > missed / 2 > 0


def test_a_spent_budget_proves_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    model = Fridge(rng.normal(size=60), rng.normal(size=(60, 24)))
    assert model.fit_extreme(8).certified
    monkeypatch.setitem(control.SEARCH_NODES, "auto", 20_000)
    assert not model.fit_extreme(8).certified


def test_pausing_and_estimating_do_not_change_the_search(monkeypatch):
    y, x = designs.hidden_pair(40, 14)
    monkeypatch.setattr(control, "NODES_AT_ONCE", 50)
    pauses = []
    monkeypatch.setattr(
        Runner, "track", lambda _, steps, *rest: map(pauses.append, steps)
    )
    monkeypatch.setitem(control.SEARCH_NODES, "auto", 10)
    fit = Fridge(y, x).fit_extreme(4, search="exact")
    assert len(pauses) > 3
    assert fit.certified
    assert fit.ssr == pytest.approx(least_rss(y, x, 4))


def test_an_exact_fit_takes_no_spare_columns():
    _, x = designs.correlated(20, 40)
    fit = Fridge(1 + 2 * x[:, 5], x).fit(tms=3)
    assert (fit.selected, fit.certified) == (["x6"], True)


def test_subsets_that_differ_by_rounding_are_not_certified():
    y, x = designs.correlated(50, 10)
    model = Fridge(x[:, 0] + x[:, 1] + 1e-8 * y.std() * np.sin(np.arange(50)), x)
    assert model.fit_extreme(2).certified
    assert not model.fit_extreme(4).certified


def test_one_huge_row_leaves_too_few_digits_for_a_proof():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(100, 6))
    x[0] = 9999999
    assert not Fridge(x[:, 5] + rng.normal(size=100), x).fit_extreme(1).certified


def test_diabetes_against_brute_force():
    data = datasets.load_diabetes()
    y, x = data.y.to_numpy(float), data.drop(columns="y").to_numpy()
    for size in range(11):
        fit = Fridge.from_formula("y ~ .", data).fit_extreme(size)
        assert fit.certified
        assert fit.ssr == pytest.approx(least_rss(y, x, size), rel=1e-12)
