"""The table that sets several fits side by side."""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fridgestat._core.sample import Objective
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._inference.bootstrap import Draws
from fridgestat._report import notes
from fridgestat._report.formats import counted, from_log, number
from fridgestat._report.parts import Body, Row
from fridgestat._report.summary import Summary
from fridgestat._report.tables import MOST_LISTED, terms_together
from fridgestat._tuning.record import FitRecord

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
    params: pd.Series
    bse: pd.Series | None = None
    draws: Draws | None = None
    cov_type: str | None = None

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
        kind + ", bootstrap" * (entry.draws is not None and kind in plain)
        for kind, entry in zip(kinds, entries, strict=True)
    ]
    counts = Counter(labels)
    return [name + f" #{k}" * (counts[name] > 1) for k, name in enumerate(labels, 1)]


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
        kind = f"{fit.tms}-Fridge" + f", {penalty}" * (penalty != "Lasso")
    kind += ", by terms" * (entry.objective.grouping is not None)
    return "Debiased " * (entry.cov_type is not None) + kind


def comparison_summary(
    labels: Sequence[str],
    entries: Sequence[Entry],
    standardized: bool,
    test: HeldOut | None,
) -> Summary:
    intercept = next(filter(None, (e.design.intercept for e in entries)), None)
    params = [_renamed(_by_term(e), e.design, intercept) for e in entries]
    errors = [
        None if e.bse is None else _renamed(e.bse, e.design, intercept) for e in entries
    ]
    names = list(dict.fromkeys(name for own in params for name in own.index))
    names.sort(key=lambda name: name != intercept)
    listed = _listed(names, intercept, entries)

    rows: list[Row] = []
    for name in listed:
        rows.append((name, [_estimate(own.get(name)) for own in params]))
        below = [
            "" if own is None else _bracket(own.get(name, math.nan), entry)
            for own, entry in zip(errors, entries, strict=True)
        ]
        rows += [("", below)] * any(below)
    hidden = len(names) - len(listed)
    footer = f"Not listed: {counted(hidden, 'column')} that no fit selects." * (
        hidden > 0
    )
    totals, values, spreads = _totals(entries, test)

    columns = {}
    for k, label in enumerate(labels):
        columns[label, "coef"] = np.append(params[k].reindex(names), values.iloc[:, k])
        if (own := errors[k]) is not None:
            columns[label, "std err"] = np.append(
                own.reindex(names), spreads.iloc[:, k]
            )
    frame = pd.DataFrame(columns, [*names, *values.index])

    responses = dict.fromkeys(entry.design.response.name for entry in entries)
    families = dict.fromkeys(entry.objective.family.name for entry in entries)
    left = [("Dep. Variable", ", ".join(responses)), ("Family", ", ".join(families))]
    right = [("Coefficients", "standardised" if standardized else "data units")]
    right += [] if test is None else [("Test rows", f"{test.n_rows:,}")]
    lines = _cell_notes(rows, entries, standardized) + _fit_notes(labels, entries)
    lines += [] if test is None else _test_notes(entries, test)
    body = Body("", labels, rows, footer=footer, totals=totals, side_by_side=True)
    return Summary("Comparison of Fits", (left, right), body, lines, frame)


def _by_term(entry: Entry) -> pd.Series:
    design = entry.design
    places = pd.Series(design.order, design.names)[entry.params.index].to_numpy()
    return entry.params.iloc[terms_together(places, entry.objective)]


def _renamed(values: pd.Series, design: Design, intercept: str | None) -> pd.Series:
    """Put ``const`` and ``Intercept`` in one row."""
    if design.intercept is None or intercept in design.names:
        return values
    return values.rename({design.intercept: intercept})


def _listed(
    names: list[str], intercept: str | None, entries: Sequence[Entry]
) -> list[str]:
    if len(names) - (intercept in names) <= MOST_LISTED:
        return names
    wanted = {intercept, *(name for entry in entries for name in entry.selected)}
    for entry in entries:
        # The few columns that were picked for debiasing are of interest in any case.
        if len(entry.params) <= MOST_LISTED and entry.cov_type is not None:
            wanted.update(entry.params.index)
    return [name for name in names if name in wanted]


def _estimate(value: float | None) -> str:
    return "" if value is None else "n/a" if math.isnan(value) else number(value)


def _bracket(value: float, entry: Entry) -> str:
    if math.isnan(value):
        return ""
    return f"({number(value)})" if entry.cov_type is None else f"[{number(value)}]"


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
            rows.append(("", list(map(_bracket, sd, entries))))
    blank = [math.nan] * len(entries)
    beside = {label: spreads.get(label, blank) for label in values}
    return rows, pd.DataFrame(values, dtype=float).T, pd.DataFrame(beside).T


def _cell_notes(
    rows: Sequence[Row], entries: Sequence[Entry], standardized: bool
) -> list[str]:
    lines, cells = [], {cell for name, own in rows if name for cell in own}
    debiased = any(entry.cov_type for entry in entries)
    if standardized:
        lines.append(
            "Coefficients are per standard deviation of their column, and an intercept "
            "is the prediction at the means."
            + " Debiased results have no intercept on this scale."
            * debiased
        )
    if methods := sorted({entry.draws.method for entry in entries if entry.draws}):
        lines.append(
            f"In parentheses under a coefficient: its {' or '.join(methods)} bootstrap "
            "standard error. It shows how the estimator varies, ignores its shrinkage, "
            "and supports no test."
        )
    if debiased:
        lines.append(
            "In square brackets: the standard error of a debiased coefficient. A "
            "debiased column's TMS, lambda and number selected are those of the fit "
            "that it came from."
        )
    meanings = {
        "0": "A coefficient of 0 was not selected.",
        "": f"A blank one is not in the model{', or was not debiased' * debiased}.",
        "n/a": "n/a marks a coefficient that is not identified.",
    }
    if "0" not in cells:
        meanings[""] = meanings[""].replace("one", "coefficient")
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
    for label, entry in pairs:
        if problem := notes.trouble(entry.design, entry.record):
            lines.append(f"{label}: {problem[0]}")
        if entry.bse is not None and np.isinf(entry.bse).any():
            unbounded = notes.names(list(entry.bse.index[np.isinf(entry.bse)]))
            lines.append(
                f"{label}: Separation leaves no finite estimate for {unbounded}."
            )
        if entry.draws is not None and len(entry.draws.numbers) < entry.draws.reps:
            lines.append(f"{label}: {notes.failure_note(entry.draws)[0]}")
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
