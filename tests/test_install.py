"""The example, run outside the checkout from each kind of install."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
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


@pytest.mark.install
@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_the_example_runs_and_finds_its_data(kind, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    run(sys.executable, "-m", "pip", "install", *options, package(kind, source))
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"fridgestat"}
    shutil.copy(ROOT / "examples" / "prostate.py", tmp_path)
    script = "import prostate, fridgestat; print(fridgestat.__file__)"
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = run(sys.executable, "-c", script, cwd=tmp_path, env=environment)
    assert str(site) in printed
    assert "0.7799" in printed
    assert "OLS Regression Results" in printed
