"""A design under the user's labels, so that every table, note and plot shows them."""

import difflib
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from fridgestat._core import Objective
from fridgestat._design.blocks import Block, Coding, Run
from fridgestat._design.design import Design
from fridgestat._design.factors import Factor
from fridgestat._design.terms import inputs_of
from fridgestat._design.wording import described, in_formula, listing

Labels = Mapping[str, str]

# A quoted name, some other text in quotes, or a name that is no call or keyword.
_NAME = re.compile(
    r"""Q\((["'])(?P<quoted>.*?)\1\)|"[^"]*"|'[^']*'"""
    r"|(?<![\w.])(?P<bare>\w+)\b(?!\(|=[^=])"
)
_LEVEL = re.compile(r"\[(?:T\.)?(.*)\]", re.DOTALL)


def read_labels(given: Any, models: Iterable[tuple[Design, Objective]]) -> Labels:
    """Check the option ``labels`` against the names that some models have."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise TypeError(
            'labels must map names to text, as in {"age": "Age (years)"}, but is '
            f"{described(given)}."
        )
    labels = {str(name): text for name, text in given.items()}
    known = dict.fromkeys(name for model in models for name in _names(*model))
    for name, text in labels.items():
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = (
                f"Did you mean {close[0]!r}?" if close else f"It has {listing(known)}."
            )
            raise ValueError(
                f"labels names {name!r}, which is no variable, term or column of the "
                f"model. {hint}"
            )
        if not (isinstance(text, str) and text.strip()):
            raise TypeError(
                f"The label of {name!r} must be some text, but is {described(text)}."
            )
    return labels


def _names(design: Design, objective: Objective) -> list[str]:
    names = [*design.names, *design.empty, *filter(None, design.extras.values())]
    names += [block.term for block in design.blocks if isinstance(block, Block)]
    for factor in design.factors:
        names += [factor.name, *inputs_of(factor.variable)]
    return names + list(objective.grouping.names if objective.grouping else ())


def relabelled(
    design: Design, objective: Objective, labels: Labels
) -> tuple[Design, Objective]:
    """Return a copy that is only for showing: it can no longer read a table."""
    blocks: list[Block | Run] = []
    slopes: list[str] = []
    terms: dict[str, str] = {}
    shown: Block | Run
    for block in design.blocks:
        own = design.slopes[len(slopes) : len(slopes) + block.width]
        if isinstance(block, Run):
            shown = replace(block, names=tuple(labels.get(n, n) for n in block.names))
            suffix = ": missing" * block.marks_gaps
            pairs = zip(block.names, own, strict=True)
            columns = [labels[n] + suffix if n in labels else old for n, old in pairs]
        else:
            shown, columns = _block(block, own, labels)
            terms[block.term] = shown.term
        blocks.append(shown)
        slopes += [labels.get(*pair) for pair in zip(own, columns, strict=True)]
    design = replace(
        design,
        response=_factor(design.response, labels),
        blocks=tuple(blocks),
        slopes=tuple(slopes),
        intercept=design.intercept and labels.get(design.intercept, design.intercept),
        extras={role: n and labels.get(n, n) for role, n in design.extras.items()},
        specials={
            role: tuple(_factor(factor, labels) for factor in factors)
            for role, factors in design.specials.items()
        },
        empty=tuple(labels.get(name, name) for name in design.empty),
        filled={labels.get(name, name): n for name, n in design.filled.items()},
    )
    if twice := [name for name, count in Counter(design.names).items() if count > 1]:
        raise ValueError(f"labels would call two rows {twice[0]!r}. Change one.")
    if (grouping := objective.grouping) is not None:
        names = tuple(
            labels.get(name, terms.get(name, name)) for name in grouping.names
        )
        objective = replace(objective, grouping=replace(grouping, names=names))
    return design, objective


def _factor(factor: Factor, labels: Labels) -> Factor:
    """Label a variable, or else the columns that its code reads."""
    variable = factor.variable
    if isinstance(variable, str):
        return replace(factor, variable=labels.get(variable, variable))
    known = {column: labels[column] for column in variable.inputs if column in labels}
    code = _NAME.sub(lambda m: known.get(m["quoted"] or m["bare"], m[0]), variable.code)
    for column, label in known.items():
        if re.match(rf"C\({re.escape(in_formula(column))}[,)]", variable.code):
            code = label
    inputs = tuple(known.get(column, column) for column in variable.inputs)
    shown = replace(variable, code=labels.get(variable.code, code), inputs=inputs)
    return replace(factor, variable=shown)


def _block(
    block: Block, columns: Iterable[str], labels: Labels
) -> tuple[Block, list[str]]:
    """Label a block, and write its columns as a paper would: "Race: black × Age"."""
    factors = tuple(_factor(factor, labels) for factor in block.factors)
    names = [factor.name for factor in factors]
    as_they_were = names == [factor.name for factor in block.factors]
    if as_they_were and block.term not in labels:
        return block, list(columns)
    term = labels.get(block.term, " × ".join(names))
    levels = [_levels(*pair) for pair in zip(factors, block.codings, strict=True)]
    written = []
    for backwards in itertools.product(*levels[::-1]):  # The first changes fastest.
        pairs = list(zip(names, backwards[::-1], strict=True))
        if block.term in labels:
            pairs = [(term, ", ".join(level for _, level in pairs if level))]
        written.append(" × ".join(f"{a}: {b}" if b else a for a, b in pairs))
    return replace(block, factors=factors, term=term), written


def _levels(factor: Factor, coding: Coding | None) -> list[str]:
    if coding is None:
        return [str(k + 1) for k in range(factor.width)] if factor.indexed else [""]
    return [
        match[1] if (match := _LEVEL.fullmatch(suffix)) else suffix.lstrip(".")
        for suffix in coding.suffixes
    ]
