"""The summary of each kind of result."""

import math

import numpy as np
import pandas as pd

from fridgestat._core import Objective
from fridgestat._design.design import Design
from fridgestat._design.wording import counted
from fridgestat._inference.bootstrap import Draws
from fridgestat._report import about_data, notes, tuning
from fridgestat._report.estimates import View, in_view, scale_notes
from fridgestat._report.formats import column_format, digits, rounded
from fridgestat._report.listing import (
    listed_body,
    n_unlisted,
    terms_together,
    worth_listing,
)
from fridgestat._report.parts import Advised, Caution, joined
from fridgestat._report.summary import Body, Fact, Summary, summarise
from fridgestat._tuning.cv import CRITERIA
from fridgestat._tuning.metrics import reported
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.tms import TMSCurve
from fridgestat._types import Ints


def fit_summary(
    design: Design,
    objective: Objective,
    record: FitRecord,
    frame: pd.DataFrame,
    view: View,
    bootstrap: tuple[Draws, str] | None,
    lone: Ints,
) -> Summary:
    """Summarise a fit, with any draws and the kind of their intervals.

    ``frame`` has a row for each parameter. ``lone`` lists the selected columns that
    rest on one row.
    """
    draws, interval = bootstrap or (None, "")
    together = terms_together(design, objective, design.order)
    places, frame = design.order[together], in_view(frame.iloc[together], view)
    listed, footer = worth_listing(design, objective, record, draws, places), ""
    if hidden := n_unlisted(design, places, listed):
        footer = f"Not listed: {counted(hidden, 'column')} with coefficient 0."
        if "selected" in frame and (most := frame["selected"][~listed].max()) > 0:
            footer += (
                f" None was selected in over {math.ceil(100 * most)}% of replicates."
            )
    lines = notes.fit_notes(design, objective, record, view)
    if len(lone):
        lines.append(
            Caution.naming(
                "Selected on the strength of one row, which holds nearly all the "
                "column's variation: ",
                [design.slopes[j] for j in lone],
                ".",
                "Check that row, or merge a rare level with another.",
            )
        )
    lines += scale_notes(view, has_intercept=design.intercept is not None)
    if "penalty share" in frame:
        unit = "column" if objective.grouping is None else "term"
        lines.append(
            f"'penalty share' is the part of the full penalty that a {unit} bears. It "
            "is least for the strongest effects, and is no measure of importance."
        )
    title, level = "Fridge Regression Results", design.intercept is not None
    last = _next_steps(design, objective, record)
    if draws is None:
        lines.append(last)
    else:
        lines += notes.bootstrap_notes(draws, "groups" in design.extras, interval)
        title, last = f"{title}, Bootstrapped", notes.spread_note(interval)
    # The first note is the one of these that a reader most needs.
    needed = [
        notes.reading_note(design, objective, view, level),
        "" if draws is None else f"Each replicate {notes.replicate_steps(draws)}.",
        notes.parted_note(design, objective, record, view),
        notes.subset_note(design, objective, record, view),
        tuning.tms_note(curve) if (curve := record.estimate.tms_curve) else "",
    ]
    if draws is None:
        last = about_data.subjects_advice(design, objective) or last
    return summarise(
        view,
        title=f"Extreme {title}" if record.recipe.is_best_subset else title,
        facts=fit_facts(design, objective, record, draws, view.details),
        body=listed_body(
            design,
            objective,
            frame[listed],
            places[listed],
            view,
            footer,
            about_data.dropped_notes(design, view),
        ),
        frame=frame,
        brief=(next(filter(None, needed), ""), last),
        full=lines,
    )


def _next_steps(design: Design, objective: Objective, record: FitRecord) -> str:
    refused = notes.selective_refusal(design, objective, record)
    tests = "debias()" if refused else "selective_inference() or debias()"
    return Advised.of(
        "",
        f"For tests and intervals use {tests}; for stability, bootstrap(); for all "
        "that a paper needs, report().",
    )


def fit_facts(
    design: Design,
    objective: Objective,
    record: FitRecord,
    draws: Draws | None,
    details: bool,
) -> tuple[list[Fact], list[Fact]]:
    fit, measures, family = record.estimate, record.measures, objective.family
    left = [
        ("Dep. Variable", design.response.name),
        ("Family, penalty", f"{family.name}, {objective.penalty.name}"),
        ("Target size (TMS)", f"{fit.tms} ({tuning.tms_chosen_by(fit.tms_curve)})"),
        ("Lambda", tuning.lam_fact(record)),
    ]
    if record.recipe.from_extreme and fit.tms and (details or record.recipe.is_extreme):
        left.append(("Best subset", "proved" if fit.certified else "not proved"))
    if record.recipe.solver != "cd":
        left.append(("Solver", record.recipe.solver.upper()))
    if (power := measures.family_options.get("var_power")) is not None:
        left.append(("Variance power", f"{power:g}"))
    if (alpha := measures.family_options.get("alpha")) is not None:
        how = "estimated" if family.pooled else "given"
        left.append(("Alpha", f"{alpha:.4g} ({how})"))
    right = [("No. Observations", f"{design.n_counted:,}")]
    if (survival := measures.survival) is not None:
        right.append(("No. Events", f"{survival.n_events:,}"))
    if design.categorical:
        right.append(("No. Classes", f"{len(design.classes):,}"))
    right += selection_facts(design, objective, record) + _quality(
        design, objective, record
    )
    if draws is not None:
        left.append(("Covariance Type", f"{draws.method} bootstrap"))
        left.append(("Replicates", f"{len(draws.numbers):,}"))
    left += about_data.data_facts(design, objective)
    if details or not fit.converged:
        right.append(("Converged", "yes" if fit.converged else "NO"))
    return left, right


