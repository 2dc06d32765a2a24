"""What a report is made of, and its plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fridgestat._report.parts import Body, Caution
from fridgestat._report.text import WIDTH, caution_lines, table_lines, wrap


@dataclass(frozen=True)
class Figure:
    """A plot that is drawn only when a page needs it."""

    name: str
    caption: str
    draw: Callable[..., Any]  # It takes ``ax``.
    rows: int = 0  # If it has a line for each coefficient.


@dataclass(frozen=True)
class Missing:
    """A part that cannot be had."""

    what: str
    why: str

    def __str__(self) -> str:
        return f"No {self.what}: {self.why}"


@dataclass(frozen=True)
class Folded:
    """A longer table, which only a page has, and shows when it is asked to."""

    name: str
    body: Body


Part = str | Body | Figure | Missing | Folded


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    cautions: Sequence[Caution]
    sections: dict[str, Sequence[Part]]


def as_text(document: Document) -> str:
    lines = [*wrap(document.title, WIDTH), *wrap(document.subtitle, WIDTH), "=" * WIDTH]
    if document.cautions:
        lines += ["", *_heading("Cautions"), *caution_lines(document.cautions)]
    plots = []
    for heading, parts in document.sections.items():
        plots += [part.name for part in parts if isinstance(part, Figure)]
        shown = [
            _lines(part) for part in parts if not isinstance(part, Figure | Folded)
        ]
        lines += ["", *_heading(heading)]
        for k, own in enumerate(shown):
            lines += [""] * (k > 0) + own
    if plots:
        lines += ["", *wrap(f"as_html() also draws: {', '.join(plots)}.", WIDTH)]
    return "\n".join(line.rstrip() for line in lines)


def _heading(text: str) -> list[str]:
    return [text, "-" * len(text)]


def _lines(part: str | Body | Missing) -> list[str]:
    if not isinstance(part, Body):
        return wrap(str(part), WIDTH)
    table = table_lines(part)
    rule = next(line for line in table if set(line) == {"-"})
    return [*table, rule, *(wrap(part.footer, WIDTH) if part.footer else [])]
