"""Compiling and its cache, seen from new processes."""

import json
import os
import subprocess
import sys

import pytest
from fridgestat._core.compile import shortcuts

FIT = """
from fridgestat import Fridge, datasets
model = Fridge.from_formula("lpsa ~ .", datasets.load_prostate("train"))
print(model.fit(2).selected)
"""
PENALTY = "import fridgestat; print(fridgestat.fridge_penalty([2.0, 1.0, 0.5], 1))"
# numba finds a folder for its cache by writing a temporary file there.
READ_ONLY = """
import tempfile
def refuse(*args, **options):
    raise PermissionError
tempfile.TemporaryFile = refuse
"""
FULL_DISK = """
import os
def refuse(*args):
    raise OSError(28, "No space left on device")
import fridgestat
os.replace = refuse
"""
EVERY_FAMILY = """
import numpy as np
from fridgestat import Fridge
rng, found = np.random.default_rng(0), []
for family, p in [("gaussian", 5), ("gaussian", 45), ("binomial", 4), ("poisson", 4)]:
    x = rng.normal(size=(40, p))
    y = x[:, 0] + x[:, 1] + 2 * rng.normal(size=40) > 0
    found += Fridge(y * 1.0, x, family=family).fit(2, 0.3).params.tolist()
print(found)
"""
MOVED = """
import numba.extending
del numba.extending.infer_getattr
"""
CHANGED = """
from fridgestat._core.compile import simd
simd._total = None
"""
HESSIAN = """
import fridgestat
from fridgestat._core.compile import shortcuts
print(fridgestat.fridge_penalty_hessian([1, 2, 3, 4], 2)[0, 1])
"""
REFERENCES = """
from typing import NamedTuple
import numba, numpy as np
from numba.core.unsafe.refcount import get_refcount
from fridgestat._core.compile.jit import by_reference, inner

class Holder(NamedTuple):
    values: np.ndarray

@inner
def first(given):
    return by_reference(given).values[0]

@numba.njit
def counts(values):
    holders = [values] * 9  # So that a count that falls frees nothing at first.
    return [get_refcount(own) * first(Holder(own)) for own in holders]

print(np.ptp(counts(np.ones(3))))
"""
FOREIGN = """
import os
from typing import NamedTuple
from fridgestat._core.compile.jit import kernel, method
from fridgestat._core.family.gaussian import Gaussian

os.utime(__file__, (0, 0))  # Or else numba would see the edit.
mean = method("mean")

class Mine(NamedTuple):
    unused: float = 0.0
    def mean(self, eta):
        return {scale} * eta

@kernel
def g(family, eta):
    return mean(family, 1.0 * eta)

print(g(Gaussian(), 1), g(Gaussian(), 1.0), g(Mine(), 1.0))
"""


def run(program, cache, **settings):
    return subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)} | settings,
        capture_output=True,
        text=True,
        check=True,
    )


@pytest.mark.install
def test_the_first_fit_compiles_what_it_uses_and_the_second_nothing(tmp_path):
    first, second = run(FIT, tmp_path), run(FIT, tmp_path)
    assert first.stderr.count("fridgestat is compiling") == 1
    assert (second.stdout, second.stderr) == (first.stdout, "")
    indexes = b"".join(path.read_bytes() for path in tmp_path.rglob("*.nbi"))
    assert b"ExactModel" in indexes
    assert b"Binomial" not in indexes


def test_each_signature_has_its_own_files_and_a_foreign_one_none(tmp_path):
    for scale in (2, 3):  # The class changes between the processes.
        (tmp_path / "mine.py").write_text(FOREIGN.format(scale=scale))
        program = f"import sys; sys.path.append({str(tmp_path)!r}); import mine"
        done = run("import sys; sys.dont_write_bytecode = True; " + program, tmp_path)
        assert done.stdout.split() == ["1.0", "1.0", f"{scale}.0"]
    assert len(list(tmp_path.rglob("*.nbi"))) == 2
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


def test_no_cache_is_needed(tmp_path):
    done = run(READ_ONLY + PENALTY, tmp_path)
    assert (done.stdout, "compiling" in done.stderr) == ("3.5\n", True)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    run(PENALTY, tmp_path)
    for pattern in ("*.nbi", "*.nbc"):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(path.read_bytes()[:30])
        done = run(PENALTY, tmp_path)
        assert (done.stdout, "compiling" in done.stderr) == ("3.5\n", True)
    assert run(PENALTY, tmp_path).stderr == ""


def test_a_cache_that_cannot_be_written(tmp_path):
    assert run(FULL_DISK + PENALTY, tmp_path).stdout == "3.5\n"
    assert run(PENALTY, tmp_path / ("x" * 300)).stdout == "3.5\n"


def test_the_fits_work_without_the_compiler(tmp_path):
    plain = run(EVERY_FAMILY, tmp_path, NUMBA_DISABLE_JIT="1")
    namespace = {}
    exec(EVERY_FAMILY, namespace)
    assert json.loads(plain.stdout) == pytest.approx(namespace["found"], abs=1e-6)
    assert plain.stderr == ""


@pytest.mark.parametrize("fault", [MOVED, CHANGED], ids=["moved", "changed"])
def test_a_numba_whose_private_parts_differ_only_slows_the_kernels(fault, tmp_path):
    program = fault + HESSIAN + "print(shortcuts.work())"
    assert run(program, tmp_path).stdout.split() == ["7.0", "False"]


@pytest.mark.parametrize("left_out", ["pipeline", "pipeline,reference"])
def test_plain_numba_frees_no_array_that_is_still_in_use(left_out, tmp_path):
    done = run(REFERENCES, tmp_path, FRIDGESTAT_PLAIN_NUMBA=left_out)
    assert float(done.stdout) == 0


def test_the_shortcuts_work_with_this_numba():
    assert shortcuts.work()


def test_slow_libraries_wait_until_they_are_needed(tmp_path):
    loaded = run("import fridgestat, sys; print(*sys.modules)", tmp_path).stdout.split()
    assert not {"joblib", "matplotlib", "scipy.stats", "statsmodels"} & set(loaded)