def selection_facts(
    design: Design, objective: Objective, record: FitRecord
) -> list[Fact]:
    slopes = record.effects
    columns = f"{np.count_nonzero(slopes):,} of {len(design.slopes):,}"
    if objective.grouping is None:
        return [("Selected", columns)]
    used = objective.grouping.in_use(slopes, with_margins=True)
    terms = f"{used.sum():,} of {len(used):,}"
    return [("Terms selected", terms), ("Columns selected", columns)]


def _quality(design: Design, objective: Objective, record: FitRecord) -> list[Fact]:
    measures, family = record.measures, objective.family
    share = f"{round(measures.rsquared, 3) + 0.0:.3f}"  # Adding 0 turns -0 into 0.
    deviance = digits(measures.deviance)
    if (survival := measures.survival) is not None:
        facts = [
            ("Concordance", f"{survival.concordance:.3f}"),
            ("Log partial lik.", digits(measures.log_likelihood or 0.0)),
        ]
    elif family.least_squares:
        centred = design.intercept is not None or design.strata
        label = "R-squared" if centred else "R-squared (uncentered)"
        facts = [(label, share), ("Residual SS", deviance)]
    else:
        facts = [("Deviance explained", share), ("Deviance", deviance)]
    if measures.dispersion is not None:
        facts.append(("Pearson dispersion", f"{measures.dispersion.value:.3g}"))
    if (cv := record.estimate.cv) is not None:
        name, k = tuning.error_name(family, cv.metric), record.cv_place
        mean = reported(cv.metric, cv.mean)[k]
        if cv.metric in CRITERIA:
            facts.append((name, digits(mean)))
        else:
            se = "" if math.isnan(cv.se[k]) else f" (SE {rounded(cv.se[k], 2)})"
            facts.append((f"CV {name}", rounded(mean, 4) + se))
    return facts


def tms_summary(
    design: Design,
    objective: Objective,
    curve: TMSCurve,
    frame: pd.DataFrame,
    view: View,
) -> Summary:
    rows, error = [], tuning.error_name(objective.family, curve.metric)
    number = column_format(frame["error"], view.digits)
    for k, size in enumerate(curve.candidates):
        subset = ", ".join(notes.unit_names(design, objective, curve.subsets[k]))
        subset = (subset or "(none)") + ("" if curve.certified[k] else " (?)")
        cells = [number(frame["error"][size]), number(curve.se[k]), subset]
        rows.append((f"{size:>3} *" if size == curve.tms else f"{size:>3}", cells))
    left = [("Dep. Variable", design.response.name), ("Chosen TMS", str(curve.tms))]
    right = [("No. Observations", f"{design.n_counted:,}")]
    if curve.plan is None:
        title, meaning = (
            "Target Model Sizes Tried by fit()",
            _meaning_of_tried(curve, error),
        )
    else:
        split = f"{curve.n_train:,}, {design.n_counted - curve.n_train:,}"
        left.append(("Rule", curve.plan.rule))
        right.append(("Random splits", f"{curve.plan.repeats:,}"))
        right.append(("Rows fitted, scored", split))
        title = "Target Model Size Selection"
        meaning = (
            f"The {error} is the extreme fit's, held out. Its standard error covers "
            "the splitting alone, not the sampling of the rows, so close sizes are "
            "ties."
        )
    lines = [
        tuning.tms_note(curve),
        meaning,
        "Each subset is fitted to all the rows, and is proved best unless marked.",
    ]
    left += about_data.data_facts(design, objective)
    unproved = "" if all(curve.certified) else "A subset marked (?) is not proved best."
    footer = joined([unproved, *about_data.dropped_notes(design, view)])
    headings = [error, "std err", "best subset"]
    body = Body("TMS", headings, rows, last_is_text=True, footer=footer)
    return summarise(
        view, title, (left, right), body, frame, (lines[0], meaning), lines
    )


def _meaning_of_tried(curve: TMSCurve, error: str) -> str:
    note = f"The {error} is that of the penalised fit at each size's chosen lambda."
    if not curve.charges:  # Version 0.1 saved it so.
        note += " It includes a small charge for each column."
    elif curve.metric not in CRITERIA:
        note += " Near ties go to the fit that adds fewer columns to its target."
    return Advised.of(note, "select_tms() compares the best subsets of more sizes.")
