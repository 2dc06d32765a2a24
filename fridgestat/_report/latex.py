"""A summary as a LaTeX table that stays within an ordinary page."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fridgestat._report.estimates import for_paper
from fridgestat._report.latex_text import FALLBACK, escape, number, width
from fridgestat._report.parts import Body, Fact, Row, Sheet, blocks, without_advice

# Lengths are in em.
_LABEL = 9.0  # What a long label keeps, however many columns there are.
_HEADING = 9.0
_PAGE_LINES = 40
_NOTE_LINE = 45.0  # How much of the smaller notes takes the height of one row.


class _Size(NamedTuple):
    """A size of type, in which the standard classes' text is at least ``page`` wide."""

    command: str
    page: float
    padding: float  # On either side of a cell.

    @property
    def gap(self) -> float:
        return 2 * self.padding + 0.1

    @property
    def setup(self) -> str:
        return rf"{self.command}\setlength{{\tabcolsep}}{{{self.padding}em}}"


# A table takes the largest that keeps its columns together.
_SIZES = (
    _Size(r"\small", page=34.5, padding=0.4),
    _Size(r"\footnotesize", page=38.0, padding=0.3),
    _Size(r"\scriptsize", page=41.5, padding=0.3),
)


@dataclass(frozen=True)
class _Block:
    """Those columns that share the page's width."""

    columns: str
    head: list[str]
    rows: list[str]
    n_lines: int


def as_latex(sheet: Sheet, caption: str | None, label: str | None) -> str:
    body = sheet.body
    if not body.side_by_side:
        body = replace(body, headings=list(map(for_paper, body.headings)))
    facts = "; ".join(_fact(fact) for side in sheet.facts for fact in side)
    cautions, notes = (
        list(filter(None, map(without_advice, own)))
        for own in (sheet.cautions, sheet.notes)
    )
    footer = without_advice(body.footer)
    remarks = [rf"\textbf{{Caution.}} {escape(note)}" for note in cautions]
    remarks += [escape(footer), facts and f"{facts}."]
    remarks += [f"({k}) {escape(note)}" for k, note in enumerate(notes, 1)]
    size = min(_SIZES, key=lambda size: len(_blocks(body, size)))
    parts, note_size = _blocks(body, size), _SIZES[max(_SIZES.index(size), 1)]
    below = [
        rf"{note_size.command}\raggedright\setlength{{\parskip}}{{0.3ex}}",
        *(rf"{remark}\par" for remark in remarks if remark),
    ]
    title = rf"\caption{{{escape(sheet.title if caption is None else caption)}}}"
    if label is not None:
        title += rf"\label{{{label}}}"
    prose = [
        footer,
        *cautions,
        *notes,
        *(" ".join(map(" ".join, side)) for side in sheet.facts),
    ]
    n_lines = sum(part.n_lines for part in parts)
    n_lines += math.ceil(sum(width(text) / _NOTE_LINE + 0.3 for text in prose))
    lines = (_float if n_lines <= _PAGE_LINES else _long)(title, size, parts, below)
    if any(FALLBACK in line for line in lines):
        lines.insert(1, rf"\providecommand{{{FALLBACK}}}[2]{{{{[U+#1]}}}}")
    return "\n".join([r"% Needs \usepackage{array,booktabs,longtable}", *lines]) + "\n"


def _float(
    caption: str, size: _Size, parts: Sequence[_Block], below: list[str]
) -> list[str]:
    lines = [r"\begin{table}[htbp]", caption, rf"\smallskip{size.setup}"]
    for part in parts:
        lines += [rf"\begin{{tabular*}}{{\linewidth}}{{{part.columns}}}", *part.head]
        lines += [*part.rows, r"\bottomrule", r"\end{tabular*}\par\smallskip"]
    return [*lines, *below, r"\end{table}"]


def _long(
    caption: str, size: _Size, parts: Sequence[_Block], below: list[str]
) -> list[str]:
    lines = [
        r"\begingroup",
        rf"{size.setup}\setlength{{\LTleft}}{{0pt}}\setlength{{\LTright}}{{0pt}}",
        r"\setlength{\LTpost}{\smallskipamount}",
    ]
    for k, part in enumerate(parts):
        # Each longtable takes a number, and the blocks are one table.
        lines += [r"\addtocounter{table}{-1}"] * (k > 0)
        lines.append(rf"\begin{{longtable}}{{{part.columns}}}")
        lines += [] if k else [rf"{caption} \\", *part.head, r"\endfirsthead"]
        lines += [*part.head, r"\endhead", r"\bottomrule", r"\endfoot", *part.rows]
        lines.append(r"\end{longtable}")
    return [*lines, *below, r"\endgroup"]


