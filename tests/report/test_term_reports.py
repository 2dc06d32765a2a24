"""Results speak of terms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from fridgestat import Fridge, compare, load
from tests import designs

FORMULA = "y ~ u + v + w + f + g + h + v:g"


def words(results):
    return " ".join(str(results.summary()).split())


@pytest.fixture(scope="module")
def data():
    return designs.with_factors("gaussian", 300)


@pytest.fixture(scope="module")
def model(data):
    return Fridge.from_formula(FORMULA, data, terms=True)


def test_an_interaction_lists_its_margins_though_the_tms_does_not_count_them(model):
    path = model.fit_path(0)
    first = np.flatnonzero(path.params["v:g[T.c]"])[0]
    fit = model.fit(0, path.lams[first])
    assert {"v", "g", "v:g"} <= set(fit.selected_terms)
    assert fit.penalty_weights.eq(1).all()
    assert f"Terms selected: {len(fit.selected_terms)} of 7" in words(fit)


def test_summaries_name_terms(model):
    assert (
        "shrinks towards f, u. That subset is proved the best of size 2 by AIC"
        in words(model.fit(2))
    )
    selection = model.select_tms(repeats=5)
    assert selection.table["subset"][2] == ("f", "u")
    assert "[T." not in words(selection)
    assert compare([model.fit_extreme(2)]).as_frame().loc["No. Terms"].tolist() == [2]


def test_a_fit_by_columns_says_when_it_parts_a_factor(data):
    model = Fridge.from_formula(FORMULA, data)
    assert "terms=True" in words(model.fit_extreme(3))
    assert "terms=True" not in words(model.fit(0, 1e-6))
    assert "terms=True" not in words(Fridge.from_formula("y ~ u + v + w", data).fit(1))
    fit = model.fit_extreme(3)
    assert set(fit.selected_terms) == {
        ":".join(p.partition("[")[0] for p in c.split(":")) for c in fit.selected
    }


def test_a_joined_terms_rows_stay_together(data):
    fit = Fridge.from_formula("y ~ u + v + w", data, terms={"both": ["u", "w"]}).fit(1)
    for table in (
        fit.summary(),
        fit.bootstrap(3).summary(),
        fit.debias().summary(),
        compare([fit]),
    ):
        assert list(table.as_frame().index[:4]) == ["Intercept", "u", "w", "v"]
    assert list(fit.params.index) == ["Intercept", "u", "v", "w"]


@pytest.mark.parametrize("terms", [True, False])
def test_term_frequency_counts_the_draws(data, terms):
    boot = (
        Fridge.from_formula("y ~ u + w + f + h", data, terms=terms)
        .fit(0, 0.1)
        .bootstrap(30)
    )
    for name in ("w", "f", "h"):
        share = boot.draws.filter(regex=f"^{name}").ne(0).any(axis=1).mean()
        assert boot.term_frequency[name] == pytest.approx(share)
    assert 0 < boot.term_frequency.min() < 1
    assert ("f" in boot.model_frequency.index[0]) == terms


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_term_tests_equal_statsmodels(family):
    data = designs.with_factors(family, 600)
    glm = smf.glm(FORMULA, data, family=sm.families.Binomial())
    known = (glm if family == "binomial" else smf.ols(FORMULA, data)).fit()
    expected = known.wald_test_terms(scalar=True).table.drop("Intercept")
    fit = Fridge.from_formula(FORMULA, data, family=family, terms=True).fit(2)
    found = fit.debias(nodewise=0, cov_type="nonrobust").wald_test_terms()
    for name in ("statistic", "pvalue", "df_constraint"):
        assert_allclose(
            found[name], expected[name][found.index].astype(float), rtol=1e-5
        )
    assert "reference level" in str(found)
    assert list(fit.debias(["f", "h[T.b]", "u"]).wald_test_terms().index) == ["f", "u"]


def test_term_tests_leave_out_what_is_not_identified(data):
    rest = data[(data.f != "c") | (data.g != "b")]
    tests = (
        Fridge.from_formula("y ~ f * g", rest, terms=True)
        .fit(1)
        .debias(cov_type="nonrobust")
        .wald_test_terms()
    )
    small, large = (smf.ols(f"y ~ {terms}", rest).fit() for terms in ("f + g", "f * g"))
    assert tests.df_constraint["f:g"] == 5
    assert tests.pvalue["f:g"] == pytest.approx(large.compare_f_test(small)[1])


def test_term_tests_keep_their_level_on_wide_data():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(12):
        data = pd.DataFrame(rng.choice(list("abcd"), size=(80, 30))).add_prefix("f")
        y = 2.0 * (data.f0 == "b") + rng.normal(size=80)
        fit = Fridge.from_formula("y ~ .", data.assign(y=y), terms=True).fit(1)
        pvalues.append(fit.debias().wald_test_terms().pvalue)
    rejected = pd.DataFrame(pvalues) < 0.05
    assert rejected.f0.mean() > 0.8
    assert rejected.drop(columns="f0").to_numpy().mean() < 0.075  # 5%, and two SEs.


def test_selective_inference_points_to_debias(model):
    with pytest.raises(ValueError, match=r"by terms.*debias\(\)"):
        model.fit_extreme(2).selective_inference()


def test_a_path_plot_has_a_colour_and_a_name_for_each_term(model):
    for draw in (model.fit_path(2).plot, model.fit(2, 1e-4).plot_path):
        ax = draw(Figure().subplots())
        colours = {text.get_text(): text.get_color() for text in ax.texts}
        assert set(colours) == {"u", "v", "w", "f", "g", "h", "v:g"}
        lines = [line.get_color() for line in ax.lines if line.get_linewidth() == 1.4]
        assert [lines.count(colours[name]) for name in ("u", "f", "h")] == [1, 3, 5]


@pytest.mark.parametrize("with_data", [True, False])
def test_terms_are_saved(data, with_data, tmp_path):
    fit = Fridge.from_formula(FORMULA, data, terms={"both": ["u", "h"]}).fit()
    fit.save(tmp_path / "fit", data=with_data)
    loaded = load(tmp_path / "fit")
    assert (loaded.selected_terms, words(loaded)) == (fit.selected_terms, words(fit))
    assert loaded.predict(data).equals(fit.predict(data))
    assert not with_data or loaded.bootstrap(3).draws.equals(fit.bootstrap(3).draws)
