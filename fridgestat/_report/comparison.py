"""The table that sets several fits side by side."""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Objective
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._design.notes import gap_facts
from fridgestat._design.wording import counted
from fridgestat._inference.bootstrap import Draws
from fridgestat._report import about_data
from fridgestat._report.estimates import View, limit_headings, row_scales, scale_notes
from fridgestat._report.formats import (
    Writer,
    column_format,
    from_log,
    ratio_format,
)
from fridgestat._report.listing import (
    MOST_LISTED,
    folded_terms,
    folding_note,
    reference_note,
    terms_together,
)
from fridgestat._report.parts import Body, Caution, Row, joined
from fridgestat._report.summary import Summary, summarise
from fridgestat._tuning.record import FitRecord
from fridgestat._types import Ints

ALPHA = 0.05
_LOG_RANGE = -math.log(sys.float_info.min)
_PENALTIES = {
    "adaptive": "Adaptive Lasso",
    "elastic_net": "Elastic net",
    "custom": "Custom g",
    "scad": "SCAD",
    "mcp": "MCP",
}


@dataclass(frozen=True)
class Entry:
    """One fit's column. It has ``draws`` if bootstrapped, ``cov_type`` if debiased."""

    design: Design
    objective: Objective
    record: FitRecord
    table: pd.DataFrame  # The estimates, then any standard errors and limits.
    draws: Draws | None = None
    cov_type: str | None = None
    selective: bool = False
    cautions: Sequence[Caution] = ()  # Those of its own summary.

    @property
    def tested(self) -> bool:
        """Whether its intervals are for true coefficients."""
        return self.selective or self.cov_type is not None

    @property
    def places(self) -> Ints:
        """Where each row of the table is among the params."""
        design = self.design
        return pd.Series(design.order, design.labels(design.order))[
            self.table.index
        ].to_numpy()

    @property
    def ratio(self) -> str | None:
        return None if "coef" in self.table else str(self.table.columns[0])

    @property
    def below(self) -> list[str]:
        """The columns of the table that are shown under an estimate."""
        # A selective interval does not follow from the standard error.
        wanted = limit_headings(ALPHA) if self.ratio or self.selective else ["std err"]
        return [heading for heading in wanted if heading in self.table]

    @property
    def selected(self) -> list[str]:
        places = np.flatnonzero(self.record.effects)
        return [self.design.slopes[j] for j in places]

    @property
    def n_terms(self) -> int:
        own, slopes = self.objective.grouping, self.record.effects
        grouping = own or formula_terms(self.design)
        return int(grouping.in_use(slopes, with_margins=own is not None).sum())


@dataclass(frozen=True)
class HeldOut:
    """For each entry, what `evaluate` gives, or None if it cannot predict."""

    scores: Sequence[pd.Series | None]
    n_rows: int
    n_dropped: int
    alike: bool  # Whether all have the same response, family and weights.


def default_labels(entries: Sequence[Entry]) -> list[str]:
    """Name each fit by its kind, and tell apart those of one kind."""
    kinds = [_kind(entry) for entry in entries]
    plain = {kind for kind, e in zip(kinds, entries, strict=True) if e.draws is None}
    labels = [
        f"{kind}, bootstrap" if entry.draws is not None and kind in plain else kind
        for kind, entry in zip(kinds, entries, strict=True)
    ]
    counts = Counter(labels)
    return [
        f"{name} #{k}" if counts[name] > 1 else name for k, name in enumerate(labels, 1)
    ]


def _kind(entry: Entry) -> str:
    fit, penalty = entry.record.estimate, entry.objective.penalty.name
    penalty = _PENALTIES.get(penalty, penalty.capitalize())
    if entry.record.recipe.is_best_subset:
        kind = f"Extreme {fit.tms}-Fridge"
    elif entry.record.recipe.log_lam == -math.inf:
        kind = "Unpenalised"
    elif fit.tms == 0:
        kind = penalty
    else:
        kind = f"{fit.tms}-Fridge" + ("" if penalty == "Lasso" else f", {penalty}")
    if entry.objective.grouping is not None:
        kind += ", by terms"
    if entry.selective:
        return f"Selective {kind}"
    return kind if entry.cov_type is None else f"Debiased {kind}"


