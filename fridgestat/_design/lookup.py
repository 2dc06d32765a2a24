"""Finding the columns that a user means by a name, and constraints among them."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import patsy

from fridgestat._design.blocks import Block
from fridgestat._design.design import Design
from fridgestat._design.wording import described, listing, quoted
from fridgestat._types import Floats, Ints


class Lookup:
    """Maps each term's name to its slopes, and each slope's label to itself."""

    def __init__(self, design: Design) -> None:
        places: dict[str, list[int]] = {}
        start = 0
        for block in design.blocks:
            if isinstance(block, Block):
                own = range(start, start + block.width)
                places.setdefault(block.term, []).extend(own)
            start += block.width
        self._design = design
        self._places = places | {label: [j] for j, label in enumerate(design.slopes)}

    def __contains__(self, name: str) -> bool:
        return name in self._places or name == self._design.intercept

    def slopes(self, name: str, option: str) -> list[int]:
        places = self._places
        if name in places:
            return places[name]
        for known, columns in places.items():
            if name == quoted(known) or _key(name) == _key(known):
                return columns
        folded = {known.casefold(): known for known in places}
        close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
        hint = f"It has {listing(places)}."
        if close:
            hint = f"Did you mean {folded[close[0]]!r}?"
        raise ValueError(
            f"{option} names {name!r}, which is no term or slope of the model. {hint}"
        )

    def params(self, names: Any, option: str) -> Ints:
        """Return places in a fit's params, where the intercept is 0, as named."""
        columns: list[int] = []
        several = isinstance(names, Iterable) and not isinstance(names, str)
        for name in map(str, names if several else [names]):
            if name == self._design.intercept:
                columns.append(-1)
            else:
                columns += self.slopes(name, option)
        if not columns:
            raise ValueError(f"{option} is empty. Name at least one column.")
        return self._design.places(np.array(list(dict.fromkeys(columns)), np.int64))


def constraints(given: Any, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Return the R and q of R β = q, from any form that statsmodels takes."""
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(given)
    except (patsy.PatsyError, ValueError, TypeError, AssertionError) as error:
        reason = getattr(error, "message", error)
        raise ValueError(
            f"Cannot read the hypothesis {described(given)}: {reason}. Write it as in "
            f'"a = b, c = 0", or as a matrix with {len(names):,} columns. The names '
            f"are {listing(names)}."
        ) from None
    matrix, values = parsed.coefs, parsed.constants[:, 0]
    if not (np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise ValueError("The hypothesis must be finite, but has NaN or inf.")
    return matrix, values


def _key(name: str) -> str:
    """Ignore spacing, and the order within an interaction."""
    return ":".join(sorted("".join(name.split()).split(":")))
