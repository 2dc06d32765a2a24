"""The table that sets several fits side by side."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Objective
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._design.wording import counted
from fridgestat._inference.bootstrap import Draws
from fridgestat._report import notes
from fridgestat._report.estimates import View, limit_headings, scale_notes
from fridgestat._report.formats import (
    column_format,
    from_log,
    number,
    ratio_format,
)
from fridgestat._report.parts import Body, Caution, Row
from fridgestat._report.summary import Summary
from fridgestat._report.tables import MOST_LISTED, terms_together
from fridgestat._tuning.record import FitRecord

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

    @property
    def ratio(self) -> str | None:
        return None if "coef" in self.table else str(self.table.columns[0])

    @property
    def below(self) -> list[str]:
        """The columns of the table that are shown under an estimate."""
        wanted = limit_headings(ALPHA) if self.ratio else ["std err"]
        return [heading for heading in wanted if heading in self.table]

    @property
    def selected(self) -> list[str]:
        places = np.flatnonzero(self.record.estimate.params[1:])
        return [self.design.slopes[j] for j in places]

    @property
    def n_terms(self) -> int:
        own, slopes = self.objective.grouping, self.record.estimate.params[1:]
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
    return kind if entry.cov_type is None else f"Debiased {kind}"


def comparison_summary(
    labels: Sequence[str],
    entries: Sequence[Entry],
    standardized: bool,
    test: HeldOut | None,
) -> Summary:
    intercept = next(filter(None, (e.design.intercept for e in entries)), None)
    tables = [_renamed(_by_term(e), e.design, intercept) for e in entries]
    names = list(dict.fromkeys(name for own in tables for name in own.index))
    names.sort(key=lambda name: name != intercept)
    listed, footer = _listed(names, intercept, entries), ""
    rows = _rows(listed, tables, entries)
    if hidden := len(names) - len(listed):
        footer = f"Not listed: {counted(hidden, 'column')} that no fit selects."
    totals, values, spreads = _totals(entries, test)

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
    lines = _cell_notes(rows, entries, standardized) + _fit_notes(labels, entries)
    lines += [] if test is None else _test_notes(entries, test)
    body = Body("", labels, rows, footer=footer, totals=totals, side_by_side=True)
    return Summary("Comparison of Fits", (left, right), body, lines, frame)


def _by_term(entry: Entry) -> pd.DataFrame:
    design = entry.design
    places = pd.Series(design.order, design.names)[entry.table.index].to_numpy()
    return entry.table.iloc[terms_together(places, entry.objective)]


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
    wanted = {intercept, *(name for entry in entries for name in entry.selected)}
    for entry in entries:
        # The few columns that were picked for debiasing are of interest in any case.
        if len(entry.table) <= MOST_LISTED and entry.cov_type is not None:
            wanted.update(entry.table.index)
    return [name for name in names if name in wanted]


def _rows(
    listed: list[str], tables: Sequence[pd.DataFrame], entries: Sequence[Entry]
) -> list[Row]:
    shown = [table[table.index.isin(listed)] for table in tables]
    estimates = np.concatenate([table.iloc[:, 0] for table in shown])
    if entries[0].ratio:
        write = ratio_format(pd.concat(shown).filter(regex=r"ratio$|^\[|]$"))
    else:
        steps = [table.get("std err", 10 * table["coef"]) for table in shown]
        write = column_format(estimates, np.concatenate(steps))
    rows: list[Row] = []
    for name in listed:
        above, below = [], []
        for table, entry in zip(shown, entries, strict=True):
            cells = table.loc[name] if name in table.index else None
            above.append("" if cells is None else write(cells.iloc[0]))
            below.append(
                "" if cells is None else _bracket(cells[entry.below], entry, write)
            )
        rows.append((name, above))
        if any(below):
            rows.append(("", below))
    return rows


def _bracket(values: Any, entry: Entry, write: Callable[[float], str]) -> str:
    if not len(values) or any(map(math.isnan, values)):
        return ""
    text = ", ".join(map(write, values))
    return f"({text})" if entry.cov_type is None else f"[{text}]"


def _totals(
    entries: Sequence[Entry], test: HeldOut | None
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


def _cell_notes(
    rows: Sequence[Row], entries: Sequence[Entry], standardized: bool
) -> list[str]:
    lines, cells = [], {cell for name, own in rows if name for cell in own}
    debiased = any(entry.cov_type for entry in entries)
    view = View(standardized, entries[0].ratio)
    if len({entry.ratio for entry in entries}) > 1:
        lines.append("Each ratio is exp(coefficient). An intercept's row is no ratio.")
    else:
        lines += scale_notes(view, any(e.design.intercept for e in entries))
    if standardized and debiased:
        lines.append("Debiased results have no intercept on this scale.")
    estimate, nothing = ("ratio", "1") if view.ratio else ("coefficient", "0")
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
    absent = "is not in the model" + (", or was not debiased" if debiased else "")
    meanings = {
        nothing: f"A {estimate} of {nothing} was not selected.",
        "": f"A blank {'one' if nothing in cells else estimate} {absent}.",
        "n/a": f"n/a marks a {estimate} that is not identified.",
    }
    if found := [meaning for cell, meaning in meanings.items() if cell in cells]:
        lines.append(" ".join(found))
    return lines


def _fit_notes(labels: Sequence[str], entries: Sequence[Entry]) -> list[str]:
    lines, pairs = [], list(zip(labels, entries, strict=True))
    tuned = [entry for entry in entries if math.isfinite(entry.record.estimate.log_lam)]
    if len({(e.record.estimate.tms, e.objective.penalty.name) for e in tuned}) > 1:
        lines.append("Lambda's units depend on the TMS and on the penalty.")
    models: dict[str, list[str]] = {}
    for label, entry in pairs:
        model = f"{entry.design.response.name} ({entry.objective.family.name})"
        models.setdefault(model, []).append(label)
    if len(models) > 1:
        lines += [
            f"The response is {m} in: {'; '.join(ls)}." for m, ls in models.items()
        ]
    holders: dict[str, list[str]] = {}
    for label, entry in pairs:
        for note in notes.coding_notes(entry.design) + notes.dropped_notes(
            entry.design
        ):
            holders.setdefault(note, []).append(label)
    for note, own in holders.items():
        lines.append(note if len(own) == len(pairs) else f"{'; '.join(own)}: {note}")
    for label, entry in pairs:
        if problem := notes.trouble(entry.design, entry.objective, entry.record):
            lines.append(Caution(f"{label}: {problem[0]}"))
        spread = entry.table[entry.below]
        running = np.isinf(spread).any(axis=1) & entry.table.iloc[:, 0].isna()
        if running.any():
            before = f"{label}: Separation leaves no finite estimate for "
            lines.append(Caution.naming(before, list(spread.index[running]), "."))
        if entry.draws is not None and len(entry.draws.numbers) < entry.draws.reps:
            lines.append(Caution(f"{label}: {notes.failure_note(entry.draws)[0]}"))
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
    return [note] if test.alike else [note, unlike]