def comparison_summary(
    labels: Sequence[str],
    entries: Sequence[Entry],
    view: View,
    test: HeldOut | None,
) -> Summary:
    standardized = view.standardized
    intercept = next(filter(None, (e.design.intercept for e in entries)), None)
    tables = [_renamed(_by_term(e), e.design, intercept) for e in entries]
    names = list(dict.fromkeys(name for own in tables for name in own.index))
    names.sort(key=lambda name: name != intercept)
    listed = _listed(names, intercept, entries)
    folded = {} if view.details else _folded(listed, entries)
    rows = _rows(listed, folded, tables, entries, view)
    singly = set(listed) - folded.keys()
    legend = [
        reference_note(e.design, e.places[e.table.index.isin(singly)]) for e in entries
    ]
    if hidden := len(names) - len(listed):
        noun = "row" if any(e.design.categorical for e in entries) else "column"
        legend.append(f"Not listed: {counted(hidden, noun)} that no fit selects.")
    legend.append(folding_note(()) if folded else "")
    footer = joined([*dict.fromkeys(legend), _symbols_note(rows, entries)])
    totals, values, spreads = _totals(entries, test, view)

    columns = {}
    for k, (label, table) in enumerate(zip(labels, tables, strict=True)):
        whole = table.reindex(names)
        columns[label, table.columns[0]] = np.append(
            whole.iloc[:, 0], values.iloc[:, k]
        )
        for heading in entries[k].below:
            spread = spreads.iloc[:, k] * (1 if heading == "std err" else np.nan)
            columns[label, heading] = np.append(whole[heading], spread)
    frame = pd.DataFrame(columns, [*names, *values.index])

    responses = dict.fromkeys(entry.design.response.name for entry in entries)
    families = dict.fromkeys(entry.objective.family.name for entry in entries)
    left = [("Dep. Variable", ", ".join(responses)), ("Family", ", ".join(families))]
    right = [("Coefficients", "standardised" if standardized else "data units")]
    if ratios := dict.fromkeys(f"{entry.ratio}s" for entry in entries if entry.ratio):
        right = [("Estimates", ", ".join(ratios) + (" per SD" if standardized else ""))]
    right += [] if test is None else [("Test rows", f"{test.n_rows:,}")]
    if test is not None and test.n_dropped:
        right.append(("Test rows left out", f"{test.n_dropped:,}"))
    lines = _cell_notes(entries, standardized) + _fit_notes(labels, entries)
    lines += [] if test is None else _test_notes(entries, test)
    brief = _brackets_note(entries), joined(_model_notes(labels, entries))
    body = Body("", labels, rows, footer=footer, totals=totals, side_by_side=True)
    return summarise(
        view, "Comparison of Fits", (left, right), body, frame, brief, lines
    )


def _by_term(entry: Entry) -> pd.DataFrame:
    return entry.table.iloc[terms_together(entry.design, entry.objective, entry.places)]


def _renamed(
    table: pd.DataFrame, design: Design, intercept: str | None
) -> pd.DataFrame:
    """Put ``const`` and ``Intercept`` in one row."""
    if design.intercept is None or intercept in design.names:
        return table
    return table.rename({design.intercept: intercept})


def _listed(
    names: list[str], intercept: str | None, entries: Sequence[Entry]
) -> list[str]:
    if len(names) - (intercept in names) <= MOST_LISTED:
        return names
    wanted = {intercept}
    for entry in entries:
        used = np.append(entry.record.effects != 0, True)
        wanted.update(entry.table.index[used[entry.design.columns_at(entry.places)]])
        # The few columns that were picked for debiasing are of interest in any case.
        if len(entry.table) <= MOST_LISTED and entry.tested:
            wanted.update(entry.table.index)
    return [name for name in names if name in wanted]


def _folded(listed: list[str], entries: Sequence[Entry]) -> dict[str, str]:
    """Map each column of a term that gets one line to that line's label."""
    folded: dict[str, str] = {}
    for entry in entries:
        shown = entry.table.index.isin(listed)
        terms = folded_terms(entry.design, entry.objective, entry.places[shown])
        for label, rows in terms.items():
            folded = dict.fromkeys(entry.table.index[shown][rows], label) | folded
    return folded


def _rows(
    listed: list[str],
    folded: dict[str, str],
    tables: Sequence[pd.DataFrame],
    entries: Sequence[Entry],
    view: View,
) -> list[Row]:
    shown = [table[table.index.isin(listed)] for table in tables]
    number = column_format(pd.concat(t.iloc[:, 0] for t in shown), view.digits)
    number = ratio_format(view.digits) if view.ratio else number
    scales = [pd.Series(row_scales(table, view), table.index) for table in shown]
    rows: list[Row] = []
    for line, columns in _lines(listed, folded).items():
        if columns != [line]:
            rows.append((line, [_in_or_out(table, columns, view) for table in shown]))
            continue
        above: list[str] = []
        below: list[str] = []
        for table, scale, entry in zip(shown, scales, entries, strict=True):
            if line not in table.index:
                above, below = [*above, ""], [*below, ""]
                continue
            cells = table.loc[line]
            above.append(number(cells.iloc[0], scale[line]))
            below.append(_bracket(cells[entry.below], entry, number, scale[line]))
        rows.append((line, above))
        if any(below):
            rows.append(("", below))
    return rows