def _fact(fact: Fact) -> str:
    label, value = fact
    if label == "Dep. Variable":  # A name, even if it looks like a number.
        return f"{escape(label)}: {escape(value)}"
    first, space, rest = value.partition(" ")
    return f"{escape(label)}: {number(first)}{space}{escape(rest)}"


def _tail_width(tail: str) -> float:
    """Measure in em what follows a number's units, such as ".56e-05"."""
    decimals, _, power = tail.rstrip(")]").partition("e")
    size = 0.5 * len(decimals) - 0.222 * bool(decimals)
    if power:  # A times sign and a 10, then raised digits and any minus sign.
        size += 1.83 + 0.4 * len(str(abs(int(power)))) + 0.625 * (int(power) < 0)
    return size


def _blocks(body: Body, size: _Size) -> list[_Block]:
    rows, paddings = [*body.rows, *body.totals], body.paddings(_tail_width)
    padded = list(zip(rows, paddings, strict=True))
    cells = [
        max((width(own[k]) + pads[k] for (_, own), pads in padded), default=0.0)
        for k in range(len(body.headings))
    ]

    def sized(needs: Iterable[float]) -> list[float]:
        pairs = zip(needs, cells, strict=True)
        return [size.gap + max(min(need, _HEADING), cell) for need, cell in pairs]

    widths = sized(map(width, body.headings))
    label = max(width(text) for text, _ in [(body.corner, ()), *rows])
    if body.last_is_text:
        widths[-1] = size.page - min(label, _LABEL) - sum(widths[:-1])
        return [_block(body, range(len(widths)), widths, label, size)]
    if (
        sum(widths) + min(label, _LABEL) > size.page
    ):  # Headings wrap before the table does.
        widths = sized(max(map(width, text.split(" "))) for text in body.headings)
    runs = blocks(widths, size.page - min(label, _LABEL))
    return [_block(body, run, widths, label, size) for run in runs]


def _block(
    body: Body, run: range, widths: Sequence[float], label: float, size: _Size
) -> _Block:
    room = size.page - sum(widths[k] for k in run)
    line = "b" if body.has_lines_below else "p"
    columns = _paragraph(room, line) if label > room + 0.01 else "l"
    headings = [escape(body.corner)]
    for k in run:
        heading, own = body.headings[k], widths[k] - size.gap
        columns += "r" if k < body.n_numbers else _paragraph(own)
        box = rf"\parbox[b]{{{own:.1f}em}}{{\raggedleft\strut {escape(heading)}\strut}}"
        headings.append(box if width(heading) > own + 0.01 else escape(heading))

    paddings = iter(body.paddings(_tail_width))

    def write(part: Sequence[Row]) -> list[str]:
        shown = [
            (name, values, pads)
            for (name, values), pads in zip(part, paddings, strict=False)
            if any(values[k] for k in run) or (name and not any(values))
        ]
        lines = []
        for place, (name, values, pads) in enumerate(shown, 1):
            cells = [
                number(values[k], hang=True) + rf"\kern{pads[k]:.2f}em" * (pads[k] > 0)
                if k < body.n_numbers
                else escape(values[k])
                for k in run
            ]
            # No page break parts an estimate from its standard error.
            tied = place < len(shown) and not shown[place][0]
            lines.append(
                " & ".join([escape(name.strip(" ")), *cells]) + r" \\" + "*" * tied
            )
        return lines

    def height(row: Row) -> int:
        text = width(row[1][-1]) / (widths[-1] - size.gap) if body.last_is_text else 1
        return math.ceil(max(width(row[0]) / room, text, 1))

    rows = write(body.rows) + [r"\midrule"] * bool(body.totals) + write(body.totals)
    n_lines = 1 + max(math.ceil(width(body.headings[k]) / widths[k]) for k in run)
    n_lines += len(rows) + sum(height(row) - 1 for row in [*body.rows, *body.totals])
    head = [r"\toprule", " & ".join(headings) + r" \\", r"\midrule"]
    # The last space is for a bracket that hangs.
    columns = rf"@{{\extracolsep{{\fill}}}}{columns}@{{\hspace{{0.4em}}}}"
    return _Block(columns, head, rows, n_lines)


def _paragraph(room: float, line: str = "p") -> str:
    return rf">{{\raggedright\arraybackslash}}{line}{{{room:.1f}em}}"
