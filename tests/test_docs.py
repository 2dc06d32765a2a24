"""The README's and the manual's code runs, and the API page is whole."""

import re
from pathlib import Path

import matplotlib
import pytest

import fridgestat

ROOT = Path(__file__).parents[1]
# What each page with code must print.
PRINTED = {
    "fitting": "['lcavol', 'lweight'] True",
    "inference": "P(Holm)",
    "migrating": "lcavol",
    "models": "poisson, lasso",
    "paper": "sensitivity",
    "quickstart": "2 (BIC, CV)",
    "reports": "Comparison of Fits",
    "saving": "Fridge Regression Results",
    "tms": "elbow",
}


def blocks(page, language="python"):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_readme_shows_the_real_output(capsys):
    exec("\n".join(blocks("README.md")), {})
    assert capsys.readouterr().out == blocks("README.md", "text")[0]


@pytest.mark.parametrize("page", PRINTED)
def test_the_manuals_code_runs(page, capsys, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    # As a module, so that numba can find a class that the page defines.
    code = "\n".join(blocks(f"docs/{page}.md"))
    Path(f"page_{page}.py").write_text(code, encoding="utf-8")
    __import__(f"page_{page}")
    assert PRINTED[page] in capsys.readouterr().out


def test_no_page_with_code_is_left_out():
    pages = (ROOT / "docs").glob("*.md")
    assert {page.stem for page in pages if blocks(page)} == set(PRINTED)


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r":: fridgestat\.(\w+)", (ROOT / "docs/api.md").read_text())
    assert sorted([*listed, "__version__"]) == sorted(fridgestat.__all__)
