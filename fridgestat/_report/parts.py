"""What a summary is made of, before it is laid out in any format."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

Fact = tuple[str, str]
Row = tuple[str, Sequence[str]]

_MOST_NAMED = 8


class Advised(str):
    """A note that ends by naming a call, which a paper's reader has no use for."""

    fact: str

    @classmethod
    def of(cls, fact: str, advice: str) -> "Advised":
        note = cls(f"{fact} {advice}".strip())
        note.fact = fact
        return note


class Caution(str):
    """A note that can change a conclusion. ``whole`` has any list of names uncut."""

    whole = ""

    @classmethod
    def of(cls, note: str) -> "Caution":
        return note if isinstance(note, cls) else cls(note)

    @classmethod
    def naming(cls, before: str, labels: Sequence[str], after: str) -> "Caution":
        note = cls(f"{before}{names(labels)}{after}")
        note.whole = f"{before}{', '.join(labels)}{after}"
        return note


def names(labels: Sequence[str]) -> str:
    more = len(labels) - _MOST_NAMED
    return ", ".join(labels[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


@dataclass(frozen=True)
class Body:
    """The printed table. A row is a label and a cell for each heading.

    A row with no label belongs to the one above it, as a standard error does.
    """

    corner: str
    headings: Sequence[str]
    rows: Sequence[Row]
    last_is_text: bool = False
    footer: str = ""
    totals: Sequence[Row] = ()  # Rows about whole columns, below a rule.
    side_by_side: bool = False  # Whether the columns are fits, named by the user.

    @property
    def n_numbers(self) -> int:
        return len(self.headings) - self.last_is_text

    @property
    def has_lines_below(self) -> bool:
        """If so, an estimate goes on a wrapped name's last line, next to its own."""
        return any(not label for label, _ in self.rows)


@dataclass(frozen=True)
class Report:
    title: str
    facts: tuple[Sequence[Fact], Sequence[Fact]]
    body: Body
    notes: Sequence[str]


def printable(text: str) -> str:
    """Show a line break or a terminal code in a name, so that it cannot act."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def blocks(widths: Sequence[float], room: float) -> list[range]:
    """Split columns into the fewest runs that fit in ``room``, as evenly as can be."""

    def split(most: int) -> list[range]:
        starts = [0]
        for k in range(1, len(widths)):
            if k - starts[-1] == most or sum(widths[starts[-1] : k + 1]) > room:
                starts.append(k)
        return [range(*ends) for ends in itertools.pairwise([*starts, len(widths)])]

    return min((split(most) for most in range(1, len(widths) + 1)), key=len)
