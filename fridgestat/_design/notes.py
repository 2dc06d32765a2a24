"""Sentences on what was done with the gaps and the rare levels."""

from fridgestat._design.design import Design
from fridgestat._design.wording import counted
from fridgestat._types import Ints


def gap_facts(design: Design) -> list[tuple[str, str]]:
    """Return a label and a few words for each, as a summary's heading has."""
    facts = []
    if filled := design.filled:
        gaps = counted(sum(filled.values()), "gap")
        where = (
            next(iter(filled)) if len(filled) == 1 else counted(len(filled), "column")
        )
        facts.append(("Filled", f"{gaps} in {where}"))
    if merged := design.merged:
        facts.append(("Merged", counted(sum(map(len, merged.values())), "rare level")))
    return facts


def gap_notes(design: Design, most: int | None = 6) -> list[str]:
    """Say what was filled and what was merged, naming up to ``most`` columns."""
    notes = []
    if design.filled:
        notes.append(
            f"Gaps were filled in {_tallied(design.filled, 'row', most)}. A number "
            "took its median and gained an indicator, and a factor gained a level."
        )
    if design.merged:
        sizes = {name: len(levels) for name, levels in design.merged.items()}
        notes.append(
            f"Rare levels were merged into one in {_tallied(sizes, 'level', most)}."
        )
    return notes


def filled_caution(design: Design, places: Ints) -> str | None:
    """Warn of the tests of some parameters, among which the intercept is 0."""
    if not design.filled:
        return None
    inputs = list(design.slope_inputs())
    tested = {name for j in design.columns_at(places) if j >= 0 for name in inputs[j]}
    own = {name: count for name, count in design.filled.items() if name in tested}
    return (
        f"Gaps were filled in {_tallied(own or design.filled, 'row', None)}, which "
        "suits prediction. The tests and intervals of filled columns are biased, and "
        "so are those that adjust for them. For inference, use multiply imputed tables."
    )


def _tallied(counts: dict[str, int], noun: str, most: int | None) -> str:
    names = sorted(counts, key=lambda name: -counts[name])
    text = ", ".join(f"{name} ({counted(counts[name], noun)})" for name in names[:most])
    rest = len(names) - len(names[:most])
    return f"{text} and {rest:,} more" if rest else text
