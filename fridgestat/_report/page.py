"""A report as HTML that needs no other file: for a browser, a notebook or a printer."""

import base64
import html
import io
import itertools
import warnings

from fridgestat._report import axes
from fridgestat._report.document import Document, Figure, Folded, Missing, Part
from fridgestat._report.markup import caution_box, escape, table
from fridgestat._report.parts import Body, printable
from fridgestat.exceptions import FridgeWarning

_INCHES = 4.6, 3.5
_WIDE_INCHES, _ROW_INCHES = 6.4, 0.24
# The browser sets the text, so it can be in any script. The salt fixes the SVG's ids.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "fridgestat", "font.size": 10}

# Each rule is under the report's own class, so that a notebook keeps its look.
_STYLE = """
.R{--gap:.6em;box-sizing:border-box;max-width:58rem;margin:0 auto;padding:1.5rem;
background:#fff;color:#1c1c1c;text-align:left;overflow-wrap:break-word;
font:15px/1.5 system-ui,-apple-system,"Segoe UI",Roboto,"Helvetica Neue",sans-serif}
.R h1{font-size:1.6em;line-height:1.25;margin:0;color:#1f4e79}
.R h2{font-size:1.15em;margin:1.6em 0 .5em;color:#1f4e79;
border-bottom:1px solid #d5e3f0;break-after:avoid}
.R p{margin:.5em 0}
.R .subtitle,.R .legend,.R figcaption{color:#555}
.R .legend,.R figcaption{font-size:.87em}
.R .missing{border-left:4px solid #b3b3b3;background:#f4f4f4;padding:.4em .8em}
.R .cautions{max-width:none!important;margin-top:1em!important;break-inside:avoid}
.R .table{overflow-x:auto;margin:.6em 0}
.R .table.narrow{max-width:38em}
.R table{font-size:.95em;color:inherit}
.R tr{break-inside:avoid;background:none}
.R tbody tr:nth-child(even){background:#f5f8fb}
.R th[colspan]{text-align:center;color:#1f4e79;border-left:1em solid transparent;
box-shadow:inset 0 -1px #b3b3b3}
.R summary{cursor:pointer;color:#1f4e79;font-size:.87em}
.R .figures{display:flex;flex-wrap:wrap;gap:1em 4%;margin:1em 0}
.R figure{margin:0;flex:0 1 48%;break-inside:avoid}
.R figure.wide{flex:0 1 40em}
.R img{width:100%;height:auto;margin:0}
@media screen and (max-width:40em){
.R{--gap:.25em;padding:.75rem}
.R table{font-size:.76em}
.R figure{flex-basis:100%}
.R .wide-table table{display:grid;grid-template-columns:repeat(var(--columns),auto)}
.R .wide-table :is(thead,tbody,tr){display:contents}
.R .wide-table tr>:first-child{grid-column:1/-1;max-width:none!important}
.R .wide-table tbody th{font-weight:600!important;border-top:1px solid #d5e3f0}
.R .wide-table thead tr>:first-child{display:none}
.R th[colspan="3"]{grid-column:span 3}.R th[colspan="4"]{grid-column:span 4}}
@media print{
.R{--gap:.4em;max-width:none;padding:0;font-size:10pt}
.R .table{overflow:visible}
.R tbody th{overflow-wrap:anywhere!important}
.R details:not([open]){display:none}}
""".replace(".R", ".fridgestat-report")


def as_page(document: Document, fragment: str) -> str:
    """Put the output of `as_fragment` in a whole page."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_plain(document.title)}</title>\n"
        "<style>body{margin:0}@page{margin:18mm}</style>\n"
        f"</head>\n<body>\n{fragment}</body>\n</html>\n"
    )


def as_fragment(document: Document) -> str:
    lines = [
        '<div class="fridgestat-report tex2jax_ignore mathjax_ignore">',
        f"<style>{_STYLE}</style>",
        f"<h1>{escape(document.title)}</h1>",
        f'<p class="subtitle">{escape(document.subtitle)}</p>',
        *caution_box(document.cautions),
    ]
    for heading, parts in document.sections.items():
        lines.append(f"<h2>{escape(heading)}</h2>")
        for figures, run in itertools.groupby(parts, lambda p: isinstance(p, Figure)):
            own = [line for part in run for line in _part(part)]
            lines += ['<div class="figures">', *own, "</div>"] if figures else own
    return "\n".join([*lines, "</div>"]) + "\n"


def _plain(text: str) -> str:
    """Escape text for a place where no tag can stand."""
    return html.escape(printable(text)).encode("ascii", "xmlcharrefreplace").decode()


def _part(part: Part) -> list[str]:
    if isinstance(part, Figure):
        return _figure(part)
    if isinstance(part, Folded):
        opening = f"<details><summary>{escape(part.name)}</summary>"
        return [opening, *_part(part.body), "</details>"]
    if isinstance(part, Body):
        # On a phone, a wide table has each name on a line above its numbers.
        kind = "wide-table" if len(part.headings) > 5 else "narrow"
        opening = f'<div class="table {kind}" style="--columns:{len(part.headings)}">'
        legend = [f'<p class="legend">{escape(part.footer)}</p>'] * bool(part.footer)
        return [opening, *table(part), "</div>", *legend]
    kind = ' class="missing"' * isinstance(part, Missing)
    return [f"<p{kind}>{escape(str(part))}</p>"]


def _figure(figure: Figure) -> list[str]:
    try:
        image = base64.b64encode(_svg(figure)).decode()
    except (ImportError, ValueError) as error:
        return _part(Missing(f"plot of {figure.name}", str(error)))
    return [
        '<figure class="wide">' if figure.rows else "<figure>",
        f'<img alt="Plot of {_plain(figure.name)}" '
        f'src="data:image/svg+xml;base64,{image}">',
        f"<figcaption>{escape(figure.caption)}</figcaption></figure>",
    ]


def _svg(figure: Figure) -> bytes:
    """Draw without pyplot, which would show the plot again in a notebook."""
    axes.require(None)
    import matplotlib.figure
    import matplotlib.style

    size = (_WIDE_INCHES, 1.1 + _ROW_INCHES * figure.rows) if figure.rows else _INCHES
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.simplefilter("ignore", FridgeWarning)  # They are in the cautions.
        canvas = matplotlib.figure.Figure(size, layout="constrained")
        figure.draw(ax=canvas.subplots())
        file = io.BytesIO()
        canvas.savefig(file, format="svg", dpi=150, metadata={"Date": None})
    return file.getvalue()
