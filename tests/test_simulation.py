import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fridgestat import Fridge, simulation
from fridgestat.simulation import _tables, _trials
from fridgestat.simulation.__main__ import main


def test_d1_is_the_papers_thirteen_column_model():
    data = simulation.d1(40_000, 15)
    x = data.train.drop(columns="y")
    long = [-0.65] * 3 + [1, -1 / 3, -1 / 2, -2 / 3, 1] + [-0.5] * 3 + [1, 0.75, 0, 0]
    assert_allclose(x @ data.coef, x @ long, atol=1e-12)
    assert data.coef[data.coef != 0].to_dict() == {
        "X4": 2,
        "X8": 2,
        "X12": 2,
        "X13": 0.75,
    }
    assert data.noise_variance == pytest.approx(6.386, abs=5e-4)
    assert (data.train["y"] - x @ long).var() == pytest.approx(6.386, rel=0.03)
    assert (x @ long).var() == pytest.approx(11.855, rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_d2_has_its_correlations_effects_and_noise(seed):
    data, lags = simulation.d2(40_000, seed=seed), np.arange(60)
    x, lags = data.test.drop(columns="y"), np.abs(lags - lags[:, None])
    wanted = np.where(lags, 0.5 * 0.5**lags + 0.25, 1.0)
    assert_allclose(x.cov(), wanted, atol=0.03)
    assert data.coef @ wanted @ data.coef == pytest.approx(1)
    assert (data.test["y"] - x @ data.coef).var() == pytest.approx(1, rel=0.03)
    places = np.flatnonzero(data.coef)
    sizes = np.sort(data.coef.abs().iloc[places])
    assert_allclose(sizes / sizes[0], range(1, 11))
    assert len(set(places // 20)) == 1


def test_seeds_and_bad_options():
    assert simulation.d2(seed=1).train.equals(simulation.d2(seed=1).train)
    assert not simulation.d2(seed=1).train.equals(simulation.d2(seed=2).train)
    with pytest.raises(ValueError, match="p must be a whole number of 13 or more"):
        simulation.d1(p=12)
    with pytest.raises(ValueError, match="no column 'x1'"):
        simulation.d1().score(pd.Series({"x1": 1.0}))


def test_a_score_is_the_papers():
    data = simulation.d1()
    fit = Fridge.from_formula("y ~ X4 + X8 + X20", data.train).fit_extreme(3)
    error = fit.predict(data.test) - data.test.drop(columns="y") @ data.coef
    assert_allclose(data.score(fit.params), [3, (error**2).mean(), 2 / 4, 55 / 56])


def test_a_table_has_means_errors_and_the_published_values():
    fits = pd.DataFrame(
        [
            {"set": k, "method": method, "tms": 3 * (method == "Fridge"), "mse": mse}
            for method in ("Lasso", "Adaptive Lasso", "SCAD", "Fridge")
            for k, mse in enumerate([1, 3] if method == "Fridge" else [2, 2])
        ]
    ).assign(design="D1", p=60, size=4, sensitivity=1, specificity=0.5)
    text = _tables.markdown(_tables.summarise(fits.assign(potential=1, converged=True)))
    assert "| 3 | 4.0 (0.0) *6.55* | 2.00 (1.00) *0.99* |" in text
    assert "| 50.0 (0.0) *94.77* | 50 (50) *89* |" in text


def test_the_study_writes_everything_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_trials, "SIZES", (0, 3))
    monkeypatch.setattr(_trials, "PAPER_SIZES", (1,))
    command = [str(tmp_path), "--sets", "2", "--reps", "3", "--jobs", "1"]
    main(command)
    assert "6 tables and 7 figures" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 7
    assert "Adaptive Lasso" in (tmp_path / "prostate.csv").read_text()
    fits = pd.read_csv(tmp_path / "fits.csv").set_index(["method", "tms"]).sort_index()
    assert fits.loc["Lasso", 0].to_numpy().tolist() == (
        fits.loc["Fridge", 0].to_numpy().tolist()
    )
    tables, ran, score = (tmp_path / "tables.csv").read_text(), [], _trials.score
    lost = _trials.Trial("D2", 60, 1, "extreme", 0)
    lost.file(tmp_path).unlink()
    monkeypatch.setattr(_trials, "score", lambda one: ran.append(one) or score(one))
    main(command)
    assert ran == [lost]
    assert (tmp_path / "tables.csv").read_text() == tables


def test_the_study_refuses_bad_options_at_once(tmp_path, capsys):
    with pytest.raises(SystemExit, match=r"^2$"):
        main([str(tmp_path / "out"), "--sets", "0"])
    assert "--sets must be a whole number of 2 or more" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
