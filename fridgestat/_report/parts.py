"""What a summary is made of, before it is laid out in any format."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

Fact = tuple[str, str]
Row = tuple[str, Sequence[str]]

_Note = TypeVar("_Note", bound="Advised")

_MOST_NAMED = 8
_DECIMALS = re.compile(r"[(\[]?-?\d+((?:\.\d+)?(?:e[-+]\d+)?[)\]]?)")


class Advised(str):
    """A note that ends in advice to the analyst, which a paper leaves out."""

    advice = ""

    @classmethod
    def of(cls: type[_Note], fact: str, advice: str = "") -> _Note:
        note = cls(f"{fact} {advice}".strip())
        note.advice = advice or getattr(fact, "advice", "")
        return note


class Caution(Advised):
    """A note that can change a conclusion."""

    _whole = ""

    @classmethod
    def naming(
        cls,
        before: str,
        labels: Sequence[str],
        after: str,
        advice: str = "",
        most: int = _MOST_NAMED,
    ) -> "Caution":
        note = cls.of(f"{before}{names(labels, most)}{after}", advice)
        note._whole = f"{before}{', '.join(labels)}{after} {advice}".strip()
        return note

    @property
    def whole(self) -> "Caution":
        """The same, with every name in its list."""
        note = Caution(self._whole or self)
        note.advice = self.advice
        return note

    def about(self, subject: str) -> "Caution":
        note = Caution(f"{subject}: {self}")
        note.advice, note._whole = self.advice, f"{subject}: {self.whole}"
        return note


def without_advice(note: str) -> str:
    advice = getattr(note, "advice", "")
    return note.removesuffix(advice).rstrip() if advice else note


def joined(notes: Sequence[str]) -> Advised:
    """Make one note of several, with all their advice at its end."""
    facts = filter(None, map(without_advice, notes))
    advice = filter(None, (getattr(note, "advice", "") for note in notes))
    return Advised.of(" ".join(facts), " ".join(advice))


def names(labels: Sequence[str], most: int = _MOST_NAMED) -> str:
    more = len(labels) - most
    return ", ".join(labels[:most]) + (f" and {more:,} more" if more > 0 else "")


def in_words(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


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
    # Headings above the headings, each with the number of columns that it spans.
    spans: Sequence[tuple[str, int]] = ()

    @property
    def n_numbers(self) -> int:
        return len(self.headings) - self.last_is_text

    @property
    def has_lines_below(self) -> bool:
        """If so, an estimate goes on a wrapped name's last line, next to its own."""
        return any(not label for label, _ in self.rows)

    def paddings(self, measure: Callable[[str], float]) -> list[list[float]]:
        """Return the space to leave after each cell, so that decimal points line up.

        ``measure`` gives the width of all that follows a number's units.
        """
        found = [[_DECIMALS.fullmatch(c) for c in cells] for _, cells in self.rows]
        tails = [
            {k: measure(m[1]) for k, m in enumerate(row[: self.n_numbers]) if m}
            for row in found
        ]
        columns = range(len(self.headings))
        most = [max((own.get(k, 0) for own in tails), default=0) for k in columns]
        pads = [[most[k] - own.get(k, most[k]) for k in columns] for own in tails]
        return pads + [[0 for _ in columns] for _ in self.totals]


@dataclass(frozen=True)
class Sheet:
    """All that a summary shows."""

    title: str
    cautions: Sequence[Caution]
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
