"""Cautions fire on the data that no default can cure, and seldom on clean data."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from fridgestat import Cox, Fridge, datasets, load
from fridgestat._inference.hazards import trend_statistics
from tests import designs

FOLDER = Path(__file__).parents[1] / "reference"
ZPH = json.loads((FOLDER / "inference.json").read_text())["zph"]


def cautions(model, **options):
    return " ".join(model.fit(0, 0.05).debias(**options).summary().cautions)


def response(family, eta, rng):
    if family == "cox":
        return np.column_stack(
            [rng.exponential(np.exp(-eta)), rng.random(len(eta)) < 0.7]
        )
    return designs.response(family, eta, rng)


@pytest.mark.parametrize(
    ("family", "n", "p"),
    [("gaussian", 40, 20), ("poisson", 200, 5), ("binomial", 200, 5), ("cox", 200, 5)],
)
def test_clean_data_seldom_get_one(family, n, p):
    rng, fired = np.random.default_rng(0), []
    for x in rng.normal(size=(150, n, p)):
        fired.append(
            cautions(Fridge(response(family, x[:, 0] / 2, rng), x, family=family))
        )
    for words in ("Neighbouring", "A few rows", "proportional", "no reliable test"):
        assert np.mean([words in one for one in fired]) <= 0.03


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("nodewise", [0, 0.1])
def test_rows_in_time_order_get_a_line_to_paste(family, nodewise):
    rng = np.random.default_rng(0)
    x, noise = np.split(lfilter([1], [1, -0.7], rng.normal(size=(200, 4)), 0), [3], 1)
    y = designs.response(family, 1 + noise[:, 0], rng)
    x[5, 0], options = np.nan, {"family": family, "missing": "drop"}
    note = cautions(Fridge(y, x, **options), nodewise=nodewise)
    groups = eval(re.search(r"groups=(np.arange\(\d+\) \* \d+ // \d+)", note)[1])
    assert list(np.bincount(groups)) == [25] * 8
    assert "Neighbouring" not in cautions(Fridge(y, x, groups=groups, **options))
    mixed = rng.permutation(200)
    assert "Neighbouring" not in cautions(Fridge(y[mixed], x[mixed], **options))


def test_a_table_sorted_by_its_response_is_not_in_time_order():
    data = datasets.load_prostate()
    for table in (data, data[::-1], data.sort_values(["svi", "lpsa"])):
        assert "Neighbouring" not in cautions(Fridge.from_formula("lpsa ~ .", table))
    births = Fridge.from_formula("bwt ~ age + lwt", datasets.load_birth_weight())
    assert "Neighbouring" not in cautions(births)  # It has a few rows out of place.
    classes = Fridge.from_formula("I(lpsa > 2) ~ age + lbph", data, family="binomial")
    assert "Neighbouring" not in cautions(classes)
    rng = np.random.default_rng(0)
    rising = np.cumsum(rng.normal(1.5, size=200))
    assert "Neighbouring" in cautions(Fridge(rising, np.arange(200.0)))


@pytest.mark.parametrize("count", [1, 3])
def test_the_rows_that_carry_an_estimate_are_named(count):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 3)), columns=list("aby")).rename(
        "r{}".format
    )
    data["y"] += data.a
    assert not cautions(Fridge.from_formula("y ~ a + b", data))
    data.iloc[7 : 7 + count, 0] = 12.0
    data.iloc[0, 0] = np.nan
    note = cautions(Fridge.from_formula("y ~ a + b", data))
    assert "A few rows carry the estimates of a:" in note
    assert re.findall(r"'r(\d+)'", note) == ["7", "8", "9"][:count]


@pytest.mark.parametrize("case", ZPH)
def test_the_test_of_proportional_hazards_is_cox_zph(case):
    formula = "Surv(stop, event) ~ g + a + b"
    if case == "strata":
        formula = "Surv(start, stop, event) ~ a + b + strata(g)"
    family = Cox("breslow" if case == "breslow" else "efron")
    table = pd.read_csv(FOLDER / "inference.csv")
    fit = Fridge.from_formula(formula, table, family=family).fit(0, 0.0)
    eta, columns = fit.predict(which="linear").to_numpy(), np.arange(len(fit.params))
    each, together, _ = trend_statistics(fit._inputs.problem, eta, columns)
    assert_allclose([*each, together], ZPH[case]["chisq"], rtol=1e-5)


@pytest.mark.parametrize("nodewise", [0, 0.05])
def test_a_hazard_ratio_that_changes_is_named(nodewise):
    # The textbook's case: the Karnofsky score matters only at first.
    data = datasets.load_veteran()
    model = Fridge.from_formula(
        "Surv(time, status) ~ karno + diagtime", data, family="cox"
    )
    assert "changes with time for karno." in cautions(model, nodewise=nodewise)


def with_levels(family, **sizes):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.repeat(list(sizes), list(sizes.values()))})
    data["x"], data["t"] = rng.normal(size=len(data)), rng.exponential(size=len(data))
    data["y"] = np.arange(len(data)) % 2
    formula = f"{'Surv(t, y)' if family == 'cox' else 'y'} ~ g + x"
    return Fridge.from_formula(
        formula, data.sample(frac=1, random_state=0), family=family
    )


@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_a_rare_level_has_no_test_by_default(family, tmp_path):
    fit = with_levels(family, a=100, b=100, c=9, d=10).fit(0, 0.05)
    fit.debias().save(tmp_path / "file")
    ours, named = load(tmp_path / "file"), fit.debias(cov_type="nonrobust")
    assert list(ours.pvalues.index[ours.pvalues.isna()]) == ["g[T.c]"]
    assert ours.pvalues.dropna().equals(named.pvalues.drop("g[T.c]"))
    assert ours.bootstrap(19).pvalues.isna()["g[T.c]"]
    assert "No test is given for g[T.c]." in ours.summary().cautions[0]
    assert "only a rough test of g[T.c]." in named.summary().cautions[0]
    rest = named.wald_test("g[T.b] = 0, g[T.d] = 0").pvalue
    assert ours.wald_test_terms().pvalue["g"] == pytest.approx(rest)
    with pytest.raises(ValueError, match="withheld"):
        ours.t_test("g[T.c] = g[T.b]")


def test_a_level_with_few_expected_events_has_no_test():
    x = np.arange(600)[:, None] % [20, 10] == [0, 1]  # 30 rows, and 60.
    y = np.isin(np.arange(600), [0, 1, 11, *range(2, 220, 10)])
    result = Fridge(y, 1.0 * x, family="binomial").fit(0, 0.01).debias()
    assert list(result.pvalues.isna()) == [False, True, False]


def test_a_rare_reference_leaves_the_contrasts_of_the_others():
    fit = with_levels("binomial", a=4, b=100, c=100, d=4).fit(0, 0.05)
    ours, named = fit.debias(), fit.debias(cov_type="nonrobust")
    assert ours.pvalues.filter(like="g[").isna().all()
    others = named.t_test("g[T.b] = g[T.c]").pvalue
    assert ours.t_test("g[T.b] = g[T.c]").pvalue == pytest.approx(others)
    assert ours.wald_test("g").pvalue == pytest.approx(others)


def test_other_families_keep_the_test_and_name_every_rare_level():
    sizes = {"a": 3, "b": 50} | {f"r{k}": 2 for k in range(10)}
    result = with_levels("gaussian", **sizes).fit(0, 0.05).debias()
    assert result.pvalues.notna().all()
    (note,) = result.summary().cautions
    assert all(f"g[T.{level}]" in note for level in list(sizes)[1:])
    assert "the reference g = a" in note
    assert "and 3 more" in " ".join(str(result.summary()).split())


def test_every_summary_lists_its_cautions(prostate):
    fit = prostate.fit(2, 0.1)
    for clean in (fit, fit.debias(), fit.bootstrap(5), fit.get_prediction()):
        assert clean.summary().cautions == []
    y, x = designs.correlated(60, 3)
    counts = Fridge(np.round(np.exp(y / y.std() * 2)), x, family="poisson").fit(0, 0.1)
    assert ["times as much" in note for note in counts.summary().cautions] == [True]
    chosen = prostate.fit_extreme().selective_inference().summary()
    assert any("TMS was itself chosen" in note for note in chosen.cautions)


def strong_logistic(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(150, 5))
    return 1.0 * (3 * x[:, 0] + rng.logistic(size=150) > 0), x


def carried(y, x):
    cautions = Fridge(y, x, family="binomial").fit(0, 0.03).debias().summary().cautions
    return any("A few rows carry" in note for note in cautions)


def test_a_few_unlikely_outcomes_are_no_cause_for_caution_but_an_outlier_is():
    assert sum(carried(*strong_logistic(seed)) for seed in range(40)) <= 3
    y, x = strong_logistic(0)
    x[0, 0], y[0] = 15.0, 0.0
    assert carried(y, x)


def test_counts_that_are_sorted_within_a_factor_are_not_taken_for_a_series():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"x": rng.normal(size=200), "s": np.arange(200) // 50})
        data["y"] = rng.poisson(np.exp(1 + 0.3 * data.x))
        rows = data.sort_values(["s", "y"])
        fit = Fridge.from_formula("y ~ x + C(s)", rows, family="poisson").fit(0, 0.03)
        assert "Neighbouring" not in " ".join(fit.debias().summary().cautions)
