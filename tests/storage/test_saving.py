import copy
import datetime
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy import log
from numpy.testing import assert_allclose

from fridgestat import DataError, Fridge, LoadError, datasets, load

SAVED = Path(__file__).parents[1] / "saved"
FORMULA = "log(y) ~ bs(a, df=4) + center(b) * g + standardize(c) + pd.cut(c, edges)"
edges = [-10, 0, 10]


@pytest.fixture
def model(frame):
    frame.loc[2, "a"] = np.nan
    assert log is np.log  # The formula takes it from this module.
    return Fridge.from_formula(FORMULA, frame)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "results.fridge"


@pytest.fixture(params=["file", "pickle", "deepcopy"])
def round_trip(request, file):
    def through_a_file(results):
        results.save(file)
        return load(file)

    return {
        "file": through_a_file,
        "pickle": lambda results: pickle.loads(pickle.dumps(results)),
        "deepcopy": copy.deepcopy,
    }[request.param]


def test_fits_predict_print_and_bootstrap_as_before(model, frame, round_trip):
    tuned = model.fit(2, [0.1, 1, 10], folds=np.arange(60) % 3)
    for fit in (tuned, model.fit(), model.fit_extreme(3), tuned.bootstrap(4)):
        again = round_trip(fit)
        assert type(again) is type(fit)
        assert str(again.summary()) == str(fit.summary())
        assert again.predict(frame.head(7)).equals(fit.predict(frame.head(7)))
        assert again.resid.equals(fit.resid)
        assert again.bootstrap(3).draws.equals(fit.bootstrap(3).draws)


def test_paths_and_selections(model, frame, round_trip):
    path, selection = model.fit_path(2), model.select_tms(repeats=3)
    assert round_trip(path).predict(frame).equals(path.predict(frame))
    assert np.array_equal(round_trip(path).lams, path.lams)
    assert round_trip(selection).table.equals(selection.table)


def test_in_a_new_process(frame, file, tmp_path):
    def own(x):
        return x * 2

    fit = Fridge.from_formula("y ~ own(a) + bs(b, df=4) + g", frame).fit(2)
    fit.save(file)
    (tmp_path / "pickled").write_bytes(pickle.dumps((fit, frame)))
    script = """
import pickle, sys, fridgestat
unpickled, frame = pickle.load(open(sys.argv[2], "rb"))
loaded = fridgestat.load(sys.argv[1], context={"own": lambda x: x + x})
for fit in unpickled, loaded:
    print(fit.summary(), fit.predict(frame).tolist(), fit.bootstrap(3).bse.tolist())
"""
    command = [sys.executable, "-c", script, file, tmp_path / "pickled"]
    printed = subprocess.check_output(command, text=True, cwd=SAVED.parents[1])
    parts = fit.summary(), fit.predict(frame).tolist(), fit.bootstrap(3).bse.tolist()
    assert printed == (" ".join(map(str, parts)) + "\n") * 2


def test_without_the_rows(model, frame, file):
    boot = model.fit(2, folds=np.arange(60) % 3).bootstrap(4)
    boot.save(file, data=False)
    again = load(file)
    assert str(again.summary(standardized=True)) == str(boot.summary(standardized=True))
    assert again.predict(frame).equals(boot.predict(frame))
    for call in (again.bootstrap, again.refit, again.predict, again.model.fit):
        with pytest.raises(DataError, match="data=False"):
            call()
    with zipfile.ZipFile(file) as archive:
        stored = b"".join(map(archive.read, archive.namelist()))
    for value in (frame.b[10], np.log(frame.y[10])):
        assert value.tobytes() not in stored
        assert repr(float(value)).encode() not in stored


DAYS = pd.date_range("2020-03-01", periods=60, name="day")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"r{k % 7}" for k in range(60)], name="row"),
        pd.Index([1, "a", 2.5, None] * 15),
        pd.Index(range(60), dtype="Int64"),
        pd.Index([datetime.date(2020, 1, 1)] * 60),
        pd.MultiIndex.from_arrays([DAYS, list("ab") * 30]),
        pd.CategoricalIndex(list("ba") * 30, list("cba"), ordered=True),
        pd.interval_range(0, 60),
        DAYS.tz_localize("Europe/Paris"),
        DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3))),
        DAYS.to_period("M"),
        DAYS - DAYS[0],
    ],
)
def test_the_index_comes_back(frame, file, index):
    fit = Fridge.from_formula("y ~ a", frame.set_axis(index)).fit_extreme(1)
    fit.save(file)
    pd.testing.assert_series_equal(load(file).resid, fit.resid, check_freq=False)


