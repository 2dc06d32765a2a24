"""The `Summary` that users hold, and the formats that it can be written in."""

import re
from collections.abc import Sequence

import pandas as pd

from fridgestat._report.estimates import View
from fridgestat._report.latex import as_latex
from fridgestat._report.markdown import as_markdown
from fridgestat._report.markup import as_html
from fridgestat._report.parts import Body, Caution, Fact, Sheet
from fridgestat._report.spreadsheet import as_csv
from fridgestat._report.text import as_text

__all__ = ["Body", "Fact", "Summary", "summarise"]


class Summary:
    """A table with its notes, which prints as it is, and shows in a notebook.

    `compare` and every ``summary()`` method return one.
    """

    def __init__(
        self,
        title: str,
        facts: tuple[Sequence[Fact], Sequence[Fact]],
        body: Body,
        notes: Sequence[str],
        frame: pd.DataFrame,
    ) -> None:
        cautions = [note for note in notes if isinstance(note, Caution)]
        others = [note for note in notes if not isinstance(note, Caution)]
        self._sheet = Sheet(title, cautions, facts, body, others)
        self._frame = frame

    @property
    def cautions(self) -> list[str]:
        """The notes that can change a conclusion, each with all the names in it."""
        return [str(note.whole) for note in self._sheet.cautions]

    def as_text(self) -> str:
        """Return the summary as plain text, 78 columns wide unless names need more."""
        return as_text(self._sheet)

    def as_html(self) -> str:
        """Return the summary as a fragment of HTML, in ASCII, with its own styles."""
        return as_html(self._sheet)

    def as_markdown(self) -> str:
        """Return the summary as Markdown, for Quarto, pandoc or GitHub."""
        return as_markdown(self._sheet)

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        r"""Return the summary as a captioned LaTeX table, with its notes below.

        The document needs ``\usepackage{array,booktabs,longtable}``. A summary that
        fits on a page is a ``table`` float, and a longer one a ``longtable``. The
        cautions lead the notes, and advice to the analyst is left out.

        Parameters
        ----------
        caption : str, optional
            Plain text, in place of the summary's title.
        label : str, optional
            The key by which ``\ref`` finds the table, such as ``"tab:odds"``.

        Returns
        -------
        str
        """
        for name, text in (("caption", caption), ("label", label)):
            if not isinstance(text, str | None):
                raise TypeError(f"{name} must be text, but is {text!r}.")
        if label is not None and not re.fullmatch(r"[\w:.+-]+", label, re.ASCII):
            raise ValueError(
                f"label may hold letters, digits and any of _:.+-, but is {label!r}."
            )
        return as_latex(self._sheet, caption, label)

    def as_csv(self) -> str:
        """Return `as_frame` as CSV: one line of headings, then the unrounded rows.

        A name that a spreadsheet would run as a formula gets an apostrophe in front.
        """
        return as_csv(self._frame)

    def as_frame(self) -> pd.DataFrame:
        """Return the main table unrounded, with the rows that the text leaves out."""
        return self._frame.copy()

    def _repr_html_(self) -> str:
        return self.as_html()

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__


def summarise(
    view: View,
    title: str,
    facts: tuple[Sequence[Fact], Sequence[Fact]],
    body: Body,
    frame: pd.DataFrame,
    brief: tuple[str, str],
    full: Sequence[str],
) -> Summary:
    """Show the cautions among the ``full`` notes, then the rest, or two ``brief``."""
    cautions = [note for note in full if isinstance(note, Caution)]
    others = [note for note in full if not isinstance(note, Caution)]
    if view.details:
        cautions = [note.whole for note in cautions]
    shown = filter(None, others if view.details else brief) if view.notes else ()
    return Summary(view.title or title, facts, body, [*cautions, *shown], frame)
