"""The saved format is what its page says, and a bad file gets a clear error."""

import ctypes
import dataclasses
import io
import json
import os
import re
import struct
import tracemalloc
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import patsy
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib import format as npy

from fridgestat import Fridge, LoadError, TooLargeError, _limits, datasets, load
from fridgestat._storage.schema import KINDS, RECORDS

MANIFEST = "fridgestat.json"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "results.fridge"


def members(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(file, contents):
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)


def replace_text(file, old, new):
    contents = members(file)
    assert old.encode() in contents[MANIFEST]
    rewrite(
        file,
        contents | {MANIFEST: contents[MANIFEST].replace(old.encode(), new.encode())},
    )


@pytest.mark.parametrize("tag", RECORDS)
def test_the_schema_leaves_nothing_out_and_is_documented(tag):
    cls, fields = RECORDS[tag]
    if tag != "own_metric":  # Whose function is code, and so is not saved.
        own = {f.name for f in dataclasses.fields(cls)}
        assert {f.attribute for f in fields} == own
    page = (Path(__file__).parents[2] / "docs/format.md").read_text(encoding="utf-8")
    (row,) = re.findall(
        rf"^\| [^|]*`{tag}`[^|]* \|(.*)", page.partition("## Records")[2], re.M
    )
    assert [field.name for field in fields if f"`{field.name}`" not in row] == []
    assert all(f"`{kind}`" in page for kind in KINDS)


def test_no_private_name_of_patsy_is_saved(frame, file):
    terms = "bs(a, df=4) + center(b) + standardize(c) + te(cr(a, df=3), cc(b, df=3))"
    fit = Fridge.from_formula(f"y ~ {terms}", frame).fit(0, 0.001)
    fit.save(file)
    assert not re.findall(
        r'"(_\w+|current_\w+|other)"', members(file)[MANIFEST].decode()
    )
    assert load(file).predict(frame[:9]).equals(fit.predict(frame[:9]))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A-DEC", "Y-DEC"),
        ("2A-JUN", "2Y-JUN"),
        ("H", "h"),
        ("15T", "15min"),
        ("S", "s"),
    ],
)
def test_periods_open_under_either_spelling(frame, file, old, new):
    modern = pd.offsets.Hour().freqstr == "h"
    index = pd.period_range("1960", periods=60, freq=new if modern else old)
    Fridge.from_formula("y ~ a", frame.set_axis(index)).fit_extreme(1).save(file)
    assert load(file).resid.index.equals(index)
    replace_text(file, f'"{new}"', f'"{old}"')
    assert load(file).resid.index.equals(index)


def test_imported_library_functions_need_no_context(frame, file):
    names = {"spline": patsy.bs, "cr": patsy.cr, "norm": scipy.stats.norm}
    formula = "y ~ spline(a, df=4) + cr(b, df=3) + norm.cdf(c)"
    fit = Fridge.from_formula(formula, frame, eval_env=names).fit(0, 0.01)
    fit.save(file)
    assert load(file).predict(frame).equals(fit.predict(frame))
    # Version 0.1 took these for the user's own.
    replace_text(file, '"library", "patsy", "cr"', '"supplied"')
    replace_text(file, '"library", "scipy.stats", "norm"', '"supplied"')
    assert load(file).predict(frame).equals(fit.predict(frame))


def test_a_function_of_ones_own_is_not_taken_for_its_namesake(frame, file):
    own = {"zscore": lambda x: x / 2}
    Fridge.from_formula("y ~ zscore(a)", frame, eval_env=own).fit(1, 0).save(file)
    with pytest.raises(LoadError, match="your own 'zscore'"):
        load(file)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"log_lam_max"', '"novelty": 1, "log_lam_max"', "field 'novelty'.*newer"),
        ('"kind": "fit"', '"novelty": 1, "kind": "fit"', "field 'novelty'.*newer"),
        ('"kind": "fit"', '"kind": "forest"', "'forest' results.*newer"),
        ("lasso_penalty", "novel_penalty", "'novel_penalty'.*newer"),
        ('"gaussian"', '"ordinal"', "family 'ordinal'.*newer"),
        ('"numpy", "exp"', '"numpy", "gone"', "numpy.gone, which this version"),
        ('"n_rows": 60', '"n_rows": 6000', "damaged"),
        ('"format_version": 3', '"format_version": "3"', "damaged"),
    ],
)
def test_what_this_release_lacks_is_named(frame, file, old, new, message):
    model = Fridge.from_formula("y ~ exp(a)", frame, eval_env={"exp": np.exp})
    model.fit_extreme(1).save(file)
    replace_text(file, old, new)
    with pytest.raises(LoadError, match=message):
        load(file)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    file = tmp_path_factory.mktemp("saved") / "file"
    model = Fridge.from_formula(
        "lpsa ~ bs(age, df=4) + C(svi)", datasets.load_prostate()
    )
    model.fit(1, folds=3).bootstrap(2).save(file)
    return file, members(file)


