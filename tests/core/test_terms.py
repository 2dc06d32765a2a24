"""Selection by whole terms: known answers, brute force, and what must not matter."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fridgestat import MCP, SCAD, FormulaWarning, Fridge, datasets
from fridgestat._tuning.splits import Stream
from tests import designs
from tests.oracles import block_gap, g_function, term_blocks

FAMILIES = ["gaussian", "binomial", "poisson"]
GLM = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
FORMULA = "y ~ u + v + bs(w, df=3) + f + g + h + v:g + f:g"
MARGINS = {"v:g": ["v", "g"], "f:g": ["f", "g"]}
FIXED = {"scad": SCAD(knot=0.15), "mcp": MCP(knot=0.15)}
BIRTHS = (
    "I(bwt / 1000) ~ bs(age, df=3) + bs(lwt, df=3) + C(race) + smoke"
    " + C(np.minimum(ptl, 2)) + ht + ui + C(np.minimum(ftv, 3))"
)


def by_terms(formula, data, family="gaussian", **options):
    return Fridge.from_formula(
        formula, data, family=family, **{"terms": True} | options
    )


def columns_of(model):
    """Read each column's term from its label."""
    columns = {}
    for j, label in enumerate(model.exog_names[1:]):
        term = ":".join(part.partition("[")[0] for part in label.split(":"))
        columns.setdefault(term, []).append(j)
    return columns


def aic(model, family, columns, weights=None, dispersion=1.0):
    x = model.exog[:, [0, *(j + 1 for j in columns)]]
    if family == "gaussian":
        rss = sm.WLS(model.endog, x, 1.0 if weights is None else weights).fit().ssr
        return len(x) * np.log(rss) + 2 * len(columns)
    fit = sm.GLM(model.endog, x, GLM[family], var_weights=weights).fit(tol=1e-11)
    return fit.deviance / dispersion + 2 * len(columns)


def least_aic(model, family, size, margins, **options):
    columns = columns_of(model)
    sets = (
        some
        for some in itertools.combinations(columns, size)
        if all(set(margins.get(term, [])) <= set(some) for term in some)
    )
    return set(
        min(
            sets,
            key=lambda some: aic(
                model, family, [j for t in some for j in columns[t]], **options
            ),
        )
    )


@pytest.fixture(scope="module")
def births():
    return by_terms(BIRTHS, datasets.load_birth_weight())


@pytest.mark.parametrize(
    ("terms", "rss"),
    [
        (["C(race)", "ui"], 87.19419),
        (["C(race)", "ui", "smoke"], 81.06968),
        (["C(race)", "ui", "smoke", "ht"], 78.61173),
    ],
)
def test_the_birth_weights_best_subsets(births, terms, rss):
    fit = births.fit_extreme(len(terms))
    assert (set(fit.selected_terms), fit.certified) == (set(terms), True)
    assert fit.ssr == pytest.approx(rss, abs=5e-6)


