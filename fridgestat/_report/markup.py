"""A summary as HTML. Styles are inline, since notebooks may strip a style sheet."""

import html
import itertools
import re
from collections.abc import Sequence

from fridgestat._report.parts import Body, Fact, Row, Sheet, printable

_TABLE = "border-collapse:collapse;width:100%;margin:0;table-layout:auto"
_HEAVY, _LIGHT = "border-top:2px solid", "border-top:1px solid"
_TEXT = "text-align:left;overflow-wrap:break-word;max-width:24em"
_LABEL = f"{_TEXT};font-weight:normal"
_NUMBER = "text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums"
_VALUE = "text-align:right;overflow-wrap:break-word;max-width:16em"
_SMALL = "font-size:90%;margin:0.4em 0;max-width:48em;overflow-wrap:anywhere"
_PAD = ";padding-right:calc(var(--gap,0.6em) + {:g}ch)"
_BOX = (
    "border-left:4px solid #c43c00;background:rgba(196,60,0,0.08);text-align:left;"
    "padding:0.4em 0.8em;margin:0.6em 0;max-width:48em;overflow-wrap:anywhere"
)


def as_html(sheet: Sheet) -> str:
    lines = [
        '<div class="fridgestat tex2jax_ignore mathjax_ignore" '
        'style="width:fit-content;margin-bottom:1em;max-width:100%;overflow-x:auto">',
        *caution_box(sheet.cautions),
        f'<table style="{_TABLE}">',
        '<caption style="caption-side:top;font-weight:bold;padding:0.4em">'
        f"{escape(sheet.title)}</caption>",
        *_facts(*sheet.facts),
        "</table>",
        *table(sheet.body),
    ]
    if sheet.body.footer:
        lines.append(f'<p style="{_SMALL}">{escape(sheet.body.footer)}</p>')
    if sheet.notes:
        lines += [
            f'<ol style="{_SMALL};padding-left:2em">',
            *_items(sheet.notes),
            "</ol>",
        ]
    return "\n".join([*lines, "</div>"]) + "\n"


def caution_box(cautions: Sequence[str]) -> list[str]:
    if not cautions:
        return []
    return [
        f'<div class="cautions" style="{_BOX}">',
        '<p style="margin:0;font-weight:bold">Cautions</p>',
        '<ul style="margin:0.2em 0;padding-left:1.2em">',
        *_items(cautions),
        "</ul></div>",
    ]


def _items(notes: Sequence[str]) -> list[str]:
    return [f"<li>{escape(note)}</li>" for note in notes]


def escape(text: str) -> str:
    # MathJax finds no formula across tags, even where it disregards the classes.
    text = re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(printable(text)))
    return text.encode("ascii", "xmlcharrefreplace").decode()


def _cell(text: str, style: str, scope: str = "", on: str = "baseline") -> str:
    tag, role = ("th", f' scope="{scope}"') if scope else ("td", "")
    style = f"padding:0.15em var(--gap,0.6em);vertical-align:{on};{style}"
    return f'<{tag}{role} style="{style}">{escape(text)}</{tag}>'


def _line(cells: Sequence[str], rule: str = "") -> str:
    return (f'<tr style="{rule}">' if rule else "<tr>") + "".join(cells) + "</tr>"


def _facts(left: Sequence[Fact], right: Sequence[Fact]) -> list[str]:
    lines = []
    for k, pair in enumerate(itertools.zip_longest(left, right, fillvalue=("", ""))):
        cells = []
        for label, value in pair:
            cells += [_cell(label and f"{label}:", _LABEL, "row"), _cell(value, _VALUE)]
        lines.append(_line(cells, "" if k else _HEAVY))
    return lines


def table(body: Body) -> list[str]:
    styles = [_NUMBER] * body.n_numbers + [_TEXT] * body.last_is_text
    on = "bottom" if body.has_lines_below else "baseline"
    # A decimal point or a bracket is about half as wide as a digit.
    paddings = iter(
        body.paddings(lambda tail: len(tail) - 0.5 * sum(map(tail.count, ".)]")))
    )

    def write(row: Row, rule: str) -> str:
        label, values = row
        cells = [
            _cell(value, style + _PAD.format(pad) * (pad > 0), on=on)
            for value, style, pad in zip(values, styles, next(paddings), strict=True)
        ]
        return _line([_cell(label, _LABEL, "row", on), *cells], rule)

    headings = [_cell(body.corner, _TEXT, "col")] + [
        _cell(heading, _VALUE if style == _NUMBER else style, "col")
        for heading, style in zip(body.headings, styles, strict=True)
    ]
    lines = [f'<table style="{_TABLE};border-bottom:2px solid">', "<thead>"]
    if body.spans:
        above = [
            f'<th scope="colgroup" colspan="{count}">{escape(heading)}</th>'
            for heading, count in body.spans
        ]
        lines.append(_line(["<td></td>", *above], _HEAVY))
    lines += [_line(headings, "" if body.spans else _HEAVY), "</thead>"]
    for part in filter(None, (body.rows, body.totals)):
        rows = [write(row, "" if k else _LIGHT) for k, row in enumerate(part)]
        lines += ["<tbody>", *rows, "</tbody>"]
    return [*lines, "</table>"]
