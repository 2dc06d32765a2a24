"""From a design and the option ``terms`` to the units that are selected whole."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fridgestat._core import Grouping, Objective
from fridgestat._design.blocks import Block
from fridgestat._design.design import Design
from fridgestat._design.lookup import Lookup
from fridgestat._design.wording import described, listing
from fridgestat.exceptions import FormulaWarning, _warn


def formula_terms(design: Design) -> Grouping:
    """Return the formula's own terms. With arrays, each column is one."""
    names: list[str] = []
    term_of: list[int] = []
    variables: dict[int, frozenset[Any]] = {}
    places: dict[str, int] = {}
    for block in design.blocks:
        if isinstance(block, Block):
            if (term := places.setdefault(block.term, len(names))) == len(names):
                names.append(block.term)
            term_of += [term] * block.width
            variables[term] = variables.get(term, frozenset()) | _variables(block)
        elif block.marks_gaps:
            term_of += [term_of[host] for host in design.indicators.values()]
        else:  # A column that is crossed with another is never in a run.
            start = len(term_of)
            term_of += range(len(names), len(names) + block.width)
            names += design.slopes[start : start + block.width]
    term_with = {own: term for term, own in variables.items()}
    margins: list[tuple[int, ...]] = [()] * len(names)
    for term, own in variables.items():
        parts = (
            frozenset(c)
            for k in range(1, len(own))
            for c in itertools.combinations(own, k)
        )
        if 2 ** len(own) > len(term_with):
            parts = (other for other in term_with if other < own)
        margins[term] = tuple(
            sorted(term_with[part] for part in parts if part in term_with)
        )
    return Grouping(tuple(names), np.array(term_of, np.int64), tuple(margins))


def _variables(block: Block) -> frozenset[Any]:
    return frozenset(factor.variable for factor in block.factors)


def chosen_terms(design: Design, objective: Objective, terms: Any) -> Grouping | None:
    """Check the option ``terms``. None stands for selection by columns."""
    if not isinstance(terms, bool | np.bool_ | Mapping):
        raise TypeError(
            "terms must be True, False, or a mapping from a name to the columns or "
            f"terms that it joins, but is {described(terms)}."
        )
    if not (isinstance(terms, Mapping) or terms):
        return None
    grouping = formula_terms(design)
    centred = design.intercept is not None or objective.family.survival
    centred |= bool(design.strata)
    _warn_of_absent_margins(design, grouping, centred)
    if isinstance(terms, Mapping):
        grouping = _joined(design, grouping, terms)
    _check_options(grouping, objective)
    return grouping


def _joined(design: Design, plain: Grouping, joins: Mapping[Any, Any]) -> Grouping:
    lookup, n_plain = Lookup(design), len(plain.names)
    names = [*plain.names, *map(str, joins)]
    unit_of = plain.term_of.copy()
    for unit, (name, members) in enumerate(joins.items(), n_plain):
        several = isinstance(members, Iterable) and not isinstance(members, str)
        listed = list(members) if several else [members]
        if not listed:
            raise ValueError(f"terms gives {name!r} nothing to join.")
        for member in listed:
            columns = lookup.slopes(str(member), "terms")
            owners = unit_of[columns].tolist()
            if taken := [other for other in owners if n_plain <= other != unit]:
                raise ValueError(
                    f"terms puts {member!r} in both {names[min(taken)]!r} and "
                    f"{name!r}. A column can be in only one term."
                )
            unit_of[columns] = unit
    for indicator, host in design.indicators.items():
        if unit_of[indicator] < n_plain:
            unit_of[indicator] = unit_of[host]
    units = list(dict.fromkeys(unit_of.tolist()))
    names = [names[unit] for unit in units]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"terms uses the name {twice!r}, which another term has.")
    place = {unit: k for k, unit in enumerate(units)}
    term_of = np.array([place[unit] for unit in unit_of.tolist()], np.int64)
    margins: list[set[int]] = [set() for _ in names]
    for old in np.flatnonzero(plain.has_margins):
        needed = {
            int(t)
            for margin in plain.margins[old]
            for t in term_of[plain.columns(margin)]
        }
        for term in set(term_of[plain.columns(int(old))].tolist()):
            margins[term] |= needed - {term}
    return Grouping(tuple(names), term_of, _closed(margins, names))


def _closed(margins: list[set[int]], names: list[str]) -> tuple[tuple[int, ...], ...]:
    """Add the margins' own margins."""
    for term, own in enumerate(margins):
        while more := set().union(*(margins[other] for other in own)) - own:
            own |= more
        if term in own:
            circle = [names[other] for other in sorted(own) if term in margins[other]]
            raise ValueError(
                f"With these terms, {listing(circle)} each hold a margin of the other. "
                "Join them too."
            )
    return tuple(tuple(sorted(own)) for own in margins)


def _check_options(grouping: Grouping, objective: Objective) -> None:
    names, factors = grouping.names, objective.factors
    kept = np.zeros(len(names), bool)
    if factors is not None:
        own = factors[grouping.order[grouping.first[:-1]]]
        if (uneven := factors != own[grouping.term_of]).any():
            name = grouping.names_of(np.flatnonzero(uneven))[0]
            raise ValueError(
                f"With terms, {name!r} is in or out as a whole, so keep and "
                "penalty_factor cannot tell its columns apart. Name the term."
            )
        kept = own == 0
    for term in np.flatnonzero(kept & grouping.has_margins):
        if left := [names[m] for m in grouping.margins[term] if not kept[m]]:
            raise ValueError(
                f"keep has {names[term]!r}, which brings its margins with it. Keep "
                f"{listing(left)} too."
            )
    rotated = ((grouping.widths > 1) | grouping.has_margins) & ~kept
    if rotated.any() and not objective.standardize:
        raise ValueError(
            f"standardize=False cannot apply to the term {names[rotated.argmax()]!r}: "
            "its penalty is on orthonormal columns, so that its coding does not "
            "matter. Use penalty_factor to weight it."
        )


def _warn_of_absent_margins(design: Design, grouping: Grouping, centred: bool) -> None:
    """Warn where a factor has lost a level to some term that is not its margin."""
    blocks = [block for block in design.blocks if isinstance(block, Block)]
    of_term: dict[str, list[Block]] = {}
    for block in blocks:
        of_term.setdefault(block.term, []).append(block)
    margins = dict(zip(grouping.names, grouping.margins, strict=True))
    for block in blocks:
        terms = [block.term, *(grouping.names[m] for m in margins[block.term])]
        near = [
            _variables(b) for name in terms for b in of_term[name] if b is not block
        ]
        near += [frozenset()] * centred
        for factor, coding in zip(block.factors, block.codings, strict=True):
            rest = _variables(block) - {factor.variable}
            reduced = coding is not None and len(coding.suffixes) < len(coding.matrix)
            if reduced and not any(rest <= other for other in near):
                absent = ":".join(f.name for f in block.factors if f is not factor)
                lacking = f"`{absent}`" if absent else "an intercept"
                _warn(
                    f"The selection of `{block.term}` depends on the coding of "
                    f"`{factor.name}`, because the formula lacks {lacking}. Add that.",
                    FormulaWarning,
                )
                return
