"""The words and tables of a report's sections, from finished values."""

import math
from dataclasses import replace

import pandas as pd

from fridgestat._design.wording import counted
from fridgestat._inference.debias import Debiased
from fridgestat._inference.selective import Selective
from fridgestat._report import about_data, notes
from fridgestat._report.document import Folded, Part
from fridgestat._report.estimates import View, for_paper, scale_notes
from fridgestat._report.formats import from_log, significant
from fridgestat._report.inference import method_note
from fridgestat._report.listing import (
    listed_body,
    n_unlisted,
    whole_columns,
    worth_listing,
)
from fridgestat._report.methods import Analysis
from fridgestat._report.parts import Body, Caution, joined, without_advice
from fridgestat._report.tuning import error_name
from fridgestat._types import Ints

ALPHA = 0.05
_OF_THE_FIT = ("std err", "selected")
_METRICS = {"calibration_slope": "calibration slope"}
_COLUMNS = {
    "apparent": "'apparent' is on the training rows, and flatters the fit.",
    "corrected": "'corrected' takes off the optimism that the bootstrap finds.",
    "out of bag": "'out of bag' is on the rows that replicates left out, and is "
    "pessimistic.",
}


def rows_and_gaps(a: Analysis) -> str:
    design, survival = a.design, a.record.measures.survival
    used, dropped = (n // design.n_tables for n in (design.nobs, design.n_dropped))
    note = f"{used:,} of" if dropped else "All"
    note += f" {counted(used + dropped, 'row')}{' of the subset' * bool(a.n_outside)}"
    note += " were used"
    if design.n_tables > 1:
        note += f", in each of {design.n_tables:,} imputed tables"
    if design.n_counted > used:
        note += f", and stand for {design.n_counted:,} observations"
    elif design.n_counted < used:
        note += f", but by their weights count as {design.n_counted:,}"
    if survival is not None:
        note += f", with {counted(survival.n_events, 'event')}"
    return " ".join([f"{note}.", *_data_notes(a)])


def _data_notes(a: Analysis) -> list[str]:
    return about_data.dropped_notes(a.design, View()) + about_data.data_notes(
        a.design, View()
    )


def estimates(a: Analysis, frame: pd.DataFrame, places: Ints, view: View) -> list[Part]:
    """Lay out the main table. Its rows are those of the params at ``places``."""
    design, objective = a.design, a.objective
    listed = worth_listing(design, objective, a.record, a.draws, places)
    unlisted = "not selected"
    if "P(Holm)" in frame:
        listed |= frame["P(Holm)"].to_numpy() < ALPHA
        unlisted = f"neither selected nor with P(Holm) below {ALPHA:g}"
    listed = whole_columns(design, places, listed)
    hidden = n_unlisted(design, places, listed)
    footer = f"Not listed: {counted(hidden, 'column')}, {unlisted}." * bool(hidden)

    def body(details: bool) -> Body:
        own = view._replace(details=details)
        plain = listed_body(
            design, objective, frame[listed], places[listed], own, footer
        )
        return _with_spans(plain, view)

    short, whole = body(details=False), body(details=True)
    legend = [without_advice(short.footer), *scale_notes(view, 0 in places)]
    legend += ["For matched sets, those are odds ratios."] * a.matched
    parts: list[Part] = [replace(short, footer=" ".join(legend).strip())]
    if len(whole.rows) > len(short.rows):
        parts.append(Folded("Show every level", whole))
    return [*parts, *filter(None, [_what_to_quote(a)])]


def _with_spans(body: Body, view: View) -> Body:
    """Set the fit's own columns apart from those that may be quoted."""
    n_own = 1 + sum(heading in _OF_THE_FIT for heading in body.headings)
    spans = [("Fridge fit", n_own), ("To quote", len(body.headings) - n_own)]
    own = {"coef": "estimate", "debiased": "estimate", "selected": "selected"}
    if view.ratio is not None:
        own |= {view.ratio: "ratio", "debiased": "ratio", "std err": "SE(log)"}
    return replace(
        body,
        corner=f"{view.ratio}s".capitalize() if view.ratio else "",
        headings=[own.get(heading) or for_paper(heading) for heading in body.headings],
        spans=spans if len(body.headings) > n_own else (),
    )


def _what_to_quote(a: Analysis) -> str:
    lines: list[str] = []
    if isinstance(a.inference, Debiased):
        lines += [
            "Quote the 95% intervals, which are for each true effect with the other "
            "columns held fixed. P(Holm) allows for testing all of them.",
            method_note(a.design, a.objective, a.record, a.inference),
        ]
    elif isinstance(a.inference, Selective):
        lines.append(
            "Quote the 95% intervals and p-values, which are those of least squares on "
            "the selected columns, and allow for the search that chose them."
        )
    if a.draws is not None:
        lines.append(
            "The fit's SE and 'selected' show how it varies over "
            f"{len(a.draws.numbers):,} bootstrap replicates, and support no test."
        )
        lines.append(notes.fewer_columns_note(a.draws))
    return " ".join(filter(None, lines))


def tuning(a: Analysis, view: View) -> str:
    """Say how the fit was made: every note of its summary that is not elsewhere."""
    fit, recipe = a.record.estimate, a.record.recipe
    first = f"The target model size (TMS) is {fit.tms}" + ", as given" * (
        not fit.tms_curve
    )
    if recipe.is_extreme:
        first += ". The fit is extreme, so it has no lambda to choose."
    elif fit.cv is not None and fit.log_lam_max == -math.inf and not fit.separated:
        first += "."
    else:
        first += f". Lambda is {from_log(fit.log_lam)}{', as given' * (not fit.cv)}."
    elsewhere = _data_notes(a)
    every = notes.fit_notes(a.design, a.objective, a.record, view)
    own = [n for n in every if not isinstance(n, Caution) and n not in elsewhere]
    return str(joined([first, *own]))


def performance(a: Analysis, scores: pd.DataFrame) -> Body:
    """Lay out a row for each metric, and a column for each way to measure it."""
    scores = scores.rename(columns={"out_of_bag": "out of bag"})
    rows = [
        (
            _METRICS.get(str(name)) or error_name(a.family, str(name)),
            [significant(value, 3) for value in values],
        )
        for name, values in scores.iterrows()
    ]
    legend = [note for heading, note in _COLUMNS.items() if heading in scores]
    if "test" in scores:
        legend.insert(0, f"Quote 'test', which is on {counted(a.n_test, 'test row')}.")
    elif "corrected" in scores:
        legend.insert(0, "Quote 'corrected'.")
    if "test" in scores and a.family.survival:
        legend.append(
            "The deviance grows with the number of rows at risk, so that of 'test' "
            "does not compare with the others."
        )
    if "calibration_slope" in scores.index:
        legend.append(
            "A calibration slope below 1 means that predictions are too extreme."
        )
    return Body("", list(scores.columns), rows, footer=" ".join(legend))
