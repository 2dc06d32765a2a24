"""A summary's parts, and their layout as text in the manner of statsmodels."""

import itertools
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

_WIDTH = 78
_GAP = 3
_COLUMN = 11

Fact = tuple[str, str]


@dataclass(frozen=True)
class Body:
    """The printed table. A row is a label and a cell for each heading."""

    corner: str
    headings: Sequence[str]
    rows: Sequence[tuple[str, Sequence[str]]]
    last_is_text: bool = False
    footer: str = ""


class Summary:
    """A report, which prints as it is. Every ``summary()`` method returns one."""

    def __init__(
        self,
        title: str,
        facts: tuple[Sequence[Fact], Sequence[Fact]],
        body: Body,
        notes: Sequence[str],
        frame: pd.DataFrame,
    ) -> None:
        self._title, self._facts, self._body = title, facts, body
        self._notes, self._frame = notes, frame

    def as_text(self) -> str:
        """Return the report as plain text, at most 78 columns wide."""
        rule = "=" * _WIDTH
        lines = [self._title.center(_WIDTH), rule, *_facts(*self._facts), rule]
        lines += [*_table(self._body), rule, "", "Notes:"]
        for k, note in enumerate(self._notes, 1):
            lines += _wrap(f"[{k}] {note}", _WIDTH, indent="    ")
        return "\n".join(line.rstrip() for line in lines)

    def as_frame(self) -> pd.DataFrame:
        """Return the main table unrounded, with the rows that the text leaves out."""
        return self._frame.copy()

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__


def _printable(text: str) -> str:
    """Show a line break or a terminal code in a name, so that it cannot act."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _width(text: str) -> int:
    """Count the terminal's columns, of which an East Asian character takes two."""
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _spread(left: str, right: str, width: int) -> str:
    return left + " " * (width - _width(left) - _width(right)) + right


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    text = _printable(text)
    for narrower in range(width, len(indent) + 1, -1):
        lines = textwrap.wrap(
            text, narrower, subsequent_indent=indent, break_on_hyphens=False
        )
        if all(_width(line) <= width for line in lines):
            break
    return lines or [""]


def _facts(left: Sequence[Fact], right: Sequence[Fact]) -> list[str]:
    half = (_WIDTH - _GAP) // 2

    def side(facts: Sequence[Fact], width: int) -> list[str]:
        lines = []
        for label, value in facts:
            first, *rest = _wrap(value, width - len(label) - 2)
            lines.append(_spread(f"{label}:", first, width))
            lines += [_spread("", line, width) for line in rest]
        return lines

    pairs = itertools.zip_longest(
        side(left, half), side(right, _WIDTH - _GAP - half), fillvalue=""
    )
    return [_spread(a, b, _WIDTH) for a, b in pairs]


def _table(body: Body) -> list[str]:
    rows = [(body.corner, body.headings), *body.rows]
    n_numbers = len(body.headings) - body.last_is_text
    widths = [
        max(_COLUMN, 1 + max(len(cells[k]) for _, cells in rows))
        for k in range(n_numbers)
    ]
    longest = max(_width(_printable(label)) for label, _ in rows)
    label_width = min(longest, _WIDTH - sum(widths))
    if not body.last_is_text:
        # Spare room is shared out, so that the table spans the page.
        spare = (_WIDTH - label_width - sum(widths)) // n_numbers
        widths = [width + spare for width in widths]
        label_width = _WIDTH - sum(widths)
    lines = []
    for label, cells in rows:
        if _width(_printable(label)) > label_width:
            lines += _wrap(label, _WIDTH)
            label = ""
        line = _spread(_printable(label), "", label_width)
        line += "".join(c.rjust(width) for c, width in zip(cells, widths, strict=False))
        if body.last_is_text:
            margin = _width(line) + _GAP
            first, *rest = _wrap(cells[-1], _WIDTH - margin)
            lines += [line + " " * _GAP + first, *(" " * margin + r for r in rest)]
        else:
            lines.append(line)
    lines.insert(1, "-" * _WIDTH)
    return [*lines, body.footer] if body.footer else lines
