"""The example, run outside the checkout from a package that pip has built."""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCES = ["setup.py", "setup.cfg", "pyproject.toml", "MANIFEST.in", "README.md"]
BUILT = shutil.ignore_patterns("__pycache__", "*.so", "*.pyd")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for name in ("fridgestat", "datasets"):
        shutil.copytree(ROOT / name, folder / name, ignore=BUILT)
    for name in [*SOURCES, "LICENSE"]:
        shutil.copy(ROOT / name, folder)
    return folder


def pip_install(package, site):
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    return [sys.executable, "-m", "pip", "install", *options, package]


@pytest.mark.install
def test_the_example_runs_from_an_sdist(source, tmp_path):
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", cwd=source)
    sdist, site = next((source / "dist").iterdir()), tmp_path / "site"
    with tarfile.open(sdist) as archive:
        assert not [name for name in archive.getnames() if name.endswith(".c")]
    run(*pip_install(sdist, site))
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"fridgestat"}
    assert (site / "fridgestat/_core/fits.pyi").exists()

    shutil.copy(ROOT / "examples" / "prostate.py", tmp_path)
    script = "import prostate, fridgestat._core.fits as core; print(core.__file__)"
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = run(sys.executable, "-c", script, cwd=tmp_path, env=environment)
    assert str(site) in printed
    assert "0.7799" in printed
    assert "OLS Regression Results" in printed


@pytest.mark.skipif(sys.platform == "win32", reason="CC does not choose the compiler.")
def test_without_a_compiler_the_error_says_what_to_install(source, tmp_path):
    done = subprocess.run(
        pip_install(source, tmp_path / "site"),
        capture_output=True,
        text=True,
        env=os.environ | {"CC": "no-such-compiler"},
    )
    assert done.returncode != 0
    assert "apt install gcc python3-dev" in done.stdout + done.stderr
