"""A summary as HTML. Styles are inline, since notebooks may strip a style sheet."""

import html
import itertools
import re
from collections.abc import Sequence

from fridgestat._report.parts import Body, Fact, Report, Row, printable

_TABLE = "border-collapse:collapse;width:100%;margin:0;table-layout:auto"
_HEAVY, _LIGHT = "border-top:2px solid", "border-top:1px solid"
_TEXT = "text-align:left;overflow-wrap:break-word;max-width:24em"
_LABEL = f"{_TEXT};font-weight:normal"
_NUMBER = "text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums"
_VALUE = "text-align:right;overflow-wrap:break-word;max-width:16em"
_SMALL = "font-size:90%;margin:0.4em 0;max-width:48em;overflow-wrap:anywhere"


def as_html(report: Report) -> str:
    lines = [
        '<div class="fridgestat tex2jax_ignore mathjax_ignore" '
        'style="width:fit-content;margin-bottom:1em;max-width:100%;overflow-x:auto">',
        f'<table style="{_TABLE}">',
        '<caption style="caption-side:top;font-weight:bold;padding:0.4em">'
        f"{_escape(report.title)}</caption>",
        *_facts(*report.facts),
        "</table>",
        f'<table style="{_TABLE};border-bottom:2px solid">',
        *_table(report.body),
        "</table>",
    ]
    if report.body.footer:
        lines.append(f'<p style="{_SMALL}">{_escape(report.body.footer)}</p>')
    if report.notes:
        items = [f"<li>{_escape(note)}</li>" for note in report.notes]
        lines += [f'<ol style="{_SMALL};padding-left:2em">', *items, "</ol>"]
    return "\n".join([*lines, "</div>"]) + "\n"


def _escape(text: str) -> str:
    # MathJax finds no formula across tags, even where it disregards the classes.
    text = re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(printable(text)))
    return text.encode("ascii", "xmlcharrefreplace").decode()


def _cell(text: str, style: str, scope: str = "", on: str = "baseline") -> str:
    tag, role = ("th", f' scope="{scope}"') if scope else ("td", "")
    style = f"padding:0.15em 0.6em;vertical-align:{on};{style}"
    return f'<{tag}{role} style="{style}">{_escape(text)}</{tag}>'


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


def _table(body: Body) -> list[str]:
    styles = [_NUMBER] * body.n_numbers + [_TEXT] * body.last_is_text
    on = "bottom" if body.has_lines_below else "baseline"

    def write(row: Row, rule: str) -> str:
        label, values = row
        cells = [_cell(*pair, on=on) for pair in zip(values, styles, strict=True)]
        return _line([_cell(label, _LABEL, "row", on), *cells], rule)

    headings = [_cell(body.corner, _TEXT, "col")] + [
        _cell(heading, _VALUE if style == _NUMBER else style, "col")
        for heading, style in zip(body.headings, styles, strict=True)
    ]
    lines = ["<thead>", _line(headings, _HEAVY), "</thead>"]
    for part in filter(None, (body.rows, body.totals)):
        rows = [write(row, "" if k else _LIGHT) for k, row in enumerate(part)]
        lines += ["<tbody>", *rows, "</tbody>"]
    return lines
