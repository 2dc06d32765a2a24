"""The README's and the manual's code runs, and the API page is whole."""

import re
from pathlib import Path

import pytest

import fridgestat
from docs import outputs

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", outputs.pages(), ids=lambda page: page.name)
def test_the_examples_run_and_show_their_real_output(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert outputs.with_outputs(page) == page.read_text(encoding="utf-8")


def test_the_readme_is_among_those_pages():
    assert ROOT.resolve() / "README.md" in outputs.pages()


def test_an_output_that_is_out_of_date_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(2)\n```\n\n```text\n1\n```\n")
    assert outputs.with_outputs(page) == page.read_text().replace("1", "2")


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r":: fridgestat\.(\w+)", (ROOT / "docs/api.md").read_text())
    assert sorted([*listed, "__version__"]) == sorted(
        [*fridgestat.__all__, "estimators"]
    )