def _lines(listed: list[str], folded: dict[str, str]) -> dict[str, list[str]]:
    lines: dict[str, list[str]] = {}
    for name in listed:
        lines.setdefault(folded.get(name, name), []).append(name)
    return lines


def _in_or_out(table: pd.DataFrame, columns: list[str], view: View) -> str:
    estimates = table.iloc[:, 0][table.index.isin(columns)]
    if not len(estimates):
        return ""
    return "yes" if (estimates != (1 if view.ratio else 0)).any() else "no"


def _bracket(values: Any, entry: Entry, write: Writer, scale: float = 0.0) -> str:
    if not len(values) or any(map(math.isnan, values)):
        return ""
    text = ", ".join(write(value, scale) for value in values)
    return f"[{text}]" if entry.tested else f"({text})"


def _totals(
    entries: Sequence[Entry], test: HeldOut | None, view: View
) -> tuple[list[Row], pd.DataFrame, pd.DataFrame]:
    """Return the rows below the coefficients: as text, as numbers, and their SDs."""
    rows: list[Row] = []
    values: dict[str, Sequence[float]] = {}
    spreads: dict[str, Sequence[float]] = {}

    def count(label: str, counts: Sequence[float]) -> None:
        values[label] = counts
        rows.append((label, ["" if math.isnan(n) else f"{n:,}" for n in counts]))

    count("Target size (TMS)", [entry.record.estimate.tms for entry in entries])
    logs = [entry.record.estimate.log_lam for entry in entries]
    rows.append(("Lambda", [from_log(log) for log in logs]))
    lost = [_LOG_RANGE < abs(log) < math.inf for log in logs]
    values["Lambda"] = np.exp(np.where(lost, np.nan, logs)).tolist()
    if any(lost):
        values["Log lambda"] = logs
    count("No. Selected", [len(entry.selected) for entry in entries])
    if any(entry.objective.grouping for entry in entries):
        count("No. Terms", [entry.n_terms for entry in entries])
    count("No. Observations", [entry.design.n_counted for entry in entries])
    draws = [entry.draws for entry in entries]
    if any(draws):
        count("Replicates", [len(d.numbers) if d else math.nan for d in draws])
    if len({d.method for d in draws if d}) > 1:
        rows.append(("Bootstrap", [d.method if d else "" for d in draws]))
    if any(entry.cov_type for entry in entries):
        rows.append(("Covariance Type", [entry.cov_type or "" for entry in entries]))
    if test is not None:
        fit, mean, sd = (
            [math.nan if s is None else s[key] for s in test.scores]
            for key in ("fit", "mean", "sd")
        )
        number = column_format(fit, view.digits)
        names = {s.name for s in test.scores if s is not None}
        name = "MSE" if names == {"test MSE"} else "deviance"
        kinds = [(f"Test {name}", fit), (f"Mean test {name}", mean)]
        for label, errors in kinds[: 1 + any(draws)]:
            values[label] = errors
            rows.append((label, ["" if math.isnan(e) else number(e) for e in errors]))
        if any(draws):
            spreads[f"Mean test {name}"] = sd
            pairs = zip(sd, entries, strict=True)
            rows.append(("", [_bracket([s], entry, number) for s, entry in pairs]))
    blank = [math.nan] * len(entries)
    beside = {label: spreads.get(label, blank) for label in values}
    return rows, pd.DataFrame(values, dtype=float).T, pd.DataFrame(beside).T


def _brackets_note(entries: Sequence[Entry]) -> str:
    ratio, kinds = entries[0].ratio, []
    if methods := sorted({entry.draws.method for entry in entries if entry.draws}):
        spread = "95% percentile interval" if ratio else "standard error"
        kinds.append(
            f"In parentheses under an estimate: its {' or '.join(methods)} bootstrap "
            f"{spread}, which supports no test."
        )
    tested = []
    if any(entry.cov_type for entry in entries):
        tested.append("debiased 95% interval" if ratio else "debiased standard error")
    if any(entry.selective for entry in entries):
        tested.append("95% interval that allows for the search")
    if tested:
        kinds.append(f"In square brackets: a {', or a '.join(tested)}.")
    return " ".join(kinds)


