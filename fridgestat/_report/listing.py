"""Which coefficients a table lists, with one line for a factor of many levels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fridgestat._core import Grouping, Objective, effects
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._inference.bootstrap import Draws
from fridgestat._report.estimates import View, written
from fridgestat._report.formats import p_value, percent
from fridgestat._report.parts import Advised, Body, Row, joined
from fridgestat._tuning.record import FitRecord
from fridgestat._types import Bools, Ints

# With more columns than this, only the selected ones are listed.
MOST_LISTED = 40
# So are up to this many others, if a tenth of the replicates select them.
_MOST_FREQUENT, _FREQUENT = 20, 0.1
# A kept factor with more columns is taken for a control, and not for a treatment.
_MOST_ARMS = 4
_MOST_OF_A_TERM = 10


def terms_of(design: Design, objective: Objective) -> Grouping:
    return objective.grouping or formula_terms(design)


def control_columns(design: Design, objective: Objective) -> Bools:
    """Mark the slopes of the kept factors of many levels, which nobody reads."""
    terms = terms_of(design, objective)
    kept = np.bincount(terms.term_of[objective.kept], minlength=len(terms.names))
    return ((kept == terms.widths) & (kept > _MOST_ARMS))[terms.term_of]


def terms_together(design: Design, objective: Objective, places: Ints) -> Ints:
    """Order a table of some params, so that each term's rows follow its first."""
    if objective.grouping is None:
        return np.arange(len(places))
    place = design.columns_at(places) + 1  # The rest tells the classes apart.
    terms = np.append(-1, objective.grouping.term_of)[place] + (places - place)
    _, first, which = np.unique(terms, return_index=True, return_inverse=True)
    return np.argsort(first[which], kind="stable")


def worth_listing(
    design: Design,
    objective: Objective,
    record: FitRecord,
    draws: Draws | None,
    places: Ints,
) -> Bools:
    """Mark those of some params that a fit's table shows."""
    slopes = record.effects
    others = np.count_nonzero(~control_columns(design, objective))
    listed = (slopes != 0) | (others <= MOST_LISTED)
    if draws is not None and len(draws.params):
        used = effects(draws.params, len(slopes)) != 0
        shares = np.where(listed, 0.0, np.mean(used, axis=0))
        commonest = np.argsort(-shares, kind="stable")[:_MOST_FREQUENT]
        listed[commonest[shares[commonest] >= _FREQUENT]] = True
        listed |= shares >= 0.5
    if (grouping := objective.grouping) is not None:
        listed |= grouping.in_use(1.0 * listed, with_margins=True)[grouping.term_of]
    return np.append(listed, True)[design.columns_at(places)]


def whole_columns(design: Design, places: Ints, listed: Bools) -> Bools:
    """List a column for every class, if it is listed for any."""
    columns = design.columns_at(places)
    return np.isin(columns, columns[listed])


def n_unlisted(design: Design, places: Ints, listed: Bools) -> int:
    return len(np.unique(design.columns_at(places[~listed])))


def folded_terms(design: Design, objective: Objective, places: Ints) -> dict[str, Ints]:
    """Find the terms that get one line. Each has its label, and its rows of a table."""
    terms = terms_of(design, objective)
    columns, copies = design.columns_at(places), objective.family.n_predictors
    term_of = np.append(terms.term_of, -1)[columns]
    listed = np.bincount(term_of[term_of >= 0], minlength=len(terms.names)) // copies
    if np.count_nonzero(listed) == 1 and (columns >= 0).all():
        return {}  # The term was asked for by name.
    control = control_columns(design, objective)[terms.order[terms.first[:-1]]]
    folded = (terms.widths > 1) & (listed > np.where(control, 1, _MOST_OF_A_TERM))
    if np.where(folded, 1, listed).sum() > MOST_LISTED:
        folded |= (terms.widths > 1) & (listed > 2)
    lines = {}
    for t in np.flatnonzero(folded):
        rows = np.flatnonzero(term_of == t)
        n, width = len(np.unique(columns[rows])), terms.widths[t]
        size = f"{n:,} of {width:,}" if n < width else f"{n:,}"
        lines[f"{terms.names[t]} ({size}{' kept' * bool(control[t])} columns)"] = rows
    return lines


def listed_body(
    design: Design,
    objective: Objective,
    frame: pd.DataFrame,
    places: Ints,
    view: View,
    unlisted: str,
    remarks: Sequence[str] = (),
) -> Body:
    """Write the rows of ``frame``, which are those of the params at ``places``."""
    rows: dict[int, Row] = dict(enumerate(written(frame, view)))
    folded = {} if view.details else folded_terms(design, objective, places)
    controls = control_columns(design, objective)
    filled = np.zeros(frame.shape[1], bool)
    for label, own in folded.items():
        cells = [_for_all(frame[heading].iloc[own]) for heading in frame.columns]
        if controls[
            design.columns_at(places[own])[0]
        ]:  # Nobody tests these, or selects them.
            cells = [""] * len(cells)
        if len(cells) == 1:  # Then there is room for the range of the estimates.
            ends = frame.iloc[own, 0].argmin(), frame.iloc[own, 0].argmax()
            cells = [" to ".join(rows[own[k]][1][0] for k in ends)]
        rows[own[0]] = label, cells
        filled |= np.array(cells) != ""
        for k in own[1:]:
            del rows[k]
    singly = np.delete(places, np.concatenate([places[:0], *folded.values()]))
    legend = [
        reference_note(design, singly),
        unlisted,
        folding_note(list(frame.columns[filled])) if folded else "",
    ]
    legend += remarks
    return Body("", list(frame.columns), list(rows.values()), footer=joined(legend))


def _for_all(column: pd.Series) -> str:
    """Write what one cell can say of all the columns of a term."""
    if column.name == "selected":
        return percent(column.max())
    return p_value(column.min()) if str(column.name).startswith("P(") else ""


def folding_note(headings: Sequence[str]) -> str:
    """Explain the folded lines, which have a number under these headings."""
    best = [f"least {heading}" for heading in headings if heading.startswith("P(")]
    best += ["greatest share selected"] * ("selected" in headings)
    note = "A term of many columns has one line"
    note += f", with the {' and '.join(best)} among them." if best else "."
    return Advised.of(note, "details=True lists the columns.")


def reference_note(design: Design, places: Ints) -> str:
    """Name the levels that some params are compared with."""
    ends = np.cumsum([block.width for block in design.blocks])
    columns = design.columns_at(places)
    used = np.unique(np.searchsorted(ends, columns[columns >= 0] + 1))
    levels = replace(
        design, blocks=tuple(design.blocks[k] for k in used)
    ).reference_levels
    pairs = ", ".join(f"{name} = {level}" for name, level in levels.items())
    return pairs and f"Levels are compared with {pairs}."
