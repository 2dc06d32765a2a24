"""Sentences on what was done with the gaps and the rare levels."""

from fridgestat._design.blocks import Run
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
    """Say what was filled and merged. More than ``most`` columns are only counted."""
    notes = []
    if design.filled:
        ways = []
        if any(isinstance(b, Run) and b.marks_gaps for b in design.blocks):
            ways.append("a number took its median and gained an indicator")
        if any(f.fill and f.fill.level is not None for f in design.factors):
            ways.append("a factor gained a level")
        how = ", and ".join(ways or ["a number took its median"]).capitalize()
        where = _tallied(design.filled, "row", most, "gap")
        notes.append(f"Gaps were filled in {where}. {how}.")
    if design.merged:
        sizes = {name: len(levels) for name, levels in design.merged.items()}
        where = _tallied(sizes, "level", most, "level")
        notes.append(f"Rare levels were merged into one in {where}.")
    return notes


def tested_gaps(design: Design, places: Ints) -> list[str]:
    """List the filled columns that some parameters' tests rest on."""
    if not design.filled:
        return []
    inputs, columns = list(design.slope_inputs()), design.columns_at(places)
    tested = {name for j in columns if j >= 0 for name in inputs[j]}
    own = {name: count for name, count in design.filled.items() if name in tested}
    return _tallies(own or design.filled, "row")


def _tallies(counts: dict[str, int], noun: str) -> list[str]:
    names = sorted(counts, key=lambda name: -counts[name])
    return [f"{name} ({counted(counts[name], noun)})" for name in names]


def _tallied(counts: dict[str, int], noun: str, most: int | None, unit: str) -> str:
    if most is None or len(counts) <= most:
        return ", ".join(_tallies(counts, noun))
    return f"{len(counts):,} columns ({counted(sum(counts.values()), unit)} in all)"