@pytest.mark.parametrize(
    ("tms", "lam_max", "lam", "objective", "rss"),
    [
        (0, 0.206495, 0.05, 0.2349950, 74.78997),
        (2, 3.71729, 0.5, 0.2158672, 77.55609),
        (3, 10.3515, 3, 0.2086703, 76.52937),
    ],
)
def test_the_birth_weights_paths(births, tms, lam_max, lam, objective, rss):
    fit = births.fit(tms, lam)
    assert births.fit_path(tms).lams[0] == pytest.approx(lam_max, rel=5e-6)
    assert fit.objective == pytest.approx(objective, abs=5e-8)
    assert fit.ssr == pytest.approx(rss, abs=5e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("seed", range(3))
def test_the_extreme_fit_has_the_least_aic(family, size, seed):
    data = designs.with_factors(family, 240, seed)
    weights = np.linspace(0.5, 1.5, 240) if seed == 1 else None
    kind = None if weights is None else "precision"
    model = by_terms(FORMULA, data, family, weights=weights, weight_type=kind)
    fit = model.fit_extreme(size)
    assert fit.certified
    assert set(fit.selected_terms) == least_aic(
        model, family, size, MARGINS, weights=weights
    )


def test_overdispersed_counts_pay_more_for_each_column():
    differs = 0
    for seed in range(6):
        data = designs.with_factors("poisson", 200, seed)
        model = by_terms(
            "y ~ u + v + w + f + g + h", data.assign(y=20 * data.y), "poisson"
        )
        full = sm.GLM(model.endog, model.exog, GLM["poisson"]).fit()
        best = least_aic(
            model, "poisson", 3, {}, dispersion=full.pearson_chi2 / full.df_resid
        )
        assert set(model.fit_extreme(3).selected_terms) == best
        differs += best != least_aic(model, "poisson", 3, {})
    assert differs


def test_single_columns_also_wait_for_their_margins():
    data = designs.with_factors("gaussian", 200)
    model = by_terms(
        "y ~ (u + v + w) ** 2", data.assign(y=data.y + 5 * data.v * data.w)
    )
    assert model.fit_extreme(1).selected_terms != ["v:w"]
    for search in ("auto", "local"):
        assert model.fit_extreme(3, search=search).selected_terms == ["v", "w", "v:w"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["lasso", "ridge", "scad", "mcp", "geometric"])
@pytest.mark.parametrize("tms", [0, 2])
@pytest.mark.parametrize("options", [False, True])
def test_stationarity_by_blocks(family, name, tms, options):
    weights, factors, given_options = None, None, {}
    if options:
        weights, factors = np.linspace(0.5, 2, 300), {"g": 0.0, "h": 2.0, "u": 0.0}
        given_options = {
            "weights": weights,
            "weight_type": "sampling",
            "penalty_factor": factors,
        }
    data = designs.with_factors(family, 300)
    model = by_terms(
        FORMULA, data, family, penalty=FIXED.get(name, name), **given_options
    )
    blocks, share = term_blocks(model, columns_of(model), MARGINS, weights)
    path, (g, slope) = model.fit_path(tms), g_function(name, tms, 0.15)
    assert path.converged.all()
    for k in range(0, len(path.lams), 12):
        point = path.params.iloc[k], tms, path.log_lams[k]
        assert block_gap(model, blocks, share, *point, g, slope, family, factors) < 1e-6


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["lasso", "ridge"])
def test_stationarity_with_more_columns_than_rows(family, name):
    y, x = designs.of_family(family, 50, 120)
    columns = {f"t{k}": list(range(k, 120, 40)) for k in range(40)}
    terms = {term: [f"x{j + 1}" for j in own] for term, own in columns.items()}
    model = Fridge(y, x, family=family, terms=terms, penalty=name)
    (blocks, share), path = term_blocks(model, columns), model.fit_path(1)
    assert path.converged.all()
    for k in range(0, len(path.lams), 9):
        # A wide design does not determine θ from its fit, so read it from the slopes.
        slopes, residual = path.params.iloc[k], y - path.predict()[k].to_numpy()
        theta = {
            t: blocks[t].T @ (share * (x[:, own] @ slopes.iloc[1:].iloc[own]))
            for t, own in columns.items()
        }
        power = 2 if name == "ridge" else 1
        g = {t: np.sqrt(3) * np.linalg.norm(part) ** power for t, part in theta.items()}
        for t, part in theta.items():
            score, size = blocks[t].T @ (share * residual), np.linalg.norm(part)
            weight = path.lams[k] * np.sqrt(3) * (sum(g.values()) - g[t])
            if size:
                assert_allclose(
                    score, weight * power * size ** (power - 2) * part, atol=1e-6
                )
            elif name == "lasso":
                assert np.linalg.norm(score) <= weight + 1e-6


