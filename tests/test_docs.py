import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_readme_shows_the_real_output(capsys):
    exec(blocks("README.md", "python")[0], {})
    assert capsys.readouterr().out == blocks("README.md", "text")[0]


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("fitting", "['lcavol', 'lweight'] True"),
        ("saving", "Fridge Regression Results"),
    ],
)
def test_the_manuals_code_runs(page, printed, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(f"docs/{page}.md", "python")), {})
    assert printed in capsys.readouterr().out
