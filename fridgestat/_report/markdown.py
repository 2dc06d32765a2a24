"""A summary as Markdown, with a pipe table as Quarto, pandoc and GitHub read it."""

import re
from collections.abc import Sequence

from fridgestat._report.parts import Body, Sheet, printable

# Whatever could start markup, mathematics, a citation or a smart quote in pandoc.
_ACTIVE = re.compile(r"""[\\`*_{}\[\]<>|$@&#~^"']|(?<=-)-|(?<=\.)\.|:(?=\S)""")
_LIST_MARK = re.compile(r"^(\(?\w+(?=[.)] )|(?=[-+:>|] ))")


def as_markdown(sheet: Sheet) -> str:
    parts = []
    if sheet.cautions:
        parts += ["**Cautions**", _items("-", sheet.cautions)]
    parts += [_table(sheet.body), f"Table: {_escape(sheet.title)}"]
    facts = "; ".join(f"{a}: {b}" for side in sheet.facts for a, b in side)
    parts += [_paragraph(sheet.body.footer), facts and _paragraph(f"{facts}.")]
    parts.append(_items("1.", sheet.notes))
    return "\n\n".join(filter(None, parts)) + "\n"


def _escape(text: str) -> str:
    return _ACTIVE.sub(r"\\\g<0>", printable(text))


def _paragraph(text: str) -> str:
    """Keep a name at the start of a line from opening a list."""
    return _LIST_MARK.sub(r"\1\\", _escape(text).lstrip())


def _items(mark: str, notes: Sequence[str]) -> str:
    return "\n".join(f"{mark} {_paragraph(note)}" for note in notes)


def _table(body: Body) -> str:
    rows = [(body.corner, body.headings), *body.rows, *body.totals]
    cells = [[_escape(text.strip()) for text in (name, *own)] for name, own in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    right = [False] + [True] * body.n_numbers + [False] * body.last_is_text
    columns = list(zip(widths, right, strict=True))
    cells.insert(
        1, ["-" * (w - 1) + ":" if r else ":" + "-" * (w - 1) for w, r in columns]
    )
    padded = (
        (
            c.rjust(w) if r else c.ljust(w)
            for c, (w, r) in zip(row, columns, strict=True)
        )
        for row in cells
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)
