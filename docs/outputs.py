"""Run the manual's examples, and write what they print and draw into its pages.

A `text` block that directly follows a `python` block holds that block's output. A
figure that an example saves under the name of one in figures/ replaces that.
"""

import contextlib
import io
import os
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib
from matplotlib import pyplot

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.DOTALL)


def pages() -> list[Path]:
    every = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
    return [page for page in every if EXAMPLE.search(page.read_text(encoding="utf-8"))]


def with_outputs(page: Path) -> str:
    """Run a page's examples in the working folder; return it with their outputs."""
    names = {"__name__": "__main__"}

    def run(example: re.Match) -> str:
        block, code, shown = example.groups()
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, page.name, "exec"), names)
        lines = "".join(
            f"{line.rstrip()}\n" for line in printed.getvalue().splitlines()
        )
        return f"{block}\n```text\n{lines}```\n" if shown else block

    matplotlib.use("Agg")
    text = EXAMPLE.sub(run, page.read_text(encoding="utf-8"))
    pyplot.close("all")
    return text


def main() -> None:
    warnings.simplefilter("error", UserWarning)
    chosen = [Path(name).resolve() for name in sys.argv[1:]] or pages()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in chosen:
            text = with_outputs(page)
            page.write_text(text, encoding="utf-8")
            for figure in Path().glob("*.png"):
                if f"figures/{figure.name}" in text:
                    shutil.move(figure, DOCS / "figures" / figure.name)
        os.chdir(DOCS)


if __name__ == "__main__":
    main()
