"""The `Summary` that users hold, and the formats that it can be written in."""

import re
from collections.abc import Sequence

import pandas as pd

from fridgestat._report.latex import as_latex
from fridgestat._report.markup import as_html
from fridgestat._report.parts import Body, Caution, Fact, Report
from fridgestat._report.spreadsheet import as_csv
from fridgestat._report.text import as_text

__all__ = ["Body", "Fact", "Summary"]


class Summary:
    """A report, which prints as it is, and shows as a table in a notebook.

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
        self._report = Report(title, facts, body, notes)
        self._frame = frame

    @property
    def cautions(self) -> list[str]:
        """The notes that can change a conclusion, each with all the names in it."""
        notes = self._report.notes
        return [note.whole or str(note) for note in notes if isinstance(note, Caution)]

    def as_text(self) -> str:
        """Return the report as plain text, 78 columns wide unless names need more."""
        return as_text(self._report)

    def as_html(self) -> str:
        """Return the report as a fragment of HTML, in ASCII, with its own styles."""
        return as_html(self._report)

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        r"""Return the report as a captioned LaTeX table, with its notes below.

        The document needs ``\usepackage{array,booktabs,longtable}``. A report that
        fits on a page is a ``table`` float, and a longer one a ``longtable``.

        Parameters
        ----------
        caption : str, optional
            Plain text, in place of the report's title.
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
        return as_latex(self._report, caption, label)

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