@pytest.mark.parametrize("solver", ["irl", "irr"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_reweighted_solvers_agree(solver, family):
    model = by_terms(FORMULA, designs.with_factors(family, 200), family)
    lams = model.fit_path(1).lams[[5, 20, 40]]
    assert_allclose(
        model.fit_path(1, lams, solver=solver).params,
        model.fit_path(1, lams).params,
        atol=1e-5,
    )


@settings(max_examples=settings().max_examples // 3)
@example("binomial", "ridge", "Sum", 0.0, 3, 3)  # Some terms fall below the cutoff.
@given(
    st.sampled_from(FAMILIES),
    st.sampled_from(["lasso", "ridge", "adaptive"]),
    st.sampled_from(["Sum", "Helmert", "Poly", "Treatment(2)"]),
    st.floats(-50, 50),
    st.integers(0, 3),
    st.integers(0, 10**6),
)
def test_fitted_values_do_not_depend_on_the_coding(
    family, name, contrast, centre, tms, seed
):
    data = designs.with_factors(family, 400, seed)
    f, g = f"C(f, {contrast})", f"C(g, {contrast})"
    other = f"y ~ {g} * I(v + {centre}) + h + {f} * {g} + w + I(w**2) + I(w**3) + u"
    cubic = {"w": ["w", "I(w**2)", "I(w**3)"]}
    first = by_terms(FORMULA, data, family, penalty=name)
    second = by_terms(other, data, family, penalty=name, terms=cubic)
    logs = first.fit_path(tms).log_lams[[0, 10, 30]]
    paths = [model.fit_path(tms, log_lams=logs).predict() for model in (first, second)]
    assert_allclose(*paths, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "options", [{}, {"intercept": False, "keep": "x2"}, {"standardize": False}]
)
def test_terms_of_one_column_are_columns(family, options):
    y, x = designs.of_family(family, 120, 7)
    columns, terms = (
        Fridge(y, x, family=family, terms=t, **options).fit() for t in (False, True)
    )
    assert terms.params.equals(columns.params)
    assert terms.selected_terms == columns.selected


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_level_that_a_fold_or_resample_lacks_gets_the_average_effect(family):
    data = designs.with_factors(family, 150)
    data.loc[data.y.idxmax(), "f"] = "0"  # It sorts first, so it is the reference.
    codings = ["f", "C(f, Treatment('b'))", "C(f, Sum)"]
    models = [by_terms(f"y ~ u + w + {f} * v", data, family) for f in codings]
    lams = models[0].fit_path(1).lams[::10]
    fits = [model.fit(1, lams) for model in models]
    for fit in fits[1:]:
        assert_allclose(fit.cv, fits[0].cv, rtol=1e-6)
    rare, draws = (
        data.y.idxmax(),
        [model.fit(0, 0.01).bootstrap(8).draws for model in models],
    )
    for model, own in zip(models[1:], draws[1:], strict=True):
        assert_allclose(model.exog @ own.T, models[0].exog @ draws[0].T, atol=1e-6)
    rows = (Stream(0).child(2, k).generator().integers(150, size=150) for k in range(8))
    assert any(rare not in some for some in rows)


def test_a_replicate_is_the_fit_to_its_repeated_rows():
    data, formula = designs.with_factors("gaussian", 200), "y ~ u + f + v * g + h"
    for number, draw in (
        by_terms(formula, data).fit(2, 0.3).bootstrap(3).draws.iterrows()
    ):
        rows = Stream(0).child(2, number).generator().integers(200, size=200)
        assert_allclose(
            draw, by_terms(formula, data.iloc[rows]).fit(2, 0.3).params, atol=1e-7
        )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("cell", [("a", "a"), ("c", "b")])
def test_an_empty_cell_costs_its_interaction_a_column(family, cell):
    data = designs.with_factors(family, 300)
    data = data[(data.f != cell[0]) | (data.g != cell[1])]
    model = by_terms(FORMULA, data, family)
    blocks, share = term_blocks(model, columns_of(model), MARGINS)
    assert blocks["f:g"].shape[1] == 5
    fit = model.fit(1, 0.002)
    assert "f:g" in fit.selected_terms
    assert (
        block_gap(
            model,
            blocks,
            share,
            fit.params,
            1,
            fit.log_lam,
            *g_function("lasso", 1),
            family,
        )
        < 1e-6
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_nested_factors_share_their_effect_whatever_the_order(family):
    data = designs.with_factors(family, 300)
    data["fg"] = data.f + data.g
    models = [
        by_terms(f"y ~ {terms}", data, family)
        for terms in ("f + fg + u + h", "h + u + C(fg, Sum) + f")
    ]
    assert set(models[0].fit_extreme(2).selected_terms) == {"f", "u"}
    paths = [model.fit_path(4) for model in models] + [
        model.fit_path(1) for model in models
    ]
    for first, second in (paths[:2], paths[2:]):
        assert_allclose(first.log_lams, second.log_lams, atol=1e-5)
        assert_allclose(first.predict(), second.predict(), atol=1e-5)
    parts = [model.fit_extreme(4).params.filter(regex=r"^f\[") for model in models]
    assert_allclose(*parts, atol=1e-6)


def test_a_term_wider_than_the_rows_is_shrunk_but_is_no_target():
    y, x = designs.correlated(30, 50)
    model = Fridge(y + 3 * x[:, 0], x, terms={"wide": [f"x{j}" for j in range(6, 51)]})
    for size in (1, 2, 5):
        assert "wide" not in model.fit_extreme(size).selected_terms
    path = model.fit_path(1)
    assert path.converged.all()
    assert path.params.iloc[-1]["x50"] != 0
    assert "x1" in model.fit().selected_terms
    with pytest.raises(ValueError, match="from 0 to 5"):
        model.fit(6)


def test_a_start_vector_is_read_by_terms():
    model = by_terms(FORMULA, designs.with_factors("gaussian", 200), keep="v")
    fit = model.fit(2, 0.05)
    assert_allclose(model.fit(2, 0.05, start=fit.params).params, fit.params, atol=1e-8)
    assert_allclose(
        model.fit(2, 0).params, sm.OLS(model.endog, model.exog).fit().params, atol=1e-9
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": "yes"}, "terms must be True, False, or a mapping"),
        ({"terms": {"x": ["u", "nothing"]}}, "terms names 'nothing'"),
        ({"terms": {"x": ["u", "f"], "z": ["f[T.b]"]}}, "both 'x' and 'z'"),
        ({"terms": {"x": []}}, "nothing to join"),
        ({"terms": {"f": ["u", "h"]}}, "name 'f', which another term has"),
        ({"terms": {"x": ["v", "f:g"], "z": ["f", "v:g"]}}, "margin of the other"),
        ({"keep": "f[T.b]"}, "'f' is in or out as a whole"),
        ({"penalty_factor": {"h[T.c]": 2}}, "'h' is in or out as a whole"),
        ({"keep": ["v:g", "g"]}, "Keep 'v' too"),
        ({"standardize": False}, "standardize=False cannot apply"),
    ],
)
def test_what_cannot_apply_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        by_terms(FORMULA, designs.with_factors("gaussian", 60), **options)


@pytest.mark.parametrize(
    ("formula", "lacking"), [("v:g + v:h", "`v`"), ("0 + g + h", "an intercept")]
)
def test_a_coding_that_does_matter_is_warned_of(formula, lacking):
    with pytest.warns(FormulaWarning, match=f"coding of `h`.*lacks {lacking}"):
        by_terms(f"y ~ {formula}", designs.with_factors("gaussian", 60))
    for sound in ("f:g", "f / g", "g + v:g", "0 + g + u", "(f + g + u) ** 3"):
        by_terms(f"y ~ {sound}", designs.with_factors("gaussian", 60))