@given(st.data())
def test_a_malformed_manifest_raises_no_raw_error(saved, data):
    file, contents = saved
    owner = manifest = json.loads(contents[MANIFEST])
    rewrite(file, contents | {MANIFEST: json.dumps(manifest)})
    assert type(load(file)).__name__ == "BootstrapResults"
    while True:
        keys = list(owner) if isinstance(owner, dict) else list(range(len(owner)))
        key = data.draw(st.sampled_from(keys))
        if not (isinstance(owner[key], dict | list) and owner[key]) or not data.draw(
            st.integers(0, 4)
        ):
            break
        owner = owner[key]
    owner[key] = data.draw(st.sampled_from([None, "x", -1, 10**30, [], {}, [[1]]]))
    rewrite(file, contents | {MANIFEST: json.dumps(manifest)})
    try:
        results = load(file)
    except LoadError:
        return
    assert type(results).__name__ == "BootstrapResults"


def test_sizes_that_are_only_claimed_allocate_nothing(saved):
    file, contents = saved
    header = io.BytesIO()
    npy.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**8,)}
    )
    rewrite(file, contents | {"arrays/0.npy": header.getvalue()})
    tracemalloc.start()
    with pytest.raises(LoadError, match="damaged"):
        load(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


def test_a_member_larger_than_memory(saved, monkeypatch):
    file, contents = saved
    rewrite(file, contents)
    whole = bytearray(file.read_bytes())
    struct.pack_into("<I", whole, whole.rindex(b"PK\x01\x02") + 24, 4 * 10**9)
    file.write_bytes(whole)
    monkeypatch.setenv("FRIDGESTAT_MEMORY_GB", "2")
    with pytest.raises(LoadError, match=r"too large.*allows 2 GB"):
        load(file)


def test_targets_that_are_refused(prostate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = prostate.fit_extreme(1)
    Path("locked").write_text("precious")
    Path("locked").chmod(0o444)
    with pytest.raises(PermissionError, match="to locked, which is write-protected"):
        fit.save("locked")
    assert Path("locked").read_text() == "precious"
    if hasattr(os, "mkfifo"):
        os.mkfifo("pipe")
        os.symlink("pipe", "link")
        with pytest.raises(OSError, match="to link, which is not a regular file"):
            fit.save("link")
        assert Path("pipe").is_fifo()

    def full(*_):
        raise OSError(28, "No space left on device", ".scratch")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left on device: 'new'"):
        fit.save("new")


def test_memory_is_read_or_set_and_never_made_up(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.delattr(ctypes, "windll", raising=False)
    monkeypatch.setattr(_limits, "_CONTAINER_LIMITS", ())
    assert _limits.machine_bytes.__wrapped__() == np.inf

    def installed(pointer):
        pointer._obj.value = 2**26
        return 1

    kernel32 = SimpleNamespace(GetPhysicallyInstalledSystemMemory=installed)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), False)
    assert _limits.machine_bytes.__wrapped__() == 2**36
    monkeypatch.setenv("FRIDGESTAT_MEMORY_GB", "1e-6")
    with pytest.raises(TooLargeError, match="FRIDGESTAT_MEMORY_GB allows"):
        Fridge.from_formula("lpsa ~ .", datasets.load_prostate())
    monkeypatch.setenv("FRIDGESTAT_MEMORY_GB", "plenty")
    with pytest.raises(ValueError, match="must be a number"):
        Fridge.from_formula("lpsa ~ .", datasets.load_prostate())
