import csv
import io
import re
from html.parser import HTMLParser

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fridgestat import Fridge
from fridgestat._report.latex_text import number
from fridgestat._report.parts import blocks, printable
from fridgestat._report.summary import Body, Summary
from tests import designs

TAGS = "div table caption thead tbody tr th td p ol li span"


class Page(HTMLParser):
    """The tags of some HTML, and the text of its cells, captions and notes."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.rows, self.texts, self.inside = set(), [], [], False
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("th", "td", "caption", "p", "li"):
            self.texts.append("")
            self.inside = True

    def handle_endtag(self, tag):
        self.inside &= tag == "span"
        if tag in ("th", "td"):
            self.rows[-1].append(self.texts[-1])

    def handle_data(self, data):
        if self.inside:
            self.texts[-1] += data


def everywhere(name, side_by_side=False):
    """A summary with the name in each of the eight places that hold text."""
    rows = [("first", ["1.0000"]), (name, ["-0.3333"])]
    body = Body(name, [name], rows, footer=name, side_by_side=side_by_side)
    frame = pd.DataFrame({name: [1, -1 / 3]}, ["first", name])
    facts = [("Dep. Variable", name)], [("Groups", name)]
    return Summary(name, facts, body, [name], frame)


def one_table(rows, notes=(), headings=("coef",)):
    return Summary("T", ([], []), Body("", headings, rows), notes, pd.DataFrame())


def test_html_holds_what_the_text_does(prostate):
    fit = prostate.fit(2, 0.085)
    summary = fit.summary()
    page = Page(summary.as_html())
    assert summary._repr_html_() == summary.as_html()
    assert page.rows[0] == ["Dep. Variable:", "lpsa", "No. Observations:", "67"]
    coef = {row[0]: float(row[1]) for row in page.rows[-9:]}
    assert coef == pytest.approx(fit.params.to_dict(), abs=5e-5)
    flat = " ".join(str(summary).split())
    assert all(text in flat for text in page.texts)
    words = set(re.findall(r"\w{2,}", flat)) - {"Notes"}  # A list needs no heading.
    assert words == set(re.findall(r"\w{2,}", " ".join(page.texts)))


def test_csv_is_the_frame_to_the_last_digit(prostate):
    summary = prostate.fit(2, 0.01).bootstrap(3).summary()
    text = io.StringIO(summary.as_csv())
    back = pd.read_csv(text, index_col=0, dtype=str).astype(float)
    assert (back.coef < 0).any()
    pd.testing.assert_frame_equal(back, summary.as_frame(), check_exact=True)


def test_a_column_of_text_in_each_format(prostate):
    summary = prostate.select_tms([1, 2], repeats=2).summary()
    back = pd.read_csv(io.StringIO(summary.as_csv()), index_col="tms")
    assert back.subset.to_dict() == {1: "lcavol", 2: "lcavol, lweight"}
    assert back.certified.tolist() == [True, True]
    assert Page(summary.as_html()).rows[-1][-1] == "lcavol, lweight"
    assert r"& lcavol, lweight \\" in summary.as_latex()


def test_a_subset_is_no_formula():
    y, x = designs.correlated(30, 1)
    summary = Fridge(y, pd.DataFrame({"=1+1": x[:, 0]})).select_tms(repeats=2).summary()
    assert list(csv.reader(io.StringIO(summary.as_csv())))[-1][3] == "'=1+1"


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("<b>", r"\textless{}b\textgreater{}"),
        ("a_b%^{~}", r"a\_b\%\textasciicircum{}\{\textasciitilde{}\}"),
        ("$x$ & #", r"\$x\$ \& \#"),
        ("[T.a]", "{[}T.a{]}"),
        ("*a--b", "{*}a-{}-b"),
        ("a\\b\n", r"a\textbackslash{}b\textbackslash{}n"),
        ("é ß β", r"\'{e} \ss{} $\beta$"),
        ("体", r"\fridgechar{4F53}{体}"),
    ],
)
def test_latex_escapes_a_name_in_every_place(name, written):
    latex = everywhere(name).as_latex()
    assert latex.count(written) == 8
    assert (r"\providecommand{\fridgechar}" in latex) == (name == "体")


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        ("-0.5000", "$-0.5000$"),
        ("-1.200e-05", r"$-1.200{\times}10^{-5}$"),
        ("(0.1000)", r"$(0.1000$\rlap{$)$}"),
        ("[0.1000]", r"$[0.1000$\rlap{$]$}"),
        ("4,088", "$4{,}088$"),
        ("<0.001", "${<}0.001$"),
        ("97%", r"$97\%$"),
        ("inf", r"$\infty$"),
        ("nan", "nan"),
    ],
)
def test_latex_sets_numbers_as_mathematics(cell, written):
    assert rf"-1 & {written} \\" in one_table([("-1", [cell])]).as_latex()


def test_latex_breaks_what_would_leave_the_page():
    row = ("x", ["1.0000"])
    assert r"\begin{table}" in one_table([row] * 9).as_latex()
    for long in (one_table([row] * 60), one_table([row], ["word " * 900])):
        assert r"\begin{longtable}" in long.as_latex()
        assert r"\begin{table}" not in long.as_latex()
    named = one_table([("n" * 200, ["1.0000"])]).as_latex()
    assert "p{" in named
    assert named.count(r"\penalty") == 199
    joined = one_table([("treatment:region[T.north]", ["1.0000"])]).as_latex()
    assert re.findall(r"(.)\\allowbreak", joined) == [":", "n"]
    wide = one_table([("x", [f"{k}.0000" for k in range(20)])], (), ["h"] * 20)
    assert wide.as_latex().count(r"\toprule") == 2
    assert re.findall(r"\$(\d+)\.", wide.as_latex()) == [str(k) for k in range(20)]


def test_blocks_are_few_and_even():
    assert blocks([1] * 5, 4) == [range(3), range(3, 5)]
    assert blocks([9, 1, 1], 4) == [range(1), range(1, 3)]


NAMES = st.text(
    st.sampled_from("\\{}$&#%_^~[]*<>\"'=+-@,; \t\r\na") | st.characters(codec="utf-8")
)


@given(NAMES)
@example("=1+1")
@example(" @SUM(A1)")
@example('a,"b"\n<script>')
@example("$x$ \\(y\\)")
def test_any_name_stays_text(name):
    name = name or "x"
    summary, shown = everywhere(name), printable(name)

    html = summary.as_html()
    assert html.isascii()
    assert Page(html).tags <= set(TAGS.split())
    assert Page(html).texts.count(shown) >= 8
    assert not re.search(r"[$\\](?!</span>)", html)

    header, _, row = csv.reader(io.StringIO(summary.as_csv()))
    assert float(row[1]) == -1 / 3
    kept = "\n".join(map(printable, name.split("\n")))
    for cell in (header[1], row[0]):
        assert cell in (kept, f"'{kept}")
        assert not cell.lstrip().startswith(tuple("=+-@"))

    lines = summary.as_latex().splitlines()[1:]
    latex = "\n".join(line for line in lines if not line.startswith(r"\provide"))
    assert not re.search(r"\\\\\*?\s*[\[*]\s*\w", latex)
    latex = re.sub(r"\\fridgechar\{\w+\}\{.\}|\\[^a-zA-Z]", "", latex)
    assert latex.isascii()
    assert latex.count("{") == latex.count("}")
    assert not set(re.sub(r"\$[^$\s]+\$", "", latex)) & set('$%#_^~"`|<')
    assert all(line.count("&") in (0, 1) for line in latex.splitlines())

    text = everywhere(name, side_by_side=True).as_text()
    assert all(line.isprintable() for line in text.split("\n"))
    assert "-0.3333" in text


def test_latex_takes_a_caption_and_a_label(prostate):
    summary = prostate.fit_extreme(2).summary()
    latex = summary.as_latex(caption="PSA & 5% more", label="tab:psa_1")
    assert r"\caption{PSA \& 5\% more}\label{tab:psa_1}" in latex
    with pytest.raises(ValueError, match="label may hold"):
        summary.as_latex(label=r"a}\input{b")
    with pytest.raises(TypeError, match="caption must be text"):
        summary.as_latex(caption=3)


def test_latex_keeps_each_caveat_but_names_no_call(prostate):
    summary = prostate.fit(2).bootstrap(5).summary()
    assert "debias()" in summary.as_text()
    assert "debias()" not in summary.as_latex()
    assert "often miss true effects" in summary.as_latex()


@pytest.mark.parametrize("name", ["x", "a_name_of_quite_some_length"])
def test_latex_keeps_intervals_beside_their_estimates(name):
    y, x = designs.of_family("gaussian", 60, 3)
    data = pd.DataFrame(x + 10).add_prefix(name)
    latex = Fridge(30 * y, data).fit(1).debias().summary().as_latex()
    assert latex.count(r"\toprule") == 1


def test_latex_sets_an_interval_as_numbers():
    assert number("(-0.5, 1.00e-05)") == r"$(-0.5$, $1.00{\times}10^{-5}$)"