def _cell_notes(entries: Sequence[Entry], standardized: bool) -> list[str]:
    lines = []
    debiased = any(entry.cov_type for entry in entries)
    view = View(standardized, entries[0].ratio)
    if len({entry.ratio for entry in entries}) > 1:
        lines.append("Each ratio is exp(coefficient). An intercept's row is no ratio.")
    else:
        lines += scale_notes(view, any(e.design.intercept for e in entries))
    if standardized and debiased:
        lines.append("Debiased results have no intercept on this scale.")
    estimate = "ratio" if view.ratio else "coefficient"
    if methods := sorted({entry.draws.method for entry in entries if entry.draws}):
        spread = "95% percentile interval" if view.ratio else "standard error"
        lines.append(
            f"In parentheses under a {estimate}: its {' or '.join(methods)} bootstrap "
            f"{spread}. It shows how the estimator varies, ignores its shrinkage, and "
            "supports no test."
        )
    if debiased:
        spread = "95% confidence interval" if view.ratio else "standard error"
        lines.append(
            f"In square brackets: the {spread} of a debiased {estimate}. A debiased "
            "column's TMS, lambda and number selected are those of the fit that it "
            "came from."
        )
    if any(entry.selective for entry in entries):
        lines.append(
            "A selective column has least squares on the selected columns, and in "
            "square brackets 95% intervals that allow for the search."
        )
    return lines


def _symbols_note(rows: Sequence[Row], entries: Sequence[Entry]) -> str:
    cells = {cell for name, own in rows if name for cell in own}
    estimate, nothing = ("ratio", "1") if entries[0].ratio else ("coefficient", "0")
    debiased = any(entry.cov_type for entry in entries)
    absent = "is not in the model" + (", or was not debiased" if debiased else "")
    meanings = {
        nothing: f"A {estimate} of {nothing} was not selected.",
        "": f"A blank {'one' if nothing in cells else estimate} {absent}.",
        "n/a": f"n/a marks a {estimate} that is not identified.",
    }
    return " ".join(meaning for cell, meaning in meanings.items() if cell in cells)


def _fit_notes(labels: Sequence[str], entries: Sequence[Entry]) -> list[str]:
    lines = []
    tuned = [entry for entry in entries if math.isfinite(entry.record.estimate.log_lam)]
    if len({(e.record.estimate.tms, e.objective.penalty.name) for e in tuned}) > 1:
        lines.append("Lambda's units depend on the TMS and on the penalty.")
    holders: dict[str, tuple[Caution, list[str]]] = {}
    for label, entry in zip(labels, entries, strict=True):
        for note in entry.cautions:
            holders.setdefault(note.whole, (note, []))[1].append(label)
    lines += [note.about("; ".join(own)) for note, own in holders.values()]
    return lines + _model_notes(labels, entries)


def _model_notes(labels: Sequence[str], entries: Sequence[Entry]) -> list[str]:
    """Say what is modelled, and on which rows."""
    lines, pairs = [], list(zip(labels, entries, strict=True))
    models: dict[str, list[str]] = {}
    holders: dict[str, list[str]] = {}
    for label, entry in pairs:
        design = entry.design
        model = f"{design.response.name} ({entry.objective.family.name})"
        models.setdefault(model, []).append(label)
        gaps = [f"{what}: {value}." for what, value in gap_facts(design)]
        for note in (
            about_data.coding_notes(design)
            + about_data.dropped_notes(design, View())
            + gaps
        ):
            holders.setdefault(note, []).append(label)
    if len(models) > 1:
        lines += [
            f"The response is {m} in: {'; '.join(ls)}." for m, ls in models.items()
        ]
    for note, own in holders.items():
        lines.append(note if len(own) == len(pairs) else f"{'; '.join(own)}: {note}")
    return lines


def _test_notes(entries: Sequence[Entry], test: HeldOut) -> list[str]:
    note = f"Every test error is on the same {counted(test.n_rows, 'row')}."
    if test.n_dropped:
        note += f" Left out for missing values: {counted(test.n_dropped, 'row')}."
    if any(entry.draws for entry in entries):
        note += (
            " The mean is over the bootstrap replicates, with their standard deviation "
            "in parentheses."
        )
    if any(score is None for score in test.scores):
        note += " Debiased coefficients are not for prediction, and have none."
    unlike = (
        "The fits differ in their response, family or weights, so their test errors "
        "are not on one scale."
    )
    return [note] if test.alike else [note, Caution(unlike)]
