"""A summary as plain text, in the manner of statsmodels."""

import itertools
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from fridgestat._report.parts import Body, Fact, Row, Sheet, blocks, printable

WIDTH = 78
_GAP = 3
_COLUMN, _MOST_SPARE = 11, 6
# A table grows past the page for a name up to this long, as statsmodels' does.
_ORDINARY_NAME = 40
# In a comparison, the widths at which a row's label and a fit's are wrapped.
_LABEL, _HEADINGS = 30, (20, 11)


def as_text(sheet: Sheet) -> str:
    body = sheet.body
    table = table_lines(body)
    width = max(len(line) for line in table if set(line) == {"-"})
    rule = "=" * width
    lines = [line.center(width) for line in wrap(sheet.title, width)]
    if sheet.cautions:
        lines += [rule, "Cautions:", *caution_lines(sheet.cautions)]
    lines += [rule, *fact_lines(*sheet.facts, width), rule, *table]
    lines += wrap(body.footer, WIDTH) if body.footer else []
    lines += [rule, "", "Notes:"] if sheet.notes else [rule]
    for k, note in enumerate(sheet.notes, 1):
        lines += wrap(f"[{k}] {note}", WIDTH, indent="    ")
    return "\n".join(line.rstrip() for line in lines)


def caution_lines(cautions: Sequence[str]) -> list[str]:
    return [line for note in cautions for line in wrap(f"[!] {note}", WIDTH, "    ")]


def table_lines(body: Body) -> list[str]:
    spaces = zip(
        body.rows, body.paddings(lambda tail: len(tail.rstrip(")]"))), strict=False
    )
    rows = [
        (label, [c + " " * int(n) for c, n in zip(cells, pads, strict=True)])
        for (label, cells), pads in spaces
    ]
    body = replace(body, rows=rows)
    return _side_by_side(body) if body.side_by_side else _table(body)


def _width(text: str) -> int:
    """Count the terminal's columns, of which an East Asian character takes two."""
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _justified(left: str, right: str, width: int) -> str:
    return left + " " * (width - _width(left) - _width(right)) + right


def wrap(text: str, width: int, indent: str = "") -> list[str]:
    text = printable(text)
    for narrower in range(width, len(indent) + 1, -1):
        lines = textwrap.wrap(
            text, narrower, subsequent_indent=indent, break_on_hyphens=False
        )
        if all(_width(line) <= width for line in lines):
            break
    return lines or [""]


def fact_lines(left: Sequence[Fact], right: Sequence[Fact], page: int) -> list[str]:
    half = (page - _GAP) // 2

    def side(facts: Sequence[Fact], width: int) -> list[str]:
        lines = []
        for label, value in facts:
            first, *rest = wrap(value, max(width - _width(label) - 2, 8))
            lines.append(_justified(f"{printable(label)}:", first, width))
            lines += [_justified("", line, width) for line in rest]
        return lines

    pairs = itertools.zip_longest(
        side(left, half), side(right, page - _GAP - half), fillvalue=""
    )
    return [_justified(a, b, page) for a, b in pairs]


def _table(body: Body) -> list[str]:
    rows = [(body.corner, body.headings), *body.rows, *body.totals]
    n_numbers = body.n_numbers
    needed = [max(len(cells[k]) for _, cells in rows) for k in range(n_numbers)]
    sizes = [_width(printable(label)) for label, _ in rows]
    label_width = max(size for size in sizes if size <= _ORDINARY_NAME)
    widths = [max(_COLUMN, 2 + size) for size in needed]
    if label_width + sum(widths) > WIDTH and not body.last_is_text:
        widths = [2 + size for size in needed]
    page = max(label_width + sum(widths), WIDTH)
    if not body.last_is_text:
        label_width = max(size for size in sizes if size <= page - sum(widths))
        # Spare room is shared out, unless that would leave numbers far from names.
        spare = (page - label_width - sum(widths)) // n_numbers
        widths = [width + min(spare, _MOST_SPARE) for width in widths]
        if spare <= _MOST_SPARE:
            label_width = page - sum(widths)
    lines = _spans(body.spans, label_width, widths)
    for place, (label, cells) in enumerate(rows):
        if _width(printable(label)) > label_width:
            lines += wrap(label, WIDTH)
            label = ""
        line = _justified(printable(label), "", label_width)
        line += "".join(c.rjust(width) for c, width in zip(cells, widths, strict=False))
        if body.last_is_text:
            margin = _width(line) + _GAP
            first, *rest = wrap(cells[-1], WIDTH - margin)
            lines += [line + " " * _GAP + first, *(" " * margin + r for r in rest)]
        else:
            lines.append(line)
        if place in (0, len(body.rows) if body.totals else 0):
            lines.append("-" * page)
    return lines


def _spans(
    spans: Sequence[tuple[str, int]], start: int, widths: list[int]
) -> list[str]:
    line, columns = " " * start, iter(widths)
    for heading, count in spans:
        width = sum(itertools.islice(columns, count))
        line += "  " + f" {heading} ".center(width - 2, "_")
    return [line] if spans else []


def _side_by_side(body: Body) -> list[str]:
    """Lay out a column for each fit, in as many blocks as the page needs."""
    rows = [*body.rows, *body.totals]
    sizes = (_width(printable(label)) for label, _ in rows)
    label_width = max((size for size in sizes if size <= _LABEL), default=0)
    cell_widths = [max(len(c[k]) for _, c in rows) for k in range(len(body.headings))]

    def lay_out(most: int) -> tuple[list[list[str]], list[int], list[range]]:
        headings = [wrap(heading, most) for heading in body.headings]
        widths = [
            _GAP + max(size, *map(_width, heading))
            for size, heading in zip(cell_widths, headings, strict=True)
        ]
        return headings, widths, blocks(widths, WIDTH - label_width)

    headings, widths, runs = min(map(lay_out, _HEADINGS), key=lambda way: len(way[2]))

    def write(row: Row, block: range) -> list[str]:
        label, cells = printable(row[0]), row[1]
        if not any(cells[k] for k in block) and (any(cells) or not label):
            return []
        above = wrap(label, WIDTH) if _width(label) > label_width else []
        spare = (WIDTH - label_width - sum(widths[k] for k in block)) // len(block)
        line = _justified("" if above else label, "", label_width)
        for k in block:
            # A closing bracket hangs, so that the digits line up.
            cell = (
                cells[k] if cells[k].rstrip().endswith((")", "]")) else f"{cells[k]} "
            )
            line += _justified("", cell, widths[k] + spare)
        return [*above, line]

    lines = []
    for block in runs:
        lines += ["=" * WIDTH] * (block.start > 0)
        for up in range(max(len(headings[k]) for k in block), 0, -1):
            cells = [words[-up] if up <= len(words) else "" for words in headings]
            lines += write(("", cells), block)
        for part in filter(None, (body.rows, body.totals)):
            lines.append("-" * WIDTH)
            lines += [line for row in part for line in write(row, block)]
    return lines
