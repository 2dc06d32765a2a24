"""The example, run outside the checkout from each kind of install."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCES = ["setup.cfg", "pyproject.toml", "MANIFEST.in", "README.md", "LICENSE"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def package(kind, folder):
    """Copy the project to ``folder``, and return what pip is to install."""
    for name in ("fridgestat", "datasets"):
        shutil.copytree(
            ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in SOURCES:
        shutil.copy(ROOT / name, folder)
    if kind != "git":
        run(sys.executable, "-m", "build", f"--{kind}", "--no-isolation", cwd=folder)
        return str(next((folder / "dist").iterdir()))
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        run("git", *settings, *step, cwd=folder)
    return f"git+{folder.as_uri()}"


def install(kind, folder):
    site = folder / "site"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        *options,
        package(kind, folder / "source"),
    )
    return site


def contents(site):
    files = (
        path for path in (site / "fridgestat").rglob("*.*") if path.suffix != ".pyc"
    )
    return {path.relative_to(site): path.read_bytes() for path in files}


@pytest.mark.install
def test_the_example_runs_and_finds_its_data(tmp_path):
    site = install("wheel", tmp_path)
    for kind in ("sdist", "git"):  # The same files need not be compiled again.
        assert contents(install(kind, tmp_path / kind)) == contents(site)
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"fridgestat"}
    shutil.copy(ROOT / "examples" / "prostate.py", tmp_path)
    script = "import prostate, fridgestat; print(fridgestat.__file__)"
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = run(sys.executable, "-c", script, cwd=tmp_path, env=environment)
    assert str(site) in printed
    assert "0.7799" in printed
    assert "OLS Regression Results" in printed