@pytest.mark.parametrize("data", [True, False])
def test_a_function_that_is_missing_or_has_changed(frame, file, data):
    def bent(x, g):
        return np.where(g == "top", x, np.minimum(x, 1))

    fit = Fridge.from_formula("y ~ bent(a, g)", frame).fit_extreme(1)
    fit.save(file, data=data)
    with pytest.raises(LoadError, match=r"context=\{'bent': bent\}"):
        load(file)
    for changed in (lambda x, g: x, lambda x, g: np.minimum(x, 1), lambda x: x):
        with pytest.raises(LoadError, match="'bent' has changed"):
            load(file, context={"bent": changed})
    assert load(file, context={"bent": bent}).predict(frame).equals(fit.fittedvalues)


def test_a_failed_save_leaves_the_old_file_whole(model, file, monkeypatch):
    model.fit_extreme(1).save(file)
    old = file.read_bytes()

    def fail(*args, **kwargs):
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "save", fail)
    with pytest.raises(OSError, match="No space"):
        model.fit_extreme(2).save(file)
    assert file.read_bytes() == old
    assert list(file.parent.iterdir()) == [file]


def test_files_that_cannot_be_read(model, file):
    fit = model.fit_extreme(1)
    fit.save(file)
    whole = file.read_bytes()
    with zipfile.ZipFile(file) as archive:
        manifest = json.loads(archive.read("fridgestat.json"))
        arrays = [np.load(archive.open(name)) for name in archive.namelist()[1:]]
    assert not any(array.dtype.hasobject for array in arrays)
    middle = len(whole) // 2
    for content, message in [
        *[(whole[:end], "truncated") for end in (0, 10, 40, middle, len(whole) - 1)],
        (whole[:middle] + bytes(20) + whole[middle + 20 :], "damaged"),
        (b"a,b\n1,2\n", "not a fridgestat file"),
        (pickle.dumps(fit), "looks like a pickle"),
    ]:
        file.write_bytes(content)
        with pytest.raises(LoadError, match=message):
            load(file)
    for name, message in [("fridgestat.json", "newer"), ("other", "not a fridgestat")]:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(name, json.dumps(manifest | {"format_version": 99}))
        with pytest.raises(LoadError, match=message):
            load(file)


def test_format_1_still_opens():
    expected = json.loads((SAVED / "format_1.json").read_text())
    boot = load(SAVED / "format_1.fridge", context={"halved": lambda x: x / 2})
    assert boot.params.to_dict() == expected["params"]
    assert (boot.tms_selection.tms, boot.log_lam) == (
        expected["tms"],
        expected["log_lam"],
    )
    assert_allclose(boot.bse, expected["bse"])
    assert_allclose(boot.cv["mean"][:5], expected["cv"])
    assert_allclose(
        boot.predict(datasets.load_prostate().tail(5)), expected["predictions"]
    )
    assert_allclose(boot.bootstrap(5, seed=1).draws, expected["draws"], atol=1e-6)
    assert "Dropped for missing values: 1 row" in str(boot.summary())


def test_a_time_zone_without_a_name_keeps_its_instants(frame, file):
    index = DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-7), "odd"))
    Fridge.from_formula("y ~ a", frame.set_axis(index)).fit_extreme(1).save(file)
    assert (load(file).resid.index == index).all()


@pytest.mark.parametrize(
    ("column", "own", "changed"),
    [
        (DAYS, lambda s: s.dt.day, lambda s: s.dt.month),
        (
            pd.Categorical(list("abc") * 20),
            lambda s: s.cat.codes,
            lambda s: -s.cat.codes,
        ),
    ],
)
def test_functions_of_dates_and_categories_are_checked(
    frame, file, column, own, changed
):
    Fridge.from_formula("y ~ own(k)", frame.assign(k=column)).fit_extreme(1).save(file)
    assert load(file, context={"own": own}).selected == ["own(k)"]
    with pytest.raises(LoadError, match="has changed"):
        load(file, context={"own": changed})


def test_a_memory_mapped_fit(prostate, tmp_path):
    import joblib

    fit = prostate.fit(2)
    joblib.dump(fit, tmp_path / "a.joblib")
    joblib.load(tmp_path / "a.joblib", mmap_mode="r").save(tmp_path / "a.fridge")
    pd.testing.assert_series_equal(load(tmp_path / "a.fridge").resid, fit.resid)


@pytest.mark.parametrize("nested", [False, True])
def test_labels_from_undecodable_file_names(frame, tmp_path, nested):
    index = pd.Index([f"scan\udce9{k}" for k in range(60)], dtype=object)
    if nested:
        index = pd.MultiIndex([index, [0]], [np.arange(60), np.zeros(60, int)])
    fit = Fridge.from_formula("y ~ a", frame.set_axis(index)).fit_extreme(1)
    fit.save(tmp_path / "a.fridge")
    assert load(tmp_path / "a.fridge").resid.index.tolist() == index.tolist()
